"""Clicks, the noise's heavy tails: a few samples far from all others, which get no weight.

Each has a value of its own, which puts the residual there on the line between its neighbours. The
samples stay the same, so models with and without clicks have scores that can be compared.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ...fitting.model import Model
from ...fitting.parts import Part
from ...model.arrays import Array, quantile, sum_of_squares
from ...model.waveform import series_of
from ..kind import Change, Kind
from ..survey import Survey

# Sizes are measured at this quantile, which lies below the clicks. For Gaussian noise it is 1.64
# standard deviations, and a click has seven, which no record's Gaussian noise reaches.
_USUAL, _FAR = 0.9, 7 / 1.64
# This quantile lies within the spikes of a spiky wave.
_TOWERING = 0.98
# More outliers than this share of the samples are part of the signal.
_FEW = 0.03
# A misfit a thousand times below the signal bends nothing that matters.
_LEAST = 1e-3
# So many clicks fall into one half of a cycle by chance once in a hundred times.
_REGULAR = 16
# A longer run of samples has a shape, and may be a beat.
_WIDEST = 5


class Clicks(Part):
    kind, is_mode = "clicks", False
    values: Array

    def __init__(self, model: Model, places: Array, old: Part | None) -> None:
        times, left = model.samples.times, model.partial_residual(old).samples.values
        others = np.ones(times.size, bool)
        others[places] = False
        self.places, self.values = places, np.zeros(times.size)
        self.values[places] = left[places] - np.interp(times[places], times[others], left[others])

    def cost(self, model: Model) -> float:
        """Each has a place, and a size that the noise narrows down."""
        count, noise = self.places.size, math.exp(model.linear.noise.logs[-1])
        sizes = float(np.log1p(self.values[self.places] ** 2 / noise).sum()) / 2
        return count * (1.5 + math.log(self.values.size / count)) + sizes

    def gain(self, model: Model, rough: bool) -> float:
        return np.inf if rough else model.linear.gain_of(self.values, np.inf)


def outliers(residual: Array, share: float = _USUAL, held: float = 0.25) -> Array:
    """The places of a few far samples, if they hold that share of the residual or more."""
    sizes = np.abs(residual)
    least = max(_FAR * quantile(sizes[:: 1 + sizes.size // 8191], share), _LEAST)
    found = (sizes > least).nonzero()[0]
    if not 0 < found.size <= _FEW * sizes.size:
        return found[:0]
    return found if sum_of_squares(sizes[found]) > held * sum_of_squares(sizes) else found[:0]


def _additions(survey: Survey) -> Iterator[Change]:
    """Those that tower over the modes too. Lesser ones may be the spikes of a mode."""
    model = survey.model
    yield Change("add clicks", (), lambda: _with_clicks(model, True), len(model.parts))


def _last(survey: Survey) -> Iterator[Change]:
    model = survey.model
    yield Change("fit clicks", (), lambda: _with_clicks(model, False), len(model.modes))


def _with_clicks(model: Model, towering: bool) -> Model | None:
    old = [x for x in model.parts if isinstance(x, Clicks)]
    residual = model.fit.residual.values + (old[0].values if old else 0)
    found = outliers(residual, _TOWERING if towering else _USUAL, 0.25 if model.modes else 0)
    if towering and found.size:
        peaks = [
            np.abs(series_of(x.mode.waveform)).sum() * x.mode.outline[1].max() for x in model.modes
        ]
        found = found[np.abs(residual[found]) > sum(peaks)]
    if not found.size:
        return model.changed(old) if old and not towering else None
    firsts = np.flatnonzero(np.diff(found, prepend=-2) > 1)
    steps = np.diff(model.samples.times[found[firsts]])
    if steps.size >= 4 and np.std(steps) < 0.2 * steps.mean():  # a train of pulses
        return None
    for part in sorted(model.modes, key=lambda x: x.energy)[-1:] if firsts.size >= _REGULAR else ():
        phases = part.mode.at(model.samples.times[found[firsts]])[1]
        if max(abs(np.exp(1j * k * phases).mean()) for k in (1, 2)) > 0.5:  # a wave's jumps
            return None
    if np.diff(firsts, append=found.size).max() > _WIDEST:
        return None
    return model.changed(old, [Clicks(model, found, old[0] if old else None)])


KIND = Kind(_additions, last=_last)
