"""The micro-local kernels, against dense least squares."""

import numpy as np
import pytest

import kernelmodes as km
from kernelmodes._native import kernels, using_threads


def chirp(kind="even"):
    rng = np.random.default_rng(0)
    t = 3 + (np.arange(1501) + (kind == "uneven") * rng.uniform(-0.4, 0.4, 1501)) / 500
    phase = 40 * t + 15 * t**2
    signal = (1 + t / 4) * np.cos(phase + np.sin(t)) + 0.1 * rng.standard_normal(t.size)
    if kind == "gaps":
        signal[600:640] = signal[::5] = np.nan
    return t, phase, signal


@pytest.mark.parametrize("degree", range(5))
@pytest.mark.parametrize("kind", ["even", "uneven", "gaps"])
def test_the_fit_equals_weighted_least_squares(kind, degree):
    t, phase, signal = chirp(kind)
    nodes, known = np.arange(0, t.size, 125), ~np.isnan(signal)
    found = km.microlocal(signal, phase, t=t, times=t[nodes], alpha=20, degree=degree)
    for node, amplitude, correction in zip(nodes, *found, strict=True):
        x = (t - t[node]) * np.gradient(phase, t)[node] / 20
        basis = np.array(
            [x**n * wave(phase) for n in range(degree + 1) for wave in (np.cos, np.sin)]
        )
        window = np.exp(-(x**2))
        z = np.linalg.lstsq((window * basis).T[known], (window * signal)[known], rcond=None)[0]
        assert abs(amplitude * np.exp(1j * correction) - (z[0] - 1j * z[1])) < 1e-9


def test_the_variance_is_that_of_the_inverse_normal_matrix():
    t, phase, signal = chirp("uneven")
    variance = kernels.fit_microlocal(t, signal, phase, t[:1], [0.1], 1, 1)[2]
    x = (t - t[0]) / 0.1
    basis = np.exp(-(x**2)) * [x**n * wave(phase) for n in (0, 1) for wave in (np.cos, np.sin)]
    assert variance[0] == pytest.approx(np.trace(np.linalg.inv(basis @ basis.T)[:2, :2]), rel=1e-9)


def test_a_quadratic_amplitude_is_exact_at_every_sample():
    t, phase, _ = chirp()
    amplitude, correction = km.microlocal((1 + t**2) * np.cos(phase - 2), phase, 500)
    np.testing.assert_allclose(amplitude, 1 + t**2, rtol=1e-10)
    np.testing.assert_allclose(correction, -2, rtol=1e-10)


def test_a_window_inside_a_gap_gives_nan_and_never_a_wild_value():
    t, phase, _ = chirp()
    signal = np.where((t > 3.5) & (t < 5.5), np.nan, np.cos(phase))
    amplitude, correction = km.microlocal(signal, phase, t=t, alpha=10)
    assert np.isnan(amplitude[750]) and np.isnan(correction[750])
    assert np.isfinite(amplitude[~np.isnan(signal)]).all()
    assert np.nanmax(np.abs(amplitude - 1)) < 1e-6


def test_local_harmonics_equal_weighted_least_squares():
    t, phase, signal = chirp("uneven")
    amplitude, nodes = 2 + np.sin(t), np.array([3, 4.1, 6])
    found = kernels.fit_local_harmonics(t, signal, amplitude, phase, nodes, [0.2] * 3, 5, 2)
    basis = amplitude * [y for k in range(1, 6) for y in (np.cos(k * phase), -np.sin(k * phase))]
    for node, weights in zip(nodes, found, strict=True):
        window = np.exp(-(((t - node) / 0.2) ** 2))
        wanted = np.linalg.lstsq((window * basis).T, window * signal, rcond=None)[0]
        np.testing.assert_allclose(weights, wanted, atol=3e-6)  # the kernel's ridge is 1e-6


def test_the_thread_count_changes_no_bit():
    t, phase, signal = chirp("gaps")
    results = []
    for count in (1, 2):
        with using_threads(count):
            results.append(km.microlocal(signal, phase, t=t))
    np.testing.assert_array_equal(*results)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"degree": 5}, "degree is 5"),
        ({"degree": 1.5}, "degree is 1.5"),
        ({"alpha": 0}, "alpha is 0"),
        ({"phase": np.arange(99.0)}, "99 values"),
        ({"phase": np.arange(100.0) % 6}, "unwrap"),
        ({"phase": np.append(np.arange(99.0), np.nan)}, r"phase\[99\] is nan"),
        ({"times": [500]}, "none is in the record"),
        ({"signal": np.full(100, np.inf)}, "infinities"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        km.microlocal(**{"signal": np.ones(100), "phase": np.arange(100.0), **options})


def test_a_taper_weights_the_samples_at_both_ends():
    t, phase, signal = chirp("uneven")
    nodes, rise, fall = t[[0, 40, -1]], 0.1, 0.2
    found = kernels.fit_microlocal(t, signal, phase, nodes, np.full(3, 0.25), 1, 1, rise, fall)
    taper = np.sin(np.pi / 2 * np.minimum((t - t[0]) / rise, (t[-1] - t) / fall).clip(max=1))
    for node, amplitude, correction, _ in zip(nodes, *found, strict=True):
        root = taper * np.exp(-(((t - node) / 0.25) ** 2))
        basis = [(t - node) ** n * wave(phase) for n in (0, 1) for wave in (np.cos, np.sin)]
        cos, sin, *_ = np.linalg.lstsq((root * basis).T, root * signal, rcond=None)[0]
        np.testing.assert_allclose(amplitude * np.exp(1j * correction), cos - 1j * sin, rtol=1e-9)
