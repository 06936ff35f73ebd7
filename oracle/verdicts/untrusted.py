"""Turns the numbers and arrays of someone else's objects into plain types, for the checker.

A numpy integer can wrap around, and a subclass of an array can compare as it likes. A file never
has such things, but a `Solution` that was built in Python may.
"""

import dataclasses
import numbers
import sys
from collections.abc import Mapping
from fractions import Fraction
from typing import Any, TypeVar

import numpy as np

from nmrdp.model import InputError, Solution
from nmrdp.model.certificate import GRAPH_ARRAYS, OWN_ARRAYS, ListedCertificate

from ..checker.findings import FlawError

_Record = TypeVar("_Record", bound=Any)


def plain_solution(solution: Solution) -> Solution:
    """Returns the same solution, with figures that are floats, integers or fractions."""
    if not isinstance(solution.epsilon, numbers.Real | None):
        raise InputError(f"epsilon must be a positive number, found {solution.epsilon!r:.30}")
    return dataclasses.replace(
        solution,
        value=_plain_number(solution.value),
        lower=_plain_number(solution.lower),
        upper=_plain_number(solution.upper),
        epsilon=_plain_number(solution.epsilon),
        counts=solution.counts if isinstance(solution.counts, Mapping) else {},
    )


def _plain_number(number: Any) -> Any:
    """Returns the same number exactly. What is no number is left for the checker to refute."""
    if isinstance(number, np.floating):
        is_float = not np.isfinite(number) or float(number) == number
        number = float(number) if is_float else Fraction(*number.as_integer_ratio())
    if isinstance(number, np.integer):
        number = int(number)
    largest = sys.float_info.max
    if isinstance(number, int | Fraction) and not -largest <= number <= largest:
        raise InputError("a figure of the solution is too large for a float")
    return number


def plain_certificate(certificate: ListedCertificate) -> ListedCertificate:
    """Returns the same certificate, with each array as a plain numpy array."""
    graph = _with_plain_arrays(certificate.graph, GRAPH_ARRAYS)
    return dataclasses.replace(_with_plain_arrays(certificate, OWN_ARRAYS), graph=graph)


def _with_plain_arrays(record: _Record, names: tuple[str, ...]) -> _Record:
    given = {name: getattr(record, name) for name in names}
    try:
        arrays = {name: np.asarray(each) for name, each in given.items() if each is not None}
    except ValueError:
        raise FlawError("an array has rows of different lengths") from None
    return dataclasses.replace(record, **arrays)
