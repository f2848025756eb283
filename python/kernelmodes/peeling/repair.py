"""Second thoughts. A mode that was found beside unfitted ones may be bent, needless or too supple.

Each repair is tried by fitting it, and is kept only if it explains the samples better.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations, permutations

import numpy as np

from ..fitting.harmonics import anchor, sharpness
from ..fitting.joint import ROUGH, Fit, descend
from ..model.arrays import median, sum_of_squares, weighted_mean
from ..model.curve import Curve
from ..model.oscillation import Oscillation, Piece
from ..model.waveform import COSINE, from_series, series_of
from ..proposals.ridges.candidates import find_tracks, steady_tracks
from ..proposals.ridges.kinship import family
from ..proposals.ridges.track import Track
from ..spectrum.search import USUAL_ALPHA, Spectrum
from .beating import beats_of, split
from .growth import with_track
from .stage import FAINTEST, Stage, advantage, unexplained
from .trace import trace
from .vibrato import are_sidebands, clusters

# Each repair costs about as much as finding a mode, and a few mend nearly all that can be mended.
_MOST_TRIES = 12
# Two fits of the same modes differ by up to the price of ten parameters.
_CLEAR_GAIN = 30


class Repairs:
    """Remembers what was tried, so that nothing is tried twice on much the same fit."""

    def __init__(self) -> None:
        self._tried: set[tuple[str, int, int, int]] = set()

    def better(self, fit: Fit, stage: Stage, leftovers: Sequence[Track]) -> Fit | None:
        if stage.learning and (united := self._united(fit, stage)):
            return united
        if fit.misfit < FAINTEST**2 * fit.samples.values.size and not _has_doubles(fit, stage):
            return None
        for name, group in _suspects(fit, stage, leftovers):
            key = (
                f"{name} {len(group)}",
                round(20 * np.log(group[0].rate)),
                len(fit.modes),
                round(np.log(fit.misfit + 1e-300)),
            )
            if key in self._tried or len(self._tried) >= _MOST_TRIES:
                continue
            self._tried.add(key)
            others = [x for x in fit.modes if x not in group]
            if name == "drop":
                trial: Fit | None = stage.settle(fit.with_modes(others))[0]
            elif name == "realign":
                trial = _realigned(fit, others, group[0], stage)
            elif name == "steady":
                trial = _steadied(fit.with_modes(others), group[0], stage)
            elif name == "split":
                trial = split(fit, group[0], stage)
            elif name == "retrack":
                trial = _retracked(fit.with_modes(others), group, stage)
            else:
                trial = _stiffened(fit, others, group, stage)
            if trial is not None:
                gain = advantage(trial, fit)
                trace(f"  {name} gains {gain:.0f}", trial)
                if gain > _CLEAR_GAIN or _is_simpler(trial, fit, group, stage):
                    return trial
        return None

    def simpler(self, fit: Fit, stage: Stage) -> Fit | None:
        """The fit with one mode for several that only stiff curves needed."""
        if stage.learning and (united := self._united(fit, stage)):
            return united
        for cluster in () if stage.options.alpha else clusters(fit.modes):
            key = "fuse", round(20 * np.log(cluster[0].rate)), len(cluster), len(fit.modes)
            lines = are_sidebands(cluster)
            if key in self._tried or not (lines or any(_is_strained(x, stage) for x in cluster)):
                continue
            self._tried.add(key)
            if (trial := _fused(fit, cluster, stage)) is not None:
                gain = advantage(trial, fit)
                trace(f"  fuse gains {gain:.0f}", trial)
                # Steady lines have fewer parameters than their modulation, but it is what is heard.
                if gain > _CLEAR_GAIN or (lines and trial.misfit < 1.1 * fit.misfit):
                    return trial
        return None

    def _united(self, fit: Fit, stage: Stage) -> Fit | None:
        """The fit with one mode for those that are harmonics of one wave."""
        for mode in sorted(fit.modes, key=lambda x: x.rate)[:-1]:
            number, others = family(mode, fit.modes)
            if (
                others
                and (key := ("unite", round(20 * np.log(mode.rate)), number, len(others)))
                not in self._tried
            ):
                self._tried.add(key)
                series = np.zeros(number * series_of(mode.waveform).size, complex)
                series[::number] = series_of(mode.waveform)
                slower = [Piece(x.amplitude, x.phase.scaled(1 / number)) for x in mode.pieces]
                whole = mode.with_pieces(slower).with_waveform(from_series(series))
                rest = [x for x in fit.modes if x is not mode and x not in others]
                trial, _ = stage.settle(fit.with_modes([*rest, whole]))
                trace("  united", trial)
                if trial.misfit - fit.misfit < 0.1 * min(x.energy for x in others):
                    return trial
        return None


def _has_doubles(fit: Fit, stage: Stage) -> bool:
    """Whether an exact fit may still hold one oscillation as two modes."""
    partial = any(x.duration < fit.samples.span for x in fit.modes)
    return partial or any(_shadow(x, y, stage) > 0.4 for x, y in permutations(fit.modes, 2))


def _is_simpler(trial: Fit, fit: Fit, group: Sequence[Oscillation], stage: Stage) -> bool:
    """Whether fewer modes hold 99% of what the needless one did, and are no more strained."""
    lost = trial.misfit - fit.misfit
    strains = [sum(_is_strained(x, stage) for x in own.modes) for own in (trial, fit)]
    fewer = len(trial.modes) < len(fit.modes) and strains[0] <= strains[1]
    return fewer and lost < 0.01 * min(x.energy for x in group)


def _suspects(
    fit: Fit, stage: Stage, leftovers: Sequence[Track]
) -> Iterator[tuple[str, list[Oscillation]]]:
    modes = sorted((x for x in fit.modes if not x.timed), key=lambda x: x.energy)
    shadows = {
        x: [y for y in fit.modes if y is not x and _shadow(x, y, stage) > 0.4] for x in modes
    }
    for mode in modes:
        if any(y.energy > mode.energy or y.rate < 0.7 * mode.rate for y in shadows[mode]):
            yield "drop", [mode]
    for mode in modes:
        if twins := [y for y in shadows[mode] if not y.timed and abs(y.rate / mode.rate - 1) < 0.3]:
            yield "retrack", [mode, *twins]
    for mode, other in combinations(modes, 2):
        if _hands_over(mode, other, stage) or _hands_over(other, mode, stage):
            yield "retrack", [mode, other]
    yield from (("split", [x]) for x in modes[::-1] if beats_of(x))
    blames = {x: _blame(x, leftovers, stage) for x in modes}
    for mode in sorted(modes, key=lambda x: -blames[x])[:3]:
        if blames[mode] > max(0.02 * fit.misfit, 1e-6 * mode.energy):
            yield "retrack", [mode]
    rough = fit.misfit > ROUGH**2 * fit.samples.values.size
    if rough and (sharp := [x for x in modes if sharpness(x.waveform) > 1.4]) and _is_patchy(fit):
        yield from (("realign", [x]) for x in sharp[::-1][:3])
    for mode in modes:  # Deep in noise, a ridge shows only in parts, and follows the noise.
        if mode.energy < 0.1 * fit.misfit and (
            mode.duration < fit.samples.span or _is_strained(mode, stage)
        ):
            yield "steady", [mode]
    strained = [x for x in modes if _is_strained(x, stage)]
    for mode in strained:
        if any(y is not mode and _shadow(mode, y, stage) > 0 for y in modes):
            yield "retrack", [mode]
    if strained and len(modes) > 1 and rough:
        yield "stiffen", strained


def _shadow(mode: Oscillation, host: Oscillation, stage: Stage) -> float:
    """The share of a mode's energy that lies within a bandwidth of the host or its overtones."""
    times, amplitude, rate = mode.outline
    own = np.interp(times, host.outline[0], host.outline[2])
    present = (
        np.searchsorted([end for x in host.pieces for end in (x.start, x.stop)], times) % 2 == 1
    )
    multiple = np.clip(np.round(rate / own), 1, 12) if stage.overtones else 1
    near = present & (np.abs(rate - multiple * own) < own / stage.alpha * np.sqrt(multiple))
    return weighted_mean(near, weights=amplitude**2 + 1e-300)


