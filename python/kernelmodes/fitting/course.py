"""A mode's course: the time of each of its cycles, and the curves that pass through them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from .._native import kernels, threads
from ..model.arrays import EMPTY, TURN, Array
from ..model.cached import cached_property
from ..model.curve import DEGREE, Curve
from ..model.line import centres
from ..model.oscillation import Oscillation

# Knots in a cycle. A B-spline blurs over 0.8 of their spacing: for a voice under half a cycle, and
# for beats a thirtieth, which leaves their rigid part straight.
_VOICE_KNOTS, _BEAT_KNOTS, _SIZE_KNOTS = 2, 24, 3
# The shares of the mean period that keep their length after and before a beat. A heart's T wave
# ends at half of it, and its P wave starts a quarter before.
_AFTER, _BEFORE = 0.5, 0.27
# A short interval gives at most these shares of itself to those parts, so the rest keeps a seventh.
_MOST_AFTER, _MOST_BEFORE = 0.66, 0.2


@dataclass(frozen=True, eq=False)
class Course:
    """The phase is 2πj at about `nodes[j]`. Its coefficients rise, so it never falls.

    Beats have a spare node at each end of a piece, where there is no beat.
    """

    nodes: Array
    firsts: Array  # whether each node starts a piece
    span: float
    timed: bool = False  # whether the nodes are beats
    rigid: bool = False  # whether a beat keeps its length, and the rest takes up the slack

    @classmethod
    def of(cls, pieces: Sequence[Array], span: float, timed: bool = False) -> Course:
        firsts = np.concatenate([np.arange(x.size) == 0 for x in pieces])
        return cls(np.concatenate(pieces), firsts, span, timed)

    @classmethod
    def along(cls, mode: Oscillation, span: float) -> Course:
        """That of a wave or a line."""
        pieces = []
        for piece in mode.pieces:
            cycles = int(abs(piece.rate) * (piece.stop - piece.start) / TURN) + 1
            times = np.linspace(piece.start, piece.stop, 2 * cycles + 2)
            turns = np.maximum.accumulate(piece.phase(times) - piece.phase(piece.start)) / TURN
            nodes = np.interp(np.arange(max(int(turns[-1]), 1) + 1), turns, times)
            pieces.append(np.append(nodes, 2 * nodes[-1] - nodes[-2]))
        return cls.of(pieces, span)

    @cached_property
    def parts(self) -> list[slice]:
        """Each piece's nodes."""
        return [slice(*x) for x in pairwise([*np.flatnonzero(self.firsts), self.nodes.size])]

    @cached_property
    def periods(self) -> Array:
        """The mean of the intervals beside each node."""
        return np.concatenate([np.gradient(self.nodes[x]) for x in self.parts])

    @cached_property
    def shortest(self) -> Array:
        """The shorter of them."""
        lengths = np.where(self.firsts[1:], np.inf, np.diff(self.nodes))
        return np.minimum(np.append(lengths, np.inf), np.append(np.inf, lengths))

    @cached_property
    def period(self) -> float:
        return float(self.periods.mean())

    @cached_property
    def rates(self) -> Array:
        """That of the phase at each node."""
        return np.full(self.nodes.size, TURN / self.period) if self.rigid else TURN / self.periods

    @cached_property
    def ranges(self) -> list[tuple[float, float]]:
        """Each piece's start and stop. They lie in the record, and do not overlap."""
        out, reached = [], -1.0
        for nodes in (self.nodes[x] for x in self.parts):
            spare = self.timed * 0.4
            start = max(reached + 1, nodes[0] + spare * (nodes[1] - nodes[0]))
            start = min(start, self.span - 0.5)
            reached = max(min(self.span, nodes[-1] - spare * (nodes[-1] - nodes[-2])), start + 0.5)
            out.append((float(start), float(reached)))
        return out

    @cached_property
    def phases(self) -> list[Curve]:
        curves = []
        for part, ends in zip(self.parts, self.ranges, strict=True):
            times, turns = self.nodes[part], np.arange(part.start, part.stop, dtype=float)
            if self.rigid:
                lengths = np.diff(times) / self.period
                after = np.minimum(_AFTER, _MOST_AFTER * lengths)
                before = np.minimum(_BEFORE, _MOST_BEFORE * lengths)
                shares = np.transpose([0 * after, after, -before]).ravel()
                owners = (np.arange(shares.size) + 1) // 3
                times = np.append(times[owners] + shares * self.period, times[-1])
                turns = np.append(turns[owners] + shares, turns[-1])
            elif self.timed and times.size > 2:
                from scipy.interpolate import PchipInterpolator

                fine = np.arange(_BEAT_KNOTS // 2 * (times.size - 1) + 1) / (_BEAT_KNOTS // 2)
                fine = np.interp(fine, np.arange(times.size), times)
                times, turns = fine, PchipInterpolator(times, turns)(fine)
            # Beyond its nodes the phase goes on at the rate of its first and last cycles.
            far = (DEGREE + 1) * self.periods[part][[0, -1]]
            times = np.concatenate([[times[0] - far[0]], times, [times[-1] + far[1]]])
            turns = np.concatenate([[turns[0] - DEGREE - 1], turns, [turns[-1] + DEGREE + 1]])
            knots = _BEAT_KNOTS if self.timed else _VOICE_KNOTS
            curves.append(_sampled(times, TURN * turns, ends, knots * (part.stop - part.start)))
        return curves

    def curves(self, values: Array) -> list[Curve]:
        """For each piece, a curve that nearly passes through a value at each node."""
        knots = _SIZE_KNOTS if self.timed else _VOICE_KNOTS
        return [
            _sampled(self.nodes[x], values[x], ends, knots * (x.stop - x.start))
            for x, ends in zip(self.parts, self.ranges, strict=True)
        ]

    def multiplied(self, factor: int) -> Course:
        places = (
            np.arange(x.start * factor, (x.stop - 1) * factor + 1) / factor for x in self.parts
        )
        pieces = [np.interp(x, np.arange(self.nodes.size), self.nodes) for x in places]
        return Course.of(pieces, self.span)

    def with_nodes(self, nodes: Array) -> Course:
        """No cycle is left shorter than two samples, or than a third of what it was."""
        least = np.where(self.firsts[1:], -np.inf, np.maximum(np.diff(self.nodes) / 3, 2))
        return replace(
            self, nodes=nodes[0] + np.append(0, np.maximum(np.diff(nodes), least).cumsum())
        )


@dataclass(frozen=True, eq=False)
class Layout:
    """Where some samples lie among a course's nodes."""

    course: Course
    times: Array

    def along(self, course: Course) -> Layout:
        return self if course is self.course else Layout(course, self.times)

    @cached_property
    def pieces(self) -> list[tuple[slice, slice, Array]]:
        """For each: its nodes, its samples, and their places in cycles from its first node."""
        out = []
        for part, phase in zip(self.course.parts, self.course.phases, strict=True):
            own = slice(
                np.searchsorted(self.times, phase.start),
                np.searchsorted(self.times, phase.stop, "right"),
            )
            out.append((part, own, phase.scaled(1 / TURN, -part.start)(self.times[own])))
        return out

    def sums(self, values: Array, count: int) -> tuple[Array, Array]:
        """The values' sums along each node's harmonics 1 to `count`, and the nodes' products."""
        sums = np.zeros((self.course.nodes.size, count), complex)
        gram = np.zeros((2, self.course.nodes.size))
        for (part, own, places), weights in zip(self.pieces, self._weights, strict=True):
            sums[part], gram[:, part] = kernels.sum_cycles(
                values[own], weights, places, part.stop - part.start, count, TURN, False, threads()
            )
        if self.course.timed:  # A short cycle's samples are as dense as others' near its beats.
            gram *= np.maximum(self.course.period / self.course.shortest, 1)
            gram[1] = np.minimum(gram[1], np.minimum(gram[0], np.roll(gram[0], -1)) / 2)
        return sums, gram

    def add(self, table: Array, out: Array, scale: float = 1.0) -> None:
        """Add the values of a table, which has a row of harmonics for each node."""
        for part, own, places in self.pieces:
            kernels.add_cycles(table[part], TURN, places, scale, out[own], threads())

    def halves(self, values: Array, count: int) -> Iterator[Array]:
        """For each piece, a table with two rows to a cycle that nearly gives these values."""
        for (part, own, places), phase in zip(self.pieces, self.course.phases, strict=True):
            rows, left = 2 * (part.stop - part.start) - 1, values[own].copy()
            table, steps = np.zeros((rows, count), complex), phase(self.times[own], 1) / TURN
            # Where the phase hurries, the highest harmonics are aliases, and would count twice.
            weights = np.where(steps * count < 0.6, steps, 0)
            for _ in range(2):
                sums, _ = kernels.sum_cycles(
                    left, weights, 2 * places, rows, count, np.pi, True, threads()
                )
                kernels.add_cycles(2 * sums, np.pi, 2 * places, -1.0, left, threads())
                table += 2 * sums
            yield table

    @cached_property
    def _weights(self) -> list[Array]:
        """Samples count for less where a pause is drawn out, so that harmonics stay orthogonal.

        They count for less again, as each harmonic is slower there, and meets a louder noise.
        """
        if not self.course.timed:
            return [EMPTY] * len(self.pieces)
        out = []
        for (_, own, _), phase in zip(self.pieces, self.course.phases, strict=True):
            paces = phase.scaled(self.course.period / TURN)(self.times[own], 1)
            out.append(np.square(np.minimum(paces, 1, out=paces), out=paces))
        return out


def _sampled(times: Array, values: Array, ends: tuple[float, float], intervals: int) -> Curve:
    """The curve whose coefficients lie on the straight lines between points."""
    intervals = int(max(1, min(intervals, ends[1] - ends[0])))
    return Curve(*ends, np.interp(centres(*ends, intervals), times, values))
