"""Where each mode is present: its pieces are trimmed, split at pauses, and joined across them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..model.arrays import TURN, Array, runs
from ..model.curve import Curve
from ..model.line import centres
from ..model.oscillation import Oscillation, Piece, total
from ..model.record import Samples
from ..model.waveform import series_of
from .harmonics import anchor

# A piece of fewer cycles than this is a blip: it has fewer than its curves have coefficients.
_FEWEST_CYCLES = 3
# A phase that rises by less than this share of its mean rate may fall between two looks at it.
_SLOWEST = 1e-4
# Radians by which a phase may be tilted without a visible error, and how much its knots are
# refined.
_UNSEEN, _FINER = 1e-3, 4


def trimmed(mode: Oscillation, residual: Samples, alpha: float) -> Oscillation:
    """The mode without the stretches where it explains nothing, or else the same object."""
    power = float((np.abs(series_of(mode.waveform)) ** 2).sum()) / 2
    pieces = []
    for piece in mode.pieces:
        width = alpha / max(piece.rate, 1e-12)
        whole = mode.with_pieces([piece])
        for start, stop in _heard(piece, power, width, residual):
            start = _end(whole, residual, start, min(start + 8 * width, (start + stop) / 2), width)
            stop = _end(whole, residual, stop, max(stop - 8 * width, (start + stop) / 2), width)
            if (start, stop) == (piece.start, piece.stop):
                pieces.append(piece)
            elif (stop - start) * piece.rate > _FEWEST_CYCLES * TURN:
                pieces.append(restricted(piece, start, stop))
    same = len(pieces) == len(mode.pieces) and all(x in mode.pieces for x in pieces)
    return mode if same else mode.with_pieces(pieces)


def forwards(mode: Oscillation) -> Oscillation:
    """The mode with a phase that never falls, or else the same object.

    A fit lets it fall only where there is next to no amplitude, so that is where it is changed.
    """
    pieces = [_forwards(x) for x in mode.pieces]
    return mode if tuple(pieces) == mode.pieces else mode.with_pieces(pieces)


def _forwards(piece: Piece) -> Piece:
    phase, ends = piece.phase, (piece.start, piece.stop)
    if np.diff(phase.coefficients).min() > 0:  # Then so is the curve's slope.
        return piece
    times = np.linspace(*ends, 4 * _FINER * phase.intervals + 256)
    if (least := float(phase(times, 1).min())) > _SLOWEST * piece.rate:
        return piece
    if -least * (piece.stop - piece.start) < _UNSEEN:  # It only starts from rest.
        tilt = 2 * max(-least, 0) * (centres(*ends, phase.intervals) - piece.start)
        return Piece(piece.amplitude, phase.with_coefficients(phase.coefficients + tilt))
    from scipy.optimize import isotonic_regression

    # The finer the knots, the nearer a curve's coefficients are to its values.
    fine = Curve.through(*ends, times, phase(times), (times.size - 1) // 4)
    at = centres(*ends, fine.intervals)
    weights = piece.amplitude(at.clip(*ends)) ** 2 + 1e-30
    rising = isotonic_regression(fine.coefficients - _SLOWEST * piece.rate * at, weights=weights).x
    stiffness = phase.stiffness * (phase.step / fine.step) ** (2 * phase.order - 1)
    coefficients = rising + _SLOWEST * piece.rate * at
    return Piece(piece.amplitude, replace(phase, coefficients=coefficients, stiffness=stiffness))


def extended(mode: Oscillation, span: float, alpha: float) -> Oscillation:
    """The mode carried on for two windows past each end that has room, or else the same object."""
    pieces = []
    for i, piece in enumerate(mode.pieces):
        slowest = min(
            piece.outline[2][0] if piece.start else np.inf,
            piece.outline[2][-1] if piece.stop < span else np.inf,
        )
        width = alpha / max(min(slowest, piece.rate), piece.rate / 4, 1e-12)
        low = (mode.pieces[i - 1].stop + piece.start) / 2 + 0.5 if i else 0
        high = (
            (mode.pieces[i + 1].start + piece.stop) / 2 - 0.5 if i + 1 < len(mode.pieces) else span
        )
        start = min(piece.start, max(low, piece.start - 2 * width))
        stop = max(piece.stop, min(high, piece.stop + 2 * width))
        same = (start, stop) == (piece.start, piece.stop)
        pieces.append(piece if same else _continued(piece, start, stop, width))
    return mode if tuple(pieces) == mode.pieces else mode.with_pieces(pieces)


def to_the_ends(mode: Oscillation, span: float, alpha: float) -> Oscillation:
    """The wave carried on to each end of the record that it misses by less than a cycle."""
    pieces, cycle = [], TURN / mode.rate
    for piece in mode.pieces:
        start = 0 if piece is mode.pieces[0] and piece.start < cycle else piece.start
        stop = span if piece is mode.pieces[-1] and piece.stop > span - cycle else piece.stop
        same = (start, stop) == (piece.start, piece.stop)
        pieces.append(piece if same else _continued(piece, start, stop, alpha / mode.rate))
    return mode.with_pieces(pieces)


def _continued(piece: Piece, start: float, stop: float, width: float) -> Piece:
    finest = min(piece.amplitude.step, piece.phase.step)
    times = np.linspace(start, stop, 48 + int(4 * (stop - start) / finest))
    # Whatever stopped the mode there may have bent its last stretch, which is drawn anew too.
    bent = min(width, (piece.stop - piece.start) / 6)
    low, high = piece.start + bent * (start < piece.start), piece.stop - bent * (stop > piece.stop)
    inside = np.clip(times, low, high)
    phases = piece.phase(inside)
    for inward, beyond in ((1, times < low), (-1, times > high)):
        when, rate, slope = _course(piece, width, inward)
        phases[beyond] += ((times - inside) * (rate + slope * ((times + inside) / 2 - when)))[
            beyond
        ]
    amplitude = piece.amplitude.on(start, stop, times, piece.amplitude(inside))
    return Piece(amplitude, piece.phase.on(start, stop, times, phases))


def restricted(piece: Piece, start: float, stop: float) -> Piece:
    """Nearly the same curves on a part of their range."""
    finest = min(piece.amplitude.step, piece.phase.step)
    times = np.linspace(start, stop, 24 + int(4 * (stop - start) / finest))
    return Piece(*(x.on(start, stop, times, x(times)) for x in (piece.amplitude, piece.phase)))


def _heard(
    piece: Piece, power: float, width: float, residual: Samples
) -> list[tuple[float, float]]:
    """The piece's range without its pauses, where there are samples but no amplitude."""
    times, amplitude, _ = piece.outline
    independent = (piece.stop - piece.start) / max(piece.amplitude.freedom, 1)
    lost = amplitude < 1.5 * np.sqrt(piece.amplitude.noise / (power * independent))
    edges = [piece.start]
    for first, last in runs(lost) if lost.any() else ():
        start = times[first] if first else piece.start
        stop = times[last - 1] if last < times.size else piece.stop
        if np.diff(np.searchsorted(residual.times, [start, stop]))[0] > width:
            edges += [start, stop]
    edges.append(piece.stop)
    return [(a, b) for a, b in zip(edges[::2], edges[1::2], strict=True) if b - a > width / 2]


