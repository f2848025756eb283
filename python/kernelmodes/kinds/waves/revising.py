"""Second thoughts. A wave that was found beside unfitted modes may be bent, needless or misnamed.

Nearly all are mended in one way: the modes in doubt leave, and what they held is searched again.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from ...fitting.harmonics import anchor, sharpness
from ...fitting.joint import descend
from ...fitting.model import Model
from ...fitting.parts import Part
from ...fitting.stage import unexplained
from ...model.arrays import TURN
from ...model.oscillation import Oscillation
from ...model.waveform import from_series, series_of
from ...spectrum.search import Spectrum
from ..kind import Change
from ..lines.search import grown, lines_in, skirts_of
from ..ridges.candidates import Candidate, find_tracks
from ..survey import Survey
from .crossings import untangle
from .detectors import dies_away, is_beating, is_ragged, is_rich, is_strained, lapses, may_be_lines
from .extent import regained
from .finding import SWING, are_same, candidates_of, start, windows, with_candidates
from .part import REFIT_SCATTER, coarse, error_of, settled, with_waves
from .uniting import joinings, unions

# A skirt with these log odds is no chance in any of a record's lines.
_SKIRT = 10
# One with less of the line's energy than this changes the line by under 5%.
_LEAST_SKIRT = 0.003
# Lines that lie within this many cycles of the record of each other fill their band, like a wave.
_DENSE = 2.5
# A wave's cost is an estimate, and a few lines imitate a gentle one at much the same. They are
# taken for modes of their own if each gains this much, twice the scatter of that estimate.
_APART = 2 * REFIT_SCATTER
# Above this RMS harmonic a wave has a spike, which feels no error of phase beyond its width.
_SPIKY = 1.4
# A line with this many harmonics may have a jump, and only a wave has room for all of those.
_MANY = 12
# An amplitude that swings by half has flanks with this share of its energy.
_FLANK = 1 / 16
# Among more lines than this, such flanks are no surprise.
_SPECTRUM = 16
# A wave that leaves less than this share of its size has needed its knots.
_CLOSE = 0.005
# So many lines are a crowd.
_CROWD = 3
# The strongest lines have the skirts that matter.
_LOOSENED = 6
# The windows that a second search tries, at most.
_WINDOWS = 5


def revisions(survey: Survey) -> Iterator[Change]:
    """The changes that are worth a try, the likeliest first."""
    model = survey.model
    waves, slack = model.waves, REFIT_SCATTER + model.samples.times.size / 1000
    if not waves:
        return
    if model.base.learning:
        yield from unions(model)
        yield from joinings(model)
    groups = _neighbours(model)
    yield from _straightenings(model, groups)
    if model.is_exact and len(groups) == len(model.modes):
        return
    if len(waves) > 1:
        yield Change("swap", waves, partial(_untangled, model), None, slack)
    if model.base.fine and any(x.mode.duration < model.samples.span for x in waves):
        yield Change("extend", waves, partial(_regained, model), None, slack)
    left = model.linear.residual_rms**2 * model.samples.span
    for group in sorted(groups, key=lambda own: -_strain(own, model)):
        own = [x for x in group if x.curves]
        astray = [x for x in own if x.energy > model.fit.misfit / 10 and lapses(x.mode, model)]
        for wave in (x for x in astray if sharpness(x.mode.waveform) > _SPIKY):
            yield Change("realign", [wave], partial(_realigned, model, wave), None, slack)
        strained = [
            x for x in own if is_strained(x.mode, model.base) and left > _CLOSE**2 * x.energy
        ]
        troubled = strained or any(is_ragged(x.mode, model) for x in own)
        crowded = len(group) > 1 and not (model.is_long and model.is_white)
        if own and len(group) - len(own) <= _CROWD and (crowded or astray or troubled):
            # One that fails only in places has slipped there, and holds no second wave.
            beating = [x for x in strained if x.energy > model.fit.misfit / 10 and x not in astray]
            build = partial(_searched_or_split, model, group, beating)
            yield Change("search again", group, build, None, slack)
        # Pieces of one wave are seen whole once the waves that cross it are taken out.
        broken = [x for x in own if x.mode.duration < model.samples.span]
        if 1 < len(broken) < len(group):
            yield Change("search again", broken, partial(_searched, model, broken), None, slack)
        # A satellite may hold what its parent would, if that were fitted again.
        for part in sorted(group, key=lambda x: x.energy)[:-1][:_WINDOWS] if own else ():
            if model.costs[part] > 2 * part.cost(model) and part not in model.guessed:
                yield Change("leave to its parent", [part], partial(settled, model, [part]))


def _strain(group: Sequence[Part], model: Model) -> float:
    """The most parameters a cycle of any curve that matters. A wrong track needs many."""
    pieces = [y for x in group if x.curves and x.energy > model.fit.misfit for y in x.mode.pieces]
    return max([x.phase.freedom / abs((x.stop - x.start) * x.rate) for x in pieces], default=0)


def loosenings(survey: Survey) -> Iterator[Change]:
    """Waves in the place of lines that leave skirts, or of a few that fill their band."""
    model, groups = survey.model, survey.once(_loose_lines)
    for some in [groups] * (len(groups) > 1) + [[x] for x in groups]:
        leaving = [x for group in some for x in group]
        build, slack = partial(_loosened, model, some), REFIT_SCATTER * len(some)
        yield Change("make a wave", leaving, build, None, slack, _apart(model, leaving))


def _loose_lines(survey: Survey) -> list[list[Part]]:
    """Each group starts with its strongest. In a crowd, no ridge could follow one line alone."""
    model = survey.model
    lines = [] if model.base.options.sparse else sorted(lines_in(model), key=lambda x: -x.energy)
    if not lines:
        return []
    tracks = survey.tracks(model.base.alpha, survey.depths[0])[:_LOOSENED]
    rates, groups = np.array([x.rate for x in lines]), list[list[Part]]()
    for place, skirt in enumerate(skirts_of(model, lines[:_LOOSENED]).tolist()):
        (near,) = (np.abs(rates / rates[place] - 1) < model.base.band / 2).nonzero()
        cycles = (rates[near].max() - rates[near].min()) * model.samples.span / TURN
        dense = near.size > 1 and cycles < _DENSE * (near.size - 1)
        reach, least = model.base.band / 2 * rates[place], _LEAST_SKIRT * lines[place].energy
        ridge = any(abs(x.rate - rates[place]) < reach and x.energy > least for x in tracks)
        loose = ridge or skirt > _SKIRT or _lacks_harmonics(lines[place].mode, model)
        if near[0] == place and (dense or (loose and near.size < _CROWD)):
            groups.append([lines[i] for i in near])
        elif len(lines) <= _SPECTRUM:  # Its flanks may be those of a wave that swells and fades.
            (near,) = (np.abs(rates - rates[place]) * model.samples.span < _DENSE * TURN).nonzero()
            if (
                near[0] == place
                and near.size > 1
                and lines[near[1]].energy < _FLANK * lines[place].energy
            ):
                groups.append([lines[i] for i in near])
    return groups


def _lacks_harmonics(line: Oscillation, model: Model) -> bool:
    """Whether it may have more than a line can hold, or a given waveform misses some."""
    if line.learned:
        return series_of(line.waveform).size > _MANY
    return model.base.overtones and error_of(line, model.fit, model.base) is not None


def _apart(model: Model, group: Sequence[Part]) -> float:
    """What each line must gain in the place of a wave. Among other lines, more are no surprise."""
    others = sum(bool(x.line) and x not in group for x in model.modes)
    return _APART if others < _CROWD else 0.0


def _loosened(model: Model, groups: Sequence[Sequence[Part]]) -> Model:
    """From the lines themselves, or along ridges if that leaves the residual with more to give."""
    leaving = [x for group in groups for x in group]
    trial = settled(model, leaving, 8, [group[0].mode for group in groups])
    if any(is_ragged(x.mode, trial) for x in trial.waves[-len(groups) :]):
        other = _searched(model, leaving, 1)
        return other if other and other.score > trial.score else trial
    return trial


def _searched(model: Model, group: Sequence[Part], most: int = _WINDOWS) -> Model | None:
    """The best model with waves along the ridges that the group leaves behind, under any window."""
    rest = settled(model, group, 0)
    survey, best, seen = Survey(rest, True), None, list[list[Candidate]]()
    least = max(survey.depths[0], (min(x.energy for x in group) / model.samples.span) ** 0.5 / 20)
    for alpha, _ in zip(windows(survey.spectrum, model.base), range(most), strict=False):
        # A wrong fundamental may be the trouble, so each ridge is taken for one.
        found = [Candidate(x.tracks) for x in candidates_of(survey, alpha, least)]
        # One ridge may be all, if it is carried on through where the others were seen.
        for own in [found, found[:1]][: 1 + (len(group) > 1 and most > 1 and not seen)]:
            if own and not any(are_same(own, x) for x in seen):
                seen.append(own)
                trial = with_candidates(rest, own)
                if trial and len(group) > len(own) == 1 and trial.waves:
                    trial = _realigned_if_astray(trial, trial.waves[-1])
                best = trial if trial and (best is None or trial.score > best.score) else best
    return best


def _realigned_if_astray(model: Model, wave: Part) -> Model:
    """The others of its group may have been patches for where its spike had slipped off."""
    if sharpness(wave.mode.waveform) <= _SPIKY or not lapses(wave.mode, model):
        return model
    trial = _realigned(model, wave)
    return trial if trial.score > model.score else model


def _realigned(model: Model, wave: Part) -> Model:
    """The fit again from the wave's first harmonics, which feel where a spike has slipped off."""
    stage, mode, others = model.stage, wave.mode, [x.mode for x in model.waves if x is not wave]
    blunt = from_series(series_of(mode.waveform)[: anchor(mode.waveform)[0] + 3])
    fit = stage.refit(model.fit, [*others, Oscillation(mode.pieces, blunt)], 2)
    fit = stage.refit(fit, [*fit.modes[:-1], mode.with_pieces(fit.modes[-1].pieces)], 4)
    return with_waves(model, fit)


