"""Where the loop starts, and the race of its two runs: for modes of one shape, and for varied ones.

A varied mode takes in its neighbours, and so beats the first steps towards several steady modes
that would end far ahead. Hence the steady run goes on for as long as it may catch up.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from ..fitting.changing import Changing
from ..fitting.harmonics import sharpness
from ..model.arrays import TURN, Array
from ..model.options import Options
from ..model.oscillation import Oscillation
from ..model.record import Samples
from .adding import along_guesses
from .clicks import lone_spikes, outliers, without
from .hints import GUESS_ERROR
from .judge import Model, advantage
from .lining import search, shaped, with_rings
from .loop import Memory, steps
from .polishing import is_exact, refined
from .prospects import Ridges
from .regroup import regroup
from .signs import Signs, is_restless, may_vary
from .stage import Stage
from .trace import trace
from .varying import PURE

# A residual with a thousandth of the faintest mode's RMS has neither made a mode nor hidden much.
_HARMLESS = 1e-6
# More steady modes than this may be the parts of a varied one.
_SEVERAL = 6
# Gains shrink from step to step, so a run that is this many times its last one behind has lost.
_HOPE = 2
# A run that only mends its waves, by this share of what it is behind, has found all that it will.
_IDLE = 0.02
# Mending a wave can gain this share of all that has been explained.
_NEAR = 0.1
# A residual below this share of the signal may have no noise, and then gains grow from step to
# step.
_CLEAN = 0.03
# Beats that each gain this much are timed by themselves. Fainter ones may owe their uneven times to
# noise or to another mode, and be a wave.
_PLAIN_BEAT = 25
# Above this RMS harmonic the fundamental is too faint for a ridge. Beats lose count in a gap.
_SPIKY = 4
# A tone with a hundredth of its energy in overtones has this RMS harmonic.
_PLAIN = 1.015


def peel(samples: Samples, options: Options) -> Model:
    """The model of the samples that the judge likes best."""
    stage = Stage.of(samples, options)
    model = _best(_first(without(samples, lone_spikes(samples)), stage), True)
    if not model.varied and (clicks := outliers(model.fit)).size:
        model = _without_clicks(model, clicks)
    if options.group is not None:
        model = refined(regroup(model, options.group), False)
    return model


def _best(first: Model, clicks: bool = False) -> Model:
    """If there may be `clicks`, a steady model that leaves some is given as it is."""
    memory = Memory(False)
    steady = steps(first, memory)
    if not may_vary(first):
        return _last(steady)
    fork, ahead, tried = _first_fork(first, memory)
    # Gaps break ridges, so a lost wave says nothing there of what lines would gain.
    if fork is not None and ahead is first and memory.latest and not first.samples.even:
        ahead = next(steady, first)
        steady = chain([ahead], steady)
        fork = fork if advantage(fork, first) > advantage(ahead, first) / _HOPE else None
    if fork is not None:
        run = steps(fork, Memory(True))
        del fork
        for model in (first, ahead):
            model.set_aside()
        return _raced(_finished(run, tried), steady, memory, first, ahead)
    last = _last(steady)
    if is_exact(last) or (clicks and outliers(last.fit).size and not Signs(last).has_spikes):
        return last
    rest = _released(last, tried)
    fork = _best_offer(Signs(last), _best_offer(Signs(rest), last) if rest else last)
    if fork is last:
        return last
    return _better(_finished(steps(fork, Memory(True)), tried or _is_bare(rest)), last)


def _first_fork(first: Model, memory: Memory) -> tuple[Model | None, Model, bool]:
    """Where the varied run starts, if there is an early sign of one, and how far the other is.

    Also whether varied modes have been tried with no others beside them.
    """
    ridges, beats, signs = None, None, Signs(first)
    if first.base.learning:
        if beats := signs.clear_beats():
            cycles = (own := beats.all_modes[-1]).rate * own.duration / TURN
            spiky = first.samples.even and sharpness(own.waveform) > _SPIKY
            if spiky and advantage(beats, first) > _PLAIN_BEAT * cycles:
                return beats, first, True
        if (ridges := Ridges(first)).are_brief and (plain := signs.plain_voice()):
            return plain, first, True
        memory.rival = signs.voice if ridges.are_brief and first.linear.level[0] else None
    waves = memory.waves_for(first, ridges)
    memory.rival = None
    ahead = waves if waves is not None and advantage(waves, first) > 0 else first
    if beats and advantage(beats, ahead) > 0:
        return beats, ahead, True
    if not (first.base.learning and _is_troubled(ahead)):
        return None, ahead, False
    fork = _best_offer(signs, ahead)
    # Several whole waves may be what one voice has taken together.
    several = len(ahead.waves) > 1 and not _is_broken(ahead)
    close = several or (ahead.waves and advantage(fork, ahead) < advantage(ahead, first))
    if close and (more := _best_offer(Signs(ahead), fork, False)) is not fork:
        # A small addition to the waves can wait for the end of the steady run.
        fork = more if advantage(more, ahead) > _IDLE * advantage(ahead, first) else fork
    return None if fork is ahead else fork, ahead, True


def _finished(run: Iterator[Model], tried: bool) -> Model:
    """The end of the varied run. Steady modes that it took may be parts of varied ones."""
    model = _last(run)
    rest = _released(model, tried)
    again = _best_offer(Signs(rest), model) if rest else model
    return model if again is model else _last(steps(again, Memory(True)))


def _raced(
    varied: Model, steady: Iterator[Model], memory: Memory, before: Model, ahead: Model
) -> Model:
    """The better of a finished run and the steady one, which will go from `before` to `ahead`."""
    changing = [x for x in varied.varied if isinstance(x.state, Changing)]
    voices = sum(not x.mode.timed for x in changing)
    shaped = voices or any(x.mode.energy > x.energy / 2 for x in changing)  # Knocks are no waves.
    # A voice can hold several steady modes, and without noise a late step can outweigh all others.
    tones = any(isinstance(x.state, Changing) and x.harmonics < PURE for x in varied.varied)
    doubtful, reached = varied.linear.wander < _CLEAN or voices > 1 or tones, before
    first, near = before, _NEAR * advantage(varied, before)
    memory.rival = None if doubtful else varied
    while advantage(varied, ahead) <= max(near, _HOPE * advantage(ahead, before)) or (
        len(ahead.modes) <= _SEVERAL
        and (
            (shaped and ahead.modes and not _is_broken(ahead))
            or (doubtful and len(ahead.modes) <= 2 * len(varied.all_modes))
        )
    ):
        if (ahead := next(steady, reached)) is reached:
            return _better(varied, ahead)
        idle = max(advantage(ahead, reached), 0) < _IDLE * advantage(varied, ahead)
        if (
            idle
            and len(ahead.waves) >= len(reached.waves)
            and (not doubtful or _has_lost(ahead, varied, first))
        ):
            break
        before, reached = reached, ahead
    return varied


def _has_lost(model: Model, rival: Model, first: Model) -> bool:
    """Whether it is not half way to the rival, even with the supple curves of clean waves."""
    gained = advantage(model, first)
    return advantage(rival, model) > gained and (
        model.base.supple or advantage(rival, refined(model)) > gained
    )


def _better(varied: Model, steady: Model) -> Model:
    trace("varied over steady", varied, steady)
    return varied if advantage(varied, steady) > 0 else steady


def _last(models: Iterator[Model]) -> Model:
    return deque(models, 1)[0]


def _is_broken(model: Model) -> bool:
    """Whether a wave is absent at a tenth of the samples."""
    ends = ([(x.start, x.stop) for x in wave.pieces] for wave in model.waves)
    times = model.samples.times
    return any(np.diff(times.searchsorted(x)).sum() < 0.9 * times.size for x in ends)


def _is_troubled(model: Model) -> bool:
    """Whether its waves are many, broken or restless, as a voice's parts are, or leave spikes."""
    if is_exact(model) or (model.is_white and len(model.waves) <= _SEVERAL):
        return False
    if (
        _is_broken(model)
        or len(model.waves) > _SEVERAL
        or (model.linear.level[0] and not model.waves)
    ):
        return True
    return any(is_restless(x, model) for x in model.waves) or Signs(model).has_spikes


