"""The last fit of a model, with curves as supple as they can pay for, and weights for bursts."""

from __future__ import annotations

from dataclasses import replace

from ..fitting.frame import FAINTEST
from ..fitting.joint import ROUGH, Fit
from ..model.arrays import Array
from ..model.oscillation import less
from . import priors
from .extent import fit_supports
from .judge import REFIT_SCATTER, Model, advantage
from .pruning import pruned
from .trace import trace

# The last fit ends when a round gains less than a hundredth of the misfit, or after this many.
_LAST_ROUNDS = 30
# The price of supple curves is an estimate, which may be too high by this many nats a sample.
_OVERPRICED = 0.005


def is_exact(model: Model) -> bool:
    """Whether the residual is too small to hold the faintest mode that is looked for."""
    return model.linear.wander < model.base.faintest / 3 + FAINTEST / 4


def polished(model: Model) -> Model:
    """The refined model, with its waves left whole if joining them was an error."""
    best = pruned(refined(model)).adopted()
    if len(best.waves) < len(model.waves) and advantage(best, model) < 0:
        whole = pruned(refined(model, False)).adopted()
        best = whole if advantage(whole, best) > 0 else best
    # Without noise, the judge's floor hides what closer curves gain.
    if model.waves and is_noisy(model):
        if not model.samples.scales.size and (bursts := _bursts(model)) is not None:
            model = model.weighted(bursts)  # It misses what weights gain too, so both get them.
            model = model.with_waves(model.stage.settle(model.fit)[0])
        allowed = REFIT_SCATTER + _OVERPRICED * model.samples.times.size
        if advantage(model, best) > allowed * (len(best.waves) == len(model.waves)):
            best = _with_supple_trend(model)
    trace("refined", best, model)
    return best


def _with_supple_trend(model: Model) -> Model:
    """The waves as they are: with more freedom, they take in more than they can pay for."""
    model = replace(model, base=replace(model.base, supple=True))
    stage = replace(model.stage, slowest=min(x.rate for x in model.all_modes))
    rest = less(model.fit.samples, model.waves)
    trend = stage.settle(Fit.of(rest, (), model.fit.trend))[0].trend
    return model.with_waves(replace(Fit.of(model.fit.samples, model.waves, trend), settled=True))


def refined(model: Model, trim: bool = True) -> Model:
    """The same modes with supple curves, each as long as it lasts."""
    fit = model.fit
    if trim and model.waves:
        fit = fit_supports(fit, model.stage, model.base.options.guesses is not None)
    model = _supple(replace(model, base=replace(model.base, supple=True)), fit)
    if not model.waves or is_exact(model):
        return model
    bursts = _bursts(model)
    if bursts is None and not model.linear.level[0]:
        return model
    weighted = model.weighted(model.linear.level[1] if bursts is None else bursts)
    weighted = _supple(weighted, weighted.fit)
    trace("weighted", weighted, model)
    return weighted if bursts is not None or advantage(weighted, model) > -REFIT_SCATTER else model


def is_noisy(model: Model) -> bool:
    return model.linear.wander > priors.LEAST_FAULT


def _bursts(model: Model) -> Array | None:
    """The noise's levels if it has any. With no noise, a loud stretch is a fault of the fit."""
    return model.linear.bursts(min(x.rate for x in model.waves) / 2) if is_noisy(model) else None


def _supple(model: Model, fit: Fit) -> Model:
    # Lines and waves are fitted in turn, while that takes a tenth off the residual.
    while True:
        before = model.linear.wander
        if before < ROUGH:
            fit = model.stage.settle_clean(fit, _LAST_ROUNDS, 0.01)
        else:
            fit = model.stage.settle(fit, _LAST_ROUNDS, 0.01)[0]
        model = model.with_waves(fit).adopted()
        if not (model.lines and model.waves) or model.linear.wander > 0.9 * before:
            return model
        fit = model.fit
