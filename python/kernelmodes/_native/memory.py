"""How much memory there is, so that a request that cannot fit is refused before it starts."""

from __future__ import annotations

from .machine import memory_bytes

# The peak of one `decompose` call on long waves, and about the least with a voice or beats.
FIT_BYTES_PER_SAMPLE, VARIED_BYTES_PER_SAMPLE = 150, 240


class TooLargeError(MemoryError, ValueError):
    """The request is at fault, and callers may know it by either name."""


def fits_in_memory(needed: float) -> bool:
    return needed <= memory_bytes()


def check_memory(needed: float, request: str, remedy: str) -> None:
    if not fits_in_memory(needed):
        raise TooLargeError(
            f"{request} needs about {needed / 1e9:.3g} GB of memory, and there are "
            f"{memory_bytes() / 1e9:.3g} GB. {remedy}"
        )
