"""Runs compiled kernels on several cores. The split never changes a result."""

import os
import threading
from collections.abc import Callable

_forced_count = 0  # the campaign sets it, to have threads whatever the machine


def core_count() -> int:
    """The cores that this process may use; `NMRDP_THREADS` lowers it."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    wanted = os.environ.get("NMRDP_THREADS", "")
    return _forced_count or max(1, min(cores or 1, int(wanted) if wanted.isdigit() else 8))


def in_parallel(work: Callable[[int], object], parts: int) -> None:
    """Calls `work(0)` to `work(parts - 1)`, each in a thread."""
    failures: list[BaseException] = []

    def guarded(part: int) -> None:
        try:
            work(part)
        except BaseException as failure:
            failures.append(failure)

    threads = [threading.Thread(target=guarded, args=[part]) for part in range(1, parts)]
    for thread in threads:
        thread.start()
    guarded(0)
    for thread in threads:
        thread.join()
    if failures:
        raise failures[0]
