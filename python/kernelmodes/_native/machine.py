"""What the system allows this process: cores, memory, and whether OpenMP is safe to enter."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

_PROCESS, _GROUPS = Path("/proc/self"), Path("/sys/fs/cgroup")
_FORKED_WITHOUT_EXEC = 0x40  # among a process's flags in Linux


def allowed_cores() -> set[int]:
    """The cores that the calling thread may run on."""
    if hasattr(os, "sched_getaffinity"):
        return os.sched_getaffinity(0)
    import psutil

    with suppress(AttributeError):  # macOS does not tie a process to cores.
        return set(psutil.Process().cpu_affinity())
    return set(range(os.cpu_count() or 1))


def run_on(cores: set[int]) -> None:
    """Let the calling thread, and those that it starts, run on these cores."""
    if cores and hasattr(os, "sched_setaffinity"):
        with suppress(OSError):
            os.sched_setaffinity(0, cores)


@cache
def cpu_quota() -> float:
    """The cores' worth of time that a container or job gets, rounded up. Infinite if unlimited."""
    quotas = [math.inf]
    for group in _groups("cpu"):
        for names in ("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us"):
            with suppress(OSError, ValueError):
                time, period = map(int, " ".join((group / x).read_text() for x in names).split())
                quotas.append(math.ceil(time / period) if time > 0 else math.inf)
    return min(quotas)


@cache
def memory_bytes() -> float:
    """The machine's memory, or the limit of a container or a job if that is lower."""
    import psutil

    limits = [psutil.virtual_memory().total]
    for group in _groups("memory"):
        for name in "memory.max", "memory.limit_in_bytes":
            with suppress(OSError, ValueError):
                limits.append(int((group / name).read_text()))
    return min(x for x in limits if x > 0)


def may_inherit_openmp() -> bool:
    """Whether this is a forked child in which GNU OpenMP is loaded. Its threads are not copied."""
    with suppress(OSError, ValueError, IndexError):
        flags = int((_PROCESS / "stat").read_bytes().rpartition(b")")[2].split()[6])
        return bool(flags & _FORKED_WITHOUT_EXEC) and b"libgomp" in (_PROCESS / "maps").read_bytes()
    return False


def _groups(controller: str) -> Iterator[Path]:
    """The process's control group, of version 1 or 2, and all above it: each limit holds.

    psutil knows no control groups, and loky and Dask look at only one.
    """
    yield from (_GROUPS, _GROUPS / controller)
    with suppress(OSError, ValueError):
        for line in (_PROCESS / "cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                own = PurePosixPath(path.lstrip("/"))
                yield from (_GROUPS / controllers / x for x in (own, *own.parents))
