"""How much memory there is, so that a request that cannot fit is refused before it starts."""

from __future__ import annotations

from .machine import memory_bytes

# The peak of one `decompose` call on long waves. Voices and beats need more.
FIT_BYTES_PER_SAMPLE = 150


class TooLargeError(MemoryError, ValueError):
    """The request is at fault, and callers may know it by either name."""


def check_memory(needed: float, request: str, remedy: str) -> None:
    if needed > memory_bytes():
        raise TooLargeError(
            f"{request} needs about {needed / 1e9:.3g} GB of memory, and there are "
            f"{memory_bytes() / 1e9:.3g} GB. {remedy}"
        )
