"""Changes that add modes with a random part: voices, beats, knocks and rhythms."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import product

import numpy as np

from ..fitting.changing import Changing
from ..fitting.course import Course
from ..fitting.harmonics import sharpness, unrest
from ..fitting.rhythms import Bump
from ..fitting.varied import State, Varied
from ..model.arrays import TURN, sum_of_squares
from ..model.oscillation import Oscillation, Piece, total
from ..model.waveform import COSINE, from_series, series_of
from ..proposals.beats import Beats, find_beats
from ..proposals.bumps import Found, find_bumps
from ..proposals.duets import sorted_out
from ..proposals.knocks import find_knocks
from ..proposals.pitch import Pitch, find_pitch, usual_period
from ..proposals.spikes import spikiest_band
from ..spectrum.periodogram import Periodogram
from ..spectrum.search import MIN_CYCLES, Spectrum
from .change import Change
from .judge import Model, advantage
from .lining import search
from .priors import TRACE, trace_price
from .pruning import pruned
from .trace import trace

# A first fit has its course after this many rounds, and a later one has caught up with the others.
_FIRST_ROUNDS, _LATER_ROUNDS = 4, 2
# While voices are told apart, each harmonic changes no faster than this, and is a narrow tooth.
_NARROW = 0.02
# A shape can be seen to change in a record with this many samples, and a mode with this many
# cycles.
_FEWEST_SAMPLES, _FEWEST_CYCLES = 256, 16
# More of them than this are a spectrum rather than sources.
MOST_VARIED = 6
# A mode's harmonics scatter this many times as much as the noise explains if its shape changes.
_RESTLESS = 2.0
# Changes with under a hundredth of a mode's power may be what it has taken from other modes.
_HARDLY = 0.01
# A mode whose price has doubled since it was fitted may have become another's leftover.
_NEEDLESS = 2
# The strongest modes have the changes that matter. The others get their turn when these are varied.
_LOOSENED = 3
# Harmonics with under this share of a voice's energy may be all that noise has lent it.
_LENT = 0.03
# A period that changes by less than these shares a cycle suits stiff curves, or supple ones: the
# second is a vibrato of a quarter, once in eight cycles.
_GENTLE, _SWIFT = 0.05, 0.2
# Up to this many notes may be as many modes, each of which starts or stops.
_NOTES = 4
# A second voice that sounds for less of the record than this is added alone, later.
_TOGETHER = 1 / 4
# A bump has fallen to a hundredth at this many half widths.
_SKIRTS = 10
# A mode with a tenth of its energy in other harmonics is a plain tone, and has no shape to change.
PURE = 1.22
# Random changes spread over many frequencies. One that holds a fifth of them is a tone.
_HELD = 0.2

Offers = Iterator[tuple[str, Model]]


def may_vary(model: Model) -> bool:
    """Whether the record and the options leave room for such modes."""
    options = model.base.options
    plain = options.group is None and options.refine == "joint" and not options.sparse
    return (
        plain and options.waveform in (None, COSINE) and model.samples.times.size >= _FEWEST_SAMPLES
    )


class Signs:
    """What a model's residual shows of such modes. Each is looked for and fitted once."""

    def __init__(self, model: Model) -> None:
        self.model = model

    def offers(self, refused: list[Found] | None, lead: float = 0.0) -> Offers:
        """The model with one more such mode, of each kind that there is a sign of.

        A rhythm must promise more than the `lead` of a rival, and than the same one did when it was
        `refused`. With no such list, none is offered.
        """
        model = self.model
        if len(model.varied) >= MOST_VARIED:
            return
        for name, trial in self._shaped() if model.base.learning else ():
            yield name, (trial := pruned(trial))
            lead = max(lead, trial.score - model.score)
        for found in () if refused is None else find_bumps(model.linear):
            price = model.least_price(found.bump.rate, found.bump.power)
            if refused is not None and found.promise > price + lead and found.is_new(refused):
                yield "add a rhythm", (trial := pruned(_with(model, found.bump, 1)))
                refused += [found] * (trial.score < model.score)

    @property
    def has_spikes(self) -> bool:
        """A score test: whether the residual has beats or knocks."""
        return self.model.base.learning and bool(spikiest_band(self._spectrum, ()) or self._knocks)

    def clear_beats(self) -> Model | None:
        """The model with beats that are mostly their mean shape, so that no other kind suits."""
        if self._beats is None or not self._beats.clear:
            return None
        trial = self._with_beats
        trace("add beats", trial, self.model)
        plain = trial.varied[-1].mode.energy > trial.varied[-1].energy / 2
        return trial.adopted() if plain and trial.score > self.model.score else None

    def plain_voice(self) -> Model | None:
        """The model with a voice that is most of the signal, in more notes than waves would be."""
        if self._pitch is None or self._pitch.notes <= _NOTES:
            return None
        trial = self._with_voice
        trace("add a voice", trial, self.model)
        own = trial.varied[-1]
        left = sum_of_squares(trial.linear.above(own.mode.rate / 2))
        plain = own.harmonics > PURE and left < _LENT * own.energy < _LENT * 2 * own.mode.energy
        return trial.adopted() if plain and trial.score > self.model.score else None

    def _shaped(self) -> Offers:
        model = self.model
        strongest = sorted(model.modes, key=lambda x: -x.energy)[:_LOOSENED]
        trials = [
            ("change the shape", _loosened(model, x)) for x in strongest if is_restless(x, model)
        ]
        # What a changing shape leaves would pass for a voice, so that change goes first.
        reshaped = any(x.score > model.score for _, x in trials)
        if self._beats:
            trials.append(("add beats", self._with_beats))
        if not reshaped and (pitch := self._pitch):
            trials.append(("add a voice", alone := self._with_voice))
            if not _courses(model) and (pair := _with_duet(model, pitch, _courses(alone)[-1])):
                trials.append(("add two voices", pair))
        yield from trials
        # The level of any sharp wave repeats, and so does that of its leftovers.
        shaped = [x for _, trial in trials if trial.score > model.score for x in trial.varied]
        if not any(
            x.mode.energy > x.energy / 4 and x.harmonics > PURE for x in (*shaped, *model.varied)
        ):
            for course in self._knocks:
                yield "add knocks", _with(model, Changing.knocking(course), 2)

    @cached_property
    def _spectrum(self) -> Spectrum:
        return _spectrum(self.model)

    @cached_property
    def _beats(self) -> Beats | None:
        return find_beats(self._spectrum, self.model.all_modes)

    @cached_property
    def _pitch(self) -> Pitch | None:
        model, spectrum = self.model, self._spectrum
        if (usual := usual_period(spectrum, _courses(model))) is None:
            return None
        power = sum_of_squares(spectrum.samples.values) / model.samples.times.size
        if trace_price(TURN / usual, power, model.waves):
            return None
        pitch = find_pitch(spectrum, _courses(model), usual)
        price = model.least_price(TURN / usual, power)
        return pitch if pitch and pitch.promise > price else None

    @cached_property
    def _knocks(self) -> list[Course]:
        model = self.model
        return list(find_knocks(model.linear, model.samples.span, _sharp_periods(model)))

    @cached_property
    def _with_beats(self) -> Model:
        """Beats that keep their length or that stretch, whichever a first mean shape fits."""
        beats = self._beats
        assert beats
        number, ground = beats.band_rate * beats.course.period / TURN, self.model.ground()
        courses = (replace(beats.course, rigid=x) for x in (True, False))
        starts = [
            Changing.along(x, int(3 * number) + 4, 0.75 / number).started(ground) for x in courses
        ]
        return _with(self.model, max(starts, key=lambda x: x[1])[0], _FIRST_ROUNDS - 1)

    @cached_property
    def _with_voice(self) -> Model:
        assert self._pitch and self._pitch.course
        alone = _with(self.model, Changing.along(self._pitch.course))
        higher = _raised(alone.varied[-1])
        return _with(self.model, Changing.along(higher)) if higher else alone


