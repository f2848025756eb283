"""Which segments belong to one mode (Algorithm 6, by rule)."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._native import kernels, threads
from ...model.arrays import TURN, Array
from .segments import Segments
from .track import Track

# Two segments continue each other if one smooth phase passes through both within this many radians
# (RMS). A random pairing of equal frequencies misses by about as much, and a wrong one by turns.
_BRIDGE_MISS = 0.35
# Each end is tried with this many of the starts that follow it.
_CANDIDATES = 4


class _Bridge(NamedTuple):
    turns: int  # to add to the later segment's phase
    last: int  # one past the earlier segment's last unbent peak, in the table
    first: int  # the later segment's first


def group(segments: Segments, most: int) -> tuple[list[Track], Segments]:
    """Join the segments whose phases continue each other, the smoothest pairings first.

    Returns the `most` joined tracks with most energy, and the segments that stay alone.
    """
    peaks = segments.peaks
    segments = segments[np.argsort(peaks.times[segments.bounds[:, 0]], kind="stable")]
    links = kernels.near_links(
        peaks.table, peaks.alpha, segments.bounds, _CANDIDATES, _BRIDGE_MISS, threads()
    )
    following: dict[int, tuple[int, _Bridge]] = {}
    followers = set()
    for i, j, *bridge in links.tolist():
        if i not in following and j not in followers:
            following[i] = j, _Bridge(*bridge)
            followers.add(j)
    chains, energies = [], segments.sums[:, 1].tolist()
    for head in sorted(following.keys() - followers):
        last, bridges, energy = head, [], energies[head]
        while last in following:
            last, bridge = following[last]
            bridges.append(bridge)
            energy += energies[last]
        chains.append((energy, (segments.bounds[head, 0], segments.bounds[last, 1]), bridges))
    least = min(sorted((x[0] for x in chains), reverse=True)[:most], default=0)
    tracks = [_joined(peaks.alpha, peaks.table, *x[1:]) for x in chains if x[0] >= least]
    alone = np.ones(len(segments.bounds), bool)
    alone[[*following, *followers]] = False
    return tracks, segments[alone]


def join(segments: Sequence[Track]) -> list[Track]:
    """The segments of one mode, in as few unbroken tracks as their phases allow."""
    tracks: list[Track] = []
    for segment in sorted(segments, key=lambda x: x.start):
        if tracks and segment.start <= tracks[-1].stop:
            segment = segment[segment.times > tracks[-1].stop]
        if segment.times.size < 3:
            continue
        both, smooth = _across(tracks[-1], segment, False) if tracks else (segment, False)
        if smooth:
            tracks[-1] = both
        else:
            tracks.append(segment)
    return tracks


def bridged(before: Track, after: Track) -> Track:
    """Both as one track, however poorly they fit."""
    return _across(before, after, True)[0]


def _across(before: Track, after: Track, whole: bool) -> tuple[Track, bool]:
    """Both as one track, whole or without their bent ends, and whether the bridge is smooth."""
    table = np.hstack([before.table, after.table])
    cut, count = before.times.size, table.shape[1]
    bounds = np.array([[0, cut], [cut, count]])
    smooth, turns, last, first = kernels.bridge(table, before.alpha, bounds, whole, _BRIDGE_MISS)
    bridge = _Bridge(turns, cut, cut) if whole else _Bridge(turns, last, first)
    return _joined(before.alpha, table, (0, count), [bridge]), smooth


def _joined(alpha: float, table: Array, ends: tuple[int, int], bridges: Sequence[_Bridge]) -> Track:
    turns, lasts, firsts = zip(*bridges, strict=True)
    spans = zip([ends[0], *firsts], [*lasts, ends[1]], strict=True)
    parts = [table[:, min(a, b) : max(a, b)] for a, b in spans]
    whole = Track(alpha, np.concatenate(parts, axis=1))
    whole.phases[:] += TURN * np.repeat(np.cumsum([0, *turns]), [x.shape[1] for x in parts])
    reached = np.maximum.accumulate(whole.times)
    rising = reached[1:] > reached[:-1]
    return whole if rising.all() else whole[np.append(True, rising)]
