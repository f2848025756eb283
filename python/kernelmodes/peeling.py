"""Find the slowest strong mode left, fit it, and subtract it, until none stands out.

This is Algorithms 2, 3 and 7 as one loop.
"""

from __future__ import annotations

import logging
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .fitting.harmonics import anchor, sharpness
from .fitting.joint import Fit, Freedom, adapt, descend, settle
from .fitting.start import smooth_piece, with_anchor
from .model.arrays import TURN, sum_of_squares
from .model.curve import Curve
from .model.oscillation import Oscillation, Piece, less
from .model.record import Samples
from .model.waveform import COSINE, from_series, series_of
from .options import Options
from .spectrum.search import USUAL_ALPHA, Spectrum
from .tracking.grouping import group
from .tracking.segments import Track, cut_at_encounters, ridges

log = logging.getLogger("kernelmodes")
EXACT = 1e-9


def peel(samples: Samples, options: Options) -> tuple[Fit, bool]:
    fit = Fit.of(samples, [], Curve.constant(0, samples.span, 0))
    stiff = Freedom((options.alpha or USUAL_ALPHA) / TURN, False, 1, EXACT**2)
    fit = descend(fit, 2, 0)
    converged = True
    for _ in range(12):
        tracks = find(fit, options)
        if not tracks:
            break
        fit = add(fit, tracks, options)
        fit, _ = settle(fit, stiff, 4, 0.1)
        log.debug("stiff %.3g %s", (fit.misfit / samples.values.size) ** 0.5, describe(fit))
    slowest = min((x.rate for x in fit.modes), default=20 * TURN / samples.span)
    free = Freedom(stiff.cycles / 2, True, int(samples.span * slowest / TURN / 1.25), EXACT**2)
    fit, converged = settle(fit, free, 20, 0.01)
    log.debug("free %.3g %s", (fit.misfit / samples.values.size) ** 0.5, describe(fit))
    return fit, converged


def describe(fit):
    return [(round(m.rate * fit.samples.span / TURN, 1), [(p.amplitude.intervals, p.phase.intervals) for p in m.pieces][:3]) for m in fit.modes], fit.trend.intervals


def find(fit: Fit, options: Options) -> list[Track]:
    if fit.misfit < 1e-12 * fit.samples.values.size:
        return []
    spectrum = Spectrum(fit.residual)
    alpha = options.alpha or spectrum.best_alpha()
    found = ridges(spectrum.peaks(alpha, 1e-6), 8)
    need = np.log(fit.samples.span) + 12
    top = max((x.amplitude for x in found if x.evidence > need), default=0)
    tracks = group(cut_at_encounters([x for x in found if x.amplitude > 0.05 * top]))
    tracks = [x for x in tracks if x.evidence > need]
    if not tracks:
        return []
    top = max(x.energy for x in tracks)
    tracks = sorted((x for x in tracks if x.energy > 0.04 * top), key=lambda x: x.rate)
    if options.waveform is not COSINE:
        tracks = [x for x in tracks if x.rate < 1.8 * tracks[0].rate]
    s = fit.samples.span
    log.debug("alpha %g %s", alpha, [(round(x.rate * s / TURN, 1), round(x.start / s, 2), round(x.stop / s, 2), float(f"{x.amplitude:.2g}"), round(x.evidence)) for x in tracks])
    return tracks


def add(fit: Fit, tracks: list[Track], options: Options) -> Fit:
    span = fit.samples.span
    waveform = options.waveform or COSINE
    new = []
    for track in tracks:
        start = 0 if track.start < 2 * track.width(0) else track.start
        stop = span if track.stop > span - 2 * track.width(-1) else track.stop
        widths = track.alpha / track.rates
        inner = (track.times > widths) & (track.times < span - widths)
        x = track[inner] if inner.sum() > 5 else track
        piece = smooth_piece(start, stop, x.times, x.amplitudes, x.phases, x.durations)
        new.append(Oscillation((with_anchor(piece, waveform),), waveform, options.waveform is None))
    if sharpness(waveform) > 2:
        blunt = from_series(series_of(waveform)[:4])
        fit = descend(replace(fit, modes=(*fit.modes, *(replace(x, waveform=blunt) for x in new))), 2, 0.1)
        new = [replace(x, waveform=waveform) for x in fit.modes[-len(new):]]
        fit = replace(fit, modes=fit.modes[:-len(new)])
    return descend(replace(fit, modes=(*fit.modes, *new)), 2, 0.1)
