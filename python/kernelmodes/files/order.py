"""Makes a file's times rise: rows that are reversed, shuffled, repeated or coarsely stamped."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ..model.arrays import Array
from .guards import Refusal
from .recording import Choices
from .zones import Place, steady

REPEATS = "mean", "spread"
REVERSED = "the newest row is first, so the rows are reversed"
# Loggers cut their stamps to the second or the minute. Rows that share an hour or a day are more
# often those of several stations.
_COARSEST_STAMP = 60
_COUNTER_BITS = 16, 24, 32


def mostly_falls(t: Array) -> bool:
    """Shuffled rows fall in half their steps."""
    return bool(np.count_nonzero(t[1:] < t[:-1]) > 2 * np.count_nonzero(t[1:] > t[:-1]))


def in_order(
    t: Array, signal: Array, place: Place, choices: Choices, notes: list[str],
    local: bool = False, labels: Iterable[Array] = (),
) -> tuple[Array, Array]:  # fmt: skip
    """Rising times and their values. `labels` are other columns, which may tell series apart."""
    if not (local or choices.timezone) and _rises(t):
        return t, signal
    t, rows = _unwrapped(t, notes), np.arange(t.size)
    if mostly_falls(t):
        t, signal, rows = t[::-1], signal[::-1], rows[::-1]
        notes.append(REVERSED)
    if local:
        t = steady(t, choices.timezone, lambda i: place(rows[i]), notes)
    elif choices.timezone is not None:
        raise Refusal("--timezone applies only to dates that have no zone. Leave it out.")
    if (back := np.flatnonzero(t[1:] < t[:-1])).size:
        order = np.argsort(t, kind="stable")
        _check_sortable(t, order, back, lambda i: place(rows[i]))
        t, signal, rows = t[order], signal[order], rows[order]
        notes.append(f"the rows are sorted by time ({back.size} came before the row above)")
    starts = np.flatnonzero(np.r_[True, t[1:] > t[:-1]])
    if starts.size == t.size:
        return t, signal
    low, high = np.fmin.reduceat(signal, starts), np.fmax.reduceat(signal, starts)
    how = choices.repeats
    if how is None and not (low < high).any():
        notes.append(f"rows that repeat another are dropped ({t.size - starts.size})")
        return t[starts], low
    if how is None and not back.size and _is_coarse(t, signal, starts, [x[rows] for x in labels]):
        how = "spread"
    if how == "mean":
        notes.append("the values of rows that share a time are averaged")
        sums, counts = np.add.reduceat([np.nan_to_num(signal), ~np.isnan(signal)], starts, axis=1)
        return t[starts], sums / np.where(counts, counts, np.nan)
    if how == "spread" and starts.size > 1 and _rises(spread := _spread(t, starts)):
        notes.append("rows that share a time are spread evenly up to the next")
        return spread, signal
    raise Refusal(
        f"{place(rows[starts[np.argmax(low < high)] + 1])} is the time of another row too, with "
        "another value. Keep one series in the file, or give --repeats mean to average such rows, "
        "--repeats spread if they follow one another, or --time-column or --fs."
    )


def unrounded(t: Array, notes: list[str]) -> Array:
    """Even times, if `t` is even but for rounding in the file (0.003, 0.006, 0.008)."""
    x = t if t.dtype.kind == "f" else _elapsed(t)
    if t.size < 3 or (largest := max(-x[0], x[-1])) > 2**53:
        return t
    away, noise = np.linspace(x[0], x[-1], x.size), 4 * np.spacing(largest)
    away -= x
    # A missing row puts some time half a step off, which must not pass for rounding.
    if not noise < (off := max(away.max(), -away.min())) <= 0.4 * (x[-1] - x[0]) / (x.size - 1):
        return t
    # Where a count of significant digits is written, the largest times have the fewest decimals.
    large = x[np.abs(x) >= 10 ** np.floor(np.log10(0.9 * largest))]
    digits = next((n for n in range(16) if np.abs(np.round(large, n) - large).max() <= noise), 0)
    if digits and off <= 10.0**-digits:
        notes.append(f"the times are even but for rounding to {digits} decimals, and taken as even")
        even = np.linspace(x[0], x[-1], x.size)
        return even if t.dtype.kind == "f" else _after(t, even)
    return t


def _rises(t: Array) -> bool:
    return bool((t[1:] > t[:-1]).all())


def _unwrapped(t: Array, notes: list[str]) -> Array:
    """A device's counter that overflows, made to run on. Sorting would shuffle its turns."""
    if t.dtype.kind not in "iuf" or t.min() < 0 or (t % 1).any():
        return t
    bits = next((n for n in _COUNTER_BITS if t.max() < 2**n), None)
    steps = np.diff(t.astype(float))
    if bits is None or not 0 < 10 * np.count_nonzero(back := steps < 0) < t.size:
        return t
    if (steps[back] + 2**bits).max() > 2 * np.quantile(steps[~back], 0.99):
        return t
    notes.append(f"the times are those of a {bits}-bit counter, and run on where it starts again")
    return t + 2.0**bits * np.r_[0, np.cumsum(back)]


