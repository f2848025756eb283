"""Clicks: a few samples far from all others. They are left out of the fits, as gaps are."""

from __future__ import annotations

import numpy as np

from ..fitting.joint import Fit
from ..model.arrays import Array, quantile
from ..model.record import Samples

# Sizes are measured at this quantile, which lies within the spikes of a spiky wave and below a few
# clicks. For Gaussian noise it is 2.2 standard deviations.
_USUAL = 0.97
# Eight standard deviations of Gaussian noise, which it never reaches.
_FAR = 8 / 2.2
# More outliers than this share of the samples are part of the signal.
_FEW = 0.01


def lone_spikes(samples: Samples) -> Array:
    """The places of single samples that stand far out of the signal and of their neighbours."""
    values = samples.values
    some = _some(values)
    usual = _usual(some - np.median(some))
    if max(values.max(), -values.min()) < _FAR * usual:
        return np.empty(0, int)
    rises, falls = np.diff(values, prepend=values[1]), -np.diff(values, append=values[-2])
    heights = np.where(rises * falls > 0, np.minimum(np.abs(rises), np.abs(falls)), 0)
    found = np.flatnonzero(heights > _FAR * max(usual, _usual(rises)))
    steps = np.diff(samples.times[found])
    regular = steps.size >= 4 and np.std(steps) < 0.2 * steps.mean()  # a train of pulses
    return found if found.size <= _FEW * values.size and not regular else found[:0]


def outliers(fit: Fit) -> Array:
    """The places of a few samples that hold most of the residual, if there are any."""
    residual = fit.residual.values
    # A misfit a thousand times below the signal bends nothing that matters.
    least = max(_FAR * _usual(residual), 1e-3)
    if max(residual.max(), -residual.min()) < least:
        return np.empty(0, int)
    found = np.flatnonzero(np.abs(residual) > least)
    matter = (residual[found] ** 2).sum() > fit.misfit / 4
    return found if matter and found.size <= _FEW * residual.size else found[:0]


def without(samples: Samples, places: Array) -> Samples:
    if not places.size:
        return samples
    return Samples(
        np.delete(samples.times, places), np.delete(samples.values, places), samples.span
    )


def _some(values: Array) -> Array:
    """Enough of them to find the usual size to a percent or two."""
    return values[:: 1 + values.size // 8191]


def _usual(values: Array) -> float:
    return quantile(np.abs(_some(values)), _USUAL)
