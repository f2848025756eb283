"""Find the slowest strong mode left, fit it, and subtract it, until none stands out.

This is Algorithms 2, 3 and 7 as one loop.
"""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .fitting.harmonics import anchor, sharpness
from .fitting.joint import Fit, Freedom, descend, settle
from .fitting.start import follow, smooth_piece, with_anchor
from .fitting.support import joined, trimmed
from .model.arrays import TURN, sum_of_squares
from .model.curve import Curve
from .model.oscillation import Oscillation, Piece, less
from .model.record import Samples
from .model.waveform import COSINE, from_series, series_of
from .options import Options
from .spectrum.search import USUAL_ALPHA, Spectrum
from .tracking.candidates import Candidate, find_tracks, next_candidates
from .tracking.kinship import is_leftover
from .tracking.segments import Track

log = logging.getLogger("kernelmodes")
EXACT = 1e-9
FAINTEST = 1e-6
MOST_MODES = 40


def describe(fit):
    return f"{(fit.misfit / fit.samples.values.size) ** 0.5:.4g} " + " ".join(f"[{m.rate * fit.samples.span / TURN:.1f} rms{(m.energy/fit.samples.span)**.5:.2g} H{series_of(m.waveform).size-1} " + ",".join(f"{p.start/fit.samples.span:.2f}-{p.stop/fit.samples.span:.2f}:{p.amplitude.intervals}/{p.phase.intervals}" for p in m.pieces[:3]) + f" x{len(m.pieces)}]" for m in fit.modes) + f" T{fit.trend.intervals}"


def peel(samples: Samples, options: Options) -> tuple[Fit, bool]:
    return Peeler(samples, options).run()


