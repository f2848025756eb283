"""The last fit of waves: knots as fine as they can pay for, and weights for bursts of noise."""

from __future__ import annotations

from dataclasses import replace

from ...fitting.joint import ROUGH, Fit
from ...fitting.model import Model
from ...model.arrays import Array
from .extent import fit_supports
from .part import REFIT_SCATTER, with_waves

# The last fit ends when a round gains less than a hundredth of the misfit, or after this many.
_LAST_ROUNDS = 30
# The cost of fine curves is an estimate, which may be too high by this many nats a sample.
_OVERPENALISED = 0.005
# A residual below this share of the signal may be the error of the curves, and no noise.
_NOISY = 0.01


def refined(model: Model, trim: bool = True) -> Model:
    """The same waves with fine knots, each as long as it lasts, unless they lose much by that."""
    if not model.waves:
        return model
    if not model.samples.scales.size and (bursts := _bursts(model)) is not None:
        model = model.weighted(bursts)  # Else the waves would be lost in what a burst does to them.
        model = with_waves(model, model.stage.settle(model.fit)[0])
    best = _refined(model, trim)
    if len(best.waves) < len(model.waves) and best.score < model.score:
        whole = _refined(model, False)  # Joining them may have been an error.
        return whole if whole.score > best.score else best
    allowed = REFIT_SCATTER + _OVERPENALISED * model.samples.times.size
    # Without noise, the noise's floor hides what closer curves gain.
    noisy = model.linear.residual_rms > _NOISY or best.linear.residual_rms > max(
        model.linear.residual_rms / 2, 10 * ROUGH
    )
    return replace(model, settled=True) if noisy and model.score > best.score + allowed else best


def _refined(model: Model, trim: bool) -> Model:
    fit = model.fit
    if trim:
        fit = fit_supports(fit, model.stage, model.base.options.guesses is not None)
    model = _fine(replace(model, base=replace(model.base, fine=True)), fit)
    if not model.waves or model.is_exact:
        return model
    bursts = _bursts(model)
    if bursts is None and not model.linear.level[0]:
        return model
    weighted = model.weighted(model.linear.level[1] if bursts is None else bursts)
    weighted = _fine(weighted, weighted.fit)
    return weighted if bursts is not None or weighted.score > model.score - REFIT_SCATTER else model


def _bursts(model: Model) -> Array | None:
    """The noise's levels if it has any. With no noise, a loud stretch is a fault of the fit."""
    if model.linear.residual_rms < _NOISY:
        return None
    return model.linear.bursts(min(x.rate for x in model.waves) / 2)


def _fine(model: Model, fit: Fit) -> Model:
    # Lines and waves are fitted in turn, while that takes a tenth off the residual.
    while True:
        before = model.linear.residual_rms
        if before < ROUGH:
            fit = model.stage.settle_clean(fit, _LAST_ROUNDS, 0.01)
        else:
            fit = model.stage.settle(fit, _LAST_ROUNDS, 0.01)[0]
        model = with_waves(model, fit)
        if not (model.linear.lines and model.waves) or model.linear.residual_rms > 0.9 * before:
            return model
        fit = model.fit
