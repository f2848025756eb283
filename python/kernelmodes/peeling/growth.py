"""Search what the modes leave, and add the next modes to the fit."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..fitting.harmonics import VISIBLE, measure, relearn
from ..fitting.joint import Fit
from ..fitting.start import with_anchor
from ..fitting.support import joined
from ..model.arrays import TURN, sum_of_squares
from ..model.oscillation import Oscillation, Piece
from ..model.waveform import COSINE, from_series, series_of
from ..proposals.beats import Beats, find_beats
from ..proposals.ridges.candidates import (
    Candidate,
    find_tracks,
    is_gust,
    next_candidates,
    steady_tracks,
)
from ..proposals.ridges.kinship import is_comb, is_leftover, is_sideband
from ..proposals.ridges.track import Track
from ..proposals.spikes import energy_in_step
from ..spectrum.search import USUAL_ALPHA, Spectrum
from .extent import carry_on
from .stage import EXACT, Stage, advantage, unexplained
from .trace import trace, trace_candidates
from .vibrato import is_crowded, swinging

# A brief track counts if it is within 13 dB of all else that is left.
_WISP = 0.05
# Ridges below a twentieth of the strongest wait anyway; this leaves room for their flanks.
_OUTSHONE = 0.035
# An amplitude with fewer parameters than this cannot hold four beats.
_CALM = 12
# Bursts of noise have an envelope, but no waveform. Aligning their peaks explains under this share
# of their band, or of all the energy that comes with them.
_ALIGNED_NOISE = 0.15


def grow(fit: Fit, stage: Stage) -> tuple[Fit | None, list[Track]]:
    """The fit with more modes, or None; and the tracks that were seen in the residual."""
    residual = unexplained(fit)
    misfit = fit.misfit if residual is fit.residual else sum_of_squares(residual.values)
    if misfit < stage.faintest**2 / 8 * residual.values.size:
        return None, []
    spectrum = Spectrum(residual)
    best = _with_beats(fit, spectrum, stage) if stage.learning else None
    # Below a strong ridge, the faint ones can wait. Most of the search's work is theirs.
    for least in dict.fromkeys([max(stage.faintest, _OUTSHONE * spectrum.loudest), stage.faintest]):
        trial, seen = _with_ridges(fit, spectrum, stage, least, best)
        if (best := trial) is not None:
            break
    if (
        best is None
        and (stage.supple or not seen)
        and (tones := _faint_tones(spectrum, fit, stage))
    ):
        best = stage.with_new(fit, [start(x, fit, stage) for x in tones])
    if best is None:
        return None, seen
    if not stage.keeps_all and len(modes := joined(best.modes, stage.alpha)) < len(best.modes):
        best = best.with_modes(modes)
    best = best if best.settled else stage.settle(best)[0]
    best = carry_on(best, stage, range(len(fit.modes), len(best.modes)))
    # A new mode may only take over from the trend, and so gain nothing. But it must not cost much.
    allowed = 1.1 if len(best.modes) > len(fit.modes) else 0.99
    return (best if best.misfit < allowed * fit.misfit else None), seen


def _with_ridges(
    fit: Fit, spectrum: Spectrum, stage: Stage, least: float, rival: Fit | None
) -> tuple[Fit | None, list[Track]]:
    """The best of the rival and of the fits that the windows suggest, and the tracks seen."""
    best, seen = rival, list[Track]()
    first: list[Candidate] = []
    clear = crowded = False
    for alpha in _alphas(spectrum, stage):
        if clear and not (
            alpha > USUAL_ALPHA
            and any(spectrum.splits(x.tracks[0].times, x.tracks[0].rates, alpha) for x in first)
        ):
            break
        tracks = find_tracks(spectrum, alpha, least)
        seen = max(seen, tracks, key=len)
        if alpha > USUAL_ALPHA and any(
            is_comb(x.tracks[0], tracks, 3 if clear else 5) for x in first
        ):
            continue
        candidates = _candidates(tracks, fit, spectrum, stage)
        if first:  # Another window is a second opinion on the same modes.
            reach = 1.25 if clear else 1.5
            candidates = [
                x for x in candidates if any(1 / reach < x.rate / y.rate < reach for y in first)
            ]
        trace_candidates(alpha, candidates, fit)
        if len(candidates) <= (len(first) if clear else 0):
            continue
        candidates += [
            x for x in first if not any(1 / 1.5 < x.rate / y.rate < 1.5 for y in candidates)
        ]
        first = first or candidates
        trial = _trial(fit, candidates, stage)
        whole = len(trial.modes) > len(fit.modes) and all(
            _is_whole(x.tracks[0], spectrum.span) for x in candidates
        )
        # Once the short window has had its own trial, it needs no second one.
        crowded = alpha >= USUAL_ALPHA and (
            crowded or not whole or any(is_crowded(x.tracks[0], tracks) for x in candidates)
        )
        if best is None or advantage(trial, best) > 0:
            best, clear = trial, whole
        # Two tones under one ridge would show as beats in its amplitude.
        calm = all(x.pieces[0].amplitude.freedom < _CALM for x in trial.modes[len(fit.modes) :])
        if whole and (best is rival or (calm and best is trial)):
            break
    if best is not None and crowded and not stage.options.alpha:
        short = _candidates(find_tracks(spectrum, USUAL_ALPHA / 2, least), fit, spectrum, stage)
        candidates = swinging(first, short)
        trace_candidates(USUAL_ALPHA / 2, candidates, fit)
        if candidates and advantage(trial := _trial(fit, candidates, stage), best) > 0:
            best = trial
    return best, seen


def _trial(fit: Fit, candidates: Sequence[Candidate], stage: Stage) -> Fit:
    trial, _ = stage.settle(stage.with_new(fit, [start(x, fit, stage) for x in candidates]), 1)
    trace("trial", trial)
    return trial


def _with_beats(fit: Fit, spectrum: Spectrum, stage: Stage) -> Fit | None:
    """The fit with the residual's strongest train of spikes as a new mode, if they are alike."""
    if (beats := find_beats(spectrum, fit.modes)) is None:
        return None
    if any(_are_knots(beats, x) for x in fit.modes):
        return None
    mode = relearn(beats.mode(spectrum.span), fit.residual, EXACT)
    if mode.energy < _ALIGNED_NOISE * max(beats.band_energy, energy_in_step(fit.residual, mode)):
        return None
    trial, _ = stage.settle(fit.with_modes([*fit.modes, mode]), 2)
    trace("beats", trial)
    return trial if len(trial.modes) > len(fit.modes) else None


