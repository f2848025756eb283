"""The marginal likelihood of samples as lines, steps and a parabola, in noise that is fitted too.

The noise's cosine transform has independent values whose variance is a smooth function of their
rate. Divided by that spectrum, the noise may still have a level that changes slowly with time.
Whatever wanders more than a parabola is the noise's slowest part, so no model gains by taking it
in.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._native import kernels, threads
from ..model.arrays import Array
from ..model.curve import DEGREE, Curve
from ..model.line import Line, centres
from ..model.noise import Noise
from ..model.oscillation import Oscillation, total
from ..model.record import Samples
from ..model.trend import Step, less_steps
from .cosines import Cosines, cosines_for
from .lines import ELBOW_PRECISION, LinePosterior, crowding, line_prior, moved, rate_place
from .rows import Rows

# The faintest mode that is looked for, relative to the signal's RMS: 20 bits of range.
FAINTEST = 1e-6
# Without noise all leftovers would be evidence, so this much noise is always assumed.
_FLOOR = (FAINTEST / 4) ** 2
# Nor is any band trusted to be more than 30 dB quieter than the residual is on the whole. A clean
# record has empty bands, in which the least kink of a first fit would outweigh all that it
# explains.
_RANGE = 1e-3
# What has fewer cycles than this may be trend, which is no measure of how well modes are fitted.
_SLOW_CYCLES = 8
# The spectrum's slope, in nats an octave, is 0 for white noise and -1.4 for a random walk. Both
# are a priori usual, and so is a change from one to the other within five octaves.
_SLOPE, _BEND = 1.5, 0.6
# The signal has RMS 1, so its parabola has weights of a few at most.
_PARABOLA_PRECISION = 1 / 3**2
# The level is measured on stretches of at least this many samples, which give it to a quarter.
_STRETCH, _STRETCHES = 32, 512
# The deviations of its steps that are tried, in nats: a drift, swells, and bursts.
_LEVEL_STEPS = 0.1, 0.4, 1.6
# Quantiles of the spacings: enough to see the gaps between nights of 100 samples.
_SPACINGS = 64
# Samples over which a gap is faded out: more than the filter that whitens a smooth noise is long.
_TAPER = 64
# A step that gains under this for each line is foreseen to a tenth of a nat. With no lines the fit
# is linear, and one step is enough unless sums of squares lose half of their digits in it.
_SETTLED, _DIGITS_KEPT = 0.25, 1e6
# Steps converge in three to five from a peak of the periodogram, unless the lines are wrong.
_ROUNDS = 9
# A stretch of steady noise, however narrow its band, never has this many times the median's power.
_BURST = 50
# A signal is falling silent where it has less than its mean power over this.
_QUIET = 10
# Where modes have taken more of the freedom than this, the rest is mostly their own error.
_MOST_TAKEN = 0.8
# A harmonic's changes reach half an octave from the fundamental, which is three bands.
_SPILLS = 4


@dataclass(frozen=True, eq=False)
class Frame:
    """What all fits to samples at the same times share."""

    times: Array
    folds: float  # the log of the highest rate of a line over the lowest
    loudness: Array | float = 1.0  # of the signal in each stretch, and at most 1

    @classmethod
    def of(cls, samples: Samples, folds: float) -> Frame:
        count = cls(samples.times, folds).stretches
        if count < 4:
            return cls(samples.times, folds)
        width = samples.times.size // count
        powers = (
            samples.values[: count * width].reshape(count, width)[:, :: 1 + width // 256].var(1)
        )
        near = np.maximum(powers, np.maximum(np.roll(powers, 1), np.roll(powers, -1)))
        return cls(samples.times, folds, np.clip(_QUIET * near / (near.mean() + 1e-300), 0.01, 1))

    @cached_property
    def cosines(self) -> Cosines:
        return cosines_for(self.times.size)

    @cached_property
    def rows(self) -> Rows:
        return Rows(self.cosines)

    @cached_property
    def spacings(self) -> Array:
        if self.times[-1] - self.times[0] == self.times.size - 1 and kernels.counts_up(
            self.times - self.times[0], threads()
        ):
            return np.ones(1)
        spacings = np.sort(np.diff(self.times))
        return spacings[((np.arange(_SPACINGS) + 0.5) / _SPACINGS * spacings.size).astype(int)]

    @property
    def stretches(self) -> int:
        """On how many the level is measured."""
        return min(self.times.size // _STRETCH, _STRETCHES)

    @cached_property
    def longest_gap(self) -> float:
        return float(np.diff(self.times).max()) if self.spacings.size > 1 else 1.0

    @cached_property
    def taper(self) -> Array | float:
        """Weights that fall smoothly to 0 at the few gaps that the spacings do not show."""
        if self.spacings.size == 1:
            return 1.0
        places = np.flatnonzero(np.diff(self.times) > 1.5 * self.spacings[-1]) + 0.5
        if not places.size:
            return 1.0
        width, all_ = min(_TAPER, self.times.size / 20 / places.size), np.arange(self.times.size)
        nearest = places[np.searchsorted((places[1:] + places[:-1]) / 2, all_)]
        return np.sin(np.minimum(np.abs(all_ - nearest) / width, 1) * (np.pi / 2)) ** 4

    @cached_property
    def parabolas(self) -> Array:
        """The transforms of 1, u and u², for u from -1 to 1."""
        rows = np.empty((3, self.cosines.size))
        for row, weights in zip(rows, np.eye(3), strict=True):
            total([], self.parabola(weights), self.times, row[: self.times.size])
        return self.cosines.forward(rows)

    def parabola(self, weights: Array) -> Curve:
        return Curve(float(self.times[0]), float(self.times[-1]), _POWERS @ weights)


# The coefficients of 1, u and u² on one interval of length 2.
_POWERS = centres(-1, 1, 1)[:, None] ** np.arange(3) - [0, 0, 4 * (DEGREE + 1) / 12]


@dataclass(frozen=True, eq=False)
class Spread:
    """What the random parts of modes may have taken of the noise.

    Each array has a row of the posterior's variances, and a row of degrees of freedom.
    """

    bands: Array
    stretches: Array  # in units of the noise's spectrum
    hasty: bool = False  # whether to go by the freedom, which foresees where the noise will settle

    @classmethod
    def of(cls, parts: Sequence[Spread], hasty: bool = False) -> Spread | None:
        return replace(sum(parts[1:], parts[0]), hasty=hasty) if parts else None

    def __add__(self, other: Spread) -> Spread:
        return Spread(self.bands + other.bands, self.stretches + other.stretches)

    def added(self, own: Array, energies: Array, counts: Any) -> Array:
        """What `own`, its bands or stretches, adds to a residual's energies."""
        share = np.minimum(own[1] / counts, _MOST_TAKEN)
        return energies * share / (1 - share) if self.hasty else own[0]


