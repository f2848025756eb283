"""Changes that add modes with a random part: voices, beats, knocks and rhythms."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import product

from .._native.memory import VARIED_BYTES_PER_SAMPLE, fits_in_memory
from ..fitting.changing import Changing
from ..fitting.course import Course
from ..fitting.harmonics import sharpness, unrest
from ..fitting.varied import State, Varied
from ..model.arrays import TURN, sum_of_squares
from ..model.cached import cached_property
from ..model.oscillation import Oscillation
from ..model.waveform import COSINE
from ..proposals.beats import Beats, find_beats
from ..proposals.bumps import Found, find_bumps
from ..proposals.duets import sorted_out
from ..proposals.knocks import find_knocks
from ..proposals.pitch import Pitch, find_pitch, usual_period
from ..proposals.spikes import spikiest_band
from ..spectrum.search import MIN_CYCLES, Spectrum
from .change import Change
from .judge import Model
from .priors import TRACE, trace_price
from .pruning import pruned
from .trace import trace
from .varying import FIRST_ROUNDS, LATER_ROUNDS, LENT, PURE, refitted

# While voices are told apart, each harmonic changes no faster than this, and is a narrow tooth.
_NARROW = 0.02
# A shape can be seen to change in a record with this many samples, and a mode with this many
# cycles.
_FEWEST_SAMPLES, _FEWEST_CYCLES = 256, 16
# More of them than this are a spectrum rather than sources.
MOST_VARIED = 6
# A mode's harmonics scatter this many times as much as the noise explains if its shape changes.
_RESTLESS = 2.0
# The strongest modes have the changes that matter. The others get their turn when these are varied.
_LOOSENED = 3
# Up to this many notes may be as many modes, each of which starts or stops.
_NOTES = 4
# A second voice that sounds for less of the record than this is added alone, later.
_TOGETHER = 1 / 4
# So is one that is over two octaves higher: most of the lower one's teeth then lie below its own.
_APART = 4
# Beats that are not yet timed closely will gain at most this many times what they show.
_UNTIMED = 4

Offers = Iterator[tuple[str, Model]]


def may_vary(model: Model) -> bool:
    """Whether the record, the options and the memory leave room for such modes."""
    return _is_allowed(model) and not lacks_memory(model)


def lacks_memory(model: Model) -> bool:
    """Whether that alone keeps them from being looked for."""
    needed = VARIED_BYTES_PER_SAMPLE * model.samples.times.size
    return _is_allowed(model) and not fits_in_memory(needed)


def _is_allowed(model: Model) -> bool:
    options = model.base.options
    plain = options.group is None and options.refine == "joint" and not options.sparse
    return (
        plain and options.waveform in (None, COSINE) and model.samples.times.size >= _FEWEST_SAMPLES
    )


class Signs:
    """What a model's residual shows of such modes. Each is looked for and fitted once."""

    def __init__(self, model: Model) -> None:
        self.model, self._starts = model, dict[bool, tuple[Changing, float]]()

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

    @property
    def voice(self) -> Model | None:
        """The model with a voice, if there is a sign of one."""
        return self._with_voice if self._pitch else None

    def plain_voice(self) -> Model | None:
        """The model with a voice that is most of the signal, in more notes than waves would be."""
        if self._pitch is None or self._pitch.notes <= _NOTES:
            return None
        trial = self._with_voice
        trace("add a voice", trial, self.model)
        own = trial.varied[-1]
        left = sum_of_squares(trial.linear.above(own.mode.rate / 2))
        plain = own.harmonics > PURE and left < LENT * own.energy < LENT * 2 * own.mode.energy
        return trial.adopted() if plain and trial.score > self.model.score else None

    def _shaped(self) -> Offers:
        model = self.model
        strongest = sorted(model.modes, key=lambda x: -x.energy)[:_LOOSENED]
        trials = []
        for mode in (x for x in strongest if not _is_crowded(x, model)):
            change = Change("change the shape", [mode], partial(_loosened, model, mode))
            if (key := change.key(model)) not in model.base.refused and is_restless(mode, model):
                trials.append((change.name, trial := _loosened(model, mode)))
                if trial.score < model.score - trial.varied[-1].price / 2:
                    model.base.refused.add(key)
        # What a changing shape leaves would pass for a voice, so that change goes first.
        reshaped = any(x.score > model.score for _, x in trials)
        if self._beats and self._beats_may_pay():
            trials.append(("add beats", self._with_beats))
        if not reshaped and (pitch := self._pitch) and self._key(pitch) not in model.base.refused:
            trials.append(("add a voice", alone := self._with_voice))
            if model.varied and alone.score < model.score - alone.varied[-1].price:
                model.base.refused.add(self._key(pitch))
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

    def _key(self, pitch: Pitch) -> tuple[object, ...]:
        """The same for a voice within an octave, beside the same modes."""
        rates = [TURN / pitch.usual, *(x.rate for x in self.model.all_modes)]
        return "add a voice", *(round(math.log2(abs(x) + 1e-300)) for x in rates)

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

    def _beats_may_pay(self) -> bool:
        """A score test for beats beside other modes, on what a first mean shape gains."""
        if not (model := self.model).all_modes:
            return True
        state, evidence = self._first_beats(True)
        power = _UNTIMED * state.mode.energy / state.mode.duration
        gain = _UNTIMED * (evidence - model.linear.evidence)
        return gain > state.sizes.size + model.least_price(state.mode.rate, power)

    def _first_beats(self, rigid: bool) -> tuple[Changing, float]:
        if rigid not in self._starts:
            beats = self._beats
            assert beats
            number = beats.band_rate * beats.course.period / TURN
            course = replace(beats.course, rigid=rigid)
            state = Changing.along(course, int(3 * number) + 4, 0.75 / number)
            self._starts[rigid] = state.started(self.model.ground())
        return self._starts[rigid]

    @cached_property
    def _with_beats(self) -> Model:
        """Beats that keep their length or that stretch, whichever a first mean shape fits."""
        best = max(map(self._first_beats, (True, False)), key=lambda x: x[1])
        return _with(self.model, best[0], FIRST_ROUNDS - 1)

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
    if model.linear.wander**2 * mode.duration < TRACE**2 * mode.energy or model.is_white:
        return False
    return unrest(mode, model.fit.residual, model.linear.noise.without_peaks()) > _RESTLESS


