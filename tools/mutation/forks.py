"""Runs work in a fork of this process, with limits on its time and memory."""

import contextlib
import os
import resource
import signal
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Generic, TypeVar

import psutil

_Result = TypeVar("_Result")

_EXTRA_MEMORY = 4 << 30

# Limits are on processor time, so that a busy machine kills no mutant. The clock only has to catch
# a fork that waits for ever, and is given this many times as long.
_CLOCK_FACTOR = 10

_LONGEST_PAUSE = 60.0


class Timer:
    """Ends the fork that it is in, if a step of the work takes too long."""

    def __init__(self, sender: Connection) -> None:
        self._sender = sender

    def begin(self, step: str, seconds: float) -> None:
        """Announces a step by its name, and gives it that much processor time."""
        self._sender.send(("step", step))
        self._allow(seconds)

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        """The time inside is not charged to the step."""
        left, _ = signal.getitimer(signal.ITIMER_PROF)
        self._allow(_LONGEST_PAUSE)
        try:
            yield
        finally:
            self._allow(left)

    def _allow(self, seconds: float) -> None:
        self._sender.send(("seconds", seconds))
        signal.setitimer(signal.ITIMER_PROF, seconds)  # Its signal ends the process.


@dataclass(frozen=True)
class Ending(Generic[_Result]):
    """How a fork ended. Its result is None if it raised, crashed or ran out of time."""

    steps: list[str]
    result: _Result | None


def in_fork(work: Callable[[Timer], _Result]) -> Ending[_Result]:
    """Calls `work` in a fork, which leaves no output, temporary files or processes behind."""
    receiver, sender = Pipe(duplex=False)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch, receiver:
        child = os.fork()
        if child == 0:
            try:
                _isolate(Path(scratch))
                sender.send(("result", work(Timer(sender))))
            finally:
                os._exit(0)
        sender.close()
        try:
            return _listen(receiver)
        finally:
            os.kill(child, signal.SIGKILL)
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(child, signal.SIGKILL)
            os.waitpid(child, 0)


def _isolate(scratch: Path) -> None:
    # In a session of its own, the fork can be ended together with whatever it starts.
    os.setsid()
    _refuse_to_signal_everyone()

    nowhere = os.open(os.devnull, os.O_RDWR)
    for standard_stream in (0, 1, 2):
        os.dup2(nowhere, standard_stream)

    memory = psutil.Process().memory_info().vms + _EXTRA_MEMORY
    _, hard_limit = resource.getrlimit(resource.RLIMIT_AS)
    resource.setrlimit(resource.RLIMIT_AS, (memory, hard_limit))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))

    tempfile.tempdir = str(scratch)
    os.environ["TMPDIR"] = str(scratch)
    _use_private_kernel_cache(scratch)


def _refuse_to_signal_everyone() -> None:
    """`killpg(0)` signals the caller's group. Its mutant `killpg(1)` signals every process."""
    killpg = os.killpg

    def guarded(group: int, number: int, /) -> None:
        if group == 1:
            raise PermissionError("a mutant may not signal every process")
        killpg(group, number)

    os.killpg = guarded


def _use_private_kernel_cache(scratch: Path) -> None:
    """A mutant of the compiler must not leave wrong machine code in the user's cache."""
    caches = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    shared = Path(os.environ.get("NMRDP_CACHE_DIR") or caches / "nmrdp")
    private = scratch / "kernels"
    private.mkdir()
    for kernel in shared.glob("*.kernel"):
        (private / kernel.name).symlink_to(kernel.absolute())
    os.environ["NMRDP_CACHE_DIR"] = str(private)


def _listen(receiver: Connection) -> Ending[_Result]:
    steps: list[str] = []
    seconds = 10.0
    with contextlib.suppress(EOFError):
        while receiver.poll(_CLOCK_FACTOR * seconds):
            kind, content = receiver.recv()
            if kind == "result":
                return Ending(steps, content)
            if kind == "step":
                steps.append(content)
            else:
                seconds = max(content, 1.0)
    return Ending(steps, None)
