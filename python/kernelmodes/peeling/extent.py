"""Let each mode grow and shrink to where it is present."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..fitting.joint import Fit
from ..fitting.support import extended, joined, trimmed, welded
from ..model.arrays import TURN, sum_of_squares
from ..model.oscillation import Oscillation, total
from .stage import FAINTEST, Stage
from .trace import trace

# A ridge is seen to within a few windows of where its mode ends, and each pass gains two.
_PASSES = 8


def carry_on(fit: Fit, stage: Stage, places: Sequence[int]) -> Fit:
    """Extend those modes for as long as the residual goes on as they do.

    A ridge is lost where another merges with it. If little of the record lies beyond, there is
    nothing to bridge to, and only the fit can follow the mode there.
    """
    for _ in range(_PASSES):
        modes = list(fit.modes)
        for i in places:
            longer = extended(modes[i], fit.samples.span, stage.alpha)
            if longer is modes[i]:
                continue
            held, foreseen = _held_and_foreseen(longer, modes[i], fit)
            if held > foreseen / 2:
                modes[i] = welded(longer, stage.alpha)
        places = [i for i in places if modes[i] is not fit.modes[i]]
        if not places:
            break
        fit = stage.refit(fit, modes, 1)
        trace("  carried on", fit)
        if len(fit.modes) < len(modes):
            break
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


def fit_supports(fit: Fit, stage: Stage) -> Fit:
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
        modes = [x for x in modes if x.pieces]
        modes = modes if stage.keeps_all else joined(modes, alpha)
        if changed := modes != list(fit.modes):
            fit = stage.refit(fit, modes)
            trace("  supports", fit)
        gained = sum(x.duration for x in fit.modes) - before
        growing = growing and gained > min((alpha / x.rate for x in fit.modes), default=0)
        if not (changed or growing):
            break
    return fit
