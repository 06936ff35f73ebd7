"""Finds how much memory and how many cores this process may really use.

In a container or a batch job that is less than the machine has. So the answer is the least of the
machine's own figure, any ulimit, and the limits of Linux's control groups (cgroups v1 or v2).
"""

import contextlib
import functools
import math
import os
from collections.abc import Iterator
from pathlib import Path

_GROUPS = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")
# Growing arrays reserve about this many bytes of address space for each byte that they fill.
# ulimit counts all that is reserved.
_RESERVED_PER_BYTE = 3


def _folders(controller: str) -> Iterator[Path]:
    """Yields the folders of this process's cgroup and its ancestors, whose limits all bind."""
    with contextlib.suppress(OSError, ValueError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers:  # Version 2 has one hierarchy for all controllers.
                mounts = {""}
            elif controller in controllers.split(","):  # Version 1 may use either name.
                mounts = {controllers, controller}
            else:
                continue
            own = Path(path.lstrip("/"))
            for mount in mounts:
                yield from (_GROUPS / mount / group for group in [own, *own.parents])


def _numbers(folder: Path, *names: str) -> list[float]:
    """Returns the numbers in the named files, or none if a file is missing or sets no limit."""
    try:
        found = [float(word) for name in names for word in (folder / name).read_text().split()]
    except (OSError, ValueError):
        return []
    return found if min(found, default=0) > 0 else []


def _room_in_groups() -> Iterator[float]:
    """Yields the bytes that are left under each cgroup's limit on memory."""
    for folder in _folders("memory"):
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
            yield from (limit - _held_in(folder) for limit in _numbers(folder, name))


def _held_in(folder: Path) -> float:
    """Returns the bytes that a cgroup holds, without cached files, which the system can reclaim."""
    with contextlib.suppress(OSError, ValueError):
        figures = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
        return float(figures.get("anon") or figures.get("total_rss") or 0)
    return 0


def _room_under_ulimit() -> Iterator[float]:
    """Yields the bytes that can still be filled under each ulimit on memory."""
    import psutil

    with contextlib.suppress(ImportError):  # Windows has no ulimit.
        import resource

        for kind, field in [(resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")]:
            limit = resource.getrlimit(kind)[0]  # The soft limit is the one that binds.
            if limit != resource.RLIM_INFINITY:
                used = getattr(psutil.Process().memory_info(), field, 0)
                yield (limit - used) / _RESERVED_PER_BYTE


def free_memory() -> int:
    """Returns how many more bytes this process can use."""
    import psutil

    return int(min([psutil.virtual_memory().available, *_room_in_groups(), *_room_under_ulimit()]))


@functools.cache
def _cpu_quota() -> float:
    """Returns how many cores' worth of time the cgroups allow, which may be infinite."""
    cores = math.inf
    for folder in _folders("cpu"):
        limit = _numbers(folder, "cpu.max")
        limit = limit or _numbers(folder, "cpu.cfs_quota_us", "cpu.cfs_period_us")
        if len(limit) == 2:
            quota, period = limit
            cores = min(cores, quota / period)
    return cores


def usable_cores() -> int:
    """Returns how many cores this process can keep busy."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(cores or 1, _cpu_quota()))
