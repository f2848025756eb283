"""The ridges of the time-frequency energy, and how the wavelets relate to them (section 5.4)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..model.arrays import Array
from ..model.record import Clock
from ..proposals.ridges.candidates import find_tracks
from ..proposals.ridges.track import Track
from ..spectrum.search import Spectrum
from .atoms import STEP, Wavelets
from .modules import Relation, argmax, relate

# Peaks to a window width. Between them a mode that the window can follow moves by under half a
# bandwidth.
_PEAKS_PER_WIDTH = 4
# A click makes ridges as long as the window, which is over 1% of its height for four widths.
_LEAST_WIDTHS = 4
# A wavelet this many widths past the end of a ridge has 2% of its height there.
_OVERHANG = 2


@dataclass(frozen=True)
class Peaks:
    """The labels (τ, m) of section 5.4: where mode m has its greatest energy at time τ.

    Times and rates are in the user's unit. Rates and phases are the fundamental's, and `powers`
    are the variances of the whole modes.
    """

    times: Array
    rates: Array
    phases: Array
    powers: Array
    modes: Relation  # peak ⇝ mode


def find_peaks(
    spectrum: Spectrum, clock: Clock, alpha: float, shares: dict[int, float], scale: float
) -> Peaks:
    """Follow the maxima of the energy, through crossings. The modes go by rising frequency."""
    anchor = min(n for n, share in shares.items() if share > 0.1 * max(shares.values()))
    tracks: list[Track] = []
    found = find_tracks(spectrum, alpha, 0.0)
    longest = max(map(_widths, found), default=0.0)
    for track in sorted(found, key=lambda x: x.rate):
        lasting = _widths(track) >= min(_LEAST_WIDTHS, longest / 2)
        if lasting and not _is_overtone(track, tracks, shares, anchor):
            tracks.append(track)
    rows = [np.zeros((5, 0))]
    for number, track in enumerate(tracks):
        piece = track.piece(0.0, spectrum.span)
        start, stop = piece.phase.start, piece.phase.stop
        count = 2 + int(_PEAKS_PER_WIDTH * (stop - start) * track.rates.max() / alpha)
        ticks = np.linspace(start, stop, count)
        rates = piece.phase(ticks, 1).clip(track.rates.min() / 2) / (anchor * clock.step)
        # A curve may swing through 0 where its mode fades, but the ridge was never that low.
        amplitudes = scale * piece.amplitude(ticks).clip(track.amplitudes.min())
        powers = amplitudes**2 / (2 * shares[anchor])
        phases = piece.phase(ticks) / anchor
        rows.append(np.array([clock.times(ticks), rates, phases, powers, np.full(count, number)]))
    times, rates, phases, powers, modes = np.concatenate(rows, axis=1)
    return Peaks(times, rates, phases, powers, relate(modes.astype(int), len(tracks)))


def sausages(plane: Wavelets, peaks: Peaks) -> Relation:
    """wavelet ⇝ peak, for the rows of the lattice on both sides of each ridge.

    The weights give each mode the variance that its peaks have.
    """
    sources, targets, weights = [np.zeros(0, int)], [np.zeros(0, int)], [np.zeros(0)]
    for own in peaks.modes.ancestors():
        peak, overhang = _concurrent(plane, peaks, own)
        # In bandwidths 1/width. A chirp sweeps over more of them while one window lasts.
        distance = np.abs(plane.rates - plane.harmonics * peaks.rates[peak]) * plane.widths
        slopes = np.abs(np.gradient(peaks.rates[own], peaks.times[own]))[peak - own[0]]
        radius = STEP + plane.harmonics * slopes * plane.widths**2 / 2
        near = np.flatnonzero((distance < radius) & (overhang < _OVERHANG))
        sources.append(near)
        targets.append(peak[near])
        weights.append(peaks.powers[peak[near]] * plane.widths[near] / (2 * radius[near]))
    shape = len(plane), peaks.times.size
    return Relation(
        np.concatenate(sources), np.concatenate(targets), shape, np.concatenate(weights)
    )


def nearest(plane: Wavelets, peaks: Peaks, shares: dict[int, float]) -> Relation:
    """wavelet ⇝ the nearest peak, or harmonic of one, in bandwidths and window widths.

    The squared distance to a weak harmonic is lengthened by as much as lowers a ridge's energy
    to its share. Wavelets an octave or more beyond all the ridges are left out.
    """
    band = peaks.rates.min(initial=np.inf) / 2, 2 * max(shares) * peaks.rates.max(initial=0)
    inside = np.flatnonzero((plane.rates > band[0]) & (plane.rates < band[1]))
    rates, alphas = plane.rates[inside], (plane.rates * plane.widths)[inside]
    found, distances = [np.zeros(0, int)], [np.zeros(0)]
    for own in peaks.modes.ancestors():
        peak, overhang = (x[inside] for x in _concurrent(plane, peaks, own))
        apart = np.log(rates / peaks.rates[peak])
        squares = [(alphas * (apart - np.log(n))) ** 2 - 2 * np.log(x) for n, x in shares.items()]
        found.append(peak)
        distances.append(np.min(squares, axis=0) + (2 * overhang) ** 2)
    candidates = relate(np.tile(inside, peaks.modes.shape[1]), len(plane))
    best = argmax(-np.concatenate(distances), candidates)
    shape = len(plane), peaks.times.size
    return Relation(best.sources, np.concatenate(found)[best.targets], shape, best.weights)


def _concurrent(plane: Wavelets, peaks: Peaks, own: Array) -> tuple[Array, Array]:
    """For each wavelet, the nearest in time of these peaks, and the widths that it is past them."""
    times = peaks.times[own]
    peak = np.rint(np.interp(plane.times, times, own)).astype(int)
    return peak, np.abs(plane.times - plane.times.clip(times[0], times[-1])) / plane.widths


def _widths(track: Track) -> float:
    return (track.stop - track.start) * track.rate / track.alpha


def _is_overtone(track: Track, slower: list[Track], shares: dict[int, float], anchor: int) -> bool:
    """Whether most of it lies within two bandwidths of harmonics that have half its amplitude."""
    expected = np.zeros(track.times.size)
    for other in slower:
        rates = np.interp(track.times, other.times, other.rates) / anchor
        amplitudes = np.interp(track.times, other.times, other.amplitudes)
        for n in shares.keys() - {anchor}:
            near = np.abs(n * rates / track.rates - 1) < 2 / track.alpha
            expected += near * amplitudes * np.sqrt(shares[n] / shares[anchor])
    return bool(np.mean(2 * expected > track.amplitudes) > 0.5)
