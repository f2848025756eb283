"""One mode in several channels: a shared phase and size, and each channel's own shape and gain."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._native import kernels, threads
from ..model.arrays import TURN, Array
from ..model.curve import Curve
from ..model.line import centres
from ..model.oscillation import Oscillation, Piece, total
from ..model.record import Samples
from ..model.waveform import from_series, series_of
from .harmonics import measure
from .tracks import with_errors
from .uncertainty import Posterior

# A curve has at most a knot in two cycles, and a channel's gain one in sixteen. Each interval is
# measured at three points, and a short curve at some dozens.
_CYCLES, _GAIN_CYCLES, _POINTS, _FEWEST = 2, 16, 3, 48
# No curve chases what is below this share of the signal.
_EXACT = 1e-9


def shaped(mode: Oscillation, residual: Samples, count: int, known: Array | None) -> Oscillation:
    """The mode with the waveform that the residual asks for, of up to `count` harmonics.

    `known` is the series that has been taken out. Weights shrink as far as noise may have made
    them.
    """
    weights, variances = measure(mode, residual, count)
    if known is not None:
        weights[: known.size - 1] += known[1 : count + 1]
    powers = np.abs(weights) ** 2
    # The variances scatter themselves, so each is the median of its neighbours'.
    near = np.lib.stride_tricks.sliding_window_view(
        np.pad(variances, 2, "reflect" if count > 2 else "edge"), 5
    )
    weights *= np.maximum(1 - np.median(near, axis=1) / (powers + 1e-300), 0)
    series = np.trim_zeros(np.append(0, weights), "b")
    return mode.with_waveform(from_series(series if series.size else np.array([0, 1e-100])))


def pooled(
    modes: Sequence[Oscillation],
    residuals: Sequence[Samples],
    noises: Sequence[float],
    gain: bool = False,
) -> list[Piece]:
    """The curves that all channels' residuals together ask for. `modes` share their phases.

    With `gain` there is one channel, and its amplitude is only multiplied by a slow curve.
    """
    pieces = []
    for number, piece in enumerate(modes[0].pieces):
        cycles = abs(piece.rate) * (piece.stop - piece.start) / TURN
        most = max(1, int(cycles / (_GAIN_CYCLES if gain else _CYCLES)))
        times, sums = _sums(modes, number, residuals, noises, max(_FEWEST, _POINTS * most))
        if times.size < 4:
            pieces.append(piece)
            continue
        size = piece.amplitude(times)
        if gain:
            problems = [(1 + sums[0] / sums[1], sums[1], 1, 1.0)]
        else:
            problems = [(size * (1 + sums[0] / sums[1]), sums[1] / (size**2 + 1e-300), 1, 1.0)]
            problems.append((piece.phase(times) + sums[2] / sums[3], sums[3], 2, 1.0))
        found = kernels.choose_curves(times, problems, piece.start, piece.stop, most, threads())
        curves = [
            _with_errors(Curve(*x), times, y[1]) for x, y in zip(found, problems, strict=True)
        ]
        pieces.append(
            Piece(_product(piece.amplitude, curves[0]), piece.phase) if gain else Piece(*curves)
        )
    return pieces


def _sums(
    modes: Sequence[Oscillation],
    number: int,
    residuals: Sequence[Samples],
    noises: Sequence[float],
    count: int,
) -> tuple[Array, Array]:
    """In bins: their times, and the pull and the precision of the relative size and the phase."""
    piece = modes[0].pieces[number]
    sums, step = np.zeros((5, count)), (piece.stop - piece.start) / count
    for mode, residual, noise in zip(modes, residuals, noises, strict=True):
        own, series = mode.with_pieces([mode.pieces[number]]), series_of(mode.waveform)
        turned = own.with_waveform(from_series(1j * np.arange(series.size) * series))
        part = slice(*np.searchsorted(residual.times, [piece.start, piece.stop]))
        times, left = residual.times[part], residual.values[part]
        values, slopes = total([own], None, times), total([turned], None, times)
        bins = np.minimum(((times - piece.start) / step).astype(int), count - 1)
        rows = values * left, values**2, slopes * left, slopes**2, slopes**2 * times
        sums += [np.bincount(bins, x, count) / (noise + _EXACT**2) for x in rows]
    sums = sums[:, (sums[1] > 1e-9 * sums[1].max()) & (sums[3] > 1e-9 * sums[3].max())]
    return sums[4] / sums[3], sums[:4]


def _with_errors(curve: Curve, times: Array, precisions: Array) -> Curve:
    """Each free parameter is known from the points that it covers."""
    freedom = max(curve.freedom, 1)
    window = np.ones(max(1, int(times.size / freedom)))
    covered = np.convolve(precisions, window, "same")
    return with_errors(
        curve, times, np.sqrt(curve.noise / covered), (curve.stop - curve.start) / freedom / 2
    )


def _product(amplitude: Curve, gain: Curve) -> Curve:
    """A gain is slow, so its values at the B-splines' centres can multiply their coefficients."""
    if gain.intervals > amplitude.intervals or amplitude.intervals < 8:
        intervals = max(2 * gain.intervals, 8)
        times = np.linspace(gain.start, gain.stop, 4 * intervals + 32)
        curve = Curve.through(
            gain.start, gain.stop, times, amplitude(times) * gain(times), intervals
        )
    else:
        at = centres(gain.start, gain.stop, amplitude.intervals).clip(gain.start, gain.stop)
        curve = amplitude.with_coefficients(amplitude.coefficients * gain(at))
    times = np.linspace(gain.start, gain.stop, _FEWEST)
    errors = Posterior((), None, times).std(gain, times) * np.abs(amplitude(times))
    return with_errors(replace(curve, freedom=gain.freedom), times, errors, gain.stop - gain.start)
