"""How the oracle gives up."""

import time


class UndecidedError(Exception):
    """A check ran out of time or room. It becomes the verdict `unknown`, never a pass."""


class Deadline:
    def __init__(self, seconds: float) -> None:
        self._end = time.monotonic() + seconds

    def seconds_left(self) -> float:
        """More than zero, or an `UndecidedError`."""
        left = self._end - time.monotonic()
        if left <= 0:
            raise UndecidedError("the time limit was reached")
        return left
