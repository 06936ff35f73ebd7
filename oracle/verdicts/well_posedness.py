"""A problem that `solve` would refuse has nothing to prove, so the oracle refuses it too."""

from collections.abc import Callable

from ..hints.reference import Reference
from ..meaning.limits import UndecidedError
from .report import Check

WELL_POSED = "the problem is well posed"


def check_well_posed(reference: Reference, *refusals: Callable[[Reference], None]) -> list[Check]:
    """Runs each refusal, which raises `InputError` if the problem is not well posed.

    Returns the checks to add to a report: none, or one `unknown` if some refusal could not decide.
    """
    undecided = []
    for refuse in refusals:
        try:
            refuse(reference)
        except UndecidedError as error:
            undecided.append(Check(WELL_POSED, "unknown", detail=str(error)))
    return undecided[:1]
