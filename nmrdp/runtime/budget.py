"""One run's limits, its phase times and its progress display."""

import contextlib
import signal
import sys
import threading
import time
from collections.abc import Iterator
from typing import Any

from nmrdp.model import LimitError
from nmrdp.runtime.machine import free_memory

_QUIET_SECONDS = 1.0  # shorter runs show no progress, and never import tqdm
_ALWAYS_AVAILABLE_BYTES = 1 << 25  # below this, asking the system is not worth the import


class Budget:
    """Work polls `stop_reason` (if it has bounds to return) or `check` (if it has none yet)."""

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

    def __reduce__(self) -> tuple[Any, ...]:
        return Budget, ()  # a run's limits end with it

    def stop_reason(self) -> str | None:
        """Why the run must stop now, if it must."""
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
        """Raises `LimitError` for an MDP that is too large, and would need `size` bytes."""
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
        """Whether a structure of `size` bytes in all is within the limit."""
        if self._max_memory is None and size < _ALWAYS_AVAILABLE_BYTES:
            return True
        return size <= self.max_memory

    @property
    def max_memory(self) -> int:
        """The limit in bytes; by default, half of what the machine has free."""
        if self._max_memory is None:
            self._max_memory = max(free_memory() // 2, _ALWAYS_AVAILABLE_BYTES)
        return self._max_memory

    @contextlib.contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """Charges the time inside to `name`, and not to the phase around it."""
        outer = self._switch(name)
        try:
            yield
        finally:
            self._switch(outer)

    def _switch(self, name: str | None) -> str | None:
        now = time.perf_counter()
        left = self._phase
        if left is not None:
            self.seconds[left] = self.seconds.get(left, 0) + now - self._phase_started
        self._phase = name
        self._phase_started = now
        return left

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
        """Inside, the first Ctrl-C asks the work to stop with what it has; the second aborts."""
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
        if self._display is not None:
            self._display.close()

    def _on_interrupt(self, *_: object) -> None:
        if self._interrupted:
            raise KeyboardInterrupt
        self._interrupted = True
