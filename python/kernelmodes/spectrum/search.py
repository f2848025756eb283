"""The peaks of a signal's Gabor energy that stand above its noise background."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .._native import kernels, threads
from ..model.arrays import TURN, Array
from ..model.cached import cached_property
from ..model.record import Samples

# The paper's window (section 8): four cycles wide, and able to tell tones 11% apart.
USUAL_ALPHA = 25.0
# The trend's polynomial can follow three cycles, so an oscillation needs more to be told from it.
MIN_CYCLES = 5
# Noise exceeds three times its mean energy in one look of twenty.
PEAK_LEVEL = 3.0
# Noise gets to this level once in 3000 looks.
_STANDING = 8
# With the median over two octaves, this many looks give the background to about 8%.
_LOOKS = 64
# The lower quartile of an exponential distribution, over its mean.
_QUARTILE = np.log(4 / 3)


@dataclass(frozen=True, eq=False)
class Peaks:
    """Local maxima of the energy over frequency, as the columns of a table."""

    alpha: float
    table: Array

    @property
    def times(self) -> Array:
        return self.table[0]

    @property
    def rates(self) -> Array:
        """In radians per tick."""
        return self.table[1]

    @property
    def amplitudes(self) -> Array:
        return self.table[2]

    @property
    def phases(self) -> Array:
        return self.table[3]

    @property
    def noise(self) -> Array:
        """The energy, amplitude², that each would have without its oscillation."""
        return self.table[4]


class Spectrum:
    """A signal on an even grid, halved once an octave, that can be analysed with any window."""

    def __init__(self, samples: Samples) -> None:
        self.samples = samples
        self.span = samples.span
        values = samples.values
        if not samples.even:
            # A straight line across a gap adds no oscillation.
            values = np.interp(np.arange(int(samples.span) + 1), samples.times, values)
        self.octaves = max(1, int(np.ceil(np.log2(self.span / (2 * MIN_CYCLES)))))
        self.levels = [values.astype(np.float32)]
        for _ in range(self.octaves - 2):
            self.levels.append(kernels.halve(self.levels[-1], threads()))
        self._energies: dict[float, Array] = {}
        self._surveys: dict[float, tuple[Array, Array]] = {}

    def peaks(self, alpha: float, least_amplitude: float, skipped: int = 0) -> Peaks:
        """All peaks above the background and above `least_amplitude`, by time.

        The top octaves may be `skipped`.
        """
        background = self.background(alpha)
        thresholds = np.maximum(PEAK_LEVEL * background, least_amplitude**2)
        # The top octaves are most of the work. Beside a strong ridge, quiet ones are passed over.
        first = 0
        if least_amplitude > 0.02 * self.loudest > 0:
            heard = self._survey(USUAL_ALPHA)[0][:, -1] > (1.5 * least_amplitude) ** 2
            first = max(0, int(heard.argmax()) - 2) // _bins(USUAL_ALPHA)
        bins, first = _bins(alpha), max(first, skipped)
        table = kernels.find_peaks(
            self.levels,
            alpha,
            bins,
            first,
            self.octaves,
            thresholds[first * bins :],
            background[first * bins :],
            0.9 * TURN * MIN_CYCLES / self.span,  # A peak's rate is good to a tenth here.
            threads(),
        )
        return Peaks(alpha, table)

    def background(self, alpha: float) -> Array:
        """The mean energy of the noise in each bin.

        The lower quartile over time ignores oscillations that come and go. The median over an
        octave to each side ignores steady ones, and follows any rising or falling noise spectrum.
        """
        return self._survey(alpha)[1]

    @cached_property
    def has_ridges(self) -> Array:
        """For each octave, whether more looks see a peak than noise would give."""
        ratios = self._looked(USUAL_ALPHA) / (self.background(USUAL_ALPHA)[:, None] + 1e-300)
        return (ratios.reshape(self.octaves, -1, _LOOKS).max(1) > _STANDING).mean(1) > 1 / 16

    def white_noise(self, alpha: float) -> float:
        """The variance of white noise with the background's level in the top two octaves."""
        top = slice(2 * _bins(alpha))
        widths = alpha / self._rates(alpha, 0, self.octaves)[top]
        return float(np.mean(self.background(alpha)[top] * widths)) * np.sqrt(TURN) / 4

    def best_alpha(self) -> float:
        """The window that makes the strongest ridges sharpest.

        A longer window doubles a steady tone's ∫ energy², until the tone's drift blurs it again.
        """
        if not self.loudest:
            return USUAL_ALPHA
        bins = _bins(USUAL_ALPHA)
        top = int(self._standing.argmax())
        first = max(0, (top - bins // 2) // bins)
        last = min(self.octaves, (top + bins // 2) // bins + 1)
        rate = self._rates(USUAL_ALPHA, 0, self.octaves)[top]

        def sharpness(alpha: float) -> float:
            found = kernels.survey(
                self.levels, alpha, _bins(alpha), first, last, self._looks, threads()
            )
            squares = (found.astype(float) ** 2).sum(1) / self._rates(alpha, first, last)
            return float(squares.sum()) * alpha**2 / _bins(alpha)

        # A window must leave the record room for some independent looks, and gain a third or more
        # of what a steady tone would with each doubling.
        best, most = USUAL_ALPHA, 0.0
        for alpha in USUAL_ALPHA * 2.0 ** np.arange(5) if 20 * best < rate * self.span else ():
            if 10 * alpha >= rate * self.span or (own := sharpness(float(alpha))) <= 1.3 * most:
                break
            best, most = float(alpha), own
        return best

    def splits(self, times: Array, rates: Array, alpha: float) -> bool:
        """Whether this window shows a second peak beside a ridge for most of its length."""
        looks = np.linspace(0, times.size - 1, 18).astype(int)[1:-1]
        octaves = np.log2(np.pi / (rates[looks] * np.array([[1.15], [0.87]])))
        first, last = max(0, int(octaves.min())), min(self.octaves, int(octaves.max()) + 1)
        energy = kernels.survey(
            self.levels, alpha, _bins(alpha), first, last, times[looks], threads()
        )
        near = np.abs(self._rates(alpha, first, last)[1:-1, None] / rates[looks] - 1) < 0.13
        inner = np.where(near, energy[1:-1], 0)
        floor = np.maximum(1e-4 * inner.max(0), 16 * np.median(energy, axis=0))
        tops = (inner > energy[:-2]) & (inner >= energy[2:]) & (inner > floor)
        return bool(np.mean(tops.sum(0) > 1) > 0.5)

    @cached_property
    def loudest(self) -> float:
        """The amplitude of the strongest ridge that lasts for an eighth of the record, or 0."""
        return float(np.sqrt(self._standing.max()))

    @cached_property
    def _standing(self) -> Array:
        energy, background = self._survey(USUAL_ALPHA)
        high = energy[:, -_LOOKS // 8]
        return np.where(high > _STANDING * background, high, 0)

    @cached_property
    def _looks(self) -> Array:
        """Times with samples, spread by the golden ratio so that no rhythm hides between them."""
        places = np.sort((np.arange(1, _LOOKS + 1) * 0.6180339887498949) % 1)
        return self.samples.times[(places * self.samples.times.size).astype(int)]

    def _rates(self, alpha: float, first: int, last: int) -> Array:
        bins = _bins(alpha)
        return np.pi * np.exp2(-(np.arange(first * bins, last * bins) + 0.5) / bins)

    def _looked(self, alpha: float) -> Array:
        if alpha not in self._energies:
            self._energies[alpha] = kernels.survey(
                self.levels, alpha, _bins(alpha), 0, self.octaves, self._looks, threads()
            )
        return self._energies[alpha]

    def _survey(self, alpha: float) -> tuple[Array, Array]:
        """The energies of each bin in rising order, and the background."""
        if alpha not in self._surveys:
            bins, rates = _bins(alpha), self._rates(alpha, 0, self.octaves)
            energy = np.sort(self._looked(alpha), axis=1)
            # White noise has energy in proportion to the bandwidth.
            density = energy[:, _LOOKS // 4] / (_QUARTILE * rates)
            self._surveys[alpha] = energy, _running_median(density, bins) * rates
        return self._surveys[alpha]


def _bins(alpha: float) -> int:
    """Bins per octave: about one for each bandwidth ω/α."""
    return max(4, round(0.64 * alpha))


def _running_median(values: Array, reach: int) -> Array:
    near = _neighbours(values.size, reach)
    return np.sort(values[near], axis=1)[:, near.shape[1] // 2]


@lru_cache(maxsize=16)
def _neighbours(size: int, reach: int) -> Array:
    """A row of `reach` places to each side; towards the ends, of as many as both sides have."""
    places = np.arange(size)[:, None]
    room = np.clip(np.minimum(places, size - 1 - places), reach // 2, reach)
    near = np.abs(places + np.arange(-reach, reach + 1, max(1, reach // 16)) * room // reach)
    return np.clip(np.where(near < size, near, 2 * (size - 1) - near), 0, None)
