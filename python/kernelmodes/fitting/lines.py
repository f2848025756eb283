"""The unknowns of a line: their prior, a step in them, and their posterior.

They come in the order of cpp/fitting/lines.hpp: a pair for each harmonic, or for the size and the
shift of a known wave; the rate, as radians at the line's reach; and the envelope's change, if any.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from ..model.arrays import TURN, Array
from ..model.curve import DEGREE, Curve
from ..model.line import Envelope, Line, centres
from ..model.noise import Noise
from ..model.oscillation import Oscillation, Piece
from ..model.waveform import from_series, series_of
from .harmonics import sharpness

# The deviation of a slope: a size may well halve or double over a record. One of 1 reaches zero.
_CHANGE, _STEEPEST = 0.5, 0.98
# A line that grows by more e-folds than this over half the record is a burst at its end.
_FASTEST_GROWTH = 3
# A step turns a line by at most this many radians, within which its rows still describe it.
_TRUSTED = 1.0
# The precision of a rate that is known: it turns the line by no more than rounding does.
_PINNED = 1e24
# Lines are a priori a cycle of the record apart, less a twelfth or so: that is π/12 at their reach.
ELBOW_PRECISION = (12 / np.pi) ** 2
# A penalty this many times the samples' weight keeps a spline straight when it is fitted again.
_RIGID = 1e4


def line_prior(
    line: Line, products: Array, noise: Noise | None, folds: float
) -> tuple[Array, Array]:
    """The unknowns' values about the prior's mean, and its precisions.

    A weight is a priori about as large as it is found to be, and no smaller than its error. The
    log of the rate is anywhere in a range of `folds`. `products` of the rows start with this
    line's.
    """
    if line.learned:
        weights = series_of(line.waveform)[line.harmonics]
        values = weights.view(float)
        even = np.arange(0, values.size, 2)
        own, other, both = (
            products[even, even],
            products[even + 1, even + 1],
            products[even, even + 1],
        )
        # Its size at the samples, which near the Nyquist frequency see only one of its two parts.
        energy = own * weights.real**2 + other * weights.imag**2
        energy += 2 * both * weights.real * weights.imag
        if noise is not None:
            energy += 2 * noise.spectrum(line.rate * np.array(line.harmonics))
        precisions = np.repeat((own + other + 1e-300) / (energy + 1e-300), 2)
    else:
        error = 0 if noise is None else 2 * noise.spectrum(line.rate) / (products[0, 0] + 1e-300)
        values, precisions = np.array([1.0, 0.0]), np.full(2, 2 / (1 + error))
    more = [(0.0, _PINNED if line.pinned else TURN / (folds * line.rate * line.reach) ** 2)]
    if line.envelope != Envelope.STEADY:
        more.append((line.change, 1 / max(_CHANGE, abs(line.change)) ** 2))
    return np.append(values, [x for x, _ in more]), np.append(precisions, [x for _, x in more])


def crowding(lines: Sequence[Line]) -> Iterator[tuple[int, float]]:
    """Each line within a cycle of a stronger one, and its rate's unknown counted from that cycle.

    Left to slide closer, such a line grows, and only mends the other's size and phase.
    """
    for pair in pairwise(sorted(range(len(lines)), key=lambda i: lines[i].rate)):
        if (lines[pair[1]].rate - lines[pair[0]].rate) * lines[pair[0]].reach < np.pi:
            i, j = sorted(pair, key=lambda k: float(np.abs(lines[k].series).max()))
            apart = (lines[i].rate - lines[j].rate) * lines[i].reach
            if (
                lines[i].envelope != Envelope.DECAYING
                and not lines[i].pinned
                and abs(apart) < np.pi
            ):
                yield i, apart - float(np.copysign(np.pi, apart))


def rate_place(line: Line) -> int:
    return 2 * max(1, len(line.harmonics))


def moved(line: Line, step: Array) -> Line:
    pairs = rate_place(line)
    turn = _TRUSTED / (max(line.harmonics) ** 0.5 if line.learned else sharpness(line.waveform))
    rate = line.rate + min(max(step[pairs], -turn), turn) / line.reach * (not line.pinned)
    change = line.change
    if line.envelope == Envelope.SLOPED:
        room = line.reach / max(line.centre, line.span - line.centre)
        change = float(np.clip(change + step[-1], -_STEEPEST * room, _STEEPEST * room))
    elif line.envelope == Envelope.DECAYING:
        change += min(max(step[-1], -_TRUSTED / 2), _TRUSTED / 2)
        change = max(change, -_FASTEST_GROWTH * 2 * line.reach / line.span)
    line = replace(line, rate=abs(rate), change=change)
    if not line.learned:
        factor = complex(1 + step[0], step[1])
        return replace(line, size=line.size * abs(factor), shift=line.shift + np.angle(factor))
    series = series_of(line.waveform).copy()
    series[line.harmonics] += step[:pairs].view(complex)
    return replace(line, waveform=from_series(series))


@dataclass(frozen=True, eq=False)
class LinePosterior:
    """The values of a line's unknowns, their prior precisions, and their covariance.

    A margin is the evidence that some unknowns add, with the noise as it is and all other unknowns
    free: the ratio of their prior to their posterior density at zero (Savage and Dickey).
    """

    line: Line  # about which the rows were taken
    values: Array
    precisions: Array
    covariance: Array

    @cached_property
    def price(self) -> float:
        """What the line's unknowns cost: the evidence is the gain in likelihood less this."""
        return self._volume + float(self.precisions @ self.values**2) / 2

    @cached_property
    def margin(self) -> float:
        """That of the whole line. A change of its envelope cannot stand in for its weights."""
        own = np.arange(self.values.size) != self._pairs
        weights = np.where(np.arange(self.values.size) < self._pairs, self.values, 0)[own]
        gain = float(weights @ np.linalg.solve(self.covariance[own][:, own], weights)) / 2
        return gain - self._volume

    @cached_property
    def harmonic_margins(self) -> Array:
        even = np.arange(0, self._pairs, 2)
        a, b = self.covariance[even, even], self.covariance[even + 1, even + 1]
        c, x, y = self.covariance[even, even + 1], self.values[even], self.values[even + 1]
        area = np.maximum(a * b - c**2, 1e-300)
        gains = (b * x**2 + a * y**2 - 2 * c * x * y) / area / 2
        return gains + np.log(area * self.precisions[even] ** 2) / 2

    @property
    def envelope_margin(self) -> float:
        variance = abs(self.covariance[-1, -1]) + 1e-300
        return float(self.values[-1] ** 2 / variance + np.log(variance * self.precisions[-1])) / 2

    @property
    def rate_std(self) -> float:
        return float(np.sqrt(abs(self.covariance[self._pairs, self._pairs]))) / self.line.reach

    def with_error_bars(self, line: Line, noise: Noise, count: int) -> Oscillation:
        """The line as splines that carry their covariances."""
        (piece,) = line.mode.pieces
        size, shift = np.eye(2, self.values.size)
        if line.learned:  # The mean of the harmonics' relative sizes and shifts, by their power.
            weights, numbers = series_of(line.waveform)[line.harmonics], np.array(line.harmonics)
            turned = 1j * numbers * weights
            size[: self._pairs] = weights.view(float) / (np.abs(weights) ** 2).sum()
            shift[: self._pairs] = turned.view(float) / (np.abs(turned) ** 2).sum()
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
        shifts[:, self._pairs] = places[1]
        variance = float(noise.spectrum(line.rate))
        weight = _RIGID * count * line.mode.energy / line.span

        def described(curve: Curve, slopes: Array, order: int, stiffness: float) -> Curve:
            rows = np.pad(slopes, ((0, DEGREE), (0, 0)))
            near = np.lib.stride_tricks.sliding_window_view(rows, DEGREE + 1, axis=0)
            band = np.einsum("jp,pq,jqd->jd", slopes, self.covariance, near, optimize=True)
            fields = order, stiffness, variance, float(order), band.reshape(-1)
            return Curve(curve.start, curve.stop, curve.coefficients, *fields)

        order = {Envelope.STEADY: 1, Envelope.SLOPED: 2, Envelope.DECAYING: 2}[line.envelope]
        stiffness = 0 if line.envelope == Envelope.DECAYING else weight / line.size**2
        amplitude = described(piece.amplitude, sizes, order, stiffness)
        return line.mode.with_pieces([Piece(amplitude, described(piece.phase, shifts, 2, weight))])

    @property
    def _pairs(self) -> int:
        return 2 * max(1, len(self.line.harmonics))

    @cached_property
    def _volume(self) -> float:
        """The log of the prior's volume over the posterior's."""
        scales = np.sqrt(self.precisions)
        return -float(np.linalg.slogdet(self.covariance * np.outer(scales, scales))[1]) / 2
