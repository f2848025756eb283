"""The parts of a trend besides its smooth curve: lasting steps, and ends with no samples."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .arrays import Array
from .curve import DEGREE, Curve
from .oscillation import total

# Enough to follow a fading slope through a gap 200 times as long as the samples before it.
_MOST_INTERVALS = 4096


class Step(NamedTuple):
    """The level rises by `size` at `time`, which lies between two samples."""

    time: float
    size: float


def less_steps(times: Array, values: Array, steps: Sequence[Step]) -> Array:
    values = values.copy() if steps else values
    for step in steps:
        values[np.searchsorted(times, step.time) :] -= step.size
    return values


def trend_at(curves: Sequence[Curve], times: Array) -> Array:
    """Curves that lie end to end, at rising times."""
    out = np.empty(len(times))
    edges = [0, *np.searchsorted(times, [x.start for x in curves[1:]]), len(times)]
    for curve, (first, last) in zip(curves, pairwise(edges), strict=True):
        if first < last:
            total([], curve, times[first:last], out[first:last])
    return out


def whole_trend(curve: Curve, steps: Sequence[Step], known: Array, span: float) -> list[Curve]:
    """Curves, end to end from 0 to `span`, of the smooth trend with its steps.

    `known` is the first and the last time with a sample. Beyond them a spline can go anywhere.
    """
    first, last = known
    edges = [first, *sorted(x.time for x in steps), last]
    curves = [
        _part(curve, start, stop).scaled(1, sum(x.size for x in steps if x.time <= start))
        for start, stop in pairwise(edges)
    ]
    if first > 0:
        curves.insert(0, _beyond(curves[0], first, 0))
    if last < span:
        curves.append(_beyond(curves[-1], last, span))
    return curves


def _beyond(curve: Curve, end: float, limit: float) -> Curve:
    """From an end on, with the slope of the curve's last tenth, which fades over as long again."""
    reach = np.sign(limit - end) * (curve.stop - curve.start) / 10
    level, rise = float(curve(end)), float(curve(end) - curve(end - reach))
    start, stop = sorted((end, limit))
    intervals = min(1 + int(2 * (limit - end) / reach), _MOST_INTERVALS)
    times = np.linspace(start, stop, 4 * (intervals + DEGREE))
    return Curve.through(
        start, stop, times, level - rise * np.expm1((end - times) / reach), intervals
    )


def _part(curve: Curve, start: float, stop: float) -> Curve:
    """The curve on a part of its range. Twice the knots follow it 2⁸ times more closely."""
    if (start, stop) == (curve.start, curve.stop):
        return curve
    intervals = 1 + int(2 * (stop - start) / curve.step)
    times = np.linspace(start, stop, 4 * (intervals + DEGREE))
    return Curve.through(start, stop, times, curve(times), intervals)
