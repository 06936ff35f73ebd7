"""What the checker says: that a claim is true, that it is false, or that it was given a flaw."""

import contextlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from nmrdp.model import InputError

from ..meaning import UndecidedError


class Finding(NamedTuple):
    """A claim that is proved true or proved false, with how or why."""

    holds: bool
    detail: str = ""


class FlawError(UndecidedError):
    """A certificate or an MDP is not what it should be. That says nothing about the problem."""


def require(truth: Any, flaw: str) -> None:
    """Raises `FlawError` unless the truth, or every truth of an array, holds."""
    if not np.all(truth):
        raise FlawError(flaw)


@contextlib.contextmanager
def input_errors_as_flaws(culprit: str = "a state that it lists") -> Iterator[None]:
    """An error in a listed state is the fault of the list, since no run may reach that state."""
    try:
        yield
    except InputError as error:
        raise FlawError(f"{culprit} has no meaning: {error}") from None