def is_restless(mode: Oscillation, model: Model) -> bool:
    """A score test: whether a learned mode's shape changes."""
    if not mode.learned or mode.rate * mode.duration < TURN * _FEWEST_CYCLES:
        return False
    if model.linear.wander**2 * mode.duration < TRACE**2 * mode.energy:
        return False
    return unrest(mode, model.fit.residual, model.linear.noise.without_peaks()) > _RESTLESS


def _loosened(model: Model, mode: Oscillation) -> Model:
    """The model with a wave or a line free to change its shape."""
    waves = [x for x in model.waves if x is not mode]
    rest = model.with_lines([x for x in model.lines if x.mode is not mode], None, waves)
    return _with(rest, Changing.along(Course.along(mode, model.samples.span)))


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
            if bend < _GENTLE and (pure or changes < _LENT * own.power):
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
    return _refitted(model, model.varied.index(stripped), stripped.state, _FIRST_ROUNDS - 1)


def _absorbed(model: Model, own: Varied, lost: Sequence[Oscillation]) -> Model:
    lines = [x for x in model.lines if x.mode not in lost]
    model = model.with_lines(lines, None, [x for x in model.waves if x not in lost])
    return _refitted(model, model.varied.index(own), own.state, _LATER_ROUNDS)


def disturbs(mode: Oscillation, model: Model) -> bool:
    """Whether a new mode lies where a varied one may have taken in a part of it."""
    return any(x.mode is not mode and mode.rate > x.mode.rate / 2 for x in model.varied)


