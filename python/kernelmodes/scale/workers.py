"""Hand calls to threads, to any `concurrent.futures.Executor`, or to a Dask client."""

from __future__ import annotations

import sys
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from threading import Event
from typing import Any

from .._native import run_until, using_threads
from .._native import threads as usable_threads
from .._native.progress import new_bar

# Calls under way for each worker: one that runs, and one that waits so that it never stands idle.
_AHEAD = 2

_Call = tuple[Any, ...]  # a function, then its arguments


class Workers:
    """A context in which calls run on an executor. `threads` is how many each of them may use.

    Without an executor, the given `threads` (or all cores) are shared among at most `most` calls
    at a time. With one, they are each call's own. With a `unit`, a bar counts the calls done.

    On leaving, waiting calls are cancelled, and those that run in this process are stopped.
    """

    def __init__(
        self, executor: Any, threads: int | None, most: int, unit: str | None = None
    ) -> None:
        self.on_dask = isinstance(executor, getattr(sys.modules.get("distributed"), "Client", ()))
        if not (executor is None or self.on_dask or isinstance(executor, Executor)):
            raise TypeError(
                f"executor is {executor!r:.80}. Give a concurrent.futures.Executor, a Dask "
                "Client, or None for threads."
            )
        with using_threads(threads):
            cores = usable_threads()
        self._owned = executor is None
        self._executor: Any = ThreadPoolExecutor(min(cores, most)) if self._owned else executor
        self._pending: deque[Any] = deque()
        if threads is not None and not self._owned:
            self.threads = threads
        else:  # Dask gives each task one core.
            self.threads = 1 if self.on_dask else max(1, cores // min(self._count(), most))
        self._stop = Event()
        self._bar = new_bar(unit) if unit else None

    @property
    def in_process(self) -> bool:
        return isinstance(self._executor, ThreadPoolExecutor)

    def __enter__(self) -> Workers:
        return self

    def __exit__(self, *_: object) -> None:
        while self._pending:
            self._pending.pop().cancel()
        self._stop.set()
        if self._owned:
            self._executor.shutdown()
        if self._bar is not None:
            self._bar.close()

    def futures(self, calls: Iterable[_Call], count: int, work: str) -> Iterator[Any]:
        """The futures of the `count` calls, in order. Wait for each before the next.

        Only a few calls are drawn ahead, so their arguments need not all fit in memory.
        """
        if self._bar is not None and count:
            self._bar.set_description_str(work, refresh=False)
            self._bar.reset(count)
        # Dask would else hash the arguments, to tell whether it has seen the call before.
        keywords = {"pure": False} if self.on_dask else {}
        wrapper = (run_until, self._stop) if self.in_process else ()
        for call in calls:
            self._pending.append(self._executor.submit(*wrapper, *call, **keywords))
            yield from self._oldest(_AHEAD * self._count())
        yield from self._oldest(0)

    def _oldest(self, left: int) -> Iterator[Any]:
        while len(self._pending) > left:
            yield self._pending[0]  # It stays, to be cancelled if the wait is interrupted.
            self._pending.popleft()
            if self._bar is not None:
                self._bar.update()

    def compute(self, collection: Any) -> Any:
        """A Dask array as an argument that the cluster computes where it is needed."""
        return self._executor.compute(collection)

    def _count(self) -> int:
        """How many calls run at once. A cluster may grow and shrink."""
        if self.on_dask:
            return max(1, sum(self._executor.nthreads().values()))
        return getattr(self._executor, "_max_workers", None) or usable_threads()
