"""Ridges of the Gabor energy, cut into segments of one mode each (Algorithms 4 and 5)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from ..fitting.start import smooth_piece
from ..model.arrays import TURN, Array, median, runs
from ..model.oscillation import Piece
from ..spectrum.search import PEAK_LEVEL, Peaks
from . import walk

# A ridge that is free to wander through noise gathers about this much energy, in noise levels.
_NOISE_RIDGE = PEAK_LEVEL + 0.5
# The independent looks that a local noise level rests on.
_DOUBT = 16
# A ridge that ends this many bandwidths ω/α from another has merged with it: two peaks become one
# at 2.8, and beat visibly from about 5.
_ENCOUNTER = 5.5
# A weaker neighbour than this turns a ridge's phase by less than 0.3 radians.
_RIVAL = 0.3
# A ridge below this share of the strongest one's amplitude waits until that one is peeled.
_DWARFED = 0.05
# Ridges that are always looked at: a dozen modes in four pieces each.
_FEW = 48


@dataclass(frozen=True, eq=False)
class Track:
    """Peaks of one oscillation at rising times, with the phase unwrapped."""

    alpha: float
    times: Array
    rates: Array
    amplitudes: Array
    phases: Array
    noise: Array

    @classmethod
    def along(cls, piece: Piece, start: float, stop: float, alpha: float) -> Track:
        """The peaks that a part of a fitted piece would have without noise."""
        times = np.linspace(start, stop, 8 + int(2 * (stop - start) * piece.rate / alpha))
        amplitude = np.abs(piece.amplitude(times)) + 1e-100
        return cls(
            alpha, times, np.abs(piece.phase(times, 1)), amplitude, piece.phase(times), 0 * times
        )

    def __getitem__(self, part: slice | Array) -> Track:
        fields = self.times, self.rates, self.amplitudes, self.phases, self.noise
        return Track(self.alpha, *(field[part] for field in fields))

    @cached_property
    def start(self) -> float:
        return float(self.times[0])

    @cached_property
    def stop(self) -> float:
        return float(self.times[-1])

    @cached_property
    def durations(self) -> Array:
        """The time that each peak stands for."""
        return hops(self.rates, self.alpha)

    @cached_property
    def energy(self) -> float:
        """∫ oscillation² dt."""
        return float((self.amplitudes**2 * self.durations).sum()) / 2

    @cached_property
    def amplitude(self) -> float:
        return float(np.sqrt(2 * self.energy / self.durations.sum()))

    @cached_property
    def rate(self) -> float:
        return float((self.rates * self.amplitudes**2 * self.durations).sum()) / (2 * self.energy)

    @cached_property
    def evidence(self) -> float:
        """About the log likelihood ratio of an oscillation against noise."""
        return float(
            _evidence(self.alpha, self.rates * self.durations, self.amplitudes, self.noise).sum()
        )

    @cached_property
    def clarity(self) -> float:
        """Its usual energy over that of the noise."""
        return float(np.sort(self.amplitudes**2 / (self.noise + 1e-300))[self.times.size // 2])

    @cached_property
    def blur(self) -> float:
        """The most that its frequency changes in a window, in bandwidths. Above 1 it is smeared."""
        slopes = (self.rates[2:] - self.rates[:-2]) / (self.times[2:] - self.times[:-2])
        blurs = np.sort(np.abs(slopes) * (self.alpha / self.rates[1:-1]) ** 2 / 2)
        return float(blurs[blurs.size * 9 // 10])

    def phase_at(self, times: Array) -> Array:
        """The phase between the peaks, bent as the rates on both sides say."""
        after = np.searchsorted(self.times, times).clip(1, self.times.size - 1)
        bend = (self.rates[after] - self.rates[after - 1]) / (
            self.times[after] - self.times[after - 1]
        )
        sag = (times - self.times[after - 1]) * (self.times[after] - times) * bend / 2
        return np.interp(times, self.times, self.phases) - sag

    def piece(self, low: float, high: float) -> Piece:
        """Smooth curves along the track, in a record from `low` to `high`.

        The window sees no further than a width or two from the record's ends, and bends the peaks
        within one.
        """
        # At the slow end of a sweep the window is too long to follow it. The fit goes there later.
        slow = self.rates < self.rate / 3
        if slow[0] or slow[-1]:
            blurs = np.abs(np.gradient(self.rates, self.times)) * (self.alpha / self.rates) ** 2 / 2
            sharp = max(runs(~slow | (blurs < 0.5)), key=lambda x: x[1] - x[0])
            if 0.7 * self.times.size < sharp[1] - sharp[0] < self.times.size:
                own = self[sharp[0] : sharp[1]]
                return own.piece(
                    own.start if sharp[0] else low, high if sharp[1] == slow.size else own.stop
                )
        first, last = self.width(0), self.width(-1)
        start = low if self.start < low + 2 * first else self.start - first / 2
        stop = high if self.stop > high - 2 * last else self.stop + last / 2
        widths = self.alpha / self.rates
        inner = (self.times > low + widths) & (self.times < high - widths)
        own = self[inner] if inner.sum() > 5 else self
        own = own[:: 2 if own.times.size > 2048 else 1]  # Neighbours share most of a window.
        noise = (median(own.noise * own.alpha / own.rates)) * np.sqrt(TURN) / 4
        # Beside a plain ridge, most of what passes for noise is the skirts of its overtones.
        unbroken = self.durations.sum() > 0.95 * (self.stop - self.start)
        noise = 0.0 if unbroken and self.clarity > 2 * _NOISE_RIDGE else noise
        return smooth_piece(
            start, stop, own.times, own.amplitudes, own.phases, own.durations, noise
        )

    def width(self, place: int) -> float:
        """The window's width α/ω at a peak."""
        return self.alpha / float(self.rates[place])


