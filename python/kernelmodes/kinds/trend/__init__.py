"""Steps: lasting jumps in the trend's level."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ...fitting.evidence import Regression
from ...fitting.model import Model
from ...fitting.parts import NEVER, Part
from ...model.trend import Step
from ..kind import Change, Kind
from ..survey import Survey

# A level must hold for this many samples, and this share of the record, or it is an outlier's.
_FEWEST, _LEAST_SHARE = 6, 0.02
# A step stands this many times above all else that the level wanders by, or it is part of that.
_LASTING = 2.5


class Jump(Part):
    kind, is_mode = "step", False
    step: Step

    def __init__(self, step: Step) -> None:
        self.step = step

    def moved(self, row: Step) -> Jump:
        return Jump(row)

    def cost(self, model: Model) -> float:
        """It could have come after any sample, in one record of twenty."""
        lasting = abs(self.step.size) > _LASTING * model.linear.residual_rms
        return math.log(20 * model.samples.times.size) if lasting else NEVER

    def gain(self, model: Model, rough: bool) -> float:
        return float(model.linear.step_margins[model.linear.steps.index(self.step)])


def _additions(survey: Survey) -> Iterator[Change]:
    model = survey.model
    if model.base.options.whole:
        yield Change("add a step", (), lambda: _with_step(model), len(model.parts))


def _with_step(model: Model) -> Model | None:
    """None if there is no sign of one, or if the level comes back: a step then leaves more."""
    if (step := _best_step(model.linear)) is None:
        return None
    trial = model.changed((), [Jump(step)])
    return trial if trial.linear.residual_rms < model.linear.residual_rms else None


def _best_step(fit: Regression) -> Step | None:
    """The step with the best score, if noise would rarely reach that."""
    times, cosines = fit.frame.times, fit.frame.cosines
    sums = -fit.pull[:-1].cumsum()  # over the samples after each place, as all add up to 0
    room = max(_FEWEST, int(_LEAST_SHARE * times.size))
    for edge in (0, times.size, *times.searchsorted([x.time for x in fit.steps])):
        sums[max(edge - room, 0) : edge + room - 1] = 0
    place = int(np.abs(sums).argmax())
    # A unit step has the spectrum of a random walk with one stride. The parabola takes its start.
    shares = cosines.counts / (4 * times.size * np.sin(np.exp2(cosines.octaves) / 2) ** 2)
    weight = float((shares * np.exp(-fit.noise.logs))[2:].sum())
    # The noise has risen to hide a part of it, so half of the usual log N is enough for a try.
    if sums[place] ** 2 / (2 * weight) < math.log(times.size) / 2 + 2:
        return None
    size = float(sums[place] / weight)
    time = float(times[place] + times[place + 1]) / 2
    return Step(time, size) if abs(size) > fit.residual_rms else None


KIND = Kind(_additions)
