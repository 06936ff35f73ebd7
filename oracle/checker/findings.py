"""What the checker says: that a claim is true, that it is false, or that it was given a flaw.

A `Finding` settles a claim. A `FlawError` settles nothing, since a true claim can come with a bad
certificate. That is why it is a kind of `UndecidedError`.
"""

import contextlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from nmrdp.model import InputError

from ..meaning import UndecidedError


class Finding(NamedTuple):
    """A claim that is proved true or proved false, with how or why.

    `holds` says which of the two. `detail` is for the report: how it was proved, or why it is
    false.
    """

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
    """Turns an `InputError` into a `FlawError` that blames the culprit.

    A certificate may list a state that no run reaches, so an error there, such as a division by
    zero, does not show that the problem is at fault.
    """
    try:
        yield
    except InputError as error:
        raise FlawError(f"{culprit} has no meaning: {error}") from None
