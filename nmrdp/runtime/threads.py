"""Threads for compiled kernels and library routines, which release the interpreter lock.

Callers must split their work so that the number of threads never changes a result.
"""

import functools
import os
import threading
from collections.abc import Callable
from typing import Any, TypeVar

from nmrdp.runtime.machine import usable_cores

_Result = TypeVar("_Result")

_MOST_CORES = 8  # No more are used unless `NMRDP_THREADS` asks for them.
_POLL_SECONDS = 0.05  # `run_interruptibly` checks the limits this often.

_forced_count = 0  # The fuzzing campaign sets this, to test several threads on any machine.


def core_count() -> int:
    """Returns how many cores to use, which is at most `NMRDP_THREADS` if that is set."""
    if _forced_count:
        return _forced_count
    setting = os.environ.get("NMRDP_THREADS", "")
    wanted = int(setting) if setting.isdigit() else _MOST_CORES
    return max(1, min(usable_cores(), wanted))


def run_interruptibly(
    call: Callable[[], _Result], check: Callable[[], None], *, is_brief: bool
) -> _Result:
    """Returns `call()`, a library routine that cannot poll the limits, while `check` polls them.

    The routine gets a thread of its own, unless it `is_brief`. If `check` raises, the routine is
    left to finish, and its result is dropped. BLAS is held to one thread, because its idle threads
    spin.
    """
    from concurrent.futures import Future, wait

    with _blas().limit(limits=1):
        if is_brief:
            return call()
        future: Future[_Result] = Future()

        def run() -> None:
            try:
                future.set_result(call())
            except Exception as error:
                future.set_exception(error)

        threading.Thread(target=run, daemon=True).start()
        while not wait([future], _POLL_SECONDS).done:
            check()
        return future.result()


@functools.cache
def _blas() -> Any:
    """Returns the controller of the BLAS libraries' thread pools."""
    import scipy.sparse.linalg  # noqa: F401 (the controller sees only libraries that are loaded)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def in_parallel(work: Callable[[int], object], parts: int) -> None:
    """Calls `work(0)` to `work(parts - 1)` at once, waits for all, and raises the first failure."""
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
