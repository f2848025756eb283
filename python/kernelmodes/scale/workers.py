"""Hand calls to threads, to any `concurrent.futures.Executor`, or to a Dask client."""

from __future__ import annotations

import sys
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import (
    BrokenExecutor,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
    wait,
)
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from threading import Event
from typing import Any

from .._native import run_until, unbind_thread, using_threads
from .._native import threads as usable_threads
from .._native.progress import new_bar

# Calls under way for each worker: one that runs, and one that waits so that it never stands idle.
_AHEAD = 2
# More for a pool that may grow, which it does only if calls wait. As blocks they take 256 MB.
_SPARE = 32
# In seconds. A client that is closed calls nobody back, and on Windows a wait ignores Ctrl-C.
_LONGEST_WAIT = 0.25

_Call = tuple[Any, ...]  # a function, then its arguments


@dataclass(eq=False)
class _Task:
    call: _Call | None  # until it is done, in case it must be made again
    future: Any


class Workers:
    """A context in which calls run on an executor. `threads` is how many each of them may use.

    Without an executor, the given `threads` (or all cores) are shared among at most `most` calls
    at a time. With one, they are each call's own. With a `unit`, a bar counts the calls done.

    On leaving, waiting calls are cancelled, and those that run in this process are stopped.
    """

    def __init__(
        self, executor: Any, threads: int | None, most: int, unit: str | None = None
    ) -> None:
        client = getattr(sys.modules.get("distributed"), "Client", ())
        self.on_dask = isinstance(executor, client)
        if not (executor is None or self.on_dask or isinstance(executor, Executor)):
            raise TypeError(
                f"executor is {executor!r:.80}. Give a concurrent.futures.Executor, a Dask "
                "Client, or None for threads."
            )
        # `Client.get_executor` gives an executor that does not tell its size.
        behind = executor if self.on_dask else getattr(executor, "_client", None)
        self._client: Any = behind if isinstance(behind, client) else None
        with using_threads(threads):
            cores = usable_threads()
        self._owned = executor is None
        self._executor: Any = (
            ThreadPoolExecutor(min(cores, most), initializer=unbind_thread)
            if self._owned
            else executor
        )
        if threads is not None and not self._owned:
            self.threads = threads
        else:  # Dask gives each task one core.
            self.threads = 1 if self._client else max(1, cores // min(self._size() or cores, most))
        self._running: list[_Task] = []
        self._recovers = isinstance(executor, ProcessPoolExecutor)
        self._stop, self._news = Event(), Event()
        self._bar = new_bar(unit) if unit else None

    @property
    def in_process(self) -> bool:
        return isinstance(self._executor, ThreadPoolExecutor)

    def __enter__(self) -> Workers:
        return self

    def __exit__(self, *_: object) -> None:
        while self._running:
            self._running.pop().future.cancel()
        self._stop.set()
        if self._owned:
            self._executor.shutdown()
        if self._bar is not None:
            self._bar.close()

    def futures(self, calls: Iterable[_Call], count: int, work: str) -> Iterator[Any]:
        """The futures of the `count` calls, in order, each once it is done.

        Only a few calls are under way at once, so their arguments need not all fit in memory. A
        slow one does not hold up the start of those after it.
        """
        if self._bar is not None and count:
            self._bar.set_description_str(work, refresh=False)
            self._bar.reset(count)
        rest = iter(calls)
        tasks: deque[_Task] = deque()
        while True:
            self._news.clear()
            self._collect()
            for _ in range(self._room() - len(self._running)):
                if (call := next(rest, None)) is None:
                    break
                tasks.append(_Task(call, self._submit(call)))
                self._running.append(tasks[-1])
            if not tasks:
                return
            if tasks[0].call is not None:
                self._news.wait(_LONGEST_WAIT)
            while tasks and tasks[0].call is None:
                yield tasks.popleft().future

    def compute(self, collection: Any) -> Any:
        """A Dask array as an argument that the cluster computes where it is needed."""
        return self._executor.compute(collection)

    def _submit(self, call: Any) -> Any:
        # Dask would else hash the arguments, to tell whether it has seen the call before.
        keywords = {"pure": False} if self.on_dask else {}
        wrapper = (run_until, self._stop) if self.in_process else ()
        try:
            future = self._executor.submit(*wrapper, *call, **keywords)
        except BrokenExecutor as error:
            future = Future()
            future.set_exception(error)
        future.add_done_callback(lambda _: self._news.set())
        return future

    def _collect(self) -> None:
        done = {x for x in self._running if x.future.done()}
        if self._recovers and self._executor._broken:
            self._recover()
            done = set(self._running)
        self._running = [x for x in self._running if x not in done]
        for task in done:
            task.call = None
        if self._bar is not None:
            self._bar.update(len(done))

    def _recover(self) -> None:
        """One dead process breaks a whole pool, and fails all its calls. Repeat each alone."""
        self._executor.shutdown()  # After this, no more of its calls end.
        for task in [x for x in self._running if _is_lost(x)]:
            if self._recovers and self._executor._broken:
                self._replace_pool()
            task.future = self._submit(task.call)
            wait([task.future])

    def _replace_pool(self) -> None:
        """A pool of our own that is like the broken one, which has no public way to tell that."""
        old = self._executor
        old.shutdown()
        self._executor = ProcessPoolExecutor(
            old._max_workers, old._mp_context, old._initializer, old._initargs,
            max_tasks_per_child=old._max_tasks_per_child,
        )  # fmt: skip
        self._owned = True
        # If its processes die without any work, no call is to blame, and none can be saved.
        self._recovers = self._submit((int,)).exception() is None

    def _size(self) -> int | None:
        """How many calls run at once, if that is known."""
        if self._client:
            return sum(self._client.nthreads().values())
        return getattr(self._executor, "_max_workers", None)

    def _room(self) -> int:
        size = self._size()
        may_grow = self._client or size is None
        return _AHEAD * (size or usable_threads()) + _SPARE * bool(may_grow)


def _is_lost(task: _Task) -> bool:
    if not task.future.done():
        return True
    return not task.future.cancelled() and isinstance(task.future.exception(), BrokenProcessPool)
