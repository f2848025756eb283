"""`decompose` when the waveform is given."""

import numpy as np
import pytest
from tones import FS, T, assert_modes, frequencies, noise, swaying, tone

import kernelmodes as km
import signals


@pytest.mark.parametrize("name", ["cosine", "triangle", "ekg"])
def test_the_papers_signals_are_recovered_to_six_digits(name):
    case = signals.paper(name)
    result = km.decompose(case.signal, t=case.t, waveform=name)
    assert_modes(result, case.modes, 1e-6)
    np.testing.assert_allclose(result.amplitude, case.amplitude, rtol=1e-4)
    np.testing.assert_allclose(np.exp(1j * result.phase), np.exp(1j * case.phase), atol=1e-4)
    rates = np.gradient(case.phase, case.t, axis=1, edge_order=2)
    np.testing.assert_allclose(2 * np.pi * result.frequency, rates, rtol=1e-4)


@pytest.mark.parametrize(
    ("name", "published"),
    [("triangle", [5.5e-4, 6.4e-4, 5.8e-4]), ("ekg", [5.7e-2, 4.6e-2, 1.3e-1])],
)
def test_the_papers_own_loop_is_within_twice_its_tables(name, published):
    case = signals.paper(name)
    result = km.decompose(case.signal, t=case.t, waveform=name, refine="microlocal")
    assert_modes(result, case.modes, 2 * np.array(published))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("name", ["cosine", "triangle", "ekg"])
def test_random_signals_need_no_hint(name, seed):
    case = signals.drifting(seed, name)
    assert_modes(km.decompose(case.signal, t=case.t, waveform=name), case.modes, 1e-4)


@pytest.mark.parametrize(
    ("function", "error"),
    [
        (lambda x: np.sin(x) + 0.5 * np.cos(2 * x + 1) - 0.3 * np.sin(5 * x), 1e-6),
        (lambda x: np.abs(np.sin(x / 2)) - 2 / np.pi, 1e-6),
        (lambda x: np.cos(2 * x) + 0.7 * np.sin(3 * x), 1e-6),
        (lambda x: 0.4 + np.cos(x), 1e-6),
        # One sample in 400 on the wrong side of a jump makes an error of 0.1.
        (lambda x: np.sign(np.sin(x)), 0.1),
        (lambda x: x % (2 * np.pi) - np.pi, 0.1),
    ],
    ids=["series", "corner", "no fundamental", "offset", "square", "sawtooth"],
)
def test_a_users_waveform_is_followed(function, error):
    mode = (1 + 0.2 * np.cos(0.7 * T)) * function(swaying(11.3) + 1)
    result = km.decompose(mode, FS, waveform=km.Waveform(function))
    assert_modes(result, [mode], error)


def test_with_cosines_each_overtone_is_a_mode():
    modes = [np.cos(k * swaying(20)) / k for k in (1, 2, 3)]
    assert_modes(km.decompose(sum(modes), FS, waveform="cosine"), modes, 1e-6)


def test_a_mode_100_decibels_below_another_is_found():
    modes = [np.cos(swaying(20)), 1e-5 * tone(130)]
    assert_modes(km.decompose(sum(modes), FS, waveform="cosine"), modes, 1e-3)


@pytest.mark.parametrize("frequency", [0.9, 125, 250, 450])
def test_tones_are_found_from_nine_cycles_to_near_the_nyquist_frequency(frequency):
    result = km.decompose(tone(frequency), FS, waveform="cosine")
    assert_modes(result, [tone(frequency)], 1e-6)


def test_the_trend_is_fitted_with_the_modes():
    mode, trend = signals.triangle(swaying(15)), 40 + 0.3 * T**2 + 3 * np.sin(0.8 * T)
    result = km.decompose(mode + trend, FS, waveform="triangle")
    assert_modes(result, [mode], 1e-6)
    np.testing.assert_allclose(result.trend, trend, rtol=0, atol=1e-5)


@pytest.mark.parametrize(("scale", "offset"), [(1e-150, 0), (-1e150, 0), (1, 1e6)])
def test_the_signals_unit_does_not_matter(scale, offset):
    signal = tone(20) + np.cos(swaying(70)) + noise(0.1)
    plain = km.decompose(signal, FS, waveform="cosine")
    other = km.decompose(offset + scale * signal, FS, waveform="cosine")
    np.testing.assert_allclose(other.modes / scale, plain.modes, rtol=0, atol=1e-4)
    assert other.noise_std / abs(scale) == pytest.approx(plain.noise_std, rel=1e-4)


@pytest.mark.parametrize("waveform", ["cosine", "triangle", "learn"])
@pytest.mark.parametrize("count", [16, 3000])
@pytest.mark.parametrize("powers", [[0], [7.5], [2, -3], [1, 0, 4]], ids=str)
def test_zeros_constants_ramps_and_parabolas_are_all_trend(powers, count, waveform):
    signal = np.polynomial.polynomial.polyval(np.linspace(0, 1, count), powers)
    result = km.decompose(signal, waveform=waveform)
    assert result.modes.shape == result.active.shape == result.phase_std.shape == (0, count)
    np.testing.assert_allclose(result.trend, signal, rtol=0, atol=1e-6)


def test_a_large_alpha_separates_close_tones():
    modes = [tone(50), 0.5 * tone(51.8), 0.2 * tone(49)]
    result = km.decompose(sum(modes) + noise(0.02), FS, waveform="cosine", alpha=400)
    np.testing.assert_allclose(frequencies(result), [49, 50, 51.8], atol=0.01)
    assert_modes(result, modes, 0.03)


@pytest.mark.parametrize("waveform", ["cosine", "learn"])
def test_a_chirp_of_400_samples_needs_no_options(waveform):
    n = np.arange(400.0)
    chirp = np.exp(-(((n - 200) / 110) ** 2)) * np.cos(2 * np.pi * (0.3 * n - 2e-4 * n**2))
    result = km.decompose(chirp + noise(0.02, size=400), waveform=waveform)
    assert_modes(result, [chirp], 0.05)
