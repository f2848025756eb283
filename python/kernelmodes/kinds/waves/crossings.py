"""Where two modes meet, they cross or part. Both pairings are fitted, and the better is kept."""

from __future__ import annotations

from dataclasses import replace
from itertools import combinations

import numpy as np

from ...fitting.harmonics import anchored
from ...fitting.joint import Fit
from ...fitting.model import Model
from ...fitting.stage import Stage
from ...fitting.support import restricted, spliced
from ...model.arrays import TURN, runs
from ...model.curve import Curve
from ...model.oscillation import Oscillation, total
from ...model.record import Samples
from ..ridges.grouping import bridged
from ..ridges.track import Track
from .part import REFIT_SCATTER, with_waves


def untangle(fit: Fit, stage: Stage) -> Fit | None:
    """The fit with its wrong pairings and slipped cycles at encounters mended, or None."""
    modes = [anchored(x) for x in fit.modes]
    mended = False
    for i, j in combinations(range(len(modes)), 2):
        for start, stop in encounters(modes[i], modes[j], stage.alpha):
            if pair := _repaired(fit, modes[i], modes[j], start, stop, stage):
                (modes[i], modes[j]), mended = pair, True
    return stage.refit(fit, modes, 8) if mended else None


def encounters(one: Oscillation, other: Oscillation, alpha: float) -> list[tuple[float, float]]:
    """The stretches in which the two come within a bandwidth, from where they are three apart."""
    times, _, rate = one.outline
    theirs = other.outline[2]
    if rate.min() > theirs.max() * (1 + 3 / alpha) or theirs.min() > rate.max() * (1 + 3 / alpha):
        return []
    apart = np.abs(rate - other.at(times)[2]) * alpha / np.abs(rate)
    found: list[tuple[float, float]] = []
    for first, last in runs(apart < 3):
        if first > 0 and last < times.size and apart[first:last].min() < 1.5:
            start, stop = float(times[first - 1]), float(times[last])
            if found and start - found[-1][1] < 4 * alpha / rate[first]:
                start = found.pop()[0]
            found.append((start, stop))
    return found


def _repaired(
    fit: Fit, one: Oscillation, other: Oscillation, start: float, stop: float, stage: Stage
) -> tuple[Oscillation, Oscillation] | None:
    """The two modes paired anew across one encounter, scored on the samples around it alone."""
    pieces = [
        next((x for x in m.pieces if x.start < start and stop < x.stop), None) for m in (one, other)
    ]
    if pieces[0] is None or pieces[1] is None:
        return None
    a, b = pieces[0], pieces[1]
    if min(a.rate, b.rate) <= 0:  # It has stalled, and has no track to follow.
        return None
    width = stage.alpha / a.rate
    reach = max(stop - start, 4 * width)
    low, high = max(start - reach, a.start, b.start), min(stop + reach, a.stop, b.stop)
    if min(start - low, high - stop) < width:
        return None
    part = slice(
        np.searchsorted(fit.samples.times, low), np.searchsorted(fit.samples.times, high, "right")
    )
    times = fit.samples.times[part]
    if times.size < 8 * TURN * (high - low) / width / stage.alpha:
        return None
    values = fit.residual.values[part] + total([one, other], None, times)
    local = [m.with_pieces([restricted(x, low, high)]) for m, x in ((one, a), (other, b))]
    base = Fit.of(Samples(times, values, fit.samples.span), local, Curve.constant(low, high, 0))
    present = stage.refit(base, local)
    empty = Model.empty(base.samples, replace(stage, options=replace(stage.options, guesses=None)))
    best, most, swapped = present, with_waves(empty, present).score + REFIT_SCATTER, False
    # The curves may be wrong throughout the encounter, or only at its heart.
    for swap, inset in ((False, 0), (True, 0), (True, (stop - start) / 3)):
        before = [Track.along(x, low, start + inset, stage.alpha) for x in (a, b)]
        after = [Track.along(x, stop - inset, high, stage.alpha) for x in (a, b)]
        tracks = [bridged(before[k], after[k ^ swap]) for k in (0, 1)]
        slips = [abs(x.phases[-1] - y.phases[-1]) for x, y in zip(tracks, after, strict=True)]
        if swap or max(slips) > 1:
            new = [m.with_pieces([x.piece(low, high)]) for m, x in zip(local, tracks, strict=True)]
            trial = stage.refit(base, new)
            if (score := with_waves(empty, trial).score) > most:
                best, most, swapped = trial, score, swap
    if best is present:
        return None
    heirs = (other, one) if swapped else (one, other)
    cuts = (low + start) / 2, (stop + high) / 2
    first, second = (
        spliced(mode, anchored(middle).pieces[0], heir, cuts, stage.alpha)
        for mode, middle, heir in zip((one, other), best.modes, heirs, strict=True)
    )
    return first, second
