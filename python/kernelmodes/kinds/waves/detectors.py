"""Detectors: what a wave's curves, and the residual around it, say of its being something else."""

from __future__ import annotations

import numpy as np

from ..._native import kernels
from ...fitting.harmonics import sharpness, unrest
from ...fitting.model import Model
from ...fitting.stage import Stage
from ...model.arrays import TURN, median, sum_of_squares, weighted_mean
from ...model.oscillation import Oscillation, Piece
from ...model.waveform import series_of

# A wave with a tenth of its energy in overtones has this RMS harmonic or more.
_RICH = 1.14
# A rate that strays by fewer radians a record than this is as steady as a faint line's in noise.
_STRAIGHT = 6.0
# Noise bends a faint line's phase by a third of a radian or so, which leaves it this much energy.
_COHERENT = 0.85
# Lines on both sides of a strong one can bend its phase some times more than its amplitude.
_UNEVEN = 4
# An error matters if it is over this share of its mode's size.
_MATTERS = 0.03
# A band's energy is above the noise's if it is so by this many deviations. A smooth spectrum's own
# error accounts for half of them.
_CLEAR = 10
# A shape can be seen to change in a mode with this many cycles.
_FEWEST_CYCLES = 16
# A mode's harmonics scatter this many times as much as the noise explains if its shape changes.
_RESTLESS = 2.0
# No mode is known to better than this share of its size.
_TRACE = 0.005
# A phase that is off by a tenth of a radian or less is still drawn back by the fit itself.
_ASTRAY = 0.1
# The power of this many samples of noise is never four times the usual.
_STRETCH = 32


def is_rich(mode: Oscillation) -> bool:
    return mode.learned and sharpness(mode.waveform) > _RICH


def is_strained(mode: Oscillation, stage: Stage) -> bool:
    """Whether a curve uses over half of the knots that a coarse one may have."""
    return any(
        curve.freedom > 7 + (x.stop - x.start) * x.rate / stage.alpha / 2
        for x in mode.pieces
        for curve in (x.amplitude, x.phase)
    )


def is_beating(mode: Oscillation, stage: Stage) -> bool:
    """Whether it is strained, and its amplitude swings to and fro by a share that matters."""
    amplitude = mode.outline[1]
    travel = np.abs(np.diff(amplitude)).sum()
    swings = travel > 3 * np.ptp(amplitude) and np.ptp(amplitude) > _MATTERS * amplitude.max()
    return bool(swings) and is_strained(mode, stage)


def is_ragged(mode: Oscillation, model: Model) -> bool:
    """Whether the noise has a bump at the mode's first harmonics that matters beside it."""
    noise, cosines, span = model.linear.noise, model.linear.frame.cosines, model.samples.span
    if model.linear.residual_rms**2 * span < _MATTERS**2 * mode.energy:
        return False
    rates, heard = np.exp2(cosines.octaves) * cosines.count / (span + 1), mode.outline[2]
    number = min(series_of(mode.waveform).size - 1, max(4, 2 * sharpness(mode.waveform)))
    top = 1.4 * heard.max() * number
    floor = np.exp(noise.without_peaks().logs) * cosines.counts
    excess = model.linear.energies - floor
    clear = (rates > 0.7 * heard.min()) & (rates < top)
    clear &= excess > _CLEAR * floor * np.sqrt(2 / cosines.counts)
    return bool(excess[clear].sum() * span / cosines.count > _MATTERS**2 * mode.energy)


def lapses(mode: Oscillation, model: Model) -> bool:
    """Whether in some cycle it leaves a good part of itself, and far more than usual."""
    if not model.linear.level[0]:
        return False
    left = model.linear.above(mode.rate / 2)
    edges = np.arange(0, left.size, max(int(TURN / mode.rate), _STRETCH))
    powers = np.add.reduceat(left**2, edges) / np.diff(edges, append=left.size)
    return bool(powers.max() > max(_ASTRAY**2 * mode.energy / mode.duration, 4 * median(powers)))


def is_nonstationary(mode: Oscillation, model: Model) -> bool:
    """A score test: whether a learned mode's shape changes."""
    if not mode.learned or mode.rate * mode.duration < TURN * _FEWEST_CYCLES:
        return False
    if model.linear.residual_rms**2 * mode.duration < _TRACE**2 * mode.energy or model.is_white:
        return False
    return unrest(mode, model.fit.residual, model.linear.noise.without_peaks()) > _RESTLESS


def dies_away(wave: Oscillation, model: Model) -> bool:
    """Whether nine tenths of its energy lie in the record's first half, after an early, brief peak.

    An exponential is above 0.8 of its top for a quarter as long as it is above 0.4.
    """
    times, amplitude, _ = wave.outline
    early = weighted_mean(times < model.samples.span / 2, amplitude**2 + 1e-300) > 0.9
    top = int(amplitude.argmax())
    brief = 2 * (amplitude > 0.8 * amplitude[top]).sum() < (amplitude > 0.4 * amplitude[top]).sum()
    return bool(early and brief and times[top] < model.samples.span / 8)


def may_be_lines(wave: Oscillation, model: Model) -> bool:
    """Whether it lasts, and its phase is straight or changes no more than where lines beat.

    In a sum of lines, the log of the amplitude changes as quickly as the phase bends.
    """
    piece, span = max(wave.pieces, key=lambda x: x.weight), model.samples.span
    sizes = np.sort(np.abs(series_of(wave.waveform)))[::-1]
    beyond = sizes[kernels.harmonic_room(model.samples.times.size) :] if wave.learned else sizes[:0]
    if sum_of_squares(beyond) > _TRACE**2 * sum_of_squares(sizes):
        return False  # A line has no room for its harmonics.
    times, amplitude, rate = piece.outline
    heard = wave.duration * (amplitude > amplitude.max() / 10).mean()
    if heard < 0.75 * span - model.linear.frame.longest_gap and not dies_away(wave, model):
        return False
    if model.linear.frame.longest_gap * wave.rate > TURN:  # Its phase may have slipped in there.
        slips = np.count_nonzero(np.diff(model.samples.times) * wave.rate > TURN)
        strays = median(np.abs(rate - median(rate))) * (piece.stop - piece.start)
        if strays < _UNEVEN * (_STRAIGHT + TURN * slips):
            return True
    bends = sum_of_squares(amplitude * (rate - piece.rate))
    straight = sum_of_squares(amplitude) * (_STRAIGHT / (piece.stop - piece.start)) ** 2
    # Lines that beat do not share the overtones of one wandering phase.
    if is_rich(wave):
        return bends < straight and _coherence(piece, wave) > _COHERENT
    return bends < straight + _UNEVEN**2 * sum_of_squares(piece.amplitude(times, 1))


def _coherence(piece: Piece, wave: Oscillation) -> float:
    """The share of a piece's energy that stays when its phase is made straight."""
    times, amplitude, _ = piece.outline
    lags, phases = times - times.mean(), piece.phase(times)
    line = np.polynomial.polynomial.polyfit(lags, phases, 1, w=np.abs(amplitude) + 1e-150)
    powers = np.abs(series_of(wave.waveform)) ** 2
    turns = np.exp(1j * np.outer(np.arange(powers.size), phases - line[0] - line[1] * lags))
    kept = np.abs((turns * amplitude**2).sum(1)) / (sum_of_squares(amplitude) + 1e-300)
    return weighted_mean(kept**2, powers)
