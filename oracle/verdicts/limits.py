"""Time limits and Ctrl-C for the entry points."""

import contextlib
import signal
import threading
from collections.abc import Iterator

from ..meaning.limits import Deadline, Progress

_interrupts: list[int] = []


def _note_interrupt(number: int, _: object) -> None:
    _interrupts.append(number)
    raise KeyboardInterrupt


@contextlib.contextmanager
def interruptible() -> Iterator[None]:
    """Makes sure that Ctrl-C inside the block ends in a `KeyboardInterrupt`.

    An interrupt is lost if it lands in one of z3's finalisers, and ctypes turns it into other
    errors. So it is also noted, and raised again when a deadline is next checked, or on the way
    out.
    """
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


def deadline_in(seconds: float, progress: Progress | None = None) -> Deadline:
    """Returns a deadline whose every check reports progress and raises any noted interrupt."""

    def at_each_look(status: str) -> None:
        if _interrupts:
            raise KeyboardInterrupt
        if progress:
            progress(status)

    return Deadline(seconds, at_each_look)