def hops(rates: Array, alpha: float) -> Array:
    """The time between the analysis's columns at each rate."""
    return max(1, round(0.7 * alpha / np.pi)) * (
        1 << np.maximum(np.frexp(np.pi / rates)[1] - 1, 0)
    ).astype(float)


def _evidence(alpha: float, angles: Array, amplitudes: Array, noise: Array) -> Array:
    """Of each peak, which stands for that angle of its oscillation."""
    looks = angles / (np.sqrt(np.pi) * alpha)  # independent ones
    # The noise level is itself uncertain, so a high peak counts by its logarithm, as in a t-test.
    return looks * (_DOUBT * np.log1p(amplitudes**2 / (_DOUBT * noise + 1e-300)) - _NOISE_RIDGE)


def ridges(peaks: Peaks, least_evidence: float, sure_evidence: float) -> list[Track]:
    """The ridges that have the least evidence and are not dwarfed by the strongest sure one."""
    fields = peaks.times, peaks.rates, peaks.amplitudes, peaks.phases
    numbers = np.asarray(walk.link(*fields, peaks.alpha))
    kept = np.flatnonzero(_prominent(peaks, numbers, least_evidence, sure_evidence)[numbers])
    kept = kept[np.argsort(numbers[kept], kind="stable")]
    times, rates, amplitudes, phases, noise = (x[kept] for x in (*fields, peaks.noise))
    slips = np.diff(phases) - np.diff(times) * (rates[1:] + rates[:-1]) / 2
    turns = np.concatenate([[0], np.cumsum(np.round(slips / TURN))])[: kept.size]
    edges = np.flatnonzero(np.diff(numbers[kept], prepend=-1, append=-1))
    # A chirp of slope c turns the peak's phase by arctan(c·width²/2)/2, and lowers its height.
    lengths, places = np.diff(edges), np.arange(kept.size)
    back = np.maximum(places - 3, np.repeat(edges[:-1], lengths))
    ahead = np.minimum(places + 3, np.repeat(edges[1:], lengths) - 1)
    slopes = (rates[ahead] - rates[back]) / np.maximum(times[ahead] - times[back], 1)
    blur = slopes * (peaks.alpha / rates) ** 2 / 2
    phases = phases - TURN * turns - np.arctan(blur) / 2
    every = Track(peaks.alpha, times, rates, amplitudes * (1 + blur**2) ** 0.25, phases, noise)
    return [every[a:b] for a, b in pairwise(edges.tolist()) if b - a >= 3]


def _prominent(peaks: Peaks, numbers: Array, least_evidence: float, sure_evidence: float) -> Array:
    durations = hops(peaks.rates, peaks.alpha)
    evidence = np.bincount(
        numbers, _evidence(peaks.alpha, peaks.rates * durations, peaks.amplitudes, peaks.noise)
    )
    energy, duration = (
        np.bincount(numbers, peaks.amplitudes**2 * durations),
        np.bincount(numbers, durations),
    )
    kept = (evidence >= least_evidence) & (np.bincount(numbers) >= 3)
    if (sure := evidence >= sure_evidence).any():
        top = np.where(sure, energy, 0).argmax()
        kept &= energy / duration > _DWARFED**2 * energy[top] / duration[top]
    # Each spike of a sharp wave makes ridges of its own, by the thousand. Modes in pieces need
    # about one for every sixteen windows that the strongest ones last.
    ranked = np.flatnonzero(kept)[np.argsort(-energy[kept], kind="stable")]
    if ranked.size > _FEW:
        rate = np.mean(peaks.rates[np.isin(numbers, ranked[:4])])
        windows = duration[ranked[:_FEW]].sum() * rate / peaks.alpha
        kept[ranked[_FEW + int(windows / 16) :]] = False
    return kept


def cut_at_encounters(tracks: list[Track]) -> list[Track]:
    """Cut each ridge where a rival merges with it or parts from it, and drop what they share."""
    if len(tracks) < 2:
        return tracks
    ends = np.array(
        [
            (x.times[i], x.rates[i], x.amplitudes[near].max(), i, number)
            for number, x in enumerate(tracks)
            for i, near in ((0, slice(3)), (-1, slice(-3, None)))
        ]
    )
    ends = ends[np.argsort(ends[:, 0], kind="stable")]
    out = []
    crumbs = set()
    for number, track in enumerate(tracks):
        room = track.start + track.width(0), track.stop - track.width(-1)
        times, rates, amplitudes, parting, owners = ends[
            slice(*np.searchsorted(ends[:, 0], room))
        ].T
        own = np.interp(times, track.times, track.rates)
        met = (
            (owners != number)
            & (np.abs(rates - own) < _ENCOUNTER * own / track.alpha)
            & (amplitudes > _RIVAL * np.interp(times, track.times, track.amplitudes))
        )
        crumbs |= {
            tracks[int(i)] for i in owners[met] if tracks[int(i)].times.size < 8 <= track.times.size
        }
        if not met.any():
            out.append(track)
            continue
        cuts = [0, *np.searchsorted(track.times, times[met]).tolist(), track.times.size]
        merges = [False, *(parting[met] < 0).tolist(), True]
        for i in range(len(cuts) - 1):
            shared = merges[i] and not merges[i + 1]
            # Between two near cuts the ridges beat, and neither shows its own phase.
            least = 8 if 0 < i < len(cuts) - 2 else 3
            if cuts[i + 1] - cuts[i] >= least and not shared:
                out.append(track[cuts[i] : cuts[i + 1]])
    return [x for x in out if x not in crumbs]
