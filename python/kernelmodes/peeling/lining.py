"""Changes that add lines or steps, or put lines in the place of a wave."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..fitting.evidence import MEANS
from ..fitting.harmonics import sharpness
from ..fitting.lines import unknowns
from ..model.arrays import TURN, median, sum_of_squares, weighted_mean
from ..model.line import Envelope, Line
from ..model.oscillation import Oscillation, Piece, less
from ..model.waveform import series_of
from ..proposals.lines import LineSearch, Peak
from ..proposals.steps import best_step
from . import kin, priors
from .judge import Model, advantage
from .pruning import pruned
from .shaping import reshapings, uncrowded, united
from .trace import trace

# More than this are a spectrum rather than modes; the strongest are found first.
MOST_MODES = 200
# The lines' rows are held at once: 256 MB of them, or those of one line.
_NUMBERS = 2**25
# Outside the user's range, this many lines are taken out. The rest there are left to the noise.
_BYSTANDERS = 12
# A rate that strays by under this many radians a record is as steady as noise leaves a faint
# line's.
_STRAIGHT = 6.0
# Noise bends a faint line's phase by a third of a radian or so, which leaves it this much energy.
_COHERENT = 0.85
# Lines on both sides of a strong one can bend its phase some times more than its amplitude.
_UNEVEN = 4
# Of lines that lose together, the best few are tried alone: one may have spoilt the rest.
_SINGLY = 3
# Each search gains about as much as the last, so lines this many gains behind a rival have lost.
_HOPE = 3
# Harmonics triple in each, so a line has its form after a few.
_MOST_RESHAPINGS = 6
# What a better form may add to a line that has lost: a harmonic, a slope and the calendar.
_FORM = 8
# The noise is measured on few values at slow rates, but a score of this size is never its error.
_PLAIN = 50
# Radians from the centre to an end. A peak of under three cycles is pulled by its mirror image.
_SLOW = 3 * np.pi
# Two fits of the same lines differ by less than this many nats.
SAME = 0.2
# Rings that leave a tenth of the energy may be the start of a mode that drifts or stops.
_RUNG = 0.3
# Changes that undo each other.
_REVERSE = {"pin": "unpin", "unpin": "pin"}


def new_lines(
    model: Model, refused: list[Peak], rounds: int = 3, band: tuple[float, float] | None = None,
    rival: Model | None = None, most: int = MOST_MODES, bar: Model | None = None,
) -> Model | None:  # fmt: skip
    """The model with the lines that a few searches find, or None.

    A cluster may look worse than one wobbling wave until all of it is there, so it is offered
    whole. The search ends when it is far behind a `rival`. Lines that are far below a `bar` are not
    even given their best forms.
    """
    best, most = None, min(MOST_MODES, len(model.modes) + most)
    for left in range(rounds, 0, -1):
        room = min(most - len(model.modes), _room(model), 2 * len(model.lines) + 6)
        offers = _offers(model, band, refused, room, _least_power(model, bar)) if room > 0 else []
        trials = sorted((_with_new(model, [x.line for x in own]) for own in offers), key=_by_score)
        gain = max((x.linear.evidence - model.linear.evidence for x in trials), default=0)
        if bar is not None and advantage(bar, model) > left * _HOPE * max(gain, 0):
            break
        trials = sorted(_best_formed(trials, model), key=_by_score)
        if not trials or advantage(trials[0], model) <= SAME:
            refused += [x for own in offers for x in own]
            break
        gain = advantage(trials[0], model)
        best = model = _with_rivals(trials, model).adopted()
        if rival is not None and advantage(rival, model) > _HOPE * gain:
            break
    return best


def with_rings(model: Model) -> Model:
    """The model with decaying lines, if they leave little, and nothing of the blow."""
    if not (model.linear.level[0] and (rings := search(model).rings()[: _room(model)])):
        return model
    # A score test: as they are proposed, they already do half of that.
    left = model.linear.again(less(model.samples, [x.mode for x in rings])).wander
    if left > _RUNG**0.5 * model.linear.wander:
        return model
    trial = pruned(model.on_floor(model.linear.wander**2).with_lines(rings).adopted(), waves=False)
    trace("rings", trial, model)
    whole = trial.linear.level[0] < _FORM and trial.linear.wander < _RUNG * model.linear.wander
    return shaped(trial).adopted() if whole and advantage(trial, model) > 0 else model


def _least_power(model: Model, bar: Model | None) -> float:
    """A varied mode's traces are never lines. They wait, or they alone would win a race with it."""
    behind = bar is not None and advantage(bar, model) > 0
    return priors.TRACE**2 * max((x.power for x in bar.varied), default=0) if bar and behind else 0


