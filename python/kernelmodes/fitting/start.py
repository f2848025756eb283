"""A first amplitude and phase for a mode, good enough for the joint fit to take over."""

from __future__ import annotations

import numpy as np

from .._native import kernels, threads
from ..model.arrays import TURN, Array
from ..model.curve import Curve
from ..model.oscillation import Oscillation, Piece
from ..model.record import Samples
from ..model.waveform import COSINE, Waveform
from .harmonics import anchor

# A ridge's phase and relative amplitude are off by about this much even without noise, as the
# window averages them. Following them closer would only spoil the curves' ends.
_RIDGE_ERROR = 0.01


def smooth_piece(
    start: float,
    stop: float,
    times: Array,
    amplitudes: Array,
    phases: Array,
    weights: Array,
    noise: float = 0.0,
) -> Piece:
    """Smooth curves through the amplitude and phase of a cosine; `weights` are durations.

    `noise` is the variance per sample: neighbouring points share it, so their scatter hides it.
    """
    most = max(1, times.size // 2)
    power = float(np.mean(weights * amplitudes**2)) / 2
    least = _RIDGE_ERROR**2 * power
    amplitude = amplitudes, weights / 2, 1, 9 * least + noise
    phase = phases, weights * amplitudes**2 / 2, 2, least + noise
    found = kernels.choose_curves(times, [amplitude, phase], start, stop, most, threads())
    return Piece(*(Curve(*fields) for fields in found))


def with_anchor(piece: Piece, waveform: Waveform) -> Piece:
    """Turn the amplitude and phase of a cosine into those of a wave that holds that cosine."""
    number, weight = anchor(waveform)
    return Piece(
        piece.amplitude.scaled(1 / abs(weight)),
        piece.phase.scaled(1 / number, -float(np.angle(weight)) / number),
    )


def follow(samples: Samples, phase: Curve, alpha: float) -> Piece:
    """The cosine whose frequency is within about 1.5/alpha of that of a guessed phase.

    The samples are shifted down by the phase and averaged under the window. What still turns is
    the guess's error. The second pass starts from the corrected phase, so it loses no amplitude.
    """
    start, stop = phase.start, phase.stop
    piece = Piece(Curve.constant(start, stop, 1), phase)
    for _ in range(2):
        times = piece.outline[0]
        times = np.concatenate([[start], times, [stop]])
        turned = np.maximum.accumulate(piece.phase(times))
        cycles = max(8, round((turned[-1] - turned[0]) / TURN))
        cuts = np.interp(np.linspace(turned[0], turned[-1], cycles + 1), turned, times)
        unit = Oscillation((Piece(Curve.constant(start, stop, 1), piece.phase),), COSINE)
        edges = np.searchsorted(samples.times, cuts)
        sums, counts = kernels.harmonic_sums([unit], *samples.rows, edges, 1, 1.0, threads())
        width = min(alpha / TURN, cycles / 8)
        reach = int(3 * width) + 1
        window = np.exp(-((np.arange(-reach, reach + 1) / width) ** 2))
        kept = np.arange(cycles)[:: max(1, int(width / 2))]
        sums, seen = (np.convolve(x, window)[reach + kept] for x in (sums[:, 0], counts))
        known = seen > 0.2 * np.median(seen[seen > 0])
        shifted = 2 * sums[known] / seen[known]
        middles = ((cuts[1:] + cuts[:-1]) / 2)[kept[known]]
        phases = piece.phase(middles) + np.unwrap(np.angle(shifted))
        weights = seen[known] * counts.sum() / seen.sum()
        piece = smooth_piece(start, stop, middles, np.abs(shifted) + 1e-100, phases, weights)
    return piece