def _released(model: Model, tried: bool) -> Model | None:
    """The model less the steady modes that may be the parts of varied ones.

    None if there are none, or if no mode would be left and that has been `tried`.
    """
    lost = [x for x in model.modes if not _is_plain_tone(x, model)]
    crowded = len(lost) > _SEVERAL or not all(_stands_alone(x, model) for x in lost)
    if not lost or (model.is_white and not crowded and not _is_broken(model)):
        return None
    lines = [x for x in model.lines if x.mode not in lost]
    rest = model.with_lines(lines, None, [x for x in model.waves if x not in lost])
    # Varied modes that were found beside them may be their leftovers.
    strongest = sorted(lost, key=lambda x: -x.energy)[:_SEVERAL]
    if model.varied:
        rest = rest.with_varied([x for x in model.varied if x.energy > strongest[0].energy])
    if tried and _is_bare(rest):
        return None
    if (
        crowded
        or _is_broken(model)
        or any(is_restless(x, model) for x in strongest)
        or Signs(rest).has_spikes
    ):
        return rest.adopted()
    return None


def _is_bare(model: Model | None) -> bool:
    return model is not None and not model.all_modes


def _is_plain_tone(mode: Oscillation, model: Model) -> bool:
    whole = mode.duration > 0.9 * model.samples.span
    return whole and sharpness(mode.waveform) < _PLAIN and _stands_alone(mode, model)


