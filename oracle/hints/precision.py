"""Finds out whether the checker can use floats on this machine."""

import contextlib
import functools

import numpy as np

from ..checker.intervals import rounding_upward
from ..meaning import UndecidedError


@functools.cache
def can_round_upward() -> bool:
    """Whether floats can be used at all. If not, everything is checked in fractions."""
    with contextlib.suppress(UndecidedError), rounding_upward(np.zeros(1)):
        return True
    return False
