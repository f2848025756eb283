"""What the filter starts from: the fields of `Start` in cpp/live/tracker.hpp.

Times are in samples, rates in radians a sample, and sizes those of (signal - offset) / scale.
A `wander` is the two variances that drive a walk: that of its value, and that of its slope.
"""

from __future__ import annotations

from dataclasses import dataclass

from ..model.arrays import Array

Two = tuple[float, float]


@dataclass(frozen=True, eq=False)
class WaveStart:
    row: int
    weights: Array  # c with waveform = Re Σ c[k] exp(ikθ)
    learned: bool  # whether the filter may change them
    seen: float  # the samples that they rest on
    rates: Two  # the least and the greatest that it has had
    present: bool
    amplitude: float
    phase: float
    rate: float
    amplitude_wander: Two
    phase_wander: Two
    # With either of these variances above 0, the phase is not known.
    amplitude_doubt: float = 0.0
    rate_doubt: float = 0.0


@dataclass(frozen=True, eq=False)
class RhythmStart:
    row: int
    amplitude: float
    phase: float
    rate: float
    decay: float
    power: float  # the variance of its values
    known: bool  # whether the amplitude and the phase are


@dataclass(frozen=True, eq=False)
class Start:
    offset: float
    scale: float
    frequency_unit: float  # the frequency of one radian a sample
    noise_weights: Array  # of its autoregression
    noise_past: Array  # its last values, the latest first
    noise_variance: float  # of what drives it
    seen: float  # the samples that those rest on
    trend: Two  # the level and the slope
    trend_wander: Two
    level_known: bool
    waves: tuple[WaveStart, ...]
    beats: tuple[WaveStart, ...]
    rhythms: tuple[RhythmStart, ...]
    horizon: int  # the samples that are kept, to look for new modes in
    more_rows: int  # how many new modes can get a row of their own
    learns: bool = True  # if not, it is the bare filter
