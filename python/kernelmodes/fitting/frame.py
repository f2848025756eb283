"""The times of a record's samples, and what follows from them alone."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._native import kernels, threads
from ..model.arrays import Array
from ..model.cached import cached_property
from ..model.record import Samples
from .cosines import Cosines, cosines_for

# The faintest mode that is looked for, relative to the signal's RMS: 20 bits of range.
FAINTEST = 1e-6
# Without noise all leftovers would be evidence, so this much noise is always assumed.
_FLOOR = (FAINTEST / 4) ** 2
# The level is measured on stretches of at least this many samples, which give it to a quarter.
_STRETCH, _STRETCHES = 32, 512
# Quantiles of the spacings: enough to see the gaps between nights of 100 samples.
_SPACINGS = 64
# Samples over which a gap is faded out: more than the filter that whitens a smooth noise is long.
_TAPER = 64
# A signal is falling silent where it has less than its mean power over this.
_QUIET = 10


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
    def native(self) -> kernels.Frame:
        own = self.cosines
        return kernels.Frame(
            own.native, self.times, own.counts, own.octaves, self.spacings, self.folds, _FLOOR,
            threads(),
        )  # fmt: skip

    @cached_property
    def spacings(self) -> Array:
        first = self.times[0]
        if self.times[-1] - first == self.times.size - 1 and kernels.counts_up(
            self.times - first if first else self.times, threads()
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
