"""The search for lines. Its rounds run in cpp/lines/search.cpp."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..._native import threads
from ...fitting.harmonics import sharpness
from ...fitting.model import Model
from ...model.arrays import Array
from .part import Tone

# More than this are a spectrum rather than modes; the strongest are found first.
MOST_MODES = 200
# Each round may quadruple the lines, and the last few find those that stood beside others.
_ROUNDS = 12
# A record is one of lines if so many of them hold this many times the energy of all else.
_SEVERAL, _MOST = 4, 3
# A line with a tenth of its energy in overtones has this RMS harmonic or more.
_RICH = 1.14


def lines_in(model: Model) -> list[Tone]:
    return [x for x in model.parts if x.line]  # type: ignore[misc]


def is_of_lines(model: Model) -> bool:
    """Whether several lines hold most of what is as quick as they are, as in tides."""
    lines = lines_in(model)
    if len(lines) < _SEVERAL or len(lines) < 2 * (len(model.modes) - len(lines)):
        return False
    rates, energies = np.array([(x.rate, x.energy) for x in lines]).T
    strongest = lines[energies.argmax()].mode
    if strongest.learned and sharpness(strongest.waveform) > _RICH:
        return False  # The others may be the sidebands of a pulse.
    above = model.linear.noise.octaves > np.log2(rates[energies.argmax()] / 4)
    others = sum([x.energy for x in model.modes]) - energies.sum()
    return bool(energies.sum() > _MOST * (others + model.linear.energies[above].sum()))


def grown(
    model: Model, sharp: bool = False, least: float = 0.0, band: tuple[float, float] | None = None,
    most: int = MOST_MODES,
) -> Model | None:  # fmt: skip
    """The model with at `most` so many more lines and with better forms, or None.

    With `sharp`, only peaks are taken that no drifting wave would have.
    """
    stage, linear, old = model.base, model.linear, lines_in(model)
    low, high = band or (stage.lowest, stage.highest)
    others = [y for x, y in zip(model.modes, model.footprints, strict=True) if not x.line]
    found = linear.frame.native.grow(
        model.less([x for x in model.parts if not (x.line or x.step)]).values, linear.lines,
        [x in model.guessed for x in old], linear.steps, linear.polynomial, linear.given, others,
        [low, min(high, stage.highest), *stage.options.rates], max(least, stage.faintest), _ROUNDS,
        min(MOST_MODES - len(others), len(old) + most), sharp, threads(),
    )  # fmt: skip
    if found is None:
        return None
    new = [Tone(x, stage.options.waveform) for x in found]
    return model.changed(old, new)


def skirts_of(model: Model, lines: Sequence[Tone]) -> Array:
    """The log odds that more than noise is left around each line."""
    linear, own = model.linear, [x.line for x in lines]
    return linear.frame.native.skirts(linear.left, linear.energies, linear.given, own, threads())


def strongest(model: Model, ranges: Sequence[tuple[float, float]]) -> list[Tone]:
    """The line at the residual's highest point in each range, however weak."""
    linear = model.linear
    found = linear.frame.native.strongest(
        linear.left, linear.energies, linear.given, np.array(ranges), threads()
    )
    return [Tone(x, model.base.options.waveform) for x in found]
