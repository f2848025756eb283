"""Which segments belong to one mode (Algorithm 6, by rule)."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..model.arrays import TURN, Array
from .segments import Track

# Two segments continue each other if one smooth phase passes through both within this many radians
# (RMS). A random pairing of equal frequencies misses by about as much, and a wrong one by turns.
_BRIDGE_MISS = 0.35
# Each end is tried with this many of the starts that follow it.
_CANDIDATES = 4


class _Bridge(NamedTuple):
    cost: float
    turns: int  # to add to the later segment's phase
    last: int  # one past the earlier segment's last unbent peak
    first: int  # the later segment's first


def group(segments: Sequence[Track]) -> list[Track]:
    """Join the segments whose phases continue each other, the smoothest pairings first."""
    segments = sorted(segments, key=lambda x: x.start)
    links = sorted((_bridge(segments[i], segments[j]), i, j) for i, j in _near_pairs(segments))
    following: dict[int, tuple[int, _Bridge]] = {}
    followers = set()
    for bridge, i, j in links:
        if bridge.cost < np.inf and i not in following and j not in followers:
            following[i] = j, bridge
            followers.add(j)
    out = []
    for last in range(len(segments)):
        if last not in followers:
            chain, bridges = [segments[last]], []
            while last in following:
                last, bridge = following[last]
                chain.append(segments[last])
                bridges.append(bridge)
            out.append(_joined(chain, bridges))
    return out


def join(segments: Sequence[Track]) -> list[Track]:
    """The segments of one mode, in as few unbroken tracks as their phases allow."""
    tracks: list[Track] = []
    for segment in sorted(segments, key=lambda x: x.start):
        if tracks and segment.start <= tracks[-1].stop:
            segment = segment[segment.times > tracks[-1].stop]
        if segment.times.size < 3:
            continue
        if tracks and (bridge := _bridge(tracks[-1], segment)).cost < np.inf:
            tracks[-1] = _joined([tracks[-1], segment], [bridge])
        else:
            tracks.append(segment)
    return tracks


def bridged(before: Track, after: Track) -> Track:
    """Both as one track, however poorly they fit."""
    return _joined(
        [before, after], [_span(before, after, 0.0)._replace(last=before.times.size, first=0)]
    )


def _near_pairs(segments: Sequence[Track]) -> list[tuple[int, int]]:
    """Ends and later starts that are near enough in time and frequency to be worth a fit."""
    starts = np.array([x.start for x in segments])
    rates = np.array([x.rates[0] for x in segments])
    lengths = np.array([x.stop - x.start for x in segments])
    pairs = []
    for i, before in enumerate(segments):
        width = before.width(-1)
        # A bridge is no longer than what it rests on, give or take a few windows.
        reach = min(2 * lengths[i] + 4 * width, 40 * width)
        later = slice(*np.searchsorted(starts, [before.stop - width, before.stop + reach]))
        gaps = starts[later] - before.stop
        bandwidths = np.abs(np.log(rates[later] / before.rates[-1])) * before.alpha
        near = (bandwidths < 3 + 3 * np.abs(gaps) / width) & (bandwidths < 0.6 * before.alpha)
        near &= (gaps < 2 * lengths[later] + 4 * width) & (gaps + lengths[later] > width)
        found = [j for j in (later.start + np.flatnonzero(near)).tolist() if j > i]
        pairs += [(i, j) for j in found[:_CANDIDATES]]
    return pairs


def _bridge(before: Track, after: Track) -> _Bridge:
    """One smooth phase through both ends, without their last peaks, which are bent."""
    near = _span(before, after, 1.0)
    return near if near.cost < 1.5 else min(near, _span(before, after, 2.5))


def _span(before: Track, after: Track, bent: float) -> _Bridge:
    width = before.width(-1)
    gap = max(after.start - before.stop, 0.0)
    rest = max(gap, 3 * width)
    end, start = before.stop - bent * width, after.start + bent * after.width(0)
    left, right = (
        _inner(before.times, end - rest, end, 0),
        _inner(after.times, start, start + rest, -1),
    )
    times = np.concatenate([before.times[left], after.times[right]])
    phases = np.concatenate([before.phases[left], after.phases[right]])
    later = np.arange(times.size) >= left.stop - left.start
    powers = np.vander((times - times.mean()) / (np.ptp(times) / 2), 5 if times.size >= 12 else 4)
    both = np.stack([phases - phases[0], TURN * later], axis=1)
    miss, step = (both - powers @ np.linalg.lstsq(powers, both, rcond=None)[0]).T
    turns = round(-float(miss @ step) / float(step @ step + 1e-300))
    rms = np.sqrt(np.sum((miss + turns * step) ** 2) / max(1, times.size - powers.shape[1]))
    sizes = before.amplitudes[left], after.amplitudes[right]
    shares = np.concatenate([before.noise[left], after.noise[right]]) / np.concatenate(sizes) ** 2
    jitter = np.sqrt(shares.mean() / 2)  # of the phase, from the noise
    # Of equally smooth pairings, take the one of like amplitudes, and then the nearer one.
    cost = np.log(np.hypot(rms, 0.03) / 0.03) + abs(np.log(sizes[0].mean() / sizes[1].mean()))
    cost += 0.02 * gap / width + 0.2 * bent
    smooth = rms <= np.hypot(_BRIDGE_MISS, 1.5 * jitter)
    return _Bridge(float(cost) if smooth else np.inf, turns, left.stop, right.start)


def _inner(times: Array, low: float, high: float, far_end: int) -> slice:
    """The peaks between two times, or else the three at the far end."""
    first, last = np.searchsorted(times, [low, high]).tolist()
    if last - first >= 3:
        return slice(first, last)
    first = max(0, last - 3) if far_end == 0 else min(first, times.size - 3)
    return slice(first, first + 3)


def _joined(chain: Sequence[Track], bridges: Sequence[_Bridge]) -> Track:
    if not bridges:
        return chain[0]
    firsts = [0, *(x.first for x in bridges)]
    lasts = [*(x.last for x in bridges), chain[-1].times.size]
    shifts = TURN * np.cumsum([0, *(x.turns for x in bridges)])
    parts = [
        np.array([x.times, x.rates, x.amplitudes, x.phases + shift, x.noise])[
            :, min(a, b) : max(a, b)
        ]
        for x, a, b, shift in zip(chain, firsts, lasts, shifts, strict=True)
    ]
    whole = Track(chain[0].alpha, *np.concatenate(parts, axis=1))
    return whole[np.diff(np.maximum.accumulate(whole.times), prepend=-np.inf) > 0]
