"""A user's signal and time axis, checked once, and the samples that the kernels see."""

from __future__ import annotations

import numbers
import sys
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._native import kernels, threads
from .arrays import EMPTY, Array, read_only
from .labelled import Labels, labelled
from .times import Zone, as_times, from_text, is_text, subtractable, zone_of

# The smoothest trend and one mode are three splines of eight coefficients; fewer samples than two
# of them have cannot tell a mode from a trend.
MIN_SAMPLES = 16


@dataclass(frozen=True)
class Samples:
    """Finite values at rising times. A gap is a stretch without samples.

    Times are in ticks of the record's clock, so samples lie about 1 apart, the record spans
    0 to `span`, and the Nyquist frequency is π radians per tick.
    """

    times: Array
    values: Array
    span: float
    even: bool = False  # whether the times are 0, 1, 2, … span
    # One over the noise's relative deviation on equal runs of the samples, if it changes.
    scales: Array = field(default_factory=lambda: EMPTY)

    @property
    def rows(self) -> tuple[Array, Array, Array]:
        """As the kernels take them."""
        return self.times, self.values, self.scales

    def with_values(self, values: Array) -> Samples:
        return Samples(self.times, values, self.span, self.even, self.scales)

    def first(self, count: int) -> Samples:
        times = self.times[:count]
        return Samples(times, self.values[:count], float(times[-1]), self.even)

    def thinned(self, stride: int) -> Samples:
        """One of every `stride` samples. Its place among them is random, so nothing has aliases."""
        places = np.arange(0, self.times.size - stride + 1, stride)
        places += np.random.default_rng(0).integers(stride, size=places.size, dtype=np.uint8)
        places[[0, -1]] = 0, self.times.size - 1
        return Samples(self.times[places], self.values[places], self.span, False, self.scales)


@dataclass(frozen=True)
class Clock:
    """The user's time is `origin + step * ticks`, where `step` is the usual sample spacing."""

    origin: float
    step: float
    start: np.datetime64 | None = None  # the first sample's date, if times came as dates
    unit: str = "cycles per sample"  # of frequencies
    zone: Zone = None  # of the dates as they came; `start` is in UTC

    @property
    def nyquist(self) -> float:
        return 0.5 / self.step

    def ticks(self, times: Any) -> Array:
        """Ticks of times given as numbers, or as dates if the record's were.

        A date as text is in the record's zone.
        """
        dated = self.start is not None and is_text(times)
        given = from_text(times, self.zone) if dated else as_times(times)
        if given.dtype.kind == "M":
            if self.start is None:
                raise TypeError("The times are dates, but the record's were not. Give numbers.")
            given, start = subtractable(given, self.start)
            given = given - start
        if given.dtype.kind == "m":
            given = given / np.timedelta64(1, "s")
        return (given.astype(float) - self.origin) / self.step

    def times(self, ticks: Any) -> Array:
        return self.origin + self.step * np.asarray(ticks, float)

    def durations(self, seconds: Array) -> Array:
        """As timedelta64. Seconds in double precision keep a microsecond over centuries."""
        unit, per_second = ("us", 1e6) if self.step >= 1e-3 else ("ns", 1e9)
        return np.rint(seconds * per_second).astype(f"timedelta64[{unit}]")


@dataclass(frozen=True)
class Record:
    """A private copy of a signal, NaN in its gaps, with times in the user's unit and in ticks."""

    signal: Array
    t: Array
    ticks: Array
    clock: Clock
    labels: Labels | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return self.signal.shape

    def samples(self) -> Samples:
        """The finite samples, as they are."""
        known = ~np.isnan(self.signal)
        kept = slice(None) if known.all() else known
        times, span = self.ticks[kept], float(self.ticks[-1])
        even = span == times.size - 1 and kernels.counts_up(times, threads())
        return Samples(times, self.signal[kept], span, even)

    def standardized(self) -> tuple[Samples, float, float]:
        """The finite samples as `offset + scale * values` with mean 0 and RMS 1, or all 0."""
        samples = self.samples()
        values, offset, scale = kernels.standardize(samples.values, threads())
        return samples.with_values(values), offset, scale


def check_record(signal: Any, fs: Any = None, t: Any = None) -> Record:
    """Check and copy a signal with its sampling rate, or its times, or else its own times."""
    if isinstance(signal, Record):
        return signal
    timed = fs is not None or t is not None
    given = labelled(signal, timed)
    values, labels = check_signal(given.values), given.labels(timed)
    t = t if timed else given.times
    if t is not None:
        if fs is not None:
            raise ValueError(f"Both fs={fs!r} and t are given. Give only one of them.")
        plain = as_times(t)
        times, ticks, clock = _check_times(plain, values.size)
        clock = clock if clock.start is None else replace(clock, zone=zone_of(t))
        labels = labels or Labels.of_times(t, plain)
    else:
        ticks = np.arange(values.size, dtype=float)
        if fs is None:
            times, clock = ticks, Clock(0.0, 1.0)
        else:
            rate = check_positive("fs", fs, "the number of samples per second")
            times, clock = ticks / rate, Clock(0.0, 1 / rate, unit="Hz")
    return Record(read_only(values), read_only(times), read_only(ticks), clock, labels)


