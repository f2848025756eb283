"""The loop itself: change the model while the judge's score rises."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np

from ..fitting.lines import unknowns
from ..proposals.bumps import Found
from ..proposals.lines import Peak
from ..proposals.ridges.track import Track
from . import priors
from .adding import new_waves
from .change import Change
from .judge import REFIT_SCATTER, Model, advantage
from .lining import SAME, new_lines, new_step
from .mending import loosenings, mendings, straightenings
from .polishing import is_exact, is_noisy, polished, refined
from .prospects import Ridges
from .signs import Signs
from .trace import trace
from .varying import refreshed, steadyings

# Passes that only mend the modes already found. A few do nearly all that can be done.
_MENDING_PASSES = 24
# Each mending costs about as much as finding a mode. After this many in vain, the rest would be
# too.
_MOST_REFUSALS = 24
# Waves that gain less than this may be the echoes or the flanks of lines.
_CLEAR = 100
# A ridge of fewer radians than this is under five windows long, and may be anything.
_FEW = 125
# A noise that changes by less than a fifth in every band has laid nothing bare.
_SAME_NOISE = 0.2


@dataclass
class Memory:
    """What has been refused, so that nothing is tried twice on much the same model."""

    varying: bool  # whether varied modes are offered
    changes: set[tuple[object, ...]] = field(default_factory=set)
    tracks: list[Track] = field(default_factory=list)
    peaks: list[Peak] = field(default_factory=list)
    bumps: list[Found] = field(default_factory=list)
    refusals: float = 0
    rival: Model | None = None  # the end of another run, which this one must overtake
    latest: tuple[Model, Model | None] | None = None  # a model, and that with new waves

    def waves_for(self, model: Model, ridges: Ridges | None = None) -> Model | None:
        if self.latest is None or self.latest[0] is not model:
            self.latest = model, new_waves(model, self.tracks, ridges, self.rival)
        return self.latest[1]

    def has_patience(self, model: Model) -> bool:
        """Whether costly changes are still worth a try. Those to many modes cost most."""
        return self.refusals < _MOST_REFUSALS + len(model.waves)

    def is_new(self, change: Change, model: Model) -> bool:
        key = change.key(model)
        new = key not in self.changes
        self.changes.add(key)
        return new


def steps(model: Model, memory: Memory) -> Iterator[Model]:
    """Ever better models. The last is finished, unless it is far behind a rival."""
    start, finished = None if memory.varying else model, False
    passes = most = 0  # those that found no further mode, and the most modes so far
    while passes < _MENDING_PASSES:
        old, count = model.all_modes, len(model.all_modes)
        passes, most = passes + (count <= most), max(most, count)
        better = _first_accepted(chain(straightenings(model), steadyings(model)), model, memory)
        better = better or _best_addition(model, memory)
        # Mending never doubles what the modes have gained, unless there is no noise.
        if (
            not better
            and start
            and memory.rival
            and advantage(memory.rival, model) > advantage(model, start)
        ):
            return
        if better := better or _first_accepted(mendings(model), model, memory):
            # Nothing more is tried on waves that leave nothing, so their floor can wait.
            done = better.waves and is_exact(better) and not any(straightenings(better))
            model, finished = better if done else better.adopted(), False
            if len(model.all_modes) > count:
                model = refreshed(model, [x for x in model.all_modes if x not in old])
        elif finished:
            return
        else:
            if not model.base.supple and model.minds_stiffness:
                memory.tracks.clear()
            before, model, finished = model, polished(refreshed(model, last=True)), True
            if _is_searched(model, before):
                memory.is_new(_search_of(model), model)
            del before
        yield model
    yield replace(refined(model), settled=False)


def _search_of(model: Model) -> Change:
    return Change(f"add beside {len(model.linear.steps)} steps", model.all_modes, lambda: None)


def _is_searched(model: Model, before: Model) -> bool:
    """Whether supple waves leave the noise that stiff ones did, and nothing has waited for them.

    The last rounds of a voice only lower the noise along its own harmonics.
    """
    if model.lines or model.base.waiting or len(model.all_modes) != len(before.all_modes):
        return False
    same = np.abs(model.linear.noise.logs - before.linear.noise.logs).max() < _SAME_NOISE
    voices = model.varied and not (model.waves or any(x.mode.timed for x in model.varied))
    return bool(same or voices) and is_noisy(model)


def _best_addition(model: Model, memory: Memory) -> Model | None:
    best = None
    for name, trial in _additions(model, memory):
        if trial is not None:
            trace(name, trial, model)
            wins = advantage(trial, model) > _needed(trial, model)
            if name != "add a step" and not (wins and name == "add lines"):
                memory.refusals += (not wins) / 2 + _cost(model) - 1
            best = trial if wins and (best is None or advantage(trial, best) > 0) else best
    return best


def _additions(model: Model, memory: Memory) -> Iterator[tuple[str, Model | None]]:
    """Rival ways to explain more. They are compared, as each may gain from the same part."""
    if not memory.is_new(_search_of(model), model) or is_exact(model):
        return
    weakest = min((x.energy / x.duration for x in model.waves), default=0)
    if not model.base.supple and model.linear.wander**2 < priors.TRACE**2 * weakest:
        return  # Stiff curves miss more than that, so it can wait.
    if memory.varying:
        yield from Signs(model).offers(memory.bumps)
    waves = memory.waves_for(model) if memory.has_patience(model) else None
    yield "add waves", waves
    lead = 0.0 if waves is None else waves.score - model.score
    new = waves.waves[len(model.waves) :] if waves is not None and lead > 0 else ()
    # Lines would win by explaining other parts too. They are offered in the place of waves later.
    if not new or lead < _CLEAR or min(x.rate * x.duration for x in new) < _FEW:
        yield (
            "add lines",
            new_lines(model, memory.peaks, rival=waves if new else None, bar=memory.rival),
        )
        if model.base.options.whole:
            yield "add a step", new_step(model)
    for change in loosenings(model):
        if memory.has_patience(model) and memory.is_new(change, model):
            yield change.name, change.build()


def _first_accepted(changes: Iterator[Change], model: Model, memory: Memory) -> Model | None:
    for change in changes:
        worth = memory.has_patience(model) and memory.is_new(change, model)
        if worth and (trial := change.build()) is not None:
            trace(change.name, trial, model)
            if advantage(trial, model) > _needed(trial, model):
                return trial
            memory.refusals += _cost(model)
    return None


def _cost(model: Model) -> float:
    """Of one try. Fitting the rows of sixteen tones takes about as long as settling a wave."""
    return 1 + sum(map(unknowns, model.lines)) / 48


def _needed(trial: Model, model: Model) -> float:
    """The margin by which a model must win, so that the same one fitted again does not."""
    if len(trial.varied) != len(model.varied):
        return 0.0 if len(trial.varied) > len(model.varied) else -REFIT_SCATTER
    if len(trial.waves) < len(model.waves) or trial.waves == model.waves:
        return 0.0 if len(trial.modes) != len(model.modes) else SAME
    if len(trial.modes) > len(model.modes):
        return REFIT_SCATTER
    # Waves settle to a hundredth of the misfit, of which a few tenths are left to gain.
    return REFIT_SCATTER + model.samples.times.size / 1000
