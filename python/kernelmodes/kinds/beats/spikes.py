"""The band of a signal in which spikes stand out most, and its envelope."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...fitting.harmonics import sharpness
from ...model.arrays import TURN, Array
from ...model.oscillation import Oscillation
from ...spectrum.search import Spectrum

# The envelope's power at this quantile stands for the spikes: they fill a few percent of the time.
SPIKES = 0.97
# That quantile over the median is 5 for Gaussian noise, and less for a few tones.
_SPIKY = 11.0
# Turning down bursts and leftovers lowers that ratio, or raises it by a fraction at most.
_HIDDEN = 0.6
# A band with less of the residual's energy than this holds the corners of a smooth wave.
_LEAST_SHARE = 0.01
# What is this many octaves below the band is a wandering base, and no part of that energy.
_OCTAVES = 7
# Enough to measure the two quantiles to a few percent.
_ENOUGH = 2**15
# Samples of a band over which its floor is measured: a dozen spikes' widths, so none moves it.
_STRETCH = 64
# Power below this share of the variance is the rounding of single precision, as in a gap.
_SILENT = 1e-12
# The places in a known mode's cycle at which its leftovers are measured: a spike is one wide.
_PHASES = 48


@dataclass(frozen=True)
class Band:
    """An octave and a half about half the Nyquist frequency of samples `spacing` ticks apart.

    Bursts of noise, and the leftovers of known spiky modes, are turned down.
    """

    spacing: float
    values: Array
    power: Array  # the envelope²
    calm: Array  # what the power was multiplied by to turn the bursts down


def spikiest_band(spectrum: Spectrum, modes: Sequence[Oscillation]) -> Band | None:
    sharp = [x for x in modes if x.timed or sharpness(x.waveform) > 2]
    first = max(0, spectrum.levels[0].size // 2 - 8 * _ENOUGH)
    variance = float(np.var(spectrum.levels[0][first : first + 16 * _ENOUGH]))
    best, most = None, _SPIKY
    for level, values in enumerate(spectrum.levels):
        if values.size < 2 * _STRETCH:
            break
        first = max(0, (values.size - _ENOUGH) // 2)
        power = _filtered(values[first : first + _ENOUGH])[1]
        slow = spectrum.levels[level + _OCTAVES : level + _OCTAVES + 1]
        share = power.mean() / 2 > _LEAST_SHARE * (variance - sum(map(np.var, slow)))
        if share and _spikiness(power, variance) > _HIDDEN * most:
            power = _calmed(_evened(power, (first + np.arange(power.size)) * 2.0**level, sharp))
            if (ratio := _spikiness(power, variance)) > most:
                best, most = level, ratio
    if best is None:
        return None
    values, whole = _filtered(spectrum.levels[best])
    whole[whole < _SILENT * variance] = 0
    evened = _evened(whole, np.arange(whole.size) * 2.0**best, sharp)
    power = _calmed(evened)
    values = values * np.sqrt(power / (whole + 1e-300))
    return Band(2.0**best, values, power, (power + 1e-300) / (evened + 1e-300))


def _spikiness(power: Array, variance: float) -> float:
    known = np.sort(power[power > _SILENT * variance].astype(np.float32))
    enough = known.size > _STRETCH
    return float(known[int(SPIKES * known.size)] / known[known.size // 2]) if enough else 0.0


def _filtered(values: Array) -> tuple[Array, Array]:
    """The band, and its envelope² from that and a second filter a quarter cycle apart."""
    even, power = np.zeros((2, values.size))
    even[2:-2] = (values[2:-2] - (values[:-4] + values[4:]) / 2) / 2
    odd = (3 * (values[4:-2] - values[2:-4]) - (values[6:] - values[:-6])) / 8
    power[3:-3] = even[3:-3] ** 2 + odd.astype(float) ** 2
    power[1:-1] = (power[:-2] + 2 * power[1:-1] + power[2:]) / 4
    return even, power


def _evened(power: Array, times: Array, modes: Sequence[Oscillation]) -> Array:
    """The power without the rise that comes in every cycle of a known spiky mode: its leftovers."""
    for mode in modes:
        places, profile = _folded(power, times, mode)
        power = power / np.maximum(profile / (np.median(profile) + 1e-300), 1)[places]
    return power


def _folded(power: Array, times: Array, mode: Oscillation) -> tuple[Array, Array]:
    """Each time's place in the mode's cycle, and the mean power at each place."""
    places = np.floor(mode.at(times)[1] * (_PHASES / TURN)).astype(int) % _PHASES
    counts = np.maximum(np.bincount(places, minlength=_PHASES), 1)
    return places, np.bincount(places, power, _PHASES) / counts


def _calmed(power: Array) -> Array:
    """The power with bursts of noise, such as a muscle's, turned down to the usual floor."""
    if power.size < 4 * _STRETCH:
        return power
    half = _STRETCH // 2
    windows = np.sort(
        np.lib.stride_tricks.sliding_window_view(power.astype(np.float32), _STRETCH)[::half]
    )
    floors, tops = np.sort(windows[:, [half, -1]].astype(float), axis=0).T
    # A floor that is 20 dB below the spikes hides none of them, however it varies.
    usual = max(floors[floors.size // 4], tops[3 * tops.size // 4] / 100, 1e-300)
    middles = (1 + np.arange(floors.size)) * half
    return power / np.interp(
        np.arange(power.size), middles, np.maximum(windows[:, half].astype(float) / usual, 1)
    )
