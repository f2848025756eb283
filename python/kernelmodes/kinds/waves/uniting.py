"""One wave in the place of several modes that are its harmonics, or its notes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from ..._native import kernels
from ...fitting.harmonics import anchored, is_series
from ...fitting.model import Model
from ...fitting.parts import Part
from ...fitting.support import restricted
from ...model.oscillation import Piece
from ...model.waveform import from_series, series_of
from ..kind import Change
from ..ridges.overtones import in_step
from .detectors import is_rich
from .part import settled

# A ridge runs on for a few windows into the next note. That is under this share of a note.
_OVERLAP = 0.25


def joinings(model: Model) -> Iterator[Change]:
    """One wave for two with overtones that take turns within an octave."""
    notes = sorted(
        [x for x in model.waves if is_rich(x.mode)], key=lambda x: x.mode.pieces[0].start
    )
    for pair in pairwise(notes):
        last, first = pair[0].mode.pieces[-1], pair[1].mode.pieces[0]
        shortest = min(last.stop - last.start, first.stop - first.start)
        if last.stop - first.start < _OVERLAP * shortest and 0.5 < last.rate / first.rate < 2:
            yield Change("join", pair, partial(_joined, model, pair))


def _joined(model: Model, pair: Sequence[Part]) -> Model:
    before, after = (anchored(x.mode) for x in pair)
    last, first = before.pieces[-1], after.pieces[0]
    if last.stop >= first.start:
        cut = np.floor((last.stop + first.start) / 2)
        last, first = restricted(last, last.start, cut), restricted(first, cut + 1, first.stop)
    pieces = [*before.pieces[:-1], last, first, *after.pieces[1:]]
    return settled(model, pair, 8, [before.with_pieces(pieces)])


def unions(model: Model) -> Iterator[Change]:
    """One wave for modes that are its harmonics."""
    plain = sorted((x for x in model.modes if not x.flexible), key=lambda x: x.rate)
    for place, part in enumerate(plain[:-1]):
        number, others = _family(part, [x for x in plain[place + 1 :] if x.curves or part.curves])
        if others:
            mode = part.mode
            series = np.zeros(number * (series_of(mode.waveform).size - 1) + 1, complex)
            series[::number] = series_of(mode.waveform)
            slower = [Piece(x.amplitude, x.phase.scaled(1 / number)) for x in mode.pieces]
            whole = mode.with_pieces(slower).with_waveform(from_series(series))
            leaving = [part, *others]
            yield Change("unite", leaving, partial(settled, model, leaving, 8, [whole]))


def _family(part: Part, faster: Sequence[Part]) -> tuple[int, list[Part]]:
    """Which harmonic of one wave a mode is, and the faster modes that are others."""
    best: tuple[int, list[Part]] = 1, []
    for number in range(1, kernels.LOWEST_HARMONIC + 1):
        members = [(number, part)]
        for other in faster:
            j = round(ratio := number * other.rate / part.rate)
            near = (
                abs(ratio - j) < 0.05 and number < j <= 4 * number and (j % number or number == 1)
            )
            if near and other.mode.duration > 0.6 * part.mode.duration:
                times = other.mode.outline[0]
                (weights, phase, _), (size, theirs, _) = part.mode.at(times), other.mode.at(times)
                if in_step(theirs - phase * j / number, (weights * size) ** 2 + 1e-300):
                    members.append((j, other))
        if len(members) > 1 + len(best[1]):
            sizes = [(j, np.abs(series_of(x.mode.waveform))) for j, x in members]
            strong = {j * int(k) for j, x in sizes for k in np.flatnonzero(x > 0.1 * x.max())}
            if is_series(strong):
                best = number, [x for _, x in members[1:]]
    return best
