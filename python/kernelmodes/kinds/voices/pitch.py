"""The pitch of a voice, through notes, glides and silences: combs on short spectra, then a path.

A comb is a cosine over frequency, with its teeth on the harmonics and its gaps between them. It is
laid on the square root of the magnitudes, so that no one harmonic decides, and none is needed. A
comb at half the pitch leaves half of its teeth empty, and one at twice the pitch has harmonics in
its gaps. The idea is Camacho and Harris's (J. Acoust. Soc. Am. 124, 2008).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..._native import kernels, threads
from ...fitting.course import Course
from ...model.arrays import Array, runs
from ...model.cached import cached_property
from ...spectrum.search import Spectrum

# Pitches in an octave. Half a step turns the twentieth harmonic by a seventh of a cycle in a cycle.
_PITCHES = 48
# Cycles in a window. Hann's window of six leaves a clear gap between two harmonics. Windows double,
# and each pitch takes the two that hold from half to twice as many.
_CYCLES = 6
# Windows have from 2⁵ to 2⁸ samples. Longer ones are taken on a halved signal, which keeps
# 9 to 38 harmonics; a comb has up to 20.
_SHORTEST, _LONGEST, _TEETH = 5, 8, 20
# A voice keeps within this many octaves of its usual pitch: few instruments' phrases span more.
_RANGE = 1.3
# Frames that are spread over the record to find that pitch, and the cycles between those of a path.
_LOOKS, _HOP = 96, 1.5
# In noise the best of an octave's combs scores 0.13 on average; a clean voice has 0.3 to 0.7.
_VOICED = 0.13
# A window lasts four frames. A jump costs what a clear voice gains in half of one, and a silence as
# much; a glide of an octave costs a little less.
_GLIDE, _JUMP = 0.01, 0.6
# A voice that scores 0.4 above that stands up to 10 dB out of the rest, gaining 1.2 nats a sample.
_NATS = 3
# Frames 26 dB below the mean hold too little of a mode to matter, and count half.
_QUIET = 0.05
# A voice lasts for two windows, or it cannot be told from the ringing of one blow.
_FEWEST = 2 * _CYCLES
# Two voices a fifth apart pass for one an octave below. A clear comb's score is lost that far off.
_STRAYING = 0.25
# Pitches within a third of a semitone are one.
_SEMITONE, _SAME = np.log(2) / 12, 0.02
# Frames whose spectra are held at once.
_BATCH = 2048


@dataclass(frozen=True, eq=False)
class Pitch:
    """A period for each of evenly spaced times from 0 on, and NaN in silence."""

    hop: float
    periods: Array
    span: float
    predicted_gain: float = 0.0  # about the most that a voice along it could gain

    @property
    def usual(self) -> float:
        return float(np.nanmedian(self.periods))

    @property
    def notes(self) -> int:
        """How many stretches lie between its jumps and silences."""
        held = np.abs(np.diff(np.log(self.periods))) < _SEMITONE
        return int(np.count_nonzero(np.diff(runs(held)) * _HOP > _FEWEST))

    def share_beside(self, other: Pitch) -> float:
        """That of the record in which it sounds, and not within a semitone of the other."""
        places = np.rint(np.arange(self.periods.size) * self.hop / other.hop).astype(int)
        ratios = self.periods / other.periods[np.minimum(places, other.periods.size - 1)]
        return float(np.mean(np.isfinite(self.periods) & ~(np.abs(np.log(ratios)) < _SEMITONE)))

    @cached_property
    def course(self) -> Course | None:
        """None if it has too few cycles."""
        pieces = [self._nodes(a, b) for a, b in runs(np.isfinite(self.periods))]
        pieces = [x for x in pieces if x.size > _CYCLES / 2]
        return Course.of(pieces, self.span) if sum(map(len, pieces)) > _FEWEST else None

    def _nodes(self, first: int, last: int) -> Array:
        turns = np.append(0, np.cumsum(self.hop / self.periods[first:last]))
        edges = (np.arange(first, last + 1) - 0.5) * self.hop
        nodes = np.interp(np.arange(int(turns[-1]) + 1), turns, edges)
        more = (
            0 if last < self.periods.size else int((self.span - nodes[-1]) / self.periods[-1]) + 1
        )
        return np.append(nodes, nodes[-1] + self.periods[last - 1] * np.arange(1, more + 1))


def find_pitch(
    spectrum: Spectrum, known: Sequence[Course] = (), usual: float | None = None,
    among: bool = False,
) -> Pitch | None:  # fmt: skip
    """That of the clearest voice but the `known` ones, or of one with about that `usual` period.

    If it is `among` others, it is kept from straying to them.
    """
    if (usual := usual or usual_period(spectrum, known)) is None:
        return None
    windows = _windows(spectrum)
    middle = np.log2(_CYCLES * usual)
    windows = range(
        max(windows[0], int(middle - _RANGE)), min(windows[-1], int(middle + _RANGE) + 1) + 1
    )
    times = np.arange(0, spectrum.span, _HOP * usual)
    gains, sizes = [], []
    for part in np.array_split(times, 1 + times.size // _BATCH):
        scores, powers, periods = _table(spectrum, windows, part)
        near = slice(*runs(np.abs(np.log2(periods / usual)) < _RANGE)[0])
        gains.append(_unknown(scores[:, near], part, periods[near], known))
        sizes.append(np.sqrt(powers[:, np.abs(periods - usual).argmin()]))
    size = np.concatenate(sizes)
    heard = size / (size + _QUIET * np.sqrt(np.mean(size**2)) + 1e-30)
    table = np.concatenate(gains) * heard[:, None] - _VOICED
    table -= among * _STRAYING * np.log2(np.maximum(periods[near] / usual, 1)) ** 2
    path = kernels.best_pitches(table, _GLIDE, _JUMP * (1 + among), _JUMP / 2 * (1 + among))
    clarity = float(table[np.arange(path.size), path][path >= 0].sum())
    periods = np.append(periods[near], np.nan)[path]
    pitch = Pitch(_HOP * usual, periods, spectrum.span, _NATS * _HOP * usual * clarity)
    return pitch if pitch.course else None


def _windows(spectrum: Spectrum) -> range:
    return range(_SHORTEST, int(np.log2(spectrum.span / 3)) + 1)


def usual_period(spectrum: Spectrum, known: Sequence[Course]) -> float | None:
    """The median of the frames' best periods, each counted by its clarity and its size."""
    if not (windows := _windows(spectrum)):
        return None
    times = spectrum.samples.times
    times = times[((np.arange(_LOOKS) + 0.5) / _LOOKS * times.size).astype(int)]
    scores, powers, periods = _table(spectrum, windows, times)
    scores = _unknown(scores, times, periods, known)
    claims = np.maximum(scores - _VOICED, 0) ** 2 * np.sqrt(powers)
    best = claims.argmax(1)
    clear = scores[np.arange(_LOOKS), best] > 2 * _VOICED
    if clear.sum() < _LOOKS / 16:
        return None
    votes = np.cumsum(np.bincount(best, claims.max(1) * clear, periods.size))
    return float(periods[np.searchsorted(votes, votes[-1] / 2)])


