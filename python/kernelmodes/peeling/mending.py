"""Second thoughts. A mode that was found beside unfitted ones may be bent, needless or misnamed.

Each change here builds one other model, for the judge to accept or refuse.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations, pairwise

import numpy as np

from ..fitting.frame import FAINTEST
from ..fitting.harmonics import FIRST_HARMONICS, anchor, sharpness
from ..fitting.joint import ROUGH, descend
from ..model.arrays import TURN, median, weighted_mean
from ..model.line import Line
from ..model.oscillation import Oscillation, Piece
from ..model.waveform import from_series, series_of
from ..proposals.overtones import LOWEST_HARMONIC, is_series
from ..proposals.ridges.candidates import Candidate, find_tracks
from ..proposals.ridges.overtones import in_step
from ..proposals.ridges.track import Track
from ..spectrum.search import USUAL_ALPHA, Spectrum
from .adding import start
from .change import Change
from .crossings import untangle
from .extent import carry_on, regained
from .judge import Model, wave_gain
from .lining import as_lines, dies_away, may_be_lines
from .prospects import promises
from .pruning import pruned
from .shaping import changes_of, harmonic_room
from .stage import Stage, unexplained

# The ratio of the turning points of the widest vibrato that the short window can follow.
_SWING = 1.35
# A wave with a tenth of the residual's energy cannot be blamed for more than that.
_WORTH_MENDING = 0.1
# A phase that is off by a tenth of a radian or less is still drawn back by the fit itself.
_ASTRAY = 0.1
# The power of this many samples of noise is seldom twice the usual.
_STRETCH = 32


def mendings(model: Model) -> Iterator[Change]:
    """The changes that are worth a try, the likeliest first."""
    stage, waves = model.stage, sorted(model.waves, key=lambda x: x.energy)
    if stage.learning:
        yield from _unions(model)
    exact = model.linear.wander < FAINTEST
    if (
        exact
        and all(x.duration == model.samples.span for x in model.modes)
        and not any(_clusters(model))
    ):
        return
    if len(waves) > 1:
        yield Change("swap", waves, partial(_untangled, model))
    shadows = {
        x: [y for y in model.modes if y is not x and _shadow(x, y, stage) > 0.4] for x in waves
    }
    for wave in waves:
        if any(y.energy > wave.energy or y.rate < 0.7 * wave.rate for y in shadows[wave]):
            yield Change("drop", [wave], partial(_dropped, model, wave))
    for line in model.lines:
        if any(
            x.energy > line.mode.energy and abs(line.rate / x.rate - 1) < 1.5 * stage.band
            for x in waves
        ):
            yield Change("drop", [line.mode], partial(_settled, model, model.waves, [line.mode]))
    for wave in waves:
        if twins := [y for y in shadows[wave] if abs(y.rate / wave.rate - 1) < 0.3]:
            yield Change("merge", [wave, *twins], partial(_retracked, model, [wave, *twins]))
    for pair in combinations(waves, 2):
        if _hands_over(*pair, stage) or _hands_over(*pair[::-1], stage):
            yield Change("join", pair, partial(_retracked, model, pair))
    for cluster in _clusters(model) if stage.supple else ():
        yield Change("merge", cluster, partial(_retracked, model, cluster))
    if stage.supple and any(x.duration < model.samples.span for x in waves):
        yield Change("extend", waves, partial(_regained, model))
    if model.linear.wander < ROUGH:
        return
    # A wave that is far weaker than the residual can gain little from a better fit.
    waves = [x for x in waves if x.energy > _WORTH_MENDING * model.fit.misfit]
    for wave in waves[::-1]:
        if is_strained(wave, stage):
            yield Change("split", [wave], partial(_split, model, wave))
    # One that has left its track anywhere leaves a good part of itself there.
    loudest = float(np.abs(model.ground().samples.values).max()) if waves else 0.0
    astray = [x for x in waves[::-1] if loudest**2 * x.duration > _ASTRAY**2 * x.energy]
    lapsing = [x for x in astray if model.linear.level[0] and _lapses(x, model)]
    for wave in lapsing[:3]:
        if sharpness(wave.waveform) > 1.4:
            yield Change("realign", [wave], partial(_realigned, model, wave))
    for wave in astray:
        if is_strained(wave, stage) or wave in lapsing:
            yield Change("retrack", [wave], partial(_retracked, model, [wave]))
    strained = [x for x in waves if is_strained(x, stage)]
    if strained and len(waves) > 1:
        yield Change("stiffen", strained, partial(_stiffened, model, strained))


def _lapses(wave: Oscillation, model: Model) -> bool:
    """A score test: whether in some cycle it leaves a good part of itself, and more than usual."""
    left = model.linear.above(wave.rate / 2)
    edges = np.arange(0, left.size, max(int(TURN / wave.rate), _STRETCH))
    powers = np.add.reduceat(left**2, edges) / np.diff(edges, append=left.size)
    return bool(powers.max() > max(_ASTRAY**2 * wave.energy / wave.duration, 2 * median(powers)))


def _has_room(wave: Oscillation, model: Model) -> bool:
    """A score test: whether the harmonics that a line could not hold gain less than it may save."""
    room = max(FIRST_HARMONICS, int(harmonic_room(model.samples.times.size)))
    if not wave.learned or series_of(wave.waveform).size <= room:
        return True
    lost = wave_gain(wave, model.linear.noise, model.samples)[room:].sum()
    return bool(lost < model.prices[model.waves.index(wave)])


def straightenings(model: Model) -> Iterator[Change]:
    """Lines in the place of a wave, or of several neighbours."""
    waves = [x for x in model.waves if may_be_lines(x, model) and _has_room(x, model)]
    if len(dying := [x for x in model.waves if dies_away(x, model)]) > 1:
        yield Change("make lines", dying, partial(as_lines, model, dying))
    for group in [
        *([x] for x in waves),
        *([x for x in y if x in model.waves] for y in _clusters(model)),
    ]:
        if any(x in waves for x in group):
            yield Change("make lines", group, partial(as_lines, model, group))


def loosenings(model: Model) -> Iterator[Change]:
    """Lines as waves, where their size or phase wanders by more than the noise explains."""
    scores = {}
    for line in model.lines:
        changes, precisions = changes_of(model, line)
        # Noise gives one for each stretch, less what the line's own unknowns take.
        scores[line] = float((changes**2 * precisions).sum()) / changes.size
    for line in sorted(scores, key=lambda x: -scores[x])[:2]:
        if scores[line] > 1.5 and not model.base.options.sparse:
            yield Change("make a wave", [line.mode], partial(_loosened, model, line))


def _loosened(model: Model, line: Line) -> Model:
    """The wave also takes the place of the weaker lines that its curves can reach."""
    reach = min(model.base.band * line.rate, 4 * np.pi / line.reach)
    near = [x for x in model.lines if abs(x.rate - line.rate) <= reach]
    lost = [line, *(x for x in near if x.mode.energy <= line.mode.energy / 4)]
    others = [x for x in model.lines if x not in lost]
    fit = model.fit_beside(others)
    fit, _ = model.stage.settle(fit.with_modes([*fit.modes, line.mode]))
    return pruned(model.with_waves(fit, others))


def _settled(model: Model, waves: Sequence[Oscillation], lost: Sequence[Oscillation] = ()) -> Model:
    lines = [x for x in model.lines if x.mode not in lost]
    fit = model.fit if len(lines) == len(model.lines) else model.fit_beside(lines)
    return pruned(model.with_waves(model.stage.settle(fit.with_modes(waves))[0], lines))


def _dropped(model: Model, wave: Oscillation) -> Model:
    return _settled(model, [x for x in model.waves if x is not wave])


def _untangled(model: Model) -> Model | None:
    fit = untangle(model.fit, model.stage)
    return None if fit is None else model.with_waves(fit)


def _regained(model: Model) -> Model | None:
    fit = regained(model.fit, model.stage)
    return None if fit is None else model.with_waves(fit)


def _unions(model: Model) -> Iterator[Change]:
    """One wave for modes that are its harmonics."""
    for mode in sorted(model.modes, key=lambda x: x.rate)[:-1] if model.waves else ():
        number, others = _family(mode, model.modes)
        if others:
            series = np.zeros(number * (series_of(mode.waveform).size - 1) + 1, complex)
            series[::number] = series_of(mode.waveform)
            slower = [Piece(x.amplitude, x.phase.scaled(1 / number)) for x in mode.pieces]
            whole = mode.with_pieces(slower).with_waveform(from_series(series))
            lost = [mode, *others]
            waves = [*(x for x in model.waves if x not in lost), whole]
            yield Change("unite", lost, partial(_settled, model, waves, lost))


def _family(mode: Oscillation, modes: Sequence[Oscillation]) -> tuple[int, list[Oscillation]]:
    """Which harmonic of one wave a mode is, and the faster modes that are others."""
    best: tuple[int, list[Oscillation]] = 1, []
    for number in range(1, LOWEST_HARMONIC + 1):
        members = [(number, mode)]
        for other in modes:
            j = round(number * other.rate / mode.rate)
            near = abs(number * other.rate / mode.rate - j) < 0.05 and number < j <= 4 * number
            if near and (j % number or number == 1) and other.duration > 0.6 * mode.duration:
                times = other.outline[0]
                (weights, phase, _), (size, theirs, _) = mode.at(times), other.at(times)
                if in_step(theirs - phase * j / number, (weights * size) ** 2 + 1e-300):
                    members.append((j, other))
        sizes = [(j, np.abs(series_of(x.waveform))) for j, x in members if len(members) > 1]
        harmonics = {j * int(k) for j, own in sizes for k in np.flatnonzero(own > 0.1 * own.max())}
        if len(members) > 1 + len(best[1]) and is_series(harmonics):
            best = number, [x for _, x in members[1:]]
    return best


def _clusters(model: Model) -> Iterator[list[Oscillation]]:
    """The groups of two or more modes in which each is within a swing of the next."""
    ordered = sorted(model.modes, key=lambda x: x.rate)
    cuts = [i for i in range(1, len(ordered)) if ordered[i].rate > _SWING * ordered[i - 1].rate]
    for first, last in pairwise([0, *cuts, len(ordered)]):
        if last - first > 1 and not model.base.options.sparse:
            yield ordered[first:last]


def _retracked(model: Model, lost: Sequence[Oscillation]) -> Model | None:
    """One wave along the path of the lost modes, tracked with all others subtracted."""
    stage = model.stage
    lines = [x for x in model.lines if x.mode not in lost]
    rest = model.fit_beside(lines).with_modes([x for x in model.waves if x not in lost])
    spectrum, trials = Spectrum(unexplained(rest)), []
    energy = sum(x.energy * abs(anchor(x.waveform)[1]) ** 2 / (2 * x.waveform._power) for x in lost)
    for alpha in (
        [stage.options.alpha] if stage.options.alpha else USUAL_ALPHA * np.array([1, 0.5, 2])
    ):
        tracks = find_tracks(spectrum, float(alpha), stage.faintest)[:8]
        found = [x for x in tracks if any(_overlap(x, mode) > 0.3 for mode in lost)]
        if found and found[0].energy > energy / 4:
            trials.append(stage.with_new(rest, [start(Candidate((found[0],)), rest, stage)]))
    if not trials:
        return None
    fit, _ = stage.settle(min(trials, key=lambda x: x.misfit))
    return pruned(model.with_waves(carry_on(fit, stage, [len(fit.modes) - 1]), lines))


def _split(model: Model, wave: Oscillation) -> Model | None:
    """The wave too stiff to beat, and the ridge beside it that this lays bare."""
    stage, fit = model.stage, model.fit
    host = _coarse(wave, 8)
    calm = fit.with_modes([host if x is wave else x for x in fit.modes])
    above = int(max(np.log2(np.pi / np.abs(host.outline[2]).max() / (1 + 2 * stage.band)), 0))
    tracks = find_tracks(Spectrum(unexplained(calm)), stage.alpha, stage.faintest, above)
    found = next((x for x in tracks if abs(x.rate / host.rate - 1) < stage.band), None)
    if found is None or not promises(found, replace(model, base=replace(stage, supple=True)), ()):
        return None
    fit = stage.with_new(calm, [start(Candidate((found,)), calm, stage)])
    return pruned(model.with_waves(stage.settle(descend(fit, 4, 0.05))[0]))


def _realigned(model: Model, wave: Oscillation) -> Model:
    """The fit again from the wave's first harmonics, which feel where a spike has slipped off."""
    stage, others = model.stage, [x for x in model.waves if x is not wave]
    blunt = from_series(series_of(wave.waveform)[: anchor(wave.waveform)[0] + 3])
    fit = stage.refit(model.fit, [*others, Oscillation(wave.pieces, blunt)], 2)
    return model.with_waves(
        stage.refit(fit, [*fit.modes[:-1], wave.with_pieces(fit.modes[-1].pieces)], 4)
    )


