"""A course and its sizes, corrected by what the harmonics of each cycle have in common."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._native import kernels, threads
from .._native.transforms import transform
from ..model.arrays import TURN, Array
from ..model.curve import DEGREE, Curve
from ..model.line import centres
from .course import Course
from .harmonics import VISIBLE

# A voice's phase is tied to that of one harmonic over this many cycles to each side. Even half a
# turn of slip then moves its pitch by under a quarter tone.
_LOCK = 8
# Each of Newton's steps from there leaves a fraction of the distance to the mean shape.
_ALIGNMENTS = 3
# A beat of less than a quarter or more than four times the usual size has another shape.
_ODD = 4.0
# A voice's size is kept within 60 dB of its greatest.
_SOFTEST = 1e-3
# Beats whose likeness at every lag is held at once.
_BATCH = 256


@dataclass(frozen=True, eq=False)
class Track:
    """A smooth value for each node: see cpp/fitting/track.hpp."""

    values: Array
    variances: Array
    penalty: float
    freedom: float
    usual: float

    @classmethod
    def through(
        cls, values: Array, precisions: Array, course: Course, order: int, last: Track | None
    ) -> Track:
        """Times have the order 2, and logs of sizes 1."""
        units = course.periods if order == 2 else np.ones(values.size)
        usual = 0.0 if last is None else last.usual
        return cls(*kernels.smooth_track(values, precisions, units, course.firsts, order, usual))

    @classmethod
    def exact(cls, course: Course) -> Track:
        return cls(course.nodes, np.zeros(course.nodes.size), 0.0, 1.0, 0.0)

    def with_errors(self, curves: Sequence[Curve], course: Course, slopes: Array) -> list[Curve]:
        """The curves, whose values change by `slopes` with this track's, with their covariances."""
        sizes = np.sqrt(self.variances) * slopes
        # Errors stay alike for about half of the time that each free parameter covers.
        memory = course.period * course.nodes.size / self.freedom / 2
        return [
            with_errors(x, course.nodes[part], sizes[part], memory)
            for x, part in zip(curves, course.parts, strict=True)
        ]


def with_errors(curve: Curve, times: Array, errors: Array, memory: float) -> Curve:
    """The curve with these deviations at some times, which are correlated over `memory`."""
    own = np.interp(centres(curve.start, curve.stop, curve.intervals), times, errors)
    later = np.lib.stride_tricks.sliding_window_view(np.pad(own, (0, DEGREE)), DEGREE + 1)
    alike = np.exp(-((np.arange(DEGREE + 1) * curve.step / memory) ** 2) / 2)
    return replace(curve, covariance=(own[:, None] * later * alike).ravel())


def followed(
    course: Course, weights: Array, moments: Array, timing: Track | None, sizing: Track | None,
    locked: bool,
) -> tuple[Course, Track, Track, Array, Array]:  # fmt: skip
    """A voice's new course and its tracks, from its weights and their `node_moments`.

    Then the angle by which each old node's weights turn, and each new node's place among the old.
    """
    sure, loud, early, larger, squares, unsure, turns = moments
    sure, loud = sure + 1e-9, loud + 1e-9
    shifts = np.cumsum(turns * ~course.firsts)
    if locked:
        shifts += _locked(weights, shifts, course)
    shifts += np.clip(early / (sure + 1), -0.5, 0.5)
    powers = squares + np.minimum(unsure, np.median(squares)) + 1e-300
    logs = np.log(np.maximum(powers, _SOFTEST**2 * powers.max())) / 2
    logs += np.clip(larger / (loud + 1), -0.5, 0.5)

    pieces, places = [], []
    for part, ends in zip(course.parts, course.ranges, strict=True):
        cycles = np.arange(part.start, part.stop) + shifts[part] / TURN
        cycles = cycles[0] + np.append(0, np.maximum(np.diff(cycles), 0.5).cumsum())
        # Whole cycles, which reach beyond the record's ends and stay near the others.
        low, high = _line(np.array(ends), course.nodes[part], cycles)
        low = np.floor(low) if ends[0] == 0 else np.rint(low)
        high = np.ceil(high) if ends[1] == course.span else np.rint(high)
        pieces.append(_line(np.arange(low, max(high, low + 2) + 1), cycles, course.nodes[part]))
        places.append(np.interp(pieces[-1], course.nodes[part], np.arange(part.start, part.stop)))
    rough, place = Course.of(pieces, course.span), np.concatenate(places)
    sure, loud, logs = rows_at(np.transpose([sure, loud, logs]), place).T
    timing = Track.through(rough.nodes, sure * rough.rates**2, rough, 2, timing)
    new = rough.with_nodes(timing.values)
    moves = np.concatenate(
        [
            x(course.nodes[y].clip(x.start, x.stop)) - z(course.nodes[y].clip(x.start, x.stop))
            for x, y, z in zip(new.phases, course.parts, course.phases, strict=True)
        ]
    )
    return new, timing, Track.through(logs, loud + 0.1, new, 1, sizing), -moves, place


