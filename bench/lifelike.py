"""Random families with the traits of real recordings: short, sparse, crowded or decaying."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from scipy.signal import lfilter

from signals import PI, random_waveform


@dataclass(frozen=True)
class Scene:
    """A signal, its true modes, and the options that a user would know to give."""

    t: np.ndarray
    signal: np.ndarray
    modes: np.ndarray
    limit: np.ndarray | float  # the error under which each mode counts as found
    options: dict = field(default_factory=dict)


def _noise_limit(sigma: float, modes: np.ndarray) -> np.ndarray:
    """The error of a fit of 100 parameters in white noise."""
    return 10 * sigma / np.linalg.norm(modes, axis=1)


def few_cycles(seed: int) -> Scene:
    """Three to eight seasons of a random shape, on a curved trend."""
    rng = np.random.default_rng(seed)
    period = rng.choice([4, 7, 12, 24, rng.uniform(15, 60)])
    t = np.arange(max(24, int(period * rng.uniform(3, 8))), dtype=float)
    s = 2 * t / t.size - 1
    wave = random_waveform(rng, min(5, int(period // 2)), 1)
    mode = (1 + rng.uniform(-0.2, 0.2) * s) * wave(2 * PI * (t / period + rng.random()))
    rest = 20 + np.polyval(rng.normal(0, 1, 3), s) + rng.normal(0, 0.08, t.size)
    return Scene(t, mode + rest, mode[None], 0.2)


def short_noise(seed: int, memory: float) -> np.ndarray:
    """24 to 200 samples of first-order noise on a slope; a memory of 1 is a random walk."""
    rng = np.random.default_rng(seed)
    n = rng.integers(24, 200)
    return lfilter([1], [1, -memory], rng.standard_normal(n)) + rng.normal() * np.arange(n) / 20


def sparse(seed: int) -> Scene:
    """A variable star seen on 80 to 300 nights in five seasons, less than once a cycle."""
    rng = np.random.default_rng(seed)
    nights = rng.choice(np.flatnonzero(np.arange(1800) % 365 < 200), rng.integers(80, 300), False)
    t = 53_000 + np.sort(nights + rng.uniform(-0.15, 0.15, nights.size))
    mode = random_waveform(rng, 4, 1)(2 * PI * (t / rng.uniform(0.25, 0.9) + rng.random()))
    signal = 15 + mode + rng.normal(0, 0.15, t.size)
    return Scene(t, signal, mode[None], 0.15, {"frequency_range": (0.5, 5)})


def tones(seed: int) -> Scene:
    """Three to five steady tones, 3 to 12 cycles of the record apart, up to tenfold in size."""
    rng = np.random.default_rng(seed)
    t = np.arange(8000) / 8000
    count = rng.integers(3, 6)
    rates = rng.uniform(300, 900) + np.cumsum(rng.uniform(3, 12, count))
    sizes, shifts = 10 ** rng.uniform(-1, 0, (count, 1)), rng.random((count, 1))
    modes = sizes * np.cos(2 * PI * (np.outer(rates, t) + shifts))
    signal = modes.sum(0) + rng.normal(0, 0.02, t.size)
    return Scene(t, signal, modes, _noise_limit(0.02, modes), {"waveform": "cosine"})


def ringdown(seed: int) -> Scene:
    """Two to four modes that decay after one blow, with damping ratios of 0.5% to 8%."""
    rng = np.random.default_rng(seed)
    t = np.arange(3000) / 1000
    count = rng.integers(2, 5)
    omega = 2 * PI * rng.uniform(5, 15) * np.cumprod(rng.uniform(1.3, 2.3, (count, 1)), axis=0)
    damping = np.exp(rng.uniform(np.log(0.005), np.log(0.08), (count, 1)))
    modes = rng.uniform(0.3, 1, (count, 1)) * np.exp(-damping * omega * t) * np.sin(omega * t)
    signal = modes.sum(0) + rng.normal(0, 0.003, t.size)
    return Scene(t, signal, modes, _noise_limit(0.003, modes), {"waveform": "cosine"})