def _elapsed(t: Array) -> Array:
    """Since the first time, in seconds if they are dates or durations."""
    return (t - t[0]) / np.timedelta64(1, "s") if t.dtype.kind in "mM" else (t - t[0]).astype(float)


def _after(t: Array, elapsed: Array) -> Array:
    """The inverse of `_elapsed`, in nanoseconds where those reach."""
    if t.dtype.kind not in "mM":
        return t[0] + elapsed
    near = np.abs(t[[0, -1]].astype(f"{t.dtype.kind}8[s]").astype(float)).max() < 2**62 / 1e9
    unit, count = ("ns", 1e9) if near else ("us", 1e6)
    return t[0] + np.round(count * elapsed).astype(f"timedelta64[{unit}]")


def _check_sortable(t: Array, order: Array, back: Array, place: Place) -> None:
    """Sorting must not hide a mistyped time, or shuffle the days of a clock without dates."""
    x = _elapsed(t[order])
    for end, gap in (order[0], x[1]), (order[-1], x[-1] - x[-2]):
        # Among evenly scattered times, the gap at an end is this long once in e²⁰ records.
        stray = gap > 20 * (x[-1] - gap) / x.size and 0 < end < t.size - 1
        if stray and 10 * back.size < t.size:
            raise Refusal(
                f"{place(end)} is out of order, and far from the other times. Correct it."
            )
    if t.dtype.kind == "m" and (new := ~np.isin(t[back + 1], t[: back[0] + 1])).any():
        raise Refusal(
            f"{place(back[new.argmax()] + 1)} is before the time above it, and has no date. Add "
            "the dates or sort the rows, or give --fs."
        )


def _is_coarse(t: Array, signal: Array, starts: Array, labels: list[Array]) -> bool:
    """Whether a steady logger wrote several rows to each stamp, and not several series."""
    counts = np.diff(starts)[1:]  # The first stamp and the last may be cut short.
    if counts.size < 2 or (usual := int(np.median(counts))) < 2:
        return False
    if t.dtype.kind in "mM" and np.median(np.diff(_elapsed(t[starts]))) > _COARSEST_STAMP:
        return False
    if any(np.mean(x[usual:] == x[:-usual]) > 0.5 > np.mean(x[1:] == x[:-1]) for x in labels):
        return False
    # Interleaved series are each nearer to their own last value than to the row above.
    own, above = (np.nansum(np.abs(signal[n:] - signal[:-n])) for n in (usual, 1))
    return bool(2 * own > above and np.mean(np.abs(counts - usual) <= 1 + usual / 10) > 0.9)


def _spread(t: Array, starts: Array) -> Array:
    """Even times if they agree with every stamp, and else an even share of each stamp's span."""
    x, index = _elapsed(t), np.arange(t.size)
    counts, steps = np.diff(np.r_[starts, t.size]), np.diff(x[starts])
    step = float(np.median(steps))
    if starts.size > 2:
        slope, offset = np.polyfit(starts[1:], x[starts[1:]], 1)
        even = offset + slope * index
        if ((x - slope < even) & (even < x + step + slope)).all():
            return _after(t, even)
    shares = counts.astype(float)
    shares[[0, -1]] = np.maximum(counts[[0, -1]], np.median(counts))
    within = index - np.repeat(starts, counts) + (index < counts[0]) * (shares[0] - counts[0])
    spans = np.minimum(np.r_[steps, step], step)
    return _after(t, x + within * np.repeat(spans / shares, counts))
