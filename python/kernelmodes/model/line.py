"""A line: a mode of constant frequency, whose size is steady, sloped or decaying."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from .arrays import Array
from .cached import cached_property
from .curve import DEGREE, Curve
from .oscillation import Oscillation, Piece
from .waveform import Waveform, series_of

# It takes two cycles to see that a wave repeats. Noise moves their count by up to a tenth.
FEWEST_CYCLES = 1.8
# A decaying line ends after this many e-folds, at 1e-11 of its first size.
_FOLDS = 25
# With this many e-folds between knots, a spline of degree 7 is an exponential to nine digits.
_FOLDS_PER_INTERVAL = 0.4


class Envelope(IntEnum):
    STEADY = 0  # 1
    SLOPED = 1  # 1 + change · u
    DECAYING = 2  # exp(-change · u)


@dataclass(frozen=True, eq=False)
class Line:
    """size · envelope(u) · waveform(rate · (t - centre) + shift), with u = (t - centre) / reach.

    The line lasts from `start` to `span`. A learned waveform holds the size and the shift itself.
    """

    span: float
    centre: float
    reach: float
    rate: float
    waveform: Waveform
    learned: bool
    size: float = 1.0
    shift: float = 0.0
    envelope: Envelope = Envelope.STEADY
    change: float = 0.0
    pinned: bool = False  # whether its rate is one of the calendar's, and not fitted
    start: float = 0.0

    @cached_property
    def harmonics(self) -> list[int]:
        """Those whose weights are fitted."""
        return series_of(self.waveform).nonzero()[0].tolist() if self.learned else []

    @cached_property
    def mode(self) -> Oscillation:
        """The same line as splines."""
        start, stop, intervals = self.start, self.span, 1
        decay = self.change / self.reach * (self.envelope == Envelope.DECAYING)
        if decay:
            stop = min(stop, start + _FOLDS / decay) if decay > 0 else stop
            intervals += int(abs(decay) * (stop - start) / _FOLDS_PER_INTERVAL)
        ends = start + _ONE * (stop - start) - self.centre
        lags = centres(start, stop, intervals) - self.centre if intervals > 1 else ends
        if decay:
            half = decay * (stop - start) / intervals / 2
            sizes = np.exp(-decay * lags) * (half / np.sinh(half)) ** (DEGREE + 1)
        else:
            sizes = 1 + self.change / self.reach * lags
        phases = self.shift + self.rate * ends
        piece = Piece(Curve(start, stop, self.size * sizes), Curve(start, stop, phases))
        vars(piece)["rate"] = self.rate
        if self.envelope == Envelope.STEADY:
            vars(piece)["weight"] = self.size**2 * (stop - start)
        return Oscillation((piece,), self.waveform, self.learned)


def centres(start: float, stop: float, intervals: int) -> Array:
    """Those of a curve's B-splines. Coefficients that lie on a line over them give that line."""
    return start + (np.arange(intervals + DEGREE) - DEGREE // 2) * ((stop - start) / intervals)


_ONE = centres(0, 1, 1)