def _searched_or_split(
    model: Model, group: Sequence[Part], beating: Sequence[Part]
) -> Model | None:
    """A wave that beats has a wrong track, or holds two. Either cure gains, so both are tried."""
    near = model.base.band / 4  # A wave with a neighbour that near has been split already.
    alone = [x for x in beating if sum(abs(y.rate / x.rate - 1) < near for y in group) == 1]
    trials = [_searched(model, group), *[_split(model, x) for x in alone]]
    return max([x for x in trials if x], key=lambda x: x.score, default=None)


def _split(model: Model, wave: Part) -> Model | None:
    """The wave too coarse to beat, and the ridge beside it that this lays bare."""
    stage, parent = replace(model.stage, fine=False), coarse(wave.mode, 8)
    calm = model.fit.with_modes([parent if x is wave else x.mode for x in model.waves])
    above = int(max(np.log2(np.pi / np.abs(parent.outline[2]).max() / (1 + 2 * stage.band)), 0))
    tracks = find_tracks(Spectrum(unexplained(calm)), stage.alpha, stage.faintest, above)
    found = next((x for x in tracks if abs(x.rate / parent.rate - 1) < stage.band), None)
    if found is None:
        return None
    fit = stage.with_new(calm, [start(Candidate((found,)), calm, stage)])
    return with_waves(model, model.stage.settle(descend(fit, 4, 0.05))[0])


