"""Tones that ring on after one blow, all at once, by the matrix pencil (Hua and Sarkar 1990).

Their peaks are broad and their skirts overlap, so a periodogram finds them poorly one by one. But
shifted copies of their sum span a space with two dimensions for each, and one more shift turns
that space by their rates and their decays.
"""

from __future__ import annotations

import numpy as np

from ..._native import kernels
from ...fitting.evidence import Regression, regress
from ...fitting.harmonics import sharpness
from ...fitting.model import Model
from ...model.arrays import TURN, Array, median, sum_of_squares
from ...model.line import Envelope, Line
from ...model.waveform import from_series, series_of
from .part import Tone
from .search import grown

# The shifts, and the starts of each. That takes some milliseconds, and tells tones 2% apart.
_SHIFTS, _STARTS = 128, 4096
# The strongest direction of noise has under twice the median's size, with three starts a shift.
_CLEAR = 2.5
# The tones that are looked for at once. Fainter ones come in a later search.
_MOST = 16
# What is faster than this share of the energy is left to a later search too.
_KEPT = 0.9999
# Rings that leave a tenth of the energy may be the start of a mode that drifts or stops.
_RUNG = 0.3
# A blow raises the power this many times. Gaussian noise does not reach 25 times its mean.
_BLOW = 50
# A level that gains fewer nats than this is steady, as near as a first fit can tell.
_STEADY = 8

_NONE = np.empty(0, complex), np.empty(0, complex)


def with_rings(model: Model) -> Model | None:
    """The model with decaying lines, if they leave little, and nothing of the blow."""
    linear, given, span = model.linear, model.base.options.waveform, model.samples.span
    if not (linear.level[0] and model.samples.even and (given is None or sharpness(given) == 1)):
        return None
    values = linear.above(0)
    onset = _onset(model.samples.values)
    lines = []
    for exponent, weight in zip(*_rings(values[onset:], linear), strict=True):
        reach = 1 / max(2 / (span + 1), -exponent.real)
        weight *= np.exp(exponent * reach / 2) / (series_of(given)[1] if given else 1)
        wave = given or from_series(np.array([0, weight]))
        size, shift = (abs(weight), float(np.angle(weight))) if given else (1, 0)
        line = Line(
            span, onset + reach / 2, reach, exponent.imag, wave, not given, size, shift,
            Envelope.DECAYING, -exponent.real * reach, start=onset,
        )  # fmt: skip
        lines.append(kernels.FittedLine(line, 1))
    if not lines:
        return None
    # The onsets fill the quiet bands until all are right, so the first steps are in white noise.
    first = regress(linear.frame, model.samples, lines, floor=linear.residual_rms**2)
    if first.residual_rms > _RUNG * linear.residual_rms:
        return None
    trial = model.changed((), [Tone(x, given) for x in first.lines])
    trial = grown(trial, most=0) or trial
    return trial if trial.linear.level[0] < _STEADY else None


def _onset(values: Array) -> int:
    """The first sample after the quiet before a blow, or 0 if there is none."""
    head = values[: int(np.abs(values).argmax()) + 1]
    squares = (head - median(head[:8])) ** 2
    means = squares.cumsum() / np.arange(1, squares.size + 1)
    if squares.size < 9 or means[7] * _BLOW**2 > squares[-1]:
        return 0
    loud = np.flatnonzero(squares[8:] > _BLOW * means[7:-1])
    return 8 + int(loud[0]) if loud.size else 0


def _rings(values: Array, fit: Regression) -> tuple[Array, Array]:
    """The exponents i·rate - decay of an even residual's tones, and their weights at its start."""
    quarter = values.size // 4
    if quarter < 8 or sum_of_squares(values[:quarter]) < sum_of_squares(values[quarter:]):
        return _NONE
    above = np.maximum(fit.energies - np.exp(fit.noise.logs.min()) * fit.frame.cosines.counts, 0)
    top = np.exp2(fit.noise.octaves[np.searchsorted(np.cumsum(above), _KEPT * above.sum())])
    stride = int(np.clip(np.pi / top / 1.25, 1, max(1, values.size // (4 * _SHIFTS))))
    shifts = min(_SHIFTS, values.size // 4)
    starts = np.arange(values.size - stride * shifts)[: _STARTS * stride][:: 1 + stride // 2]
    copies = values[starts[:, None] + stride * np.arange(shifts + 1)]
    powers, directions = np.linalg.eigh(copies.T @ copies)
    least = max(_CLEAR**2 * median(powers), 1e-13 * powers[-1])
    count = min(int(np.count_nonzero(powers > least)), 2 * _MOST + 3)  # and a parabola's
    if count < 2:
        return _NONE
    space = directions[:, -count:]
    turns = np.linalg.eigvals(np.linalg.lstsq(space[:-1], space[1:], rcond=None)[0]) + 0j
    exponents = np.log(turns[np.abs(turns) > 0]) / stride
    exponents -= np.maximum(exponents.real, 0)
    waves = np.exp(np.outer(starts, exponents))
    weights = 2 * np.linalg.lstsq(waves, values[starts], rcond=1e-10)[0]
    # A tone has two cycles in the record, and swings at least once before it has gone.
    tones = (exponents.imag * values.size > 2 * TURN) & (exponents.imag > -np.pi * exponents.real)
    return exponents[tones], weights[tones]
