"""Uniform B-splines of degree 7: every amplitude, phase and trend is one."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._native import kernels, threads
from .arrays import Array

DEGREE = 7


@dataclass(frozen=True, eq=False)
class Curve:
    """Σ coefficients[j] B_j(t) on equal intervals from `start` to `stop`, in ticks.

    Its prior is the penalty `stiffness * Σ (order-th differences of the coefficients)²`. `noise` is
    the variance per sample of the noise that the curve competes with, and `freedom` its effective
    number of parameters. A curve that was not fitted as a spline carries its `covariance`: entry
    8j + d is that of coefficients j and j + d.
    """

    start: float
    stop: float
    coefficients: Array
    order: int = 1
    stiffness: float = 0.0
    noise: float = 0.0
    freedom: float = 0.0
    covariance: Array | None = None

    @classmethod
    def constant(cls, start: float, stop: float, value: float) -> Curve:
        return cls(start, stop, np.full(DEGREE + 1, float(value)))

    @classmethod
    def through(
        cls, start: float, stop: float, times: Array, values: Array, intervals: int,
        weights: Array | None = None,
    ) -> Curve:  # fmt: skip
        """Least squares on values at rising times, with a faint penalty where there are none."""
        weights = np.ones(len(times)) if weights is None else weights
        return cls(*kernels.fit_curve(times, values, weights, start, stop, intervals))

    @property
    def intervals(self) -> int:
        return self.coefficients.size - DEGREE

    @property
    def step(self) -> float:
        return (self.stop - self.start) / self.intervals

    def __call__(self, times: Any, derivative: int = 0) -> Array:
        times = np.asarray(times, float)
        return kernels.curve_at(self, times, derivative, threads()).reshape(times.shape)

    def with_coefficients(self, coefficients: Array) -> Curve:
        prior = self.order, self.stiffness, self.noise, self.freedom
        return Curve(self.start, self.stop, coefficients, *prior)

    def coarsened(self, intervals: int) -> Curve:
        """The nearest curve with so few intervals."""
        times = np.linspace(self.start, self.stop, 4 * self.intervals + 32)
        return Curve.through(self.start, self.stop, times, self(times), intervals)

    def scaled(self, factor: float, offset: float = 0.0) -> Curve:
        """`factor * curve + offset`."""
        prior = self.order, self.stiffness / factor**2, self.noise, self.freedom
        covariance = None if self.covariance is None else factor**2 * self.covariance
        return Curve(self.start, self.stop, factor * self.coefficients + offset, *prior, covariance)

    def on(self, start: float, stop: float, times: Array, values: Array) -> Curve:
        """A curve with this one's knot spacing and prior, through other points on another range."""
        intervals = int(np.clip(round((stop - start) / self.step), 1, max(1, len(times) // 3)))
        fitted = Curve.through(start, stop, times, values, intervals)
        stiffness = self.stiffness * (self.step / fitted.step) ** (2 * self.order - 1)
        prior = self.order, stiffness, self.noise, self.freedom
        return Curve(start, stop, fitted.coefficients, *prior)
