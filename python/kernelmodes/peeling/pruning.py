"""Drop what does not pay its way: modes, harmonics, slopes and steps."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..model.arrays import Array
from ..model.line import Envelope, Line
from ..model.oscillation import Oscillation
from ..model.waveform import from_series, series_of
from ..proposals.overtones import HARMONIC_PRICE, SKIP_PRICE, WIDEST_SKIP, is_series
from . import priors
from .judge import Model, advantage, piece_price, wave_gain
from .trace import trace

# Refitted noise shrinks a wave's gain to about its logarithm, so one that gains this many times its
# price against fixed noise needs no closer look.
_SURE = 30
# The margins of lines are good to a few nats, unless they miss by this many or far more.
_MISJUDGED = 20


def pruned(model: Model, waves: bool = True, before: Model | None = None) -> Model:
    """The model less whatever the judge is glad to lose.

    While lines are still missing, the noise is too high for a fair look at `waves` beside them.
    If just the waves are lost that were added to a model `before`, that one is given back.
    """
    while (trial := _lighter(model, waves, before)) is not None:
        trace("    prune", trial, model)
        if (lead := advantage(trial, model)) <= 0 and model.prices.max(initial=0) < priors.NEVER:
            if lead < -_MISJUDGED and _spare(model, trial):
                continue
            break
        if (model := trial) is before:
            break
    return model


def _spare(model: Model, trial: Model) -> bool:
    """Remember that the crowded lines which the trial lacks are needed, and say if there are any.

    A margin lets all neighbours move as far as their rows foresee, which in a crowd they cannot.
    """
    rates = np.array([x.rate for x in model.lines])
    lost = {
        _key(x) for x in model.lines
        if all(abs(x.rate - y.rate) * x.reach > 1 for y in trial.lines)
        and np.count_nonzero(np.abs(rates - x.rate) * x.reach < 2 * np.pi) > 1
    } - model.base.refused  # fmt: skip
    model.base.refused.update(lost)
    return bool(lost)


def _key(line: Line) -> tuple[str, int]:
    return "drop", round(line.rate * line.span / np.pi)


def _lighter(model: Model, with_waves: bool, before: Model | None) -> Model | None:
    count, linear = len(model.waves), model.linear
    plainer = [_plainer(model, i) for i in range(len(model.lines))]
    if any(x.rate != y.rate for x, y in zip(plainer, model.lines, strict=True)):
        return model.with_lines(plainer)
    margins = np.array(
        [
            *(_wave_margin(model, i, with_waves) for i in range(count)),
            *(x.margin for x in linear.posteriors),
        ]
    )
    margins[count:] += np.log(max(len(model.lines), 1)) - model.prices[count : margins.size]
    for i, line in enumerate(model.lines, count):
        if _key(line) in model.base.refused and margins[i] > -_MISJUDGED:
            margins[i] = 0
    margins[[i for i in model.guessed if i is not None and i < margins.size]] = np.inf
    # Neighbours may each be needless only because the other is there, so the worst goes first.
    rates = np.array([x.rate for x in model.modes])
    reach = 6 * np.pi / model.samples.span
    lost = {
        i for i in np.flatnonzero(margins < 0).tolist()
        if margins[i] <= margins[np.abs(rates - rates[i]) < (reach if i >= count else np.inf)].min()
        or (i < count and (_is_slight(model.waves[i], model) or _loses_alone(i, margins, model)))
    }  # fmt: skip
    price = [priors.step_price(x, linear.wander, model.samples.times.size) for x in linear.steps]
    steps = [x for x, y in zip(linear.steps, linear.step_margins - price, strict=True) if y > 0]
    lines = [x for i, x in enumerate(model.lines, count) if i not in lost]
    waves = [x for i, x in enumerate(model.waves) if i not in lost]
    if len(waves) < count:
        if before is not None and lost == set(range(len(before.waves), count)):
            return before
        fit = model.fit_beside(lines).with_modes(waves)
        return model.with_waves(model.stage.settle(fit, 2)[0], lines)
    if not lost:
        lines = plainer
    same = lines == list(model.lines) and len(steps) == len(linear.steps)
    return None if same else model.with_lines(lines, steps)


def _wave_margin(model: Model, place: int, closely: bool) -> float:
    price = model.prices[place]
    if price >= priors.NEVER:
        return -float(price) - 1 / (1 + model.waves[place].energy)
    gain = wave_gain(model.waves[place], model.linear.noise, model.samples).sum()
    return gain if gain > _SURE * price or not closely else model.margin(place)


def _loses_alone(place: int, margins: Array, model: Model) -> bool:
    """Whether it would lose once the worse ones have gone too: none is near it, or its host."""
    wave = model.waves[place]
    worse = [x for x, margin in zip(model.modes, margins, strict=True) if margin < margins[place]]
    return bool(margins[place] + model.kin_prices[place] < 0) and not any(
        abs(x.rate - wave.rate) < model.base.band * abs(wave.rate)
        and x.pieces[0].start < wave.pieces[-1].stop
        and wave.pieces[0].start < x.pieces[-1].stop
        for x in worse
    )


def _is_slight(wave: Oscillation, model: Model) -> bool:
    """Whether it holds too little to pay for a piece, whatever becomes of the others."""
    gain = float(wave_gain(wave, model.linear.noise, model.samples).sum())
    ends = 2 * (wave.duration < model.samples.span / 2)
    least = piece_price(gain, ends, model.samples)
    return 2 * gain < least + priors.brevity_price(wave.duration, model.samples.span)


def _plainer(model: Model, place: int) -> Line:
    """The line without its needless harmonics and slope, and at the rate of those that are left."""
    line, posterior = model.lines[place], model.linear.posteriors[place]
    # A line that decays far is no small change of a steady one, so its margin says nothing.
    slight = line.envelope == Envelope.SLOPED or (line.envelope and abs(line.change) < 1 / 2)
    if slight and posterior.envelope_margin < priors.ENVELOPE_PRICES[line.envelope]:
        line = replace(line, envelope=Envelope.STEADY, change=0.0)
    if len(line.harmonics) < 2:
        return line
    if posterior.harmonic_margins.min() > HARMONIC_PRICE + SKIP_PRICE * WIDEST_SKIP:
        return line
    series = series_of(line.waveform).copy()
    gains = np.full(series.size, -SKIP_PRICE)
    gains[line.harmonics] = posterior.harmonic_margins - HARMONIC_PRICE
    best = int(gains.argmax())
    kept = (gains > -SKIP_PRICE) | (np.arange(series.size) == best)
    sums = np.cumsum(np.maximum(gains[best:], -SKIP_PRICE))
    kept[best + 1 + int(sums.argmax()) :] = False
    numbers = np.flatnonzero(kept & (series != 0))
    divisor = int(np.gcd.reduce(numbers))
    if (
        not numbers.size
        or numbers.size == len(line.harmonics)
        or not is_series((numbers // divisor).tolist())
    ):
        return line
    series = np.where(kept, series, 0)[: numbers[-1] + 1 : divisor]
    return replace(
        line,
        rate=line.rate * divisor,
        waveform=from_series(series),
        pinned=line.pinned and divisor == 1,
    )
