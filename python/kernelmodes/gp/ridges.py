"""The ridges of the time-frequency energy, and how the wavelets relate to them (section 5.4)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..model.arrays import Array
from ..model.record import Clock
from ..spectrum.search import Spectrum
from .atoms import STEP, Wavelets
from .crossings import join_parts
from .cut import Part, cut_energy
from .modules import Relation, argmax, relate

# Where ridges meet, the cut is also tried in windows so many times as wide. They part a slow
# crossing into longer arms, but smear a quick chirp.
_WIDER = 2, 4
# A wider window's modes must leave this much less of the signal, which chance does not give.
_BETTER = 0.9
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
    """Cut the graph of the energy, and join its parts. The modes go by rising frequency."""
    anchor = min(n for n, share in shares.items() if share > 0.1 * max(shares.values()))

    def modes_at(width: float) -> tuple[list[Part], float, bool]:
        parts, met = cut_energy(spectrum, width)
        kept = _fundamentals(parts, shares, anchor, width)
        found, left = join_parts(kept, spectrum.samples, width)
        return _fundamentals(found, shares, anchor, width), left, met

    found, left, met = modes_at(alpha)
    for factor in _WIDER if met else ():
        if (wider := modes_at(factor * alpha))[1] < _BETTER * left:
            found, left, _ = wider
    rows = [np.zeros((5, 0))]
    for number, x in enumerate(found):
        powers = (scale * x.amplitudes) ** 2 / (2 * shares[anchor])
        ridge = clock.times(x.times), x.rates / (anchor * clock.step), x.phases / anchor, powers
        rows.append(np.array([*ridge, np.full(x.times.size, number)]))
    times, rates, phases, powers, modes = np.concatenate(rows, axis=1)
    return Peaks(times, rates, phases, powers, relate(modes.astype(int), len(found)))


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


def _fundamentals(
    parts: list[Part], shares: dict[int, float], anchor: int, alpha: float
) -> list[Part]:
    """By rising rate, without those that mostly lie on harmonics of half their size or more."""
    kept: list[Part] = []
    for part in sorted(parts, key=lambda x: x.rate):
        expected = np.zeros(part.times.size)
        for other in kept:
            rates = np.interp(part.times, other.times, other.rates) / anchor
            amplitudes = np.interp(part.times, other.times, other.amplitudes)
            for n in shares.keys() - {anchor}:
                near = np.abs(n * rates / part.rates - 1) < 2 / alpha
                expected += near * amplitudes * np.sqrt(shares[n] / shares[anchor])
        if np.mean(2 * expected > part.amplitudes) <= 0.5:
            kept.append(part)
    return kept
