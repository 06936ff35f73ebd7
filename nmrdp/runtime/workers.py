"""Runs isolated tasks in parallel, on this machine or on a Dask cluster, with the same results.

Either way each task goes through `isolation.call`, and so has its own process and limits.
"""

import contextlib
import itertools
import logging
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent import futures

from nmrdp.model import InputError, LimitError, NmrdpWarning
from nmrdp.runtime.isolation import Job, Outcome, call
from nmrdp.runtime.plugins import require
from nmrdp.runtime.threads import core_count

_CONNECT_SECONDS = 15  # A Dask scheduler that takes longer to answer counts as unreachable.


class Workers:
    """A pool of `jobs` local processes, or the workers of the Dask scheduler at that address.

    After a Ctrl-C, `run` yields what the local tasks in progress hand over, and then ends.

    Attributes:
        was_interrupted: Whether there has been a Ctrl-C.
        loss: A message that says why the cluster was lost, if it was.
    """

    def __init__(self, *, jobs: int | None = None, scheduler: str | None = None) -> None:
        self._jobs = jobs or core_count()
        self._scheduler = scheduler
        self._stop = threading.Event()
        self.was_interrupted = False
        self.loss: str | None = None

    def stop(self) -> None:
        """Starts no more tasks, and asks those in progress to finish."""
        self._stop.set()

    @property
    def is_stopping(self) -> bool:
        """Whether the workers have been told to start no more tasks."""
        return self._stop.is_set()

    def run(self, tasks: Iterable[Job]) -> Iterator[tuple[Job, Outcome]]:
        """Yields each task with its outcome, in the order in which they finish.

        A task is taken from `tasks` only when a worker is free for it, so they may be endless.
        """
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

    def _on_cluster(self, tasks: Iterator[Job], address: str) -> Iterator[tuple[Job, Outcome]]:
        distributed = require("distributed", "dask")
        for name in ("distributed", "distributed.client"):  # `loss` reports a lost cluster, once.
            logging.getLogger(name).setLevel(logging.CRITICAL)
        try:
            client = distributed.Client(address, timeout=_CONNECT_SECONDS)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach the Dask scheduler at {address}: {error}") from None

        has_warned = False

        def capacity() -> int:
            nonlocal has_warned
            if client.status != "running":
                raise ConnectionError("the connection was closed")
            threads = sum(client.nthreads().values())
            if not threads and not has_warned:
                has_warned = True
                message = f"the Dask scheduler at {address} has no workers; waiting for one"
                warnings.warn(message, NmrdpWarning, stacklevel=1)
            return max(1, int(threads))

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
        tasks: Iterator[Job],
        submit: Callable[[Job], "futures.Future[Outcome]"],
        capacity: Callable[[], int],
    ) -> Iterator[tuple[Job, Outcome]]:
        """Keeps `capacity()` tasks running, and yields each as it finishes."""
        running: dict[futures.Future[Outcome], Job] = {}
        while True:
            try:
                free = 0 if self._stop.is_set() else max(0, capacity() - len(running))
                running.update((submit(task), task) for task in itertools.islice(tasks, free))
                # A cluster's tasks cannot be asked to stop, so they are not waited for.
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