def refreshed(model: Model, last: bool = False) -> Model:
    """The model with each of these modes fitted again beside the others, if that is better.

    At `last`, beats may change their shape too. Where their phase bends much, that can lose.
    """
    trial = model
    for place in range(len(model.varied)):
        state = trial.varied[place].state
        if last and isinstance(state, Changing) and state.reach:
            state = replace(state, steady=False)
        trial = _refitted(trial, place, state, _LATER_ROUNDS)
    if trial is not model:
        trace("   refresh", trial, model)
    if last and trial is not model and advantage(trial, model) <= 0:
        # What stood in for their changes now pays as a leftover, and goes in the same step.
        prices = zip(trial.varied, trial.prices[len(trial.modes) :], strict=True)
        needed = [x for x, price in prices if price <= _NEEDLESS * x.price]
        trial = trial.with_varied(needed) if len(needed) < len(trial.varied) else trial
    return trial.adopted() if trial is not model and advantage(trial, model) > 0 else model


def _with(model: Model, state: State, rounds: int = _FIRST_ROUNDS) -> Model:
    return model.with_varied([*model.varied, state.fitted(model.ground(), rounds)])


def _refitted(model: Model, place: int, state: State, rounds: int) -> Model:
    new = state.fitted(model.ground(model.varied[place]), rounds)
    return model.with_varied([*model.varied[:place], new, *model.varied[place + 1 :]])


def _with_duet(model: Model, pitch: Pitch, course: Course) -> Model | None:
    """Alone, a voice would change its shape to take in its neighbour. So two start as narrow combs,
    and each is looked for again with the other taken out.
    """
    other = find_pitch(_spectrum(_with(model, _narrow(course), 1)), [course])
    if other is None or other.share_beside(pitch) < _TOGETHER:
        return None
    pitch = find_pitch(_spectrum(model), (), pitch.usual, True) or pitch
    comb = _with(model, _narrow(pitch.course or course), 2)
    other = find_pitch(_spectrum(comb), _courses(comb), other.usual, True) or other
    pitches = [pitch, other]
    for number, turn in enumerate((0, 0, 1)):
        pitches = list(sorted_out(*pitches)) if number == 1 else pitches
        if (known := pitches[1 - turn].course) is None:
            return None
        comb = _with(model, _narrow(known), 2)
        pitches[turn] = (
            find_pitch(_spectrum(comb), _courses(comb), pitches[turn].usual, True) or pitches[turn]
        )
    pair, places = model, range(len(model.varied), len(model.varied) + 2)
    for own in sorted_out(*pitches):
        if own.course is None:
            return None
        pair = _with(pair, _narrow(own.course), 2)
    for place, fastest in [*product(places, [_NARROW]), *product([*places] * 2, [None])]:
        state = pair.varied[place].state
        assert isinstance(state, Changing)
        higher = _raised(pair.varied[place])
        pair = _refitted(
            pair,
            place,
            _narrow(higher) if higher else replace(state, fastest=fastest),
            _LATER_ROUNDS,
        )
    return pair


def _raised(voice: Varied) -> Course | None:
    """The course at a multiple of its rate, if only those harmonics matter."""
    powers, (course,) = voice.state.powers, _courses_of([voice])
    for step in range(powers.size, 1, -1):
        if powers[step - 1 :: step].sum() > (1 - _LENT) * powers.sum():
            return course.multiplied(step)
    return None


def _narrow(course: Course) -> Changing:
    return replace(Changing.along(course), fastest=_NARROW)


def _spectrum(model: Model, own: Varied | None = None) -> Spectrum:
    """That of the residual, with one mode put back."""
    left = model.linear.above(TURN * MIN_CYCLES / model.samples.span / 2)
    return Spectrum(model.samples.with_values(left if own is None else left + own.values))


def _sharp_periods(model: Model) -> list[float]:
    sharp = [x for x in model.all_modes if x.timed or sharpness(x.waveform) > PURE]
    return [TURN / x.rate for x in sharp]


def _courses(model: Model) -> list[Course]:
    return _courses_of(model.varied)


def _courses_of(varied: Sequence[Varied]) -> list[Course]:
    return [x.state.course for x in varied if isinstance(x.state, Changing)]
