"""What may be wrong with a finished model, in plain sentences that each name a remedy."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from ..fitting.changing import Changing
from ..model.arrays import TURN, sum_of_squares, weighted_mean
from ..model.oscillation import Oscillation
from ..model.outcome import UNSETTLED
from ..model.units import frequency_text
from ..model.waveform import series_of
from .judge import Model
from .lining import MOST_MODES, may_be_lines
from .mending import is_strained
from .polishing import is_exact
from .prospects import MOST_WAVES
from .signs import lacks_memory

# Odds below e⁵, or 150 to 1, leave room for doubt (Kass and Raftery's "very strong" starts there).
_SURE = 5.0
# A fault matters if it is over this share of its mode's size.
_MATTERS = 0.03
# Nearer than this share of a rate, a mode's curves can take in another.
_NEAR = 0.1
# A decaying tone's spectrum has fallen to a twentieth at this many times its half width.
_WIDTHS = 4.4


def doubts_about(model: Model, kept: Sequence[int], evidence: Sequence[float]) -> Iterator[str]:
    """`kept` has the places of the modes that the user gets, in their order there."""
    for number, place in enumerate(kept):
        mode = model.all_modes[place]
        name = f"Mode {number} ({_frequency(model, mode.rate)})"
        if evidence[place] < _SURE:
            cause = "Check the guess" if place in model.guessed else "A longer record would tell"
            yield f"{name} may be noise: its evidence is only {evidence[place]:.1f} nats. {cause}."
        else:
            yield from (f"{name} {x}" for x in _about_mode(model, place))
    for guess, answer in zip(model.base.options.guesses or (), model.guessed, strict=True):
        if answer is None:
            rate = float(guess(guess.stop) - guess(guess.start)) / (guess.stop - guess.start)
            yield f"Nothing was found at the guess of {_frequency(model, rate)}. Check it."
    yield from _about_pairs(model, kept)
    if len(model.modes) >= MOST_MODES or len(model.waves) >= MOST_WAVES:
        yield (
            f"The search stopped at its limit, with {len(model.modes)} modes, and weaker ones "
            "may be left. Give a frequency_range."
        )
    if lacks_memory(model) and not is_exact(model):
        yield (
            "There is too little memory to look for voices, beats, knocks and rhythms in so many "
            "samples. Use decompose_long."
        )
    if not model.settled:
        yield UNSETTLED


def _about_mode(model: Model, place: int) -> Iterator[str]:
    mode, options = model.all_modes[place], model.base.options
    for rate, other, lead in model.rivals:
        if lead < _SURE and abs(rate - mode.rate) * model.samples.span < np.pi:
            yield (
                f"fits these times hardly better than its alias at {_frequency(model, other)}. "
                "Narrow the frequency_range, or add samples at other times."
            )
            break
    _, amplitude, rates = mode.outline
    heard = rates[amplitude > amplitude.max() / 4]
    if (
        not options.sparse
        and not (mode.timed or mode in (x.mode for x in model.lines))
        and heard.max(initial=0) > 0.95 * np.pi
    ):
        yield "reaches the Nyquist frequency, and may go on as its alias. Sample more quickly."
    if mode.varied:
        return
    if heard.min(initial=1) < 0:
        yield "stalls in places, so it may be several modes. Try a larger alpha, or give guess=."
    if mode in model.faults:
        yield 'leaves a part of each cycle in the residual. Try waveform="learn".'
    if mode in model.waves and is_strained(mode, model.base) and may_be_lines(mode, model):
        yield "beats as close tones do, so it may be several. Try a larger alpha, or give guess=."
    elif _is_ragged(model, mode):
        yield (
            "leaves more than noise around its frequencies: its shape may change, or it may hold "
            'other tones. Look at the residual, and try waveform="cosine", or another alpha.'
        )


def _about_pairs(model: Model, kept: Sequence[int]) -> Iterator[str]:
    close = [
        (a, b)
        for (a, i), (b, j) in combinations(enumerate(kept), 2)
        if min(i, j) < len(model.waves)
        and max(i, j) < len(model.modes)
        and _run_together(model.modes[i], model.modes[j])
    ]
    if close:
        yield (
            f"Modes {close[0][0]} and {close[0][1]} run so close that they may have traded parts, "
            "or be one. Try another alpha, or give a guess for each."
        )
    voices = [x.mode for x in model.varied if isinstance(x.state, Changing) and not x.mode.timed]
    for (a, one), (b, other) in combinations(enumerate(model.all_modes[i] for i in kept), 2):
        if (one in voices or other in voices) and _cross(one, other):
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


def _is_ragged(model: Model, mode: Oscillation) -> bool:
    """Whether the noise has a bump at the mode's first harmonics that matters beside it."""
    noise, cosines = model.linear.noise, model.linear.frame.cosines
    rates = np.exp2(cosines.octaves) / noise.spacings.mean()
    heard = mode.outline[2]
    among = (rates > 0.7 * heard.min()) & (
        rates < 1.4 * heard.max() * min(series_of(mode.waveform).size - 1, 4)
    )
    floor = np.exp(noise.without_peaks().logs) * cosines.counts
    excess = (model.linear.energies - floor)[among]
    clear = excess[excess > 2 * _SURE * np.sqrt(floor**2 * 2 / cosines.counts)[among]].sum()
    return bool(clear * model.samples.span / cosines.count > _MATTERS**2 * mode.energy)


def _frequency(model: Model, rate: float) -> str:
    clock = model.base.options.clock
    return frequency_text(rate / (TURN * clock.step), clock.unit, clock.start is not None)
