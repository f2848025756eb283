"""The numbers behind a picture of a decomposition, at no more points than a picture can show."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..fitting.uncertainty import Posterior
from ..model.arrays import TURN, Array
from ..model.mode import Mode
from ..model.record import Record
from ..model.waveform import Waveform

# More stretches than a wide screen has pixels, so that thinning does not show.
STRETCHES = 4000
# Enough cycles to show their scatter, and few enough to follow each by eye.
_CYCLES = 60
# Two points to a period of the highest harmonic that a learned waveform can have.
_POINTS_PER_CYCLE = 800
# Shapes that can be told apart by their colour, and beats that leave a pixel between their marks.
_SHAPES, _MOST_BEATS = 4, 300


class Band(NamedTuple):
    """A curve, and two standard deviations below and above it. NaN where its mode is absent."""

    times: Array
    middle: Array
    low: Array
    high: Array


@dataclass(frozen=True, eq=False)
class Subject:
    """A decomposition as pictures see it. It never holds all modes at all samples."""

    record: Record
    modes: Sequence[Mode]
    trend: Array
    posterior: Callable[[], Posterior]  # called only for bands, as it costs a pass over the samples

    @cached_property
    def residual(self) -> Array:
        left = self.record.signal - self.trend
        for mode in self.modes:
            left -= self.values(mode)
        return left

    def values(self, mode: Mode) -> Array:
        return mode._values(self.record.ticks)

    def amplitude(self, mode: Mode) -> Band:
        ticks = self._ticks(mode)
        amplitude = mode._amplitude(ticks)
        spread = mode._scale * self._std(mode, ticks, "amplitude", 0)
        return self._band(ticks, np.where(amplitude > 0, amplitude, np.nan), spread)

    def frequency(self, mode: Mode) -> Band:
        ticks = self._ticks(mode)
        spread = self._std(mode, ticks, "phase", 1) / (TURN * self.record.clock.step)
        return self._band(ticks, mode._frequency(ticks), spread)

    def cycles(self, mode: Mode) -> list[Array]:
        """Rows (phase, value) of single cycles from -π to π, on the scale of the waveform.

        A value is the signal less the trend and the other modes, over the amplitude. Cycles are
        picked as the fit weighs them, by amplitude².
        """
        ticks, grid = self.record.ticks, self._ticks(mode)
        weights = np.cumsum((mode._amplitude(grid) / mode._scale) ** 2 * np.gradient(grid))
        centres = np.interp((np.arange(_CYCLES) + 0.5) / _CYCLES * weights[-1], weights, grid)
        turns, firsts = np.unique(np.round(mode._phase(centres) / TURN), return_index=True)
        reach = 3 * TURN / mode._oscillation.rate  # Slow cycles are longer than the mean.
        cycles = []
        for turn, centre in zip(turns, centres[firsts], strict=True):
            first, last = np.searchsorted(ticks, [centre - reach, centre + reach])
            near = slice(first, last, 1 + (last - first) // (6 * _POINTS_PER_CYCLE))
            phase, amplitude = mode._phase(ticks[near]) - TURN * turn, mode._amplitude(ticks[near])
            own = (np.abs(phase) <= np.pi) & (amplitude > 0)
            values = (mode._values(ticks[near]) + self.residual[near])[own] / amplitude[own]
            cycles.append(np.column_stack([phase[own], values]))
        return cycles

    def shapes(self, mode: Mode) -> list[tuple[float, Waveform]]:
        """Some times through a changing mode's energy, each with its shape there."""
        if all(x.changes is None for x in mode._oscillation.pieces):
            return []
        grid = self._ticks(mode)
        weights = np.cumsum((mode._amplitude(grid) / mode._scale) ** 2 * np.gradient(grid))
        places = np.searchsorted(weights, (np.arange(_SHAPES) + 0.5) / _SHAPES * weights[-1])
        return [(x, mode.waveform_at(x)) for x in self.record.clock.times(grid[places]).tolist()]

    def beats(self, mode: Mode) -> Array:
        """The times of a mode's beats, if it has any and they are few enough to see."""
        times = mode.peak_times() if mode._oscillation.timed else np.empty(0)
        times = times[(times >= self.record.t[0]) & (times <= self.record.t[-1])]
        return times[: times.size * (times.size <= _MOST_BEATS)]

    def _ticks(self, mode: Mode) -> Array:
        """Times that resolve both the picture and the mode's curves."""
        first, last = self.record.ticks[[0, -1]]
        own = mode._oscillation.outline[0]
        return np.union1d(np.linspace(first, last, STRETCHES // 2), own.clip(first, last))

    def _std(self, mode: Mode, ticks: Array, name: str, derivative: int) -> Array:
        out = np.full(ticks.size, np.nan)
        for piece, part in mode._parts(ticks):
            out[part] = self.posterior().std(getattr(piece, name), ticks[part], derivative)
        return out

    def _band(self, ticks: Array, middle: Array, spread: Array) -> Band:
        times, line = thin(ticks, middle)
        low, high = (thin(ticks, middle + 2 * side * spread)[1] for side in (-1, 1))
        if times.size < ticks.size:  # Both points of a stretch get its outermost value.
            low, high = low.reshape(-1, 2).min(1).repeat(2), high.reshape(-1, 2).max(1).repeat(2)
        return Band(self.record.clock.times(times), line, low, high)


def thin(t: Array, values: Array, stretches: int = STRETCHES) -> tuple[Array, Array]:
    """The least and the greatest value in each of equal stretches of time; NaN if it has none."""
    if t.size <= 2 * stretches:
        return t, values
    firsts = np.unique(np.searchsorted(t, np.linspace(t[0], t[-1], stretches, endpoint=False)))
    lasts = np.append(firsts[1:], t.size) - 1
    low, high = np.fmin.reduceat(values, firsts), np.fmax.reduceat(values, firsts)
    falls = values[firsts] > values[lasts]
    extremes = np.where(falls, [high, low], [low, high])
    return np.column_stack([t[firsts], t[lasts]]).ravel(), extremes.T.ravel()
