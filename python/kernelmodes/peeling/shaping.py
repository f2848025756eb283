"""Changes to a line's own form: its harmonics, its fundamental and its envelope."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._native import kernels, threads
from ..fitting.harmonics import MOST_HARMONICS
from ..model.arrays import EMPTY, Array
from ..model.line import Envelope, Line
from ..model.waveform import from_series, series_of
from ..proposals.overtones import (
    HARMONIC_PRICE,
    LOWEST_HARMONIC,
    WIDEST_SKIP,
    is_faint_below,
    is_series,
    towers,
    worthwhile,
)
from . import priors
from .change import Change
from .judge import Model

# A step of the lines' fit takes about five milliseconds for this many products. A wave with
# more harmonics than that allows is fitted as splines, whose work grows only in proportion.
_PRODUCTS = 2**26
# Harmonics that there is always room for.
_FEW = 4
# Noise alone never gives a harmonic this score.
_UNFINISHED = 20
# Lines keep step if they slip by less than this many radians from the record's centre to its ends.
_SLIP = 1.4
# A slope's score must be about 1 + log of itself + its price, as a harmonic's.
_SLOPE_SCORE = 2.5
# A rate of the calendar is tried within this many deviations of a line's own.
_NEAR = 3.5
# Harmonics with under a tenth of a line's energy may be all that noise has lent it.
_MOST = 0.9
# The stretches in which a line's size is compared.
_STRETCHES = 8


def reshapings(model: Model) -> Iterator[Change]:
    """The lines with the harmonics, rates, slopes and fundamentals that the residual asks for."""
    learning = model.base.learning
    if learning:
        yield from _change("unite", model, united(model, model.lines))
        lines = [_with_harmonics(model, x, 1)[0] for x in model.lines]
        yield from _change("add harmonics", model, lines)
    for line, posterior in zip(model.lines, model.linear.posteriors, strict=True):
        if line.pinned:
            yield from _change("unpin", model, _swapped(model, line, pinned=False))
        for rate in () if line.pinned else model.base.calendar:
            if abs(rate - line.rate) < min(_NEAR * posterior.rate_std, np.pi / line.reach / 2):
                yield from _change("pin", model, _swapped(model, line, rate=rate, pinned=True))
    slopes = {x: _slope(model, x) for x in model.lines if x.envelope == Envelope.STEADY}
    lines = [
        replace(x, envelope=Envelope.SLOPED) if slopes.get(x, 0) > _SLOPE_SCORE else x
        for x in model.lines
    ]
    yield from _change("slope", model, lines)
    for line in model.lines:
        # A slope under a third is an exponential to within 2%.
        if line.envelope == Envelope.SLOPED and abs(line.change) > 1 / 3:
            lines = _swapped(model, line, envelope=Envelope.DECAYING, change=-line.change)
            yield from _change("decay", model, lines)
    for line in sorted(model.lines, key=lambda x: -x.mode.energy)[:3] if learning else ():
        yield from _change("raise the fundamental", model, _raised(model, line))
        yield from _change("lower the fundamental", model, _lowered(model, line))


def _change(name: str, model: Model, lines: Sequence[Line]) -> Iterator[Change]:
    if altered := set(lines) ^ set(model.lines):
        yield Change(name, [x.mode for x in altered], partial(model.with_lines, lines))


def united(model: Model, lines: Sequence[Line]) -> list[Line]:
    """The lines, with each one that is a harmonic of a slower one made a part of it."""
    out: list[Line] = []
    for line in sorted(lines, key=lambda x: x.rate):
        for i, host in enumerate(out):
            if not _is_guessed(model, line) and (both := _absorbed(host, line, lines)):
                out[i] = both
                break
        else:
            out.append(line)
    return out


def uncrowded(lines: Sequence[Line], first: int) -> list[Line]:
    """The lines, those from `first` on without the overtones that lie on another line."""
    out = list(lines)
    for i in range(first, len(out)):
        line, others = out[i], [*out[:i], *(replace(x, learned=False) for x in out[i + 1 :])]
        free = _is_free(line.rate * np.arange(series_of(line.waveform).size), line, others)
        free[: min(line.harmonics) + 1] = True
        out[i] = replace(
            line, waveform=from_series(np.trim_zeros(series_of(line.waveform) * free, "b"))
        )
    return out


def _is_free(rates: Array, line: Line, others: Sequence[Line]) -> Array:
    """Whether each rate is over half a cycle of the record from the others' harmonics."""
    taken = np.array([x.rate * k for x in others for k in x.harmonics or [1]])
    return np.abs(rates[:, None] - taken).min(1, initial=np.inf) * line.reach > np.pi / 2


