"""Changes that add waves: along ridges, or along the user's guesses."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..fitting.harmonics import FIRST_HARMONICS, VISIBLE, anchor, measure
from ..fitting.joint import Fit
from ..fitting.start import follow, with_anchor
from ..fitting.support import joined
from ..model.arrays import TURN
from ..model.curve import Curve
from ..model.oscillation import Oscillation, Piece
from ..model.waveform import COSINE, from_series, series_of
from ..proposals.ridges.candidates import Candidate, find_tracks, next_candidates
from ..proposals.ridges.track import Track
from ..spectrum.search import USUAL_ALPHA, Spectrum
from . import priors
from .extent import carry_on
from .judge import Model, advantage
from .pruning import pruned
from .stage import Stage, unexplained
from .trace import trace

# The joint fit's work grows with the count of waves, and more than this are a spectrum.
MOST_WAVES = 40
# Ridges below a twentieth of the strongest wait anyway; this leaves room for their flanks.
_OUTSHONE = 0.035
# An amplitude with fewer parameters than this cannot hold four beats.
_CALM = 12
# Waves that leave a hundredth of the RMS will have no rival, and are settled before they are
# judged.
_PLAIN = 100**2
# The first harmonics of a sawtooth, whose series falls slowest, leave a 26th of its energy.
_MOST = 10
# The least that a piece pays: for its place and its rate, among a hundred samples.
_PIECE = 10


class Ridges:
    """The tracks in what a model leaves, each window's found once."""

    def __init__(self, model: Model) -> None:
        self.spectrum, self._faintest = Spectrum(unexplained(model.fit)), model.stage.faintest
        self._alpha, self._found = model.stage.alpha, dict[tuple[float, float], list[Track]]()
        self._hopeless = _hopeless_octaves(self.spectrum, model)

    @property
    def depths(self) -> list[float]:
        """Below a strong ridge, the faint ones can wait. Most of the search's work is theirs."""
        first = max(self._faintest, _OUTSHONE * self.spectrum.loudest)
        return list(dict.fromkeys([first, self._faintest]))

    def tracks(self, alpha: float, least: float, faint: bool = False) -> list[Track]:
        """If `faint`, only ridges matter that the usual window cannot see."""
        if (alpha, least) not in self._found:
            self._found[alpha, least] = find_tracks(
                self.spectrum, alpha, least, self._hopeless[faint]
            )
        return self._found[alpha, least]

    @property
    def are_brief(self) -> bool:
        """Whether the strongest one does not run through, as that of a note does not."""
        tracks = self.tracks(self._alpha, self.depths[0])
        return bool(tracks) and not _is_whole(tracks[0], self.spectrum.span)


def _hopeless_octaves(spectrum: Spectrum, model: Model) -> tuple[int, int]:
    """A score test: in how many top octaves no ridge could pay as a guest, and no faint one.

    They are most of the search's work.
    """
    if not (model.varied or model.waves):
        return 0, 0
    rates, energies, floors = (x[:-1] for x in spectrum.octave_energies())
    noise = np.minimum(*(model.linear.noise.spectrum(k * rates) for k in (1, 2)))
    counts = []
    for own in (energies, np.minimum(energies, floors)):
        prices = [model.least_price(*x) for x in zip(rates, (own + floors) / 2, strict=True)]
        counts.append(int(np.cumprod(model.samples.times.size * own / 2 / noise < prices).sum()))
    return counts[0], counts[1]


def new_waves(model: Model, refused: list[Track], ridges: Ridges | None = None) -> Model | None:
    """The best model with more waves, or None. Tracks that lose are added to `refused`."""
    if model.base.options.sparse or len(model.waves) >= MOST_WAVES:
        return None
    ridges = ridges or Ridges(model)
    trials: list[Model] = []
    for least in ridges.depths:
        tried: list[Track] = []
        trials += _with_ridges(model, ridges, least, refused, tried)
        if any(advantage(x, model) > 0 and x.waves[len(model.waves) :] for x in trials):
            break
        refused += tried
    if not trials:
        return None
    best = max(trials, key=lambda x: x.score)
    return _completed(best, model) if advantage(best, model) > 0 else best


