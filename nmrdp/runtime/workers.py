"""Runs isolated tasks on local processes or on a Dask cluster, with the same results."""

import contextlib
import itertools
import logging
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent import futures
from typing import Any

from nmrdp.model import InputError, LimitError, NmrdpWarning
from nmrdp.runtime.isolation import Outcome, Task, call
from nmrdp.runtime.plugins import require
from nmrdp.runtime.threads import core_count

_CONNECT_SECONDS = 15


class Workers:
    """After a Ctrl-C, `run` yields what the local tasks in progress hand over, and then ends."""

    def __init__(self, *, jobs: int | None = None, scheduler: str | None = None) -> None:
        self._jobs = jobs or core_count()
        self._scheduler = scheduler
        self._stop = threading.Event()
        self.was_interrupted = False
        self.loss: str | None = None  # why a cluster's run ended early

    def stop(self) -> None:
        """Starts no more tasks, and asks those in progress to finish."""
        self._stop.set()

    @property
    def is_stopping(self) -> bool:
        return self._stop.is_set()

    def run(self, tasks: Iterable[Task]) -> Iterator[tuple[Task, Outcome]]:
        """In the order in which they finish. A task is taken only when a worker is free for it."""
        if self._scheduler:
            yield from self._on_cluster(iter(tasks), self._scheduler)
            return
        with futures.ThreadPoolExecutor(self._jobs) as pool:
            try:
                yield from self._drive(
                    iter(tasks),
                    lambda task: pool.submit(call, task, self._stop),
                    lambda: self._jobs,
                )
            finally:
                self._stop.set()

    def _on_cluster(self, tasks: Iterator[Task], address: str) -> Iterator[tuple[Task, Outcome]]:
        distributed = require("distributed", "dask")
        for name in ("distributed", "distributed.client"):  # a loss is reported once, by us
            logging.getLogger(name).setLevel(logging.CRITICAL)
        try:
            client = distributed.Client(address, timeout=_CONNECT_SECONDS)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach the Dask scheduler at {address}: {error}") from None

        def capacity() -> int:
            if client.status != "running":
                raise ConnectionError("the connection was closed")
            if not (threads := sum(client.nthreads().values())) and not notices:
                notices.append(f"the Dask scheduler at {address} has no workers; waiting for one")
                warnings.warn(notices[0], NmrdpWarning, stacklevel=1)
            return max(1, int(threads))

        notices: list[str] = []
        try:
            # The scheduler runs a lost worker's tasks again; a task itself never raises.
            executor = client.get_executor(pure=False, retries=3)
            yield from self._drive(tasks, lambda task: executor.submit(call, task), capacity)
        except Exception as error:
            self.loss = f"the Dask cluster at {address} was lost: {error or type(error).__name__}"
        finally:
            with contextlib.suppress(Exception):
                client.close(timeout=2)

    def _drive(
        self,
        tasks: Iterator[Task],
        submit: Callable[[Task], "futures.Future[Any]"],
        capacity: Callable[[], int],
    ) -> Iterator[tuple[Task, Outcome]]:
        running: dict[futures.Future[Any], Task] = {}
        while True:
            try:
                free = 0 if self._stop.is_set() else max(0, capacity() - len(running))
                running.update((submit(task), task) for task in itertools.islice(tasks, free))
                if not running or (self._stop.is_set() and self._scheduler):
                    return
                done = futures.wait(running, 1, futures.FIRST_COMPLETED).done
            except KeyboardInterrupt:
                self.was_interrupted = True
                self._stop.set()
                continue
            for future in done:
                task = running.pop(future)
                try:
                    outcome = future.result()
                except Exception as error:
                    raise LimitError(f"the workers could not run a task: {error!r}") from None
                yield task, outcome
