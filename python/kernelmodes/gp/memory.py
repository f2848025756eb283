"""Refuse at once what the computer cannot hold."""

from __future__ import annotations

import math
import os


def installed_memory() -> float:
    """In bytes. Windows has no sysconf, but refuses at once an array that it cannot hold."""
    try:
        return max(0, os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")) or math.inf
    except (AttributeError, ValueError):
        return math.inf


def check_memory(needed: float, subject: str, remedy: str) -> None:
    if needed > (memory := installed_memory()):
        raise ValueError(
            f"{subject} need {needed / 1e9:.0f} GB, and this computer has {memory / 1e9:.0f} GB of "
            f"memory. {remedy}"
        )