def _offers(
    model: Model, band: tuple[float, float] | None, refused: Sequence[Peak], room: int,
    power: float,
) -> list[list[Peak]]:  # fmt: skip
    """Among many lines each try is costly, so an offer with half the promise of the best waits."""
    found = ([x for x in own if x.power >= power] for own in search(model, band).offers())
    offers = [_promising(model, x, refused)[:room] for x in found]
    promises = [sum(x.score for x in own) for own in offers]
    least = max(promises, default=0) / 2 if len(model.lines) > _BYSTANDERS / 2 else 0
    return [x for x, promise in zip(offers, promises, strict=True) if x and promise >= least]


def search(model: Model, band: tuple[float, float] | None = None) -> LineSearch:
    stage = model.base
    low, high = band or (stage.lowest, stage.highest)
    wanted = stage.options.rates
    if sum(not wanted[0] <= x.rate <= wanted[1] for x in model.lines) >= _BYSTANDERS:
        low, high = max(low, wanted[0]), min(high, wanted[1])
    high = min(high, stage.highest)
    calendar = [
        x for x in stage.calendar if all(abs(x - y.rate) * y.reach > np.pi / 2 for y in model.lines)
    ]
    price = partial(priors.faint_price, hosts=model.varied) if model.varied else None
    return LineSearch(
        model.linear, model.samples, stage.options.waveform, low, high, stage.ceiling, calendar,
        price,
    )  # fmt: skip


def shaped(model: Model) -> Model:
    """The model after all changes to its lines' forms that the judge accepts."""
    model = pruned(model, waves=False)
    for _ in range(_MOST_RESHAPINGS + len(model.lines)):
        for change in reshapings(model):
            if (key := change.key(model)) not in model.base.refused:
                trial = pruned(change.build() or model, waves=False)
                trace(f"    {change.name}", trial, model)
                if advantage(trial, model) > SAME:
                    if change.name in _REVERSE:
                        model.base.refused.add(
                            change._replace(name=_REVERSE[change.name]).key(trial)
                        )
                    model = trial
                    break
                model.base.refused.add(key)
        else:
            break
    return model


def new_step(model: Model) -> Model | None:
    """None if there is no sign of one, or if the level comes back: a step then leaves more."""
    if (step := best_step(model.linear)) is None:
        return None
    trial = model.with_lines(model.lines, [*model.linear.steps, step])
    return pruned(trial) if trial.linear.wander < model.linear.wander else None


