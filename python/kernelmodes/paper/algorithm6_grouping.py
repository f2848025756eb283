"""Algorithm 6, MODE_PROCESS: discard segments, group the others, and join each group into a mode.

The paper leaves these decisions to the user, or to rules that it does not give.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import reduce
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import Legendre, Polynomial, legendre

from .._native import kernels, threads
from ..model.arrays import TURN, Array
from ..model.record import Samples
from ..model.segment import check_groups
from .energy import REACH
from .ridge import Ridge

# In widths. A window this close to a segment's end overlaps whatever ended it.
FRAYED = 1
# A side of a gap is read over at least this many widths, in which noise averages out.
LEAST_READ = 3
# Two segments may be one mode if each, carried straight on, misses the other by under this many
# bandwidths. Two modes that are just resolved miss by their reach.
MOST_MISS = 0.9 * REACH
# A frequency bends in a long gap, so the limit grows by this much for each width of it.
BEND = 0.2
# In bandwidths. The upper arms of a crossing end a reach above the lower ones, and may fray as far
# again. An overtone, an octave up, is still beyond this at α = 25.
HORIZON = 2 * REACH
# The phase across a gap is a polynomial of this degree: the frequency's value and slope at both
# sides fix a quartic, and the whole number of cycles one more term.
BRIDGE_DEGREE = 5
# If that curve is off by more turns than this, so is its shape.
_MOST_TURNS = 4


class Link(NamedTuple):
    """Segment `before` may go on as `after`, along the line `np.polyval(line, t)` in log rate."""

    miss: float  # as a share of the limit
    before: int
    after: int
    line: Array


def group_by_rule(segments: Sequence[Ridge], alpha: float, horizon: float) -> list[list[int]]:
    """Let the segments go on as straightly as they can, and drop intersections (lines 3 to 18).

    Segments above the rate `horizon` may be yet unseen, so gaps near it stay open (line 21).
    """
    from scipy.optimize import linear_sum_assignment

    count = len(segments)
    links = [x for i, j in permutations(range(count), 2) if (x := _link(segments, i, j, alpha))]
    merged = {i for i in range(count) if _is_intersection(i, segments, links, alpha)}
    links = [x for x in links if not {x.before, x.after} & merged]
    gains = np.zeros((count, count))
    for link in links:
        gains[link.before, link.after] = 0 if _skips(link, links) else 1 - link.miss**2
    ripe = horizon * math.exp(-HORIZON / alpha)
    following = {
        int(i): int(j)
        for i, j in zip(*linear_sum_assignment(gains, maximize=True), strict=True)
        if gains[i, j] > 0 and min(segments[i].rates[-1], segments[j].rates[0]) < ripe
    }
    dropped = {i for i in merged if segments[i].rates.min() < ripe * math.exp(REACH / 2 / alpha)}
    groups = [[i] for i in sorted(set(range(count)) - dropped - set(following.values()))]
    for group in groups:
        while group[-1] in following:
            group.append(following[group[-1]])
    return groups


def group_by_user(
    segments: Sequence[Ridge], ask: Callable[[Sequence[Ridge]], Any]
) -> list[list[int]]:
    """The user's groups, checked. The segments are in order of their start."""
    return check_groups(
        ask(segments), len(segments), lambda i, j: _follows(segments[i], segments[j])
    )


def join(group: Sequence[Ridge], residual: Samples, alpha: float) -> Ridge:
    """One ridge, with the phase and the amplitude interpolated across the gaps (line 22).

    The group's mode is still in the residual.
    """
    parts = [x.sound(residual, alpha) for x in group]
    return reduce(lambda before, after: _bridge(before, after, residual, alpha), parts)


def _follows(before: Ridge, after: Ridge) -> bool:
    """Whether they overlap by less than half of the shorter."""
    shorter = min(x.stop - x.start for x in (before, after))
    return before.stop - after.start < shorter / 2


def _facing(before: Ridge, after: Ridge, alpha: float, share: float) -> tuple[Ridge, Ridge]:
    """The sound parts of two segments on both sides of the gap between them.

    Each is as long as that share of the gap.
    """
    width = alpha / math.sqrt(before.rates[-1] * after.rates[0])
    stop = min(before.stop, after.start) - min(FRAYED * width, (before.stop - before.start) / 4)
    start = max(before.stop, after.start) + min(FRAYED * width, (after.stop - after.start) / 4)
    read = max(share * (start - stop), LEAST_READ * width)
    first, last = before.times.searchsorted([stop - read, stop])
    left = before[max(0, min(first, last - 2)) : max(last, 2)]
    first, last = after.times.searchsorted([start, start + read])
    return left, after[min(first, after.times.size - 2) : max(last, first + 2)]


