"""Lines: modes of constant frequency, whose size is steady, sloped or decaying."""

from __future__ import annotations

import math
from collections.abc import Iterator

from ...fitting.model import Model
from ..kind import Change, Kind
from ..survey import Survey
from .rings import with_rings
from .search import grown, is_of_lines, strongest

# A peak with this many times the nats that noise reaches is no chance, whatever its skirt.
_PLAIN = 10
# What is left matters from this share of the signal's RMS on.
_MATTERS = 0.1
# Covering less of the record gives each peak an alias of half its height, and none is sharp.
_COVERED = 0.6
# In a long record a drifting wave has many sharp fringes, each of which is costly to fit. They have
# under this share of its size, so lines that are no larger wait for the loudest ridge.
_OUTSHONE = 0.3


def _additions(survey: Survey) -> Iterator[Change]:
    tag = _others(survey.model), survey.model.base.fine and bool(survey.model.waves)
    yield Change("add sharp lines", (), lambda: _with_sharp_lines(survey), tag, exhaustive=True)


def _others(model: Model) -> int:
    return len(model.parts) - len(model.linear.lines)


def _with_sharp_lines(survey: Survey) -> Model | None:
    """Lines could imitate any wave. So other peaks wait, unless the record is one of lines."""
    model = survey.model
    if not is_of_lines(model):
        outshone = _OUTSHONE * survey.spectrum.loudest if model.is_long else 0
        trial = grown(model, True, max(survey.faintest, outshone))
        if trial is None or not is_of_lines(trial):
            return trial
        model = trial
    return grown(model, False, survey.faintest) or (None if model is survey.model else model)


def _last(survey: Survey) -> Iterator[Change]:
    model = survey.model
    aliased = model.samples.times.size * model.base.spacing < _COVERED * model.samples.span
    if (survey.thorough or aliased) and not is_of_lines(model):
        yield Change("add lines", (), lambda: grown(model), _others(model), exhaustive=True)


def _starts(survey: Survey) -> Iterator[Change]:
    yield Change("add rings", (), lambda: with_rings(survey.model))


def _unexplained(survey: Survey) -> str | None:
    model, span = survey.model, survey.model.samples.span
    if model.linear.residual_rms < _MATTERS:
        return None
    low, high = model.base.options.rates
    (line,) = strongest(model, [(max(low, 4 * math.pi / span), min(high, model.base.highest))])
    noise = model.linear.noise.without_peaks().spectrum(line.rate)
    plain = line.energy / 2 > _PLAIN * math.log(span) * noise
    if plain and line.energy > _MATTERS**2 * span:
        return f"a sharp line at {model.base.in_words(line.rate)}"
    return None


KIND = Kind(_additions, last=_last, starts=_starts, unexplained=_unexplained)
