"""The C++ kernels in the build that suits this CPU, their threads, and how they are stopped."""

from __future__ import annotations

import importlib
import importlib.util
import numbers
import os
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from contextvars import ContextVar
from threading import Event
from typing import TYPE_CHECKING, Any

from . import machine

LEVELS = ("baseline", "avx2", "avx512")
_BEST_TRIED = "avx2"  # The AVX-512 build has never run, so it is used only when asked for.


def _pick_level() -> str:
    supported = importlib.import_module("._baseline", __name__).supported_level()
    wanted = os.environ.get("KERNELMODES_SIMD", "").strip().lower() or _BEST_TRIED
    if wanted not in LEVELS:
        raise ImportError(
            f"KERNELMODES_SIMD is {wanted!r}. Set it to one of {', '.join(LEVELS)}, or unset it."
        )
    allowed = LEVELS[: min(LEVELS.index(wanted), LEVELS.index(supported)) + 1]
    return next(x for x in reversed(allowed) if importlib.util.find_spec(f"._{x}", __name__))


# GNU OpenMP hangs in a forked child if the parent has used it, for us or for another library.
_threaded_process = None if machine.may_inherit_openmp() else os.getpid()
_cores_before = machine.allowed_cores()
_level = _pick_level()
if TYPE_CHECKING:
    from . import _baseline as kernels
else:
    kernels = importlib.import_module(f"._{_level}", __name__)

# Told to bind its threads, OpenMP ties the thread that loads it to one core, and with it every
# thread and process started from there. We undo that if we loaded it.
_binds = any(x in os.environ for x in ("OMP_PROC_BIND", "OMP_PLACES", "GOMP_CPU_AFFINITY"))
_places = set(kernels.bound_cores()) if _binds else set()
if _places:
    machine.run_on(_cores_before)


def build_info() -> dict[str, Any]:
    """Say which build of the C++ core runs: its ``"simd"`` level, and whether it has ``"openmp"``.

    At import, ``avx2`` is picked if the CPU runs it. The environment variable ``KERNELMODES_SIMD``
    (``baseline``, ``avx2`` or ``avx512``) asks for another, which must have been built.
    """
    return {"simd": _level, "openmp": kernels.HAS_OPENMP}


_SHARE = 4096  # the samples of one parallel task, as in cpp/native/simd.hpp
_first_limit = os.environ.get("OMP_NUM_THREADS", "")
_requested: ContextVar[int | None] = ContextVar("threads", default=None)


def cores() -> int:
    """The cores that this process may use, or fewer if OMP_NUM_THREADS says so."""
    count = int(min(len(_places or machine.allowed_cores()), machine.cpu_quota()))
    # A local Dask cluster sets it for its workers, and leaves it set in this process too.
    given = _first_limit if "distributed" in sys.modules else os.environ.get("OMP_NUM_THREADS", "")
    limit = given.partition(",")[0].strip()
    return max(1, min(count, int(limit)) if limit.isdecimal() else count)


def unbind_thread() -> None:
    """Free a new thread of the one core to which OpenMP may have tied its parent."""
    machine.run_on(_places)


def threads() -> int:
    """The number of threads to pass to a kernel now."""
    if os.getpid() != _threaded_process:
        return 1
    return _requested.get() or cores()


@contextmanager
def using_threads(count: int | None, samples: int | None = None) -> Iterator[None]:
    """Give the kernels that this Python thread calls `count` threads; None leaves it as it is.

    Few `samples` get fewer: on a busy machine, waiting for a thread takes far longer than its work.
    """
    if count is not None and (not isinstance(count, numbers.Integral) or count < 1):
        raise ValueError(
            f"threads is {count!r}. Give a whole number from 1, or None for all cores."
        )
    count = threads() if count is None else min(int(count), os.cpu_count() or 1)
    token = _requested.set(count if samples is None else min(count, 1 + samples // _SHARE))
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
