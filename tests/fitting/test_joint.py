"""The kernels of the joint fit against dense linear algebra on SciPy's B-splines."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import BSpline
from scipy.linalg import block_diag

import signals
from kernelmodes._native import kernels
from kernelmodes.model.arrays import EMPTY
from kernelmodes.model.curve import Curve
from kernelmodes.model.oscillation import Oscillation, Piece
from kernelmodes.model.waveform import NAMED, from_series, series_of

SPAN = 3000.0
SERIES = np.array([0, 1, 0.4 - 0.2j, 0.1j, -0.2])
LEVELS = {"one level": EMPTY, "a burst": np.array([1, 1.2, 0.1, 0.3, 1, 0.9])}
TIMES = {
    "even": np.arange(SPAN + 1),
    "uneven": np.sort(np.random.default_rng(0).uniform(0, SPAN, 9001)),
    "gap": np.delete(np.arange(SPAN + 1), slice(1400, 1750)),
}


def basis(curve, times, derivative=0):
    knots = curve.start + curve.step * np.arange(-7, curve.intervals + 8)
    return BSpline(knots, np.eye(curve.coefficients.size), 7)(times, derivative)


def random_curve(rng, start, stop, intervals, level, rate, order, stiffness):
    centres = start + (stop - start) / intervals * (np.arange(intervals + 7) - 3)
    coefficients = level + rate * centres + 0.1 * rng.standard_normal(centres.size)
    return Curve(start, stop, coefficients, order, stiffness)


def random_model():
    """A wave in two pieces, a triangle on part of the record, and a trend, all on other knots."""
    rng = np.random.default_rng(1)

    def piece(start, stop, rate, amplitude_intervals, phase_intervals):
        return Piece(
            random_curve(rng, start, stop, amplitude_intervals, 1, 0, 1, 3.0),
            random_curve(rng, start, stop, phase_intervals, 0.3, rate, 2, 5.0),
        )

    modes = [
        Oscillation(
            (piece(0, 1100, 0.21, 3, 11), piece(1210.5, SPAN, 0.23, 7, 4)), from_series(SERIES)
        ),
        Oscillation((piece(400.25, 2600, 0.57, 1, 23),), NAMED["triangle"]),
    ]
    return modes, random_curve(rng, 0, SPAN, 9, 0.5, 0, 3, 2.0)


def curves_of(modes, trend):
    curves = [c for mode in modes for x in mode.pieces for c in (x.amplitude, x.phase)]
    return curves if trend is None else [*curves, trend]


def wave_and_slope(waveform, phase):
    if waveform is NAMED["triangle"]:
        return signals.triangle(phase), -2 / np.pi * np.sign(np.sin(phase))
    series = series_of(waveform)
    numbers = np.arange(series.size)
    turns = np.exp(1j * np.outer(phase, numbers))
    return (turns @ series).real, (turns @ (1j * numbers * series)).real


def along(piece, times):
    """Whether the piece is present, its amplitude (0 where it is not), and its phase."""
    inside = (times >= piece.start) & (times <= piece.stop)
    own = times.clip(piece.start, piece.stop)
    amplitude, phase = (basis(c, own) @ c.coefficients for c in (piece.amplitude, piece.phase))
    return inside, inside * amplitude, phase


def linearised(modes, trend, times, free=((), ())):
    """The model's values, and its Jacobian: the curves' columns, then the free harmonics'."""
    values, columns, border = np.zeros(times.size), [], []
    for mode, harmonics in zip(modes, free, strict=True):
        turns = np.zeros((times.size, len(harmonics)), complex)
        for piece in mode.pieces:
            inside, amplitude, phase = along(piece, times)
            wave, slope = wave_and_slope(mode.waveform, phase)
            values += amplitude * wave
            columns.append(basis(piece.amplitude, times) * (inside * wave)[:, None])
            columns.append(basis(piece.phase, times) * (amplitude * slope)[:, None])
            turns += amplitude[:, None] * np.exp(-1j * np.outer(phase, harmonics))
        border.append(turns.view(float))
    if trend is not None:
        columns.append(basis(trend, times))
        values += columns[-1] @ trend.coefficients
    return values, np.hstack(columns + border)


def penalty_rows(curves, border=0):
    rows = [np.sqrt(c.stiffness) * np.diff(np.eye(c.coefficients.size), c.order, 0) for c in curves]
    return np.pad(block_diag(*rows), [(0, 0), (0, border)])


