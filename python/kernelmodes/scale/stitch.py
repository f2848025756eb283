"""Cut each block's curves at its seams, and join them so that they meet."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..fitting.stage import EXACT
from ..fitting.uncertainty import LOST_PHASE
from ..model.arrays import TURN
from ..model.curve import DEGREE, Curve
from ..model.oscillation import Oscillation, Piece
from ..results.block import Block

# A cut curve has other knots than the whole one. Twice as many follow it 2⁸ times more closely
# than as many would, and four points in each interval determine them well.
_FINER, _POINTS = 2, 4
# The intervals over which a curve bends to meet its neighbour: the width of one B-spline.
_BEND = DEGREE + 1
# Curves closer than this, in ticks, touch: ticks below 1e12 are rounded by less.
_ROUNDING = 1e-3


@dataclass(frozen=True, eq=False)
class Share:
    """What the result takes from one block, in the record's ticks and on its scale."""

    modes: dict[int, Oscillation]  # by number
    trend: Curve | None  # None in a gap
    noise: float


def cut(block: Block, offset: float, scale: float) -> Share:
    """The block between its seams, for a record that is `offset + scale * (modes + trend)`."""
    if not block.count:
        return Share({}, None, np.inf)
    extent, size = block.extent, block.scale / scale
    modes = {}
    for number, mode in zip(block.numbers, block.modes, strict=True):
        if number >= 0:
            pieces = tuple(
                Piece(
                    _cut(x.amplitude, extent.first, *own, size),
                    _cut(x.phase, extent.first, *own, rising=mode.varied),
                    changes=x.changes
                    and x.changes.between(*x.phase(np.subtract(own, extent.first))).moved(0, size),
                )
                for x in mode.pieces
                if (own := extent.share(x))
            )
            moved = ((a + extent.first, b + extent.first) for a, b in mode.holes)
            within = ((max(a, extent.start), min(b, extent.stop)) for a, b in moved)
            modes[number] = replace(
                mode,
                pieces=pieces,
                holes=tuple(x for x in within if x[0] < x[1]),
                evidence=mode.evidence * sum(x.stop - x.start for x in pieces) / mode.duration,
            )
    # Beyond its samples a trend is a guess, and must not bend its neighbour.
    start = max(extent.start, extent.first + block.known[0] - 0.5)
    stop = min(extent.stop, extent.first + block.known[1] + 0.5)
    if stop - start < 1:
        return Share(modes, None, size * block.noise)
    trend = _cut(block.trend, extent.first, start, stop, size)
    return Share(modes, trend.scaled(1, (block.offset - offset) / scale), size * block.noise)


def joined_modes(shares: Sequence[Share]) -> dict[int, Oscillation]:
    """By number, each mode over the whole record, with a phase that runs on through it."""
    parts: dict[int, list[tuple[Oscillation, float]]] = {}
    for share in shares:
        for number, mode in share.modes.items():
            parts.setdefault(number, []).append((mode, share.noise))
    return {number: _joined(own) for number, own in parts.items()}


def joined_trend(shares: Sequence[Share], span: float) -> list[Curve]:
    """Curves that meet, from 0 to `span`. Gaps at a seam are bridged by a straight line."""
    curves: list[Curve] = []
    reached, noise = 0.0, 0.0
    for share in shares:
        if (trend := share.trend) is None:
            continue
        if trend.start > reached + _ROUNDING:
            value = float(trend(trend.start))
            before = float(curves[-1](reached)) if curves else value
            flat = Curve.constant(reached, np.nextafter(trend.start, 0), before)
            curves.append(_bent(flat, value - before, at_start=False))
        elif curves:
            curves[-1], trend = _met(curves[-1], trend, _blame(noise, share.noise))
        curves.append(trend)
        reached, noise = np.nextafter(trend.stop, np.inf), share.noise
    if reached < span:
        curves.append(Curve.constant(reached, span, float(curves[-1](reached))))
    return curves


def measured(mode: Oscillation) -> Oscillation:
    """The mode with its pieces' weights and rates known, less their far larger outlines."""
    for piece in mode.pieces:
        _ = piece.weight, piece.rate
        vars(piece).pop("outline", None)
    return mode


def _cut(
    curve: Curve, first: int, start: float, stop: float, size: float = 1.0, rising: bool = False
) -> Curve:
    """`size * curve(t - first)` for t from `start` to `stop`."""
    if (start, stop) != (first + curve.start, first + curve.stop):
        intervals = math.ceil(_FINER * (stop - start) / curve.step)
        times = np.linspace(start - first, stop - first, _POINTS * (intervals + DEGREE))
        curve = Curve.through(times[0], times[-1], times, curve(times), intervals)
        if rising and np.diff(curve.coefficients).min() <= 0:
            curve = curve.with_coefficients(np.maximum.accumulate(curve.coefficients))
    return Curve(start, stop, size * curve.coefficients)


def _joined(parts: list[tuple[Oscillation, float]]) -> Oscillation:
    pieces, noise = list(parts[0][0].pieces), parts[0][1]
    for mode, own_noise in parts[1:]:
        last, first = pieces[-1], mode.pieces[0]
        pause = first.start - last.stop
        rate = max(0.0, float(last.phase(last.stop, 1) + first.phase(first.start, 1)) / 2)
        lag = float(last.phase(last.stop) - first.phase(first.start)) + rate * pause
        turns = TURN * round(lag / TURN)
        meets = pause < 1 and abs(lag - turns) < LOST_PHASE
        if mode.varied and not meets:  # Its cycles need not be counted alike, but it never falls.
            turns = TURN * np.ceil((lag - rate * pause) / TURN)
        new = [
            Piece(
                x.amplitude, x.phase.scaled(1, turns), changes=x.changes and x.changes.moved(turns)
            )
            for x in mode.pieces
        ]
        if meets:
            blame = _blame(noise, own_noise)
            amplitudes = _met(last.amplitude, first.amplitude, blame)
            phases = _met(last.phase, new[0].phase, blame)
            pieces[-1], new[0] = (
                replace(x, amplitude=a, phase=b)
                for x, a, b in zip((last, new[0]), amplitudes, phases, strict=True)
            )
        pieces, noise = pieces + new, own_noise
    holes = tuple(hole for mode, _ in parts for hole in mode.holes)
    # Blocks overlap, so each gives the share of its evidence that the result takes of it.
    evidence = sum(mode.evidence for mode, _ in parts)
    return measured(replace(parts[0][0], pieces=tuple(pieces), holes=holes, evidence=evidence))


def _blame(before: float, after: float) -> float:
    """The earlier block's share of a step at a seam, from both blocks' noise."""
    return (before**2 + EXACT**2) / (before**2 + after**2 + 2 * EXACT**2)


def _met(before: Curve, after: Curve, blame: float) -> tuple[Curve, Curve]:
    step = float(after(after.start) - before(before.stop))
    return _bent(before, blame * step, at_start=False), _bent(after, (blame - 1) * step, True)


def _bent(curve: Curve, change: float, at_start: bool) -> Curve:
    """The curve with one end moved by `change`, and the other where it was."""
    # Coefficients that lie on a line, over their B-splines' centres, give that line.
    centres = np.arange(curve.coefficients.size) - DEGREE // 2
    if curve.intervals >= _BEND + DEGREE // 2:
        ramp = np.maximum(1 - centres / _BEND, 0)
    else:
        ramp = 1 - centres / curve.intervals
    return curve.with_coefficients(curve.coefficients + change * (ramp if at_start else ramp[::-1]))
