"""Beliefs about modes that may be parts of each other, as prices in nats: see priors.py."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise, permutations
from typing import NamedTuple

import numpy as np

from ..fitting.harmonics import sharpness
from ..model.arrays import TURN, Array, median, weighted_mean
from ..model.line import Envelope, Line
from ..model.oscillation import Oscillation
from ..model.waveform import series_of
from ..proposals.overtones import WIDEST_SKIP, towers
from ..proposals.ridges.track import Track
from .priors import (
    ALONG,
    CYCLE,
    FAULT,
    FOLDED,
    LEAST_FAULT,
    MISSED_WHILE_STIFF,
    NEVER,
    RICH,
    before_folding,
)
from .stage import Stage

# Phases keep step if exp(i · their difference) has a mean this long: they slip by under half a
# turn.
_IN_STEP = 0.65
# A shape that changes once over the record looks like faint tones up to this many cycles of it to
# each side of a harmonic. That counts as long as most rates are still not so near to any.
_SHAPE_SLIP = 1.3
# Lines closer than this many cycles of the record never drift into opposite phase. They are one.
_RESOLVED = 0.7
# The amplitude of noise in a band varies by half of its mean, and that of a steady tone by less.
_CALM = 0.3
# A string's first overtones lie this near to whole multiples. A bell's or a beam's lie anywhere.
_STRETCHED = 0.005
# Strong modes cast the shadows that matter, and each costs a comparison with every other mode.
_HOSTS = 8

# The shares of a mode at which it is compared with others. Their jitter keeps out of any rhythm.
_PLACES = (np.arange(48) + np.sqrt(np.arange(2, 50) * 7 + 0.5) * 37 % 1) / 48


class Path(NamedTuple):
    """An oscillation at some rising times, with the amplitude of a cosine of its power."""

    times: Array
    amplitude: Array
    phase: Array
    rate: Array

    @classmethod
    def of(cls, mode: Oscillation) -> Path:
        times = mode.outline[0]
        times = np.interp(_PLACES * (times.size - 1), np.arange(times.size), times)
        amplitude, phase, rate = mode.at(times)
        return cls(times, np.abs(amplitude) * (2 * mode.waveform._power) ** 0.5, phase, rate)

    @classmethod
    def along(cls, track: Track) -> Path:
        own = track[:: 1 + track.times.size // _PLACES.size]
        return cls(own.times, own.amplitudes, own.phases, own.rates)


def kin_prices(waves: Sequence[Oscillation], lines: Sequence[Line], stage: Stage) -> Array:
    """For each wave and then each line, the price of its not being a part of another mode."""
    modes = [*waves, *(x.mode for x in lines)]
    prices = np.zeros(len(modes))
    if len(modes) < 2:
        return prices
    strongest = sorted(range(len(modes)), key=lambda i: -modes[i].energy)[:_HOSTS]
    for i, mode in enumerate(modes):
        line = lines[i - len(waves)] if i >= len(waves) else None
        hosts = [(modes[j], line is not None and j >= len(waves)) for j in strongest if j != i]
        hosts = [(x, both) for x, both in hosts if _may_host(x, mode, stage, both)]
        if not hosts:
            continue
        others = [modes[j] for j in strongest[:4] if j != i]
        if line and line.envelope == Envelope.DECAYING:
            # It may be gone before it can slip. But its rate says whether it is an overtone.
            hosts = [(x, both) for x, both in hosts if not both or _is_multiple(mode.rate, x.rate)]
            others = [x for x in others if x in waves]
        straight = line is not None and not any(x in waves for x in others)
        if hosts and stage.learning and is_sum_tone(mode, others, straight):
            prices[i] = NEVER
        else:
            known = [_price_apart(line, x) if line and both else None for x, both in hosts]
            path = Path.of(mode) if None in known else None
            for (host, both), price in zip(hosts, known, strict=True):
                price = guest_price(path, host, stage, both) if path and price is None else price
                prices[i] = max(prices[i], price or 0.0)
    prices[: len(waves)] += [_turn_price(x, waves) for x in waves]
    prices[_sidebands(modes, stage)] = NEVER
    prices[len(waves) :][_unresolved(lines)] = NEVER
    return prices


def _is_multiple(rate: float, slower: float) -> bool:
    return abs(rate / slower / max(round(rate / slower), 1) - 1) < _STRETCHED


def _price_apart(line: Line, host: Oscillation) -> float | None:
    """`guest_price` for two lines that plainly slip against each other, and else None."""
    guest, ratio = line.mode, line.rate / host.rate
    if abs(line.change) >= _CALM and ratio >= 1.5:
        return None
    slip = abs(guest.rate - round(ratio) * host.rate) * min(guest.duration, host.duration) / TURN
    if slip < 1.1 * _SHAPE_SLIP or before_folding(host, host.rate).size:
        return None
    if ratio < 1.5:
        return 0.0
    loudness = (host.energy / host.duration / host.waveform._power) ** 0.5
    sizes = np.abs(series_of(host.waveform)[1:]) * loudness
    return _price_of_faintness(host, ratio, (2 * guest.energy / guest.duration) ** 0.5, sizes)


def _turn_price(wave: Oscillation, waves: Sequence[Oscillation]) -> float:
    """Learned waves with overtones that take turns within an octave are the notes of one voice.

    Each must pay what a voice does for its freedom.
    """
    if not wave.learned or sharpness(wave.waveform) < RICH:
        return 0.0
    for other in (x for x in waves if x is not wave and 1 / 2 <= x.rate / wave.rate <= 2):
        if sharpness(other.waveform) > RICH and np.mean(other.at(wave.outline[0])[2] > 0) < 1 / 8:
            return CYCLE * wave.rate * wave.duration / TURN
    return 0.0


def guest_price(guest: Path, host: Oscillation, stage: Stage, lines: bool = False) -> float:
    """The price of an oscillation beside a host. `lines` says that both are lines.

    A locked overtone belongs to its fundamental. And no real mode repeats exactly: what its model
    misses lies along its harmonics, and would take about a nat a cycle to describe. A faint guest
    there must explain more than that, the more so the fainter it is.
    """
    amplitude, phase, rate = host.at(guest.times)
    shared = (rate > 0) & (guest.rate > 0)
    if shared.sum() < max(4, shared.size / 3):
        return 0.0
    weights = guest.amplitude[shared] ** 2 + 1e-300
    size = float(np.sqrt(weights.mean()))
    loudness = np.sqrt(np.mean(amplitude[shared] ** 2))
    sizes = np.abs(series_of(host.waveform)[1:]) * loudness
    ratio = median(guest.rate[shared] / rate[shared])
    # What folds back gathers at the host's jumps, so a brief guest may hold all its energy.
    folded = float(before_folding(host, rate.max()).max(initial=0) * loudness)
    folded *= max(host.duration / (np.ptp(guest.times) + 1), 1) ** 0.5
    if size < FOLDED * folded or (
        stage.overtones and _is_overtone(guest, shared, phase, rate, sizes, size)
    ):
        return NEVER
    # Lines have no splines to miss anything, and what those miss comes and goes unless it is faint.
    calm = np.std(guest.amplitude) < _CALM * size and np.ptp(guest.times) > 0.8 * host.duration
    apart = abs(ratio - 1) > 1 / stage.alpha / 2
    if ratio < 1.5 and (lines or (calm and apart and size > LEAST_FAULT * sizes.max())):
        return 0.0
    return _price_of_faintness(host, ratio, size, sizes)


def _price_of_faintness(host: Oscillation, ratio: float, size: float, sizes: Array) -> float:
    near = sizes[max(0, round(0.75 * ratio) - 1) : round(1.25 * ratio + 0.2)].max(initial=0)
    near = max(near * (ratio > 0.6), LEAST_FAULT * sizes.max() * (0.3 < ratio < sizes.size + 2))
    if size >= FAULT * near:
        return 0.0
    return host.rate * host.duration / TURN * float(np.log(FAULT * near / size)) / 2


def _is_overtone(
    guest: Path, shared: Array, phase: Array, rate: Array, sizes: Array, size: float
) -> bool:
    """Whether the guest keeps step with a harmonic of a host, whose harmonics have these sizes."""
    number = round(median(guest.rate[shared] / rate[shared]))
    weights = guest.amplitude[shared] ** 2 + 1e-300
    if number < 1 or towers(sizes, number, size):
        return False
    among = number <= sizes.size + WIDEST_SKIP
    turns = np.ptp(guest.times[shared]) / TURN
    slips = (guest.rate[shared] - number * rate[shared]) * turns
    slip, cycles = abs(weighted_mean(slips, weights)), rate[shared].mean() * turns
    if size < FAULT * sizes.max():
        near = slip < min(_SHAPE_SLIP, cycles / (4 if among else 20))
        if near and np.count_nonzero(sizes) > 1 and np.std(slips) < ALONG * cycles:
            return True
        # An overtone that swells and fades jumps in phase, but its frequency stays with the host's.
        along = weighted_mean(np.abs(slips) < ALONG * cycles, weights) > 1 / 2
        if along and among and number > 1 and np.std(guest.amplitude) > _CALM * size:
            return True
    locked = _keeps_step(guest.phase[shared] - number * phase[shared], weights)
    return locked and among and number > 1 and slip < ALONG * cycles


def is_sum_tone(
    mode: Oscillation | Track, others: Sequence[Oscillation], straight: bool = False
) -> bool:
    """Whether it keeps step with k·θ₁ ± m·θ₂, as when breathing reshapes a pulse.

    Phases that are all `straight` cannot, if they slip by a whole turn.
    """
    most = TURN / mode.duration if straight else np.inf
    for fast, slow in permutations(others, 2):
        if slow.rate < fast.rate / 2 and mode.energy < min(FAULT**2 * fast.energy, slow.energy):
            for m in (1, -1, 2, -2, 3, -3):
                k = round((mode.rate - m * slow.rate) / fast.rate)
                slip = abs(mode.rate - m * slow.rate - k * fast.rate)
                if k > 0 and slip < min(slow.rate / 8, most):
                    path = Path.along(mode) if isinstance(mode, Track) else Path.of(mode)
                    slips = path.phase - k * _phase(fast, path) - m * _phase(slow, path)
                    if _keeps_step(slips, path.amplitude**2 + 1e-300):
                        return True
    return False


def _keeps_step(slips: Array, weights: Array) -> bool:
    return bool(abs((weights * np.exp(1j * slips)).sum()) > _IN_STEP * weights.sum())


def may_be_stiffness(guest: Path, host: Oscillation, stage: Stage) -> bool:
    """Whether supple curves may yet explain it: it is faint, and among the host's harmonics."""
    harmonics = series_of(host.waveform).size - 1 if host.learned else 1
    power = np.mean(guest.amplitude**2) / 2
    near = 0.75 < median(guest.rate) / host.rate < harmonics + 0.25
    return near and not stage.supple and power < MISSED_WHILE_STIFF**2 * host.energy / host.duration