def _hands_over(one: Oscillation, other: Oscillation, stage: Stage) -> bool:
    """Whether one mode ends about where the other starts, or on its path, at its frequency."""
    before, after = one.pieces[-1], other.pieces[0]
    if one.pieces[0].start < after.start < before.stop < other.pieces[-1].stop:
        shared = np.linspace(after.start, before.stop, 32)
        own, theirs = one.at(shared)[2], other.at(shared)[2]
        if np.mean(np.abs(own - theirs) < own / stage.alpha) > 0.5:
            return True
    rates = before.outline[2][-8:].mean(), after.outline[2][:8].mean()
    near = abs(before.stop - after.start) < 8 * stage.alpha / before.rate
    return bool(near and before.start < after.start and abs(rates[1] - rates[0]) < 0.15 * rates[0])


def _blame(mode: Oscillation, leftovers: Sequence[Track], stage: Stage) -> float:
    """The energy of the residual's tracks along the mode and its strong overtones."""
    times, _, rates = mode.outline
    highest = 3 * sharpness(mode.waveform) if stage.overtones else 1
    energy = 0.0
    for track in leftovers[:16]:
        ratio = track.rates / np.interp(track.times, times, rates)
        near = np.abs(ratio - np.clip(np.round(ratio), 1, int(highest))) < 0.3
        energy += float((track.amplitudes**2 * track.durations)[near].sum()) / 2
    return energy


