"""The harmonics of learned waveforms: which ones a mode has, and their weights."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from functools import lru_cache

import numpy as np

from .._native import kernels, threads
from ..model.arrays import TURN, Array, sum_of_squares
from ..model.noise import Noise
from ..model.oscillation import Oscillation, Piece
from ..model.record import Samples
from ..model.waveform import Waveform, from_series, series_of

# A harmonic is measured in this many stretches of the mode. Their scatter is the noise at its own
# frequency, and holds whatever passes by without keeping step with the mode.
_BLOCKS = 16
# A weight that is this many variances from zero lowers the error if kept; noise gets there one time
# in twenty.
_WORTH = 3.0
# Enough for a spike a hundredth of a cycle wide.
MOST_HARMONICS = 400
# A new wave is measured at this many, and each round may double them.
FIRST_HARMONICS = 16
# The lowest harmonics share bands with other modes. Higher ones are weak, and fitted one by one.
_COUPLED = 8
# Cycles, from which on a mode's ends and brief encounters are a small part of it.
_LONG = 1000
# The search can rely on seeing a harmonic within 10 dB of the strongest: this share of its size.
VISIBLE = 0.3


def anchor(waveform: Waveform) -> tuple[int, complex]:
    """The lowest harmonic that the search can rely on seeing, and its weight."""
    series = series_of(waveform)
    sizes = np.abs(series[1:])
    number = 1 + int(np.argmax(sizes >= VISIBLE * sizes.max()))
    return number, complex(series[number])


@lru_cache(maxsize=64)
def sharpness(waveform: Waveform) -> float:
    """The RMS harmonic number: 1 for a cosine, 1.1 for a triangle, 6 for the EKG wave."""
    power = np.abs(series_of(waveform)[1:]) ** 2
    return float(np.sqrt((power * np.arange(1, power.size + 1) ** 2).sum() / power.sum()))


def is_series(harmonics: Collection[int]) -> bool:
    """Whether these are one wave's. With no fundamental it takes three, two side by side."""
    return kernels.is_series(np.bincount(list(harmonics))[1:])


