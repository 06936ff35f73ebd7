"""Calls a function in a process of its own, under limits on time and memory."""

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

_BREACHES: dict[str | None, str] = {
    "timeout": "the time limit was reached",
    "memory": "the memory limit was reached",
}
_POLL_SECONDS = 0.05
_GRACE_SECONDS = 10.0  # for an interrupted process to hand over what it has


_preparing = threading.Lock()
_prepared: set[str] = set()


@dataclass(frozen=True)
class Task:
    """`function` is `module:function`; its arguments and its result are JSON."""

    function: str
    arguments: dict[str, Any]
    seconds: float | None = None
    memory_bytes: int | None = None
    environment: dict[str, str] = field(default_factory=dict)
    preparation: str | None = None  # a function called once on each worker, without the limits
    path: tuple[str, ...] = field(default_factory=lambda: (os.getcwd(), *sys.path))


@dataclass(frozen=True)
class Outcome:
    status: Literal["ok", "error", "timeout", "memory", "crash"]
    result: Any
    message: str
    seconds: float
    peak_bytes: int
    exit_code: int = 0  # that of an `NmrdpError`
    note: str | None = None  # the last that a process left before it died


def call(task: Task, interrupt: threading.Event | None = None) -> Outcome:
    """Never raises for what the function does. Setting `interrupt` sends the process a Ctrl-C."""
    if task.preparation:
        with _preparing:
            if task.preparation not in _prepared:
                call_once = Task(task.preparation, {}, environment=task.environment, path=task.path)
                _call(call_once, interrupt)
                _prepared.add(task.preparation)
    return _call(task, interrupt)


def _call(task: Task, interrupt: threading.Event | None) -> Outcome:
    with tempfile.TemporaryDirectory(prefix="nmrdp-") as name:
        folder = Path(name)
        started = time.perf_counter()
        request = {"function": task.function, "arguments": task.arguments, "path": task.path}
        (folder / "request").write_text(json.dumps(request))
        with open(folder / "log", "wb") as log:
            process = subprocess.Popen(
                [sys.executable, "-m", "nmrdp.runtime.child", name],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env={"OPENBLAS_NUM_THREADS": "1", **os.environ, **task.environment},
                start_new_session=True,  # so that the terminal's Ctrl-C reaches only us
            )
        family: set[psutil.Process] = set()
        try:
            breach, peak = _watch(process, family, task, interrupt or threading.Event())
        finally:
            _kill(process, family)
            process.wait()
        seconds = time.perf_counter() - started
        if breach or process.returncode or not (folder / "answer").exists():
            lines = (folder / "log").read_text(errors="replace").strip().splitlines()
            shown = lines if len(lines) <= 12 else [*lines[:6], "...", *lines[-6:]]
            message = _BREACHES.get(breach) or "\n".join(
                [f"exit code {process.returncode}", *shown]
            )
            note = (folder / "note").read_text("utf-8") if (folder / "note").exists() else None
            return Outcome(breach or "crash", None, message, seconds, peak, note=note)
        answer = json.loads((folder / "answer").read_text())
    peak = max(peak, answer["peak_bytes"])
    if task.memory_bytes is not None and peak > task.memory_bytes:  # between two looks
        return Outcome("memory", None, _BREACHES["memory"], seconds, peak)
    if "error" in answer:
        return Outcome("error", None, answer["error"], seconds, peak, answer["exit_code"])
    return Outcome("ok", answer["result"], "", seconds, peak)


def _kill(process: "subprocess.Popen[bytes]", family: set[psutil.Process]) -> None:
    """Its group has any orphan, and the family any child that has left the group."""
    with contextlib.suppress(AttributeError, OSError):
        os.killpg(process.pid, signal.SIGKILL)
    process.kill()
    for member in family:
        with contextlib.suppress(psutil.Error):
            member.kill()


def _bytes_held(pid: int, family: set[psutil.Process]) -> int:
    """By the process and all that it has started, which are added to `family`."""
    with contextlib.suppress(psutil.Error):
        root = psutil.Process(pid)
        family.update([root, *root.children(recursive=True)])
    held = 0
    for member in list(family):
        try:
            held += member.memory_info().rss
        except psutil.Error:
            family.remove(member)
    return held


def _watch(
    process: "subprocess.Popen[bytes]",
    family: set[psutil.Process],
    task: Task,
    interrupt: threading.Event,
) -> tuple[Literal["timeout", "memory"] | None, int]:
    """Waits for the end, or for a limit to be passed; also gives the most memory seen."""
    deadline = time.perf_counter() + (task.seconds or float("inf"))
    peak = 0
    was_told = False
    while True:
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(_POLL_SECONDS)
            return None, peak
        peak = max(peak, _bytes_held(process.pid, family))
        if interrupt.is_set() and not was_told:
            process.send_signal(signal.SIGINT)
            deadline = min(deadline, time.perf_counter() + _GRACE_SECONDS)
            was_told = True
        if task.memory_bytes is not None and peak > task.memory_bytes:
            return "memory", peak
        if time.perf_counter() > deadline:
            return "timeout", peak