def _may_host(host: Oscillation, guest: Oscillation, stage: Stage, lines: bool) -> bool:
    ratio = guest.rate / (host.rate or 1e-300)
    if lines and not stage.overtones:
        return False
    size = (guest.energy / guest.duration * host.duration / (host.energy + 1e-300)) ** 0.5
    if ratio < 0.5:  # Only faint ripples and aliases lie so far below a host.
        return size < LEAST_FAULT or (host.learned and size < FAULT)
    return size < FAULT or (stage.overtones and ratio > 1.5 and abs(ratio - round(ratio)) < 0.15)


def _sidebands(modes: Sequence[Oscillation], stage: Stage) -> list[int]:
    """Like lines that mirror each other about a third are its tremolo or vibrato.

    That takes a beat slow enough for a wave to follow, and either too little size to overturn the
    carrier, or the phases of a vibrato. In a crowd, as among tides, lines mirror each other anyway.
    """
    if len(modes) < 3:
        return []
    rates = np.array([x.rate for x in modes])
    if np.sort(np.diff(np.log(np.sort(np.abs(rates)) + 1e-300)))[1] > stage.band:
        return []
    sizes = np.sqrt([x.energy for x in modes])
    offsets = rates - rates[:, None]
    middle, above = np.nonzero((offsets > 0) & (offsets < stage.band * rates[:, None] * 0.6))
    order, steps = np.argsort(rates), offsets[middle, above]
    edges = (rates[order[1:]] + rates[order[:-1]]) / 2
    below = order[np.searchsorted(edges, rates[middle] - steps)]
    less, more = np.sort([sizes[above], sizes[below]], axis=0)
    near = np.flatnonzero((np.abs(offsets[middle, below] / steps + 1) <= 0.1) & (more < 3 * less))
    places = offsets[middle[near]] / steps[near, None]
    strangers = (np.abs(places - np.rint(places)) > 0.1) & (np.abs(places) < 3)
    alone = near[(sizes * strangers).max(1) <= less[near] / 4]
    found = []
    for i, j, k in zip(*(x[alone].tolist() for x in (middle, above, below)), strict=True):
        upper = Path.of(modes[j])
        turn = np.exp(1j * (upper.phase + _phase(modes[k], upper) - 2 * _phase(modes[i], upper)))
        mean = turn.mean() * _weight(modes[j]) * _weight(modes[k]) / _weight(modes[i]) ** 2
        if abs(mean) > 0.85 and sizes[j] + sizes[k] < sizes[i] * (4 if mean.real < -0.5 else 1):
            found.append(j if sizes[j] < sizes[k] else k)
    return found


def _phase(mode: Oscillation, along: Path) -> Array:
    return mode.at(along.times)[1]


def _weight(mode: Oscillation) -> complex:
    return complex(np.exp(1j * np.angle(series_of(mode.waveform)[1])))


def _unresolved(lines: Sequence[Line]) -> list[int]:
    """The weaker of each two that are too close to be told apart."""
    return [
        min(i, j, key=lambda k: lines[k].mode.energy)
        for i, j in pairwise(sorted(range(len(lines)), key=lambda i: lines[i].rate))
        if (lines[j].rate - lines[i].rate) * max(lines[i].reach, lines[j].reach) < np.pi * _RESOLVED
    ]
