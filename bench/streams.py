"""Streams with known modes, for the tracker's benchmark and tests. Rates are per sample."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

import signals


class Stream(NamedTuple):
    signal: np.ndarray
    modes: np.ndarray
    frequency: np.ndarray


def drift(rng: np.random.Generator, count: int, memory: float = 1000) -> np.ndarray:
    """A smooth random curve of variance 1, which forgets over about two memories."""
    lead, kept = int(6 * memory), 1 - 1 / memory
    path = lfilter([1], [1, -2 * kept, kept**2], rng.standard_normal(lead + count))
    return 2 * path[lead:] / memory**1.5


def wandering(seed: int, count: int, frequencies=(0.013, 0.057), sigma: float = 0.2) -> Stream:
    """Waves of three harmonics, whose rates drift by 3% and sizes by 15%, on a drifting level."""
    rng = np.random.default_rng(seed)
    rates = np.array([x * np.exp(0.03 * drift(rng, count)) for x in frequencies])
    modes = np.array([
        np.exp(0.15 * drift(rng, count)) * signals.random_waveform(rng, 3, 1.5)(phase)
        for phase in 2 * np.pi * rates.cumsum(1)
    ])  # fmt: skip
    rest = 5 + 0.5 * drift(rng, count) + rng.normal(0, sigma, count)
    return Stream(modes.sum(0) + rest, modes, rates)
