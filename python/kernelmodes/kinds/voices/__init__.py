"""Voices: a pitch for each cycle, with jumps and pauses, and a shape that changes."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from ...fitting.changing import Changing
from ...fitting.course import Course
from ...fitting.model import Model
from ...fitting.parts import Part
from ...model.arrays import TURN, runs, sum_of_squares
from ...model.oscillation import Oscillation, Piece, total
from ..kind import Change, Kind
from ..stochastic import LATER_ROUNDS, PURE, Stochastic, courses_in, least_cost, nyquist_doubts
from ..survey import Survey
from ..waves.detectors import is_nonstationary
from ..waves.part import settled
from .duets import sorted_out
from .pitch import Pitch, find_pitch, usual_period

# While voices are told apart, each harmonic changes no faster than this, and is a narrow tooth.
_NARROW = 0.02
# The strongest modes have the changes that matter. The others get their turn when these are voices.
_LOOSENED = 3
# Up to this many notes may be as many modes, each of which starts or stops.
_NOTES = 4
# A period that changes by more than this share in one cycle has jumped to another note.
_JUMP = 0.03
# A second voice that sounds for less of the record than this is added alone, later.
_TOGETHER = 1 / 4
# So is one that is over two octaves higher: most of the lower one's teeth then lie below its own.
_APART = 4
# Harmonics with under this share of a voice's energy may be all that noise has lent it.
_LENT = 0.03
# No mode is known to better than this share of its size.
_TRACE = 0.005
# A pitch promises what a voice 10 dB above the rest would gain. At 60 dB it is this much more.
_HOPE = 6
# Fine knots follow a vibrato of a quarter, once in eight cycles: this change of period a cycle.
_SWIFT = 0.2


class Voice(Stochastic):
    kind = "voice"

    @property
    def state(self) -> Changing:
        assert isinstance(self.fit.state, Changing)
        return self.fit.state

    def may_be_plain(self) -> bool:
        jumps = runs(np.abs(np.diff(np.log(self.state.course.periods))) > _JUMP)
        return self.fit.harmonics < PURE or len(jumps) < _NOTES

    def doubts(self, model: Model) -> Iterator[str]:
        return nyquist_doubts(self.mode)


def _additions(survey: Survey) -> Iterator[Change]:
    model = survey.model
    if not model.base.learning:
        return
    plain = [] if survey.released else [x for x in model.modes if not x.flexible]
    for part in sorted(plain, key=lambda x: -x.energy)[:_LOOSENED]:
        if changes_shape(part, model):
            yield Change("change the shape", [part], partial(_loosened, model, part))
    if (usual := survey.once(_usual_period)) and (pitch := survey.once(_pitch_in)):
        power = sum_of_squares(survey.spectrum.samples.values) / model.samples.times.size
        predicted_gain = pitch.predicted_gain - least_cost(model, TURN / usual, power)
        build = partial(_best_voices, survey)
        yield Change(
            "add a voice",
            survey.released,
            build,
            len(model.modes),
            predicted_gain=_HOPE * predicted_gain,
        )


def _revisions(survey: Survey) -> Iterator[Change]:
    """A wave in the place of a voice that hardly changes: its track was too quick for ridges."""
    model = survey.model
    for voice in _voices(model):
        if len(voice.mode.pieces) == 1 and voice.state.bend < _SWIFT:
            changes = voice.values - total([voice.mode], None, model.samples.times)
            if sum_of_squares(changes) < _LENT * voice.energy:
                yield Change("make a wave", [voice], partial(_steadied, model, voice))


def _steadied(model: Model, voice: Voice) -> Model:
    (piece,), rest = voice.mode.pieces, model.changed([voice]).with_fine_knots()
    intervals = 2 + int(2 * piece.rate * (piece.stop - piece.start) / model.base.alpha)
    piece = Piece(piece.amplitude.coarsened(intervals), piece.phase.coarsened(intervals))
    return settled(rest, (), 8, [Oscillation((piece,), voice.mode.waveform, True)])


def changes_shape(part: Part, model: Model) -> bool:
    """Whether a plain mode does. One of several close lines only seems to: the others beat."""
    near = [x for x in model.modes if abs(x.rate / part.rate - 1) < model.base.band / 2]
    return bool(part.curves or len(near) < 3) and is_nonstationary(part.mode, model)


def _starts(survey: Survey) -> Iterator[Change]:
    """A voice that is most of the signal, in more notes than waves would be."""

    def build() -> Model | None:
        pitch = survey.once(_pitch_in) if survey.waits else None
        if pitch is None or pitch.notes <= _NOTES or not (trial := survey.once(_with_voice)):
            return None
        (own,) = trial.modes
        left = sum_of_squares(trial.linear.above(own.rate / 2))
        return trial if left < _LENT * own.energy < _LENT * 2 * own.mode.energy else None

    if survey.model.base.learning:
        yield Change("start from a voice", (), build)


def _usual_period(survey: Survey) -> float | None:
    """None too if a voice could hold no more than a trace of the waves."""
    model = survey.model
    traces = [_TRACE**2 * x.energy / x.mode.duration for x in model.waves]
    if model.is_white or model.linear.residual_rms**2 < max(traces, default=0):
        return None
    return usual_period(survey.spectrum, courses_in(model))


def _pitch_in(survey: Survey) -> Pitch | None:
    usual = survey.once(_usual_period)
    return find_pitch(survey.spectrum, courses_in(survey.model), usual) if usual else None


def _loosened(model: Model, part: Part) -> Model:
    """The model with a wave or a line free to change its shape, and without its satellites."""
    satellites = [
        x for x in model.modes
        if not x.flexible and x.energy < part.energy and model.costs[x] > x.cost(model)
    ]  # fmt: skip
    course = Course.along(part.mode, model.samples.span)
    return _with(model.changed([part, *satellites]), Changing.along(course))


def _with(model: Model, state: Changing, rounds: int | None = None) -> Model:
    voice = Voice.fitted(model, state) if rounds is None else Voice.fitted(model, state, rounds)
    return model.changed((), [voice])


def _voices(model: Model) -> list[Voice]:
    return [x for x in model.parts if isinstance(x, Voice)]


def _with_voice(survey: Survey) -> Model | None:
    if not ((pitch := survey.once(_pitch_in)) and pitch.course):
        return None
    alone = _with(survey.model, Changing.along(pitch.course))
    higher = _raised(_voices(alone)[-1])
    return _with(survey.model, Changing.along(higher)) if higher else alone


def _best_voices(survey: Survey) -> Model | None:
    alone, pitch = survey.once(_with_voice), survey.once(_pitch_in)
    if not (alone and pitch) or courses_in(survey.model) or alone.score < survey.model.score:
        return alone
    pair = _with_duet(survey, pitch, _voices(alone)[-1].state.course)
    return pair if pair and pair.score > alone.score else alone


def _with_duet(survey: Survey, pitch: Pitch, course: Course) -> Model | None:
    """Alone, a voice would change its shape to take in its neighbour. So two start as narrow combs,
    and each is looked for again with the other taken out.
    """
    model = survey.model

    def beside(known: Course, rounds: int, usual: float | None = None) -> Pitch | None:
        comb = _with(model, _narrow(known), rounds)
        return find_pitch(Survey(comb, True).spectrum, courses_in(comb), usual, bool(usual))

    other = beside(course, 1)
    if other is None or other.share_beside(pitch) < _TOGETHER or other.usual < pitch.usual / _APART:
        return None
    pitch = find_pitch(survey.spectrum, (), pitch.usual, True) or pitch
    pitches = [pitch, beside(pitch.course or course, 2, other.usual) or other]
    for number, turn in enumerate((0, 0, 1)):
        pitches = list(sorted_out(*pitches)) if number == 1 else pitches
        if (known := pitches[1 - turn].course) is None:
            return None
        pitches[turn] = beside(known, 2, pitches[turn].usual) or pitches[turn]
    for own in sorted_out(*pitches):
        if own.course is None:
            return None
        model = _with(model, _narrow(own.course), 2)
    for fastest, _ in product([_NARROW, None, None], range(2)):
        voice = _voices(model)[-2]  # Each goes to the end once it is fitted.
        state = _narrow(x) if (x := _raised(voice)) else replace(voice.state, fastest=fastest)
        model = model.changed([voice], [Voice.fitted(model, state, LATER_ROUNDS, voice)])
    return model


def _raised(voice: Voice) -> Course | None:
    """The course at a multiple of its rate, if only those harmonics matter."""
    powers = voice.state.powers
    for step in range(powers.size, 1, -1):
        if powers[step - 1 :: step].sum() > (1 - _LENT) * powers.sum():
            return voice.state.course.multiplied(step)
    return None


def _narrow(course: Course) -> Changing:
    return replace(Changing.along(course), fastest=_NARROW)


KIND = Kind(_additions, _revisions, starts=_starts)