def rows_at(table: Array, places: Array) -> Array:
    """Those of a real table, straight between its own."""
    rows = np.minimum(places.astype(int), len(table) - 2)
    out, shares = table[rows], (places - rows)[:, None]
    later = table[rows + 1]
    later -= out
    return np.add(out, np.multiply(later, shares, out=later), out=out)


def powers_of(weights: Array) -> Array:
    """Each harmonic's sum of squares over the nodes."""
    parts = weights.view(float)
    return np.einsum("jk,jk->k", parts, parts).reshape(-1, 2).sum(1)


def _line(x: Array, xs: Array, ys: Array) -> Array:
    """Straight between the points, and on beyond them."""
    first, last = (ys[1] - ys[0]) / (xs[1] - xs[0]), (ys[-1] - ys[-2]) / (xs[-1] - xs[-2])
    return (
        np.interp(x, xs, ys) + first * np.minimum(x - xs[0], 0) + last * np.maximum(x - xs[-1], 0)
    )


def _locked(weights: Array, shifts: Array, course: Course) -> Array:
    """Further, slow shifts of the phase that keep the shape nearest to its mean, in all pieces.

    They start from those that keep the lowest clear harmonic's weight real.
    """
    sizes = np.sqrt(powers_of(weights))
    number = 1 + int(np.argmax(sizes >= VISIBLE * sizes.max()))
    window, out = np.hanning(4 * _LOCK + 1), np.zeros(len(weights))
    numbers, mean = np.arange(1, sizes.size + 1), np.zeros(sizes.size, complex)
    for part in sorted(course.parts, key=lambda x: x.start - x.stop):
        own = weights[part, number - 1] * np.exp(-1j * number * shifts[part])
        angles = np.unwrap(np.angle(np.convolve(own, window)[2 * _LOCK : -2 * _LOCK]))
        angles = np.convolve(np.pad(angles, 2 * _LOCK, "edge"), window / window.sum(), "valid")
        out[part] = angles / number
        if number > 1:  # That leaves so many places for a cycle's start. Longer pieces say which.
            shape = kernels.sum_nodes(
                weights[part], -shifts[part] - out[part], np.ones(own.size), threads()
            )
            rivals = shape * np.exp(-1j * TURN / number * np.outer(np.arange(number), numbers))
            best = int((rivals * mean.conj()).real.sum(1).argmax())
            out[part] += TURN * best / number
            mean += rivals[best]
    heights = np.abs(weights)
    totals = np.einsum("jk->j", heights)
    for _ in range(_ALIGNMENTS):
        angles = -(shifts + out)
        shape = kernels.sum_nodes(weights, angles, totals, threads()).conj() * numbers
        pulls = (
            kernels.sum_harmonics(weights, angles, shape, threads()).imag,
            np.einsum("jk,k->j", heights, np.abs(shape) * numbers) + 1e-300,
        )
        for part in course.parts:
            pull, stiffness = (np.convolve(x[part], window)[2 * _LOCK : -2 * _LOCK] for x in pulls)
            out[part] += pull / stiffness
    return out


def retimed(
    course: Course, raw: Array, trust: Array, series: Array, reach: float, timing: Track | None,
    sizing: Track | None,
) -> tuple[Course, Track, Track]:  # fmt: skip
    """Each beat where it is most like the mean shape, and its size there."""
    numbers = np.arange(1, series.size + 1)
    size = transform("next_fast_len", 6 * series.size + 16, True)
    most = max(1, int(reach * size))
    lags = np.arange(-most - 1, most + 2)
    likeness = np.empty((len(raw), lags.size))
    for part in (slice(i, i + _BATCH) for i in range(0, len(raw), _BATCH)):
        products = np.pad(raw[part] * trust[part] * series.conj(), [(0, 0), (1, 0)])
        likeness[part] = transform("irfft", products, size)[:, lags] * (size / 2)
    best, rows = likeness[:, 1:-1].argmax(1) + 1, np.arange(len(raw))
    before, here, after = (likeness[rows, best + i] for i in (-1, 0, 1))
    fine = np.clip((after - before) / (2 * np.maximum(2 * here - before - after, 1e-300)), -1, 1)
    loud = np.einsum("jk,k->j", trust, np.abs(series) ** 2) + 1e-9
    sizes = np.clip(here / loud, 1 / _ODD, _ODD)
    sure = np.einsum("jk,k->j", trust, np.abs(series * numbers) ** 2) * (sizes * course.rates) ** 2
    # A spare node has no beat to time, and stays where it is.
    spare = course.firsts | np.roll(course.firsts, -1)
    times = course.nodes + ~spare * (best - most - 1 + fine) * TURN / size / course.rates
    timing = Track.through(times, np.where(spare, sure.mean(), sure), course, 2, timing)
    logs = np.log(sizes) - np.median(np.log(sizes))
    sizing = Track.through(logs, loud * sizes**2 * ~spare, course, 1, sizing)
    return course.with_nodes(timing.values), timing, sizing
