"""The cycles of a spiky wave, found one by one from its envelope.

A heartbeat has little energy in its fundamental, and its beats come too unevenly for its high
harmonics to make ridges. Its envelope has a clear ridge at the beat rate.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..fitting.harmonics import sharpness
from ..model.arrays import TURN, Array
from ..model.curve import Curve
from ..model.oscillation import Oscillation, Piece
from ..model.record import Samples
from ..model.waveform import from_series
from ..spectrum.search import USUAL_ALPHA, Spectrum
from . import walk
from .candidates import find_tracks

# The envelope's power at this quantile stands for the spikes: they fill a few percent of the time.
_SPIKES = 0.97
# That quantile over the median is 5 for Gaussian noise, and less for a few tones.
_SPIKY = 11.0
# A band with less of the residual's energy than this holds the corners of a smooth wave.
_LEAST_SHARE = 0.01
# Enough to measure the two quantiles to a few percent.
_ENOUGH = 2**15
# The places in each cycle where the walk may put a beat.
_PLACES = 16
# Samples of a band over which its floor is measured: a dozen spikes' widths, so none moves it.
_STRETCH = 64


@dataclass(frozen=True)
class Beats:
    times: Array
    band_rate: float  # where the spikes stand out most, in radians per tick
    band_energy: float

    def mode(self, span: float) -> Oscillation:
        """A mode whose phase passes a whole turn at each beat, with a waveform yet to learn."""
        beats = np.concatenate([[2 * self.times[0] - self.times[1]], self.times])
        beats = np.append(beats, 2 * beats[-1] - beats[-2])
        turns = np.arange(6 * beats.size - 5) / 6
        times = np.interp(turns, np.arange(beats.size), beats)
        weights = np.where(turns % 1 == 0, 30.0, 1.0)  # Only the beats are known.
        start, stop = max(0.0, beats[0]), min(span, beats[-1])
        start, stop = (
            (0.0 if start < beats[1] - beats[0] else start),
            (span if span - stop < beats[-1] - beats[-2] else stop),
        )
        inside = (times >= start) & (times <= stop)
        phase = Curve.through(
            start, stop, times[inside], TURN * turns[inside], 3 * beats.size // 2, weights[inside]
        )
        number = max(1, round(self.band_rate * float(np.median(np.diff(beats))) / TURN))
        faint = from_series(1e-12 * (np.arange(number + 1) == number))
        return Oscillation((Piece(Curve.constant(start, stop, 1), phase),), faint, True, True)


def find_beats(spectrum: Spectrum, modes: Sequence[Oscillation]) -> Beats | None:
    """The beats of the strongest train of spikes, if there is one that is not a known mode's."""
    band = _spikiest(spectrum, modes)
    if band is None:
        return None
    spacing, power, energy = band
    floor, spike = np.quantile(power[power > 0], [0.5, _SPIKES])
    envelope = np.sqrt(np.minimum(power, spike))
    places = np.arange(power.size, dtype=float)
    rates = _beat_rates(Samples(places, envelope - envelope.mean(), places[-1], True))
    if rates is None:
        return None
    # A place scores 1 with the power of a spike, and -1 with that of the floor.
    scores = np.clip(
        np.log(power / np.sqrt(floor * spike) + 1e-300) / np.log(spike / floor) * 2, -1, 1.5
    )
    times = _walk(scores, power, rates) * spacing
    if times.size < 5:
        return None
    for mode in modes:
        if abs(np.exp(1j * mode.at(times)[1]).mean()) > 0.5:
            return None
    return Beats(times, np.pi / 2 / spacing, energy)


def _band_power(values: Array) -> Array:
    """The envelope² of an octave and a half about half the Nyquist frequency."""
    power = np.zeros(values.size)
    even = values[2:-2] - (values[:-4] + values[4:]) / 2
    odd = (3 * (values[4:-2] - values[2:-4]) - (values[6:] - values[:-6])) / 4
    power[3:-3] = (even[1:-1].astype(float) ** 2 + odd.astype(float) ** 2) / 4
    power[1:-1] = (power[:-2] + 2 * power[1:-1] + power[2:]) / 4
    return power


