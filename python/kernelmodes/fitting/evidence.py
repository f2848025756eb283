"""The marginal likelihood of samples as lines, steps and a polynomial, in noise that is fitted too.

The noise's cosine transform has independent values whose variance is a smooth function of their
rate. Divided by that spectrum, the noise may still have a level that changes slowly with time.
Whatever wanders more than the polynomial is the noise's slowest part, so no model gains by taking
it in. The fit itself is in cpp/fitting/evidence.cpp.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._native import kernels, threads
from ..model.arrays import EMPTY, Array
from ..model.cached import cached_property
from ..model.noise import Noise
from ..model.record import Samples
from ..model.trend import Step
from .course import Course
from .frame import Frame

# A stretch of steady noise, however narrow its band, never has this many times the median's power.
_BURST = 50
# A harmonic's changes reach half an octave from the fundamental, which is three bands.
_SPILLS = 4
# Noise gives a band this surprise in one record of twenty: see cpp/fitting/variances.hpp. A smooth
# spectrum may be some percent too low there.
_SURPRISE, _MISFIT = 3, 1.03
# With fewer values in an octave, the noise's spectrum can bend around a mode.
_FEWEST_VALUES = 256
# A band that is this many times above a floor changes the evidence by under 1e-5 nats a value.
_UNFELT = 200


@dataclass(frozen=True, eq=False)
class PosteriorVariance:
    """What the random parts of modes may have taken of the noise.

    Each array has a row of the posterior's variances, and a row of degrees of freedom.
    """

    bands: Array
    stretches: Array  # in units of the noise's spectrum
    hasty: bool = False  # whether to go by the freedom, which foresees where the noise will settle

    @classmethod
    def of(
        cls, parts: Sequence[PosteriorVariance], hasty: bool = False
    ) -> PosteriorVariance | None:
        return replace(sum(parts[1:], parts[0]), hasty=hasty) if parts else None

    def __add__(self, other: PosteriorVariance) -> PosteriorVariance:
        return PosteriorVariance(self.bands + other.bands, self.stretches + other.stretches)


@dataclass(frozen=True, eq=False)
class Regression:
    """Lines, steps and a polynomial at their best, with the noise that they leave."""

    frame: Frame
    lines: Sequence[kernels.FittedLine]
    steps: Sequence[Step]
    noise: Noise
    polynomial: Array  # see cpp/fitting/evidence.hpp
    step_margins: Array  # the evidence that each step adds
    left: Array  # the residual's transform
    energies: Array  # its squares, by band
    stationary: float  # the evidence for noise of one level
    floor: float  # the noise's least variance
    fitting_floor: float  # the floor that suits its residual
    residual_rms: float  # about its own polynomial
    posterior: PosteriorVariance | None = None

    @property
    def given(self) -> tuple[Any, ...]:
        """Its noise, as the kernels take it."""
        return _given(self.noise.logs, self.floor, False, self.posterior)

    @property
    def evidence(self) -> float:
        return self.stationary + self.level[0]

    @cached_property
    def level(self) -> tuple[float, Array]:
        """The evidence that a changing level adds, and its variances on equal runs of samples."""
        gain, logs, _ = self._level
        return (gain, np.exp(logs) / np.exp(logs).mean()) if logs.size else (0.0, np.ones(1))

    @cached_property
    def _level(self) -> tuple[float, Array, float]:
        return self.frame.native.level(self.left, self.energies, self.given, threads())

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

    @cached_property
    def white_from(self) -> float:
        """The octave above which it is noise alone, with no burst and no peak; or infinity."""
        if self.level[0] or self._level[2] > _SURPRISE or self.frame.spacings.size > 1:
            return np.inf
        cosines, variances = self.frame.cosines, np.exp(self.noise.without_peaks().logs)
        odd = cosines.native.surprises(self.left, variances * _MISFIT, threads()) > _SURPRISE
        return max([np.log2(np.pi * _FEWEST_VALUES / cosines.count), *cosines.octaves[odd]])

    def level_at(self, times: Array) -> Array:
        levels, known = self.level[1], self.frame.times
        if levels.size == 1:
            return np.ones(times.size)
        places = np.searchsorted(known, times) / (known.size // levels.size) - 0.5
        return np.interp(places, np.arange(levels.size), levels)

    def scaled_to_level(self, energy: float, start: float, stop: float) -> float:
        """A whitened energy over the level that these times would have without it.

        The noise was fitted with that energy in it, and may have taken in half.
        """
        levels, times = self.level[1], self.frame.times
        first, last = times.searchsorted([start, stop])
        own = levels[
            first * levels.size // (times.size + 1) : last * levels.size // (times.size + 1) + 1
        ]
        own = np.maximum(own - 2 * energy / (last + 1 - first), np.minimum(own, 1))
        return energy * float((1 / own).mean())

    def above(self, rate: float) -> Array:
        """The residual without what is slower than a rate."""
        kept = np.clip(self.noise.octaves - self.noise.octaves_of(rate) + 0.5, 0, 1)
        return self.frame.cosines.back(self.left, kept)

    def spread_of(self, course: Course, freedom: Array) -> PosteriorVariance:
        """That of complex unknowns, in a table with a row of harmonics for each node."""
        noise, octaves, levels = self.noise, self.noise.octaves, self.level_at(course.nodes)
        by_band = 2 * kernels.sum_in_bands(course.rates, levels, freedom, *noise.fields, threads())
        # A band holds no more unknowns than values. The rest spill into its neighbours.
        for _ in range(_SPILLS):
            over = by_band * np.maximum(1 - self.frame.cosines.counts / (by_band[1] + 1e-300), 0)
            if not over.any():
                break
            places = np.arange(octaves.size)
            by_band += sum(over.take(places + i, 1, mode="clip") for i in (-1, 1)) / 2 - over
        by_band[0] *= np.exp(self.noise.logs)
        starts, ends = self.frame.times.searchsorted(
            course.nodes + np.outer([-0.5, 0.5], course.periods)
        )
        each = 2 * np.einsum("jk->j", freedom)
        return PosteriorVariance(by_band, self._by_stretch(starts, ends, [each * levels, each]))

    def spread_over(self, places: Array, freedom: Array, variances: Array) -> PosteriorVariance:
        """That of unknowns in short spectra about some samples, in these relative variances."""
        cosines, hop = self.frame.cosines, freedom.shape[1] - 1
        columns = np.exp2(cosines.octaves) / np.pi * hop
        density = freedom.sum(0, dtype=float) * np.r_[2, np.ones(hop - 1), 2] * hop / cosines.count
        taken = [np.interp(columns, np.arange(hop + 1), x) for x in (density * variances, density)]
        by_band = taken * cosines.counts
        by_band[0] *= np.exp(self.noise.logs)
        rows = [(freedom * variances).sum(1), freedom.sum(1)]
        return PosteriorVariance(
            by_band, self._by_stretch(places - hop // 2, places + hop // 2, rows)
        )

    def spread_along(self, rates: Array, freedom: Array, variances: Array) -> PosteriorVariance:
        """That of unknowns that last throughout, at the first rates of the whole transform."""
        octaves, count = self.noise.octaves, max(self.frame.stretches, 1)
        edges = np.exp2((octaves[1:] + octaves[:-1]) / 2)
        bands, whole = np.searchsorted(edges, rates), self.frame.times.size
        sizes = np.diff(np.r_[0, np.floor(edges * whole / np.pi - 1e-3) + 1, whole])
        sizes = np.maximum(sizes, 1) / self.frame.cosines.counts
        by_band = [
            np.bincount(bands, x, octaves.size) / sizes for x in (freedom * variances, freedom)
        ]
        return PosteriorVariance(np.array(by_band), np.full((2, count), freedom.sum() / count))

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

    def feels(self, floor: float) -> bool:
        """Whether another floor in the place of its own would change the evidence."""
        return (
            floor != self.floor
            and max(floor, self.floor) > math.exp(self.noise.logs.min()) / _UNFELT
        )

    def gain_of(self, values: Array, enough: float) -> float:
        """How much evidence is lost if fitted values are left to the noise, which is fitted anew.

        If that is not `enough` on this floor, the one that suits such a noise is tried too.
        """
        row = self.frame.cosines.of(values)
        row += self.left
        gain = self._alone - self._scored(row, self.floor)[0]
        if gain < enough:
            without, floor = self._scored(row, 0.0)
            gain = max(gain, self._scored(self.left, floor)[0] - without)
        return gain

    @cached_property
    def _alone(self) -> float:
        """The evidence of the residual as it is."""
        return self._scored(self.left, self.floor)[0]

    def _scored(self, row: Array, floor: float) -> tuple[float, float]:
        return self.frame.native.score(row, _given(EMPTY, floor, True, self.posterior), threads())


def regress(
    frame: Frame, samples: Samples, lines: Sequence[kernels.FittedLine] = (),
    steps: Sequence[Step] = (), start: Regression | None = None,
    posterior: PosteriorVariance | None = None, floor: float | None = None, weighted: bool = False,
) -> Regression:  # fmt: skip
    """Fit by Gauss-Newton steps from these first values, and from the noise of a fit `start`.

    The noise's floor is fitted too, unless one is given. If `weighted`, the samples' scales even
    out the level of that noise, and the evidence is that of other values.
    """
    logs, first = (start.noise.logs, start.floor) if start else (EMPTY, 0.0)
    fitted, sizes, logs, *rest = frame.native.fit(
        samples.values, samples.scales if weighted else EMPTY, lines, steps,
        start.polynomial if start else EMPTY, _given(logs, floor or first, bool(floor), posterior),
        threads(),
    )  # fmt: skip
    steps = [Step(x.time, y) for x, y in zip(steps, sizes, strict=True)] if steps else ()
    noise = Noise(frame.cosines.octaves, logs, frame.spacings)
    return Regression(frame, fitted, steps, noise, *rest, posterior=posterior)  # type: ignore[misc]


def noise_of(samples: Samples) -> Regression:
    """The fit of samples that hold no mode."""
    return regress(Frame(samples.times, 1.0), samples)


def _given(
    logs: Array, floor: float, held: bool, posterior: PosteriorVariance | None
) -> tuple[Any, ...]:
    if posterior is None:
        return logs, floor, held, EMPTY, EMPTY, False
    return logs, floor, held, posterior.bands, posterior.stretches, posterior.hasty
