"""What may be wrong with a finished model, in plain sentences that each name a remedy."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from ..fitting.model import Model
from ..fitting.parts import Part
from ..kinds import FLEXIBLE, PLAIN
from ..kinds.lines.search import MOST_MODES
from ..kinds.survey import Survey
from ..kinds.waves.detectors import is_beating, is_ragged, may_be_lines
from ..kinds.waves.finding import MOST_WAVES
from ..model.arrays import sum_of_squares, weighted_mean
from ..model.oscillation import Oscillation
from ..model.outcome import UNSETTLED
from .flexible import lacks_memory

# Odds below e⁵, or 150 to 1, leave room for doubt (Kass and Raftery's "very strong" starts there).
_SURE = 5.0
# Nearer than this share of a rate, a mode's curves can take in another.
_NEAR = 0.1
# A decaying tone's spectrum has fallen to a twentieth at this many times its half width.
_WIDTHS = 4.4


def doubts_about(survey: Survey, kept: Sequence[Part]) -> Iterator[str]:
    """`kept` has the modes that the user gets, in their order there."""
    model = survey.model
    for number, part in enumerate(kept):
        if (evidence := model.margin(part)) < _SURE:
            cause = "Check the guess" if part in model.guessed else "A longer record would tell"
            endings = [f"may be noise: its evidence is only {evidence:.1f} nats. {cause}."]
        else:
            endings = [*part.doubts(model), *_about_fit(part, model)]
        yield from [f"Mode {number} ({model.base.in_words(part.rate)}) {x}" for x in endings]
    for guess, answer in zip(model.base.options.guesses or (), model.guessed, strict=True):
        if answer is None:
            rate = float(guess(guess.stop) - guess(guess.start)) / (guess.stop - guess.start)
            yield f"Nothing was found at the guess of {model.base.in_words(rate)}. Check it."
    yield from _about_pairs(kept)
    if len(model.modes) >= MOST_MODES or len(model.waves) >= MOST_WAVES:
        yield (
            f"The search stopped at its limit, with {len(model.modes)} modes, and weaker ones "
            "may be left. Give a frequency_range."
        )
    for kind in () if model.is_exact else (*PLAIN, *FLEXIBLE):
        if kind.unexplained and (what := kind.unexplained(survey)):
            yield (
                f"The residual or the trend still holds {what}. Give it as a guess, or try "
                "another waveform or alpha."
            )
            break
    if lacks_memory(model) and not model.is_exact:
        yield (
            "There is too little memory to look for voices, beats, knocks and rhythms in so many "
            "samples. Use decompose_long."
        )
    if not model.settled:
        yield UNSETTLED


def _about_fit(part: Part, model: Model) -> Iterator[str]:
    if part.curves and is_beating(part.mode, model.base) and may_be_lines(part.mode, model):
        yield "beats as close tones do, so it may be several. Try a larger alpha, or give guess=."
    elif not part.flexible and is_ragged(part.mode, model):
        yield (
            "leaves more than noise around its frequencies: its shape may change, or it may hold "
            'other tones. Look at the residual, and try waveform="cosine", or another alpha.'
        )


def _about_pairs(kept: Sequence[Part]) -> Iterator[str]:
    pairs = [
        (a, b, x, y)
        for (a, x), (b, y) in combinations(enumerate(kept), 2)
        if not (x.line and y.line)
    ]
    for a, b, one, other in pairs:
        if not (one.flexible or other.flexible) and _run_together(one.mode, other.mode):
            yield (
                f"Modes {a} and {b} run so close that they may have traded parts, "
                "or be one. Try another alpha, or give a guess for each."
            )
            break
    for a, b, one, other in pairs:
        if "voice" in (one.kind, other.kind) and _cross(one.mode, other.mode):
            yield (
                f"Modes {a} and {b} cross, and the changing shape of one may hold a part of the "
                "other. Give a guess for each, or their waveform if it is known."
            )
            break


def _cross(one: Oscillation, other: Oscillation) -> bool:
    """Whether each is the faster one for some of the time in which both are present."""
    times, _, rate = one.outline
    theirs = other.at(times)[2]
    return bool(np.any(theirs > rate) and np.any((theirs > 0) & (theirs < rate)))


def _run_together(one: Oscillation, other: Oscillation) -> bool:
    """Whether, for most of the shorter one, the other is within reach of its curves."""
    if not 0.5 < one.rate / other.rate < 2:
        return False
    one, other = sorted((one, other), key=lambda x: x.duration)
    times, amplitude, rate = one.outline
    reach = np.maximum(_NEAR * rate, _WIDTHS * (_width(one) + _width(other)))
    return weighted_mean(np.abs(other.at(times)[2] - rate) < reach, amplitude**2 + 1e-300) > 0.5


def _width(mode: Oscillation) -> float:
    """How far to each side its changes of size spread its spectrum, in radians a tick."""
    piece = max(mode.pieces, key=lambda x: x.weight)
    times, amplitude, _ = piece.outline
    return (sum_of_squares(piece.amplitude(times, 1)) / (sum_of_squares(amplitude) + 1e-300)) ** 0.5
