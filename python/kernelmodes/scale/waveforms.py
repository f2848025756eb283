"""One waveform for a mode that each block has learned for itself."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..fitting.harmonics import normalized, summit
from ..fitting.joint import Fit, descend
from ..fitting.stage import EXACT
from ..fitting.uncertainty import noise_std
from ..kinds.clicks import outliers
from ..model.arrays import Array
from ..model.oscillation import Oscillation, Piece
from ..model.record import Samples
from ..model.waveform import Waveform, from_series, series_of
from ..results.block import Block

# A change of a tenth of the noise adds a hundredth to the misfit, which is where the fits stop.
_UNNOTICED = 0.1
# The curves start close to their best, where Gauss-Newton needs two or three steps.
_STEPS, _TOLERANCE = 4, 0.01
# A varied mode stays present in a block whose mean shape is unlike that of the others.
_LEAST_SIZE = 0.1


class Alignment(NamedTuple):
    """wave(θ) ≈ size · model(θ + shift), but for the share `misfit` of the wave's RMS."""

    size: float
    shift: float
    misfit: float


def aligned(wave: Waveform, model: Waveform) -> Alignment:
    count = max(series_of(wave).size, series_of(model).size)
    own, other, numbers = _padded(wave, count), _padded(model, count), np.arange(count)
    shift = summit(own.conj() * other)
    other = other * np.exp(1j * numbers * shift)
    size = float((own.conj() * other).real.sum() / (np.abs(other) ** 2).sum())
    misfit = np.sqrt((np.abs(own - size * other) ** 2).sum() / (np.abs(own) ** 2).sum())
    return Alignment(size, shift, float(misfit))


def pooled(blocks: Sequence[Block]) -> dict[int, Waveform]:
    """By number, the mean of each learned mode's aligned waveforms, weighted by their precision."""
    members: dict[int, list[tuple[float, Waveform]]] = {}
    for block in blocks:
        for number, mode in zip(block.numbers, block.modes, strict=True):
            if number >= 0 and mode.learned:
                weight = mode.energy / max(block.noise, EXACT) ** 2
                members.setdefault(number, []).append((weight, mode.waveform))
    return {number: _mean(own) for number, own in members.items()}


def is_changed(block: Block, waveforms: Mapping[int, Waveform]) -> bool:
    """Whether these waveforms, in place of the block's own, call for another fit of its curves."""
    if any(x.varied for x in block.modes):  # Their curves are no fit by least squares.
        return False
    return _lost_power(block, waveforms) > max(_UNNOTICED * block.noise, EXACT) ** 2


def _lost_power(block: Block, waveforms: Mapping[int, Waveform]) -> float:
    """What these waveforms would add to the residual's. Changes of shape make up for it."""
    energy = sum(
        mode.energy * aligned(mode.waveform, waveforms[number]).misfit ** 2
        for number, mode in zip(block.numbers, block.modes, strict=True)
        if number in waveforms and mode.pieces[0].changes is None
    )
    return energy / (block.extent.last - block.extent.first)


def with_waveforms(block: Block, waveforms: Mapping[int, Waveform], values: Array | None) -> Block:
    """The block with these waveforms for its modes. Given its samples, its curves are refitted."""
    modes = tuple(
        _exchanged(mode, waveforms[number]) if number in waveforms else mode
        for number, mode in zip(block.numbers, block.modes, strict=True)
    )
    if values is None:
        noise = (block.noise**2 + _lost_power(block, waveforms)) ** 0.5
        return replace(block, modes=modes, noise=noise)
    known = np.flatnonzero(~np.isnan(values))
    scaled = (values[known] - block.offset) / block.scale
    samples = Samples(known.astype(float), scaled, values.size - 1.0, known.size == values.size)
    if (clicks := outliers(Fit.of(samples, block.modes, block.trend).residual.values)).size:
        samples = Samples(np.delete(samples.times, clicks), np.delete(scaled, clicks), samples.span)
    fixed = [replace(x, learned=False) for x in modes]
    fit = descend(Fit.of(samples, fixed, block.trend), _STEPS, _TOLERANCE)
    modes = tuple(
        replace(old, pieces=new.pieces) for old, new in zip(modes, fit.modes, strict=True)
    )
    return replace(block, modes=modes, trend=fit.trend, noise=noise_std(fit))


def _mean(members: list[tuple[float, Waveform]]) -> Waveform:
    best = max(members, key=lambda x: x[0])[1]
    count = max(series_of(wave).size for _, wave in members)
    series = np.zeros(count, complex)
    for weight, wave in members:
        turn = np.exp(-1j * np.arange(count) * aligned(wave, best).shift)
        series += weight * _padded(wave, count) * turn
    return normalized(Oscillation((), from_series(series))).waveform


def _exchanged(mode: Oscillation, waveform: Waveform) -> Oscillation:
    size, shift, _ = aligned(mode.waveform, waveform)
    size = max(size, _LEAST_SIZE) if mode.varied else size
    pieces = []
    for piece in mode.pieces:
        changes = piece.changes
        if changes is not None:  # They take over what the new mean shape lacks of the old.
            count = max(series_of(mode.waveform).size, series_of(waveform).size)
            turns = np.exp(1j * np.arange(count) * shift)
            lacking = _padded(mode.waveform, count) - size * _padded(waveform, count) * turns
            times = np.linspace(piece.start, piece.stop, 4 * piece.phase.intervals + 2)
            sizes = np.interp(changes.phases, piece.phase(times), piece.amplitude(times))
            changes = changes.plus(sizes, lacking).moved(shift)
        pieces.append(
            Piece(piece.amplitude.scaled(size), piece.phase.scaled(1, shift), changes=changes)
        )
    return replace(mode, pieces=tuple(pieces), waveform=waveform)


def _padded(wave: Waveform, count: int) -> Array:
    series = series_of(wave)
    return np.pad(series, (0, count - series.size))