def moved(modes, trend, coefficients, weights):
    new = iter(
        c.with_coefficients(x) for c, x in zip(curves_of(modes, trend), coefficients, strict=True)
    )
    modes = [mode.with_pieces([Piece(next(new), next(new)) for _ in mode.pieces]) for mode in modes]
    modes[0] = modes[0].with_waveform(from_series(weights[0].view(complex)))
    return modes, next(new, None)


def each_scale(times, scales):
    middles = (np.arange(scales.size) + 0.5) * times.size / max(scales.size, 1) - 0.5
    return np.interp(np.arange(times.size), middles, scales) if scales.size else 0 * times + 1


def noisy(modes, trend, times):
    noise = 0.1 * np.random.default_rng(2).standard_normal(times.size)
    return 1.05 * linearised(modes, trend, times)[0] + noise


@pytest.mark.parametrize("sampling", TIMES)
@pytest.mark.parametrize("with_trend", [True, False])
def test_less_model_subtracts_every_piece_and_the_trend(sampling, with_trend):
    times, (modes, trend) = TIMES[sampling], random_model()
    trend = trend if with_trend else None
    values = np.cos(times)
    expected = values - linearised(modes, trend, times)[0]
    found, misfit = kernels.less_model(modes, trend, times, values, EMPTY, 2)
    assert misfit == pytest.approx(found @ found, rel=1e-12)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-11)


@pytest.mark.parametrize("sampling", TIMES)
@pytest.mark.parametrize(("harmonics", "with_trend"), [([], True), ([2, 4], True), ([3], False)])
@pytest.mark.parametrize("level", LEVELS)
def test_joint_step_is_the_dense_gauss_newton_step(sampling, harmonics, with_trend, level):
    times, (modes, trend), free = TIMES[sampling], random_model(), [harmonics, []]
    trend = trend if with_trend else None
    values, curves = noisy(modes, trend, times), curves_of(modes, trend)
    model, jacobian = linearised(modes, trend, times, free)
    penalty = penalty_rows(curves, 2 * len(harmonics))
    start = np.concatenate([*(c.coefficients for c in curves), SERIES[harmonics].view(float)])
    scale = each_scale(times, LEVELS[level])
    errors = np.concatenate([scale * (values - model), -penalty @ start])
    rows = np.vstack([scale[:, None] * jacobian, penalty])
    step = np.linalg.solve(rows.T @ rows, rows.T @ errors)

    coefficients, weights, residual, before, after, misfit, length, foreseen = kernels.joint_step(
        modes, trend, free, times, values, LEVELS[level], 2
    )
    series = weights[0].view(complex)
    found = np.concatenate([*coefficients, series[harmonics].view(float)])
    assert length > 0
    np.testing.assert_allclose(found - start, length * step, rtol=0, atol=1e-6 * abs(step).max())
    np.testing.assert_array_equal(np.delete(series, harmonics), np.delete(SERIES, harmonics))
    left = values - linearised(*moved(modes, trend, coefficients, weights), times)[0]
    np.testing.assert_allclose(residual, left, rtol=0, atol=1e-11)
    left *= scale
    costs = errors @ errors, left @ left, left @ left + np.sum((penalty @ found) ** 2)
    np.testing.assert_allclose([before, misfit, after], costs, rtol=1e-9)
    assert after < before
    assert foreseen == pytest.approx(np.sum((errors - rows @ step) ** 2), rel=1e-6)


def test_a_long_records_grouped_step_leads_to_the_exact_fit():
    times = np.arange(40_000.0)
    truth = (1 + 0.3 * np.sin(times / 9000)) * np.cos(0.3 * times + np.sin(times / 7000))
    amplitude = Curve.through(0, times[-1], times, 1.01 + 0.3 * np.sin(times / 9000), 64)
    phase = Curve.through(0, times[-1], times, 0.3 * times + 0.99 * np.sin(times / 7000), 64)
    curves = [Curve(0, times[-1], x.coefficients) for x in (amplitude, phase)]
    for _ in range(4):
        mode = Oscillation((Piece(*curves),), from_series(np.array([0, 1])))
        coefficients, _, residual, *_ = kernels.joint_step(
            [mode], None, [[]], times, truth, EMPTY, 2
        )
        curves = [Curve(0, times[-1], x) for x in coefficients]
    assert residual.std() < 1e-9


