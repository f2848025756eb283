"""Growth: rounds that add plain parts, revise them and refine them, within one budget of work."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import partial

import numpy as np

from ..fitting.model import Model
from ..fitting.parts import NEVER, Part
from ..kinds import FLEXIBLE, PLAIN
from ..kinds.kind import Change, Kind
from ..kinds.survey import Survey
from ..kinds.waves.finding import is_bold
from ..model.arrays import Array
from .flexible import is_plain
from .trace import trace

# The budget of one search, in fits of one wave. A trial refits all waves, and costs one more.
BUDGET = 600
# A model that trails a rival gets this many trials to close a quarter of the distance.
_TRIALS_BEHIND = 6
# A noise that has changed by less than this many nats in every band has laid nothing bare.
_SAME_NOISE = 0.5
# Floors that differ by this factor belong to residuals that are far apart: see evidence.cpp.
_OUTGROWN = 10
# Refitted noise shrinks a gain to about its logarithm, so a part that gains this many times its
# cost against fixed noise needs no closer look.
_SURE = 30
# Modes with this share of a part's energy can mislead it.
_MISLEADING = 0.1
# Two fits of a flexible part differ by about this share of its cost.
_SCATTER = 0.03


def best(model: Model, other: Model) -> Model:
    """The one with the better score. Near floors are made one, as they are within a round."""
    low, high = sorted((model.linear.floor, other.linear.floor))
    scores = [(x.on_floor(high) if high < _OUTGROWN * low else x).score for x in (model, other)]
    return other if scores[1] > scores[0] else model


class Growth:
    """What one search has spent, and the changes that it has tried, with the noise of each time."""

    def __init__(self) -> None:
        self._work, self._trials = 0, np.inf  # what is spent, and what a trailing model has left
        self._tried: dict[tuple[object, ...], list[Array]] = {}
        self._hopeless: set[tuple[object, ...]] = set()
        self._survey: Survey | None = None
        self._refined: Model | None = None

    @property
    def has_room(self) -> bool:
        return self._work < BUDGET

    def survey(self, model: Model, thorough: bool) -> Survey:
        if self._survey is None or self._survey.model is not model:
            self._survey = Survey(model, thorough)
        self._survey.thorough = thorough
        return self._survey

    def started(self, model: Model, kinds: Sequence[Kind]) -> Model:
        survey = self.survey(model, False)
        return self._improved(model, (x for kind in kinds for x in kind.starts(survey)))

    def grown(self, model: Model, thorough: bool, rival: Model | None = None) -> Model:
        """The model after rounds until none gains, or until its trials behind a rival are spent.

        Unless it is `thorough`, it is not revised or refined where it may be a voice.
        """
        distance = np.inf
        while self.has_room:
            behind = rival.score - model.on_floor(rival.linear.floor).score if rival else 0
            if behind < 3 / 4 * distance or behind <= 0:
                distance, self._trials = behind, _TRIALS_BEHIND if behind > 0 else np.inf
            after = self._added(model, thorough)
            survey = self.survey(after, thorough)
            if after is model:
                if self._trials <= 0 or not (thorough or model.base.fine or is_plain(survey)):
                    break
                after = self._improved(model, self._revisions(survey))
            if after is model:
                after = self._searched_again(model)
            if after is model and model is not self._refined:
                after = self._refined = self._refine(model)
                survey = self.survey(after, thorough)
            if after is model:
                after = self._improved(model, (x for kind in PLAIN for x in kind.last(survey)))
            if after is model:
                break
            model = after
        self._trials = np.inf
        return model

    def finished(self, model: Model) -> Model:
        """The model with fine knots, and with no mode whose evidence is negative."""
        model = model if model.base.fine else self._refine(model)
        while lost := [x for x in model.modes if x not in model.guessed and model.margin(x) < 0]:
            model = model.changed([min(lost, key=model.margin)])
        return model

    def tried(self, change: Change, model: Model) -> Model | None:
        """The model after a change and less what then does not pay, unless it was tried before."""
        cycles = model.samples.span / np.pi
        key = (
            change.name,
            change.tag,
            *sorted([round(x.rate * cycles) for x in change.leaving if x.is_mode]),
        )
        logs, earlier = model.linear.noise.logs, self._tried.setdefault(key, [])
        spent = self._work >= BUDGET or self._trials <= 0
        if spent or (key[0], *key[2:]) in self._hopeless:
            return None
        if any(np.abs(logs - x).max() < _SAME_NOISE for x in earlier):
            return None
        earlier.append(logs)
        if (trial := change.build()) is None:
            return None
        self._work, self._trials = self._work + 1 + len(trial.waves), self._trials - 1
        trial = _pruned(trial)
        earlier += [trial.linear.noise.logs] * change.exhaustive
        # A flexible part sets the noise around itself, so no other part can undo such a loss.
        own = [model.costs.get(x, np.inf) if x.flexible else np.inf for x in change.leaving]
        if own and model.score - trial.score > sum(own) / 4:
            self._hopeless.add((key[0], *key[2:]))
        trace(change.name, trial, model)
        return trial

    def _added(self, model: Model, thorough: bool) -> Model:
        for kind in PLAIN:
            if not model.is_exact:
                more = self._improved(model, kind.additions(self.survey(model, thorough)), True)
                # Flexible parts have held some of what has come. But they would take in the
                # errors of new waves' coarse knots.
                came = len(more.parts) > len(model.parts) and len(more.waves) <= len(model.waves)
                model = self._improved(more, _refits(more, False)) if came else more
        return model

    def _improved(self, model: Model, changes: Iterable[Change], bold: bool = False) -> Model:
        """The model after the first of the changes that gains."""
        for change in changes:
            if trial := self.tried(change, model):
                more = len(trial.modes) - len(model.modes)
                slack = change.slack * (more >= 0) + change.per_mode * more
                gains = trial.score > model.score + slack
                if gains or (bold and not change.leaving and is_bold(trial, model)):
                    return trial.with_fitted_floor()
        return model

    def _revisions(self, survey: Survey) -> Iterator[Change]:
        model = survey.model
        for kind in (*PLAIN, *FLEXIBLE):
            yield from kind.revisions(survey)
        yield from _refits(model, True)
        yield from _refits(model, False) if model.base.fine and model.waves else ()
        for part in [x for x in model.modes if not x.line and x not in model.guessed]:
            if part.flexible:
                doubtful = model.costs[part] > 2 * part.cost(model)  # It has become a satellite.
            else:
                doubtful = model.margin(part, rough=True) < _SURE * model.costs[part]
            if doubtful:
                yield Change("drop", [part], partial(model.changed, [part]), len(model.modes))

    def _searched_again(self, model: Model) -> Model:
        """A flexible part may have been misled by strong modes in its band, which are now known."""
        for part in [] if model.is_white else [x for x in model.parts if x.flexible]:
            others = [x for x in model.modes if x is not part and x.rate > part.rate / 2]
            if sum(x.energy for x in others) < _MISLEADING * part.energy:
                continue
            survey = Survey(rest := model.changed([part]), True)
            for change in (x for kind in FLEXIBLE for x in kind.additions(survey)):
                hopeful = not change.leaving and rest.score + change.predicted_gain > model.score
                trial = self.tried(change, rest) if hopeful else None
                if trial and trial.score > model.score + model.costs[part] * _SCATTER:
                    return trial.with_fitted_floor()
        return model

    def _refine(self, model: Model) -> Model:
        before = model
        for kind in PLAIN:
            model = kind.refined(model) if kind.refined else model
        self._work += 2 * len(model.waves)
        if not model.base.fine:
            model = model.with_fine_knots()
        if model.waves:
            model = _pruned(model)
            trace("refine", model, before)
        return model.with_fitted_floor()


def _refits(model: Model, last: bool) -> Iterator[Change]:
    def build(part: Part) -> Model:
        return model.changed([part], [part.refitted(model, last)])

    for part in [x for x in model.parts if x.flexible]:
        name, slack = "fit to the end" if last else "fit again", _SCATTER * part.cost(model) % NEVER
        yield Change(name, [part], partial(build, part), len(model.modes), slack)


def _pruned(model: Model) -> Model:
    """The model less the parts that do not pay even against the noise as it is.

    Of neighbours, each may be needless only because the other is there, so the worst goes first.
    """
    while True:
        margins = {x: model.margin(x, rough=True) for x in model.parts if x not in model.guessed}
        lost = [x for x, margin in margins.items() if margin < 0]
        # The lines' own search has found those that are needed in spite of their margins.
        lost = [
            x
            for x in lost
            if not x.line or model.costs[x] > x.cost(model) or margins[x] < -NEVER / 2
        ]
        if not lost:
            return model
        lost.sort(key=lambda x: (margins[x], x.energy if x.is_mode else 0))
        rates = [x.rate if x.is_mode else np.nan for x in lost]
        worst = [
            x for i, x in enumerate(lost)
            if not any(abs(y - rates[i]) < model.base.band * abs(rates[i]) for y in rates[:i])
        ]  # fmt: skip
        lighter = model.changed(worst)
        if lighter.score < model.score:
            return model
        model = lighter
