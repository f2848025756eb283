"""Bumps: places where a residual's spectrum stands above that of the octaves around it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...fitting.evidence import Regression
from ...model.arrays import Array
from .resonance import FEWEST_CYCLES, Bump

# A bump's three parameters cost about this much, and a score understates what they gain.
_PENALTY = 5
# The first guess of the half width, over the rate: a third of a band.
_WIDTH = 0.04
# The score ranks them only roughly, and a fit is quick.
_TRIED = 3
# A wide bump and a narrow one: their bands, and the octaves to where they have ended.
_SCALES = (3, 1.0), (1, 0.4)


class Found(NamedTuple):
    bump: Bump
    predicted_gain: float  # the most that it could gain


def find_bumps(noise: Regression) -> Iterator[Found]:
    """The few that promise most."""
    octaves, counts = noise.noise.octaves, noise.frame.cosines.counts
    energies = np.maximum(noise.energies, 0) + noise.floor * counts
    wide, narrow = (_rises(octaves, energies, counts, *x) for x in _SCALES)
    rise, logs, counts = np.where(wide[0] ** 2 * wide[2] > narrow[0] ** 2 * narrow[2], wide, narrow)
    scores = counts / 2 * (np.expm1(np.minimum(rise, 2)) - np.minimum(rise, 2))
    rates = np.exp2(octaves)
    scores[(rates * noise.frame.times.size < 2 * np.pi * FEWEST_CYCLES) | (rates > 2.5)] = 0
    scores[rise < np.log(2)] = 0
    for _ in range(_TRIED):
        best = int((np.where(scores > _PENALTY, rise, 0) * np.log1p(scores)).argmax())
        if scores[best] <= _PENALTY:
            return
        bump = Bump(float(rates[best]), _WIDTH * float(rates[best]), float(np.exp(logs[best])))
        yield Found(bump, float(counts[best] / 2 * rise[best]))
        scores[np.abs(octaves - octaves[best]) < 1 / 3] = 0


def _rises(octaves: Array, energies: Array, counts: Array, bands: int, reach: float) -> Array:
    """How far so many bands stand above those `reach` octaves off, their logs and counts."""
    own, around = np.ones(bands), np.ones(3)
    logs, sides = (
        np.log(np.convolve(energies, x, "same") / np.convolve(counts, x, "same"))
        for x in (own, around)
    )
    below, above = (np.interp(octaves + x, octaves, sides) for x in (-reach, reach))
    # A cliff has only one low side.
    rise = np.where(logs > np.maximum(below, above) - 1, logs - (below + above) / 2, 0).clip(0)
    return np.array([rise, logs, np.convolve(counts, own, "same")])