def as_lines(model: Model, waves: Sequence[Oscillation]) -> Model | None:
    """The model with lines in the place of these waves."""
    # A day may have been taken for a harmonic of its week.
    tops = [
        x.rate * np.flatnonzero((sizes := np.abs(series_of(x.waveform))) > sizes.max() / 2)[-1]
        for x in waves
    ]
    band = min(x.rate for x in waves) * (1 - model.base.band), max(tops) * (1 + model.base.band)
    rival: Model | None = model
    # Decaying lines are broad, so each gains little until all are there, and ridges lose them
    # early.
    if all(dies_away(x, model) for x in waves):
        band, rival = (model.base.lowest, model.base.highest), None
    # Lines that outnumber half of the waves' unknowns would cost more than those do.
    freedom = sum(y.amplitude.freedom + y.phase.freedom for x in waves for y in x.pieces)
    rest = model.with_lines(model.lines, None, [x for x in model.waves if x not in waves])
    rounds, most = 8, 2 + int(freedom / 2)
    if all(x.learned and sharpness(x.waveform) > priors.RICH for x in waves) and rival is not None:
        rounds, most = len(waves), 2 * len(waves)  # Each is one line, or a day and its week.
    found = new_lines(rest.adopted(), [], rounds, band, rival, most)
    # Faint lines may have been dropped meanwhile, in the noise that the missing waves had raised.
    if found is not None and (lost := _novel(model, found)):
        whole = pruned(found.with_lines([*found.lines, *lost]), waves=False)
        return whole if advantage(whole, found) > 0 else found
    return found


def dies_away(wave: Oscillation, model: Model) -> bool:
    """Whether nine tenths of its energy lie in the record's first half, after an early peak."""
    times, amplitude, _ = wave.outline
    early = weighted_mean(times < model.samples.span / 2, amplitude**2 + 1e-300) > 0.9
    return bool(early and times[amplitude.argmax()] < model.samples.span / 8)


def may_be_lines(wave: Oscillation, model: Model) -> bool:
    """Whether it lasts, and its phase is straight or changes no more than where lines beat.

    In a sum of lines, the log of the amplitude changes as quickly as the phase bends.
    """
    piece, span = max(wave.pieces, key=lambda x: x.weight), model.samples.span
    if wave.duration < span * (0.75 if model.samples.even else 0.5) and not dies_away(wave, model):
        return False
    times, amplitude, rate = piece.outline
    if model.linear.frame.longest_gap * wave.rate > TURN:  # Its phase may have slipped in there.
        slips = np.count_nonzero(np.diff(model.samples.times) * wave.rate > TURN)
        strays = median(np.abs(rate - median(rate))) * (piece.stop - piece.start)
        if strays < _UNEVEN * (_STRAIGHT + TURN * slips):
            return True
    bends = sum_of_squares(amplitude * (rate - piece.rate))
    straight = sum_of_squares(amplitude) * (_STRAIGHT / (piece.stop - piece.start)) ** 2
    # Lines that beat do not share the overtones of one wandering phase.
    beating = not wave.learned or sharpness(wave.waveform) < priors.RICH
    if not beating:
        return bends < straight and _coherence(piece, wave) > _COHERENT
    return bends < straight + _UNEVEN**2 * sum_of_squares(piece.amplitude(times, 1))


def _coherence(piece: Piece, wave: Oscillation) -> float:
    """The share of a piece's energy that stays when its phase is made straight."""
    times, amplitude, _ = piece.outline
    lags, phases = times - times.mean(), piece.phase(times)
    line = np.polynomial.polynomial.polyfit(lags, phases, 1, w=np.abs(amplitude) + 1e-150)
    powers = np.abs(series_of(wave.waveform)) ** 2
    turns = np.exp(1j * np.outer(np.arange(powers.size), phases - line[0] - line[1] * lags))
    kept = np.abs((turns * amplitude**2).sum(1)) / (sum_of_squares(amplitude) + 1e-300)
    return weighted_mean(kept**2, powers)


def _promising(model: Model, peaks: list[Peak], refused: Sequence[Peak]) -> list[Peak]:
    """A score test: the peaks that could pay their price, and have not been refused as they are."""
    peaks = [x for x in peaks if not any(_is_same(x, y) for y in refused)]
    peaks = [x for x in peaks if x.score > _PLAIN or _pays_on_few(x.line, model)]
    if not (peaks and model.all_modes):
        return peaks
    peaks = [x for x in peaks if x.score > priors.fault_price(x.line.mode, model.varied)]
    if model.waves and not model.base.supple:
        peaks = [x for x in peaks if not _may_be_stiffness(x, model)]
    prices = kin.kin_prices(model.waves, [*model.lines, *(x.line for x in peaks)], model.base)
    return [
        x for x, price in zip(peaks, prices[len(model.modes) :], strict=True) if x.score > price
    ]


