"""Waves: modes whose amplitude and frequency are smooth curves."""

from __future__ import annotations

from collections.abc import Iterator

from ..kind import Change, Kind
from ..survey import Survey
from .finding import MOST_WAVES, new_waves, predicted_gain
from .part import REFIT_SCATTER
from .refining import refined
from .revising import loosenings, revisions

# A ridge that promises this many times its cost is no chance.
_PLAIN = 10
# What is left matters from this share of the signal's RMS on.
_MATTERS = 0.1


def _additions(survey: Survey) -> Iterator[Change]:
    model = survey.model
    yield from loosenings(survey)  # Else a ridge would follow their skirts.
    if not model.base.options.sparse and len(model.waves) < MOST_WAVES:
        tag = len(model.parts), model.base.fine and bool(model.waves), survey.thorough
        yield Change("add waves", (), lambda: new_waves(survey), tag, REFIT_SCATTER)


def _unexplained(survey: Survey) -> str | None:
    model = survey.model
    if model.base.options.sparse or model.linear.residual_rms < _MATTERS:
        return None
    low, high = model.base.options.rates
    for track in survey.tracks(model.base.alpha, survey.depths[0])[:1]:
        gain, cost = predicted_gain(track, model)
        loud = track.energy > _MATTERS**2 * model.samples.span and low <= track.rate <= high
        if loud and survey.lasts(track) and gain > _PLAIN * cost:
            return f"a lasting ridge near {model.base.in_words(track.rate)}"
    return None


KIND = Kind(_additions, revisions, refined=refined, unexplained=_unexplained)