def _stiffened(model: Model, group: Sequence[Oscillation]) -> Model:
    """The fit grown again from few knots, which undoes what neighbours have traded."""
    waves = tuple(_coarse(x, 4) if x in group else x for x in model.waves)
    return model.with_waves(
        model.stage.settle(descend(replace(model.fit, modes=waves), 4, 0.05))[0]
    )


def _coarse(wave: Oscillation, factor: int) -> Oscillation:
    return wave.with_pieces(
        [
            Piece(*(x.coarsened(max(1, x.intervals // factor)) for x in (p.amplitude, p.phase)))
            for p in wave.pieces
        ]
    )


def _overlap(track: Track, mode: Oscillation) -> float:
    times, amplitude, rates = mode.outline
    number = 1 if mode.learned else anchor(mode.waveform)[0]
    own = np.interp(times, track.times, track.rates, left=0, right=0) / number
    return weighted_mean(np.abs(own - rates) < 0.1 * rates, weights=amplitude**2 + 1e-300)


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


def is_strained(mode: Oscillation, stage: Stage) -> bool:
    """Whether a curve uses over half of the knots that a stiff one may have."""
    return any(
        curve.freedom > 7 + (x.stop - x.start) * x.rate / stage.alpha / 2
        for x in mode.pieces
        for curve in (x.amplitude, x.phase)
    )
