"""Synthetic signals whose modes are known: the paper's examples and random families."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.optimize import linear_sum_assignment
from scipy.special import erf

PI = np.pi
Function = Callable[[np.ndarray], np.ndarray]


def triangle(x: np.ndarray) -> np.ndarray:
    """Peak +1 at phase 0. The fundamental is 8/pi^2 cos."""
    return 2 * np.abs(np.mod(x, 2 * PI) - PI) / PI - 1


def ekg(x: np.ndarray) -> np.ndarray:
    """Zero mean, unit L2 norm on a period, peak at phase pi. The fundamental is -0.24495 cos."""
    u = np.abs(np.mod(x, 2 * PI) - PI)
    bumps = np.where(np.abs(u - 1) < 0.3, 0.03 * np.cos(PI * (u - 1) / 0.6) ** 2, 0)
    mean = 0.108 / (2 * PI)
    return (np.maximum(0.3 - u, 0) + bumps - mean) / np.sqrt(0.018405 - 2 * PI * mean**2)


def fourier(coefficients: np.ndarray) -> Function:
    """Row k-1 holds the weights of cos(kx) and sin(kx)."""
    return lambda x: sum(
        c * np.cos(k * x) + s * np.sin(k * x) for k, (c, s) in enumerate(coefficients, 1)
    )


WAVEFORMS: dict[str, Function] = {"cosine": np.cos, "triangle": triangle, "ekg": ekg}


@dataclass(frozen=True)
class Case:
    """A signal and its truth. `waveform` is the argument to pass to `decompose`."""

    t: np.ndarray
    signal: np.ndarray
    modes: np.ndarray
    amplitude: np.ndarray
    phase: np.ndarray
    waves: Sequence[Function]
    waveform: str
    sigma: float


def integral(omega: Function, t: np.ndarray) -> np.ndarray:
    """Running integral from t[0], exact to rounding for smooth omega."""
    nodes, weights = np.polynomial.legendre.leggauss(3)
    h = np.diff(t)
    cells = (
        h
        / 2
        * sum(w * omega(t[:-1] + h * (x + 1) / 2) for x, w in zip(nodes, weights, strict=True))
    )
    return np.concatenate([[0], np.cumsum(cells.astype(np.longdouble))]).astype(float)


def assemble(t, amplitude, phase, waves, waveform, sigma=0.0, seed=0) -> Case:
    """The sum of the modes amplitude[i] * waves[i](phase[i]), and white noise of size `sigma`."""
    modes = np.array([a * y(p) for a, y, p in zip(amplitude, waves, phase, strict=True)])
    noise = sigma * np.random.default_rng([seed, 1]).standard_normal(t.size)
    return Case(
        t, modes.sum(0) + noise, modes, np.array(amplitude), np.array(phase), waves, waveform, sigma
    )


def paper(name: str, seed: int = 0, n: int = 10_000) -> Case:
    """The examples of sections 8 to 10, with the functions behind the paper's figures.

    A row (omega, A, B, gate) is the mode with amplitude gate*hypot(A, B) and phase
    integral(omega) + atan2(-B, A). Names: cosine, triangle, ekg, unknown, crossing, crossing2.
    """
    t = np.linspace(-1, 1, n)
    s = (t + 1) / 2
    if name == "crossing":
        rows = [
            (lambda t: 40 * PI * (1 + (t + 1) ** 2), 1 + s**2, -s / 2, 1),
            (lambda t: 128 * PI / (1 + (t + 1) ** 2 / 4), 2 - s**3, 2 - s + 0.2 * s**2, 1),
            (lambda t: 208 * PI / (1 + (t + 1) ** 3 / 2), 2 + s**2, 2 - s**3,
             np.exp(-((np.maximum(t + 0.5, 0) / 0.1) ** 2))),
        ]  # fmt: skip
    elif name == "crossing2":
        rows = [
            (lambda t: 40 * PI * (1 + 0.2 * (t - 0.5) ** 2), 2.5 + t**2 / 2, -0.625 * t,
             (1 - erf((t + 0.5) / 0.15)) / 2),
            (lambda t: 224 * PI / (1 + 0.2 * (t + 0.8) ** 2), 2 - 0.8 * t**3,
             2 - 0.8 * t + t**2 / 2, 1),
            (lambda t: 180 * PI / (1 - 0.2 * t - 0.01 * np.abs(t) ** 3), 2 + 0.8 * t,
             2 - 0.8 * t**3, 1),
        ]  # fmt: skip
    else:
        rows = [
            (lambda t: 40 * PI * (1 + 0.2 * (t + 0.5) ** 2), 1 + 0.2 * t**2, -0.1 * t, 1),
            (lambda t: 168 * PI / (1 + 0.2 * (t + 0.5) ** 2), 2 + 0.8 * t**3,
             2 + 0.8 * t + t**2 / 2, 1),
            (lambda t: 240 * PI / (1 + 0.2 * t + 0.01 * np.abs(t) ** 3), 2 + 0.8 * t,
             2 - 0.8 * t**3, 1),
        ]  # fmt: skip
    amplitude = [gate * np.hypot(a, b) for _, a, b, gate in rows]
    phase = [integral(omega, t) + np.arctan2(-b, a) for omega, a, b, _ in rows]
    if name.startswith("crossing"):
        return assemble(t, amplitude, phase, [triangle] * 3, "triangle", 0.5, seed)
    if name == "unknown":
        rng = np.random.default_rng(seed)
        waves = [triangle, random_waveform(rng, 7, 2), random_waveform(rng, 7, 2)]
        return assemble(t, amplitude, phase, waves, "learn")
    return assemble(t, amplitude, phase, [WAVEFORMS[name]] * 3, name)


def random_waveform(rng: np.random.Generator, harmonics: int, decay: float) -> Function:
    """cos plus overtones, each weight zero or N(0, k^(-2 decay)) with equal odds."""
    weights = rng.integers(2, size=(harmonics, 2)) * rng.standard_normal((harmonics, 2))
    weights /= np.arange(1, harmonics + 1)[:, None] ** decay
    weights[0] = 1, 0
    return fourier(weights)


def wobble(rng: np.random.Generator) -> Function:
    """A random smooth function on [0, 1], bounded by 1."""
    weights = rng.uniform(-1, 1, 3) / np.arange(1, 4)
    shifts = rng.uniform(0, 2 * PI, 3)
    weights /= np.abs(weights).sum()
    return lambda s: sum(
        w * np.cos(PI * k * s + p) for k, w, p in zip((1, 2, 3), weights, shifts, strict=True)
    )


def from_tracks(rng, rates, amplitudes, waveform, snr_db, seed) -> Case:
    """Sample modes given on [0, 1] as cycles per record, at a random rate and length."""
    fastest = max(rate(np.linspace(0, 1, 200)).max() for rate in rates)
    per_cycle = rng.uniform(*{"cosine": (6, 30), "triangle": (12, 40)}.get(waveform, (32, 48)))
    s = np.linspace(0, 1, max(3000, int(fastest * per_cycle)))
    phase = [2 * PI * (integral(rate, s) + rng.random()) for rate in rates]
    waves = [WAVEFORMS.get(waveform) or random_waveform(rng, 8, 1) for _ in rates]
    amplitude = [a(s) for a in amplitudes]
    weakest = min(np.std(a * y(p)) for a, y, p in zip(amplitude, waves, phase, strict=True))
    sigma = 0.0 if snr_db is None else weakest * 10 ** (-snr_db / 20)
    t = np.arange(s.size) / rng.choice([1.0, 250.0, 1000.0, 44100.0])
    return assemble(t, amplitude, phase, waves, waveform, sigma, seed)


def drifting(seed: int, waveform: str, snr_db: float | None = None, shape=wobble) -> Case:
    """One to four modes, 1.35 or more apart in frequency, up to tenfold apart in size.

    `snr_db` is that of the weakest mode.
    """
    rng = np.random.default_rng(seed)
    count = rng.integers(1, 5)
    centres = rng.uniform(35, 90) * np.cumprod([1, *rng.uniform(1.5, 2.6, count - 1)])
    common = shape(rng)

    def rate(centre, own):
        return lambda s: centre * np.exp(0.25 * common(s) + 0.05 * own(s))

    def amplitude(size, own):
        return lambda s: size * np.exp(0.3 * own(s))

    rates = [rate(centre, shape(rng)) for centre in centres]
    amplitudes = [amplitude(10 ** rng.uniform(-1, 0), shape(rng)) for _ in centres]
    return from_tracks(rng, rates, amplitudes, waveform, snr_db, seed)


def crossing(seed: int, waveform: str, snr_db: float | None = 10, shape=wobble) -> Case:
    """Two modes that cross once, and a third, above or below them, that starts or stops."""
    rng = np.random.default_rng(seed)
    centre, when = rng.uniform(150, 300), rng.uniform(0.3, 0.7)
    slopes = rng.uniform(0.3, 0.8), -rng.uniform(0.3, 0.8), 0.0
    centres = centre, centre, centre * rng.choice([0.36, 2.6])

    def rate(middle, slope, own):
        return lambda s: middle * np.exp(slope * (s - when) + 0.02 * own(s))

    def amplitude(gate, size, own):
        return lambda s: size * gate(s) * np.exp(0.2 * own(s))

    rates = [rate(c, slope, shape(rng)) for c, slope in zip(centres, slopes, strict=True)]
    edge, side = rng.uniform(0.4, 0.6), rng.choice([-1, 1])
    gates = [np.ones_like, np.ones_like, lambda s: (1 + erf(side * (s - edge) / 0.05)) / 2]
    amplitudes = [amplitude(gate, rng.uniform(0.5, 1), shape(rng)) for gate in gates]
    return from_tracks(rng, rates, amplitudes, waveform, snr_db, seed)


def chord(seed: int, waveform: str, snr_db: float | None = 10) -> Case:
    """Two to four modes, 5% to 30% apart in frequency and up to thirtyfold in size, in parallel."""
    rng = np.random.default_rng(seed)
    count = rng.integers(2, 5)
    centres = rng.uniform(60, 250) * np.cumprod([1, *rng.uniform(1.05, 1.3, count - 1)])
    common, drift = wobble(rng), rng.choice([0, 0.05, 0.15])

    def rate(centre):
        return lambda s: centre * np.exp(drift * common(s))

    def amplitude(size, own):
        return lambda s: size * np.exp(0.3 * own(s))

    amplitudes = [amplitude(10 ** rng.uniform(-1.5, 0), wobble(rng)) for _ in centres]
    return from_tracks(rng, [rate(x) for x in centres], amplitudes, waveform, snr_db, seed)


def vibrato(seed: int, waveform: str, snr_db: float | None = None) -> Case:
    """One mode whose frequency swings by 3% to 22%, once in 8 to 30 cycles, as its size does."""
    rng = np.random.default_rng(seed)
    cycles = 10 ** rng.uniform(1.5, 2.3)
    swing, depth = 2 * PI * cycles / rng.uniform(8, 30), rng.uniform(0.03, 0.22)
    shifts, tremolo = rng.uniform(0, 2 * PI, 2), rng.uniform(0, 0.3)
    rates = [lambda s: cycles * np.exp(depth * np.cos(swing * s + shifts[0]))]
    amplitudes = [lambda s: np.exp(tremolo * np.cos(swing * s + shifts[1]))]
    return from_tracks(rng, rates, amplitudes, waveform, snr_db, seed)


def long_record(n: int, waveform: str = "triangle", sigma: float = 0.0) -> Case:
    """Three drifting modes at 5 kHz; the number of cycles grows with n."""
    t = np.arange(n) / 5000
    rows = (22, 5.1, 1.0), (78, 3.7, 2.5), (123, 4.3, 2.8)
    amplitude = [size * (1 + 0.2 * np.cos(2 * PI * t / (1.3 * p))) for _, p, size in rows]
    phase = [2 * PI * f * t - 0.08 * f * p * np.cos(2 * PI * t / p + f) for f, p, _ in rows]
    rng = np.random.default_rng(0)
    waves = [WAVEFORMS.get(waveform) or random_waveform(rng, 7, 2) for _ in rows]
    return assemble(t, amplitude, phase, waves, waveform, sigma)


def braid(crossings: int, sigma: float = 0.2) -> Case:
    """Two triangle waves at 5 kHz that swing about 150 Hz and cross once in every two seconds."""
    t = np.arange(10_000 * crossings) / 5000
    swing = 150 * 0.2 * 4 * np.sin(PI * t / 2)  # the phase of ±20% with a period of 4 s
    amplitude = [size * (1 + 0.2 * np.cos(2 * PI * t / p)) for size, p in ((1.0, 5.1), (0.7, 3.7))]
    phase = [2 * PI * 150 * t + swing, 2 * PI * 150 * t - swing + 1]
    return assemble(t, amplitude, phase, [triangle] * 2, "triangle", sigma)


def coloured_noise(seed: int, exponent: float, n: int = 10_000) -> np.ndarray:
    """Gaussian noise of power 1/f^exponent: 0 is white, 1 pink and 2 brown. It is not periodic."""
    spectrum = np.fft.rfft(np.random.default_rng(seed).standard_normal(2 * n))
    return np.fft.irfft(spectrum / np.arange(1, spectrum.size + 1) ** (exponent / 2))[:n]


def heartbeat(x: np.ndarray) -> np.ndarray:
    """One beat with zero mean and its R peak, about 1 high, at phase 0.

    The P, Q, R, S and T waves are Gaussians, placed as in McSharry and others (2003).
    """
    bumps = (
        (-PI / 3, 0.15, 0.25), (-PI / 12, -0.1, 0.1), (0, 1.0, 0.1), (PI / 12, -0.2, 0.1),
        (PI / 2, 0.3, 0.4),
    )  # fmt: skip
    return sum(
        height * np.exp(-0.5 * ((np.mod(x - centre + PI, 2 * PI) - PI) / width) ** 2)
        - height * width / np.sqrt(2 * PI)
        for centre, height, width in bumps
    )


def ecg(
    seed: int = 0,
    seconds: float = 60.0,
    fs: float = 360.0,
    rate: float = 1.2,
    jitter: float = 0.03,
    sigma: float = 0.02,
) -> tuple[Case, np.ndarray]:
    """An ECG of about `rate` beats a second, and the times of its R peaks.

    Each interval between beats is off by a random share of size `jitter`. Breathing sways the
    intervals and the height of the beats.
    """
    rng = np.random.default_rng(seed)
    t = np.arange(round(seconds * fs)) / fs
    # Spare beats at both ends, so that the phase is never extrapolated.
    count = np.arange(int(2 * seconds * rate) + 6)
    breaths = rate / 4.7
    sway = 0.03 * np.sin(2 * PI * breaths * count / rate)
    beats = (np.cumsum(np.exp(sway + jitter * rng.standard_normal(count.size))) - 3.5) / rate
    phase = PchipInterpolator(beats, 2 * PI * count)(t)
    amplitude = 1 + 0.1 * np.sin(2 * PI * breaths * t)
    case = assemble(t, [amplitude], [phase], [heartbeat], "learn", sigma, seed)
    return case, beats[(beats >= 0) & (beats <= t[-1])]


def errors(found, truth: np.ndarray, where=slice(None)) -> np.ndarray:
    """The relative L2 error of each true mode, paired one to one with the found; 1 if unpaired."""
    found = np.asarray(found).reshape(-1, truth.shape[1])[:, where]
    truth = truth[:, where]
    distance = np.array([[np.linalg.norm(f - v) for f in found] for v in truth])
    out = np.ones(len(truth))
    rows, columns = linear_sum_assignment(np.nan_to_num(distance, nan=1e300))
    out[rows] = distance[rows, columns] / np.linalg.norm(truth, axis=1)[rows]
    return out
