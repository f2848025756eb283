"""Let each mode grow and shrink to where it is present."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...fitting.frame import FAINTEST
from ...fitting.joint import Fit
from ...fitting.stage import Stage
from ...fitting.support import extended, joined, trimmed, welded
from ...model.arrays import TURN, sum_of_squares
from ...model.oscillation import Oscillation, total

# A ridge is seen to within a few windows of where its mode ends, and each pass gains two.
_PASSES = 8
# Short strides of two cycles follow a sweep over a hundred cycles that no ridge showed.
_MOST_STRIDES = 48


def carry_on(fit: Fit, stage: Stage, places: Sequence[int]) -> Fit:
    """Extend those modes for as long as the residual goes on as they do.

    A ridge is lost where another merges with it. If little of the record lies beyond, there is
    nothing to bridge to, and only the fit can follow the mode there.
    """
    for _ in range(_MOST_STRIDES):
        modes = list(fit.modes)
        for i in places:
            # Where a sweep bends too much to be foreseen for two windows, a shorter stride holds.
            for alpha in (stage.alpha, stage.alpha / 4):
                longer = extended(modes[i], fit.samples.span, alpha)
                if longer is modes[i]:
                    break
                held, foreseen = _held_and_foreseen(longer, modes[i], fit)
                if held > foreseen / 2:
                    modes[i] = welded(longer, alpha)
                    break
        places = [i for i in places if modes[i] is not fit.modes[i]]
        if not places:
            break
        fit = stage.refit(fit, modes, 1)
    return fit


def regained(fit: Fit, stage: Stage) -> Fit | None:
    """The fit with ends given back that were trimmed while the curves were wrong there, or None.

    They must hold half of the residual. Lesser gains would be trimmed and regained in turns.
    """
    modes = []
    for mode in fit.modes:
        # Settled curves are right up to their last cycle, so a window of one cycle draws them on.
        longer = extended(mode, fit.samples.span, TURN)
        held, foreseen = _held_and_foreseen(longer, mode, fit)
        modes.append(welded(longer, TURN) if 2 * held - foreseen > fit.misfit / 2 else mode)
    return None if modes == list(fit.modes) else stage.refit(fit, modes)


def _held_and_foreseen(longer: Oscillation, mode: Oscillation, fit: Fit) -> tuple[float, float]:
    """How much of the extension's energy the residual holds, and that energy."""
    held = foreseen = 0.0
    for new, old in zip(longer.pieces, mode.pieces, strict=True):
        for ends in ((new.start, old.start), (old.stop, new.stop)):
            part = slice(*np.searchsorted(fit.samples.times, ends))
            values = total([longer], None, fit.samples.times[part])
            held += float((values * fit.residual.values[part]).sum())
            foreseen += sum_of_squares(values)
    return held, foreseen


def fit_supports(fit: Fit, stage: Stage, keeps_all: bool = False) -> Fit:
    exact = fit.misfit < FAINTEST**2 * fit.samples.values.size
    if exact and all(x.outline[1].min() > 1e-3 * x.outline[1].max() for x in fit.modes):
        return fit
    alpha, growing, times = stage.alpha, True, fit.samples.times
    for _ in range(_PASSES):
        before = sum(x.duration for x in fit.modes)
        if growing:
            modes = [welded(extended(x, fit.samples.span, alpha), alpha, times) for x in fit.modes]
            if modes != list(fit.modes):
                fit = stage.refit(fit, modes)
        modes = [trimmed(x, fit.residual, alpha) for x in fit.modes]
        if keeps_all:
            modes = [x if x.pieces else y for x, y in zip(modes, fit.modes, strict=True)]
        else:
            modes = joined([x for x in modes if x.pieces], alpha)
        if changed := modes != list(fit.modes):
            fit = stage.refit(fit, modes)
        gained = sum(x.duration for x in fit.modes) - before
        growing = growing and gained > min((alpha / x.rate for x in fit.modes), default=0)
        if not (changed or growing):
            break
    return fit
