"""Processes for many short signals, whose time is mostly Python's: threads would take turns."""

from __future__ import annotations

import multiprocessing
import sys
from collections.abc import Sequence
from concurrent.futures import Executor
from contextlib import suppress
from typing import Any

import numpy as np

from .._native import threads
from ..model.labelled import Labelled

# From this many samples on, most of a call is in kernels, which let other threads run.
_LONG = 2**15
# A process starts in half a second, which this many short calls make up for.
_CALLS = 16


def pool_for(signals: Sequence[Any]) -> Executor | None:
    """A pool that needs no main guard, or None if threads suit better or there can be none.

    Its processes serve later batches too, and end when they have been idle for ten seconds.
    """
    count = min(threads(), len(signals) // _CALLS)
    if count < 2 or multiprocessing.current_process().daemon or hasattr(sys, "frozen"):
        return None
    series = (getattr(sys.modules.get(x), "Series", list) for x in ("pandas", "polars"))
    kinds = np.ndarray, list, Labelled, *series
    if all(isinstance(x, kinds) and getattr(x, "ndim", 1) and len(x) < _LONG for x in signals):
        with suppress(OSError, NotImplementedError, ImportError):  # as where semaphores are barred
            from loky import get_reusable_executor

            pool: Executor = get_reusable_executor(count)
            return pool
    return None
