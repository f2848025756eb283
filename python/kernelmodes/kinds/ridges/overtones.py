"""Which harmonic a track follows, from the others that keep step with it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...fitting.harmonics import is_series
from ...model.arrays import TURN, Array, median, weighted_mean
from .track import Track

# There are some thirty fractions to try, so a match must be close: cycles of slip.
_TIGHT = 0.4
# Over fewer cycles than this, two other modes keep step with some fractions by chance.
_SURE_CYCLES = 50


def in_step(difference: Array, weights: Array, slip: float = 1.0) -> bool:
    """Whether a difference of unwrapped phases slips by less than `slip` cycles.

    One that slips evenly by a whole cycle has a standard deviation of 2π/√12. Half of that leaves
    room for the ends, where the ridges are not measured.
    """
    centred = difference - weighted_mean(difference, weights=weights)
    return bool(weighted_mean(centred**2, weights=weights) < (slip * TURN / np.sqrt(12) / 2) ** 2)


def fraction(
    track: Track, other: Track, denominators: Sequence[int], slip: float = 1.0
) -> tuple[int, int] | None:
    """The first (j, q) for which `other` keeps step with j/q times the track's phase."""
    other = other.sample
    inside = (other.times >= track.start) & (other.times <= track.stop)
    if inside.sum() < max(3, 0.5 * inside.size):
        return None
    other = other[inside]
    ratio = median(other.rates / np.interp(other.times, track.times, track.rates))
    phases = None
    for q in denominators:
        j = round(ratio * q)
        if j and abs(ratio * q / j - 1) < 0.5 * slip / track.alpha:
            phases = track.phase_at(other.times) if phases is None else phases
            difference = other.phases - phases * j / q
            if _holds(difference, other, slip):
                return j, q
    return None


def harmonic_number(track: Track, others: Sequence[Track]) -> int:
    """Which harmonic the track is, from the others that keep step with fractions of it."""
    if track.duration * track.rate < _SURE_CYCLES * TURN:
        return 1
    found = [
        (pair, x)
        for x in others
        if x is not track and x.rate < 4.2 * track.rate and x.energy > 0.01 * track.energy
        if x.stop - x.start > 0.6 * (track.stop - track.start)
        if (pair := fraction(track, x, range(1, 9), _TIGHT))
    ]
    best, most = 1, sum(q == 1 for (_, q), _ in found) + 1
    for number in range(2, 9):
        harmonics = {number} | {j * number // q for (j, q), _ in found if number % q == 0}
        if len(harmonics) > most and is_series(harmonics):
            best, most = number, len(harmonics)
    return best


def _holds(difference: Array, track: Track, slip: float = 1.0) -> bool:
    """`in_step`, for a difference that may jump by whole turns where a ridge was bridged."""
    turns = np.cumsum(np.rint((difference[1:] - difference[:-1]) / TURN))
    return in_step(difference[1:] - TURN * turns, track.amplitudes[1:] ** 2, slip)
