"""Which segments belong to one mode (Algorithm 6, by rule)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..model.arrays import TURN, Array
from .segments import Track

# Two segments continue each other if one smooth phase passes through both within this many radians
# (RMS). A random pairing of equal frequencies misses by about as much, and a wrong one by turns.
_BRIDGE_MISS = 0.35
# Each end is tried with this many of the starts that follow it.
_CANDIDATES = 4


def group(segments: Sequence[Track]) -> list[Track]:
    """Join the segments whose phases continue each other, the smoothest pairings first."""
    segments = sorted(segments, key=lambda x: x.start)
    links = sorted(
        (cost, i, j, turns)
        for i, j in _near_pairs(segments)
        for cost, turns in [_bridge(segments[i], segments[j])]
        if cost < np.inf
    )
    following: dict[int, tuple[int, int]] = {}
    followers = set()
    for _, i, j, turns in links:
        if i not in following and j not in followers:
            following[i] = j, turns
            followers.add(j)
    out = []
    for first in range(len(segments)):
        if first not in followers:
            chain, shifts, last = [segments[first]], [0], first
            while last in following:
                last, turns = following[last]
                chain.append(segments[last])
                shifts.append(shifts[-1] + turns)
            out.append(_joined(chain, shifts))
    return out


def join(segments: Sequence[Track]) -> list[Track]:
    """The segments of one mode, in as few unbroken tracks as their phases allow."""
    tracks: list[Track] = []
    for segment in sorted(segments, key=lambda x: x.start):
        if tracks and segment.start <= tracks[-1].stop:
            segment = segment[segment.times > tracks[-1].stop]
        if segment.times.size < 3:
            continue
        cost, turns = _bridge(tracks[-1], segment) if tracks else (np.inf, 0)
        if cost < np.inf:
            tracks[-1] = _joined([tracks[-1], segment], [0, turns])
        else:
            tracks.append(segment)
    return tracks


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


def _bridge(before: Track, after: Track) -> tuple[float, int]:
    """The cost of one smooth phase through both ends, and the turns to add to the later one."""
    width = before.width(-1)
    gap = max(after.start - before.stop, 0.0)
    rest = max(gap, 3 * width)
    # Whatever ended a segment has bent its last peaks.
    left = _inner(before.times, before.stop - width - rest, before.stop - width, -1)
    right = _inner(after.times, after.start + width, after.start + width + rest, 0)
    times = np.concatenate([before.times[left], after.times[right]])
    phases = np.concatenate([before.phases[left], after.phases[right]])
    later = np.arange(times.size) >= left.stop - left.start
    x = (times - times.mean()) / (np.ptp(times) / 2)
    basis, _ = np.linalg.qr(np.vander(x, 5 if times.size >= 12 else 4))
    both = np.stack([phases - phases[0], TURN * later], axis=1)
    miss, step = (both - basis @ (basis.T @ both)).T
    turns = round(-float(miss @ step) / float(step @ step + 1e-300))
    rms = np.sqrt(np.sum((miss + turns * step) ** 2) / max(1, times.size - basis.shape[1]))
    sizes = before.amplitudes[left], after.amplitudes[right]
    shares = np.concatenate([before.noise[left], after.noise[right]]) / np.concatenate(sizes) ** 2
    jitter = np.sqrt(shares.mean() / 2)  # of the phase, from the noise
    if rms > np.hypot(_BRIDGE_MISS, 1.5 * jitter):
        return np.inf, turns
    ratio = abs(np.log(sizes[0].mean() / sizes[1].mean()))
    # Of equally smooth pairings, take the one of like amplitudes, and then the nearer one.
    return float(rms / _BRIDGE_MISS + ratio + 0.02 * gap / width), turns


def _inner(times: Array, low: float, high: float, end: int) -> slice:
    """The peaks between two times, or else the three at that end."""
    first, last = np.searchsorted(times, [low, high]).tolist()
    if last - first >= 3:
        return slice(first, last)
    count = min(times.size, 5)
    return slice(0, count) if end == 0 else slice(times.size - count, times.size)


def _joined(chain: Sequence[Track], turns: Sequence[int]) -> Track:
    if len(chain) == 1:
        return chain[0]
    parts = []
    for i, (track, shift) in enumerate(zip(chain, turns, strict=True)):
        trim = min(2, (track.times.size - 3) // 2)  # the bent peaks beside a cut
        part = track[trim if i else 0 : track.times.size - (trim if i + 1 < len(chain) else 0)]
        parts.append([part.times, part.rates, part.amplitudes, part.phases + TURN * shift, part.noise])
    whole = Track(chain[0].alpha, *np.concatenate(parts, axis=1))
    return whole[np.diff(np.maximum.accumulate(whole.times), prepend=-np.inf) > 0]
