"""Algorithm 4: the segments of the lowest frequency. A_low of section 8.2 is one of them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..model.oscillation import Oscillation
from ..model.waveform import series_of
from .algorithm5_extension import extend
from .energy import LEAST_TURNED, REACH, Energy, Octave
from .ridge import Point, Ridge, continued, measure
from .sweeps import State

# What is weaker than this share of a peeled harmonic beside it is that harmonic's own error: a
# fit at α = 25 misses a few percent of a quick change, and harmonic k has k times the phase's.
LEFTOVER = 0.1


@dataclass(frozen=True)
class Search:
    """How the lowest frequency is looked for."""

    alpha: float
    least_amplitude: float  # of the paper's ε₀


def lowest_segments(state: State, search: Search) -> list[Ridge]:
    """The segments through the lowest octave that has any, slowest first; none if all is peeled.

    The state's modes are the paper's modes and segments, so its residual is v_τ (lines 2 to 5).
    """
    energy = Energy(state.residual, search.alpha, search.least_amplitude)
    for number in reversed(range(energy.count)):
        segments: list[Ridge] = []
        tried: list[Ridge] = []
        for fragment in sorted(_fragments(energy.octave(number), energy), key=len, reverse=True):
            if any(_holds(x, fragment, search.alpha) for x in tried):
                continue
            tried.append(segment := extend(fragment, energy))  # line 27
            lasts = segment.turned > LEAST_TURNED  # line 28
            if lasts and not _is_leftover(segment, state.modes, search.alpha):
                segments.append(segment)
        if segments:
            return sorted(segments, key=lambda x: x.turned / (x.stop - x.start))
    return []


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


def _holds(segment: Ridge, fragment: list[Point], alpha: float) -> bool:
    middle = fragment[len(fragment) // 2]
    return bool(segment.distances(np.array(middle.time), np.array(middle.rate), alpha) < 1)


def _is_leftover(segment: Ridge, peeled: Sequence[Oscillation], alpha: float) -> bool:
    """Whether, for most of its length, it is no more than the error of the harmonics beside it."""
    expected = np.zeros(segment.times.size)
    for mode in peeled:
        amplitudes, _, rates = mode.at(segment.times)
        present, sizes = rates > 0, np.abs(series_of(mode.waveform))
        multiples = segment.rates[present] / rates[present]
        nearest = np.rint(multiples).astype(int).clip(1, sizes.size - 1)
        near = alpha * np.abs(np.log(multiples / nearest)) < REACH
        expected[present] += near * nearest * sizes[nearest] * np.abs(amplitudes[present])
    return bool(np.mean(segment.amplitudes < LEFTOVER * expected) > 0.5)
