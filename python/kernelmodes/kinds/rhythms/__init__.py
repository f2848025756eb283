"""Rhythms: resonances that noise drives, as alpha waves and breath are."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import partial

from ...fitting.model import Model
from ...fitting.parts import Part
from ..kind import Change, Kind
from ..stochastic import Stochastic, least_cost
from ..survey import Survey
from .bumps import find_bumps
from .resonance import Bump

# A bump has fallen to a hundredth at this many half widths.
_SKIRTS = 10


class Rhythm(Stochastic):
    kind = "rhythm"

    def may_be_plain(self) -> bool:
        return True


def _additions(survey: Survey) -> Iterator[Change]:
    model = survey.model
    for bump, gain in find_bumps(model.linear):
        predicted_gain = gain - least_cost(model, bump.rate, bump.power)
        build, tag = partial(_with, model, bump), round(5 * math.log2(bump.rate))
        yield Change("add a rhythm", survey.released, build, tag, predicted_gain=predicted_gain)


def _with(model: Model, bump: Bump) -> Model:
    return model.changed((), [Rhythm.fitted(model, bump)])


def _revisions(survey: Survey) -> Iterator[Change]:
    """Lines and waves beside a rhythm may be its own highest peaks."""
    model = survey.model
    for part in [x for x in model.parts if x.flexible]:
        if isinstance(part, Rhythm) and isinstance(bump := part.fit.state, Bump):
            reach = _SKIRTS * bump.width
            near = [x for x in model.modes if not x.flexible and abs(x.rate - part.rate) < reach]
            for lost in [near] * (len(near) > 1) + [[x] for x in near if len(near) < 4]:
                yield Change("absorb", [part, *lost], partial(_absorbed, model, part, lost))


def _absorbed(model: Model, part: Rhythm, lost: Sequence[Part]) -> Model:
    model = model.changed(lost)
    return model.changed([part], [part.refitted(model, True)])


KIND = Kind(_additions, _revisions)
