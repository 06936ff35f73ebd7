"""How the oracle gives up."""

import time
from collections.abc import Callable


class UndecidedError(Exception):
    """A check ran out of time or room. It becomes the verdict `unknown`, never a pass."""


Progress = Callable[[str], None]


class Deadline:
    def __init__(self, seconds: float, progress: Progress | None = None) -> None:
        self._end, self._progress, self._status = time.monotonic() + seconds, progress, "checking"

    def seconds_left(self) -> float:
        """More than zero, or an `UndecidedError`."""
        if self._progress:
            self._progress(self._status)
        left = self._end - time.monotonic()
        if left <= 0:
            raise UndecidedError("the time limit was reached")
        return left

    def report(self, status: str) -> None:
        self._status = status
        self.seconds_left()