def _link(segments: Sequence[Ridge], i: int, j: int, alpha: float) -> Link | None:
    before, after = segments[i], segments[j]
    seen = before.stop - before.start + after.stop - after.start
    if not _follows(before, after) or after.start - before.stop > 2 * seen:
        return None
    sides = _facing(before, after, alpha, 1 / 3)
    times, heights = [x.times.mean() for x in sides], [np.log(x.rates).mean() for x in sides]
    chord = (heights[1] - heights[0]) / (times[1] - times[0])
    slopes = np.array([np.polyfit(x.times - x.start, np.log(x.rates), 1)[0] for x in sides])
    miss = alpha * (times[1] - times[0]) * math.sqrt(np.mean((slopes - chord) ** 2))
    line = np.array([chord, heights[0] - chord * times[0]])
    miss /= MOST_MISS + BEND * (times[1] - times[0]) * math.exp(np.mean(heights)) / alpha
    return Link(miss, i, j, line) if miss < 1 else None


def _is_intersection(i: int, segments: Sequence[Ridge], links: list[Link], alpha: float) -> bool:
    """Whether it is the merged ridge of two modes: it lies on both of their ways across a gap."""
    own = segments[i]
    over = [
        x
        for x in links
        if segments[x.before].stop < own.times[own.times.size // 4]
        and segments[x.after].start > own.times[3 * own.times.size // 4]
        and alpha * np.median(np.abs(np.log(own.rates) - np.polyval(x.line, own.times))) < REACH / 2
    ]
    return any(_differ(x, y, segments) for x in over for y in over)


def _differ(one: Link, other: Link, segments: Sequence[Ridge]) -> bool:
    """Whether two links are of two modes: they join segments that run at the same time."""
    pairs = (one.before, other.before), (one.after, other.after)
    return all(
        i != j and not _follows(segments[i], segments[j]) and not _follows(segments[j], segments[i])
        for i, j in pairs
    )


def _skips(link: Link, links: list[Link]) -> bool:
    """Whether it jumps over a segment that it could pass through."""
    onward = {x.after for x in links if x.before == link.before}
    return any(x.after == link.after and x.before in onward for x in links)


def _bridge(before: Ridge, after: Ridge, residual: Samples, alpha: float) -> Ridge:
    left, right = _facing(before, after, alpha, 1)
    times, phases = np.append(left.times, right.times), np.append(left.phases, right.phases)
    later = np.arange(times.size) >= left.times.size
    # The later side's phase is known but for whole turns. The smoothest curve tells them roughly.
    places = (2 * times - left.start - right.stop) / (right.stop - left.start)
    design = np.column_stack([legendre.legvander(places, min(4, times.size - 2)), later])
    turns = TURN * round(np.linalg.lstsq(design, phases, rcond=None)[0][-1] / TURN)
    curve = Legendre.fit(times, phases - turns * later, min(BRIDGE_DEGREE, times.size - 1))
    widths = (right.start - left.stop) * math.sqrt(left.rates[-1] * right.rates[0]) / alpha
    times = np.linspace(left.stop, right.start, max(math.ceil(2 * widths), 2) + 1)[1:-1]
    change, more = _best_change(curve, times, (left.stop, right.start), residual)
    rates = (curve.deriv()(times) + change.deriv()(times)).clip(left.rates[-1] / 10, np.pi)
    ends = [left.stop, right.start], [left.amplitudes[-1], right.amplitudes[0]]
    before, after = before[before.times <= left.stop], after[after.times >= right.start]
    return Ridge(
        np.concatenate([before.times, times, after.times]),
        np.concatenate([before.rates, rates, after.rates]),
        np.concatenate([before.phases, curve(times) + change(times), after.phases - turns + more]),
        np.concatenate([before.amplitudes, np.interp(times, *ends), after.amplitudes]),
    )


def _best_change(
    curve: Legendre, nodes: Array, gap: tuple[float, float], residual: Samples
) -> tuple[Polynomial, float]:
    """The smooth change of a gap's phase that matches the signal best, and the turns it adds."""
    own = slice(*residual.times.searchsorted(gap))
    times, widths = residual.times[own], np.full(nodes.size, 2 * (nodes[0] - gap[0]))
    size, angle, _ = kernels.fit_microlocal(
        times, residual.values[own], curve(times), nodes, widths, 0, threads()
    )
    step = Polynomial([1 / 2, 15 / 16, 0, -10 / 16, 0, 3 / 16], gap)  # from 0 to 1
    bump = Polynomial([1, 0, -2, 0, 1], gap)  # from 0 to 1 and back
    # A turn in every four widths moves the frequency by up to three bandwidths.
    most = min(nodes.size // 8, _MOST_TURNS)
    grid = np.meshgrid(np.arange(-most, most + 1), np.arange(-4 * most, 4 * most + 1) / 8)
    steps, bumps = TURN * np.reshape(grid, (2, -1))
    changes = np.outer(steps, step(nodes)) + np.outer(bumps, bump(nodes))
    matches = np.nansum(size * np.cos(angle - changes), axis=1)
    best = np.lexsort((np.abs(changes).sum(1), -matches))[0]  # With no samples, no change.
    return steps[best] * step + bumps[best] * bump, float(steps[best])