def _unknown(scores: Array, times: Array, periods: Array, known: Sequence[Course]) -> Array:
    """The scores, but no more than silence's where a known voice's leftovers would give them."""
    for course in known:
        present = np.searchsorted(np.ravel(course.ranges), times) % 2 == 1
        own = np.interp(times, course.nodes, course.periods).astype(np.float32)
        ratios = own[:, None] / periods.astype(np.float32)
        numbers = np.maximum(ratios, 1 / ratios)
        same = present[:, None] & (np.abs(numbers / np.rint(numbers) - 1) < _SAME)
        np.minimum(scores, _VOICED, out=scores, where=same)
    return scores


def _table(spectrum: Spectrum, windows: range, times: Array) -> tuple[Array, Array, Array]:
    """For each time and falling period, a comb's score and the power under it; and those."""
    scores, powers = np.zeros((2, times.size, (len(windows) + 1) * _PITCHES), np.float32)
    shares = (1 - np.abs(np.arange(-_PITCHES, _PITCHES)) / _PITCHES).astype(np.float32)
    for i, window in enumerate(reversed(windows)):
        level = max(0, window - _LONGEST)
        size, values = 2 ** (window - level), spectrum.levels[level]
        starts = np.rint(times / 2**level).astype(int) - size // 2
        teeth, ends, taper = _combs(size)
        magnitudes = kernels.short_magnitudes(values, starts, taper, threads())
        own = slice(i * _PITCHES, (i + 2) * _PITCHES)
        scores[:, own] += shares * kernels.comb_scores(magnitudes, teeth, ends, threads())
        under = magnitudes[:, _CYCLES : ends[_PITCHES, 1]]
        powers[:, own] += shares * np.einsum("ij,ij->i", under, under)[:, None]
    periods = 2.0 ** (windows[-1] + 1 - np.arange(scores.shape[1]) / _PITCHES) / _CYCLES
    return scores, powers, periods


@lru_cache
def _combs(size: int) -> tuple[Array, Array, Array]:
    """Those for a window of that size, padded to twice that; their ends; and the window."""
    cycles = _CYCLES * 2 ** (np.arange(-_PITCHES, _PITCHES)[:, None] / _PITCHES)
    numbers = np.arange(size + 1) / 2 / cycles
    last = np.minimum(_TEETH, np.floor(0.45 * size / cycles))
    inside = (numbers > 1 / 4) & (numbers < last + 3 / 4)
    # The outer gaps have a tooth on one side only. Teeth fall as a sawtooth's magnitudes' roots do.
    outer = (numbers < 3 / 4) | (numbers > last + 1 / 4)
    teeth = np.cos(2 * np.pi * numbers) * inside / (1 + outer) / np.sqrt(np.maximum(numbers, 1 / 4))
    teeth /= np.sqrt((np.maximum(teeth, 0) ** 2).sum(1, keepdims=True))
    ends = np.transpose([inside.argmax(1), inside.argmax(1) + inside.sum(1)])
    taper = np.hanning(size + 1)[:-1] / size
    return teeth.astype(np.float32), ends.copy(), taper.astype(np.float32)
