"""The limits of one run on time, size and memory, with its timings and its progress display.

The limits are cooperative: long loops poll the `Budget`, and nothing stops them from outside. So a
solver that runs out of time, or gets a Ctrl-C, can still return the bounds that it has.

An *e-state* is a state of the product MDP: a state with a memory of the history.
"""

import contextlib
import signal
import sys
import threading
import time
from collections.abc import Iterator
from typing import Any

from nmrdp.model import LimitError
from nmrdp.runtime.machine import free_memory

_QUIET_SECONDS = 1.0  # A shorter run shows no progress, and so never imports tqdm.
# This much memory is taken to be free without asking the system, which would import psutil.
_ALWAYS_AVAILABLE_BYTES = 1 << 25


class Budget:
    """Holds a run's limits. The time limit is in seconds from now, and `max_memory` is in bytes.

    Work that has a partial answer to return polls `stop_reason`. Work that has none calls `check`.
    """

    def __init__(
        self,
        *,
        time_limit: float | None = None,
        max_e_states: int | None = None,
        max_memory: int | None = None,
        progress: bool = False,
    ) -> None:
        self.time_limit = time_limit
        self.max_e_states = max_e_states
        self.seconds = {"preprocess": 0.0, "expand": 0.0, "solve": 0.0}
        self._max_memory = max_memory
        self._started = self._phase_started = time.perf_counter()
        self._phase: str | None = None
        self._interrupted = False
        self._shows_progress = progress and sys.stderr.isatty()
        self._display: Any = None

    def __reduce__(self) -> tuple[type["Budget"], tuple[()]]:
        return Budget, ()  # A pickled copy has no limits, since they were those of this run.

    def stop_reason(self) -> str | None:
        """Returns why the run must stop now, or None if it may go on."""
        if self._interrupted:
            return "interrupted"
        if self.time_limit is not None and time.perf_counter() - self._started > self.time_limit:
            return f"the time limit of {self.time_limit:g} s was reached"
        return None

    def check(self) -> None:
        """Raises `LimitError` if the run must stop."""
        reason = self.stop_reason()
        if reason:
            raise LimitError(reason)

    def check_size(self, e_states: int, transitions: int, size: float) -> None:
        """Raises `LimitError` if an MDP with these counts and `size` bytes is too large."""
        if self.max_e_states is not None and e_states > self.max_e_states:
            raise LimitError(
                f"the limit of {self.max_e_states:,} e-states was reached (--max-e-states)"
            )
        if not self.has_memory_for(size):
            raise LimitError(
                f"the MDP has at least {e_states:,} e-states and {transitions:,} transitions, "
                f"which need {size / 2**30:,.1f} GB; the limit is "
                f"{self.max_memory / 2**30:.1f} GB (--max-memory). A search (--solver lao-vi) or "
                "diagrams (--solver spudd) may need less"
            )

    def has_memory_for(self, size: float) -> bool:
        """Returns whether a structure of `size` bytes in all is within the limit."""
        if self._max_memory is None and size < _ALWAYS_AVAILABLE_BYTES:
            return True
        return size <= self.max_memory

    @property
    def max_memory(self) -> int:
        """The limit in bytes. By default it is half of what is free when it is first needed."""
        if self._max_memory is None:
            self._max_memory = max(free_memory() // 2, _ALWAYS_AVAILABLE_BYTES)
        return self._max_memory

    @contextlib.contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """Adds the time spent inside to `seconds[name]`, and not to the enclosing phase."""
        outer = self._switch(name)
        try:
            yield
        finally:
            self._switch(outer)

    def _switch(self, name: str | None) -> str | None:
        """Books the present phase's time, starts the named one, and returns the one it ended."""
        now = time.perf_counter()
        previous = self._phase
        if previous is not None:
            self.seconds[previous] = self.seconds.get(previous, 0) + now - self._phase_started
        self._phase = name
        self._phase_started = now
        return previous

    def report(self, status: str) -> None:
        """Shows one line of progress on stderr, on a terminal only."""
        if not self._shows_progress or time.perf_counter() - self._started < _QUIET_SECONDS:
            return
        text = f"{self._phase}: {status}"
        if self._display is None:
            from tqdm import tqdm

            self._display = tqdm(desc=text, bar_format="{elapsed} {desc}", leave=False, miniters=0)
        self._display.set_description_str(text, refresh=False)
        self._display.update(0)

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        """Makes a first Ctrl-C ask the work inside to stop with what it has. A second aborts it."""
        # Only the main thread may handle signals, and a handler that the caller set is left alone.
        takes_over = (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        )
        if takes_over:
            signal.signal(signal.SIGINT, self._on_interrupt)
        try:
            yield
        finally:
            if takes_over:
                signal.signal(signal.SIGINT, signal.default_int_handler)
            self.close_display()

    def close_display(self) -> None:
        """Clears the line of progress, if one was shown."""
        if self._display is not None:
            self._display.close()

    def _on_interrupt(self, *_: object) -> None:
        if self._interrupted:
            raise KeyboardInterrupt
        self._interrupted = True