def _is_guessed(model: Model, line: Line) -> bool:
    return any(i is not None and model.all_modes[i] is line.mode for i in model.guessed)


def _absorbed(host: Line, guest: Line, others: Sequence[Line]) -> Line | None:
    number = round(guest.rate / host.rate)
    own, theirs = series_of(host.waveform), series_of(guest.waveform)
    if number < 2 or abs(guest.rate - number * host.rate) * guest.reach > _SLIP:
        return None
    sizes = np.pad(np.abs(own[1:]), (0, WIDEST_SKIP + 3))
    for other in (x for x in others if x is not guest and x is not host):  # such as a week's days
        for k in other.harmonics:
            place = round(k * other.rate / host.rate)
            locked = abs(k * other.rate - place * host.rate) * host.reach < _SLIP
            if locked and 0 < place <= sizes.size:
                sizes[place - 1] += abs(series_of(other.waveform)[k])
    if number > own.size + WIDEST_SKIP or towers(sizes, number, float(np.abs(theirs).max())):
        return None
    series = np.zeros(max(own.size, number * (theirs.size - 1) + 1), complex)
    series[: own.size] = own
    series[number * np.array(guest.harmonics)] = 0
    lag = guest.rate * (host.centre - guest.centre) * np.arange(theirs.size)
    places = number * np.array(guest.harmonics)
    series[places] += (theirs * np.exp(1j * lag))[guest.harmonics]
    # The one with the larger second moment knows the rate better.
    sharper = np.abs(theirs).max() * number > np.abs(own).max()
    return replace(
        host,
        waveform=from_series(series),
        rate=guest.rate / number if sharper and not host.pinned else host.rate,
    )


def _raised(model: Model, line: Line) -> Sequence[Line]:
    """The line as every mth of its harmonics alone, if those hold most of it."""
    series = series_of(line.waveform)
    powers = (np.abs(series) ** 2).tolist()
    for step in range(series.size - 1, 1, -1):
        if sum(powers[::step]) > _MOST * sum(powers):
            waveform, rate = from_series(np.trim_zeros(series[::step], "b")), step * line.rate
            return _swapped(model, line, waveform=waveform, rate=rate, pinned=False)
    return model.lines


def _lowered(model: Model, line: Line) -> Sequence[Line]:
    """The line as a harmonic of a slower wave, whose others are in the residual or are lines."""
    best, most = list(model.lines), -2.0  # A score understates what a short record gains.
    for divisor in range(2, LOWEST_HARMONIC + 1):
        if line.rate / divisor < max(model.base.lowest, 0.9 * 2 * np.pi / line.reach):
            break
        lower, gain = _with_harmonics(model, line, divisor)
        others = [x for x in model.lines if x is not line]
        for other in sorted(others, key=lambda x: x.rate):
            if not _is_guessed(model, other) and (both := _absorbed(lower, other, others)):
                lower, gain = both, gain + np.log(model.samples.times.size)
                others.remove(other)
        gain -= (
            priors.shape_price(lower.mode)
            - priors.shape_price(line.mode)
            - HARMONIC_PRICE * (len(lower.harmonics) - len(line.harmonics))
        )
        faint = is_faint_below(np.abs(series_of(lower.waveform)), divisor)
        if (
            not faint
            and gain > most
            and np.gcd.reduce(lower.harmonics) == 1
            and is_series(lower.harmonics)
        ):
            best, most = [*others, lower], gain
    return best


