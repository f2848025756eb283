"""The search: grow plain parts, offer flexible ones in their place, and compare grown models."""

from __future__ import annotations

from dataclasses import replace

from ..fitting.model import Model
from ..fitting.stage import Stage
from ..kinds import FLEXIBLE, PLAIN
from ..kinds.survey import Survey
from ..model.options import Options
from ..model.record import Samples
from .flexible import may_vary, surveys_for
from .growth import Growth, best
from .guesses import guessed_start
from .regroup import regroup

# More flexible parts than this are a spectrum rather than sources.
_MOST_FLEXIBLE = 6


def peel(samples: Samples, options: Options) -> Survey:
    """The model of the samples with the best score found, and a look at what it leaves."""
    growth, empty = Growth(), Model.empty(samples, Stage.of(samples, options))
    flexible = may_vary(empty)
    if options.guesses is not None:
        model = guessed_start(empty, options.guesses)
    else:
        model = growth.started(empty, (*PLAIN, *FLEXIBLE) if flexible else PLAIN)
    started = any(x.flexible for x in model.parts)
    model = growth.grown(model, thorough=not flexible)
    plain = empty if started else model
    while flexible and (better := _with_flexible(model, growth)) is not model:
        model = better
    model = growth.grown(model, thorough=True)
    # The reverse of each flexible part: plain ones, which may have had to wait, grow in its place.
    own = sorted([x for x in model.parts if x.flexible], key=lambda x: -x.energy)
    for part in own:
        done = part is own[0] and plain.base.fine and plain.waves and part.mode.learned
        if part in model.parts and part.may_be_plain() and not (done and part.kind != "rhythm"):
            rest = plain if part is own[0] else model.changed([part]).with_fitted_floor()
            model = best(model, growth.grown(rest, thorough=True, rival=model))
    model = growth.finished(model)
    if options.group is not None:
        model = regroup(model, options.group)
    return growth.survey(model if growth.has_room else replace(model, settled=False), True)


def _count(model: Model) -> int:
    return sum(x.flexible for x in model.parts)


def _with_flexible(model: Model, growth: Growth) -> Model:
    """The model with one more flexible part, or the same one."""
    if model.is_exact or _count(model) >= _MOST_FLEXIBLE:
        return model
    found = model
    for survey in surveys_for(growth.survey(model, False)):
        # One that replaces modes must make up for half of them. The rest may be grown again.
        rest, trials = survey.model, list[Model]()
        bar = max(rest.score, (rest.score + model.on_floor(rest.linear.floor).score) / 2)
        for change in (x for kind in FLEXIBLE for x in kind.additions(survey)):
            trial = growth.tried(change, rest) if rest.score + change.predicted_gain > bar else None
            new = trial and any(x.flexible and x not in rest.parts for x in trial.parts)
            if trial and new and trial.score > bar:
                trials.append(trial)
                bar = max(bar, (rest.score + trial.score) / 2)  # and for half of the best offer
        for trial in sorted(trials, key=lambda x: -x.score):
            # One part cannot beat two until plain ones have grown to the end beside it.
            fewer = _count(trial) < _count(found) and not found.is_white
            if trial.score > bar and (found is model or fewer):
                found = best(found, growth.grown(trial.with_fitted_floor(), fewer, found))
        if found is not model:
            break
    return found
