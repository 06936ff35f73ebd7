"""What every reader does with errors and limits."""

import contextlib
from collections.abc import Iterator

from nmrdp.model import Formula, InputError, Location

MAX_DEPTH = 5000
MAX_SIZE = 10_000_000


@contextlib.contextmanager
def located(where: Location) -> Iterator[None]:
    """Gives a place to the errors raised inside that have none."""
    try:
        yield
    except InputError as error:
        raise (error if error.where else InputError(error.cause, where)) from None


def within_limits(formula: Formula) -> Formula:
    if formula.depth > MAX_DEPTH:
        raise InputError(f"the formula is nested deeper than the limit of {MAX_DEPTH:,}")
    if formula.size > MAX_SIZE:
        raise InputError(f"the formula expands to more than the limit of {MAX_SIZE:,} symbols")
    return formula
