"""The shape of one cycle of a mode."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .._native import kernels, threads
from .arrays import TURN, Array, sum_of_squares
from .cached import cached_property
from .shape import Kind, Shape, fourier_shape, shape_of_function, shape_of_samples

# A wave without a series of its own is described by the spectrum of this many points on a period.
# The harmonics of a corner fall as 1/k², so aliasing changes the first ones by less than 1e-7.
_SPECTRUM_POINTS = 2**14


class Waveform:
    """A function of phase with period 2π: the shape of one cycle.

    `function` takes an array of phases in radians. It is sampled once, to about twelve digits,
    corners and jumps included, so it need not be fast and is not kept.

    >>> wave = Waveform(lambda x: np.sin(x) + 0.3 * np.sin(2 * x))
    >>> round(float(wave(np.pi / 2)), 9)
    1.0
    """

    def __init__(self, function: Callable[[Array], Any]) -> None:
        self._shape = shape_of_function(function)

    @classmethod
    def from_samples(cls, period: Any) -> Waveform:
        """Interpolate one period, sampled evenly from phase 0 up to, but without, 2π."""
        return from_shape(shape_of_samples(_finite_row("period", period, least=3)))

    @classmethod
    def from_fourier(cls, cos: Any, sin: Any = ()) -> Waveform:
        """Σ cos[k-1]·cos(kθ) + sin[k-1]·sin(kθ): the weights start at the fundamental."""
        even, odd = _finite_row("cos", cos), _finite_row("sin", sin)
        series = np.zeros(1 + max(even.size, odd.size), complex)
        series[1 : 1 + even.size] = even
        series[1 : 1 + odd.size] -= 1j * odd
        if not series.any():
            raise ValueError("All weights in cos and sin are 0. Give at least one that is not.")
        return from_series(series)

    def __call__(self, phase: Any) -> Array:
        """The wave at phases in radians."""
        phase = np.asarray(phase, float)
        return kernels.waveform_at(self, phase, threads()).reshape(phase.shape)

    def __repr__(self) -> str:
        if self._shape.kind == Kind.FOURIER:
            count = self._series.size - 1
            return f"<Waveform of {count} harmonic{'s' * (count > 1)}>"
        return f"<Waveform: {self._shape.kind.name.lower()}>"

    @cached_property
    def _power(self) -> float:
        """The mean of y²."""
        return (sum_of_squares(self._series.view(float)) + abs(self._series.item(0)) ** 2) / 2

    @cached_property
    def _series(self) -> Array:
        """c with y = Re Σ c[k] exp(ikθ)."""
        if self._shape.kind == Kind.FOURIER:
            return self._shape.weights.view(complex)
        series = np.fft.rfft(self(np.arange(_SPECTRUM_POINTS) * TURN / _SPECTRUM_POINTS))
        series[1:] *= 2
        return series[: _SPECTRUM_POINTS // 16] / _SPECTRUM_POINTS


def series_of(waveform: Waveform) -> Array:
    """c with y = Re Σ c[k] exp(ikθ), cut short if the wave has no finite series."""
    return waveform._series


def from_shape(shape: Shape) -> Waveform:
    waveform = Waveform.__new__(Waveform)
    waveform._shape = shape
    return waveform


def from_series(series: Array) -> Waveform:
    """The wave Re Σ series[k] exp(ikθ)."""
    return from_shape(fourier_shape(series))


COSINE = from_series(np.array([0, 1]))
NAMED = {
    "cosine": COSINE,
    "triangle": from_shape(Shape(Kind.TRIANGLE)),
    "ekg": from_shape(Shape(Kind.EKG)),
}


def _finite_row(name: str, values: Any, least: int = 0) -> Array:
    row = np.atleast_1d(np.asarray(values))
    if row.dtype.kind not in "biuf":
        raise TypeError(f"{name} holds {row.dtype} values. Give real numbers.")
    if row.ndim != 1 or row.size < least:
        raise ValueError(f"{name} has shape {row.shape}. Give one row of {least} or more numbers.")
    if (bad := np.flatnonzero(~np.isfinite(row))).size:
        raise ValueError(f"{name}[{bad[0]}] is {row[bad[0]]}. Give finite numbers.")
    return row.astype(float)