def harmonic_room(count: int) -> float:
    """How many a line may have, on so many samples."""
    return float(np.sqrt(_PRODUCTS / count)) / 2


def _with_harmonics(model: Model, line: Line, divisor: int) -> tuple[Line, float]:
    """The line at its rate over the divisor, with the harmonics that promise a gain, and that."""
    own, count = series_of(line.waveform), model.samples.times.size
    have = divisor * (own.size - 1)
    taken = 2 * sum(len(x.harmonics) + 1 for x in model.lines if x is not line)
    room = max(_FEW, min(harmonic_room(count), count / 3 - taken / 2))
    below = (model.base.ceiling + np.pi / line.reach / 2) / line.rate * divisor
    most = max(have, int(min(max(16, 3 * have), below, MOST_HARMONICS)))
    sums, weights = _sums(model, line, most, 1 / divisor, 1)
    spectrum = model.linear.noise.spectrum(line.rate / divisor * np.arange(1, most + 1))
    found = 2 * sums[0] * spectrum / weights[0]
    scores = np.abs(sums[0]) ** 2 * spectrum / weights[0]
    if (
        divisor == 1
        and len(line.harmonics) > 2
        and abs(own[-1]) ** 2 * weights[0] / (4 * min(spectrum[have - 1], model.linear.typical**2))
        > _UNFINISHED
    ):
        # A series that ends on a strong harmonic goes on, though the noise has risen to hide that.
        scores[have : have + _FEW] += _UNFINISHED / 4
    scores *= _is_free(
        line.rate / divisor * np.arange(1, most + 1),
        line,
        [x for x in model.lines if x is not line],
    )
    series = np.zeros(most + 1, complex)
    series[: have + 1 : divisor] = own
    fixed = series[1:] != 0
    series[1:][~fixed] = found[~fixed]
    (kept,), (gain,) = worthwhile(scores[None], np.abs(series[1:]), fixed)
    kept[np.flatnonzero(kept & ~fixed)[max(0, int(room) - len(line.harmonics)) :]] = False
    if divisor == 1 and kept.sum() == fixed.sum():
        return line, 0.0
    series = np.append(0, np.where(kept, series[1:] + 1e-100, 0)[: np.flatnonzero(kept)[-1] + 1])
    return replace(
        line,
        rate=line.rate / divisor,
        waveform=from_series(series),
        pinned=line.pinned and divisor == 1,
    ), gain


def _sums(model: Model, line: Line, count: int, multiple: float, parts: int) -> tuple[Array, Array]:
    times = model.samples.times
    edges = np.linspace(0, times.size, parts + 1).astype(int)
    pull = model.linear.pull
    return kernels.harmonic_sums([line.mode], times, pull, EMPTY, edges, count, multiple, threads())


def changes_of(model: Model, line: Line) -> tuple[Array, Array]:
    """By what share the line is too small and too early in each stretch, and the precisions."""
    series = series_of(line.waveform)[1:17]
    sums, weights = _sums(model, line, series.size, 1, _STRETCHES)
    numbers = np.arange(1, series.size + 1)
    power = np.abs(series) ** 2 / (2 * model.linear.noise.spectrum(line.rate * numbers))
    precisions = np.outer([power.sum(), (power * numbers**2).sum()], weights) + 1e-300
    pulls = sums * series.conj()
    return np.array([pulls.real.sum(1), (pulls.imag * numbers).sum(1)]) / precisions, precisions


def _slope(model: Model, line: Line) -> float:
    """The log likelihood that a slope in its size would gain."""
    changes, precisions = (x[0] for x in changes_of(model, line))
    places = np.arange(_STRETCHES) - np.average(np.arange(_STRETCHES), weights=precisions)
    return float((changes * precisions * places).sum() ** 2 / (precisions * places**2).sum() / 2)


def _swapped(model: Model, line: Line, **fields: Any) -> list[Line]:
    return [replace(x, **fields) if x is line else x for x in model.lines]