def _end(mode: Oscillation, residual: Samples, end: float, limit: float, width: float) -> float:
    """Move an end towards `limit`, past the samples that the mode makes worse or barely better."""
    first = np.searchsorted(residual.times, min(end, limit))
    last = np.searchsorted(residual.times, max(end, limit), "right")
    if last - first < 2:
        return end
    times, values = residual.times[first:last], residual.values[first:last]
    own = total([mode], None, times)
    inward = slice(None, None, 1 if limit > end else -1)
    noise = mode.pieces[0].amplitude.noise
    gains = np.cumsum((own * (2 * values + own))[inward] - noise / width)
    worst = int(gains[:-1].argmin())
    # Noise alone loses nine times its variance in one try of several hundred.
    if gains[worst] < -(9 if end in (0, residual.span) else 1) * noise:
        return float(times[inward][worst + 1])
    return end if abs(times[inward][0] - end) < width / 2 else float(times[inward][0])


def welded(mode: Oscillation, alpha: float, times: Array | None = None) -> Oscillation:
    """Make one of the pieces that have grown together, or have none of `times` between them."""
    pieces: list[Piece] = []
    for piece in mode.pieces:
        apart = piece.start - pieces[-1].stop if pieces else np.inf
        if pieces and times is not None:
            apart = min(apart, np.diff(np.searchsorted(times, [pieces[-1].stop, piece.start]))[0])
        if apart < alpha / piece.rate / 2:
            piece = _welded(pieces.pop(), piece, alpha / piece.rate)
        elif pieces and (shift := _shift(pieces[-1], piece, 0)):  # The phase rises through a pause.
            piece = Piece(piece.amplitude, piece.phase.scaled(1, shift))
        pieces.append(piece)
    return mode if tuple(pieces) == mode.pieces else mode.with_pieces(pieces)


