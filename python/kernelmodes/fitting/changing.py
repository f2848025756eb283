"""The fit of a voice or of beats: a course, a size, a mean shape, and random changes of shape.

Each round fits the changes, one harmonic at a time, and then the noise. What all harmonics have
changed by together moves on into the course and the size, so that the rest changes more slowly.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._native import kernels, threads
from .._native.progress import report_step
from ..model.arrays import EMPTY, TURN, Array, quantile
from ..model.cached import cached_property
from ..model.changes import Changes
from ..model.oscillation import Oscillation, Piece, total
from ..model.waveform import from_series
from .course import Course, Layout
from .evidence import Regression
from .harmonics import MOST_HARMONICS
from .knocks import fit_knocks
from .stochastic import PartialResidual, StochasticFit
from .tracks import Track, followed, powers_of, retimed, rows_at

# The speed of a change is one over its memory in cycles. A voice's lasts a cycle and a half or
# more, or it is noise; a beat's may be its own.
_FASTEST, _FASTEST_BEATS, _FIRST_SPEED = 0.7, 3.0, 0.05
# A harmonic's variance and speed are each one of about five that differ.
_HARMONIC_PENALTY, _NEVER = 3.2, 1e300
# The factors by which they are tried larger and smaller: at first, and in later rounds.
_FIRST_STEPS, _LATER_STEPS = np.array([6.0, 3.0, 1.7]), np.array([2.0])
# The degrees of freedom of the innovations' common size at a node, as in cpp/fitting/track.cpp.
_DEGREES = 3
# Neighbouring harmonics share what lies halfway between them, and both would take all of it.
_DAMPING = 0.8
# A glide of this much a cycle is as quick as a wide vibrato, and doubles a shape's usual changes.
_GLIDE = 0.005
# The harmonics of beats go in groups that end at this one and at its square. Each group is blind to
# the far louder noise an octave below it.
_LOW = 4
# The harmonics of a voice's first round. A first course is too rough for more.
_FIRST_HARMONICS = 16


@dataclass(frozen=True, eq=False)
class Changing:
    """Harmonic k at node j has the weight `sizes[j] * series[k - 1] + changes[j, k - 1]`."""

    course: Course
    sizes: Array
    series: Array
    changes: Array
    variances: Array  # of each harmonic's change over the size
    speeds: Array
    paces: Array  # how much more than usual the shape changes at each node
    reach: float = 0.0  # the share of a cycle by which a beat's time may be off
    timing: Track | None = None
    sizing: Track | None = None
    knocks: Array | None = None  # at the samples
    fastest: float | None = None  # a limit on the speeds, while other voices are being found
    steady: bool = False  # whether the harmonics have no changes

    @classmethod
    def along(
        cls, course: Course, harmonics: int = _FIRST_HARMONICS, reach: float = 0.0
    ) -> Changing:
        ones, count = np.ones(course.nodes.size), min(harmonics, _room(course))
        zeros = np.zeros((ones.size, count), complex)
        speeds = np.full(count, _FIRST_SPEED)
        return cls(course, ones, zeros[0], zeros, np.zeros(count), speeds, ones, reach)

    @classmethod
    def knocking(cls, course: Course) -> Changing:
        """A course that stays as it is, with a mean shape and knocks but no slow changes."""
        return replace(cls.along(course, MOST_HARMONICS), steady=True)

    @property
    def weights(self) -> Array:
        weights = np.outer(self.sizes, self.series)
        return np.add(weights, self.changes, out=weights)

    @property
    def powers(self) -> Array:
        """Knocks ring in all harmonics."""
        return powers_of(self.weights) if self.knocks is None else np.ones(MOST_HARMONICS)

    @cached_property
    def mode(self) -> Oscillation:
        series = np.trim_zeros(self.series, "b")
        pieces = map(Piece, self.course.curves(self.sizes), self.course.phases)
        waveform = from_series(np.append(0, series if series.size else 1e-100))
        return Oscillation(tuple(pieces), waveform, True, self.course.timed, True)

    @property
    def bend(self) -> float:
        """The greatest change of its period from one cycle to the next, as a share."""
        return float(np.abs(np.diff(self.course.nodes, 2)).max(initial=0)) / self.course.period

    @property
    def curves_penalty(self) -> float:
        return sum(x.penalty for x in (self.timing, self.sizing) if x is not None)

    def started(self, target: PartialResidual) -> tuple[Changing, float]:
        """The state after a first round with no changes, and the evidence of what it leaves."""
        layout = Layout(self.course, target.samples.times)
        step = _Round(replace(self, steady=True), layout, target.start, None, 0 * layout.times)
        state = step.advanced()
        values = state._values(layout)
        return state, target.without(values, None).evidence

    def fitted(self, target: PartialResidual, rounds: int) -> StochasticFit:
        """The course moves in all rounds but the last."""
        state, posterior = replace(self, knocks=None), None
        layout = Layout(state.course, target.samples.times)
        for number in range(rounds):
            layout = layout.along(state.course)
            values = state._values(layout)
            # A first guess of the noise would lack the spread of a mode that has been fitted
            # before.
            known = not number and state.changes.any()
            noise = target.start if known else target.without(values, posterior)
            step = _Round(state, layout, noise, target if known else None, values)
            report_step(1, noise.residual_rms)
            del values, noise  # Each holds arrays as long as the record.
            if number + 1 < rounds:
                layout = layout if state.steady else replace(layout)  # without its rows
                del state
                state, posterior = step.advanced(), step.posterior
                del step
        for _ in range(0 if state.steady else 2):
            state, values, posterior = step.state, step.values(), step.posterior
            del step
            noise = target.without(values, posterior)
            step = _Round(state, layout, noise, None, values, False)
            del noise
        state, values, posterior, penalty = step.state, step.values(), step.posterior, step.penalty
        del step
        plain = StochasticFit(state.mode, values, penalty, posterior, state)
        if not state.course.timed:
            return plain
        noise = target.without(values, posterior, False)
        if (knocks := fit_knocks(layout, noise)) is None:
            return plain
        values, both = values + knocks.values, posterior + knocks.posterior
        if target.without(values, both, False).evidence - knocks.penalty < noise.evidence:
            return plain
        state = replace(state, knocks=knocks.values)
        return StochasticFit(plain.mode, values, penalty + knocks.penalty, both, state)

    def whole(self, times: Array, changing: bool = True) -> Oscillation:
        course, mode = self.course, self.mode
        sizing = self.sizing or Track.exact(course)
        timing = self.timing or Track.exact(course)
        amplitudes = sizing.with_errors([x.amplitude for x in mode.pieces], course, self.sizes)
        phases = timing.with_errors(course.phases, course, course.rates)
        changes = self._changes(times) if changing else [None] * len(phases)
        rows = zip(amplitudes, phases, changes, strict=True)
        return mode.with_pieces([Piece(a, b, changes=c) for a, b, c in rows])

    def _changes(self, times: Array) -> Sequence[Changes | None]:
        course = self.course
        tables, turn = [self.changes[x] for x in course.parts], TURN
        if self.knocks is not None:
            count = max(self.series.size, _room(course))
            more, turn = Layout(course, times).halves(self.knocks, count), np.pi
            tables = [x + _halved(y, count) for x, y in zip(more, tables, strict=True)]
        return [Changes(TURN * x.start, turn, y) for x, y in zip(course.parts, tables, strict=True)]

    def _values(self, layout: Layout) -> Array:
        if not (self.series.any() or self.changes.any()):
            return np.zeros(layout.times.size)
        values = total([self.mode], None, layout.times)
        if self.changes.any():
            layout.add(self.changes, values)
        return values


class _Round:
    """One fit of the changes to the residual, and what it says of the course."""

    def __init__(
        self, state: Changing, layout: Layout, noise: Regression, target: PartialResidual | None,
        values: Array, search: bool = True,
    ) -> None:  # fmt: skip
        course, self.layout, self.before = state.course, layout, values
        self.numbers = np.arange(1, state.series.size + 1)
        left = noise if target is None else target.without(values, None)
        # What is slower than the fundamental would leak in at the ends and where the phase bends.
        slowest = quantile(course.rates, 0.05) / 3
        sums, gram = layout.sums(
            left.above(slowest), min(self.numbers.size, _LOW) if course.timed else self.numbers.size
        )
        while (done := sums.shape[1]) < self.numbers.size:  # Beats bend it in every cycle.
            count = self.numbers.size if done > _LOW else min(self.numbers.size, _LOW**2)
            sums = np.c_[sums, layout.sums(left.above(1.5 * done * slowest), count)[0][:, done:]]
        del left
        levels = noise.level_at(course.nodes)
        if course.timed:  # What one or two beats leave is their own shape, and no burst of noise.
            levels = np.minimum(
                levels, np.median(sliding_window_view(np.pad(levels, 3, "reflect"), 7), axis=1)
            )
            if not state.series.any():  # The spikes themselves have raised it.
                levels = np.minimum(levels, 1)
        precisions = kernels.node_precisions(
            course.rates, levels, self.numbers.size, *noise.noise.fields, threads()
        )
        self.counts = (gram[0] + gram[1] + np.roll(gram[1], 1))[:, None] / 2 + 1e-300
        known = state.variances.any()
        steps = (_LATER_STEPS if known else _FIRST_STEPS) if search and not state.steady else EMPTY
        fastest = state.fastest or (_FASTEST_BEATS if course.timed else _FASTEST)
        penalty = _NEVER if state.steady else _HARMONIC_PENALTY
        if course.timed and steps is _FIRST_STEPS and state.series.any():
            # A few odd beats would never pay for changes in all, so each starts at its own pace.
            odd = (np.abs(sums) ** 2 * precisions / self.counts).sum(1) / state.sizes**2
            state = replace(state, paces=np.maximum(odd / (np.median(odd) + 1e-300), 1))
        paces = state.paces * _upheaval(course)
        variances, speeds, changes, freedom, divergences, innovations = kernels.fit_changes(
            sums, state.changes, precisions, gram, state.sizes, paces,
            course.firsts, state.variances, state.speeds, fastest, penalty, steps, threads(),
        )  # fmt: skip
        changes -= state.changes
        changes *= np.where(variances > 0, _DAMPING if known else 1, 1)
        precisions *= self.counts
        self.step = changes
        self.state = replace(
            state, changes=state.changes + self.step, variances=variances, speeds=speeds
        )
        self.sums, self.gram, self.trust = sums, gram, precisions
        self.freedom, self.innovations = freedom, innovations
        self.posterior = noise.spread_of(course, freedom)
        self.divergence = float(divergences.sum())

    def values(self) -> Array:
        """The mode after the step. This uses up the values that it was given."""
        if self.step.any():
            self.layout.add(self.step, self.before)
        return self.before

    @property
    def penalty(self) -> float:
        state, paces = self.state, self.state.paces
        gains = np.einsum("jk,j->k", self.trust, state.sizes**2) * np.abs(state.series) ** 2 / 2
        penalty = self.divergence + float((1 + np.log1p(gains[gains > 0])).sum())
        penalty += _DEGREES / 2 * float((np.log(paces) + 1 / paces - 1).sum())
        penalty += float(np.log1p(2 * self.innovations[2] / _DEGREES).sum()) / 2
        penalty += state.curves_penalty
        return penalty + 2 * len(state.course.parts) * float(np.log(self.before.size))

    def advanced(self) -> Changing:
        """The state with new paces, a new course and sizes, and a new mean shape.

        This uses up the round: each table is as large as the record, and goes once it is done with.
        """
        old, (squares, shares, _) = self.state, self.innovations
        paces = (_DEGREES / 2 + old.paces * squares) / (_DEGREES / 2 + shares)
        first = not old.series.any()
        del self.before, self.layout
        weights, raw, trust = old.weights, self.sums, self.trust
        kernels.own_weights(weights, self.step, self.gram, self.counts, raw, threads())
        del self.step, self.sums, self.trust, self.state
        if old.steady:
            return replace(old, series=_mean_shape(raw, old.sizes, trust, old.sizes))
        old = replace(old, changes=EMPTY)
        if old.course.timed:
            series = _mean_shape(raw, old.sizes, trust, 1 / paces)
            course, timing, sizing = retimed(
                old.course, raw, trust, series, old.reach, old.timing, old.sizing
            )
            angles = (course.nodes - old.course.nodes) * course.rates
            places = np.arange(angles.size, dtype=float)
        else:
            moments = kernels.node_moments(weights, raw, trust, self.freedom, threads())
            del self.freedom
            course, timing, sizing, angles, places = followed(
                old.course, weights, moments, old.timing, old.sizing, old.fastest is None
            )
            trust, paces = rows_at(trust, places), np.interp(places, np.arange(paces.size), paces)
        weights = kernels.rows_at(weights, angles, places, threads())
        raw = kernels.rows_at(raw, angles, places, threads())
        sizes = np.exp(sizing.values)
        series = _mean_shape(raw, sizes, trust, 1 / paces if course.timed else np.ones(sizes.size))
        series[self.numbers * course.rates.max() > np.pi * 1.02] = 0
        changes = np.subtract(weights, np.outer(sizes, series, out=raw), out=weights)
        changes *= (trust > 0) & (old.variances != 0)
        del raw, trust
        heard = np.flatnonzero((series != 0) | (old.variances > 0)).max(initial=0) + 1
        count = min(_room(course), max(2 * heard if heard > 0.7 * series.size else 0, heard + 4))
        return replace(
            old, course=course, sizes=sizes, series=_resized(series, count),
            changes=_resized(changes, count), timing=timing, sizing=sizing,
            variances=_resized(old.variances * (not first), count),
            speeds=_resized(old.speeds, count, old.speeds[heard - 1]),
            paces=np.ones(sizes.size) if first else paces,
        )  # fmt: skip


def _mean_shape(raw: Array, sizes: Array, trust: Array, weights: Array) -> Array:
    """The weights that stand out of the noise, up to the last one that pays for those before it."""
    # The shape is to fit the samples, so a quiet stretch counts no more than one of usual noise.
    series, precisions = kernels.mean_shape(raw, trust, sizes, weights, threads())
    gains = np.abs(series) ** 2 * precisions / 2
    kept = gains > 1.5
    # A noise that still holds a few cycles lets none of their harmonics gain over a nat for each.
    kept[np.cumsum(np.minimum(gains, 30) - min(3, 1 + sizes.size / 20)).argmax() + 1 :] = False
    kept[gains.argmax()] = True
    return series * kept


def _upheaval(course: Course) -> Array | float:
    """How much more a voice's shape changes where its pitch does: formants stay where they are."""
    if course.timed:
        return 1.0
    steps = np.diff(np.log(course.periods), prepend=0) * ~course.firsts
    return 1 + np.convolve((steps / _GLIDE) ** 2, [0.25, 0.5, 0.25], "same")


def _room(course: Course) -> int:
    """The harmonics that lie below the Nyquist frequency for some tenth of the time."""
    return int(np.clip(np.pi / quantile(course.rates, 0.1), 1, MOST_HARMONICS))


def _resized(table: Array, count: int, filler: float = 0.0) -> Array:
    if table.shape[-1] == count:
        return table
    out = np.full((*table.shape[:-1], count), filler, table.dtype)
    out[..., : table.shape[-1]] = table[..., :count]
    return out


def _halved(table: Array, count: int) -> Array:
    """The same changes, with a row between each two."""
    rows = np.repeat(_resized(table, count), 2, axis=0)
    return (rows[1:] + rows[:-1]) / 2
