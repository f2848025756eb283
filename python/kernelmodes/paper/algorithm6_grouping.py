"""Algorithm 6, MODE_PROCESS: discard segments, group the others, and join each group into a mode.

The paper leaves these decisions to the user, or to rules that it does not give.
"""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Sequence
from functools import reduce
from itertools import pairwise, permutations
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre

from ..model.arrays import TURN, Array
from .energy import REACH
from .ridge import Ridge

# In widths. A window this close to a segment's end overlaps whatever ended it.
FRAYED = 1
# Each side of a gap is read over the gap's own length, and at least over this many widths.
LEAST_READ = 3
# Two segments are one mode if a straight line in log frequency misses them by under this many
# bandwidths, in RMS. It misses two modes that are just resolved by half their reach.
MOST_MISS = REACH / 3
# The phase across a gap is a polynomial of this degree: the frequency's value and slope at both
# sides fix a quartic, and the whole number of cycles one more term.
BRIDGE_DEGREE = 5


class Link(NamedTuple):
    """Segment `before` may go on as `after`, along the line `np.polyval(line, t)` in log rate."""

    miss: float
    before: int
    after: int
    line: Array


def group_by_rule(segments: Sequence[Ridge], alpha: float) -> list[list[int]]:
    """Each segment goes on as the one that continues its frequency most straightly (lines 3-18)."""
    links = [_link(segments, i, j, alpha) for i, j in permutations(range(len(segments)), 2)]
    possible = sorted((x for x in links if x and x.miss < MOST_MISS), key=lambda x: x.miss)
    kept = {i for i in range(len(segments)) if not _is_intersection(i, segments, possible, alpha)}
    following: dict[int, int] = {}
    for link in possible:
        free = link.before not in following and link.after not in following.values()
        if free and {link.before, link.after} <= kept and not _skips(link, possible, kept):
            following[link.before] = link.after
    groups = [[i] for i in sorted(kept - set(following.values()))]
    for group in groups:
        while group[-1] in following:
            group.append(following[group[-1]])
    return groups


def group_by_user(
    segments: Sequence[Ridge], ask: Callable[[Sequence[Ridge]], Any]
) -> list[list[int]]:
    """The user's groups, checked. The segments are in order of their start."""
    answer = ask(segments)
    try:
        groups = [list(group) for group in answer]
    except TypeError:
        raise TypeError(
            f"group returned {answer!r:.80}. Return a list of segment numbers for each mode, "
            "such as [[0, 2], [1, 3]]."
        ) from None
    used = [i for group in groups for i in group]
    for i in used:
        if not segments:
            raise ValueError(f"group returned {i!r}, but there are no segments. Return [].")
        if not isinstance(i, numbers.Integral) or not 0 <= int(i) < len(segments):
            raise ValueError(
                f"group returned {i!r}. Segments have the numbers 0 to {len(segments) - 1}."
            )
        if used.count(i) > 1:
            raise ValueError(f"group put segment {i} in two places. Give each to one mode at most.")
    groups = [sorted(group) for group in groups if group]
    for i, j in (pair for group in groups for pair in pairwise(group)):
        if not _follows(segments[i], segments[j]):
            raise ValueError(
                f"group put segments {i} and {j} in one mode, but they run at the same time. "
                "Give them to different modes."
            )
    return groups


def join(group: Sequence[Ridge], alpha: float) -> Ridge:
    """One ridge, with the phase and the amplitude interpolated across the gaps (line 22)."""
    return reduce(lambda before, after: _bridge(before, after, alpha), group)


def _follows(before: Ridge, after: Ridge) -> bool:
    """Whether they overlap by less than half of the shorter."""
    shorter = min(x.stop - x.start for x in (before, after))
    return before.stop - after.start < shorter / 2


def _facing(before: Ridge, after: Ridge, alpha: float) -> tuple[Ridge, Ridge]:
    """The sound parts of two segments on both sides of the gap between them."""
    width = alpha / math.sqrt(before.rates[-1] * after.rates[0])
    stop = min(before.stop, after.start) - min(FRAYED * width, (before.stop - before.start) / 4)
    start = max(before.stop, after.start) + min(FRAYED * width, (after.stop - after.start) / 4)
    read = max(start - stop, LEAST_READ * width)
    first, last = before.times.searchsorted([stop - read, stop])
    left = before[max(0, min(first, last - 2)) : max(last, 2)]
    first, last = after.times.searchsorted([start, start + read])
    return left, after[min(first, after.times.size - 2) : max(last, first + 2)]


def _link(segments: Sequence[Ridge], i: int, j: int, alpha: float) -> Link | None:
    before, after = segments[i], segments[j]
    seen = before.stop - before.start + after.stop - after.start
    if not _follows(before, after) or after.start - before.stop > 2 * seen:
        return None
    sides = _facing(before, after, alpha)
    times = np.concatenate([x.times for x in sides])
    heights = np.log(np.concatenate([x.rates for x in sides]))
    line = np.polyfit(times, heights, 1)
    return Link(alpha * float(np.std(heights - np.polyval(line, times))), i, j, line)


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


def _skips(link: Link, links: list[Link], kept: set[int]) -> bool:
    """Whether it jumps over a segment that it could pass through."""
    onward = {x.after for x in links if x.before == link.before}
    return any(x.after == link.after and x.before in onward & kept for x in links)


def _bridge(before: Ridge, after: Ridge, alpha: float) -> Ridge:
    left, right = _facing(before, after, alpha)
    middle, half = (left.start + right.stop) / 2, (right.stop - left.start) / 2
    places = (np.append(left.times, right.times) - middle) / half
    phases, later = np.append(left.phases, right.phases), np.arange(places.size) >= left.times.size
    # The later side's phase is known but for whole turns, which the smoothest curve tells.
    design = np.column_stack([legendre.legvander(places, BRIDGE_DEGREE - 1), later])
    turns = TURN * round(np.linalg.lstsq(design, phases, rcond=None)[0][-1] / TURN)
    design = legendre.legvander(places, min(BRIDGE_DEGREE, places.size - 2))
    curve = np.linalg.lstsq(design, phases - turns * later, rcond=None)[0]
    count = math.ceil(2 * (right.start - left.stop) * max(left.rates[-1], right.rates[0]) / alpha)
    times = np.linspace(left.stop, right.start, max(count, 1) + 1)[1:-1]
    places = (times - middle) / half
    rates = legendre.legval(places, legendre.legder(curve)) / half
    ends = [left.stop, right.start], [left.amplitudes[-1], right.amplitudes[0]]
    before = before[before.times <= left.stop]
    after = after[after.times >= right.start]
    after = after[after.times > before.stop]
    return Ridge(
        np.concatenate([before.times, times, after.times]),
        np.concatenate([before.rates, rates.clip(left.rates[-1] / 10), after.rates]),
        np.concatenate([before.phases, legendre.legval(places, curve), after.phases - turns]),
        np.concatenate([before.amplitudes, np.interp(times, *ends), after.amplitudes]),
    )
