"""The graph cut of sections 4.5 and 5.4: from the peaks of the energy to the parts A(i).

The labels are the peaks (τ, ω_e) of the max-pool energy S. `graph_cut` parts them along the valleys
of S. Where two ridges meet there is no valley, so those labels are left out, and four arms remain.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._native import kernels
from ..model.arrays import TURN, Array
from ..spectrum.search import Peaks, Spectrum
from .modules import graph_cut, max_pool

# In bandwidths 1/α. Closer ridges disturb each other by over 0.2%, and under 3 they merge.
REACH = 5.0
# A neighbour with under this share of a peak's amplitude moves its phase by under a quarter radian.
_RIVAL = 0.25
# In bandwidths for each width. A quicker chirp smears its ridge to a third of its energy.
_STEEPEST = 6
# In radians for each width: along a ridge the phase keeps within a bandwidth of the frequency.
_MOST_SLIP = 1
# A mode needs this share of the strongest one's amplitude, which is above the window's side effects
# at a record's ends. It is followed down to a fifth of that.
_FLOOR, _FADED = 0.05, 0.01
# A ridge whose amplitude dips to a third and recovers is two that beat, or a mode that pauses.
_SADDLE = 0.1
# Noise passes this many times its mean energy once in 20,000 looks.
_STANDS_OUT = 10
# A click makes ridges as long as the window, which is over 1% of its height for four widths.
_LEAST_WIDTHS = 4


@dataclass(frozen=True, eq=False)
class Part:
    """The peak of a part at each of its times, in ticks: the cosine `amplitudes * cos(phases)`."""

    times: Array
    rates: Array
    phases: Array
    amplitudes: Array

    def __getitem__(self, kept: Array | slice) -> Part:
        return Part(self.times[kept], self.rates[kept], self.phases[kept], self.amplitudes[kept])

    @property
    def start(self) -> float:
        return float(self.times[0])

    @property
    def stop(self) -> float:
        return float(self.times[-1])

    @property
    def rate(self) -> float:
        return float(np.average(self.rates, weights=self.amplitudes**2))


def cut_energy(spectrum: Spectrum, alpha: float) -> tuple[list[Part], bool]:
    """The parts that last and stand out, and whether any ridges come within reach of each other."""
    peaks = spectrum.peaks(alpha, _FADED * spectrum.loudest)
    if not peaks.times.size:
        return [], False
    energies = peaks.amplitudes**2
    strong = (energies > _STANDS_OUT * peaks.noise) & (peaks.amplitudes > _FLOOR * spectrum.loudest)
    edges, crowded = _graph(peaks, strong)
    # Tones that stay side by side have no arms to keep, and are parted by the valley between them.
    for own in graph_cut(energies, edges, saddle=_SADDLE).ancestors():
        if np.ptp(peaks.times[own]) > spectrum.span / 2 and crowded[own].mean() > 0.9:
            crowded[own] = False
    cut = graph_cut(energies, edges[~crowded[edges].any(1)], saddle=_SADDLE)
    stands_out = max_pool(strong & ~crowded, cut) > 0
    parts = [_part(peaks, x) for x, kept in zip(cut.ancestors(), stands_out, strict=True) if kept]
    widths = [(x.phases[-1] - x.phases[0]) / alpha for x in parts]
    least = min(_LEAST_WIDTHS, max(widths, default=0) / 2)
    lasting = [x for x, own in zip(parts, widths, strict=True) if own >= least and x.times.size > 3]
    return lasting, bool(np.any(crowded & strong))


def _graph(peaks: Peaks, strong: Array) -> tuple[Array, Array]:
    """The edges from each peak to its next in time, and which peaks have a rival within reach."""
    from scipy.spatial import KDTree

    times, rates, alpha = peaks.times, peaks.rates, peaks.alpha
    hops, heights = kernels.hops(rates, alpha), alpha * np.log(rates)
    found = [np.zeros((0, 2), int)]
    for hop in np.unique(hops):  # Each octave has its own mesh of times.
        own, near = np.flatnonzero(hops == hop), np.flatnonzero(np.abs(np.log2(hops / hop)) < 1.5)
        trees = [KDTree(np.c_[times[x] / (2.1 * hop), heights[x] / REACH]) for x in (own, near)]
        pairs = trees[0].sparse_distance_matrix(trees[1], 1, np.inf, output_type="ndarray")
        found.append(np.column_stack([own[pairs["i"]], near[pairs["j"]]]))
    i, j = np.concatenate(found).T
    steps, jumps = times[j] - times[i], np.abs(heights[j] - heights[i])
    rival = (np.abs(steps) <= hops[j] / 2) & (jumps > REACH / 2) & strong[j]
    crowded = np.zeros(times.size, bool)
    crowded[i[rival & (peaks.amplitudes[j] > _RIVAL * peaks.amplitudes[i])]] = True

    advance = steps * (rates[i] + rates[j]) / 2
    slips = np.abs(_wrapped(peaks.phases[j] - peaks.phases[i] - advance))
    widths = advance / alpha
    joined = (steps > 0) & (jumps <= _STEEPEST * widths) & (slips <= _MOST_SLIP * widths)
    order = np.flatnonzero(joined)[np.lexsort((jumps[joined], steps[joined]))]
    for ends in (i, j):  # One edge out of each peak and one into it: the shortest.
        order = order[np.sort(np.unique(ends[order], return_index=True)[1])]
    return np.column_stack([i[order], j[order]]), crowded


def _part(peaks: Peaks, labels: Array) -> Part:
    labels = labels[np.argsort(peaks.times[labels])]
    times, rates, phases = peaks.times[labels], peaks.rates[labels], peaks.phases[labels]
    advance = np.diff(times) * (rates[1:] + rates[:-1]) / 2
    turned = np.append(0, np.cumsum(advance + _wrapped(np.diff(phases) - advance)))
    return Part(times, rates, phases[0] + turned, peaks.amplitudes[labels])


def _wrapped(angles: Array) -> Array:
    return (angles + np.pi) % TURN - np.pi
