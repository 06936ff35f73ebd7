"""What this process may use, under ulimit and under control groups of either version."""

import contextlib
import functools
import math
import os
from collections.abc import Iterator
from pathlib import Path

_GROUPS = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")
# Arrays reserve several times the addresses that they fill, and only ulimit counts those.
_RESERVED_PER_BYTE = 3


def _folders(controller: str) -> Iterator[Path]:
    """Of our group and of each above it, as all of their limits bind."""
    with contextlib.suppress(OSError, ValueError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                own = Path(path.lstrip("/"))
                for mount in {controllers, controller} if controllers else [""]:
                    yield from (_GROUPS / mount / each for each in [own, *own.parents])


def _numbers(folder: Path, *names: str) -> list[float]:
    """Empty if a file is missing, or says that there is no limit."""
    try:
        found = [float(word) for name in names for word in (folder / name).read_text().split()]
    except (OSError, ValueError):
        return []
    return found if min(found, default=0) > 0 else []


def _room_in_groups() -> Iterator[float]:
    for folder in _folders("memory"):
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
            yield from (limit - _held_in(folder) for limit in _numbers(folder, name))


def _held_in(folder: Path) -> float:
    """Cached files are left out, as the system gives them back."""
    with contextlib.suppress(OSError, ValueError):
        figures = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
        return float(figures.get("anon") or figures.get("total_rss") or 0)
    return 0


def _room_under_ulimit() -> Iterator[float]:
    import psutil

    with contextlib.suppress(ImportError):  # Windows has none
        import resource

        for kind, field in [(resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")]:
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                used = getattr(psutil.Process().memory_info(), field, 0)
                yield (limit - used) / _RESERVED_PER_BYTE


def free_memory() -> int:
    import psutil

    return int(min([psutil.virtual_memory().available, *_room_in_groups(), *_room_under_ulimit()]))


@functools.cache
def _cpu_quota() -> float:
    shares = (
        _numbers(folder, "cpu.max") or _numbers(folder, "cpu.cfs_quota_us", "cpu.cfs_period_us")
        for folder in _folders("cpu")
    )
    return min((each[0] / each[1] for each in shares if len(each) == 2), default=math.inf)


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(cores or 1, _cpu_quota()))
