"""Hand calls to threads, to any `concurrent.futures.Executor`, or to a Dask client."""

from __future__ import annotations

import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import Any

from ._native import threads as usable_threads
from ._native import using_threads

# Calls under way for each worker: one that runs, and one that waits so that it never stands idle.
_AHEAD = 2


class Workers:
    """A context in which calls run on an executor. `threads` is how many each of them may use.

    Without an executor, the given `threads` (or all cores) are shared among at most `most` calls
    at a time. With one, they are each call's own.
    """

    def __init__(self, executor: Any, threads: int | None, most: int) -> None:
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

    @property
    def in_process(self) -> bool:
        return isinstance(self._executor, ThreadPoolExecutor)

    def __enter__(self) -> Workers:
        return self

    def __exit__(self, *_: object) -> None:
        while self._pending:
            self._pending.pop().cancel()
        if self._owned:
            self._executor.shutdown()

    def futures(self, calls: Iterable[tuple[Callable[..., Any], ...]]) -> Iterator[Any]:
        """The futures of calls `(function, *arguments)`, in order. Wait for each before the next.

        Only a few calls are drawn ahead, so their arguments need not all fit in memory.
        """
        # Dask would else hash the arguments, to tell whether it has seen the call before.
        keywords = {"pure": False} if self.on_dask else {}
        for call in calls:
            self._pending.append(self._executor.submit(*call, **keywords))
            while len(self._pending) > _AHEAD * self._count():
                yield self._pending.popleft()
        while self._pending:
            yield self._pending.popleft()

    def compute(self, collection: Any) -> Any:
        """A Dask array as an argument that the cluster computes where it is needed."""
        return self._executor.compute(collection)

    def _count(self) -> int:
        """How many calls run at once. A cluster may grow and shrink."""
        if self.on_dask:
            return max(1, sum(self._executor.nthreads().values()))
        return getattr(self._executor, "_max_workers", None) or usable_threads()
