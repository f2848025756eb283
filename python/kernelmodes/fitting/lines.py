"""A fitted line, and its posterior. cpp/fitting/lines.hpp lists its unknowns."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..model.arrays import Array
from ..model.curve import DEGREE, Curve
from ..model.line import Envelope, Line, centres
from ..model.noise import Noise
from ..model.oscillation import Oscillation, Piece
from ..model.waveform import from_series, series_of

# A penalty this many times the samples' weight keeps a spline straight when it is fitted again.
_RIGID = 1e4


def moved(
    line: Line, rate: float, weights: Array | None, size: float, shift: float, change: float
) -> Line:
    waveform = line.waveform if weights is None else from_series(weights.view(complex))
    return Line(
        line.span, line.centre, line.reach, rate, waveform, line.learned, size, shift,
        line.envelope, change, line.pinned,
    )  # fmt: skip


def unknowns(line: Line) -> int:
    return 2 * max(1, len(line.harmonics)) + 1 + bool(line.envelope)


class LinePosterior(NamedTuple):
    """A margin is the evidence that some unknowns add, with the noise as it is."""

    covariance: Array
    price: float  # what its unknowns cost: the evidence is the gain in likelihood less this
    margin: float  # that of the whole line
    harmonic_margins: Array
    envelope_margin: float
    rate_std: float

    def with_error_bars(self, line: Line, noise: Noise, count: int) -> Oscillation:
        """The line as splines that carry their covariances."""
        (piece,) = line.mode.pieces
        pairs, (size, shift) = 2 * self.harmonic_margins.size, np.eye(2, len(self.covariance))
        if line.learned:  # The mean of the harmonics' relative sizes and shifts, by their power.
            weights, numbers = series_of(line.waveform)[line.harmonics], np.array(line.harmonics)
            turned = 1j * numbers * weights
            size[:pairs] = weights.view(float) / (np.abs(weights) ** 2).sum()
            shift[:pairs] = turned.view(float) / (np.abs(turned) ** 2).sum()
        places = [
            (centres(0, x.stop, x.intervals) - line.centre) / line.reach
            for x in (piece.amplitude, piece.phase)
        ]
        sizes = np.outer(piece.amplitude.coefficients, size)
        if line.envelope == Envelope.SLOPED:
            sizes[:, -1] = line.size * places[0]
        elif line.envelope == Envelope.DECAYING:
            sizes[:, -1] = -places[0] * piece.amplitude.coefficients
        shifts = np.outer(np.ones(DEGREE + 1), shift)
        shifts[:, pairs] = places[1]
        variance = float(noise.spectrum(line.rate))
        weight = _RIGID * count * line.mode.energy / line.span

        def described(curve: Curve, slopes: Array, order: int, stiffness: float) -> Curve:
            rows = np.concatenate([slopes, np.zeros((DEGREE, slopes.shape[1]))])
            near = rows[np.add.outer(np.arange(len(slopes)), np.arange(DEGREE + 1))]
            band = np.einsum("jq,jdq->jd", np.einsum("jp,pq->jq", slopes, self.covariance), near)
            fields = order, stiffness, variance, float(order), band.reshape(-1)
            return Curve(curve.start, curve.stop, curve.coefficients, *fields)

        order = {Envelope.STEADY: 1, Envelope.SLOPED: 2, Envelope.DECAYING: 2}[line.envelope]
        stiffness = 0 if line.envelope == Envelope.DECAYING else weight / line.size**2
        amplitude = described(piece.amplitude, sizes, order, stiffness)
        return line.mode.with_pieces([Piece(amplitude, described(piece.phase, shifts, 2, weight))])