def _untangled(model: Model) -> Model | None:
    fit = untangle(model.fit, model.stage)
    return with_waves(model, fit) if fit else None


def _regained(model: Model) -> Model | None:
    fit = regained(model.fit, model.stage)
    return with_waves(model, fit) if fit else None


def _neighbours(model: Model) -> list[list[Part]]:
    """The plain modes in groups in which each is within a swing of the next."""
    ordered = sorted((x for x in model.modes if not x.flexible), key=lambda x: x.rate)
    cuts = [i for i in range(1, len(ordered)) if ordered[i].rate > SWING * ordered[i - 1].rate]
    return [ordered[first:last] for first, last in pairwise([0, *cuts, len(ordered)])]


def _straightenings(model: Model, groups: Sequence[Sequence[Part]]) -> Iterator[Change]:
    """Lines in the place of a wave, or of several neighbours."""
    straight = [x for x in model.waves if may_be_lines(x.mode, model)]
    dying = [x for x in model.waves if dies_away(x.mode, model)]
    several = [dying, *([x for x in own if x.curves] for own in groups)]
    for group in [*(x for x in several if len(x) > 1), *([x] for x in straight)]:
        if max(group, key=lambda x: x.energy) in straight:
            yield Change(
                "make lines", group, partial(_as_lines, model, group), per_mode=_apart(model, group)
            )


def _as_lines(model: Model, group: Sequence[Part]) -> Model | None:
    waves, band = [x.mode for x in group], None
    # Decaying lines are broad, and ridges lose them early, so all are looked for.
    if not all(dies_away(x, model) for x in waves):
        # A day may have been taken for a harmonic of its week.
        tops = [
            x.rate * np.flatnonzero((sizes := np.abs(series_of(x.waveform))) > sizes.max() / 2)[-1]
            for x in waves
        ]
        band = min(x.rate for x in waves) * (1 - model.base.band), max(tops) * (1 + model.base.band)
    # Lines that outnumber half of the waves' unknowns would cost more than those do.
    most = 2 + int(sum(y.amplitude.freedom + y.phase.freedom for x in waves for y in x.pieces) / 2)
    if not any(is_beating(x, model.base) or is_ragged(x, model) for x in waves):
        # They could fit no better, and each would cost about as much as it must gain.
        most = min(most, len(waves) + int(sum(model.costs[x] for x in group) / _APART / 3))
    # A rich one is one line, or a day and its week. Beside a flexible part, any may seem to beat.
    if band and (model.linear.posterior or all(map(is_rich, waves))):
        most = 2 * len(waves)
    if not _apart(model, group):  # A crowd's faint lines are lost while the waves are out.
        band = None
    return grown(model.changed(group), band=band, most=most)