def coupled_harmonics(mode: Oscillation, modes: Sequence[Oscillation]) -> list[int]:
    """The harmonics that the joint step fits. The strongest is fixed: it sets scale and phase."""
    if not mode.learned:
        return []
    sizes = np.abs(series_of(mode.waveform))
    numbers = [k for k in np.flatnonzero(sizes[: _COUPLED + 1]).tolist() if k != sizes.argmax()]
    if mode.duration * mode.rate < _LONG * TURN:
        return numbers
    # In a long mode, a harmonic is tied only to the curves of a mode that runs along it for long.
    times, _, rate = (x[:: 1 + x.size // 256] for x in mode.outline)
    ratios = np.array([np.interp(times, *x.outline[::2]) / rate for x in modes if x is not mode])
    return (
        [k for k in numbers if (np.abs(ratios - k) < 0.1).mean(-1).max(initial=0) > 0.25]
        if ratios.size
        else []
    )


def measure(mode: Oscillation, residual: Samples, count: int) -> tuple[Array, Array]:
    """The weights of the mode's harmonics 1 to `count` in the residual, and their variances."""
    times, amplitude, rate = mode.outline
    durations = np.concatenate(
        [np.full(x.outline[0].size, (x.stop - x.start) / x.outline[0].size) for x in mode.pieces]
    )
    cycles = float(np.abs(rate) @ durations) / TURN
    blocks = int(np.clip(cycles / 2, 3, _BLOCKS))
    shares = np.cumsum(amplitude**2 * durations)
    shares += 1e-300
    cuts = np.interp(np.arange(1, blocks) * shares[-1] / blocks, shares, times)
    # Whole cycles keep the harmonics, and the slow part of the residual, out of each other's sums.
    for piece in mode.pieces:
        inside = (cuts > piece.start) & (cuts < piece.stop)
        excess = (piece.phase(cuts[inside]) - piece.phase(piece.start) + np.pi) % TURN - np.pi
        cuts[inside] -= excess / max(abs(piece.rate), 1e-12)
    edges = np.concatenate(
        [[0], np.searchsorted(residual.times, np.sort(cuts)), [residual.times.size]]
    )
    sums, weights = kernels.harmonic_sums([mode], *residual.rows, edges, count, 1.0, threads())
    whole = weights.sum() + 1e-300
    mean = sums.sum(0) / whole
    scatter = (np.abs(sums - weights[:, None] * mean) ** 2).sum(0) * blocks / (blocks - 1)
    return 2 * mean, 4 * scatter / whole / whole


def unrest(mode: Oscillation, residual: Samples, noise: Noise) -> float:
    """How many times more than the noise explains its first harmonics scatter between stretches."""
    count = int(np.clip(np.pi / mode.rate, 1, min(series_of(mode.waveform).size + 1, _COUPLED)))
    _, variances = measure(mode, residual, count)
    expected = 4 * noise.spectrum(mode.rate * np.arange(1, count + 1))
    expected *= (residual.span + 1) / residual.times.size / sum(x.weight for x in mode.pieces)
    return float(np.mean(variances / expected))


def relearn(
    mode: Oscillation, residual: Samples, least: float, others: Sequence[Oscillation] = ()
) -> Oscillation:
    """Correct the mode's waveform from the residual, keeping the harmonics that stand out.

    `least` is the amplitude below which a harmonic does not matter.
    """
    series = series_of(mode.waveform)[1:]
    fastest = max(float(np.sort(x.outline[2])[-1 - x.outline[2].size // 50]) for x in mode.pieces)
    below_nyquist = int(np.pi / max(fastest, 1e-9))
    count = max(1, min(max(FIRST_HARMONICS, 2 * series.size), below_nyquist, MOST_HARMONICS))
    weights, variances = measure(mode, residual, count)
    weights[: series.size] += series[:count]
    size = np.sqrt(sum(x.weight for x in mode.pieces) / sum(x.stop - x.start for x in mode.pieces))
    scores = np.abs(weights) ** 2 / (variances + (least / (size + 1e-300)) ** 2)
    strongest = min(int(np.abs(series).argmax()), count - 1)
    # The series ends where further harmonics no longer pay their way, and a first overtone must
    # stand out as noise would not in any of the places looked at.
    gains = np.cumsum(np.minimum(scores[strongest + 1 :], 10 * _WORTH) - _WORTH)
    extra = int(gains.argmax()) + 1 if gains.size and gains.max() > 2 * _WORTH else 0
    certain = np.flatnonzero(scores > 8 * _WORTH).max(initial=0)
    kept = scores > _WORTH
    kept[max(strongest + extra, certain) + 1 :] = False
    # A faint overtone on another mode's path may be a part of that mode, traded for a ripple in its
    # curves. The trade is not exact, and leaves about a hundredth of itself in the residual,
    # so this tells only where there is nearly no noise.
    for other in others:
        k = round(other.rate / mode.rate)
        if (
            2 <= k <= min(count, _COUPLED)
            and abs(other.rate / mode.rate / k - 1) < 0.1
            and kept[k - 1]
        ):
            left = np.sqrt(sum_of_squares(residual.values) / residual.values.size)
            kept[k - 1] = left > 1e-4 or abs(weights[k - 1]) > min(
                0.02 * abs(weights[strongest]), 100 * left / size
            )
    kept[strongest] = True
    series = np.concatenate([[0], np.where(kept, weights, 0)[: np.flatnonzero(kept)[-1] + 1]])
    return mode.with_waveform(from_series(series))


def model_error_of(mode: Oscillation, residual: Samples) -> Oscillation | None:
    """What a given waveform misses in every cycle, as a mode with the same curves, or None."""
    count = int(np.clip(np.pi / max(mode.rate, 1e-9), 1, 4 * _COUPLED))
    weights, variances = measure(mode, residual, count)
    # As in `relearn`, noise would not stand out so far in any of the places looked at.
    clear = np.abs(weights) ** 2 > 8 * _WORTH * variances
    return (
        mode.with_waveform(from_series(np.append(0, weights * clear))) if clear[1:].any() else None
    )


def normalized(mode: Oscillation) -> Oscillation:
    """The same mode, with a waveform that has the RMS of a cosine and its maximum at phase 0."""
    series = series_of(mode.waveform)
    return regauged(mode, float(np.sqrt((np.abs(series) ** 2).sum())), summit(series))


def summit(series: Array) -> float:
    """The phase at which Re Σ series[k] exp(ikθ) is greatest."""
    numbers = np.arange(series.size)
    points = 32 * series.size  # so near the top that each of Newton's steps doubles the digits
    top = TURN * float(np.fft.irfft(series, points).argmax()) / points
    for _ in range(4):
        turned = series * np.exp(1j * numbers * top)
        bend = float((numbers**2 * turned.real).sum())
        top -= float((numbers * turned.imag).sum()) / bend if bend > 0 else 0.0
    return top


def anchored(mode: Oscillation) -> Oscillation:
    """The same mode, with weight 1 on a learned wave's anchor, so that pieces can be traded."""
    if not mode.learned:
        return mode
    number, weight = anchor(mode.waveform)
    return regauged(mode, abs(weight), -float(np.angle(weight)) / number)


def regauged(mode: Oscillation, size: float, origin: float) -> Oscillation:
    series = series_of(mode.waveform)
    waveform = from_series(series * np.exp(1j * np.arange(series.size) * origin) / size)
    pieces = [
        Piece(
            x.amplitude.scaled(size),
            x.phase.scaled(1, -origin),
            changes=x.changes and x.changes.moved(-origin),
        )
        for x in mode.pieces
    ]
    return mode.with_pieces(pieces).with_waveform(waveform)
