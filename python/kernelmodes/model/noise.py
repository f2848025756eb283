"""The noise: a smooth spectrum, and a level that changes slowly."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .arrays import EMPTY, Array, median


@dataclass(frozen=True, eq=False)
class Noise:
    """White noise of variance 1 has a spectrum of 1. The trend's wander is its slowest part."""

    octaves: Array  # rising: log₂ of radians per sample
    logs: Array  # of the spectrum at those
    spacings: Array  # some evenly spread quantiles of the samples' spacings, in ticks
    levels: Array = field(default_factory=lambda: np.ones(1))  # of equal runs of samples; mean 1

    @property
    def scales(self) -> Array:
        """What the fits multiply those runs by: 1 at the median level."""
        return np.sqrt(median(self.levels) / self.levels) if self.levels.size > 1 else EMPTY

    def spectrum(self, rates: Any) -> Array:
        """The variance per sample that competes with each rate, in radians a tick."""
        return np.exp(np.interp(self.octaves_of(rates), self.octaves, self.logs))

    def octaves_of(self, rates: Any) -> Array:
        """Where each rate lies in the spectrum.

        The noise is correlated from sample to sample. So among uneven samples, an oscillation
        counts as the one that changes as much from each to the next.
        """
        turns = np.minimum(np.abs(rates), np.pi)
        if self.spacings.size > 1:
            spacings, counts = np.unique(self.spacings, return_counts=True)
            squares = np.sin(np.multiply.outer(rates, spacings / 2)) ** 2
            turns = 2 * np.arcsin(np.sqrt((squares * counts).sum(-1) / self.spacings.size))
        return np.log2(np.maximum(turns, 1e-300))

    def without_peaks(self) -> Noise:
        """No higher than its median over an octave to each side, which lines have not raised."""
        around = np.interp(self.octaves[:, None] + np.linspace(-1, 1, 9), self.octaves, self.logs)
        return replace(self, logs=np.minimum(self.logs, np.sort(around, axis=1)[:, 4]))
