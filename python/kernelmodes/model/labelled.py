"""Samples inside pandas, xarray and polars objects, and the labels that come with them.

None of these libraries is imported here: an object can be theirs only if the caller has done so.
"""

from __future__ import annotations

import sys
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .arrays import Array, read_only
from .times import Zone, as_times, is_temporal, period_of, zone_of


@dataclass(frozen=True, eq=False)
class Labels:
    """What the input called its samples, so that the results can be given back under the same.

    `values` are a pandas index, or else an array of dates in UTC or of durations. Such an array
    has its `zone`, or the length of the periods that start at its dates, beside it.
    """

    values: Any
    name: Any = None
    zone: Zone = None
    period: str | None = None

    @classmethod
    def of_times(cls, times: Any, plain: Array, name: Any = None) -> Labels | None:
        """`plain` are the same times as an array. Numbers need no labels besides themselves."""
        if plain.dtype.kind not in "Mm":
            return None
        return cls(read_only(plain.reshape(-1).copy()), name, zone_of(times), period_of(times))

    def plain(self) -> Labels | None:
        """The same without pandas, if they are dates, durations or periods."""
        if isinstance(self.values, np.ndarray):
            return self
        return _labels_of(self.values, self.name)

    def part(self, rows: slice) -> Labels:
        return replace(self, values=self.values[rows])

    def agree_with(self, other: Labels) -> bool:
        """Dates agree if they are the same moments, in whatever zones."""
        if self.values is other.values:
            return True
        mine, theirs = self.plain(), other.plain()
        if mine is None or theirs is None:
            return mine is theirs and bool(self.values.equals(other.values))
        same_kind = mine.values.dtype.kind == theirs.values.dtype.kind
        return same_kind and np.array_equal(mine.values, theirs.values, equal_nan=True)


@dataclass(frozen=True, eq=False)
class Labelled:
    """One channel out of its container, with its pandas `index` and its own `times`, if any."""

    values: Any
    index: Any = None
    times: Any = None

    @property
    def shape(self) -> tuple[int, ...]:
        return np.shape(self.values)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __len__(self) -> int:
        return len(self.values)

    def labels(self, timed: bool) -> Labels | None:
        """If the caller has `timed` the samples, an index of row numbers gives way to the times."""
        if self.index is not None:
            counts = self.index.dtype.kind in "iu"
            return None if timed and counts else Labels(self.index, self.index.name)
        return _labels_of(self.times, getattr(self.times, "name", None))


def labelled(signal: Any, timed: bool = False) -> Labelled:
    """One channel. If the caller has `timed` it, its own times need not be clear."""
    if isinstance(signal, Labelled):
        return signal
    if _is(signal, "pandas", "Series"):
        return Labelled(signal, signal.index, signal.index if is_temporal(signal.index) else None)
    if _is(signal, "xarray", "DataArray"):
        return _from_data_array(signal, timed)
    if getattr(signal, "shape", ())[:1] == (1,) or (columns := _columns(signal, timed)) is None:
        return Labelled(signal)
    if len(columns) != 1:
        raise ValueError(
            f"The signal has {len(columns)} columns of values. Give one channel at a time, or give "
            "them all to decompose_channels or decompose_many."
        )
    return columns[0]


def channels_in(signals: Any, timed: bool) -> list[Labelled] | None:
    """The columns of a frame, the variables of a Dataset, or the rows of a DataArray, which run
    along its time. None for anything else."""
    if _is(signals, "xarray", "DataArray") and signals.ndim == 2:
        along = [x for x in signals.dims if x == "time" or is_temporal(signals[x])]
        if len(along) == 1:
            return [labelled(x, timed) for x in signals.transpose(..., along[0])]
    return _columns(signals, timed)


def _labels_of(times: Any, name: Any) -> Labels | None:
    """Times that cannot be used, such as those of the day alone, are no fault where fs is given."""
    with suppress(TypeError):
        return Labels.of_times(times, as_times(times), name) if is_temporal(times) else None
    return None


def _is(thing: Any, library: str, kind: str) -> bool:
    return isinstance(thing, getattr(sys.modules.get(library), kind, ()))


def _columns(frame: Any, timed: bool) -> list[Labelled] | None:
    """A frame's one column of dates or durations is its times, unless its index has them."""
    if _is(frame, "xarray", "Dataset"):
        return [labelled(x, timed) for x in frame.data_vars.values() if x.ndim]
    if _is(frame, "polars", "LazyFrame"):
        raise TypeError("The signal is a polars LazyFrame. Give frame.collect().")
    if _is(frame, "polars", "DataFrame"):
        columns = [Labelled(x) for x in frame.get_columns()]
    elif hasattr(frame, "columns") and hasattr(frame, "items"):
        columns = [labelled(x) for _, x in frame.items()]
    else:
        return None
    clocks = [x.values for x in columns if is_temporal(x.values)]
    columns = [x for x in columns if not is_temporal(x.values)]
    if not clocks or not columns or columns[0].times is not None:
        return columns
    if len(clocks) > 1 and not timed:
        names = " and ".join(repr(x.name) for x in clocks)
        raise ValueError(f"The columns {names} all hold times. Give one of them as t=.")
    return [replace(x, times=clocks[0] if len(clocks) == 1 else None) for x in columns]


def _from_data_array(array: Any, timed: bool) -> Labelled:
    """Its times are the coordinate of its dimension, unless only another one holds dates."""
    along = [x for x in array.dims if array.sizes[x] > 1]
    if len(along) != 1:
        return Labelled(array)
    index = array.indexes.get(along[0])
    coordinates = {name: x for name, x in array.coords.items() if x.dims == (along[0],)}
    usable = {name: x for name, x in coordinates.items() if is_temporal(x)} or {
        name: x for name, x in coordinates.items() if x.dtype.kind in "iuf"
    }
    names = [along[0]] if along[0] in usable else list(usable)
    if len(names) > 1 and not timed:
        raise ValueError(
            f"The coordinates {' and '.join(map(repr, names))} may each be the times. Give one of "
            "them as t=, or give fs."
        )
    times = usable[names[0]].to_index().rename(names[0]) if len(names) == 1 else None
    return Labelled(array, times if index is None else index, times)
