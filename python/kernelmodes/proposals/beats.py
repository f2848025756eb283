"""The cycles of a spiky wave, found one by one from its envelope.

A heartbeat has little energy in its fundamental, and its beats come too unevenly for its high
harmonics to make ridges. Its envelope has a clear ridge at the beat rate.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..model.arrays import TURN, Array
from ..model.curve import Curve
from ..model.oscillation import Oscillation, Piece
from ..model.record import Samples
from ..model.waveform import from_series
from ..spectrum.search import MIN_CYCLES, USUAL_ALPHA, Spectrum
from . import walk
from .ridges.candidates import find_tracks
from .spikes import SPIKES, Band, spikiest_band

# The places in each cycle where the walk may put a beat.
_PLACES = 16
# A spike rings in its band for this many samples to each side: a cycle and a half.
_RINGING = 6
# Fewer beats than this show no rhythm: the search asks as many cycles of any mode.
_FEWEST = MIN_CYCLES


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
    if (band := spikiest_band(spectrum, modes)) is None:
        return None
    envelope = np.sqrt(np.minimum(band.power, _floor_and_spike(band.power)[1]))
    places = np.arange(envelope.size, dtype=float)
    rates = _beat_rates(Samples(places, envelope - envelope.mean(), places[-1], True))
    if rates is None:
        return None
    times = _walk(band.power, _floor_and_spike(band.power), rates)
    for _ in range(2):  # The second pass has a sharper template.
        if times.size >= _FEWEST:
            times = _matched(band, times, rates)
    times = times * band.spacing
    if times.size < _FEWEST or any(_are_locked(times, x) for x in modes):
        return None
    return Beats(times, np.pi / 2 / band.spacing, band.energy)


def _are_locked(beats: Array, mode: Oscillation) -> bool:
    """Whether half of them or more come at the same phases of the mode, as its corners do."""
    phases = mode.at(beats)[1]
    per_cycle = max(1, round(TURN / float(np.median(np.diff(beats))) / mode.rate))
    return any(abs(np.exp(1j * k * phases).mean()) > 0.5 for k in (1, per_cycle))


def _floor_and_spike(power: Array) -> Array:
    return np.quantile(power[power > 0], [0.5, SPIKES])


def _matched(band: Band, beats: Array, rates: Array) -> Array:
    """The beats again, from the band's likeness to their usual shape, which noise seldom has."""
    around = beats[:, None] + np.arange(-_RINGING, _RINGING + 1)
    template = np.median(np.interp(around, np.arange(band.values.size), band.values), axis=0)
    likeness = np.correlate(band.values, template, "same")
    if not likeness.any():
        return beats
    return _walk(np.maximum(likeness, 0) ** 2, _floor_and_spike(likeness**2), rates)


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


def _walk(power: Array, levels: Array, rates: Array) -> Array:
    """The most likely beats, first with a loose rhythm, and then with the rhythm that they show."""
    cells = (np.cumsum(rates) * _PLACES / TURN).astype(int)
    firsts = np.flatnonzero(np.diff(cells, prepend=-1))
    greatest = np.repeat(np.maximum.reduceat(power, firsts), np.diff(firsts, append=cells.size))
    tops = np.flatnonzero(power == greatest)
    tops = tops[np.diff(cells[tops], append=-1) != 0].clip(1, power.size - 2)
    before, here, after = (np.sqrt(power[tops + i]) for i in (-1, 0, 1))
    peaked = (here >= before) & (here > after)
    times = tops + np.where(
        peaked, (after - before) / (2 * (2 * here - before - after) + 1e-300), 0
    )
    # A place scores 1 with the power of a spike, and -1 with that of the floor.
    floor, spike = levels
    scores = (
        np.log(power[tops] / np.sqrt(floor * spike) + 1e-300) / max(np.log(spike / floor), 1) * 2
    )
    gains = np.clip(scores, -1, 1.5) - 0.5 * ~peaked
    periods, jitter = TURN / rates[tops], 0.15
    for _ in range(2):
        beats = times[np.asarray(walk.beats(times, gains, periods, jitter))]
        if beats.size < _FEWEST:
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
