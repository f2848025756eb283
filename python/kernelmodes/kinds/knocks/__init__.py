"""Knocks: a noise whose level repeats, as that of a faulty bearing does."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial

from ...fitting.changing import Changing
from ...fitting.course import Course
from ...fitting.harmonics import sharpness
from ...fitting.model import Model
from ...fitting.tails import has_heavy_tails
from ...model.arrays import TURN
from ..kind import Change, Kind
from ..stochastic import LATER_ROUNDS, PURE, Stochastic, stochastic_in
from ..survey import Survey
from .envelope import find_knocks

# Periods within this share of each other are one.
_SAME = 0.02


class Knocks(Stochastic):
    kind = "knocks"


def _additions(survey: Survey) -> Iterator[Change]:
    model = survey.model
    # The level of any sharp wave repeats, and so does that of its leftovers.
    shaped = [x.mode.energy > x.energy / 4 and x.fit.harmonics > PURE for x in stochastic_in(model)]
    left = model.linear.residual_rms**2 * model.samples.span
    shaped += [
        x.energy > left / 2 and sharpness(x.mode.waveform) > PURE for x in survey.released[:1]
    ]
    if model.base.learning and not any(shaped):
        for course in survey.once(_courses):
            tag = len(model.modes), round(math.log(course.period) / _SAME)
            yield Change("add knocks", survey.released, partial(_with, model, course), tag)


def _courses(survey: Survey) -> list[Course]:
    model = survey.model
    modes = [x.mode for x in model.modes]
    known = [TURN / x.rate for x in modes if x.timed or sharpness(x.waveform) > PURE]
    found = list(find_knocks(model.linear, model.samples.span, known))
    return [] if found and has_heavy_tails(survey.spectrum.levels[0]) else found


def _with(model: Model, course: Course) -> Model:
    return model.changed((), [Knocks.fitted(model, Changing.knocking(course), LATER_ROUNDS)])


KIND = Kind(_additions)
