"""The C++ kernels in the build that suits this CPU, their threads, and how they are stopped."""

from __future__ import annotations

import importlib
import importlib.util
import numbers
import os
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from contextvars import ContextVar
from threading import Event
from typing import TYPE_CHECKING, Any

LEVELS = ("baseline", "avx2", "avx512")


def _pick_level() -> str:
    supported = importlib.import_module("._baseline", __name__).supported_level()
    wanted = os.environ.get("KERNELMODES_SIMD", "").strip().lower() or supported
    if wanted not in LEVELS:
        raise ImportError(
            f"KERNELMODES_SIMD is {wanted!r}. Set it to one of {', '.join(LEVELS)}, or unset it."
        )
    allowed = LEVELS[: min(LEVELS.index(wanted), LEVELS.index(supported)) + 1]
    return next(x for x in reversed(allowed) if importlib.util.find_spec(f"._{x}", __name__))


_level = _pick_level()
if TYPE_CHECKING:
    from . import _baseline as kernels
else:
    kernels = importlib.import_module(f"._{_level}", __name__)


def build_info() -> dict[str, Any]:
    """Say which build of the C++ core runs: its ``"simd"`` level, and whether it has ``"openmp"``.

    The best level for the CPU is picked at import. The environment variable ``KERNELMODES_SIMD``
    (``baseline``, ``avx2`` or ``avx512``) picks a lower one.
    """
    return {"simd": _level, "openmp": kernels.HAS_OPENMP}


_requested: ContextVar[int | None] = ContextVar("threads", default=None)
_importing_process = os.getpid()


def cores() -> int:
    """The cores that this process may use, or fewer if OMP_NUM_THREADS says so."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limit = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    return max(1, min(count or 1, int(limit)) if limit.isdecimal() else count or 1)


def threads() -> int:
    """The number of threads to pass to a kernel now."""
    if os.getpid() != _importing_process:  # GNU OpenMP hangs in a forked child.
        return 1
    return _requested.get() or cores()


@contextmanager
def using_threads(count: int | None) -> Iterator[None]:
    """Give the kernels that this Python thread calls `count` threads; None leaves it as it is."""
    if count is not None and (not isinstance(count, numbers.Integral) or count < 1):
        raise ValueError(
            f"threads is {count!r}. Give a whole number from 1, or None for all cores."
        )
    token = _requested.set(threads() if count is None else min(int(count), os.cpu_count() or 1))
    try:
        yield
    finally:
        _requested.reset(token)


_stop: ContextVar[Event | None] = ContextVar("stop", default=None)


def run_until(stop: Event, function: Callable[..., Any], *arguments: Any) -> Any:
    """Call the function, whose kernels raise once `stop` is set. Ctrl-C reaches only one thread."""
    token = _stop.set(stop)
    try:
        return function(*arguments)
    finally:
        _stop.reset(token)


def _check_stop() -> None:
    if (stop := _stop.get()) is not None and stop.is_set():
        raise CancelledError


kernels.set_watcher(_check_stop)
