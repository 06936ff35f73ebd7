"""How the oracle gives up."""

import contextlib
import signal
import threading
import time
from collections.abc import Callable, Iterator


class UndecidedError(Exception):
    """A check ran out of time or room. It becomes the verdict `unknown`, never a pass."""


Progress = Callable[[str], None]


_interrupts: list[int] = []


def _note_interrupt(number: int, _: object) -> None:
    _interrupts.append(number)
    raise KeyboardInterrupt


@contextlib.contextmanager
def interruptible() -> Iterator[None]:
    """Ctrl-C is lost if it lands in one of z3's finalisers, and ctypes turns it into other errors.
    So it is also noted, and raised again at the next look at the clock, or on the way out."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    signal.signal(signal.SIGINT, _note_interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        if _interrupts:
            _interrupts.clear()
            raise KeyboardInterrupt from None


class Deadline:
    def __init__(self, seconds: float, progress: Progress | None = None) -> None:
        self._seconds, self._progress, self._status = seconds, progress, "checking"
        self.restart()

    def restart(self) -> None:
        self._end = time.monotonic() + self._seconds

    def seconds_left(self) -> float:
        """More than zero, or an `UndecidedError`."""
        if _interrupts:
            raise KeyboardInterrupt
        if self._progress:
            self._progress(self._status)
        left = self._end - time.monotonic()
        if left <= 0:
            raise UndecidedError("the time limit was reached")
        return left

    def report(self, status: str) -> None:
        self._status = status
        self.seconds_left()