@dataclass(frozen=True, eq=False)
class Regression:
    """Lines, steps and a parabola at their best, with the noise that they leave."""

    frame: Frame
    lines: tuple[Line, ...]
    steps: tuple[Step, ...]
    parabola: Array
    posteriors: tuple[LinePosterior, ...]
    step_margins: Array  # the evidence that each step adds
    noise: Noise
    left: Array  # the residual's transform
    energies: Array  # its squares, by band
    stationary: float  # the evidence for noise of one level
    settled: bool
    floor: float  # the variance that was added to the noise
    wander: float  # the RMS of the residual about its own parabola
    spread: Spread | None = None

    def again(self, samples: Samples, **changes: Any) -> Regression:
        """The fit of other samples from here, or with other arguments of `regress`."""
        kept = "lines", "steps", "parabola", "noise", "floor", "spread"
        return regress(self.frame, samples, **{x: getattr(self, x) for x in kept} | changes)

    @property
    def evidence(self) -> float:
        return self.stationary + self.level[0]

    @cached_property
    def level(self) -> tuple[float, Array]:
        """The evidence that a changing level adds, and its variances on equal runs of samples."""
        count = self.frame.stretches
        if count < 4 or self.energies.sum() < self.floor * self.frame.times.size:
            return 0.0, np.ones(1)
        scales = np.exp(-self.noise.logs)
        share = self.floor * float(scales @ self.frame.cosines.counts) / self.frame.times.size
        return _level(
            self.frame.cosines.back(self.left, np.sqrt(scales)), self.frame, share, self.spread
        )

    def bursts(self, rate: float) -> Array | None:
        """The levels of the residual above a rate, if a few stretches are far louder than the rest.

        A burst in one band hardly shows in `level`, which counts all frequencies alike.
        """
        count = self.frame.stretches
        if count < 8:
            return None
        left = self.above(rate)
        powers = (left[: left.size // count * count].reshape(count, -1) ** 2).mean(1) + self.floor
        levels = np.maximum(np.convolve(powers, [0.25, 0.5, 0.25], "same") / np.median(powers), 1)
        loud = np.mean(levels > _BURST)
        return np.where(levels > np.sqrt(_BURST), levels, 1) if 3 / count < loud < 1 / 4 else None

    def level_at(self, times: Array) -> Array:
        levels, known = self.level[1], self.frame.times
        places = np.searchsorted(known, times) / (known.size // levels.size) - 0.5
        return np.interp(places, np.arange(levels.size), levels)

    def above(self, rate: float) -> Array:
        """The residual without what is slower than a rate."""
        kept = np.clip(self.noise.octaves - self.noise.octaves_of(rate) + 0.5, 0, 1)
        return self.frame.cosines.back(self.left, kept)

    def spread_of(self, times: Array, lengths: Array, rates: Array, freedom: Array) -> Spread:
        """That of unknowns at a row of rates for each time, which lasts for about its length."""
        octaves, levels = self.noise.octaves, self.level_at(times)
        bands = np.searchsorted((octaves[1:] + octaves[:-1]) / 2, self.noise.octaves_of(rates))
        rows = freedom * levels[:, None], freedom
        by_band = np.array([np.bincount(bands.ravel(), x.ravel(), octaves.size) for x in rows])
        # A band holds no more unknowns than values. The rest spill into its neighbours.
        for _ in range(_SPILLS):
            over = by_band * np.maximum(1 - self.frame.cosines.counts / (by_band[1] + 1e-300), 0)
            if not over.any():
                break
            places = np.arange(octaves.size)
            by_band += sum(over.take(places + i, 1, mode="clip") for i in (-1, 1)) / 2 - over
        by_band[0] *= np.exp(self.noise.logs)
        ends = np.searchsorted(self.frame.times, times + lengths / 2)
        starts = np.searchsorted(self.frame.times, times - lengths / 2)
        return Spread(by_band, self._by_stretch(starts, ends, [x.sum(1) for x in rows]))

    def spread_over(self, places: Array, freedom: Array, variances: Array) -> Spread:
        """That of unknowns in short spectra about some samples, in these relative variances."""
        cosines, hop = self.frame.cosines, freedom.shape[1] - 1
        columns = np.exp2(cosines.octaves) / np.pi * hop
        density = freedom.sum(0, dtype=float) * np.r_[2, np.ones(hop - 1), 2] * hop / cosines.count
        taken = [np.interp(columns, np.arange(hop + 1), x) for x in (density * variances, density)]
        by_band = taken * cosines.counts
        by_band[0] *= np.exp(self.noise.logs)
        rows = [(freedom * variances).sum(1), freedom.sum(1)]
        return Spread(by_band, self._by_stretch(places - hop // 2, places + hop // 2, rows))

    def spread_along(self, rates: Array, freedom: Array, variances: Array) -> Spread:
        """That of unknowns that last throughout, at the first rates of the whole transform."""
        octaves, count = self.noise.octaves, max(self.frame.stretches, 1)
        edges = np.exp2((octaves[1:] + octaves[:-1]) / 2)
        bands, whole = np.searchsorted(edges, rates), self.frame.times.size
        sizes = np.diff(np.r_[0, np.floor(edges * whole / np.pi - 1e-3) + 1, whole])
        sizes = np.maximum(sizes, 1) / self.frame.cosines.counts
        by_band = [
            np.bincount(bands, x, octaves.size) / sizes for x in (freedom * variances, freedom)
        ]
        return Spread(np.array(by_band), np.full((2, count), freedom.sum() / count))

    def _by_stretch(self, starts: Array, ends: Array, rows: Sequence[Array]) -> Array:
        """Amounts that lie evenly between some samples, added up in the level's stretches."""
        count = max(self.frame.stretches, 1)
        edges = np.arange(count + 1) * (self.frame.times.size // count)
        places = np.maximum.accumulate(np.transpose([starts, ends]).ravel())
        sums = [np.repeat(np.append(0, np.cumsum(x, dtype=float)), 2)[1:-1] for x in rows]
        return np.diff([np.interp(edges, places, x) for x in sums])

    @cached_property
    def pull(self) -> Array:
        """The residual times the inverse of the noise's covariance."""
        return self.frame.cosines.back(self.left, np.exp(-self.noise.logs))

    @cached_property
    def fitting_floor(self) -> float:
        """The floor that suits its residual."""
        return _floor_for(self.frame.cosines, self.energies, self.wander)

    @cached_property
    def typical(self) -> float:
        """The geometric mean of the noise's spectrum, as a deviation."""
        counts = self.frame.cosines.counts
        return float(np.exp((self.noise.logs * counts).sum() / counts.sum() / 2))

    def feels(self, floor: float) -> bool:
        """Whether that floor in place of its own would change the noise by over a percent."""
        if self.floor / 2 < floor < 2 * self.floor:
            return False
        return bool(max(floor, self.floor) > np.exp(self.noise.logs.min()) / 100)

    def gain_of(self, modes: Sequence[Oscillation], enough: float) -> float:
        """How much evidence is lost if fitted modes are left to the noise, which is fitted anew.

        If that is not `enough` on this floor, the one that suits such a noise is tried too.
        """
        cosines = self.frame.cosines
        row = np.empty((1, cosines.size))
        total(modes, None, self.frame.times, row[0, : cosines.count])
        row = cosines.forward(row)
        row += self.left
        without = _widened(cosines.products([self.frame.parabolas, row]), cosines, self.spread)
        gain = self._alone - _evidence_of(cosines, without, self.floor)
        if gain < enough:
            floor = _floor_for(cosines, without[:, 3, 3], _wander(without, cosines))
            within, out = (_evidence_of(cosines, x, floor) for x in (self._products, without))
            gain = max(gain, within - out)
        return gain

    @cached_property
    def _products(self) -> Array:
        cosines = self.frame.cosines
        products = cosines.products([self.frame.parabolas, self.left[None]])
        return _widened(products, cosines, self.spread)

    @cached_property
    def _alone(self) -> float:
        """The evidence of the residual as it is."""
        return _evidence_of(self.frame.cosines, self._products, self.floor)


def regress(
    frame: Frame, samples: Samples, lines: Sequence[Line], steps: Sequence[Step], parabola: Array,
    noise: Noise | None = None, floor: float = 0.0, weighted: bool = False,
    spread: Spread | None = None,
) -> Regression:  # fmt: skip
    """Fit by Gauss-Newton steps from these first values. `noise` is a first guess of the noise.

    With no `floor`, the one that suits the first residual is taken. If `weighted`, the samples'
    scales even out the level of that noise, and the evidence is that of other values.
    """
    cosines, times = frame.cosines, samples.times
    fixed = [frame.parabolas]
    if steps:
        fixed.append(cosines.of(times > np.array([x.time for x in steps])[:, None]))
    first = 3 + len(steps)
    for number in range(_ROUNDS):
        rest = samples.with_values(less_steps(times, samples.values, steps))
        parts, products = frame.rows.of(fixed, lines, frame.parabola(parabola), rest)
        if weighted and noise is not None:
            parts = [_evened(x, cosines, noise, samples) for x in parts]
            products = cosines.products(parts)
        products = _widened(products, cosines, spread)
        wander = _wander(products, cosines)
        floor = floor or _floor_for(cosines, products[:, -1, -1], wander)
        # A step's size is a priori about what it is found to be, like a line's.
        sizes = np.array([x.size for x in steps])
        values = [np.zeros(3), sizes]
        precisions = [np.full(3, _PARABOLA_PRECISION), 1 / (sizes**2 + _FLOOR)]
        whole, places, at = products.sum(0), [], first
        for line in lines:
            value, precision = line_prior(line, whole[at:, at:], noise, frame.folds)
            values.append(value)
            precisions.append(precision)
            places.append(slice(at, at := at + value.size))
        value, precision = np.concatenate(values), np.concatenate(precisions)
        pushed, stiff = value.copy(), precision.copy()
        for i, overlap in crowding(lines):
            at = places[i].start + rate_place(lines[i])
            pushed[at], stiff[at] = overlap, ELBOW_PRECISION
        step, covariance, energies, logs, evidence, gain = _regressed(
            cosines, products, floor, pushed, stiff
        )
        evidence -= float(np.log(stiff / precision).sum()) / 2
        noise = fitted = Noise(cosines.octaves, logs, frame.spacings)
        settled = gain < (
            _SETTLED * (1 + len(lines)) if lines or steps else _DIGITS_KEPT * times.size
        )
        before = lines
        lines = [moved(x, step[place]) for x, place in zip(lines, places, strict=True)]
        steps = [x._replace(size=x.size + y) for x, y in zip(steps, step[3:first], strict=True)]
        parabola = parabola + step[:3]
        if settled or number + 1 == _ROUNDS:
            break
    left = parts[-1][-1].copy() if lines else parts[-1][-1]
    kernels.subtract_rows(left, parts, step, threads())
    value += step
    posteriors = tuple(
        LinePosterior(line, value[x], precision[x], covariance[x, x].copy())
        for line, x in zip(before, places, strict=True)
    )
    variances = covariance.diagonal()[3:first]
    step_margins = (value[3:first] ** 2 / variances + np.log(variances * precision[3:first])) / 2
    # What the last step foresaw is not earned until a further one finds no more.
    evidence -= 0 if settled else gain
    return Regression(
        frame, tuple(lines), tuple(steps), parabola, posteriors, step_margins, fitted, left,
        energies - floor * cosines.counts, evidence, settled, floor, wander, spread,
    )  # fmt: skip


def noise_of(samples: Samples) -> Regression:
    """The fit of samples that hold no mode."""
    return regress(Frame(samples.times, 1.0), samples, (), (), np.zeros(3))


def _widened(products: Array, cosines: Cosines, spread: Spread | None) -> Array:
    if spread is not None:
        products[:, -1, -1] += spread.added(spread.bands, products[:, -1, -1], cosines.counts)
    return products


def _evened(rows: Array, cosines: Cosines, noise: Noise, samples: Samples) -> Array:
    """Transformed rows, each made white, multiplied by the scales and coloured again."""
    sizes, scales = np.exp(noise.logs / 2), samples.each_scale()
    white = cosines.of(np.array([cosines.back(x, 1 / sizes) * scales for x in rows]))
    return cosines.of(np.array([cosines.back(x, sizes) for x in white]))


def _regressed(
    cosines: Cosines, products: Array, floor: float, values: Array, precisions: Array
) -> tuple[Array, Array, Array, Array, float, float]:
    return kernels.regress(
        products, cosines.counts, cosines.octaves, floor, _SLOPE, _BEND, values, precisions
    )


def _evidence_of(cosines: Cosines, products: Array, floor: float) -> float:
    return _regressed(cosines, products, floor, np.zeros(3), np.full(3, _PARABOLA_PRECISION))[4]


def _wander(products: Array, cosines: Cosines) -> float:
    whole = products.sum(0)
    along = whole[:3, -1]
    left = whole[-1, -1] - along @ np.linalg.solve(whole[:3, :3], along)
    return float(np.sqrt(max(left, 1e-14 * whole[-1, -1], 1e-60) / cosines.count))


def _floor_for(cosines: Cosines, energies: Array, wander: float) -> float:
    quick = energies[cosines.octaves > np.log2(2 * np.pi * _SLOW_CYCLES / cosines.count)]
    return _FLOOR + _RANGE * float(np.clip(quick.sum() / cosines.count, 0, wander**2))


def _level(white: Array, frame: Frame, floor: float, spread: Spread | None) -> tuple[float, Array]:
    count = frame.stretches
    width = white.size // count
    stretches = white[: count * width].reshape(count, width)
    energies, counts = np.einsum("ij,ij->i", stretches, stretches), np.full(count, float(width))
    if spread is not None:
        energies += spread.added(spread.stretches, energies, counts)
    # No stretch counts as more than 20 dB below the mean, or the ends of exact fits would decide.
    # Where the signal itself is silent, it may be 40 dB.
    energies += max(width * floor, energies.mean() / 100) * frame.loudness
    # The energies of steady noise have a variance of 2/width, known to √(2/count) of itself.
    if np.var(energies / energies.mean()) < 2 / width * (1 + 2 * (2 / count) ** 0.5):
        return 0.0, np.ones(1)
    flat = kernels.fit_walk(energies.sum(keepdims=True), counts.sum(keepdims=True), 1.0)[1]
    logs, best = max(
        (kernels.fit_walk(energies, counts, x) for x in _LEVEL_STEPS), key=lambda x: x[1]
    )
    gain = best - flat - np.log(len(_LEVEL_STEPS))
    return (gain, np.exp(logs) / np.exp(logs).mean()) if gain > 0 else (0.0, np.ones(1))
