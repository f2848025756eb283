"""The peaks of the max-pool energy S(τ, ω) of section 5.3, found an octave at a time."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._native import kernels, threads
from ..model.arrays import TURN, Array
from ..model.oscillation import Oscillation
from ..model.record import Samples
from ..spectrum.gabor import COLUMNS_PER_WIDTH, GAP_RATIO

# The paper's window in all its examples (sections 8.4, 9.3 and 10.3).
ALPHA = 25.0
# The paper's ε₃ (section 10.1), in radians: what lasts under ten cycles is taken for noise.
LEAST_TURNED = 10 * TURN
# A bandwidth is 1/α in log frequency. A ridge has 0.05% of its height this many from its top, so
# two that are closer disturb each other, and under 3 they merge.
REACH = 5.5
# A neighbour with under this share of a peak's amplitude moves its phase by under a quarter radian.
RIVAL = 0.25
# In amplitude, over the threshold: a tenth of the signal.
LOUD = 10
# A ridge starts at the threshold, and is followed down to this share of its energy.
FADED = 0.25
# The columns of one call: their tables take a few megabytes, however long the record is.
_COLUMNS = 2048
# The noise's level is taken from so many columns and rows, which give it to a tenth.
_LOOKS, _NOISE_ROWS = 48, 16
# The lower quartile of an exponential distribution, over its mean.
_QUARTILE = math.log(4 / 3)


@dataclass(frozen=True, eq=False)
class Octave:
    """The mesh of times τ of one octave, and its peaks, by column and then by rising rate."""

    nodes: Array
    columns: Array
    rates: Array  # ω_e
    inside: Array  # whether it lies in this octave, and not in the margin about it
    strong: Array  # whether it is above the threshold ε₀
    loud: Array  # whether it is also too high to be a peeled mode's error
    crowded: Array  # whether another mode's peak is within reach

    def at(self, column: int) -> slice:
        return slice(*self.columns.searchsorted([column, column + 1]))


class Energy:
    """S(τ, ω) of a signal. Octave 0 ends at the Nyquist frequency; each is computed when read.

    The paper's threshold ε₀ is the energy of a cosine of `least_amplitude`, or noise's greatest.
    """

    def __init__(
        self, samples: Samples, peeled: Sequence[Oscillation], alpha: float, least_amplitude: float
    ) -> None:
        self.peeled = peeled
        self.samples, self.alpha, self.least_amplitude = samples, alpha, least_amplitude
        self.count = max(0, math.ceil(math.log2(np.pi * samples.span / LEAST_TURNED)))
        self._rows = math.ceil(alpha * math.log(2))  # in an octave: a bandwidth apart
        self._noises: dict[int, float] = {}
        self._octaves: dict[int, Octave] = {}

    def octave(self, number: int) -> Octave:
        if number not in self._octaves:
            self._octaves[number] = self._find(number)
        return self._octaves[number]

    def octave_at(self, rate: float) -> Octave:
        return self.octave(self._number(rate))

    def threshold(self, rate: float) -> float:
        """ε₀ at that rate, as an amplitude."""
        noise = self._loudest(self._number(rate)) * self._unit(rate)
        return max(math.sqrt(noise), self.least_amplitude)

    def least_turned(self, rate: float) -> float:
        """ε₃. Ridges of noise last as long as the window, so it grows with α beyond the paper's."""
        return max(
            LEAST_TURNED, min(LEAST_TURNED * self.alpha / ALPHA, rate * self.samples.span / 2)
        )

    def noise(self, rate: float) -> float:
        """The noise's mean energy, from the quiet quarter of the two octaves about that rate.

        That of white noise is its variance.
        """
        times = self.samples.times
        looks = times[np.linspace(0, times.size - 1, _LOOKS + 2).astype(int)[1:-1]]
        rates = np.geomspace(rate / 2, min(2 * rate, np.pi), _NOISE_ROWS + 1)[:-1]
        energy = self._project(rates, looks)[0]
        free = np.ones(energy.shape, bool)
        for mode in self.peeled:  # Each has taken the noise about it along.
            free &= np.abs(mode.at(looks)[2] / rates[:, None] - 1) > REACH / self.alpha
        return float(np.quantile(energy[free] if free.any() else energy, 0.25)) / _QUARTILE

    def _number(self, rate: float) -> int:
        return max(0, int(math.log2(np.pi / rate)))

    def _loudest(self, number: int) -> float:
        """Noise's energy is exponential, so the greatest of N values is log N times the mean."""
        if number not in self._noises:
            self._noises[number] = self.noise(np.pi / 2 ** (number + 0.5))
        return self._noises[number] * math.log(self.samples.times.size)

    def _find(self, number: int) -> Octave:
        span, margin = self.samples.span, math.ceil(REACH) + 1
        count = math.ceil(COLUMNS_PER_WIDTH * span * np.pi / (2**number * self.alpha))
        nodes = np.linspace(0, span, max(count, 2) + 1)
        rates = self._rates(number, margin)
        parts = []
        for first in range(0, nodes.size, _COLUMNS):
            columns, *rest = self._peaks(
                rates, nodes[first : first + _COLUMNS], self._loudest(number)
            )
            parts.append([first + columns, *rest])
        columns, found, strong, loud, crowded = map(np.concatenate, zip(*parts, strict=True))
        inside = (found <= np.pi / 2**number) & (found > np.pi / 2 ** (number + 1))
        return Octave(nodes, columns, found, inside, strong, loud, crowded)

    def _peaks(self, rates: Array, nodes: Array, noise: float) -> tuple[Array, ...]:
        energy, moved = self._project(rates, nodes)
        unit = self._unit(rates[:, None])
        energy *= unit
        half = 2 ** (0.5 / self._rows)
        pooled = kernels.max_squeeze(
            np.append(rates / half, rates[-1] * half), energy, moved, threads()
        )
        threshold = np.maximum(noise * unit, self.least_amplitude**2)
        # Energy that lands between two ridges also makes maxima of S, but E has none there.
        tops = (energy[1:-1] > energy[:-2]) & (energy[1:-1] >= energy[2:])
        heights = np.maximum(np.maximum(pooled[:-2], pooled[2:]), pooled[1:-1])
        tops &= (heights >= energy[1:-1]) & (energy[1:-1] > FADED * threshold[1:-1])
        columns, rows = np.nonzero(tops.T)
        heights, rows = heights[rows, columns], rows + 1
        # A ridge is a Gaussian, so three rows give its top, and ω_e is linear about it.
        below, top, above = (np.log(energy[rows + i, columns] + 1e-300) for i in (-1, 0, 1))
        shift = (above - below) / (2 * (2 * top - below - above))
        beside = moved[rows + np.where(shift > 0, 1, -1), columns]
        found = moved[rows, columns] + np.abs(shift) * (beside - moved[rows, columns])
        found = np.clip(np.nan_to_num(found), rates[rows - 1], rates[rows + 1])
        strong = heights > threshold[rows, 0]
        near = (np.diff(columns) == 0) & (self.alpha * np.diff(np.log(found)) < REACH)
        crowded = np.zeros(rows.size, bool)
        crowded[1:] |= near & strong[:-1] & (heights[:-1] > RIVAL**2 * heights[1:])
        crowded[:-1] |= near & strong[1:] & (heights[1:] > RIVAL**2 * heights[:-1])
        loud = strong & (heights > (LOUD * self.least_amplitude) ** 2)
        return columns, found, strong, loud, crowded

    def _unit(self, rates: Any) -> Any:
        """Turns energy into amplitude², in which a mode is as high at any frequency."""
        return rates / (self.alpha * math.sqrt(np.pi / 8))

    def _rates(self, number: int, margin: int) -> Array:
        """The rows of an octave and so many more to each side, up to the Nyquist frequency."""
        places = np.arange(-self._rows - margin, margin) + 0.5
        rates = np.pi * np.exp2(places / self._rows - number)
        return rates[rates < np.pi]

    def _project(self, rates: Array, nodes: Array) -> tuple[Array, Array]:
        """E and ω_e."""
        found = kernels.project_gabor(
            self.samples.times, self._weighted, rates, nodes, self.alpha, threads()
        )
        return found[2], found[4]

    @cached_property
    def _weighted(self) -> Array:
        """Each value times its share of the time axis. A gap is nobody's."""
        if self.samples.even:
            return self.samples.values
        steps = np.diff(self.samples.times)
        steps = np.pad(np.where(steps > GAP_RATIO, 1, steps), 1, "edge")
        return self.samples.values * (steps[1:] + steps[:-1]) / 2
