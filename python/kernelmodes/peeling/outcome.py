"""A finished model as plain modes, a trend, a noise and doubts."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..fitting.evidence import Regression
from ..fitting.harmonics import normalized
from ..fitting.support import forwards
from ..fitting.uncertainty import noise_std, with_doubt_of_smoothness, with_holes
from ..model.arrays import sum_of_squares
from ..model.oscillation import less, total
from ..model.outcome import Outcome
from ..model.trend import whole_trend
from .doubts import doubts_about
from .judge import Model


def outcome_of(model: Model) -> Outcome:
    linear, fit, times = model.linear, model.fit, model.samples.times
    best = _weighted_lines(model)
    lines = [
        x.with_error_bars(line, best.noise, times.size)
        for x, line in zip(best.posteriors, best.lines, strict=True)
    ]
    varied = [x.state.whole(times, model.base.options.changing) for x in model.varied]
    modes = [
        normalized(x) if x.learned else x
        for x in (*(with_doubt_of_smoothness(forwards(x)) for x in model.waves), *lines, *varied)
    ]
    modes = modes if model.samples.even else with_holes(modes, fit.trend, times)
    modes = [replace(x, evidence=model.margin(i)) for i, x in enumerate(modes)]
    options = model.base.options
    places = (
        range(len(modes))
        if options.guesses is None
        else [i for i in model.guessed if i is not None]
    )
    kept = options.wanted(modes, places) if model.samples.values.any() else []
    doubts = tuple(doubts_about(model, kept, [x.evidence for x in modes]))
    others = tuple(x for i, x in enumerate(modes) if i not in kept)
    modes = [modes[i] for i in kept]
    taken = sum(len(x.covariance) for x in linear.posteriors) + len(linear.steps)
    std = noise_std(fit, taken + sum(x.spread.bands[1].sum() for x in model.varied))
    if varied and not options.changing:  # Their changes of shape go to the residual.
        changes = sum(x.values for x in model.varied) - total(varied, None, times)
        std = float(np.sqrt(std**2 + sum_of_squares(changes) / times.size))
    # The error bars of waves are found again from the levels that they were fitted with.
    levels = model.samples.scales**-2 if model.waves else linear.level[1]
    noise = replace(linear.noise, levels=levels / levels.mean() if levels.size else np.ones(1))
    trends = [fit.trend]
    if options.whole:
        trends = whole_trend(fit.trend, linear.steps, times[[0, -1]], model.samples.span)
    return Outcome(tuple(modes), tuple(trends), std, model.settled, noise, doubts, others)


def _weighted_lines(model: Model) -> Regression:
    """The lines fitted once more, trusting each sample as the noise's level allows."""
    old = model.linear
    if not (old.lines and old.level[0]):
        return old
    rest = less(model.weighted(old.level[1]).samples, model.waves)
    return old.again(rest, weighted=True)
