"""A wide or quick vibrato looks like several tones, until a short window and supple curves try."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from ..model.oscillation import Oscillation
from ..proposals.ridges.candidates import Candidate
from ..proposals.ridges.kinship import are_on_grid
from ..proposals.ridges.track import Track

# The ratio of the turning points of the widest vibrato that the short window can follow.
_SWING = 1.35
# Ridges of separate tones lose under a tenth of their energy, at the record's ends. A ridge that
# holds twice that much more than they do is not their sum.
_FULLER = 1.2
# Three tones are evenly spaced by chance in one try of ten, and four in one of a hundred.
_TEETH = 4


def is_crowded(track: Track, tracks: Sequence[Track]) -> bool:
    """Whether another ridge runs beside it with a third of its amplitude or more."""
    return any(
        x is not track and _are_near(x, track) and 9 * x.energy > track.energy for x in tracks[:16]
    )


def swinging(usual: Sequence[Candidate], short: Sequence[Candidate]) -> list[Candidate]:
    """The usual window's candidates with a fuller one of the short window in place of some, or [].

    A wide vibrato shows in the usual window as a ridge at each of its turning points.
    """
    found = []
    for new in short:
        parts = sum(x.tracks[0].energy for x in usual if _are_near(x, new))
        if 0 < _FULLER * parts < new.tracks[0].energy:
            found.append(new)
    return found and found + [x for x in usual if not any(_are_near(x, y) for y in found)]


def clusters(modes: Sequence[Oscillation]) -> Iterator[list[Oscillation]]:
    """The groups of two or more modes in which each is within a swing of the next."""
    ordered = sorted((x for x in modes if not x.timed), key=lambda x: x.rate)
    cuts = [i for i in range(1, len(ordered)) if not _are_near(ordered[i - 1], ordered[i])]
    yield from (ordered[a:b] for a, b in pairwise([0, *cuts, len(ordered)]) if b - a > 1)


def are_sidebands(cluster: Sequence[Oscillation]) -> bool:
    """Whether its strongest modes are evenly spaced, as the lines of a periodic modulation are."""
    rates = np.sort([x.rate for x in sorted(cluster, key=lambda x: -x.energy)[:_TEETH]])
    steps = np.diff(rates)
    if rates.size < _TEETH or steps.max() >= 2.5 * steps.min():  # One line may be missing.
        return False
    return are_on_grid(rates, steps.min())


def _are_near(one: Track | Candidate | Oscillation, other: Track | Candidate | Oscillation) -> bool:
    return 1 / _SWING < one.rate / other.rate < _SWING