def _pays_on_few(line: Line, model: Model) -> bool:
    """For a slow line in a long record, whether it earns its unknowns on the means of samples."""
    top = line.rate * max(line.harmonics, default=sharpness(line.waveform))
    if top * model.samples.span > MEANS or (few := model.linear.averaged) is None:
        return True
    means, fit = few
    return fit.again(means, lines=[line]).stationary > fit.stationary


def _is_same(peak: Peak, refused: Peak) -> bool:
    """Whether it is within a radian at the record's ends, and promises under twice as much."""
    near = abs(peak.rate - refused.rate) * peak.reach < 1
    return near and peak.score < 2 * (refused.score + 1)


def _may_be_stiffness(peak: Peak, model: Model) -> bool:
    path = kin.Path.of(peak.line.mode)
    waits = any(kin.may_be_stiffness(path, x, model.base) for x in model.waves)
    if waits and peak.score > _FORM / 2:
        model.base.waiting.add(peak.rate)
    return waits


def _with_new(model: Model, new: Sequence[Line]) -> Model:
    lines = [*model.lines, *new]
    if any(x.envelope == Envelope.DECAYING or x.rate * x.reach < _SLOW for x in new):
        # The onsets of lines that are still missing fill the quiet bands, and so do the ends of a
        # slow one that is a little off. They would steer the first steps, which are taken as in
        # white noise.
        lines = list(model.on_floor(model.linear.wander**2).with_lines(lines).lines)
    trial = model.with_lines(
        united(model, uncrowded(lines, len(model.lines))) if model.base.learning else lines
    )
    trace("   new lines", trial, model)
    if advantage(trial, model) < 0 and len(new) > 1:
        trial = pruned(trial, waves=False)
        if advantage(trial, model) <= SAME:
            return max((_with_new(model, [x]) for x in new[:_SINGLY]), key=lambda x: x.score)
    return trial


def _best_formed(trials: Sequence[Model], model: Model) -> list[Model]:
    """The first trial in its best form, and the second too if that could make it the better."""
    formed = [_formed(x, model) for x in trials[:1]]
    for second in trials[1:2]:
        gain = max(second.linear.evidence - model.linear.evidence, 0)
        hopeful = (1 + _HOPE) * gain + _FORM > advantage(formed[0], model)
        formed.append(_formed(second, model) if hopeful else second)
    return [*formed, *trials[2:]]


def _formed(trial: Model, model: Model) -> Model:
    near = advantage(trial, model) > -_FORM or trial.prices.max(initial=0) >= priors.NEVER
    return shaped(trial) if near else trial


def _by_score(model: Model) -> float:
    return -model.score


def _with_rivals(trials: list[Model], before: Model) -> Model:
    """The best trial, which remembers the others that came close."""
    best = trials[0]
    rivals = list(best.rivals)
    for trial in trials[1:]:
        own, other = _novel(best, trial), _novel(trial, best)
        if own and other and trial.score > before.score:
            rivals.append((own[0].rate, other[0].rate, best.score - trial.score))
    return replace(best, rivals=tuple(rivals)) if len(rivals) > len(best.rivals) else best


def _novel(model: Model, other: Model) -> list[Line]:
    """The lines that the other does not have, the strongest first."""
    own = [x for x in model.lines if all(abs(x.rate - y.rate) * x.reach > 1 for y in other.lines)]
    return sorted(own, key=lambda x: -x.mode.energy)


def _room(model: Model) -> int:
    """How many more lines the memory and the samples allow."""
    count = model.samples.times.size
    used = sum(map(unknowns, model.lines))
    return int(min(max(_NUMBERS / count, 4), 0.75 * count - 3) - used) // 4
