"""Ridges of the Gabor energy, cut into segments of one mode each (Algorithms 4 and 5)."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._native import kernels, threads
from ...model.arrays import Array
from ...model.cached import cached_property
from ...spectrum import walk
from ...spectrum.search import Peaks
from .track import Track, sums_of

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
class Segments:
    """Tracks as ranges of one table of peaks. A noisy record has them by the thousand."""

    peaks: Peaks
    bounds: Array  # a row (first, after last) for each

    def __getitem__(self, which: Array) -> Segments:
        part = Segments(self.peaks, self.bounds[which])
        if "sums" in vars(self):
            vars(part)["sums"] = self.sums[which]
        return part

    def __iter__(self) -> Iterator[Track]:
        for (first, last), sums in zip(self.bounds.tolist(), self.sums.tolist(), strict=True):
            yield Track.summed(self.peaks.alpha, self.peaks.table[:, first:last], sums)

    @cached_property
    def sums(self) -> Array:
        return sums_of(self.peaks, self.bounds)

    @property
    def evidence(self) -> Array:
        return self.sums[:, 3]

    def reach(self, share: float, sure_evidence: float) -> Array:
        """Which of them have that share of the strongest sure one's amplitude."""
        duration, energy, _, evidence = self.sums.T
        if not (sure := evidence > sure_evidence).any():
            return ~sure
        top = np.where(sure, energy, 0).argmax()
        return energy / duration >= share**2 * energy[top] / duration[top]


def segments_of(peaks: Peaks, least_evidence: float, sure_evidence: float) -> Segments:
    """The ridges that have the least evidence and are not dwarfed, cut where they meet rivals."""
    alpha = peaks.alpha
    numbers = np.asarray(walk.link(peaks.times, peaks.rates, peaks.amplitudes, peaks.phases, alpha))
    table, bounds = kernels.sort_ridges(peaks.table, alpha, numbers, threads())
    peaks = Peaks(alpha, table)
    bounds = bounds[_prominent(Segments(peaks, bounds), least_evidence, sure_evidence)]
    kernels.unbend(table, alpha, bounds, threads())
    return Segments(
        peaks, kernels.cut_at_encounters(table, alpha, bounds, _ENCOUNTER, _RIVAL, threads())
    )


def _prominent(ridges: Segments, least_evidence: float, sure_evidence: float) -> Array:
    kept = (ridges.evidence >= least_evidence) & ridges.reach(_DWARFED, sure_evidence)
    # Each spike of a sharp wave makes ridges of its own, by the thousand. Modes in pieces need
    # about one for every sixteen windows that the strongest ones last.
    duration, energy, _, _ = ridges.sums.T
    ranked = np.flatnonzero(kept)[np.argsort(-energy[kept], kind="stable")]
    if ranked.size > _FEW:
        rates = np.concatenate([x.rates for x in ridges[ranked[:4]]])
        windows = duration[ranked[:_FEW]].sum() * rates.mean() / ridges.peaks.alpha
        kept[ranked[_FEW + int(windows / 16) :]] = False
    return kept
