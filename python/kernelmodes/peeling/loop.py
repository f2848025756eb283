"""The loop itself."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..fitting.harmonics import anchor
from ..fitting.joint import Fit, descend
from ..fitting.start import follow, with_anchor
from ..model.arrays import Array
from ..model.curve import Curve
from ..model.options import Options
from ..model.oscillation import Oscillation
from ..model.record import Samples
from ..proposals.ridges.track import Track
from .clicks import lone_spikes, outliers, without
from .crossings import untangle
from .extent import fit_supports, regained
from .growth import grow
from .regroup import regroup
from .repair import Repairs
from .stage import Stage
from .trace import trace

# More than this are a spectrum rather than modes; the strongest are found first.
MOST_MODES = 40
# The last fit ends when a round gains less than a hundredth of the misfit, or after this many.
_LAST_ROUNDS = 30
# Passes that only mend the modes already found. A few do nearly all that can be done.
_MENDING_PASSES = 20
# Each pass takes in tracks down to a fifth of the last one's size, so this reaches a hundredth.
_BYSTANDER_PASSES = 3
# A residual with a thousandth of the faintest mode's RMS has neither made a mode nor hidden much.
_HARMLESS = 1e-6
# A click keeps over a third of its height in the residual, or it would not have stood out. A fit
# that misses it by more has run wild where the samples were left out, as it can at an end.
_RUN_WILD = 3**2


def peel(samples: Samples, options: Options) -> tuple[Fit, bool]:
    """The modes and the trend of the samples, and whether all iterations ended by themselves."""
    stage = Stage(options, _resolution(samples.values))
    samples = without(samples, lone_spikes(samples))
    fit, settled = _find_modes(samples, stage)
    if (clicks := outliers(fit)).size:
        fit, settled = _without_clicks(fit, clicks, stage)
    if options.group is not None:
        slowest = min((x.rate for x in fit.modes), default=np.inf)
        stage = replace(stage, keeps_all=True, slowest=slowest)
        fit = regroup(fit, stage, options.group)
        fit, settled = replace(stage, supple=True).settle(fit, _LAST_ROUNDS, 0.01)
    return fit, settled


def _find_modes(samples: Samples, stage: Stage) -> tuple[Fit, bool]:
    """Find the slowest strong mode left, fit it, and subtract it, until none stands out."""
    fit = descend(Fit(samples, (), Curve.constant(0, samples.span, 0), samples, np.inf), 1, 0)
    if stage.options.guesses is not None:
        return _fit_guesses(fit, stage, stage.options.guesses)
    repairs, finished, settled = Repairs(), False, False
    passes, searched = 0, np.inf  # the misfit at the last search that found nothing
    while (passes := passes + 1) < min(len(fit.modes), MOST_MODES) + _MENDING_PASSES:
        changed, leftovers = None, list[Track]()
        unchanged = fit.misfit > max(0.98 * searched, 1e-6 * samples.values.size) and finished
        if len(fit.modes) < MOST_MODES and not unchanged:
            changed, leftovers = grow(fit, stage)
            searched = fit.misfit if changed is None and not leftovers else np.inf
        if changed is None and not finished:
            changed = untangle(fit, stage) or repairs.better(fit, stage, leftovers)
        elif changed is None:
            changed = repairs.simpler(fit, stage)
            if changed is None and any(x.duration < samples.span for x in fit.modes):
                # Trimmed ends may show what belongs together.
                changed = regained(fit, stage) or repairs.better(fit, stage, [])
        if changed is not None:
            fit, finished = changed, False
        elif finished:
            return fit, settled
        else:
            fit = fit_supports(fit, stage)
            stage = replace(stage, supple=True)
            (fit, settled), finished = stage.settle(fit, _LAST_ROUNDS, 0.01), True
        trace("supple" if stage.supple else "stiff", fit)
    return replace(stage, supple=True).settle(fit, _LAST_ROUNDS, 0.01)[0], False


def _without_clicks(fit: Fit, clicks: Array, stage: Stage) -> tuple[Fit, bool]:
    """The fit of the other samples: found anew, unless the clicks were too faint to mislead it."""
    samples = without(fit.samples, clicks)
    if fit.misfit > _HARMLESS * min((x.energy for x in fit.modes), default=0):
        return _find_modes(samples, stage)
    stage = replace(stage, supple=True, keeps_all=stage.options.guesses is not None)
    trial, settled = stage.settle(Fit.of(samples, fit.modes, fit.trend), _LAST_ROUNDS, 0.01)
    wild = Fit.of(fit.samples, trial.modes, trial.trend).misfit > _RUN_WILD * fit.misfit
    return (fit, fit.settled) if wild else (trial, settled)


def _fit_guesses(fit: Fit, stage: Stage, guesses: tuple[Curve, ...]) -> tuple[Fit, bool]:
    number = anchor(stage.waveform)[0]
    for phase in sorted(guesses, key=lambda x: float(x(x.stop))):
        piece = with_anchor(follow(fit.residual, phase.scaled(number), stage.alpha), stage.waveform)
        fit = stage.with_new(fit, [Oscillation((piece,), stage.waveform, stage.learning)])
    stage = replace(stage, keeps_all=True)
    fit, _ = stage.settle(fit)
    # Oscillations that were not asked for would bend these, or go to the trend. They are fitted
    # too, and then left to the residual.
    for _ in range(_BYSTANDER_PASSES):
        if (grown := grow(fit, stage)[0]) is None:
            break
        fit = grown
    fit, settled = replace(stage, supple=True).settle(fit, _LAST_ROUNDS, 0.01)
    return replace(fit, modes=fit.modes[: len(guesses)]), settled


def _resolution(values: Array) -> float:
    """The step of a recording that was rounded to some hundred levels or more, and else 0."""
    levels = np.unique(values[:: 1 + values.size // 4096])
    steps = np.diff(levels)
    if levels.size < 100:
        return 0.0
    step = float(steps.min())
    return step if np.abs(steps / step - np.round(steps / step)).max() < 1e-3 else 0.0
