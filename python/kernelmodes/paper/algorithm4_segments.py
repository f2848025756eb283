"""Algorithm 4: the segments of the lowest frequency. A_low of section 8.2 is one of them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..model.arrays import runs
from ..model.oscillation import Oscillation
from ..model.waveform import series_of
from .algorithm5_extension import extend
from .energy import REACH, Energy, Octave
from .ridge import EDGE, Point, Ridge, continued, measure

# What is weaker than this share of a peeled harmonic beside it is that harmonic's own error: a
# fit at α = 25 misses a few percent of a quick change, and harmonic k has k times the phase's.
LEFTOVER = 0.1


def lowest_segments(energy: Energy) -> list[Ridge]:
    """The segments through the lowest octave that has any, slowest first; none if all is peeled.

    The energy is that of v_τ, the signal less the modes and segments so far (lines 2 to 5).
    """
    for number in reversed(range(energy.count)):
        segments: list[Ridge] = []
        tried: list[Ridge] = []
        for fragment in sorted(_fragments(energy.octave(number), energy), key=len, reverse=True):
            if any(_overlaps(x, Ridge.through(fragment), energy.alpha) for x in tried):
                continue
            tried.append(segment := extend(fragment, energy))  # line 27
            if any(_overlaps(x, segment, energy.alpha) for x in segments):
                continue
            if is_lasting(segment, energy) and not _is_leftover(
                segment, energy.peeled, energy.alpha
            ):
                segments.append(segment)
        if segments:
            return sorted(segments, key=lambda x: x.rates.min())
    return []


def is_crowded(energy: Energy) -> bool:
    """Whether peaks that make no segment go on for twice ε₃: tones too close for this window."""
    for octave in map(energy.octave, range(energy.count)):
        peaks = np.flatnonzero(octave.inside & (octave.loud | (octave.strong & octave.crowded)))
        columns, first = np.unique(octave.columns[peaks], return_index=True)
        turned = np.zeros(octave.nodes.size)
        turned[columns] = octave.rates[peaks[first]] * octave.nodes[1]
        least = 2 * energy.least_turned(float(octave.rates.mean()) if peaks.size else np.pi)
        if any(turned[a:b].sum() > least for a, b in runs(turned > 0)):
            return True
    return False


def _fragments(octave: Octave, energy: Energy) -> Iterator[list[Point]]:
    """ω_low, a_low and θ_low at each τ (lines 6 to 10), cut where they break (lines 17 to 24)."""
    peaks = np.flatnonzero(octave.inside & octave.strong & ~octave.crowded)
    columns, first = np.unique(octave.columns[peaks], return_index=True)
    fragment: list[Point] = []
    follows = np.diff(columns, prepend=-2) == 1
    for column, rate, adjacent in zip(columns, octave.rates[peaks[first]], follows, strict=True):
        point = measure(energy.samples, octave.nodes[column], rate, energy.alpha)
        if fragment and adjacent and (new := continued(fragment[-1], point, energy.alpha)):
            fragment.append(new)
            continue
        if fragment:
            yield fragment
        fragment = [point] if np.isfinite(point.phase) else []
    if fragment:
        yield fragment


def is_lasting(segment: Ridge, energy: Energy) -> bool:
    """Line 28: whether it is above the threshold for ε₃."""
    above = segment.amplitudes > [energy.threshold(rate) for rate in segment.rates]
    turned = np.sum(np.diff(segment.phases) * (above[1:] & above[:-1]))
    return bool(turned > energy.least_turned(float(segment.rates.mean())))


def _overlaps(one: Ridge, other: Ridge, alpha: float) -> bool:
    """Whether they share a peak."""
    return bool(np.any(one.distances(other.times, other.rates, alpha) < 1))


def _is_leftover(segment: Ridge, peeled: Sequence[Oscillation], alpha: float) -> bool:
    """Whether, for most of its length, it is no more than the error of the harmonics beside it."""
    expected = np.zeros(segment.times.size)
    curves = [mode.at(segment.times) for mode in peeled]
    for mode, (amplitudes, _, rates) in zip(peeled, curves, strict=True):
        if not (present := rates > 0).any():
            continue
        rates, sizes = rates[present], np.abs(series_of(mode.waveform))
        multiples, times = segment.rates[present] / rates, segment.times[present]
        nearest = np.rint(multiples).astype(int).clip(1, sizes.size - 1)
        near = alpha * np.abs(multiples - nearest) < REACH
        # At its ends, and where it meets another mode, all of a harmonic may be wrong.
        room = np.minimum(times - mode.pieces[0].start, mode.pieces[-1].stop - times)
        company = sum(np.abs(x[2][present] - rates) < REACH / alpha * rates for x in curves)
        shares = np.where((room * rates < EDGE * alpha) | (company > 1), 1, LEFTOVER) * nearest
        expected[present] += (
            near * shares.clip(max=2) * sizes[nearest] * np.abs(amplitudes[present])
        )
    return bool(np.mean(segment.amplitudes < expected) > 0.5)
