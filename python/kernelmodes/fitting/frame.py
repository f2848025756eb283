"""The times of a record's samples, and what follows from them alone."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._native import kernels, threads
from ..model.arrays import Array
from ..model.cached import cached_property
from ..model.record import Samples
from .cosines import Cosines, cosines_for
from .tails import has_heavy_tails

# The faintest mode that is looked for, relative to the signal's RMS: 20 bits of range.
FAINTEST = 1e-6
# Without noise all leftovers would be evidence, so this much noise is always assumed.
_FLOOR = (FAINTEST / 4) ** 2
# The level is measured on stretches of at least this many samples, which give it to a quarter.
_STRETCH, _STRETCHES = 32, 512
# With heavy tails, one sample in this many carries the level, so stretches are that much longer.
_HEAVY = 16
# Quantiles of the spacings: enough to see the gaps between nights of 100 samples.
_SPACINGS = 64
# The trend has at most this degree, which follows about two cycles, and a degree for each stretch.
_DEGREE = 10
# A signal is falling silent where it has less than its mean power over this.
_QUIET = 10


@dataclass(frozen=True, eq=False)
class Frame:
    """What all fits to samples at the same times share."""

    times: Array
    folds: float  # the log of the highest rate of a line over the lowest
    loudness: Array | None = None  # of the signal in each stretch, and at most 1
    rules: kernels.LineRules | None = None

    @classmethod
    def of(cls, samples: Samples, folds: float, rules: kernels.LineRules) -> Frame:
        count = cls(samples.times, folds).stretches
        if count >= 4 and has_heavy_tails(samples.values):
            count //= _HEAVY
        if count < 4:
            return cls(samples.times, folds, np.ones(count), rules)
        width = samples.times.size // count
        rows = samples.values[: count * width].reshape(count, width)
        powers = rows[:, :: 1 + width // 256].var(1)
        around = np.concatenate([powers[-1:], powers, powers[:1]])
        near = np.maximum(powers, np.maximum(around[2:], around[:-2]))
        loudness = (_QUIET * count * near / (near.sum() + 1e-300)).clip(0.01, 1)
        return cls(samples.times, folds, loudness, rules)

    @cached_property
    def cosines(self) -> Cosines:
        return cosines_for(self.times.size)

    @cached_property
    def native(self) -> kernels.Frame:
        own = self.cosines
        loudness = np.ones(self.stretches) if self.loudness is None else self.loudness
        return kernels.Frame(
            own.native, self.times, own.counts, own.octaves, self.spacings, loudness, self.folds,
            _FLOOR, self.degree, self.rules, threads(),
        )  # fmt: skip

    @property
    def degree(self) -> int:
        """That of the trend in the likelihood.

        The noise is tied from sample to sample, and takes in the rest of a trend. But across a gap
        a smooth trend jumps, and a slow line would gain by that. So there it is fit in real time.
        """
        if self.longest_gap < 1.25:  # Months differ by a tenth.
            return 2
        return min(max(self.times.size // _STRETCH, 2), _DEGREE)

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
        if self.loudness is not None:
            return self.loudness.size
        return min(self.times.size // _STRETCH, _STRETCHES)

    @cached_property
    def longest_gap(self) -> float:
        return float(np.diff(self.times).max()) if self.spacings.size > 1 else 1.0
