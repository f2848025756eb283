"""Second thoughts on modes with a random part: fit them again, steady them, or drop them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..fitting.changing import Changing
from ..fitting.rhythms import Bump
from ..fitting.varied import State, Varied
from ..model.arrays import sum_of_squares
from ..model.oscillation import Oscillation, Piece, total
from ..model.waveform import from_series, series_of
from ..spectrum.periodogram import Periodogram
from .change import Change
from .judge import Model, advantage
from .lining import search
from .pruning import pruned
from .trace import trace

# A first fit has its course after this many rounds, and a later one has caught up with the others.
FIRST_ROUNDS, LATER_ROUNDS = 4, 2
# Changes with under a hundredth of a mode's power may be what it has taken from other modes.
_HARDLY = 0.01
# A mode whose price has doubled since it was fitted may have become another's leftover.
_NEEDLESS = 2
# Harmonics with under this share of a voice's energy may be all that noise has lent it.
LENT = 0.03
# A period that changes by less than these shares a cycle suits stiff curves, or supple ones: the
# second is a vibrato of a quarter, once in eight cycles.
_GENTLE, _SWIFT = 0.05, 0.2
# A bump has fallen to a hundredth at this many half widths.
_SKIRTS = 10
# A mode with a tenth of its energy in other harmonics is a plain tone, and has no shape to change.
PURE = 1.22
# Random changes spread over many frequencies. One that holds a fifth of them is a tone.
_HELD = 0.2


def steadyings(model: Model) -> Iterator[Change]:
    """Waves in the place of voices that hardly change, and nothing in that of needless modes.

    Lines and waves beside a rhythm may be its own highest peaks.
    """
    for place, own in enumerate(model.varied, len(model.modes)):
        rest = [x for x in model.varied if x is not own]
        needless = model.base.supple and model.margin(place) < 0
        if needless or model.prices[place] > _NEEDLESS * own.price:
            yield Change("drop", [own.mode], partial(model.with_varied, rest))
        if isinstance(own.state, Bump):
            near = [
                x for x in model.modes if abs(x.rate - own.mode.rate) < _SKIRTS * own.state.width
            ]
            for lost in [near] * (len(near) > 1) + [[x] for x in near]:
                yield Change("absorb", [own.mode, *lost], partial(_absorbed, model, own, lost))
        if isinstance(own.state, Changing):
            yield Change("free a tone", [own.mode], partial(_freed, model, own))
        if isinstance(own.state, Changing) and len(own.mode.pieces) == 1:
            changes = np.mean((own.values - total([own.mode], None, model.samples.times)) ** 2)
            bend, pure = own.state.bend, own.harmonics < PURE
            if pure:
                yield Change("make a line", [own.mode], partial(_straightened, model, own, rest))
            if bend < _GENTLE and (pure or changes < LENT * own.power):
                yield Change("make a wave", [own.mode], partial(_steadied, model, own, rest))
            elif bend < _SWIFT and changes < _HARDLY / 10 * own.power and not own.mode.timed:
                supple = replace(model, base=replace(model.base, supple=True))
                yield Change("make a wave", [own.mode], partial(_steadied, supple, own, rest))


def _steadied(model: Model, own: Varied, rest: Sequence[Varied]) -> Model:
    """The others first take back what it has taken of them."""
    (piece,), series = own.mode.pieces, series_of(own.mode.waveform)
    intervals = 1 + int(piece.rate * (piece.stop - piece.start) / model.base.alpha)
    intervals *= 1 + model.base.supple
    piece = Piece(piece.amplitude.coarsened(intervals), piece.phase.coarsened(intervals))
    if own.harmonics < PURE:
        series = np.trim_zeros(series * (np.abs(series) == np.abs(series).max()), "b")
    model = model.with_varied(rest)
    wave = Oscillation((piece,), from_series(series), True)
    model = refreshed(model.with_lines(model.lines, None, [*model.waves, wave]))
    return refreshed(pruned(model.with_waves(model.stage.settle(model.fit)[0])))


def _straightened(model: Model, own: Varied, rest: Sequence[Varied]) -> Model:
    """A line in the place of a voice with no overtones, whose course may have slipped in places."""
    model = model.with_varied(rest)
    rate = own.mode.rate * (1 + int(own.state.powers.argmax()))
    line = search(model).strongest(rate * (1 - _GENTLE), rate * (1 + _GENTLE))
    return refreshed(pruned(model.with_lines([*model.lines, line])))


def _freed(model: Model, own: Varied) -> Model | None:
    """The model with a line for a steady tone that a mode's changes have taken in, or None."""
    assert isinstance(own.state, Changing)
    mean = total([own.mode], None, model.samples.times)
    sums = Periodogram(model.samples.with_values(own.values - mean), np.pi)
    top = int(np.abs(sums.sums).argmax())
    energy = 2 * abs(sums.sums[top]) ** 2 / mean.size
    if energy < max(_HELD * sum_of_squares(own.values - mean), _HARDLY * own.energy):
        return None
    stripped = replace(own, values=mean, state=replace(own.state, changes=0 * own.state.changes))
    model = model.with_varied([stripped if x is own else x for x in model.varied])
    line = search(model).strongest((top - 1) * sums.step, (top + 1) * sums.step)
    line = replace(line, waveform=from_series(series_of(line.waveform)[:2]))
    model = model.with_lines([*model.lines, line])
    return refitted(model, model.varied.index(stripped), stripped.state, FIRST_ROUNDS - 1)


def _absorbed(model: Model, own: Varied, lost: Sequence[Oscillation]) -> Model:
    lines = [x for x in model.lines if x.mode not in lost]
    model = model.with_lines(lines, None, [x for x in model.waves if x not in lost])
    return refitted(model, model.varied.index(own), own.state, LATER_ROUNDS)


def refreshed(model: Model, new: Sequence[Oscillation] | None = None, last: bool = False) -> Model:
    """The model with each of these modes fitted again beside the others, if that is better.

    With `new` modes, only those are that may have taken in a part of one, and those among them.
    At `last`, beats may change their shape too. Where their phase bends much, that can lose.
    """
    places = [
        i for i, x in enumerate(model.varied)
        if new is None or any(y is not x.mode and y.rate > x.mode.rate / 2 for y in new)
    ]  # fmt: skip
    if places and new:
        places = sorted({*places, *(i for i, x in enumerate(model.varied) if x.mode in new)})
    trial = model
    for place in places:
        state = trial.varied[place].state
        if last and isinstance(state, Changing) and state.reach:
            state = replace(state, steady=False)
        trial = refitted(trial, place, state, LATER_ROUNDS)
    if trial is not model:
        trace("   refresh", trial, model)
    if last and trial is not model and advantage(trial, model) <= 0:
        # What stood in for their changes now pays as a leftover, and goes in the same step.
        prices = zip(trial.varied, trial.prices[len(trial.modes) :], strict=True)
        needed = [x for x, price in prices if price <= _NEEDLESS * x.price]
        trial = trial.with_varied(needed) if len(needed) < len(trial.varied) else trial
        trial = pruned(trial) if trial.modes else trial
    return trial.adopted() if trial is not model and advantage(trial, model) > 0 else model


def refitted(model: Model, place: int, state: State, rounds: int) -> Model:
    ground = model.ground(model.varied[place])
    model.set_aside()
    new = state.fitted(ground, rounds)
    del ground
    return model.with_varied([*model.varied[:place], new, *model.varied[place + 1 :]])