def _spikiest(
    spectrum: Spectrum, modes: Sequence[Oscillation]
) -> tuple[float, Array, float] | None:
    """The sample spacing, the power and the energy of the band where spikes stand out most."""
    sharp = [x for x in modes if x.timed or sharpness(x.waveform) > 2]
    middle = slice(
        max(0, spectrum.levels[0].size // 2 - 8 * _ENOUGH),
        spectrum.levels[0].size // 2 + 8 * _ENOUGH,
    )
    variance = float(np.var(spectrum.levels[0][middle]))
    best, most = None, _SPIKY
    for level, values in enumerate(spectrum.levels):
        if values.size < 128:
            break
        first = max(0, (values.size - _ENOUGH) // 2)
        power = _band_power(values[first : first + _ENOUGH])
        if power.mean() / 2 > _LEAST_SHARE * variance:
            power = _calmed(_evened(power, (first + np.arange(power.size)) * 2.0**level, sharp))
            known = np.sort(power[power > 1e-12 * variance])
            if (
                known.size > 64
                and (ratio := known[int(_SPIKES * known.size)] / known[known.size // 2]) > most
            ):
                best, most = level, ratio
    if best is None:
        return None
    power = _band_power(spectrum.levels[best])
    power[power < 1e-12 * variance] = 0  # gaps
    power = _evened(power, np.arange(power.size) * 2.0**best, sharp)
    return 2.0**best, _calmed(power), float(power.sum()) / 2 * 2**best


def _evened(power: Array, times: Array, modes: Sequence[Oscillation]) -> Array:
    """The power without the rise that comes in every cycle of a known spiky mode: its leftovers."""
    for mode in modes:
        places = (mode.at(times)[1] / TURN % 1 * 48).astype(int).clip(0, 47)
        profile = np.bincount(places, power, 48) / np.maximum(np.bincount(places, minlength=48), 1)
        power = power / np.maximum(profile / (np.median(profile) + 1e-300), 1)[places]
    return power


def _calmed(power: Array) -> Array:
    """The power with bursts of noise, such as a muscle's, turned down to the usual floor."""
    if power.size < 4 * _STRETCH:
        return power
    windows = np.lib.stride_tricks.sliding_window_view(power, _STRETCH)[:: _STRETCH // 2]
    floors = np.partition(windows, _STRETCH // 2)[:, _STRETCH // 2]
    # A floor that is 20 dB below the spikes hides none of them, however it varies.
    usual = max(np.quantile(floors, 0.25), np.quantile(windows.max(1), 0.75) / 100, 1e-300)
    middles = (1 + np.arange(floors.size)) * (_STRETCH // 2)
    return power / np.interp(np.arange(power.size), middles, np.maximum(floors / usual, 1))


def _beat_rates(envelope: Samples) -> Array | None:
    """The rate at each sample, from the slowest strong ridge of the envelope."""
    spectrum = Spectrum(envelope)
    for alpha in (USUAL_ALPHA, USUAL_ALPHA / 2):
        tracks = [x for x in find_tracks(spectrum, alpha, 0) if x.rate < TURN / 6]
        # All the first harmonics of a spike train are about equally strong.
        tracks = [x for x in tracks if x.amplitude > 0.5 * tracks[0].amplitude]
        for track in sorted(tracks, key=lambda x: x.rate):
            parts = [x for x in tracks if 0.75 < x.rate / track.rate < 1.4]
            if sum(x.duration for x in parts) > 0.3 * envelope.span:
                times, rates = np.concatenate([[x.times, x.rates] for x in parts], axis=1)
                order = np.argsort(times)
                return np.interp(envelope.times, times[order], _running_median(rates[order]))
    return None


def _walk(scores: Array, power: Array, rates: Array) -> Array:
    """The most likely beats, first with a loose rhythm, and then with the rhythm that they show."""
    cells = (np.cumsum(rates) * _PLACES / TURN).astype(int)
    order = np.lexsort((power, cells))
    tops = order[np.flatnonzero(np.diff(cells, append=-1))].clip(1, power.size - 2)
    before, here, after = (np.sqrt(power[tops + i]) for i in (-1, 0, 1))
    peaked = (here >= before) & (here > after)
    times = tops + np.where(
        peaked, (after - before) / (2 * (2 * here - before - after) + 1e-300), 0
    )
    gains = scores[tops] - 0.5 * ~peaked
    periods, jitter = TURN / rates[tops], 0.15
    for _ in range(2):
        beats = times[np.asarray(walk.beats(times, gains, periods, jitter))]
        if beats.size < 5:
            break
        lengths = np.diff(beats)
        usual = _running_median(lengths)
        periods = np.interp(times, beats[1:], usual)
        jitter = max(0.03, 3 * float(np.median(np.abs(np.log(lengths / usual)))))
    return beats


def _running_median(values: Array) -> Array:
    return np.median(
        np.lib.stride_tricks.sliding_window_view(np.pad(values, 4, "symmetric"), 9), axis=1
    )
