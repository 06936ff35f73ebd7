"""Two services that all readers share: placing an error in its file, and limiting formulae."""

import contextlib
from collections.abc import Iterator

from nmrdp.model import Formula, InputError, Location

# Abbreviations let a short text stand for a huge formula. These limits refuse it early.
MAX_DEPTH = 5000
MAX_SIZE = 10_000_000  # symbols, with shared subformulae counted each time


@contextlib.contextmanager
def located(where: Location) -> Iterator[None]:
    """Gives the place `where` to any `InputError` that the block raises without a place."""
    try:
        yield
    except InputError as error:
        raise (error if error.where else InputError(error.cause, where)) from None


def within_limits(formula: Formula) -> Formula:
    """Returns the formula, or raises `InputError` if it is too deep or too large."""
    if formula.depth > MAX_DEPTH:
        raise InputError(f"the formula is nested deeper than the limit of {MAX_DEPTH:,}")
    if formula.size > MAX_SIZE:
        raise InputError(f"the formula expands to more than the limit of {MAX_SIZE:,} symbols")
    return formula
