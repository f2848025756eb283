"""How much memory there is, so that a request that cannot fit is refused before it starts."""

from __future__ import annotations

import math
import sys

from . import machine

# The peak of one `decompose` call on long waves, and about the least with a voice or beats.
FIT_BYTES_PER_SAMPLE, FLEXIBLE_BYTES_PER_SAMPLE = 150, 240


class TooLargeError(MemoryError, ValueError):
    """The request is at fault, and callers may know it by either name."""

    cause: str  # the message without its remedy, for a caller that has another


def memory_bytes() -> float:
    """That of the machine or the container, or what `ulimit -v` or `-d` leaves, if that is less."""
    return min(machine.memory_bytes(), _left_by_ulimit())


def _left_by_ulimit() -> float:
    """These limits count all that the process has mapped already: libraries, stacks and files."""
    if sys.platform == "win32":
        return math.inf
    import resource

    left = math.inf
    for kind, counted in (resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data"):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            import psutil

            left = min(left, max(limit - getattr(psutil.Process().memory_info(), counted, 0), 0))
    return left


def fits_in_memory(needed: float) -> bool:
    return needed <= memory_bytes()


def check_memory(needed: float, request: str, remedy: str) -> None:
    if not fits_in_memory(needed):
        cause = (
            f"{request} needs about {needed / 1e9:.3g} GB of memory, and there are "
            f"{memory_bytes() / 1e9:.3g} GB."
        )
        error = TooLargeError(f"{cause} {remedy}")
        error.cause = cause
        raise error
