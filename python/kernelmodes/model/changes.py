"""How a mode's shape departs from its mean: a weight for each harmonic, at nodes of its phase."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._native import kernels, threads
from .arrays import TURN, Array
from .waveform import Waveform, series_of


@dataclass(frozen=True, eq=False)
class Changes:
    """Re Σ d_k(θ) exp(ik(θ - origin)), where d runs straight from each row of `table` to the next.

    Row j is at the phase `origin + j * turn`, and column k - 1 is harmonic k.
    """

    origin: float
    turn: float
    table: Array

    @property
    def phases(self) -> Array:
        """That of each row."""
        return self.origin + self.turn * np.arange(len(self.table))

    def plus(self, sizes: Array, series: Array) -> Changes:
        """With Re Σ series[k] exp(ikθ) added, at a size for each row."""
        own = series[1:] * np.exp(1j * (self.origin % TURN) * np.arange(1, series.size))
        table = np.pad(self.table, [(0, 0), (0, max(0, own.size - self.table.shape[1]))])
        table[:, : own.size] += np.outer(sizes, own)
        return replace(self, table=table)

    def add_to(self, out: Array, phases: Array, scale: float = 1.0) -> None:
        """Add the values at rising phases."""
        places = (phases - self.origin) / self.turn
        kernels.add_cycles(self.table, self.turn, places, scale, out, threads())

    def series_at(self, phase: float) -> Array:
        """c with the change at that phase = Re Σ c[k] exp(ikθ)."""
        place = min(max((phase - self.origin) / self.turn, 0), len(self.table) - 1)
        row = min(int(place), len(self.table) - 2)
        own = self.table[row] + (place - row) * (self.table[row + 1] - self.table[row])
        # Whole turns of the origin are taken off first, as they would cost digits.
        shift = self.origin % TURN
        return np.append(0, own * np.exp(-1j * shift * np.arange(1, own.size + 1)))

    def powers(self, phases: Array, amplitudes: Array, waveform: Waveform) -> Array:
        """What they add to the mean square of a wave with these amplitudes, near some phases."""
        table, places = self.table, (phases - self.origin) / self.turn
        series = series_of(waveform)[1 : table.shape[1] + 1]
        series = series * np.exp(1j * (self.origin % TURN) * np.arange(1, series.size + 1))
        shared = (table[:, : series.size] * series.conj()).real.sum(1)
        own = (np.abs(table) ** 2).sum(1)
        own = (own[1:] + own[:-1] + (table[1:] * table[:-1].conj()).real.sum(1)) / 6
        rows = places.astype(int).clip(0, own.size - 1)
        return own[rows] + amplitudes * np.interp(places, np.arange(shared.size), shared)

    def between(self, low: float, high: float) -> Changes:
        """The same with only the rows that those phases need, and a few more."""
        first = max(0, int((low - self.origin) / self.turn) - 1) // 2 * 2  # at a whole turn
        first = min(first, (len(self.table) - 2) // 2 * 2)
        last = max(first + 2, int((high - self.origin) / self.turn) + 3)
        return Changes(self.origin + first * self.turn, self.turn, self.table[first:last])

    def moved(self, shift: float, size: float = 1.0) -> Changes:
        """The same values times `size`, for a phase that is greater by `shift`."""
        return replace(self, origin=self.origin + shift, table=self.table * size)