def check_positive(name: str, value: Any, meaning: str) -> float:
    """A finite number above zero."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        hint = " Pass sample times as t=." if name == "fs" and np.ndim(value) else ""
        shown = f"an array of shape {np.shape(value)}" if np.ndim(value) else repr(value)
        raise TypeError(f"{name} is {shown}. Give one number: {meaning}.{hint}")
    if not 0 < float(value) < np.inf:
        raise ValueError(f"{name} is {value}. Give a finite number above 0: {meaning}.")
    return float(value)


def check_frequency_range(
    frequency_range: Any, clock: Clock, aliased: bool = True
) -> tuple[float, float]:
    """`(low, high)` in the user's unit, and below the Nyquist frequency if that is `aliased`."""
    try:
        low, high = (float(x) for x in frequency_range)
    except (TypeError, ValueError):
        raise TypeError(
            f"frequency_range is {frequency_range!r}. Give two numbers, (low, high)."
        ) from None
    if not 0 <= low < high:
        raise ValueError(f"frequency_range is ({low:g}, {high:g}). Give 0 <= low < high.")
    if aliased and high > clock.nyquist * (1 + 1e-9):
        raise ValueError(
            f"frequency_range ends at {high:g} {clock.unit}, above the Nyquist frequency of "
            f"{clock.nyquist:g} {clock.unit}. Lower it, or check the sampling rate, "
            f"fs={1 / clock.step:g}."
        )
    return low, high


def check_signal(signal: Any, may_be_empty: bool = False) -> Array:
    try:
        given = np.asanyarray(signal)
    except ValueError:
        raise ValueError("The signal has rows of different lengths. Give one channel.") from None
    if given.dtype.kind == "c":
        raise TypeError(f"The signal is complex ({given.dtype}). Give its real part, signal.real.")
    if given.ndim == 0:
        raise TypeError(f"The signal is {signal!r:.80}. Give an array of samples.")
    if given.size != max(given.shape) and given.size:
        raise ValueError(
            f"The signal has shape {given.shape}. Give one channel at a time, such as "
            "signal[:, 0], or give decompose_channels or decompose_many a row for each channel."
        )
    if given.dtype.kind == "O":
        given = _check_objects(given)
    try:
        if given.dtype.kind not in "biufO":
            raise TypeError
        values = np.ma.filled(given.astype(float), np.nan)
    except (TypeError, ValueError):
        raise TypeError(
            f"The signal holds {given.dtype} values that are not numbers. Convert it to floats, "
            "with NaN for the gaps."
        ) from None
    values = np.ascontiguousarray(values).reshape(-1)
    known = int(np.count_nonzero(np.isfinite(values)))
    if known < values.size and (infinite := np.flatnonzero(np.isinf(values))).size:
        raise ValueError(
            f"signal[{infinite[0]}] is {values[infinite[0]]}. Replace infinities by NaN, "
            "which marks a gap."
        )
    if may_be_empty:
        return values
    if values.size and not known:
        raise ValueError(f"All {values.size} samples are NaN. Check how the signal was read.")
    if known < MIN_SAMPLES:
        besides = " that are not NaN" if known < values.size else ""
        raise ValueError(f"The signal has {known} samples{besides}. Give at least {MIN_SAMPLES}.")
    return values


def _check_objects(given: Array) -> Array:
    """A row of the same objects, with NaN for those that are masked or are pandas' NA."""
    row = np.ma.filled(given, np.nan).reshape(-1)
    for i, x in enumerate(row):
        if isinstance(x, complex | np.complexfloating):
            raise TypeError(f"signal[{i}] is complex, {x}. Give the signal's real part.")
    missing = getattr(sys.modules.get("pandas"), "NA", None)
    return np.where([x is missing for x in row], np.nan, row)


def _check_times(given: Array, count: int) -> tuple[Array, Array, Clock]:
    if given.size != count or count not in given.shape:
        raise ValueError(
            f"t has {given.size} times (shape {given.shape}), but the signal has {count} samples. "
            "Give one time per sample."
        )
    given = given.reshape(-1)
    if (missing := np.flatnonzero(~np.isfinite(given))).size:
        raise ValueError(f"t[{missing[0]}] is {given[missing[0]]}. Drop that sample, or date it.")
    if (back := np.flatnonzero(given[1:] <= given[:-1])).size:
        i = back[0]
        raise ValueError(
            f"t[{i + 1}] = {given[i + 1]} is not after t[{i}] = {given[i]}. Sort the samples by "
            "time, and drop or average those that repeat."
        )
    start = None
    if given.dtype.kind == "M":
        given, start = subtractable(given, given[0])
    if given.dtype.kind in "Mm":
        since = given if start is None else given - start
        times, unit = since / np.timedelta64(1, "s"), "Hz"
    else:
        times, unit = given.astype(float), "cycles per unit of t"
    if given.dtype.kind in "iu":  # Unsigned differences are exact, whatever the width and the sign.
        elapsed = (given.astype(np.uint64) - given[:1].astype(np.uint64)).astype(float)
    else:
        elapsed = times - times[0]

    ticks, step = np.arange(count, dtype=float), elapsed[-1] / (count - 1)
    # Times that are even but for their own rounding are taken as even.
    precision = np.finfo(given.dtype if given.dtype.kind == "f" else float).eps
    rounding = 2 * precision * max(abs(times[0]), abs(times[-1]))
    if np.abs(elapsed - step * ticks).max() > min(rounding, step / 2):
        step = _usual_spacing(np.diff(elapsed))
        ticks = elapsed / step
    return times, ticks, Clock(float(times[0]), float(step), start, unit)


def _usual_spacing(spacings: Array) -> float:
    """The median, unless samples come in tight bursts: then the mean, long gaps aside."""
    median = float(np.median(spacings))
    mean = float(np.minimum(spacings, np.quantile(spacings, 0.99)).mean())
    return median if mean < 4 * median else mean
