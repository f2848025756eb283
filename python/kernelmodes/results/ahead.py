"""A mode beyond an end of the record: it goes on as it has, and fades as its phase grows unsure."""

from __future__ import annotations

import numpy as np

from ..fitting.uncertainty import Posterior
from ..model.arrays import TURN, Array
from ..model.oscillation import Oscillation, Piece
from ..model.waveform import series_of

# The past is replayed from this many starts, for lags that double from a 4096th of it to a third.
_STARTS, _LAGS = 256, np.geomspace(2.0**-12, 1 / 3, 24)
# Beyond those, the phase's variance grows as that of a wandering frequency does.
_GROWTH = 3
# More harmonics than this hold nothing that a forecast could keep.
_HARMONICS = 400


def mode_ahead(
    mode: Oscillation, posterior: Posterior, end: float, ticks: Array
) -> tuple[Array, Array]:
    """The mean and the variance at ticks that all lie on one side of the record's `end`."""
    side = 1 if ticks[0] > end else -1
    piece = mode.pieces[-1 if side > 0 else 0]
    edge = piece.stop if side > 0 else piece.start
    if abs(end - edge) * piece.rate > 2 * TURN or piece.amplitude(edge) <= 0:
        # It has stopped. One that has paused before may come back.
        return 0 * ticks, 0 * ticks + mode.energy / mode.duration / 2 * (len(mode.pieces) > 1)
    lags, at = np.abs(ticks - edge), np.array([edge])
    straight = piece.phase.intervals == 1 and piece.phase.freedom <= 2
    size, phase, size_variance, variance = (_line if straight else _wave)(piece, edge, side, lags)
    errors = [float(posterior.std(*x)[0]) for x in ((piece.phase, at), (piece.amplitude, at))]
    slip = float(posterior.std(piece.phase, at, 1)[0]) * (straight or not mode.varied)
    variance = variance + (errors[0] + slip * lags) ** 2
    series, mean, kept = series_of(mode.waveform)[: _HARMONICS + 1], 0 * ticks, 0 * ticks
    for k in np.flatnonzero(series):
        fading = np.exp(-k * k * variance / 2)
        mean += fading * (series[k] * np.exp(1j * k * phase)).real
        kept += fading**2 * abs(series[k]) ** 2 / (2 if k else 1)
    whole = (size**2 + size_variance + errors[1] ** 2) * mode.waveform._power
    return size * mean, np.maximum(whole - size**2 * kept, 0)


def _line(piece: Piece, edge: float, side: int, lags: Array) -> tuple[Array, ...]:
    """Its size goes on as it was, with a slope that fades over the record's length."""
    size, slope = float(piece.amplitude(edge)), side * float(piece.amplitude(edge, 1))
    length = piece.stop - piece.start
    reach = min(length, -size / slope) if slope < 0 else length
    sizes = size - slope * reach * np.expm1(-lags / reach)
    phase = piece.phase(edge) + side * piece.phase(edge, 1) * lags
    return sizes, phase, ((sizes - size) / 2) ** 2, 0 * lags


def _wave(piece: Piece, edge: float, side: int, lags: Array) -> tuple[Array, ...]:
    """What has followed from each rate and size in its own past is fitted, for each lag."""
    length = piece.stop - piece.start
    turn = min(TURN / piece.rate, length / 4)
    past, rows = _LAGS * length, []

    def state(times: Array) -> tuple[Array, Array]:
        """The rate over the last turn, and the size."""
        rates = side * (piece.phase(times) - piece.phase(times - side * turn)) / turn
        return rates, piece.amplitude(times)

    rate, size = (float(x[0]) for x in state(np.array([edge])))
    for lag in past:
        starts = edge - side * np.linspace(lag, length - turn, _STARTS)
        rates, sizes = state(starts)
        advances = side * (piece.phase(starts + side * lag) - piece.phase(starts)) / lag
        # Starts within a lag of each other are not independent, and a fit to few is too sure.
        doubt = 1 + 8 * lag / (length - lag)
        usual, miss = _foreseen(rates, advances, rate)
        later, spread = _foreseen(sizes, piece.amplitude(starts + side * lag), size)
        rows.append((usual, miss * lag**2 * doubt, max(later, 0), spread * doubt))
    rates, misses, sizes, spreads = (np.interp(lags, past, x) for x in np.transpose(rows))
    misses *= np.maximum(lags / past[-1], 1) ** _GROWTH * np.minimum(lags / past[0], 1) ** 2
    return sizes, piece.phase(edge) + side * rates * lags, spreads, misses


def _foreseen(before: Array, after: Array, now: float) -> tuple[float, float]:
    """What follows from `now` on a line through these pairs, and their variance about it."""
    own, other = before - before.mean(), after - after.mean()
    slope = float(np.clip((own * other).sum() / ((own * own).sum() + 1e-300), 0, 1))
    return float(after.mean() + slope * (now - before.mean())), float(np.var(other - slope * own))
