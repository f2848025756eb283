"""Fourier transforms. SciPy's are made safe for a daemon thread.

Python ends such a thread by unwinding its stack when it wants the GIL back during the exit, and in
SciPy's C++ that aborts the process. So the exit waits for running transforms, and none starts then.
"""

from __future__ import annotations

import atexit
import os
import threading
import time
from functools import lru_cache
from typing import Any

from . import kernels, threads

_running: set[int] = set()  # of threads
_exiting = threading.Event()


def transform(name: str, *arguments: Any, **options: Any) -> Any:
    """Call the function of that name in `scipy.fft`."""
    from scipy import fft

    thread = threading.current_thread()
    _running.add(id(thread))
    try:
        if not (_exiting.is_set() and thread.daemon):
            return getattr(fft, name)(*arguments, **options)
    finally:
        _running.discard(id(thread))
    threading.Event().wait()  # until the process has gone


def fourier(values: Any, size: int) -> Any:
    """The real transform in single precision, of a size that `fourier_size` has given."""
    return kernels.real_fourier(values, size, threads())


@lru_cache
def fourier_size(least: int) -> int:
    """The first quick one from `least` on."""
    parts = kernels.FOURIER_MULTIPLE
    return int(parts * transform("next_fast_len", -(-least // parts), True))


@atexit.register
def _wait_for_transforms() -> None:
    _exiting.set()
    while _running:
        time.sleep(0.001)


if hasattr(os, "register_at_fork"):  # A child has none of its parent's other threads.
    os.register_at_fork(after_in_child=_running.clear)
