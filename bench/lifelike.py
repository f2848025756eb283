"""Random families like real recordings: short, sparse, crowded, changing or uneven."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from scipy.signal import lfilter

from signals import PI, random_waveform, wobble


@dataclass(frozen=True)
class Scene:
    """A signal, its true modes, and the options that a user would know to give."""

    t: np.ndarray
    signal: np.ndarray
    modes: np.ndarray
    limit: np.ndarray | float  # the error under which each mode counts as found
    options: dict = field(default_factory=dict)
    frequency: np.ndarray | None = None
    beats: np.ndarray | None = None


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


# Noise that is far from Gaussian, from a generator and a count.
SKEWED = {
    "rare counts": lambda rng, n: rng.poisson(0.03, n),
    "rain": lambda rng, n: (rng.random(n) < 0.1) * rng.exponential(5, n),
    "lognormal": lambda rng, n: rng.lognormal(0, 1, n),
}


def sparse(seed: int) -> Scene:
    """A variable star seen on 80 to 300 nights in five seasons, less than once a cycle."""
    rng = np.random.default_rng(seed)
    nights = rng.choice(np.flatnonzero(np.arange(1800) % 365 < 200), rng.integers(80, 300), False)
    t = 53_000 + np.sort(nights + rng.uniform(-0.15, 0.15, nights.size))
    wave, period = random_waveform(rng, 4, 1), rng.uniform(0.25, 0.9)
    mode = wave(2 * PI * (t / period + rng.random()))
    signal = 15 + mode + rng.normal(0, 0.15, t.size)
    options = {"frequency_range": (0.5, 5)}
    return Scene(t, signal, mode[None], 0.15, options, np.full(t.size, 1 / period))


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


def _morphing(rng: np.random.Generator, phase: np.ndarray, shapes: int) -> np.ndarray:
    """A wave that passes smoothly through so many random shapes."""
    places = np.linspace(0, shapes - 1, phase.size)
    weights = np.exp(-((places - np.arange(shapes)[:, None]) ** 2))
    waves = [random_waveform(rng, 8, 1)(phase) for _ in range(shapes)]
    return (weights * waves).sum(0) / weights.sum(0)


def coloured(rng: np.random.Generator, count: int, slope: float) -> np.ndarray:
    """Noise of variance 1 whose power falls with that power of the frequency."""
    spectrum = np.fft.rfft(rng.standard_normal(2 * count))
    noise = np.fft.irfft(spectrum / np.arange(1, spectrum.size + 1) ** (slope / 2))[:count]
    return (noise - noise.mean()) / noise.std()


def changing_shape(seed: int) -> Scene:
    """A wave that passes through two to six shapes, and a steady tone among its overtones."""
    rng = np.random.default_rng([seed, 1])
    t = np.arange(16_000) / 1000
    rate = rng.uniform(8, 20) * np.exp(0.1 * wobble(rng)(t / 16))
    wave = _morphing(rng, 2 * PI * np.cumsum(rate) / 1000, rng.integers(2, 7))
    tone = 0.3 * np.cos(2 * PI * rate.mean() * (rng.integers(0, 4) + rng.uniform(0.4, 0.6)) * t)
    modes, options = np.array([wave, tone]), {"waveform": "changing"}
    return Scene(t, modes.sum(0) + rng.normal(0, 0.05, t.size), modes, 0.1, options)


def song(seed: int) -> Scene:
    """One voice sings eight notes within an octave, with vibrato, and rests during one of them."""
    rng = np.random.default_rng([seed, 2])
    t = np.arange(24_000) / 8000
    note = np.searchsorted(np.cumsum(rng.dirichlet(np.full(8, 6)))[:-1], t / 3)
    steps = rng.integers(0, 12, 8)[note] + rng.uniform(0, 0.4) * np.sin(2 * PI * 6 * t)
    rate = rng.uniform(100, 250) * 2 ** (steps / 12)
    size = np.convolve(note != rng.integers(1, 7), np.hanning(161) / 80, "same")
    mode = size * _morphing(rng, 2 * PI * np.cumsum(rate) / 8000, 3)
    signal, rate = mode + rng.normal(0, 0.05, t.size), np.where(size > 0.5, rate, np.nan)
    return Scene(t, signal, mode[None], 0.12, {"waveform": "changing"}, rate)


def uneven_beats(seed: int) -> Scene:
    """Beats of one length, of which some come early and inverted, under hum on a wandering base."""
    rng = np.random.default_rng([seed, 3])
    t = np.arange(12_000) / 250
    steps = rng.uniform(0.6, 1.0) * np.exp(rng.normal(0, rng.choice([0.03, 0.2]), 120))
    early = np.flatnonzero(rng.random(119) < rng.choice([0.05, 0.2]))
    steps[early], steps[early + 1] = 0.65 * steps[early], 1.3 * steps[early + 1]
    beats = 0.4 + np.cumsum(np.maximum(steps, 0.38))
    beats = beats[beats < t[-1] - 0.4]
    lag, width = t - beats[:, None], rng.uniform(0.008, 0.02)
    lobes = (1, 0, width), (-rng.uniform(0.1, 0.5), 2.5 * width, width), (0.25, 0.2, 0.04)
    shapes = sum(size * np.exp(-0.5 * ((lag - at) / wide) ** 2) for size, at, wide in lobes)
    signs = np.where(np.isin(np.arange(beats.size), early[:2]), -1, 1) * rng.choice([-1, 1])
    mode, hum = signs @ shapes, rng.uniform(0.05, 0.3) * np.cos(2 * PI * 50 * t)
    modes = np.array([mode - mode.mean(), hum])
    signal = modes.sum(0) + 0.2 * coloured(rng, t.size, 3) + rng.normal(0, 0.03, t.size)
    return Scene(t, signal, modes, 0.25, {"waveform": "changing"}, beats=beats)


def knocks(seed: int) -> Scene:
    """Blows that slip by 1% ring a resonance, each in its own phase, under a load that turns."""
    rng = np.random.default_rng([seed, 4])
    t, rate = np.arange(12_000) / 12_000, rng.uniform(60, 170)
    blows = (np.arange(int(rate) + 1) + rng.normal(0, 0.01, int(rate) + 1).cumsum()) / rate
    sizes = 1 + rng.uniform(0, 0.7) * np.cos(2 * PI * rng.uniform(20, 35) * blows)
    lag = np.maximum(t - blows[:, None], 0)
    rings = np.exp(-8 * rate * lag) * (lag > 0)
    mode = sizes @ (
        rings * np.cos(2 * PI * (rng.uniform(2000, 4500) * lag + rng.random((blows.size, 1))))
    )
    signal = mode + 0.3 * mode.std() * coloured(rng, t.size, 0.5)
    return Scene(t, signal, mode[None], 0.3, {"waveform": "changing"}, np.full(t.size, rate))


def rhythm(seed: int) -> Scene:
    """A resonance that noise drives, with Q from 4 to 25, as strong as the 1/f noise around it.

    The limit is a fifth above the error of the Wiener filter that knows both spectra.
    """
    rng = np.random.default_rng([seed, 5])
    count, rate = 12_000, 2 * PI * rng.uniform(6, 20) / 250
    pole = np.exp(rate * (1j - 0.5 / np.exp(rng.uniform(np.log(4), np.log(25)))))
    mode = lfilter([1], [1, -pole], rng.standard_normal((count + 2000, 2)) @ [1, 1j]).real[2000:]
    mode /= mode.std()
    signal = mode + coloured(rng, count, 1)
    turns = np.exp(2j * PI * np.fft.rfftfreq(count))
    own = np.abs(1 - pole / turns) ** -2 + np.abs(1 - pole * turns) ** -2
    other = 1 / np.arange(1, turns.size + 1)
    share = own / own.sum() / (own / own.sum() + other / other.sum())
    best = np.fft.irfft(np.fft.rfft(signal) * share, count)
    limit = 1.2 * np.linalg.norm(best - mode) / np.linalg.norm(mode)
    return Scene(np.arange(count) / 250, signal, mode[None], limit)


def day_and_week(seed: int) -> Scene:
    """Twelve weeks of hourly demand: a day that changes in size, a weekend, and a walking level."""
    rng = np.random.default_rng([seed, 6])
    t = np.arange(12 * 168, dtype=float)
    day = (1 + rng.uniform(-0.2, 0.2) * t / t.size) * random_waveform(rng, 4, 1)(2 * PI * t / 24)
    week = -rng.uniform(0.5, 1.5) * np.exp(4 * (np.cos(2 * PI * (t / 168 + rng.random())) - 1))
    modes = np.array([week - week.mean(), day])
    rest = 10 + rng.normal(0, 0.01, t.size).cumsum() + rng.normal(0, 0.1, t.size)
    return Scene(t, modes.sum(0) + rest, modes, 0.2)


# The speeds in degrees an hour, and typical heights in metres, of Q1, O1, P1, K1, N2, M2, S2, K2,
# M4 and MS4.
_TIDES = np.array([
    (13.3986609, 0.04), (13.9430356, 0.2), (14.9589314, 0.1), (15.0410686, 0.3), (28.4397295, 0.2),
    (28.9841042, 1.0), (30.0, 0.35), (30.0821373, 0.1), (57.9682084, 0.05), (58.9841042, 0.03),
])  # fmt: skip


def tide(seed: int) -> Scene:
    """A year of hourly sea levels: ten constituents, and surges that last about two days."""
    rng = np.random.default_rng([seed, 7])
    t = np.arange(8760, dtype=float)
    speeds, heights = _TIDES.T[:, :, None]
    phases = np.radians(speeds * t) + rng.uniform(0, 2 * PI, speeds.shape)
    modes = heights * rng.uniform(0.6, 1.4, speeds.shape) * np.cos(phases)
    surge = lfilter([1], [1, -0.98], rng.normal(0, 0.025, t.size))
    return Scene(t, 2 + modes.sum(0) + surge + rng.normal(0, 0.02, t.size), modes, 0.2)
