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
from .fitting.support import extended, joined, trimmed, welded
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
    return f"{(fit.misfit / fit.samples.values.size) ** 0.5:.4g} " + " ".join(f"[{m.rate * fit.samples.span / TURN:.1f} rms{(m.energy/fit.samples.span)**.5:.2g} H{(series_of(m.waveform).size-1)%1023} " + ",".join(f"{p.start/fit.samples.span:.2f}-{p.stop/fit.samples.span:.2f}:{p.amplitude.intervals}/{p.phase.intervals}" for p in m.pieces[:3]) + f" x{len(m.pieces)}]" for m in fit.modes) + f" T{fit.trend.intervals}"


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
        self.repairs = 0
        self.tried: set = set()

    def run(self) -> tuple[Fit, bool]:
        fit = descend(Fit.of(self.samples, [], Curve.constant(0, self.samples.span, 0)), 2, 0)
        if self.options.guesses is not None:
            return self.guessed(fit)
        converged, tidy = True, True
        for _ in range(2 * MOST_MODES):
            tracks: list[Track] = []
            grown = self.grow(fit, tracks) if len(fit.modes) < MOST_MODES else None
            if grown is not None:
                fit, tidy = grown, False
            elif (repaired := self.repair(fit, tracks)) is not None:
                fit, tidy = repaired, False
                log.debug("repaired")
            elif self.free and tidy:
                break
            else:
                fit = self.fit_supports(fit)
                self.free = tidy = True
                fit, converged = self.settle(fit, 20, 0.01)
            log.debug("%s %s", "free" if self.free else "stiff", describe(fit))
        return fit, converged

    def repair(self, fit: Fit, tracks: Sequence[Track]) -> Fit | None:
        """Find a mode anew, with all others subtracted, if much of the residual lies on its path."""
        if not tracks or self.repairs > 8:
            return None
        blame = []
        for mode in fit.modes:
            times, _, rates = mode.outline
            energy = 0.0
            for track in tracks[:16]:
                own = np.interp(track.times, times, rates)
                multiple = np.maximum(1, np.round(track.rates / own)) if self.overtones else 1
                near = (np.abs(track.rates / own - multiple) < 0.3) & (multiple <= 3 * sharpness(mode.waveform))
                energy += float((track.amplitudes**2 * track.durations)[near].sum()) / 2
            blame.append(energy)
        for i in np.argsort(blame)[::-1][:3]:
            mode = fit.modes[i]
            key = (round(np.log(mode.rate) * 20), round(np.log(fit.misfit)))
            if blame[i] < max(0.02 * fit.misfit, 1e-6 * mode.energy) or key in self.tried:
                continue
            self.tried.add(key)
            self.repairs += 1
            rest = fit.with_modes([x for x in fit.modes if x is not mode])
            spectrum = Spectrum(self.unexplained(rest))
            trials = []
            for alpha in [self.options.alpha] if self.options.alpha else [12.5, 25, 50]:
                found = [x for x in find_tracks(spectrum, alpha, self.faintest)[:8] if self.overlap(x, mode) > 0.3]
                if found:
                    trials.append(self.with_new(rest, [self.start(Candidate((found[0],)))]))
            if trials:
                best, _ = self.settle(min(trials, key=lambda x: x.misfit), 8, 0.1)
                log.debug("  retrack %.1f: %s", mode.rate * self.samples.span / TURN, describe(best))
                if best.misfit < 0.95 * fit.misfit:
                    return best
        return None

    def overlap(self, track: Track, mode: Oscillation) -> float:
        times, amplitude, rates = mode.outline
        own = np.interp(times, track.times, track.rates, left=0, right=0) / anchor(mode.waveform)[0]
        return float(np.average(np.abs(own - rates) < 0.1 * rates, weights=amplitude**2))

    def fit_supports(self, fit: Fit) -> Fit:
        freedom = self.freedom(fit)
        growing = True
        for _ in range(8):
            before = sum(x.duration for x in fit.modes)
            if growing:
                modes = [welded(extended(x, self.samples.span, self.alpha), self.alpha) for x in fit.modes]
                if modes != list(fit.modes):
                    fit, _ = settle(descend(replace(fit, modes=tuple(modes)), 1, 0), freedom, 2, 0.1)
            modes = [trimmed(x, fit.residual, self.alpha) for x in fit.modes]
            modes = joined([x for x in modes if x.pieces], self.alpha)
            changed = modes != list(fit.modes)
            if changed:
                fit, _ = settle(descend(replace(fit, modes=tuple(modes)), 1, 0), freedom, 2, 0.1)
            widths = [self.alpha / x.rate for x in fit.modes]
            growing = growing and sum(x.duration for x in fit.modes) - before > min(widths, default=0)
            log.debug("  supports %s", describe(fit))
            if not (changed or growing):
                break
        return fit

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
            return Freedom(self.alpha / TURN, False, 1, EXACT)
        span = self.samples.span
        slowest = min((x.rate for x in fit.modes), default=20 * TURN / span)
        return Freedom(self.alpha / TURN / 2, True, int(span * slowest / TURN / 1.25), EXACT)

    def settle(self, fit: Fit, rounds: int, tolerance: float) -> tuple[Fit, bool]:
        freedom = self.freedom(fit)
        fit, settled = settle(fit, freedom, rounds, tolerance)
        modes = [x for x in fit.modes if self.matters(x)]
        if len(modes) < len(fit.modes):
            return self.settle(fit.with_modes(modes), rounds, tolerance)
        return fit, settled

    def matters(self, mode: Oscillation) -> bool:
        cost = sum(x.amplitude.noise * (x.amplitude.freedom + x.phase.freedom + 10) for x in mode.pieces)
        return mode.rate > 0 and mode.energy > max(cost, self.faintest**2 / 8 * mode.duration)

    def unexplained(self, fit: Fit) -> Samples:
        if fit.trend.intervals == 1:
            return fit.residual
        times = np.linspace(0, self.samples.span, 4 * fit.trend.intervals + 32)
        return less(self.samples, fit.modes, Curve.through(0, self.samples.span, times, fit.trend(times), 1))

    def grow(self, fit: Fit, seen: list[Track]) -> Fit | None:
        residual = self.unexplained(fit)
        faintest = self.faintest if self.free else 1e-4
        if sum_of_squares(residual.values) < faintest**2 / 8 * residual.values.size:
            return None
        spectrum = Spectrum(residual)
        best = self.options.alpha or spectrum.best_alpha()
        alphas = [best] if self.options.alpha else [best, best / 2, best / 4] if best > 30 else [best, 37.5 - best]
        trials = []
        for alpha in alphas:
            tracks = find_tracks(spectrum, alpha, faintest)
            if len(tracks) > len(seen):
                seen[:] = tracks
            candidates = self.candidates(fit, tracks)
            if candidates:
                trials.append(self.with_new(fit, [self.start(x) for x in candidates]))
                if all(self.is_whole(x.tracks[0]) for x in candidates):
                    break
        if not trials:
            return None
        grown = max(trials, key=lambda x: (fit.misfit - x.misfit) * 0.97 ** len(x.modes))
        grown, _ = self.settle(grown.with_modes(modes) if len(modes := joined(grown.modes, self.alpha)) < len(grown.modes) else grown, 8, 0.1)
        if len(grown.modes) <= len(fit.modes) and grown.misfit > 0.99 * fit.misfit:
            return None
        return grown

    def is_whole(self, track: Track) -> bool:
        unbroken = track.durations.sum() > 0.9 * (track.stop - track.start) and track.blur < 0.7
        return unbroken and track.start < 2 * track.width(0) and track.stop > self.samples.span - 2 * track.width(-1)

    def candidates(self, fit: Fit, tracks: list[Track]) -> list[Candidate]:
        alpha = tracks[0].alpha if tracks else 0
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
