"""Calls a function in a process of its own, under limits on time and memory.

Sweeps and fuzzing campaigns run code that may hang, crash or fill the memory. The parent starts
`nmrdp.runtime.child`, exchanges JSON with it through a temporary folder, and polls it. When the
call ends or passes a limit, the process is killed together with all that it has started.
"""

import contextlib
import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import psutil

_Limit = Literal["timeout", "memory"]

_LIMIT_MESSAGES: dict[_Limit, str] = {
    "timeout": "the time limit was reached",
    "memory": "the memory limit was reached",
}
_POLL_SECONDS = 0.05  # The limits are checked this often.
_GRACE_SECONDS = 10.0  # An interrupted process has this long to hand over what it has.
_LOG_LINES = 6  # A crash is reported with this many lines from each end of the process's output.

_preparation_lock = threading.Lock()
_preparations_done: set[str] = set()


@dataclass(frozen=True)
class Job:
    """A call to make in another process. It is unrelated to the `Job` that a solver is given.

    Attributes:
        function: The function, as `module:function`. Its result must be JSON.
        arguments: Its keyword arguments, which must be JSON too.
        seconds: The limit on wall-clock time, if any.
        memory_bytes: The limit on the resident memory of the process and its descendants, if any.
        environment: Environment variables to set.
        preparation: A function to call first, without the limits, and only once for each worker.
        path: The folders from which modules may be imported.
    """

    function: str
    arguments: dict[str, Any]
    seconds: float | None = None
    memory_bytes: int | None = None
    environment: dict[str, str] = field(default_factory=dict)
    preparation: str | None = None
    path: tuple[str, ...] = field(default_factory=lambda: (os.getcwd(), *sys.path))


@dataclass(frozen=True)
class Outcome:
    """How a call ended.

    Attributes:
        status: "error" means an `NmrdpError`. "crash" means any other failure within the limits.
        result: What the function returned, if the status is "ok".
        message: What went wrong, if it is not.
        seconds: The wall-clock time, including the start of Python.
        peak_bytes: The most resident memory that was seen.
        exit_code: That of the `NmrdpError`, if there was one.
        note: The last text that a process gave to `plugins.leave_note`, if it then died.
    """

    status: Literal["ok", "error", "timeout", "memory", "crash"]
    result: Any
    message: str
    seconds: float
    peak_bytes: int
    exit_code: int = 0
    note: str | None = None


def call(task: Job, interrupt: threading.Event | None = None) -> Outcome:
    """Makes the call and returns its outcome. Nothing that the function does is raised here.

    Setting `interrupt` sends the process a Ctrl-C.
    """
    if task.preparation:
        with _preparation_lock:
            if task.preparation not in _preparations_done:
                unlimited = Job(task.preparation, {}, environment=task.environment, path=task.path)
                _call(unlimited, interrupt)
                _preparations_done.add(task.preparation)
    return _call(task, interrupt)


def _call(task: Job, interrupt: threading.Event | None) -> Outcome:
    with tempfile.TemporaryDirectory(prefix="nmrdp-") as name:
        folder = Path(name)
        started = time.perf_counter()
        process = _start(task, folder)
        descendants: set[psutil.Process] = set()
        try:
            limit, peak = _watch(process, descendants, task, interrupt or threading.Event())
        finally:
            _kill(process, descendants)
            process.wait()
        seconds = time.perf_counter() - started
        if limit or process.returncode or not (folder / "answer").exists():
            message = _LIMIT_MESSAGES[limit] if limit else _crash_report(process.returncode, folder)
            note = (folder / "note").read_text("utf-8") if (folder / "note").exists() else None
            return Outcome(limit or "crash", None, message, seconds, peak, note=note)
        answer = json.loads((folder / "answer").read_text())
    # The process's own figure also covers a peak that fell between two polls.
    peak = max(peak, answer["peak_bytes"])
    if task.memory_bytes is not None and peak > task.memory_bytes:
        return Outcome("memory", None, _LIMIT_MESSAGES["memory"], seconds, peak)
    if "error" in answer:
        return Outcome("error", None, answer["error"], seconds, peak, answer["exit_code"])
    return Outcome("ok", answer["result"], "", seconds, peak)


def _start(task: Job, folder: Path) -> "subprocess.Popen[bytes]":
    request = {"function": task.function, "arguments": task.arguments, "path": task.path}
    (folder / "request").write_text(json.dumps(request))
    with open(folder / "log", "wb") as log:
        return subprocess.Popen(
            [sys.executable, "-m", "nmrdp.runtime.child", str(folder)],
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            env={"OPENBLAS_NUM_THREADS": "1", **os.environ, **task.environment},
            start_new_session=True,  # The terminal's Ctrl-C then reaches only the parent.
        )


def _crash_report(exit_code: int, folder: Path) -> str:
    lines = (folder / "log").read_text(errors="replace").strip().splitlines()
    if len(lines) > 2 * _LOG_LINES:
        lines = [*lines[:_LOG_LINES], "...", *lines[-_LOG_LINES:]]
    return "\n".join([f"exit code {exit_code}", *lines])


def _kill(process: "subprocess.Popen[bytes]", descendants: set[psutil.Process]) -> None:
    """Kills the process group, which has any orphans, and the descendants that have left it."""
    with contextlib.suppress(AttributeError, OSError):
        os.killpg(process.pid, signal.SIGKILL)
    process.kill()
    for member in descendants:
        with contextlib.suppress(psutil.Error):
            member.kill()


def _bytes_held(pid: int, descendants: set[psutil.Process]) -> int:
    """Returns the memory of the process and its descendants, and brings that set up to date."""
    with contextlib.suppress(psutil.Error):
        root = psutil.Process(pid)
        descendants.update([root, *root.children(recursive=True)])
    held = 0
    for member in list(descendants):
        try:
            held += member.memory_info().rss
        except psutil.Error:
            descendants.remove(member)
    return held


def _watch(
    process: "subprocess.Popen[bytes]",
    descendants: set[psutil.Process],
    task: Job,
    interrupt: threading.Event,
) -> tuple[_Limit | None, int]:
    """Waits until the process ends or passes a limit. Returns that limit and the peak bytes."""
    deadline = time.perf_counter() + (task.seconds or float("inf"))
    peak = 0
    was_signalled = False
    while True:
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(_POLL_SECONDS)
            return None, peak
        peak = max(peak, _bytes_held(process.pid, descendants))
        if interrupt.is_set() and not was_signalled:
            process.send_signal(signal.SIGINT)
            deadline = min(deadline, time.perf_counter() + _GRACE_SECONDS)
            was_signalled = True
        if task.memory_bytes is not None and peak > task.memory_bytes:
            return "memory", peak
        if time.perf_counter() > deadline:
            return "timeout", peak