def _are_knots(beats: Beats, mode: Oscillation) -> bool:
    """Whether they are what its splines miss: under a percent of it, in about a burst a knot."""
    knots = sum(x.phase.intervals for x in mode.pieces)
    return beats.band_energy < 0.01**2 * mode.energy and 0.7 < beats.times.size / knots < 1.5


def _candidates(
    tracks: list[Track], fit: Fit, spectrum: Spectrum, stage: Stage, ridges: bool = True
) -> list[Candidate]:
    white = spectrum.white_noise(stage.alpha)
    ordered = max(fit.misfit - white * fit.samples.values.size, fit.misfit / 10)

    def is_mode(track: Track) -> bool:
        return not (
            _is_wisp(track, fit)
            or (not stage.supple and track.energy < ordered / 4 and _may_be_modulation(track, fit))
            or is_leftover(track, fit.modes, track.energy / ordered, stage.overtones)
            or any(is_sideband(track, x, fit.residual, _band(track, x, stage)) for x in fit.modes)
            or (ridges and track.energy < _WISP * fit.misfit and is_gust(track, spectrum))
        )

    return next_candidates(tracks, is_mode, fit.residual, stage.overtones, stage.band)


def _band(track: Track, mode: Oscillation, stage: Stage) -> float:
    """How far from the mode the track may lie and be its sideband.

    Splines miss a few percent of a quick modulation, at up to twice what they can follow.
    """
    return stage.band * (2 if track.energy < 0.03**2 * mode.energy else 1)


