"""Curves against SciPy's B-splines."""

import numpy as np
import pytest
from scipy.interpolate import BSpline

from kernelmodes._native import using_threads
from kernelmodes.model.curve import DEGREE, Curve


def random_curve(intervals):
    return Curve(-3.0, 40.5, np.random.default_rng(intervals).standard_normal(intervals + DEGREE))


def spline_of(curve):
    knots = curve.start + curve.step * np.arange(-DEGREE, curve.intervals + DEGREE + 1)
    return BSpline(knots, curve.coefficients, DEGREE)


@pytest.mark.parametrize("intervals", [1, 2, 37])
@pytest.mark.parametrize("derivative", [0, 1, 2, 3])
@pytest.mark.parametrize("shuffled", [False, True])
def test_values_and_derivatives_equal_scipys(intervals, derivative, shuffled):
    curve = random_curve(intervals)
    times = np.linspace(curve.start, curve.stop, 30 * intervals + 1)  # with every knot
    if shuffled:
        np.random.default_rng(0).shuffle(times)
    wanted = spline_of(curve)(times, derivative)
    np.testing.assert_allclose(curve(times, derivative), wanted, atol=1e-12 * np.abs(wanted).max())


def test_the_end_intervals_reach_beyond_the_ends():
    curve = random_curve(9)
    times = np.array([curve.start - 2, curve.stop + 2])
    np.testing.assert_allclose(curve(times), spline_of(curve)(times), rtol=1e-10)


@pytest.mark.parametrize("shape", [(), (0,), (1,), (3, 5)])
def test_the_result_has_the_shape_of_the_times(shape):
    curve = random_curve(4)
    times = np.random.default_rng(0).uniform(0, 40, shape).T
    assert curve(times).shape == times.shape
    np.testing.assert_allclose(curve(times), spline_of(curve)(times), atol=1e-13)


def test_a_nan_time_spoils_only_its_own_value():
    assert np.isnan(random_curve(4)([1, np.nan, 3])).tolist() == [False, True, False]


def test_threads_do_not_change_the_bits():
    curve, times = random_curve(500), np.linspace(-3, 40.5, 200_003)
    with using_threads(1):
        alone = curve(times)
    with using_threads(2):
        np.testing.assert_array_equal(curve(times), alone)


def test_constant_and_scaled():
    times, curve = np.linspace(0, 40, 50), random_curve(5)
    np.testing.assert_allclose(Curve.constant(0, 40, 2.5)(times), 2.5, rtol=1e-14)
    np.testing.assert_allclose(curve.scaled(-2, 7)(times), 7 - 2 * curve(times), atol=1e-13)


@pytest.mark.parametrize("intervals", [1, 12])
def test_a_curve_through_points_is_their_least_squares_fit_under_its_prior(intervals):
    rng = np.random.default_rng(0)
    times = np.sort(rng.uniform(0, 100, 600))
    values, weights = np.sin(times / 9) + rng.normal(0, 0.1, 600), rng.uniform(0.2, 3, 600)
    curve = Curve.through(0, 100, times, values, intervals, weights)
    basis = BSpline.design_matrix(times, spline_of(curve).t, DEGREE).toarray()
    root = np.sqrt(weights)
    prior = np.sqrt(curve.stiffness) * np.diff(np.eye(basis.shape[1]), curve.order, axis=0)
    rows, right = np.vstack([root[:, None] * basis, prior]), np.r_[root * values, 0 * prior[:, 0]]
    wanted = basis @ np.linalg.lstsq(rows, right, rcond=None)[0]
    np.testing.assert_allclose(curve(times), wanted, atol=1e-5)


def test_a_curve_through_points_bridges_a_gap():
    times = np.r_[0:30, 70:101].astype(float)
    curve = Curve.through(0, 100, times, 2 + 0.5 * times, 25)
    np.testing.assert_allclose(curve([40, 50, 60]), [22, 27, 32], atol=1e-3)


def test_too_few_coefficients_are_refused():
    with pytest.raises(ValueError, match="interval"):
        Curve(0, 1, np.ones(DEGREE))(0.5)
