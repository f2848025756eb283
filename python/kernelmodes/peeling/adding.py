"""Changes that add waves: along ridges, or along the user's guesses."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..fitting.evidence import MEANS
from ..fitting.harmonics import FIRST_HARMONICS, VISIBLE, anchor, measure
from ..fitting.joint import Fit
from ..fitting.start import follow, with_anchor
from ..fitting.support import joined
from ..model.arrays import TURN
from ..model.curve import Curve
from ..model.oscillation import Oscillation, Piece, less
from ..model.waveform import COSINE, from_series, series_of
from ..proposals.ridges.candidates import Candidate, next_candidates
from ..proposals.ridges.track import Track
from ..spectrum.search import USUAL_ALPHA, Spectrum
from .extent import carry_on
from .judge import Model, advantage, wave_gain, wave_price
from .prospects import MOST_WAVES, Ridges, is_whole, promise, promises
from .pruning import pruned
from .stage import Stage
from .trace import trace

# An amplitude with fewer parameters than this cannot hold four beats.
_CALM = 12
# Waves that leave a hundredth of the RMS will have no rival, and are settled before they are
# judged.
_PLAIN = 100**2
# The first harmonics of a sawtooth, whose series falls slowest, leave a 26th of its energy.
_MOST = 10
# What the tracks promise is short of what they gain, with their overtones, by at most this factor.
_HOPE = 3
# Curves that wander through noise cost up to about this many nats.
_DOUBTFUL = 200


def new_waves(
    model: Model, refused: list[Track], ridges: Ridges | None = None, rival: Model | None = None
) -> Model | None:
    """The best model with more waves, or None. Tracks that lose are added to `refused`.

    They are not fitted if they promise far too little to overtake a `rival`.
    """
    if model.base.options.sparse or len(model.waves) >= MOST_WAVES:
        return None
    ridges = ridges or Ridges(model)
    # With no mode yet, the noise hides nearly all that they would gain.
    if (
        rival
        and model.all_modes
        and advantage(rival, model) > _HOPE * _all_promised(model, ridges, refused)
    ):
        return None
    trials: list[Model] = []
    for least in ridges.depths:
        tried: list[Track] = []
        trials += _with_ridges(model, ridges, least, refused, tried, rival)
        if trials and all(_is_outclassed(x, model, rival) for x in trials):
            return max(trials, key=lambda x: x.score)
        if any(advantage(x, model) > 0 and x.waves[len(model.waves) :] for x in trials):
            break
        refused += tried
    if not trials:
        return None
    best = max(trials, key=lambda x: x.score)
    return _completed(best, model) if advantage(best, model) > 0 else best


def _is_outclassed(trial: Model, model: Model, rival: Model | None) -> bool:
    """Whether a second opinion on the same ridges, or fainter ones, could not catch up."""
    return rival is not None and advantage(rival, trial) > max(
        _HOPE * advantage(trial, model), _DOUBTFUL
    )


def _all_promised(model: Model, ridges: Ridges, refused: Sequence[Track]) -> float:
    tracks = ridges.tracks(model.stage.alpha, ridges.depths[-1])[:MOST_WAVES]
    return sum(promise(x, model) for x in tracks if promises(x, model, refused))


def _completed(trial: Model, model: Model) -> Model:
    """The trial with its new waves joined to the old, settled, and carried on to their ends."""
    stage, fit = trial.stage, trial.fit
    if len(modes := joined(fit.modes, stage.alpha)) < len(fit.modes):
        fit = fit.with_modes(modes)
    fit = fit if fit.settled else stage.settle(fit)[0]
    fit = carry_on(fit, stage, range(len(model.waves), len(fit.modes)))
    return trial if fit is trial.fit else pruned(trial.with_waves(fit))


def _with_ridges(
    model: Model,
    ridges: Ridges,
    least: float,
    refused: Sequence[Track],
    tried: list[Track],
    rival: Model | None,
) -> Iterator[Model]:
    """A trial for each window that sees something new, until one sees whole and calm waves."""
    stage, spectrum, first = model.stage, ridges.spectrum, list[Candidate]()
    whole, outclassed, scores = False, False, list[float]()
    for alpha in _alphas(spectrum, stage):
        if outclassed and alpha <= 2 * USUAL_ALPHA:
            continue  # Only a far longer window may see other ridges.
        # A longer window may split whole ridges, and a shorter one may join them.
        if whole and not (
            any(spectrum.splits(x.tracks[0].times, x.tracks[0].rates, alpha) for x in first)
            if alpha > USUAL_ALPHA
            else _crowded(first)
        ):
            continue
        if len(scores) > 1 and alpha > USUAL_ALPHA and max(scores) <= model.score:
            continue  # Two windows have seen nothing, and this one is much like the second.
        tracks = ridges.tracks(alpha, least, alpha > stage.alpha and not first)
        candidates = next_candidates(tracks, lambda x: promises(x, model, refused), stage.overtones)
        if first:  # Another window is a second opinion on the same waves.
            candidates = [x for x in candidates if any(_are_near(x, y) for y in first)]
        if not candidates:
            continue
        tried += [x.tracks[0] for x in candidates]
        if not (first or _pay_alone(model, candidates)):
            scores.append(model.score)
            continue
        candidates += [x for x in first if not any(_are_near(x, y) for y in candidates)]
        first = first or candidates
        trial = with_candidates(model, candidates)
        trace(f"   ridges at alpha {alpha:g}", trial, model)
        yield trial
        outclassed = (outclassed or not scores) and _is_outclassed(trial, model, rival)
        scores.append(trial.score)
        new = trial.waves[len(model.waves) :]
        if (
            new
            and trial.score > model.score
            and all(is_whole(x.tracks[0], spectrum.span) for x in candidates)
        ):
            whole = True
            # Two tones under one ridge would show as beats in its amplitude.
            if all(x.pieces[0].amplitude.freedom < _CALM for x in new) and not _crowded(candidates):
                return


def _pay_alone(model: Model, candidates: Sequence[Candidate]) -> bool:
    """Whether doubtful ones may pay, by a fit to the residual that leaves the old waves alone.

    Slow ones in a long record are fitted to the means of its samples.
    """
    slow = all(x.rate * model.samples.span < MEANS for x in candidates)
    few = model.linear.averaged if slow and model.all_modes else None
    if not (few or model.waves) or any(promise(x.tracks[0], model) > _DOUBTFUL for x in candidates):
        return True
    stage, noise = replace(model.stage, supple=False), model.linear.noise
    level = Curve.constant(0, model.samples.span, 0)
    rest = Fit.of(few[0] if few else model.fit.residual, (), level)
    waves = stage.settle_new(rest, [start(x, rest, stage) for x in candidates]).modes
    prices = [wave_price(x, noise, model.samples) for x in waves]
    if few is None:  # The old waves and the noise may have taken half of what it would gain.
        gains = [2 * wave_gain(x, noise, model.samples).sum() for x in waves]
    else:
        gains = [few[1].again(less(few[0], [x])).stationary - few[1].stationary for x in waves]
    return any(x > y for x, y in zip(gains, prices, strict=True))


def _crowded(candidates: Sequence[Candidate]) -> bool:
    """Whether two are near enough to be the turning points of one vibrato."""
    rates = np.sort([x.rate for x in candidates])
    return bool(np.any(rates[1:] < 1.35 * rates[:-1]))


def _are_near(one: Candidate, other: Candidate) -> bool:
    return 1 / 1.5 < one.rate / other.rate < 1.5


def with_candidates(model: Model, candidates: Sequence[Candidate]) -> Model:
    fit, stage = model.fit, model.stage
    fit = stage.settle_new(fit, [start(x, fit, stage) for x in candidates])
    if not fit.settled and fit.misfit < model.fit.misfit / _PLAIN:
        fit, _ = stage.settle(fit)
    trial = pruned(model.with_waves(fit), before=model)
    # A wave with jumps has more harmonics than a first round learns, and the rest may sink it.
    cut = any(x.learned and series_of(x.waveform).size >= FIRST_HARMONICS for x in fit.modes)
    if cut and trial.score <= model.score and fit.misfit < model.fit.misfit / _MOST:
        trial = pruned(model.with_waves(stage.settle(fit)[0]))
    return trial


def along_guesses(model: Model, guesses: Sequence[Curve]) -> Model:
    fit, stage = model.fit, model.stage
    number = anchor(stage.waveform)[0]
    for phase in sorted(guesses, key=lambda x: float(x(x.stop))):
        piece = with_anchor(follow(fit.residual, phase.scaled(number), stage.alpha), stage.waveform)
        fit = stage.with_new(fit, [Oscillation((piece,), stage.waveform, stage.learning)])
    return model.with_waves(stage.settle(fit)[0])


def _alphas(spectrum: Spectrum, stage: Stage) -> Iterator[float]:
    """The windows to try, in order."""
    yield stage.alpha
    if not stage.options.alpha:
        best = max(spectrum.best_alpha(), 2 * USUAL_ALPHA)
        longer = dict.fromkeys([best, min(best, 4 * USUAL_ALPHA), 2 * USUAL_ALPHA])
        # Even a quick ridge needs a few windows of two α/ω each.
        yield from (x for x in longer if 4 * x < spectrum.span)
        yield USUAL_ALPHA / 2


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
