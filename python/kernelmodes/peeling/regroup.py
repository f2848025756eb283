"""Algorithm 6 with a person in it: cut modes where they meet, and join them as the user says."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..fitting.harmonics import anchor, anchored
from ..fitting.model import Model
from ..kinds.ridges.grouping import join
from ..kinds.ridges.track import Track
from ..kinds.waves.crossings import encounters
from ..kinds.waves.extent import fit_supports
from ..kinds.waves.part import with_waves
from ..kinds.waves.refining import refined
from ..model.oscillation import Oscillation
from ..model.segment import Segment, check_groups


def regroup(model: Model, group: Callable[[list[Segment]], Any]) -> Model:
    """The user decides here, and not the score."""
    options = model.stage.options
    lines = {anchored(x.mode): x for x in model.modes if x.line}
    found = _segments([*(anchored(x.mode) for x in model.waves), *lines], model.stage.alpha)
    offered = [
        Segment.of(options.clock, x.times, x.rates, x.phases, options.scale * x.amplitudes)
        for x, _ in found
    ]
    modes = []
    groups = check_groups(
        group(offered), len(found), lambda i, j: _follows(found[i][0], found[j][0])
    )
    for places in groups:
        longest = max((found[i] for i in places), key=lambda x: x[0].energy)[1]
        if sorted(places) == [i for i, (_, mode) in enumerate(found) if mode is longest]:
            modes.append(longest)  # The user agrees.
        else:
            tracks = join([found[i][0] for i in places])
            modes.append(longest.with_pieces([x.piece(x.start, x.stop) for x in tracks]))
    slowest = min((x.rate for x in model.modes), default=np.inf)
    kept = [lines[x] for x in modes if x in lines]
    model = replace(model, base=replace(model.base, fine=False, slowest=slowest))
    leaving = [x for x in lines.values() if x not in kept]
    fit, stage = model.fit_without(leaving), model.stage
    fit = fit_supports(stage.refit(fit, [x for x in modes if x not in lines]), stage, True)
    return refined(with_waves(model, fit, leaving), False).with_fine_knots()


def _segments(modes: list[Oscillation], alpha: float) -> list[tuple[Track, Oscillation]]:
    """The pieces of all modes without their encounters, by time, each with its mode."""
    found = []
    for mode in modes:
        met = sorted(
            zone for other in modes if other is not mode for zone in encounters(mode, other, alpha)
        )
        for piece in mode.pieces:
            start = piece.start
            for low, high in [
                *(x for x in met if piece.start < x[0] < piece.stop),
                (piece.stop, piece.stop),
            ]:
                whole = (start, low) == (piece.start, piece.stop)
                if whole or (low - start) * piece.rate > alpha / anchor(mode.waveform)[0]:
                    found.append((Track.along(piece, start, low, alpha), mode))
                start = max(start, high)
    return sorted(found, key=lambda x: (x[0].start, x[0].rate))


def _follows(before: Track, after: Track) -> bool:
    """Whether they overlap by no more than half of the shorter."""
    return before.stop - after.start <= min(x.stop - x.start for x in (before, after)) / 2
