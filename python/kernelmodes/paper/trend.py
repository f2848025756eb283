"""A trend, which the paper's signals lack. An offset or a drift would leak into every window."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..model.arrays import TURN, sum_of_squares
from ..model.curve import DEGREE, Curve
from ..model.oscillation import less
from ..model.record import Samples

# Knots two periods apart follow a quarter of the slowest mode's frequency, and no more.
PERIODS_PER_KNOT = 2
# A stiff curve takes under this share from a mode of ten cycles, mostly at the record's ends. A
# more flexible trend must explain more, or it is that.
LEAST_GAIN = 0.02


@dataclass(frozen=True, eq=False)
class Trend:
    """A least-squares spline with so many `intervals`, or a straight line if that is 0."""

    curve: Curve
    intervals: int

    @classmethod
    def fit(cls, samples: Samples, intervals: int) -> Trend:
        times, values, span = samples.times, samples.values, samples.span
        if intervals:
            return cls(Curve.through(0, span, times, values, intervals), intervals)
        centred = times - times.mean()
        slope = np.einsum("i,i->", centred, values) / sum_of_squares(centred)
        # A straight spline's coefficients are its values at the middles of its B-splines.
        middles = span * (np.arange(DEGREE + 1) - (DEGREE - 1) / 2)
        return cls(Curve(0, span, values.mean() + slope * (middles - times.mean())), 0)

    @classmethod
    def choose(cls, samples: Samples, slowest: float) -> Trend:
        """The best by Schwarz's criterion, of those that cannot follow the rate `slowest`."""
        count = samples.values.size
        most = min(slowest * samples.span / (TURN * PERIODS_PER_KNOT), count / 4 - DEGREE)

        def cost(trend: Trend) -> float:
            misfit = sum_of_squares(less(samples, [], trend.curve).values) / count
            price = max(math.log(count) / count, LEAST_GAIN / DEGREE)
            return math.log(misfit + np.finfo(float).eps ** 2) + price * trend.parameters

        doublings = math.floor(math.log2(most)) + 1 if most >= 1 else 0
        return min((cls.fit(samples, 2**k // 2) for k in range(doublings + 1)), key=cost)

    @property
    def parameters(self) -> int:
        return self.intervals + DEGREE if self.intervals else 2
