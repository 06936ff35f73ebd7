"""Runs compiled kernels on several cores. The split never changes a result."""

import functools
import os
import threading
from collections.abc import Callable
from typing import Any, TypeVar

from nmrdp.runtime.machine import usable_cores

_Result = TypeVar("_Result")

_forced_count = 0  # the campaign sets it, to have threads whatever the machine


def core_count() -> int:
    """The cores that this process may use; `NMRDP_THREADS` lowers it."""
    wanted = os.environ.get("NMRDP_THREADS", "")
    return _forced_count or max(1, min(usable_cores(), int(wanted) if wanted.isdigit() else 8))


def watched(call: Callable[[], _Result], check: Callable[[], None], *, is_brief: bool) -> _Result:
    """Runs a library's routine with one BLAS thread, as idle ones spin. Unless it is brief, it gets
    a thread of its own, so that `check` can raise meanwhile; it is then left to finish unheard."""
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
        while not wait([future], 0.05).done:
            check()
        return future.result()


@functools.cache
def _blas() -> Any:
    import scipy.sparse.linalg  # noqa: F401 (the controller sees only libraries that are loaded)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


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
