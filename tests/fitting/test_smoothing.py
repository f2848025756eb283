"""The choice of a curve's smoothness from noisy points."""

import numpy as np
import pytest
from scipy.interpolate import BSpline

from kernelmodes._native import kernels
from kernelmodes.model.curve import Curve

TIMES = np.sort(np.random.default_rng(0).uniform(0, 1000, 2000))
NOISE = np.random.default_rng(1).standard_normal(TIMES.size)
WEIGHTS = np.random.default_rng(2).uniform(0.1, 4, TIMES.size)


def chosen(values, weights=None, most=256, lowest_order=1, least_noise=0.0):
    weights = np.ones(TIMES.size) if weights is None else weights
    problem = values, weights, lowest_order, least_noise
    (fields,) = kernels.choose_curves(TIMES, [problem], 0, 1000, most, 2)
    return Curve(*fields)


def sine(cycles):
    return np.sin(2 * np.pi * cycles * TIMES / 1000)


@pytest.mark.parametrize("cycles", [1, 6, 30])
@pytest.mark.parametrize("sigma", [1e-6, 0.01, 0.5])
def test_the_noise_and_the_curve_are_recovered(cycles, sigma):
    curve = chosen(sine(cycles) + sigma * NOISE / np.sqrt(WEIGHTS), WEIGHTS)
    # A variance from 2000 points has a standard error of 3%.
    assert curve.noise == pytest.approx(sigma**2, rel=0.1)
    # A fit of p parameters takes in p noise variances.
    assert np.sum(WEIGHTS * (curve(TIMES) - sine(cycles)) ** 2) < 2 * curve.freedom * sigma**2


def test_freedom_is_spent_only_where_the_points_support_it():
    flat, slow, quick = (chosen(sine(cycles) + 0.3 * NOISE).freedom for cycles in (0, 3, 30))
    assert flat < 3
    assert 6 < slow < 25  # two parameters a cycle are the least that can follow a sine
    assert 60 < quick < 150


def test_a_penalty_of_second_order_leaves_a_line_free():
    curve = chosen(5 * TIMES + NOISE, lowest_order=2)
    assert curve.order >= 2
    assert curve.freedom < 4
    np.testing.assert_allclose(curve(TIMES, 1), 5, atol=1e-3)


def test_the_limits_hold():
    assert chosen(sine(30), most=12).intervals <= 12
    drowned = chosen(1e-3 * sine(30), least_noise=1.0)
    assert drowned.noise >= 1
    assert drowned.freedom < 3


def test_the_curve_is_the_penalised_least_squares_fit_of_its_own_prior():
    values = sine(6) + 0.3 * NOISE / np.sqrt(WEIGHTS)
    curve = chosen(values, WEIGHTS)
    unit = np.eye(curve.coefficients.size)
    splines = BSpline(curve.step * np.arange(-7, curve.intervals + 8), unit, 7)(TIMES)
    gram, bends = splines.T * WEIGHTS @ splines, np.diff(unit, curve.order, 0)
    matrix = gram + curve.stiffness * bends.T @ bends
    fitted = splines @ np.linalg.solve(matrix, splines.T @ (WEIGHTS * values))
    np.testing.assert_allclose(curve(TIMES), fitted, atol=1e-6)
    assert curve.freedom == pytest.approx(np.trace(np.linalg.solve(matrix, gram)), rel=1e-5)
    scatter = np.sum(WEIGHTS * (values - fitted) ** 2) / (TIMES.size - curve.freedom)
    assert curve.noise == pytest.approx(scatter, rel=1e-6)


@pytest.mark.parametrize("gap", [0, 150])
def test_halved_knots_give_the_fit_that_the_points_give(gap):
    """With more room, the knots that are chosen come by halving, and with less from the points."""
    values = 1e4 * TIMES + sine(3) + 0.1 * NOISE
    weights = WEIGHTS * (np.abs(TIMES - 400) >= gap / 2)
    halved = chosen(values, weights, most=512, lowest_order=2)
    assert halved.intervals <= 64
    direct = chosen(values, weights, most=halved.intervals, lowest_order=2)
    assert (halved.intervals, halved.order) == (direct.intervals, direct.order)
    assert halved.noise == pytest.approx(direct.noise, rel=1e-6)
    np.testing.assert_allclose(halved(TIMES), direct(TIMES), rtol=0, atol=1e-6)