class Peeler:
    def __init__(self, samples: Samples, options: Options) -> None:
        self.samples, self.options = samples, options
        self.alpha = options.alpha or USUAL_ALPHA
        self.waveform = options.waveform or COSINE
        self.learning = options.waveform is None
        self.overtones = self.learning or np.count_nonzero(series_of(self.waveform)[1:]) > 1
        self.faintest = FAINTEST
        self.free = False

    def run(self) -> tuple[Fit, bool]:
        fit = descend(Fit.of(self.samples, [], Curve.constant(0, self.samples.span, 0)), 2, 0)
        if self.options.guesses is not None:
            return self.guessed(fit)
        converged = True
        for _ in range(MOST_MODES):
            grown = self.grow(fit) if len(fit.modes) < MOST_MODES else None
            if grown is not None:
                fit = grown
            elif self.free:
                break
            else:
                self.free = True
            if self.free:
                fit, converged = self.settle(fit, 20, 0.01)
            log.debug("%s %s", "free" if self.free else "stiff", describe(fit))
        return fit, converged

    def guessed(self, fit: Fit) -> tuple[Fit, bool]:
        span, times = self.samples.span, self.samples.times
        number = anchor(self.waveform)[0]
        for phases in self.options.guesses or ():
            stride = max(1, times.size // 4096)
            intervals = max(1, int(min(times.size / stride / 4, (phases[-1] - phases[0]) / self.alpha)))
            phase = Curve.through(0, span, times[::stride], number * phases[::stride], intervals)
            piece = with_anchor(follow(fit.residual, phase, self.alpha), self.waveform)
            fit = self.with_new(fit, [Oscillation((piece,), self.waveform, self.learning)])
        fit, _ = settle(fit, self.freedom(fit), 6, 0.1)
        self.free = True
        return settle(fit, self.freedom(fit), 20, 0.01)

    def freedom(self, fit: Fit) -> Freedom:
        if not self.free:
            return Freedom(self.alpha / TURN, False, 1, EXACT**2)
        span = self.samples.span
        slowest = min((x.rate for x in fit.modes), default=20 * TURN / span)
        return Freedom(self.alpha / TURN / 2, True, int(span * slowest / TURN / 1.25), EXACT**2)

    def settle(self, fit: Fit, rounds: int, tolerance: float) -> tuple[Fit, bool]:
        freedom = self.freedom(fit)
        fit, settled = settle(fit, freedom, 1, tolerance)
        for _ in range(3):
            modes = [trimmed(x, fit.residual, self.alpha) for x in fit.modes]
            modes = joined([x for x in modes if x.pieces and self.matters(x)], self.alpha)
            if modes == list(fit.modes):
                break
            fit, settled = settle(fit.with_modes(modes), freedom, 2, tolerance)
        return (fit, True) if settled else settle(fit, freedom, rounds, tolerance)

    def matters(self, mode: Oscillation) -> bool:
        cost = sum(x.amplitude.noise * (x.amplitude.freedom + x.phase.freedom + 10) for x in mode.pieces)
        return mode.rate > 0 and mode.energy > max(cost, self.faintest**2 / 8 * mode.duration)

    def grow(self, fit: Fit) -> Fit | None:
        coarse = fit.trend
        residual = fit.residual
        if fit.trend.intervals > 1:
            times = np.linspace(0, self.samples.span, 4 * fit.trend.intervals + 32)
            coarse = Curve.through(0, self.samples.span, times, fit.trend(times), 1)
            residual = less(self.samples, fit.modes, coarse)
        if np.abs(residual.values).max() < self.faintest:
            return None
        spectrum = Spectrum(residual)
        best = self.options.alpha or spectrum.best_alpha()
        alphas = [best] if self.options.alpha else [best, best / 2 if best > 20 else 2 * best]
        trials = []
        for alpha in alphas:
            candidates = self.candidates(fit, spectrum, alpha)
            if candidates:
                trials.append(self.with_new(fit, [self.start(x) for x in candidates]))
                if all(self.is_whole(x.tracks[0]) for x in candidates):
                    break
        if not trials:
            return None
        grown = max(trials, key=lambda x: (fit.misfit - x.misfit) * 0.97 ** len(x.modes))
        grown, _ = self.settle(grown, 8, 0.1)
        if len(grown.modes) <= len(fit.modes) and grown.misfit > 0.99 * fit.misfit:
            return None
        return grown

    def is_whole(self, track: Track) -> bool:
        unbroken = track.durations.sum() > 0.98 * (track.stop - track.start)
        return unbroken and track.start < 2 * track.width(0) and track.stop > self.samples.span - 2 * track.width(-1)

    def candidates(self, fit: Fit, spectrum: Spectrum, alpha: float) -> list[Candidate]:
        tracks = find_tracks(spectrum, alpha, self.faintest)

        def is_mode(track: Track) -> bool:
            return not is_leftover(track, fit.modes, track.energy / fit.misfit, self.overtones)

        found = next_candidates(tracks, is_mode, self.overtones, self.learning)
        s = fit.samples.span
        log.debug("  alpha %g (%d) %s", alpha, len(tracks), " ".join(f"({x.rate * s / TURN:.1f}/{c.harmonic} {x.start / s:.2f}-{x.stop / s:.2f} a{x.amplitude:.2g} e{x.evidence:.0f} s{x.energy / fit.misfit:.2g})" for c in found for x in c.tracks))
        return found

    def start(self, candidate: Candidate) -> Oscillation:
        span = self.samples.span
        waveform = self.waveform
        if candidate.harmonic > 1:
            waveform = from_series(np.arange(candidate.harmonic + 1) == candidate.harmonic)
        pieces = []
        for track in candidate.tracks:
            start = 0 if track.start < 2 * track.width(0) else track.start - track.width(0) / 2
            stop = span if track.stop > span - 2 * track.width(-1) else track.stop + track.width(-1) / 2
            widths = track.alpha / track.rates
            inner = (track.times > widths) & (track.times < span - widths)
            x = track[inner] if inner.sum() > 5 else track
            piece = smooth_piece(start, stop, x.times, x.amplitudes, x.phases, x.durations)
            pieces.append(with_anchor(piece, waveform))
        return Oscillation(tuple(pieces), waveform, self.learning)

    def with_new(self, fit: Fit, new: Sequence[Oscillation]) -> Fit:
        old = len(fit.modes)
        if sharpness(self.waveform) > 2:
            blunt = from_series(series_of(self.waveform)[: anchor(self.waveform)[0] + 3])
            modes = (*fit.modes, *(replace(x, waveform=blunt) for x in new))
            fit = descend(replace(fit, modes=modes), 2, 0.1)
            new = [replace(x, waveform=self.waveform) for x in fit.modes[old:]]
        return descend(replace(fit, modes=(*fit.modes[:old], *new)), 3, 0.05)