def _stands_alone(mode: Oscillation, model: Model) -> bool:
    """Whether no other mode is as near as the parts of a rhythm are to each other."""
    return all(x is mode or abs(x.rate / mode.rate - 1) > model.base.band for x in model.modes)


def _best_offer(signs: Signs, rival: Model, rhythms: bool = True) -> Model:
    """The rival, unless an offer beats it."""
    best = rival
    for name, trial in signs.offers([] if rhythms else None, max(advantage(rival, signs.model), 0)):
        trace(name, trial, rival)
        best = trial if advantage(trial, best) > 0 else best
    return rival if best is rival else best.adopted()


def _first(samples: Samples, stage: Stage) -> Model:
    """The best start on the user's guesses, or else a ring-down's lines or no modes."""
    model = Model.of(samples, stage)
    if (guesses := stage.options.guesses) is None:
        return with_rings(model)
    trials = [along_guesses(model, guesses)]
    rates = np.sort([float(x(x.stop) - x(x.start)) / samples.span for x in guesses])
    # Each guess owns the rates that are nearer to it than to another.
    edges = np.concatenate([[0], (rates[1:] + rates[:-1]) / 2, [np.inf]])
    lows = np.maximum(edges[:-1], rates * (1 - GUESS_ERROR))
    highs = np.minimum(edges[1:], rates * (1 + GUESS_ERROR))
    finder = search(model)
    for ranges in (zip(rates, rates, strict=True), zip(lows, highs, strict=True)):
        trials.append(shaped(model.with_lines([finder.strongest(*x) for x in ranges])))
    for trial in trials:
        trace("guesses", trial, model)
    return max(trials, key=lambda x: x.score).adopted()


def _without_clicks(model: Model, clicks: Array) -> Model:
    """The model of the other samples: found anew, unless the clicks were too faint to mislead."""
    fit = model.fit
    if fit.misfit < _HARMLESS * min((x.energy for x in model.modes), default=0):
        return model
    # Modes end with the samples, so one at an end of the record stays, with the value of the fit.
    values, last = model.samples.values.copy(), fit.samples.times.size - 1
    ends = np.intersect1d(clicks, [0, last])
    values[ends] -= fit.residual.values[ends]
    samples = without(model.samples.with_values(values), np.setdiff1d(clicks, ends))
    return _best(_first(samples, replace(model.base, supple=False)))
