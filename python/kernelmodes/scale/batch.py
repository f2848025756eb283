"""`decompose_many`: channels or recordings in parallel."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Iterable, Mapping
from concurrent.futures import BrokenExecutor
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from .._native import using_threads
from ..api import fit_signal, with_defaults
from ..model.labelled import channels_in
from ..model.options import Options, check_options
from ..model.record import MIN_SAMPLES, check_record
from ..results.decomposition import Decomposition
from .processes import pool_for
from .workers import Workers


class BatchError(RuntimeError):
    """Some signals of a batch failed.

    `results` has an entry for every signal, in order, with None for those that failed. `errors`
    maps their numbers to their exceptions.
    """

    def __init__(self, results: list[Decomposition | None], errors: dict[int, Exception]) -> None:
        super().__init__(results, errors)
        self.results, self.errors = results, errors

    def __str__(self) -> str:
        number, error = next(iter(self.errors.items()))
        more = f" So did {len(self.errors) - 1} more: see .errors." * (len(self.errors) > 1)
        cause = f"{type(error).__name__}: {str(error).rstrip('.')}"
        done = f"{len(self.results) - len(self.errors)} of {len(self.results)}"
        return f"signals[{number}] failed with {cause}.{more} {done} results are in .results."


def decompose_many(
    signals: Iterable[Any], fs: float | None = None, *, executor: Any = None, **options: Any
) -> list[Decomposition]:
    """Decompose each signal as `decompose` would, several at a time. The results are in order.

    Parameters
    ----------
    signals
        A list of signals of any lengths, an array with one in each row, a pandas or polars frame
        with one in each column, or an xarray Dataset or DataArray.
    fs, options
        As for `decompose`, and the same for all signals. `threads` is the total without an
        executor, and the number for each signal with one. `progress` counts the signals.
    executor
        A `concurrent.futures.Executor` or a Dask client. None uses threads, or processes for many
        short signals. Neither needs a main guard.

    Raises
    ------
    BatchError
        After all signals have been tried, if any failed. It holds the other results. A signal
        that ends its worker process fails alone.

    Examples
    --------
    >>> t = np.arange(4000) / 1000
    >>> results = decompose_many([np.cos(2 * np.pi * f * t) for f in (30, 77)], 1000)
    >>> [round(result[0].mean_frequency, 6) for result in results]
    [30.0, 77.0]
    """
    rows = _check_signals(signals, fs is not None or options.get("t") is not None)
    options = with_defaults(options)
    # What depends on a signal's own times is checked with that signal.
    check_shared_options(fs, options | {"frequency_range": None, "guess": None})
    pool = None
    # A user's function may keep what it sees, so it stays in this process.
    if executor is None and options["group"] is None:
        with using_threads(options["threads"]):
            pool = pool_for(rows)
    results = _outcomes(rows, fs, pool or executor, options | ({"threads": 1} if pool else {}))
    if pool and (lost := [i for i, x in enumerate(results) if isinstance(x, BrokenExecutor)]):
        for i, x in zip(lost, _outcomes([rows[i] for i in lost], fs, None, options), strict=True):
            results[i] = x
    errors = {i: x for i, x in enumerate(results) if isinstance(x, Exception)}
    results = [None if i in errors else x for i, x in enumerate(results)]
    if errors:
        raise BatchError(results, errors) from next(iter(errors.values()))
    if unsettled := [i for i, result in enumerate(results) if not result.converged]:
        warnings.warn(
            f"The fits of signals {unsettled} did not settle.", RuntimeWarning, stacklevel=2
        )
    return results


def _outcomes(rows: list[Any], fs: Any, executor: Any, options: dict[str, Any]) -> list[Any]:
    """Each signal's result, or its exception."""
    outcomes = []
    unit = "signals" if options["progress"] else None
    with Workers(executor, options["threads"], max(1, len(rows)), unit) as workers:
        own: dict[str, Any] = options | {"threads": workers.threads, "progress": False}
        calls = ((partial(fit_signal, x, fs, **own),) for x in rows)
        for future in workers.futures(calls, len(rows), "Decomposing"):
            try:
                outcomes.append(future.result())
            except Exception as error:
                outcomes.append(error)
    return outcomes


def check_shared_options(fs: Any, options: dict[str, Any]) -> Options:
    """Refuse at once the options that would fail on every signal."""
    names = list(inspect.signature(check_options).parameters)[1:]
    record = check_record(np.zeros(MIN_SAMPLES), fs)
    return check_options(record, **{name: options[name] for name in names})


def _check_signals(signals: Any, timed: bool) -> list[Any]:
    if (columns := channels_in(signals, timed)) is not None:
        return columns
    if isinstance(signals, str | bytes | Mapping) or not np.iterable(signals):
        raise TypeError(f"signals is {signals!r:.80}. Give a list of arrays of samples.")
    shape: Any = getattr(signals, "shape", ())
    if len(shape) == 2 and shape[1] < MIN_SAMPLES <= shape[0]:
        raise ValueError(f"signals has shape {shape}. Give one signal in each row: signals.T.")
    rest = iter(signals)
    rows = list(islice(rest, 1))
    if rows and np.isscalar(rows[0]):
        raise TypeError(
            f"signals[0] is {rows[0]!r:.80}. Give a list of signals, or call decompose for one."
        )
    return [*rows, *rest]
