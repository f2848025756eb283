"""The Fourier sums of a whole record, at any times."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._native import kernels
from .._native.transforms import fourier, fourier_size
from ..model.arrays import TURN, Array
from ..model.curve import DEGREE
from ..model.record import Samples

# Points to a cycle of the record: between them a peak loses at most 5% of its power. A long record
# gets half as many, which lose a fifth and cost half.
_FINE, _LONG = 4, 2**15


class Periodogram:
    """Σ values · exp(-i · rate · (times - centre)), for rates from 0 to `highest`."""

    def __init__(self, samples: Samples, highest: float) -> None:
        times = samples.times
        self.cycle = TURN / float(times[-1] - times[0] + 1)  # the rate of one cycle a record
        self.centre = float(times[0] + times[-1]) / 2
        fine = _FINE if samples.span < _LONG else _FINE // 2
        if samples.even:
            size = fourier_size(fine * times.size)
            self.sums, self.step = fourier(samples.values, size), TURN / size
        else:
            spacing = np.pi / 2 / highest
            size = fourier_size(int(fine * (samples.span + 1) / spacing) + DEGREE)
            grid = kernels.spread(times, samples.values, spacing, size)
            self.sums = fourier(grid, size)[: size // 4 + 2]
            self.sums /= np.sinc(np.arange(self.sums.size) / size) ** (DEGREE + 1)
            self.step = TURN / (size * spacing)

    def at(self, rates: Any, centre: float | None = None) -> Array:
        """The sums at the nearest points of the grid, about the record's centre or another."""
        places = np.minimum(np.rint(np.abs(rates) / self.step).astype(int), self.sums.size - 1)
        centre = self.centre if centre is None else centre
        return self.sums[places] * np.exp(1j * self.step * centre * places)