def _faint_tones(spectrum: Spectrum, fit: Fit, stage: Stage) -> list[Candidate]:
    """Steady tones too deep in noise for any window but the whole record."""
    white = spectrum.white_noise(stage.alpha)
    # Every recording has faint lines. They are modes only if a tenth of its RMS is noise.
    if white < 0.01 or white * fit.samples.values.size < fit.misfit / 2:
        return []
    found = _candidates(steady_tracks(spectrum, stage.faintest), fit, spectrum, stage, ridges=False)
    trace_candidates(np.inf, found, fit)
    return found


def _may_be_modulation(track: Track, fit: Fit) -> bool:
    """Whether supple curves may yet explain it: it is among a far stronger mode's harmonics."""
    for mode in fit.modes:
        harmonics = series_of(mode.waveform).size - 1 if mode.learned else 1
        if 0.75 < track.rate / mode.rate < harmonics + 0.25 and track.energy < 0.01 * mode.energy:
            return True
    return False


def _is_wisp(track: Track, fit: Fit) -> bool:
    """Whether it is brief, and a small part of the residual even while it lasts.

    Real noise is not Gaussian, and has many of these.
    """
    if track.stop - track.start > fit.samples.span / 3 or track.energy > _WISP * fit.misfit:
        return False
    first, last = np.searchsorted(fit.residual.times, [track.start, track.stop])
    return track.energy < _WISP * sum_of_squares(fit.residual.values[first:last])


def _alphas(spectrum: Spectrum, stage: Stage) -> Iterator[float]:
    """The windows to try, in order."""
    yield stage.alpha
    if not stage.options.alpha:
        best = max(spectrum.best_alpha(), 2 * USUAL_ALPHA)
        yield from dict.fromkeys(
            [best, min(best, 4 * USUAL_ALPHA), 2 * USUAL_ALPHA, USUAL_ALPHA / 2]
        )


def _is_whole(track: Track, span: float) -> bool:
    """Whether it is sharp and unbroken from one end of the record to the other."""
    unbroken = track.duration > 0.9 * (track.stop - track.start) and track.blur < 1
    ends = track.start < 2 * track.width(0) and track.stop > span - 2 * track.width(-1)
    return unbroken and ends and track.alpha / track.rate < span / 8


def with_track(fit: Fit, track: Track, stage: Stage) -> Fit:
    """The fit with one more mode, along the track."""
    return stage.with_new(fit, [start(Candidate((track,)), fit, stage)])


def start(candidate: Candidate, fit: Fit, stage: Stage) -> Oscillation:
    """A first estimate of the mode that the tracks follow."""
    cosines = tuple(track.piece(fit.trend.start, fit.trend.stop) for track in candidate.tracks)
    number, waveform = candidate.harmonic, stage.waveform
    if stage.learning and number > 1:
        waveform = from_series(np.arange(number + 1) == number)
    series = series_of(waveform)
    if (
        stage.learning
        or number == 1
        or number >= series.size
        # The search would have seen a much stronger harmonic of this wave first.
        or abs(series[number]) < VISIBLE * np.abs(series).max()
    ):
        return Oscillation(
            tuple(with_anchor(x, waveform) for x in cosines), waveform, stage.learning
        )
    return Oscillation(_aligned(cosines, number, series, fit), waveform)


def _aligned(
    cosines: Sequence[Piece], number: int, series: np.ndarray, fit: Fit
) -> tuple[Piece, ...]:
    """Pieces of a known wave from an overtone, which leaves `number` places for a cycle's start."""
    pieces = []
    for cosine in cosines:
        phase = cosine.phase.scaled(1 / number, -float(np.angle(series[number])) / number)
        piece = Piece(cosine.amplitude.scaled(1 / abs(series[number])), phase)
        count = min(3 * number, series.size - 1)
        found, _ = measure(Oscillation((piece,), COSINE), fit.residual, count)
        shifts = TURN * np.arange(number) / number
        expected = series[1 : count + 1] * np.exp(1j * np.outer(shifts, np.arange(1, count + 1)))
        shift = shifts[(expected.conj() * found).real.sum(1).argmax()]
        pieces.append(Piece(piece.amplitude, phase.scaled(1, shift)))
    return tuple(pieces)