def _completed(trial: Model, model: Model) -> Model:
    """The trial with its new waves joined to the old, settled, and carried on to their ends."""
    stage, fit = trial.stage, trial.fit
    if len(modes := joined(fit.modes, stage.alpha)) < len(fit.modes):
        fit = fit.with_modes(modes)
    fit = fit if fit.settled else stage.settle(fit)[0]
    fit = carry_on(fit, stage, range(len(model.waves), len(fit.modes)))
    return trial if fit is trial.fit else pruned(trial.with_waves(fit))


def _with_ridges(
    model: Model, ridges: Ridges, least: float, refused: Sequence[Track], tried: list[Track]
) -> Iterator[Model]:
    """A trial for each window that sees something new, until one sees whole and calm waves."""
    stage, spectrum, first = model.stage, ridges.spectrum, list[Candidate]()
    whole, scores = False, list[float]()
    for alpha in _alphas(spectrum, stage):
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
        candidates += [x for x in first if not any(_are_near(x, y) for y in candidates)]
        first = first or candidates
        trial = with_candidates(model, candidates)
        trace(f"   ridges at alpha {alpha:g}", trial, model)
        yield trial
        scores.append(trial.score)
        new = trial.waves[len(model.waves) :]
        if (
            new
            and trial.score > model.score
            and all(_is_whole(x.tracks[0], spectrum.span) for x in candidates)
        ):
            whole = True
            # Two tones under one ridge would show as beats in its amplitude.
            if all(x.pieces[0].amplitude.freedom < _CALM for x in new) and not _crowded(candidates):
                return


def _crowded(candidates: Sequence[Candidate]) -> bool:
    """Whether two are near enough to be the turning points of one vibrato."""
    rates = np.sort([x.rate for x in candidates])
    return bool(np.any(rates[1:] < 1.35 * rates[:-1]))


def _are_near(one: Candidate, other: Candidate) -> bool:
    return 1 / 1.5 < one.rate / other.rate < 1.5


def promises(track: Track, model: Model, refused: Sequence[Track]) -> bool:
    """A score test: whether the judge could accept a wave along the track.

    The noise was fitted with the track in it, which hides up to half of what it would gain.
    """
    if any(_is_same(track, x) for x in refused):
        return False
    promise = track.energy / model.linear.noise.spectrum(track.rate) - _PIECE
    faint = priors.faint_price(track.rate, track.amplitude**2 / 2, model.varied)
    if promise <= max(
        faint, priors.trace_price(track.rate, track.amplitude**2 / 2, model.waves) / 2
    ):
        return False
    own = track[:: 1 + track.times.size // 48]
    path = priors.Path(own.times, own.amplitudes, own.phases, own.rates)
    if any(priors.may_be_stiffness(path, x, model.base) for x in model.waves):
        model.base.waiting.append(float(promise))
        return False
    price = max(
        (priors.guest_price(path, x, model.base) for x in model.modes[:MOST_WAVES]), default=0
    )
    return bool(promise > price + faint)


def _is_same(track: Track, other: Track) -> bool:
    shared = min(track.stop, other.stop) - max(track.start, other.start)
    near = abs(track.rate / other.rate - 1) < 1 / USUAL_ALPHA and track.energy < 2 * other.energy
    return near and shared > (track.stop - track.start) / 2


def with_candidates(model: Model, candidates: Sequence[Candidate]) -> Model:
    fit, stage = model.fit, model.stage
    fit, _ = stage.settle(stage.with_new(fit, [start(x, fit, stage) for x in candidates]), 1)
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


def _is_whole(track: Track, span: float) -> bool:
    """Whether it is sharp and unbroken from one end of the record to the other."""
    unbroken = track.duration > 0.9 * (track.stop - track.start) and track.blur < 1
    ends = track.start < 2 * track.width(0) and track.stop > span - 2 * track.width(-1)
    return unbroken and ends and track.alpha / track.rate < span / 8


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
