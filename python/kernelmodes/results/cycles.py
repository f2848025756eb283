"""A table with a row for each whole cycle of a mode."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from ..model.arrays import Array
from ..model.mode import Mode, passages
from ..model.oscillation import total
from ..model.waveform import series_of

# Points in a cycle for each harmonic at which its height is measured: a cosine's is then off by
# 0.1%.
_POINTS, _MOST_POINTS = 64, 1024
# Points that are held at once.
_BATCH = 2**20


def cycles_of(mode: Mode, ticks: Array, own: Array) -> dict[str, Array]:
    """Times are ticks. `own` is the signal at `ticks`, less the trend and the other modes."""
    top, rows = mode._top, []
    for piece in mode._oscillation.pieces:
        edges, peaks = passages(piece, top - np.pi), passages(piece, top)
        if edges.size > 1:
            peaks = peaks[np.searchsorted(peaks, edges[0]) :][: edges.size - 1]
            rows.append([edges[:-1], edges[1:], peaks])
    table = np.concatenate(rows, axis=1) if rows else np.empty((3, 0))
    whole = (table[0] >= ticks[0]) & (table[1] <= ticks[-1]) & (mode._amplitude(table[2]) > 0)
    start, stop, peak = table[:, whole]
    return {
        "start": start,
        "stop": stop,
        "period": stop - start,
        "peak_time": peak,
        "height": _heights(mode, start, stop, peak),
        "likeness": _likeness(mode, ticks, own, start, stop),
    }


def _heights(mode: Mode, start: Array, stop: Array, peak: Array) -> Array:
    count = min(_POINTS * (series_of(mode.waveform).size - 1), _MOST_POINTS)
    shares, out = np.arange(count // 2) / (count // 2), [np.empty(0)]
    for part in np.array_split(np.arange(start.size), 1 + start.size * count // _BATCH):
        ends = [x[part, None] for x in (start, peak, stop)]
        ticks = np.hstack([a + (b - a) * shares for a, b in pairwise(ends)])
        out.append(np.ptp(mode._values(ticks.ravel()).reshape(ticks.shape), axis=1))
    return np.concatenate(out)


def _likeness(mode: Mode, ticks: Array, own: Array, start: Array, stop: Array) -> Array:
    """NaN for a cycle with under three samples, or none that vary."""
    cycle = np.searchsorted(start, ticks, "right") - 1
    inside = (cycle >= 0) & ~np.isnan(own) & (ticks < np.append(stop, 0)[cycle])
    cycle, own = cycle[inside], own[inside] / mode._scale
    shape = total([mode._oscillation.with_one_shape()], None, ticks[inside])
    counts = np.bincount(cycle, minlength=start.size)

    def sums(values: Array) -> Array:
        return np.bincount(cycle, values, start.size)

    own, shape = (x - (sums(x) / np.maximum(counts, 1))[cycle] for x in (own, shape))
    sizes = np.sqrt(sums(own * own)) * np.sqrt(sums(shape * shape))
    known = (counts > 2) & (sizes > 0)
    return np.where(known, sums(own * shape) / np.where(known, sizes, 1), np.nan).clip(-1, 1)
