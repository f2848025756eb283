"""The Gabor transform of section 5.3, and its two squeezings."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._native import kernels, threads
from .._native.memory import check_memory
from ..model.arrays import TURN, Array, read_only
from ..model.axes import check_row, check_times
from ..model.record import Clock, Record, check_frequency_range, check_positive, check_record

# A ridge's energy is a Gaussian of deviation 1/α in log frequency, and of half a window width in
# time. Two rows to a deviation put a row within 3% of its height; one column is enough for time.
ROWS_PER_DEVIATION = 2
COLUMNS_PER_WIDTH = 2
# More default columns than a screen has pixels would only fill memory.
MAX_COLUMNS = 2048
# The five arrays of the result, and one squeezed.
BYTES_PER_CELL = 6 * 8
# A spacing this many times the median of those around it is a gap. Times drawn at random have one
# such spacing in 2⁸.
GAP_RATIO = 8


@dataclass(frozen=True, eq=False, repr=False)
class Gabor:
    """A signal's projections on Gabor wavelets. The arrays have shape (frequencies, times).

    `cos` and `sin` are the paper's W_c and W_s, `energy` is W_c² + W_s², and `phase` is the angle
    of W_c - iW_s: near a mode's frequency, the phase of that mode. `instantaneous_frequency` is the
    derivative of `phase` by time, in the unit of `frequencies`, and NaN where W_c and W_s are 0.
    """

    times: Array
    frequencies: Array
    cos: Array
    sin: Array
    energy: Array
    phase: Array
    instantaneous_frequency: Array

    def synchrosqueezed(self) -> Array:
        """Move each energy to the row nearest its instantaneous frequency, and add them up.

        The result is a density: its integral over frequency is that of `energy`, less what moves
        off the grid. The height of a peak therefore depends on the spacing of the rows.
        """
        return kernels.synchrosqueeze(
            self._edges(), self.energy, self.instantaneous_frequency, threads()
        )

    def max_squeezed(self) -> Array:
        """Move each energy to the row nearest its instantaneous frequency, and keep the largest.

        Ridges become as narrow as in `synchrosqueezed`, and keep their heights.
        """
        return kernels.max_squeeze(
            self._edges(), self.energy, self.instantaneous_frequency, threads()
        )

    def _edges(self) -> Array:
        if self.frequencies.size < 2:
            raise ValueError("There is 1 frequency. Squeezing needs 2 or more to move energy to.")
        grid = np.pad(self.frequencies, 1, "reflect", reflect_type="odd")
        return (grid[1:] + grid[:-1]) / 2

    def __repr__(self) -> str:
        return (
            f"<Gabor: {self.frequencies.size} frequencies from {self.frequencies[0]:g} to "
            f"{self.frequencies[-1]:g}, at {self.times.size} times>"
        )


def gabor(
    signal: Any,
    fs: float | None = None,
    *,
    t: Any = None,
    alpha: float = 25,
    frequency_range: tuple[float, float] | None = None,
    times: Any = None,
    frequencies: Any = None,
) -> Gabor:
    """Project a signal on Gabor wavelets (section 5.3 of the paper), exactly to rounding.

    With ω = 2π·frequency, and the sum over the samples v at times t with spacing Δt::

        W_c + iW_s = (2/π)^¼ √(ω/α) Σ v exp(iω(t - τ) - (ω(t - τ)/α)²) Δt

    Parameters
    ----------
    signal
        One channel. NaN marks a gap, which adds nothing to the sum.
    fs, t
        The sampling rate, or the sample times: numbers or datetimes, even or uneven.
    alpha
        The window's width in radians. A wider one tells closer frequencies apart, and blurs time.
    frequency_range
        The ends of a logarithmic grid. By default it runs from the frequency whose window is half
        as wide as the record up to the Nyquist frequency.
    times
        The times τ. By default they resolve the narrowest window, but are at most 2048: give more
        to see the detail of a long record.
    frequencies
        Rising frequencies, instead of `frequency_range`.

    Examples
    --------
    >>> found = gabor(np.cos(2 * np.pi * 50 * np.arange(4000) / 1000), 1000, times=[2.0])
    >>> round(float(found.instantaneous_frequency[found.energy.argmax(), 0]), 6)
    50.0
    """
    record = check_record(signal, fs, t)
    alpha = check_positive("alpha", alpha, "the window's width in radians, such as 25")
    clock, span = record.clock, float(record.ticks[-1])
    if frequencies is None:
        frequencies = _default_frequencies(record, alpha, frequency_range)
    elif frequency_range is None:
        frequencies = _check_frequencies(frequencies, clock)
    else:
        raise ValueError("Both frequencies and frequency_range are given. Give only one of them.")
    rates = TURN * clock.step * frequencies
    if times is None:
        wanted = min(COLUMNS_PER_WIDTH * span * rates[-1] / alpha, span, MAX_COLUMNS - 1)
        nodes = np.linspace(0, span, math.ceil(wanted) + 1)
    else:
        nodes = check_times(times, record)
    _check_memory(rates.size, nodes.size)

    samples = record.samples()
    shares = _spacings(record.ticks)[~np.isnan(record.signal)] * math.sqrt(clock.step)
    *arrays, rate = kernels.project_gabor(
        samples.times, samples.values * shares, rates, nodes, alpha, threads()
    )
    rate /= TURN * clock.step
    return Gabor(*map(read_only, (clock.times(nodes), frequencies, *arrays, rate)))


def _default_frequencies(record: Record, alpha: float, frequency_range: Any) -> Array:
    clock = record.clock
    low, high = 0.0, clock.nyquist
    if frequency_range is not None:
        low, high = check_frequency_range(frequency_range, clock)
    # A short record, or a low range, still gets two octaves.
    low = low or min(2 * alpha / (TURN * clock.step * float(record.ticks[-1])), high / 4)
    count = math.ceil(ROWS_PER_DEVIATION * alpha * math.log(high / low)) + 1
    _check_memory(count, 1)
    return np.geomspace(low, high, count)


def _check_frequencies(given: Any, clock: Clock) -> Array:
    frequencies = check_row("frequencies", given)
    if (back := np.flatnonzero(np.diff(frequencies, prepend=0) <= 0)).size:
        raise ValueError(
            f"frequencies[{back[0]}] is {frequencies[back[0]]:g}. Give rising frequencies above 0."
        )
    if frequencies[-1] > clock.nyquist * (1 + 1e-9):
        raise ValueError(
            f"frequencies end at {frequencies[-1]:g} {clock.unit}, above the Nyquist frequency of "
            f"{clock.nyquist:g} {clock.unit}. Lower them, or check fs={1 / clock.step:g}."
        )
    return frequencies


def _spacings(ticks: Array) -> Array:
    """Each sample's share of the time axis. A gap is nobody's."""
    steps = np.diff(ticks)
    if steps.max() > GAP_RATIO * steps.min():
        from scipy.ndimage import median_filter

        usual = median_filter(steps, size=2 * GAP_RATIO + 1, mode="mirror")
        steps = np.where(steps > GAP_RATIO * usual, usual, steps)
    steps = np.pad(steps, 1, "edge")
    return (steps[1:] + steps[:-1]) / 2


def _check_memory(rows: int, columns: int) -> None:
    request = f"A grid of {rows} frequencies at {columns} times"
    remedy = "Give fewer times, a narrower frequency_range or a lower alpha."
    check_memory(rows * columns * BYTES_PER_CELL, request, remedy)
