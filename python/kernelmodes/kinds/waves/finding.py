"""New waves: along the ridges of the residual, or along the user's guesses."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..._native import kernels
from ...fitting.harmonics import FIRST_HARMONICS, VISIBLE, anchor, measure
from ...fitting.joint import Fit, descend
from ...fitting.model import Model
from ...fitting.parts import NEVER
from ...fitting.stage import Stage, unexplained
from ...fitting.start import follow, with_anchor
from ...fitting.support import joined
from ...model.arrays import TURN, Array
from ...model.curve import Curve
from ...model.oscillation import Oscillation, Piece
from ...model.waveform import COSINE, from_series, series_of
from ...spectrum.search import USUAL_ALPHA, Spectrum
from ..ridges.candidates import Candidate, next_candidates
from ..ridges.overtones import in_step
from ..ridges.track import Track
from ..survey import Survey
from .detectors import is_strained
from .extent import carry_on
from .part import Wave, brevity_cost, piece_cost, settled, with_waves

# The joint fit's work grows with the count of waves, and more than this are a spectrum.
MOST_WAVES = 40
# With no mode yet, the noise has risen to hide all but about this share of a first one's gain.
_HIDDEN = 10
# The ratio of the turning points of the widest vibrato that the short window can follow.
SWING = 1.35
# The noise takes in every mode that is not yet fitted, so gains do not add: a true mode may lower
# the score until the others have come. One that takes a fifth off the residual's energy stays.
_BOLD = 0.8
# The ridge of a spike's first harmonic holds this share of its energy. One of noise has less.
_MUCH = 0.02


def windows(spectrum: Spectrum, stage: Stage) -> Iterator[float]:
    """The values of alpha to try, in order."""
    yield stage.alpha
    if not stage.options.alpha:
        best = max(spectrum.best_alpha(), 2 * USUAL_ALPHA)
        longer = dict.fromkeys([best, min(best, 4 * USUAL_ALPHA), 2 * USUAL_ALPHA])
        # Even a quick ridge needs a few windows of two α/ω each.
        yield from (x for x in longer if 4 * x < spectrum.span)
        yield USUAL_ALPHA / 2


def new_waves(survey: Survey) -> Model | None:
    """The model with waves along the strongest ridges of the first window that shows any."""
    for least in survey.depths:
        alphas = windows(survey.spectrum, survey.model.base)
        for number, alpha in enumerate(alphas):
            if number > 1 and not survey.spectrum.loudest:
                break  # Two windows have seen nothing, and no ridge stands out.
            if candidates := candidates_of(survey, alpha, least):
                return _best_of_windows(survey, candidates, alphas, least)
            if survey.waits:
                return None
    return None


def _best_of_windows(
    survey: Survey, first: list[Candidate], alphas: Iterator[float], least: float
) -> Model | None:
    """If they are much of the residual and do not come out plainly, other windows look at them."""
    model, linear, seen = survey.model, survey.model.linear, [first]
    best, tracks = with_candidates(model, first), [x.tracks[0] for x in first]
    above = linear.noise.octaves > np.log2(min(x.rate for x in first) / 2)
    left = linear.energies[above].sum() * model.samples.span / linear.frame.cosines.count
    if sum(x.energy for x in tracks) < _MUCH * left or linear.posterior:
        return best
    if _is_clear(best, model):  # A cycle may yet have slipped where the window was too long.
        alphas = iter(
            [USUAL_ALPHA / 2] * any(x.blur > 1 and x.alpha == USUAL_ALPHA for x in tracks)
        )
    for alpha in () if model.base.options.alpha else alphas:
        found = [x for x in candidates_of(survey, alpha, least) if any(_near(x, y) for y in first)]
        found += [x for x in first if not any(_near(x, y) for y in found)]
        if not any(are_same(found, x) for x in seen):
            seen.append(found)
            trial = with_candidates(model, found)
            best = trial if trial and (best is None or trial.score > best.score) else best
    return best


def _is_clear(trial: Model | None, model: Model) -> bool:
    """Whether it gains, with no two new waves that could be the turning points of one vibrato."""
    if trial is None or not (trial.score > model.score or is_bold(trial, model)):
        return False
    if trial.is_long and trial.is_white:  # Nothing is left for another window to explain.
        return True
    rates = np.sort([x.rate for x in trial.waves[len(model.waves) :]])
    return not np.any(rates[1:] < SWING * rates[:-1])


def _near(one: Candidate, other: Candidate) -> bool:
    return 1 / 1.5 < one.rate / other.rate < 1.5


def is_bold(trial: Model, model: Model) -> bool:
    """Whether it has more waves, which take much off the bands that they lie in and above."""
    if len(trial.waves) <= len(model.waves) or trial.score < model.score - NEVER / 2:
        return False
    if model.base.fine or model.linear.posterior or is_strained(trial.waves[-1].mode, model.base):
        return False  # The strong modes are in, or it may be noise.
    above = model.linear.noise.octaves > np.log2(min(abs(x.rate) for x in trial.waves) / 2)
    return bool(trial.linear.energies[above].sum() < _BOLD * model.linear.energies[above].sum())


def are_same(found: Sequence[Candidate], seen: Sequence[Candidate]) -> bool:
    """Whether they follow the same ridges, for as long, and with no cycle slipped."""
    if len(found) != len(seen):
        return False
    ordered = [sorted((x.tracks[0] for x in own), key=lambda x: x.rate) for own in (found, seen)]
    for one, other in zip(*ordered, strict=True):
        inner = one.sample[(one.sample.times > other.start) & (one.sample.times < other.stop)]
        if inner.times.size < 3 or not 0.8 < one.energy / other.energy < 1.25:
            return False
        if not in_step(inner.phases - other.phase_at(inner.times), inner.amplitudes**2, 0.5):
            return False
    return True


def candidates_of(survey: Survey, alpha: float, least: float) -> list[Candidate]:
    def may_pay(track: Track) -> bool:
        if not (survey.thorough or survey.lasts(track)):
            return False
        gain, cost = predicted_gain(track, survey.model)
        if gain <= cost or not survey.model.modes:
            return gain > cost
        return gain > cost + survey.model.leftover_costs([_footprint(track, cost)])[0]

    return next_candidates(survey.tracks(alpha, least), may_pay, survey.model.base.overtones)


def predicted_gain(track: Track, model: Model) -> tuple[float, float]:
    """A score test: the most that a wave along it may gain, and the least that it costs.

    The noise was fitted with the track in it, which hides up to half of what it would gain.
    """
    linear, span = model.linear, model.samples.span
    gain = float(track.energy / linear.noise.spectrum(track.rate))
    if linear.level[0]:
        # Beside a voice the level is that of its leftovers. Unfitted waves raise it at any gap.
        scaled = linear.scaled_to_level(gain, track.start, track.stop)
        gain = scaled if linear.posterior else max(scaled, gain)
    ends = (track.start > 2 * track.width(0)) + (track.stop < span - 2 * track.width(-1))
    return gain, piece_cost(0, ends, model.samples) + brevity_cost(min(track.length, span), span)


def _footprint(track: Track, cost: float) -> kernels.Footprint:
    """Even the smoothest curves cost some times what a line does."""
    duration = track.stop - track.start + 1
    return kernels.Footprint(
        track.sample.table[[0, 2, 1, 3]], np.array([track.start, track.stop]), np.ones(1),
        track.rate, track.energy, duration, 4 * cost,
        False, False, False, False,
    )  # fmt: skip


def with_candidates(model: Model, candidates: Sequence[Candidate]) -> Model | None:
    """The model with new waves, fitted to their ends; or None if they plainly do not pay.

    Their knots start coarse. Waves that have fine ones are near their best, and stay meanwhile.
    """
    stage, fit = replace(model.stage, fine=False), model.fit
    apart = model.base.fine and bool(fit.modes)
    if apart:
        fit = Fit.of(unexplained(fit), (), Curve.constant(0, model.samples.span, 0))
    old = len(fit.modes)
    fit = stage.settle_new(fit, [start(x, fit, stage) for x in candidates])
    if not any(_may_pay(x, model) for x in fit.modes[old:]):
        return None
    if len(modes := joined(fit.modes, stage.alpha)) < len(fit.modes):
        fit = fit.with_modes(modes)
    fit = fit if fit.settled else stage.settle(fit)[0]
    fit = carry_on(fit, stage, range(old, len(fit.modes)))
    if apart:
        modes = joined([*model.fit.modes, *fit.modes], stage.alpha)
        fit = descend(model.fit.with_modes(modes), 2, 0.05)
    trial = with_waves(model, fit)
    # Modes that came before their fundamental are now its overtones, for it to learn.
    overtones = [
        x for x in trial.modes if not x.flexible and trial.costs[x] >= NEVER > x.cost(trial)
    ]
    return settled(trial, overtones) if 0 < len(overtones) < len(trial.waves) else trial


def _may_pay(mode: Oscillation, model: Model) -> bool:
    """A score test on a first fit. The noise has taken in up to half of what it would gain."""
    wave = Wave(mode, None, model.samples.times)
    cost = wave.cost(model)
    if cost < NEVER and model.modes:
        cost += model.leftover_costs([wave.footprint(cost)])[0] % NEVER
    unfinished = mode.learned and series_of(mode.waveform).size > FIRST_HARMONICS
    return unfinished or wave.gain(model, True) * (2 if model.modes else _HIDDEN) > cost


def along_guesses(model: Model, guesses: Sequence[Curve]) -> Model:
    fit, stage = model.fit, model.stage
    number = anchor(stage.waveform)[0]
    for phase in sorted(guesses, key=lambda x: float(x(x.stop))):
        piece = with_anchor(follow(fit.residual, phase.scaled(number), stage.alpha), stage.waveform)
        fit = stage.with_new(fit, [Oscillation((piece,), stage.waveform, stage.learning)])
    return with_waves(model, stage.settle(fit)[0])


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


def _aligned(cosines: Sequence[Piece], number: int, series: Array, fit: Fit) -> tuple[Piece, ...]:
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
