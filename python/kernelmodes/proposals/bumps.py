"""Bumps: places where a residual's spectrum stands above that of the octaves around it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..fitting.evidence import Regression
from ..fitting.rhythms import FEWEST_CYCLES, Bump

# A bump's three parameters cost about this much, and a score understates what they gain.
_PRICE = 5
# The first guess of the half width, over the rate: that of a band.
_WIDTH = 0.06
# The score ranks them only roughly, and a fit is quick.
_TRIED = 3


class Found(NamedTuple):
    bump: Bump
    promise: float  # the most that it could gain


def find_bumps(noise: Regression) -> Iterator[Found]:
    """The few that promise most."""
    octaves, counts = noise.noise.octaves, noise.frame.cosines.counts
    energies, near = np.maximum(noise.energies, 0) + noise.floor * counts, np.ones(3)
    counts, energies = np.convolve(counts, near, "same"), np.convolve(energies, near, "same")
    logs = np.log(energies / counts)
    # The straight line between the octave below and the one above. A cliff has only one low side.
    below, above = (np.interp(octaves + x, octaves, logs) for x in (-1, 1))
    rise = np.where(logs > np.maximum(below, above) - 1, logs - (below + above) / 2, 0).clip(0)
    scores = counts / 2 * (np.expm1(np.minimum(rise, 2)) - np.minimum(rise, 2))
    rates = np.exp2(octaves)
    scores[(rates * noise.frame.times.size < 2 * np.pi * FEWEST_CYCLES) | (rates > 2.5)] = 0
    scores[rise < np.log(2)] = 0
    for _ in range(_TRIED):
        best = int((np.where(scores > _PRICE, rise, 0) * np.log1p(scores)).argmax())
        if scores[best] <= _PRICE:
            return
        bump = Bump(float(rates[best]), _WIDTH * float(rates[best]), float(np.exp(logs[best])))
        yield Found(bump, float(counts[best] / 2 * rise[best]))
        scores[np.abs(octaves - octaves[best]) < 1 / 2] = 0
