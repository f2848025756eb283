"""The noise: a smooth spectrum, and a level that changes slowly."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._native import kernels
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

    @property
    def fields(self) -> tuple[Array, Array, Array]:
        """Its spectrum, as the kernels take it."""
        return self.octaves, self.logs, self.spacings

    def spectrum(self, rates: Any) -> Array:
        """The variance per sample that competes with each rate, in radians a tick."""
        return kernels.noise_at(rates, *self.fields)[()]

    def octaves_of(self, rates: Any) -> Array:
        """Where each rate lies in the spectrum: see cpp/model/noise.hpp."""
        return kernels.noise_octaves(rates, self.spacings)

    def without_peaks(self) -> Noise:
        """No higher than its median over an octave to each side, which lines have not raised."""
        logs = kernels.without_peaks(self.octaves, self.logs)
        return Noise(self.octaves, logs, self.spacings, self.levels)