def test_a_step_that_overshoots_is_shortened():
    times = TIMES["even"]
    phase = Curve(0, SPAN, 0.2 * SPAN * (np.arange(8.0) - 3), 2, 1e3)
    faint = replace(Curve.constant(0, SPAN, 0.05), stiffness=1e3)
    modes = [Oscillation((Piece(faint, phase),), NAMED["cosine"])]
    # The linearised phase step is 17 radians, as the amplitude starts far too small.
    values = 0.05 * np.cos(0.2 * times) - 0.85 * np.sin(0.2 * times)
    *_, before, after, _, length, _ = kernels.joint_step(modes, None, [[]], times, values, EMPTY, 1)
    assert 0 < length < 1
    assert after < before


@pytest.mark.parametrize("sampling", TIMES)
@pytest.mark.parametrize("level", LEVELS)
def test_covariances_and_spreads_are_those_of_the_dense_inverse(sampling, level):
    times, (modes, trend) = TIMES[sampling], random_model()
    curves = curves_of(modes, trend)
    scale = each_scale(times, LEVELS[level])[:, None]
    rows = np.vstack([scale * linearised(modes, trend, times)[1], penalty_rows(curves)])
    inverse, first = np.linalg.inv(rows.T @ rows), 0
    bands = kernels.covariances(modes, trend, times, np.zeros(times.size), LEVELS[level], 2)
    for curve, band in zip(curves, bands, strict=True):
        size = curve.coefficients.size
        block = inverse[first : first + size, first : first + size]
        first += size
        expected = np.transpose([np.pad(np.diag(block, d), (0, d)) for d in range(8)])
        np.testing.assert_allclose(band, expected.ravel(), rtol=0, atol=1e-6 * block.max())
        at = np.random.default_rng(3).permutation(np.linspace(curve.start, curve.stop, 101))
        for derivative in 0, 1:
            splines = basis(curve, at, derivative)
            posterior = np.sqrt(np.einsum("ij,jk,ik->i", splines, block, splines))
            found = kernels.spread_at(curve, band, at, derivative, 2)
            np.testing.assert_allclose(found, posterior, rtol=1e-5)


@pytest.mark.parametrize("sampling", TIMES)
@pytest.mark.parametrize("multiple", [1.0, 0.5])
@pytest.mark.parametrize("level", LEVELS)
def test_harmonic_sums_are_plain_sums_over_each_block(sampling, multiple, level):
    times, mode = TIMES[sampling], random_model()[0][0]
    values = np.random.default_rng(4).standard_normal(times.size)
    edges = np.array([3, 4, 700, 700, 1901, times.size])
    terms, squares, trust = 0, 0, each_scale(times, LEVELS[level]) ** 2
    for piece in mode.pieces:
        _, amplitude, phase = along(piece, times)
        turns = np.exp(-1j * multiple * np.outer(phase, np.arange(1, 14)))
        terms += (trust * values * amplitude)[:, None] * turns
        squares += trust * amplitude**2
    sums, weights = kernels.harmonic_sums(
        [mode], times, values, LEVELS[level], edges, 13, multiple, 2
    )
    np.testing.assert_allclose(sums, [x.sum(0) for x in np.split(terms, edges)[1:-1]], atol=1e-8)
    np.testing.assert_allclose(weights, [x.sum() for x in np.split(squares, edges)[1:-1]], 1e-12)


def test_the_number_of_threads_changes_no_bit():
    times, (modes, trend) = np.linspace(0, SPAN, 300_001), random_model()
    values = np.cos(times) - kernels.less_model(modes, trend, times, 0 * times, EMPTY, 1)[0]
    rows = times, values, LEVELS["a burst"]
    edges = np.arange(0, times.size, 1000)

    def results(threads):
        coefficients, weights, *rest = kernels.joint_step(
            modes, trend, [[2, 3], []], *rows, threads
        )
        bands = kernels.covariances(modes, trend, *rows, threads)
        return [
            *coefficients, *weights, *rest, *bands,
            kernels.spread_at(trend, bands[-1], times, 1, threads),
            *kernels.less_model(modes, trend, *rows, threads),
            *kernels.harmonic_sums(modes[:1], *rows, edges, 5, 1.0, threads),
        ]  # fmt: skip

    for one, two in zip(results(1), results(2), strict=True):
        np.testing.assert_array_equal(one, two)
