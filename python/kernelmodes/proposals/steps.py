"""Steps: the place where a lasting jump in level would explain most."""

from __future__ import annotations

import numpy as np

from ..fitting.evidence import Regression
from ..model.trend import Step

# A level must hold for this many samples, and this share of the record, or it is an outlier's.
_FEWEST, _LEAST_SHARE = 6, 0.02


def best_step(fit: Regression) -> Step | None:
    """The step with the best score, if noise would rarely reach that."""
    times, cosines = fit.frame.times, fit.frame.cosines
    sums = -np.cumsum(fit.pull[:-1])  # over the samples after each place, as all add up to 0
    room = max(_FEWEST, int(_LEAST_SHARE * times.size))
    for edge in (0, times.size, *np.searchsorted(times, [x.time for x in fit.steps])):
        sums[max(edge - room, 0) : edge + room - 1] = 0
    place = int(np.abs(sums).argmax())
    # A unit step has the spectrum of a random walk with one stride. The parabola takes its start.
    shares = cosines.counts / (4 * times.size * np.sin(np.exp2(cosines.octaves) / 2) ** 2)
    weight = float((shares * np.exp(-fit.noise.logs))[2:].sum())
    # The noise has risen to hide a part of it, so half of the usual log N is enough for a try.
    if sums[place] ** 2 / (2 * weight) < np.log(times.size) / 2 + 2:
        return None
    size = float(sums[place] / weight)
    return Step(float(times[place : place + 2].mean()), size) if abs(size) > fit.wander else None