def spliced(
    head: Oscillation, middle: Piece, tail: Oscillation, cuts: tuple[float, float], alpha: float
) -> Oscillation:
    """One mode up to the first cut, a piece up to the second, and another mode from there."""
    low, high = cuts
    before = [
        x if x.stop <= low else restricted(x, x.start, low) for x in head.pieces if x.start < low
    ]
    after = [
        x if x.start >= high else restricted(x, high, x.stop) for x in tail.pieces if x.stop > high
    ]
    return welded(head.with_pieces([*before, restricted(middle, low, high), *after]), alpha)


def joined(modes: Sequence[Oscillation], alpha: float) -> list[Oscillation]:
    """Make one mode of those that take turns at one frequency."""
    out: list[Oscillation] = []
    for mode in sorted(modes, key=lambda x: -x.energy):
        misses = [_mismatch(x, mode, alpha) for x in out]
        if misses and min(misses) < 1.25:
            place = int(np.argmin(misses))
            out[place] = _merged(out[place], mode, alpha)
        else:
            out.append(mode)
    return out if len(out) < len(modes) else list(modes)


def _mismatch(one: Oscillation, other: Oscillation, alpha: float) -> float:
    """The least jump in frequency where one hands over to the other, in bandwidths ω/α."""
    pieces = sorted(
        [(x.start, i, x) for i, m in enumerate((one, other)) for x in m.pieces], key=lambda x: x[0]
    )
    least = np.inf
    for (_, owner, before), (_, heir, after) in pairwise(pieces):
        if owner == heir:
            continue
        width = alpha / before.rate
        shorter = min(before.stop - before.start, after.stop - after.start)
        if before.stop - after.start > min(6 * width, shorter / 2):
            return np.inf
        # The rate over a few windows at each end, and the slope up to there.
        (early, left, rise), (late, right, fall) = (
            _course(before, width, -1),
            _course(after, width, 1),
        )
        drift = (late - early) * (rise + fall) / 2
        least = min(
            least, abs(right - left) / left * alpha, abs(right - left - drift) / left * alpha
        )
    return least


def _course(piece: Piece, width: float, inward: int) -> tuple[float, float, float]:
    step = inward * min(2 * width, (piece.stop - piece.start) / 3)
    times = (piece.start if inward > 0 else piece.stop) + step * np.array([0.5, 1.5, 2.5])
    rates = np.diff(piece.phase(times)) / step
    return float(times[:2].mean()), max(float(rates[0]), 1e-12), float(np.diff(rates)[0] / step)


def _merged(parent: Oscillation, satellite: Oscillation, alpha: float) -> Oscillation:
    """The satellite's pieces take the parent's waveform, and keep one harmonic as it was."""
    number, weight = anchor(parent.waveform)
    theirs = series_of(satellite.waveform)
    ratio = theirs[number] / weight if number < theirs.size and theirs[number] else 1.0
    satellites = [
        Piece(x.amplitude.scaled(abs(ratio)), x.phase.scaled(1, float(np.angle(ratio)) / number))
        for x in satellite.pieces
    ]
    return welded(
        parent.with_pieces(sorted([*parent.pieces, *satellites], key=lambda x: x.start)), alpha
    )


def _shift(before: Piece, after: Piece, margin: float) -> float:
    """The whole turns that make the later phase continue the earlier one."""
    end, start = before.stop - margin, after.start + margin
    advance = (start - end) * (before.phase(end, 1) + after.phase(start, 1)) / 2
    return TURN * round(float(before.phase(end) + advance - after.phase(start)) / TURN)


def _welded(before: Piece, after: Piece, width: float) -> Piece:
    """One piece through both, without their ends, which are the least sure."""
    margin = max(before.stop - after.start, 0) / 2 + width / 2
    margin = min(margin, (before.stop - before.start) / 2, (after.stop - after.start) / 2)
    finest = min((x.amplitude for x in (before, after)), key=lambda x: x.step)
    phase = min((x.phase for x in (before, after)), key=lambda x: x.step)

    def grid(start: float, stop: float) -> Array:
        return np.linspace(start, stop, 16 + int(4 * (stop - start) / min(finest.step, phase.step)))

    left = grid(before.start, before.stop - margin)
    right = grid(max(after.start + margin, left[-1] + 1), after.stop)
    times, shift = np.concatenate([left, right]), _shift(before, after, margin)
    amplitudes = np.concatenate([before.amplitude(left), after.amplitude(right)])
    phases = np.concatenate([before.phase(left), after.phase(right) + shift])
    ends = before.start, after.stop
    return Piece(finest.on(*ends, times, amplitudes), phase.on(*ends, times, phases))
