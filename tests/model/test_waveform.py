"""Waveforms against the functions that define them."""

import math
import pickle

import numpy as np
import pytest

import signals
from kernelmodes import Waveform
from kernelmodes.model.waveform import NAMED, series_of

PHASES = np.random.default_rng(0).uniform(-50, 50, 5003)
FUNCTIONS = {
    "few harmonics": lambda x: 0.5 + np.sin(x) - 0.4 * np.cos(2 * x + 1),
    "smooth spike": lambda x: np.exp(900 * (np.cos(x - 1) - 1)),
    "corners": lambda x: np.abs(np.sin((x - 0.3) / 2)),
    "square": lambda x: np.sign(np.sin(x - 0.7)),
    "sawtooth": lambda x: x % (2 * np.pi),
    "ekg": signals.ekg,
}


@pytest.mark.parametrize("name", NAMED)
def test_named_waveforms_equal_their_definitions(name):
    phases = np.append(PHASES, np.pi / 2 * np.arange(-8, 9))
    np.testing.assert_allclose(NAMED[name](phases), signals.WAVEFORMS[name](phases), atol=1e-12)


@pytest.mark.parametrize("name", NAMED)
def test_a_million_cycles_cost_only_the_phases_own_rounding(name):
    phases = PHASES + 2e6 * np.pi
    np.testing.assert_allclose(NAMED[name](phases), signals.WAVEFORMS[name](phases), atol=2e-8)


@pytest.mark.parametrize(
    ("name", "weight"), [("cosine", 1), ("triangle", 8 / np.pi**2), ("ekg", -0.24495)]
)
def test_fundamentals(name, weight):
    assert series_of(NAMED[name])[:2] == pytest.approx([0, weight], abs=1e-5)


@pytest.mark.parametrize("name", FUNCTIONS)
@pytest.mark.parametrize("scale", [1, 1e-150])
def test_a_function_is_kept_to_ten_digits(name, scale):
    wave = Waveform(lambda x: scale * FUNCTIONS[name](x))
    np.testing.assert_allclose(wave(PHASES) / scale, FUNCTIONS[name](PHASES), atol=1e-10)


@pytest.mark.parametrize("harmonics", [1, 2, 64, 300])
def test_from_fourier_is_the_sum_of_its_terms(harmonics):
    weights = np.random.default_rng(0).standard_normal((harmonics, 2))
    wave = Waveform.from_fourier(*weights.T)
    np.testing.assert_allclose(wave(PHASES), signals.fourier(weights)(PHASES), atol=1e-10)


def test_from_fourier_pads_the_shorter_row():
    wanted = np.cos(PHASES) + 2 * np.sin(3 * PHASES)
    np.testing.assert_allclose(Waveform.from_fourier([1], [0, 0, 2])(PHASES), wanted, atol=1e-12)


@pytest.mark.parametrize("count", [3, 4, 31, 256, 1000, 1001])
def test_from_samples_passes_through_its_samples(count):
    period = np.random.default_rng(count).standard_normal(count)
    phases = 2 * np.pi * (np.arange(count) / count - 2)
    np.testing.assert_allclose(Waveform.from_samples(period)(phases), period, atol=1e-10)


def test_from_samples_is_exact_between_the_samples_of_a_short_series():
    function = FUNCTIONS["few harmonics"]
    wave = Waveform.from_samples(function(2 * np.pi * np.arange(8) / 8))
    np.testing.assert_allclose(wave(PHASES), function(PHASES), atol=1e-12)
    assert repr(wave) == "<Waveform of 2 harmonics>"


@pytest.mark.parametrize("name", [*NAMED, "table"])
def test_shapes_and_nan_carry_through(name):
    wave = NAMED.get(name) or Waveform(FUNCTIONS["corners"])
    grid = PHASES[:12].reshape(3, 4)
    np.testing.assert_array_equal(wave(grid.T), wave(grid).T)
    assert (wave(1).shape, wave([]).shape) == ((), (0,))
    assert np.isnan(wave([1, np.nan, 2])).tolist() == [False, True, False]


def test_a_waveform_made_from_a_lambda_can_go_to_another_process():
    wave = Waveform(FUNCTIONS["corners"])
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(wave))(PHASES), wave(PHASES))


@pytest.mark.parametrize(
    ("make", "argument", "error", "message"),
    [
        (Waveform, [1, 2, 3], TypeError, "from_samples"),
        (Waveform, lambda x: 1.0, TypeError, "one real number for each"),
        (Waveform, lambda x: np.exp(1j * x), TypeError, "complex"),
        (Waveform, lambda x: np.where(x > 3, np.nan, x), ValueError, "nan at 3"),
        (Waveform, np.ones_like, ValueError, "1 at every phase"),
        (Waveform.from_samples, [1, 2], ValueError, "3 or more"),
        (Waveform.from_samples, np.eye(4), ValueError, r"\(4, 4\)"),
        (Waveform.from_samples, [1, np.inf, 2], ValueError, r"period\[1\] is inf"),
        (Waveform.from_fourier, [0, 0], ValueError, "are 0"),
        (Waveform.from_fourier, [1j], TypeError, "complex"),
    ],
)
def test_bad_waveforms_are_refused(make, argument, error, message):
    with pytest.raises(error, match=message):
        make(argument)


@pytest.mark.parametrize("function", [math.cos, lambda x: 1.0 if x < np.pi else -1.0])
def test_a_function_of_one_number_is_refused_with_a_remedy_that_works(function):
    with pytest.raises(TypeError, match=r"array of phases.*np\.vectorize"):
        Waveform(function)
    assert Waveform(np.vectorize(function))(1.0) == pytest.approx(function(1.0))
