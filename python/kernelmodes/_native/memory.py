"""How much memory there is, so that a request that cannot fit is refused before it starts."""

from __future__ import annotations

import os
from contextlib import suppress
from functools import cache
from pathlib import Path

# The peak of one `decompose` call, which bench/decompose.py puts at 80 to 150 for long signals.
FIT_BYTES_PER_SAMPLE = 150
_CONTAINER_LIMITS = "/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"


@cache
def memory_bytes() -> float:
    """The machine's memory, or the container's limit if that is lower. Infinite if unknown."""
    limits = [float("inf")]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path in _CONTAINER_LIMITS:
        with suppress(ValueError, OSError):
            limits.append(int(Path(path).read_text()))
    return min(x for x in limits if x > 0)


class TooLargeError(MemoryError, ValueError):
    """The request is at fault, and callers may know it by either name."""


def check_memory(needed: float, request: str, remedy: str) -> None:
    if needed > memory_bytes():
        raise TooLargeError(
            f"{request} needs about {needed / 1e9:.3g} GB of memory, and there are "
            f"{memory_bytes() / 1e9:.3g} GB. {remedy}"
        )
