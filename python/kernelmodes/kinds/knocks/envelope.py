"""Knocks: lines in the spectrum of a residual's envelope."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..._native.transforms import fourier, fourier_size
from ...fitting.course import Course
from ...fitting.evidence import Regression
from ...fitting.knocks import FEWEST_KNOCKS
from ...model.arrays import TURN, Array
from ..beats.labels import course_through

# A level can be seen to repeat with a period of this many samples, over this many cycles.
_SHORTEST, _SEEN = 24, 4
# The envelope is the RMS of so many samples.
_WIDTH = 4
# The level of noise has a flat spectrum, whose floor is the median of this many neighbours.
_FLOOR = 64
# A line stands this many nats above the highest that noise is likely to give.
_CLEAR = 8
# A level that swings by under a fifth has no knocks worth a mode.
_LEAST_SWING = 0.2
# Knocks that slip a little are followed over this many cycles to each side.
_SLIP = 12
# The strongest line may be a harmonic of the knocks, or the turning of the shaft that loads them.
_TRIED = 3
# Knocks slip by a percent or two, so lines nearer than this share of their rate are one.
_APART = 0.05


def find_knocks(noise: Regression, span: float, known: Sequence[float]) -> Iterator[Course]:
    """Courses whose nodes are the peaks of the residual's level, the clearest first.

    `known` are the periods of modes that are there already.
    """
    times = noise.frame.times
    if times.size < _SHORTEST * FEWEST_KNOCKS:
        return
    # Half whitened: what rings is louder than the rest, but a slow wander is louder still.
    white = noise.frame.cosines.back(noise.left, np.exp(-noise.noise.logs / 4))
    white = np.diff(white.astype(np.float32), prepend=np.float32(white[0])) ** 2
    if times[0] == 0 and noise.frame.spacings.size == 1:
        counts = np.full(white.size // _WIDTH, _WIDTH)
        powers = np.einsum("ij->i", white[: counts.size * _WIDTH].reshape(-1, _WIDTH))
    else:
        places = (times / _WIDTH).astype(int)
        counts, powers = np.bincount(places), np.bincount(places, white)
    envelope = np.sqrt(powers / np.maximum(counts, 1))
    mean = envelope.sum() / np.count_nonzero(counts)
    envelope = np.where(counts > 0, envelope / (mean + 1e-300) - 1, 0)
    size = fourier_size(2 * envelope.size)
    swings = np.abs(fourier(envelope, size)) * 2 / np.count_nonzero(counts)
    low, high = int(FEWEST_KNOCKS * size / envelope.size), size * _WIDTH // _SHORTEST
    for period in known:  # What is left of their knocks repeats at their harmonics.
        ratios = np.arange(swings.size) * period / (size * _WIDTH)
        swings[np.abs(ratios - np.rint(ratios)) < _APART] = 0
    swings[: int(_SEEN * size / envelope.size)] = 0
    for _ in range(_TRIED if low < high else 0):
        top = int(swings[:high].argmax())
        if swings[top] < _LEAST_SWING:
            return
        near = swings[max(1, top - _FLOOR) : top + _FLOOR]
        if swings[top] ** 2 > np.median(near[near > 0]) ** 2 / np.log(2) * (np.log(high) + _CLEAR):
            if top >= low and (found := course_through(_peaks(envelope, TURN * top / size), span)):
                yield found
            ratios = np.arange(swings.size) / top  # Its profile holds its harmonics.
            swings[np.abs(ratios - np.rint(ratios)) < np.minimum(ratios / top, 2 * _APART)] = 0
        swings[max(int((1 - _APART) * top) - 2, 0) : int((1 + _APART) * top) + 3] = 0


def _peaks(envelope: Array, rate: float) -> Array:
    """The times at which the envelope's part near a rate is greatest."""
    places = np.arange(envelope.size)
    cycles = (places * rate / TURN).astype(int)
    turned = envelope * np.exp(-1j * rate * places)
    sums = np.bincount(cycles, turned.real) + 1j * np.bincount(cycles, turned.imag)
    slips = np.unwrap(
        np.angle(np.convolve(sums, np.hanning(4 * _SLIP + 1))[2 * _SLIP : -2 * _SLIP])
    )
    turns = (
        rate * places + np.interp(places * rate / TURN - 0.5, np.arange(slips.size), slips)
    ) / TURN
    peaks = np.interp(np.arange(np.ceil(turns[0]), turns[-1]), turns, places)
    return (peaks + 0.5) * _WIDTH - 0.5