def _is_strained(mode: Oscillation, stage: Stage) -> bool:
    """Whether a curve uses over half of the knots that a stiff one may have."""
    return any(
        curve.freedom > 7 + (x.stop - x.start) * x.rate / stage.alpha / 2
        for x in mode.pieces
        for curve in (x.amplitude, x.phase)
    )


def _retracked(rest: Fit, lost: Sequence[Oscillation], stage: Stage) -> Fit | None:
    """The fit with one mode along the path of the lost ones, tracked with all others subtracted."""
    spectrum = Spectrum(unexplained(rest))
    best: Fit | None = None
    for alpha in (
        [stage.options.alpha] if stage.options.alpha else USUAL_ALPHA * np.array([1, 0.5, 2])
    ):
        tracks = find_tracks(spectrum, float(alpha), stage.faintest)[:8]
        if found := [x for x in tracks if any(_overlap(x, mode) > 0.3 for mode in lost)]:
            trial = with_track(rest, found[0], stage)
            best = trial if best is None or trial.misfit < best.misfit else best
    return None if best is None else stage.settle(best)[0]


def _fused(fit: Fit, cluster: Sequence[Oscillation], stage: Stage) -> Fit | None:
    """The fit with one mode for the cluster, if a short window sees most of it as one ridge."""
    rest = fit.with_modes([x for x in fit.modes if x not in cluster])
    tracks = find_tracks(Spectrum(unexplained(rest)), USUAL_ALPHA / 2, stage.faintest)
    if not tracks or tracks[0].energy < (rest.misfit - fit.misfit) / 2:
        return None
    return stage.settle(with_track(rest, tracks[0], stage))[0]


def _is_patchy(fit: Fit) -> bool:
    """Whether one sixteenth of the residual has far more energy than noise would give it."""
    parts = [sum_of_squares(x) for x in np.array_split(fit.residual.values, 16)]
    return max(parts) > median(parts) * (1.2 + 4 * (32 / fit.residual.values.size) ** 0.5)


def _realigned(fit: Fit, others: list[Oscillation], mode: Oscillation, stage: Stage) -> Fit:
    """The fit again from the mode's first harmonics, which feel where a spike has slipped off."""
    blunt = from_series(series_of(mode.waveform)[: anchor(mode.waveform)[0] + 3])
    keeping = replace(stage, keeps_all=True)
    fit = keeping.refit(fit, [*others, Oscillation(mode.pieces, blunt)], 2)
    return stage.refit(fit, [*fit.modes[:-1], mode.with_pieces(fit.modes[-1].pieces)], 4)


def _steadied(rest: Fit, lost: Oscillation, stage: Stage) -> Fit | None:
    """The fit with a steady tone in place of the lost mode."""
    tones = steady_tracks(Spectrum(unexplained(rest)), stage.faintest)
    for tone in (x for x in tones if abs(x.rate / lost.rate - 1) < 1 / stage.alpha):
        return stage.settle(with_track(rest, tone, stage))[0]
    return None


def _overlap(track: Track, mode: Oscillation) -> float:
    times, amplitude, rates = mode.outline
    number = anchor(mode.waveform if not mode.learned else COSINE)[0]
    own = np.interp(times, track.times, track.rates, left=0, right=0) / number
    return weighted_mean(np.abs(own - rates) < 0.1 * rates, weights=amplitude**2 + 1e-300)


def _stiffened(fit: Fit, others: list[Oscillation], group: list[Oscillation], stage: Stage) -> Fit:
    """The fit grown again from few knots, which undoes what neighbours have traded."""

    def coarse(curve: Curve) -> Curve:
        return curve.coarsened(max(1, curve.intervals // 4))

    group = [
        x.with_pieces([Piece(coarse(p.amplitude), coarse(p.phase)) for p in x.pieces])
        for x in group
    ]
    return stage.settle(descend(replace(fit, modes=(*others, *group)), 4, 0.05))[0]
