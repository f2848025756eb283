"""A waveform as plain numbers for the kernels: a series, or a table of polynomials."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np

from .arrays import TURN, Array

_TOLERANCE = 1e-12  # of the wave's range: some thousand roundings of the user's function
_MAX_HARMONICS = 128  # above this a table is quicker to evaluate than a series
_MAX_STRETCHES = 2**14  # a corner takes about 40 stretches, so this allows hundreds of them
_TERMS = 8  # of a table's polynomials


class Kind(IntEnum):
    FOURIER = 0
    TRIANGLE = 1
    EKG = 2
    TABLE = 3


@dataclass(frozen=True, eq=False)
class Shape:
    """The fields of `Waveform` in cpp/model/waveform.hpp."""

    kind: Kind
    weights: Array = field(default_factory=lambda: np.empty(0))
    breaks: Array = field(default_factory=lambda: np.empty(0))
    slope_step: float = 0.0


def fourier_shape(series: Array) -> Shape:
    return Shape(Kind.FOURIER, np.array(series, complex).view(float))


def shape_of_samples(period: Array) -> Shape:
    """The trigonometric interpolant if it is short, and else the periodic cubic spline."""
    if not np.ptp(period):
        raise ValueError(f"The waveform is {period[0]:g} at every phase. Give one that varies.")
    series = _trimmed_series(period)
    if series.size <= _MAX_HARMONICS + 1:
        return fourier_shape(series)
    from scipy.interpolate import CubicSpline

    knots = np.linspace(0, TURN, period.size + 1)
    spline = CubicSpline(knots, np.append(period, period[0]), bc_type="periodic")
    inner = np.sort((knots[:-1] + np.pi) % TURN - np.pi)
    breaks = np.concatenate([[-np.pi], inner[np.abs(inner) < np.pi - 1e-9], [np.pi]])
    weights, _ = _polynomials(spline, breaks[:-1], breaks[1:])
    return Shape(Kind.TABLE, weights.ravel(), breaks)


def shape_of_function(function: Callable[[Array], Any]) -> Shape:
    """A series if a short one is exact, and else a table that is halved towards each corner."""
    if not callable(function):
        raise TypeError(
            f"The waveform is {function!r:.60}. Give a function of phase, or use "
            "Waveform.from_samples or Waveform.from_fourier."
        )

    def checked(phase: Array) -> Array:
        try:
            values = np.asarray(function(phase.ravel() % TURN))
        except (TypeError, ValueError) as error:
            raise TypeError(
                f"The waveform {function!r:.60} failed on an array of phases: {error}. If it takes "
                "one number at a time, give np.vectorize(function)."
            ) from error
        if values.shape != (phase.size,) or values.dtype.kind not in "biuf":
            raise TypeError(
                f"The waveform gave {values.dtype} values of shape {values.shape} for {phase.size} "
                "phases. It must give one real number for each."
            )
        if (bad := np.flatnonzero(~np.isfinite(values))).size:
            where = phase.flat[bad[0]] % TURN
            raise ValueError(f"The waveform is {values[bad[0]]} at {where:g}. Make it finite.")
        return values.astype(float).reshape(phase.shape)

    period = checked(np.arange(32 * _MAX_HARMONICS) * TURN / (32 * _MAX_HARMONICS))
    if not np.ptp(period) or _trimmed_series(period).size <= _MAX_HARMONICS + 1:
        return shape_of_samples(period)
    return _table(checked, float(np.ptp(period)))


def _trimmed_series(period: Array) -> Array:
    series = np.fft.rfft(period) / period.size
    series[1 : (period.size + 1) // 2] *= 2
    sizable = np.flatnonzero(np.abs(series) > _TOLERANCE * np.ptp(period) / 100)
    return series[: max(2, sizable.max(initial=0) + 1)]


def _polynomials(
    function: Callable[[Array], Array], lows: Array, highs: Array
) -> tuple[Array, Array]:
    """Weights of 1, x, … on each stretch, and the largest error on each, its ends included."""
    nodes = -np.cos(np.pi * (np.arange(_TERMS) + 0.5) / _TERMS)
    checks = -np.cos(np.pi * np.arange(_TERMS + 1) / _TERMS) * (1 - 1e-6)
    middle, half = (lows + highs)[:, None] / 2, (highs - lows)[:, None] / 2
    powers = np.polynomial.polynomial.polyvander
    weights = np.linalg.solve(powers(nodes, _TERMS - 1), function(middle + half * nodes).T).T
    errors = weights @ powers(checks, _TERMS - 1).T - function(middle + half * checks)
    return weights, np.abs(errors).max(1)


def _table(function: Callable[[Array], Array], reach: float) -> Shape:
    edges = np.linspace(-np.pi, np.pi, 257)
    lows, highs = edges[:-1], edges[1:]
    starts, rows = [], []
    while lows.size:
        weights, errors = _polynomials(function, lows, highs)
        done = errors <= _TOLERANCE * reach
        if highs[0] - lows[0] < _TOLERANCE or lows.size > _MAX_STRETCHES:
            done[:] = True  # What is left are jumps, or noise in the function itself.
        starts.append(lows[done])
        rows.append(weights[done])
        middles = (lows + highs)[~done] / 2
        lows, highs = np.append(lows[~done], middles), np.append(middles, highs[~done])
    order = np.argsort(np.concatenate(starts))
    weights, breaks = np.concatenate(rows)[order], np.append(np.concatenate(starts)[order], np.pi)
    left = np.polynomial.polynomial.polyval(-1.0, weights.T)
    jumps = np.abs(np.roll(weights.sum(1), 1) - left).max() > 1e-3 * reach
    jumps |= np.abs(weights[np.diff(breaks) < _TOLERANCE, 1:]).max(initial=0) > 1e-3 * reach
    # A 32nd of a turn is about what a fit of the fundamental alone leaves a jump's place in doubt.
    return Shape(Kind.TABLE, weights.ravel(), breaks, TURN / 32 if jumps else 0.0)