def _is_crowded(mode: Oscillation, model: Model) -> bool:
    """Whether it is one of several close lines. Those are offered to change all together."""
    near = [x.mode for x in model.lines if abs(x.rate / mode.rate - 1) < model.base.band / 2]
    return mode in near and len(near) > 2


def _loosened(model: Model, mode: Oscillation) -> Model:
    """The model with a wave or a line free to change its shape."""
    waves = [x for x in model.waves if x is not mode]
    rest = model.with_lines([x for x in model.lines if x.mode is not mode], None, waves)
    return _with(rest, Changing.along(Course.along(mode, model.samples.span)))


def _with(model: Model, state: State, rounds: int = FIRST_ROUNDS) -> Model:
    return model.with_varied([*model.varied, state.fitted(model.ground(), rounds)])


def _with_duet(model: Model, pitch: Pitch, course: Course) -> Model | None:
    """Alone, a voice would change its shape to take in its neighbour. So two start as narrow combs,
    and each is looked for again with the other taken out.
    """
    other = find_pitch(_spectrum(_with(model, _narrow(course), 1)), [course])
    if other is None or other.share_beside(pitch) < _TOGETHER or other.usual < pitch.usual / _APART:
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
        pair = refitted(
            pair,
            place,
            _narrow(higher) if higher else replace(state, fastest=fastest),
            LATER_ROUNDS,
        )
    return pair


def _raised(voice: Varied) -> Course | None:
    """The course at a multiple of its rate, if only those harmonics matter."""
    powers, (course,) = voice.state.powers, _courses_of([voice])
    for step in range(powers.size, 1, -1):
        if powers[step - 1 :: step].sum() > (1 - LENT) * powers.sum():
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
