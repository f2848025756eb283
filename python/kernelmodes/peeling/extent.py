"""Let each mode grow and shrink to where it is present."""

from __future__ import annotations

from ..fitting.joint import Fit
from ..fitting.support import extended, joined, trimmed, welded
from .stage import Stage
from .trace import trace

# A ridge is seen to within a few windows of where its mode ends, and each pass gains two.
_PASSES = 8


def fit_supports(fit: Fit, stage: Stage) -> Fit:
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
