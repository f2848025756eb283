"""A finished model as plain modes, a trend, a noise and doubts."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..fitting.evidence import regress
from ..fitting.harmonics import normalized
from ..fitting.joint import Fit
from ..fitting.model import Model
from ..fitting.parts import Part
from ..fitting.uncertainty import noise_std, with_holes
from ..kinds.survey import Survey
from ..model.arrays import sum_of_squares
from ..model.oscillation import total
from ..model.outcome import Outcome
from ..model.trend import whole_trend
from .doubts import doubts_about

# The trend's knots settle in two or three rounds.
_ROUNDS = 8


def outcome_of(survey: Survey) -> Outcome:
    model = survey.model
    linear, times, options = model.linear, model.samples.times, model.base.options
    fit, weighted = _with_fine_trend(model), _weighted_lines(model)
    modes = [weighted.get(x, x).finished(model) for x in model.modes]
    modes = [normalized(x) if x.learned else x for x in modes]
    modes = modes if model.samples.even else with_holes(modes, fit.trend, times)
    modes = [x.with_evidence(model.margin(y)) for x, y in zip(modes, model.modes, strict=True)]
    places = [i for i, x in enumerate(model.modes) if options.guesses is None or x in model.guessed]
    kept = options.wanted(modes, places) if model.samples.values.any() else []
    doubts = tuple(doubts_about(survey, [model.modes[i] for i in kept]))
    taken = sum([len(x.covariance) for x in linear.lines]) + len(linear.steps)
    std = noise_std(fit, taken + (linear.posterior.bands[1].sum() if linear.posterior else 0))
    if linear.posterior and not options.changing:  # Changes of shape go to the residual.
        own = [(x.values, y) for x, y in zip(model.modes, modes, strict=True) if x.flexible]
        changes = -total([mode for _, mode in own], None, times) + sum(x for x, _ in own)  # type: ignore[misc]
        std = float(np.sqrt(std**2 + sum_of_squares(changes) / times.size))
    # The error bars of waves are found again from the levels that they were fitted with.
    levels = model.samples.scales**-2 if model.waves else linear.level[1]
    noise = replace(linear.noise, levels=levels / levels.mean() if levels.size else np.ones(1))
    trends = [fit.trend]
    if options.whole:
        trends = whole_trend(fit.trend, linear.steps, times[[0, -1]], model.samples.span)
    others = tuple([x for i, x in enumerate(modes) if i not in kept])
    wanted = tuple([modes[i] for i in kept])
    return Outcome(wanted, tuple(trends), std, model.settled, noise, doubts, others)


def _with_fine_trend(model: Model) -> Fit:
    """The joint fit with a last fit of the trend alone, unless it had that with the waves."""
    fit = model.fit
    if model.waves and fit.trend.intervals > 1:
        return fit
    stage = model.stage
    if model.waves:
        stage = replace(stage, slowest=min(stage.slowest, *[x.rate for x in model.waves]))
    rest = fit.residual.with_values(fit.residual.values + total([], fit.trend, fit.residual.times))
    own = stage.settle(Fit(rest, (), fit.trend, fit.residual, fit.misfit), _ROUNDS, 0.01)[0]
    return Fit(fit.samples, fit.modes, own.trend, own.residual, own.misfit)


def _weighted_lines(model: Model) -> dict[Part, Part]:
    """The lines fitted once more, trusting each sample as the noise's level allows."""
    old = model.linear
    if not (old.lines and old.level[0]):
        return {}
    rest = model.weighted(old.level[1]).less([x for x in model.parts if not (x.line or x.step)])
    new = regress(old.frame, rest, old.lines, old.steps, old, old.posterior, old.floor, True)
    lines = [x for x in model.parts if x.line]
    return {x: x.moved(y) for x, y in zip(lines, new.lines, strict=True)}
