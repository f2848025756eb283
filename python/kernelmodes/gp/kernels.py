"""Covariance kernels that compose with + and *, and the ready ones of section 3."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ..model.arrays import Array
from ..model.record import check_positive

# The cells of a kernel's matrix that are evaluated at once: 8 MB for each temporary array.
_CELLS = 2**20


class Kernel:
    """A covariance k(s, t) of two arrays of times that broadcast.

    Kernels add and multiply with each other and with plain callables. A number that multiplies a
    kernel scales its variance.

    >>> kernel = 4 * Kernel(lambda s, t: np.minimum(s, t)) + white_noise(0.5)
    >>> float(kernel(2.0, 2.0))
    8.25
    """

    def __init__(self, function: Callable[[Array, Array], Any], *, proven: bool = False) -> None:
        self._function = function
        self.proven = proven  # known to be symmetric and positive semidefinite, so never checked

    def __call__(self, s: Any, t: Any) -> Array:
        s, t = np.asarray(s, float), np.asarray(t, float)
        found, shape = np.asarray(self._function(s, t)), np.broadcast_shapes(s.shape, t.shape)
        if found.dtype.kind not in "biuf":
            raise TypeError(f"k(s, t) gives {found.dtype} values. Return real numbers.")
        if found.shape not in ((), shape):
            raise ValueError(
                f"k(s, t) has shape {found.shape} for times of shapes {s.shape} and {t.shape}. "
                f"Broadcast them, to {shape}."
            )
        return np.broadcast_to(found.astype(float, copy=False), shape)

    def __add__(self, other: Any) -> Kernel:
        if isinstance(other, numbers.Real) and other == 0:  # where the built-in sum starts
            return self
        return Sum([self, as_kernel(other)]) if callable(other) else NotImplemented

    def __mul__(self, other: Any) -> Kernel:
        if not callable(other):
            return self.scaled(check_positive("A kernel's factor", other, "it scales the variance"))
        factor = as_kernel(other)
        return Kernel(lambda s, t: self(s, t) * factor(s, t), proven=self.proven and factor.proven)

    __radd__ = __add__
    __rmul__ = __mul__
    __array_ufunc__ = None  # A NumPy number leaves the product to __rmul__.

    @property
    def terms(self) -> list[Kernel]:
        """The kernels of which this is the sum."""
        return [self]

    def scaled(self, factor: float) -> Kernel:
        return Kernel(lambda s, t: factor * self(s, t), proven=self.proven)

    def matrix(self, at: Array, times: Array) -> Array:
        """k(at[i], times[j]), for two rows of rising times."""
        out = np.empty((at.size, times.size))
        for rows in _slices(at, times):
            out[rows] = self(at[rows, None], times[None, :])
        return out

    def apply(self, at: Array, times: Array, values: Array) -> Array:
        """`matrix(at, times) @ values`, without holding the matrix."""
        out = np.empty(at.size)
        for rows in _slices(at, times):
            out[rows] = self.matrix(at[rows], times) @ values
        return out


class Sum(Kernel):
    """Keeps its terms apart, so that each is applied in its own quickest way."""

    def __init__(self, kernels: Iterable[Kernel]) -> None:
        self._terms = terms = [term for kernel in kernels for term in kernel.terms]
        proven = all(x.proven for x in terms)
        super().__init__(lambda s, t: sum(x(s, t) for x in terms), proven=proven)

    @property
    def terms(self) -> list[Kernel]:
        return self._terms

    def scaled(self, factor: float) -> Kernel:
        return Sum(x.scaled(factor) for x in self.terms)

    def matrix(self, at: Array, times: Array) -> Array:
        out = np.zeros((at.size, times.size))
        for term in self.terms:
            out += term.matrix(at, times)
        return out

    def apply(self, at: Array, times: Array, values: Array) -> Array:
        return sum((x.apply(at, times, values) for x in self.terms), np.zeros(at.size))


class White(Kernel):
    def __init__(self, variance: float) -> None:
        super().__init__(lambda s, t: variance * (s == t), proven=True)
        self.variance = variance

    def scaled(self, factor: float) -> Kernel:
        return White(factor * self.variance)

    def apply(self, at: Array, times: Array, values: Array) -> Array:
        places = np.searchsorted(times, at).clip(max=times.size - 1)
        return np.where(times[places] == at, self.variance * values[places], 0.0)


def as_kernel(given: Any) -> Kernel:
    if not callable(given):
        raise TypeError(f"{given!r:.60} is not a kernel. Give a function k(s, t) that broadcasts.")
    return given if isinstance(given, Kernel) else Kernel(given)


def white_noise(std: float = 1.0) -> Kernel:
    """std² where s = t, and 0 elsewhere."""
    return White(check_positive("std", std, "the noise's standard deviation") ** 2)


def gaussian(length: float) -> Kernel:
    """exp(-(s - t)²/length²), as the paper writes it: infinitely smooth functions."""
    length = _check_length(length)
    return Kernel(lambda s, t: np.exp(-(((s - t) / length) ** 2)), proven=True)


def matern(length: float, order: float = 1.5) -> Kernel:
    """The Matérn kernel of order 0.5, 1.5 or 2.5: functions with 0, 1 or 2 derivatives."""
    length = _check_length(length)
    polynomials = {0.5: [1.0], 1.5: [1.0, 1.0], 2.5: [1 / 3, 1.0, 1.0]}
    if order not in polynomials:
        raise ValueError(f"order is {order!r}. Give 0.5, 1.5 or 2.5, or use gaussian().")

    def covariance(s: Array, t: Array) -> Array:
        distance = np.sqrt(2 * order) * np.abs(s - t) / length
        return np.polyval(polynomials[order], distance) * np.exp(-distance)

    return Kernel(covariance, proven=True)


def linear(origin: float = 0.0, length: float = 1.0) -> Kernel:
    """1 + (s - origin)(t - origin)/length²: straight lines."""
    length = _check_length(length)
    return Kernel(lambda s, t: 1 + (s - origin) * (t - origin) / length**2, proven=True)


def periodic(period: float, smoothness: float = 1.0) -> Kernel:
    """exp(-2 sin²(π(s - t)/period)/smoothness²): any wave of that period, with its mean."""
    period = check_positive("period", period, "the length of a cycle, in the unit of t")
    smoothness = check_positive("smoothness", smoothness, "lower values allow more harmonics")
    return Kernel(
        lambda s, t: np.exp(-2 * (np.sin(np.pi * (s - t) / period) / smoothness) ** 2), proven=True
    )


def quasi_periodic(phase: Callable[[Array], Array], length: float) -> Kernel:
    """exp(-(s - t)²/length²) cos(phase(s) - phase(t)): a known phase, a smooth amplitude."""
    if not callable(phase):
        raise TypeError(
            f"phase is {phase!r:.60}. Give a function of time, in radians. For an array over the "
            "samples, that is lambda s: np.interp(s, t, phase)."
        )
    return gaussian(length) * Kernel(lambda s, t: np.cos(phase(s) - phase(t)), proven=True)


def _check_length(length: Any) -> float:
    return check_positive("length", length, "the time over which the function changes")


def _slices(at: Array, times: Array) -> list[slice]:
    rows = max(1, _CELLS // times.size)
    return [slice(i, i + rows) for i in range(0, at.size, rows)]
