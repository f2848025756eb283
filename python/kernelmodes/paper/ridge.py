"""The paper's fragments and segments: a fundamental's frequency, phase and amplitude at times τ."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._native import kernels
from ..model.arrays import TURN, Array
from ..model.curve import Curve
from ..model.oscillation import Oscillation, Piece
from ..model.record import Samples
from ..model.waveform import COSINE, Waveform, series_of

# The paper's ε₁ of section 10.1, in bandwidths for each window width. A chirp that is quicker
# smears its ridge to a third of its energy.
STEEPEST = 6
# Its ε₂, in radians for each width: the phase may run a bandwidth off the frequency.
MOST_SLIP = 1
# A record's end cuts off over 1e-4 of a window within this many widths, and other modes leak in.
EDGE = 2.5
# Within this many it cuts off over 2%, and moves the ridge itself.
CUT_OFF = 1.5
# A ridge is described at this many times in each width, as the finest mesh of the energy is.
_POINTS_PER_WIDTH = 4


class Point(NamedTuple):
    time: float
    rate: float
    phase: float
    amplitude: float


def measure(samples: Samples, time: float, rate: float, alpha: float) -> Point:
    """a and θ at τ, by the micro-local fit of degree 0 to the phase (t - τ)ω."""
    # The fit squares its window, so this width has the resolution of the energy.
    width = math.sqrt(2) * alpha / rate
    near = slice(*samples.times.searchsorted([time - 3 * width, time + 3 * width]))
    times = samples.times[near]
    amplitude, phase, _ = kernels.fit_microlocal(
        times,
        samples.values[near],
        (times - time) * rate,
        np.array([time]),
        np.array([width]),
        0,
        1,
    )
    return Point(time, rate, float(phase[0]), float(amplitude[0]))


def continued(last: Point, new: Point, alpha: float) -> Point | None:
    """The new point with its phase unwrapped, or None if section 10.1 cuts between the two."""
    advance = (new.time - last.time) * (new.rate + last.rate) / 2
    slip = (new.phase - last.phase - advance + np.pi) % TURN - np.pi
    # Where two meshes meet, a step may be too short to tell a slope from the scatter.
    widths = max(abs(advance) / alpha, 1 / _POINTS_PER_WIDTH)
    jump = alpha * abs(math.log(new.rate / last.rate))
    if jump <= STEEPEST * widths and abs(slip) <= MOST_SLIP * widths:
        return new._replace(phase=last.phase + advance + slip)
    return None


@dataclass(frozen=True, eq=False)
class Ridge:
    """The cosine `amplitudes * cos(phases)` at rising times."""

    times: Array
    rates: Array
    phases: Array
    amplitudes: Array

    @classmethod
    def through(cls, points: Sequence[Point]) -> Ridge:
        return cls(*np.array(points).T)

    @classmethod
    def of(cls, mode: Oscillation, alpha: float) -> Ridge:
        """The fundamental of a mode of one piece."""
        (piece,), weight = mode.pieces, series_of(mode.waveform)[1]
        widths = (piece.stop - piece.start) * abs(piece.rate) / alpha
        times = np.linspace(piece.start, piece.stop, math.ceil(_POINTS_PER_WIDTH * widths) + 2)
        amplitudes, phases, rates = mode.at(times)
        rates = np.maximum(rates, abs(piece.rate) / 10)  # A faded end may stall.
        return cls(times, rates, phases + np.angle(weight), np.abs(amplitudes * weight))

    def __getitem__(self, kept: Array | slice) -> Ridge:
        return Ridge(self.times[kept], self.rates[kept], self.phases[kept], self.amplitudes[kept])

    @property
    def start(self) -> float:
        return float(self.times[0])

    @property
    def stop(self) -> float:
        return float(self.times[-1])

    @property
    def turned(self) -> float:
        """∫ ω dτ."""
        return float(self.phases[-1] - self.phases[0])

    def distances(self, times: Array, rates: Array, alpha: float) -> Array:
        """From those places to this ridge, in bandwidths; infinite before and after it."""
        own = np.interp(times, self.times, np.log(self.rates), np.inf, np.inf)
        return alpha * np.abs(own - np.log(rates))

    def loose_ends(self, samples: Samples, alpha: float) -> tuple[bool, bool]:
        """Whether it starts after the record does, and whether it stops before."""
        before = (self.start - samples.times[0]) * self.rates[0] / alpha
        after = (samples.times[-1] - self.stop) * self.rates[-1] / alpha
        return bool(before > EDGE), bool(after > EDGE)

    def sound(self, samples: Samples, alpha: float) -> Ridge:
        """Without the times whose windows the record's ends cut off, up to a quarter at each."""
        room = np.minimum(self.times - samples.times[0], samples.times[-1] - self.times)
        kept, quarter = room * self.rates > CUT_OFF * alpha, self.times.size // 4
        kept[quarter : kept.size - quarter] = True
        return self[kept]

    def mode(self, waveform: Waveform | None, samples: Samples, alpha: float) -> Oscillation:
        """The mode with this fundamental, carried on to an end of the record that it nearly meets.

        With no waveform, it starts as a cosine and learns one.
        """
        from scipy.interpolate import CubicHermiteSpline

        late, early = self.loose_ends(samples, alpha)
        start, stop = self.start if late else 0.0, self.stop if early else samples.span
        own, intervals = self.sound(samples, alpha), math.ceil(self.turned / (2 * alpha))
        times = np.linspace(start, stop, 8 * intervals + 32)
        phases = CubicHermiteSpline(own.times, own.phases, own.rates)(times)
        for end, outside in ((0, times < own.start), (-1, times > own.stop)):
            # The frequency goes straight on, as it did over the last window.
            since = own.times - own.times[end]
            near = np.abs(since) <= max(2 * alpha / own.rates[end], np.diff(own.times)[end])
            slope, rate = np.polyfit(since[near], own.rates[near], 1)
            since = times[outside] - own.times[end]
            phases[outside] = own.phases[end] + since * (rate + slope * since / 2)
        amplitudes = np.interp(times, own.times, own.amplitudes)
        weight = series_of(waveform or COSINE)[1]
        rows = amplitudes / abs(weight), phases - np.angle(weight)
        piece = Piece(*(Curve.through(start, stop, times, x, intervals) for x in rows))
        return Oscillation((piece,), waveform or COSINE, learned=waveform is None)
