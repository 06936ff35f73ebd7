"""How the oracle gives up when it runs out of time or room: by raising `UndecidedError`."""

import time
from collections.abc import Callable

Progress = Callable[[str], None]


class UndecidedError(Exception):
    """A check ran out of time or room. It becomes the verdict `unknown`, never a pass."""


def give_up_if(condition: object, reason: str) -> None:
    """Raises `UndecidedError` if the condition holds."""
    if condition:
        raise UndecidedError(reason)


class Deadline:
    """A time limit. Whenever the clock is read, `progress` is told what is being done."""

    def __init__(self, seconds: float, progress: Progress | None = None) -> None:
        self._seconds = seconds
        self._progress = progress
        self.restart()

    def restart(self) -> None:
        """Allows the whole time again, from now."""
        self._end = time.monotonic() + self._seconds

    def check(self, status: str = "checking") -> float:
        """Returns the seconds that are left, and raises `UndecidedError` if there are none."""
        if self._progress:
            self._progress(status)
        left = self._end - time.monotonic()
        give_up_if(left <= 0, "the time limit was reached")
        return left
