"""A line as a part of a model. cpp/fitting/lines.hpp lists its unknowns."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ..._native import kernels, threads
from ...fitting.model import Model
from ...fitting.parts import Part
from ...model.arrays import Array
from ...model.cached import cached_property
from ...model.curve import DEGREE, Curve
from ...model.line import Envelope, Line, centres
from ...model.oscillation import Oscillation, Piece
from ...model.waveform import Waveform, from_series, series_of

# A penalty this many times the samples' weight keeps a spline straight when it is fitted again.
_RIGID = 1e4
# Odds below e⁵, or 150 to 1, leave room for doubt.
_SURE = 5.0
_NEIGHBOURS = np.arange(DEGREE + 1)


class Tone(Part):
    kind = "line"
    line: kernels.FittedLine

    def __init__(self, line: kernels.FittedLine, given: Waveform | None) -> None:
        self.line, self.rate, self.energy = line, line.rate, line.energy
        self.given = given  # its waveform, unless that is learned

    def moved(self, row: kernels.FittedLine) -> Tone:
        return Tone(row, self.given)

    @cached_property
    def form(self) -> Line:
        span, centre, reach, rate, weights, *rest = self.line.fields
        waveform = self.given or from_series(weights.view(complex))
        return Line(span, centre, reach, rate, waveform, *rest)

    @property
    def mode(self) -> Oscillation:  # type: ignore[override]
        return self.form.mode

    def cost(self, model: Model) -> float:
        return self.line.cost

    def gain(self, model: Model, rough: bool) -> float:
        """The other lines may take over its part, or the noise may."""
        order = math.log(len(model.linear.lines))
        if rough:
            return self.line.margin + order
        times = model.samples.times
        values = -kernels.less_lines([self.line], times, 0 * times, threads())
        gain = model.linear.gain_of(values, 2 * self.line.cost) - self.line.unknowns_cost
        return min(gain, self.line.margin) + order

    def footprint(self, cost: float) -> kernels.Footprint:
        return self.line.footprint

    def doubts(self, model: Model) -> Iterator[str]:
        rate, lead = self.line.rival
        if rate and lead < _SURE:
            yield (
                f"fits these times hardly better than its alias at {model.base.in_words(rate)}. "
                "Narrow the frequency_range, or add samples at other times."
            )

    def finished(self, model: Model) -> Oscillation:
        """The line as splines that carry their covariances."""
        line, covariance = self.form, self.line.covariance
        (piece,) = line.mode.pieces
        pairs, (size, shift) = 2, np.zeros((2, len(covariance)))
        size[0] = shift[1] = 1
        if line.learned:  # The mean of the harmonics' relative sizes and shifts, by their power.
            weights = series_of(line.waveform)[line.harmonics]
            pairs, turned = 2 * weights.size, (1j * weights * line.harmonics).view(float)
            size[:pairs] = weights.view(float) / (weights.view(float) ** 2).sum()
            shift[:pairs] = turned / (turned**2).sum()
        places = [
            (centres(x.start, x.stop, x.intervals) - line.centre) / line.reach
            for x in (piece.amplitude, piece.phase)
        ]
        sizes = piece.amplitude.coefficients[:, None] * size
        if line.envelope == Envelope.SLOPED:
            sizes[:, -1] = line.size * places[0]
        elif line.envelope == Envelope.DECAYING:
            sizes[:, -1] = -places[0] * piece.amplitude.coefficients
        shifts = 0 * places[1][:, None] + shift
        shifts[:, pairs] = places[1]
        variance = float(model.linear.noise.spectrum(line.rate))
        weight = _RIGID * model.samples.times.size * self.energy / line.span

        def described(curve: Curve, slopes: Array, order: int, stiffness: float) -> Curve:
            count = len(slopes)
            rows = np.concatenate([slopes, np.zeros((DEGREE, slopes.shape[1]))])
            near = rows[np.arange(count)[:, None] + _NEIGHBOURS]
            band = (near * (slopes[:, :, None] * covariance).sum(1)[:, None]).sum(2)
            fields = order, stiffness, variance, float(order), band.ravel()
            return Curve(curve.start, curve.stop, curve.coefficients, *fields)

        order = 1 if line.envelope == Envelope.STEADY else 2
        stiffness = 0 if line.envelope == Envelope.DECAYING else weight / line.size**2
        amplitude = described(piece.amplitude, sizes, order, stiffness)
        found = Piece(amplitude, described(piece.phase, shifts, 2, weight))
        vars(found).update(rate=self.rate, weight=self.energy / line.waveform._power)
        return line.mode.with_pieces([found])
