"""`predict` and `cycles`."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.signal import lfilter

import kernelmodes as km
import lifelike

T = np.arange(3000) / 100
TRUTH = 5 + 0.1 * T + np.cos(2 * np.pi * 1.3 * T) ** 3 + 0.5 * np.sin(2 * np.pi * 2.17 * T)
SIGNAL = TRUTH + np.random.default_rng(1).normal(0, 0.1, T.size)
MIDDLE = slice(400, 2600)


@pytest.fixture(scope="module")
def result():
    return km.decompose(SIGNAL[MIDDLE], t=T[MIDDLE])


def test_a_forecast_goes_on_past_both_ends(result):
    mean, std = result.predict(T)
    np.testing.assert_allclose(mean[MIDDLE], result.modes.sum(0) + result.trend, atol=1e-9)
    assert np.abs(mean - TRUTH).max() < 0.1
    assert 0.09 < std.min() <= std.max() < 0.13


def test_times_may_come_in_any_shape_and_order_and_between_samples(result):
    times = np.array([[29.5, 10.005], [-1, 10.0]])
    mean, std = result.predict(times)
    assert mean.shape == std.shape == times.shape
    assert mean[0, 1] == pytest.approx(np.interp(10.005, T, TRUTH), abs=0.03)
    assert mean[0, 0] == pytest.approx(result.predict(29.5)[0], abs=1e-6)
    assert result.predict([])[0].size == 0


def test_a_loaded_result_and_a_part_of_one_foresee_the_same(result, tmp_path):
    result.save(tmp_path / "result.npz")
    for other in km.load(tmp_path / "result.npz"), result.between(5, 6):
        np.testing.assert_allclose(other.predict(T), result.predict(T), atol=1e-9)


def test_a_long_record_is_foreseen_too():
    mean, _ = km.decompose_long(SIGNAL[:2600], 100, block=2000).predict(T[2600:2700])
    assert np.abs(mean - TRUTH[2600:2700]).max() < 0.2


def test_a_random_walk_is_foreseen_as_its_last_level_with_a_growing_deviation():
    covered, growth = [], []
    for seed in range(12):
        walk = np.random.default_rng(seed).standard_normal(330).cumsum()
        mean, std = km.decompose(walk[:300]).predict(np.arange(300, 330))
        assert abs(mean[0] - walk[299]) < 1
        growth.append(std[-1] / std[0])
        covered.append(np.abs(mean - walk[300:]) < 2 * std)
    assert np.mean(covered) > 0.88
    assert np.median(growth) == pytest.approx(np.sqrt(30), rel=0.15)
    assert 0.5 * np.sqrt(30) < min(growth) <= max(growth) < 2 * np.sqrt(30)


def test_the_noises_memory_is_used_in_a_gap():
    noise = lfilter([1], [1, -0.95], np.random.default_rng(0).normal(0, 0.1, T.size))
    signal, gaps = np.cos(8 * T) + noise, np.arange(T.size) % 100 // 3 == 15
    result = km.decompose(np.where(gaps, np.nan, signal), t=T)
    mean, std = result.predict(T[gaps])
    plain = (result.modes.sum(0) + result.trend)[gaps]
    assert np.std(mean - signal[gaps]) < min(0.12, 0.7 * np.std(plain - signal[gaps]))
    assert 0.07 < np.median(std) < 0.13


def test_a_rhythm_fades_to_its_mean_and_keeps_its_size_in_the_deviation():
    scene = lifelike.rhythm(1)
    mean, std = km.decompose(scene.signal, t=scene.t).predict(scene.t[-1] + np.linspace(3, 4, 200))
    assert np.std(mean) < 0.1
    assert np.median(std) == pytest.approx(np.sqrt(2), rel=0.25)


@pytest.mark.parametrize("signal", [np.zeros(50), np.arange(50.0), 1e200 * np.cos(np.arange(200))])
def test_exact_records_have_finite_forecasts(signal):
    mean, std = km.decompose(signal).predict([signal.size, 1e9])
    assert np.isfinite([mean, std]).all()
    expected = 1e200 * np.cos(200) if signal.size == 200 else signal[-1] + np.diff(signal)[-1]
    assert mean[0] == pytest.approx(expected, rel=1e-3, abs=1e-6)


def test_bad_times_are_named(result):
    with pytest.raises(TypeError, match="dates, but the record's were not"):
        result.predict(np.datetime64("2024-01-01"))
    with pytest.raises(ValueError, match=r"times\[1\] is nan"):
        result.predict([1, np.nan])


def test_cycles_lie_end_to_end_with_their_heights():
    size = 1 + T / 30
    table = km.decompose(size * np.cos(2 * np.pi * 1.3 * T), 100).cycles(0)
    np.testing.assert_allclose(table["peak_time"], np.arange(1, 39) / 1.3, atol=1e-6)
    np.testing.assert_allclose(table["start"], table["peak_time"] - 0.5 / 1.3, atol=1e-6)
    np.testing.assert_allclose(table["stop"][:-1], table["start"][1:])
    np.testing.assert_allclose(table["period"], 1 / 1.3, atol=1e-6)
    np.testing.assert_allclose(table["height"], 2 + table["peak_time"] / 15, rtol=0.01)
    assert table["likeness"].min() > 0.9999


def test_inverted_beats_are_the_least_alike():
    scene = lifelike.uneven_beats(2)
    table = km.decompose(scene.signal, t=scene.t).cycles(0)
    signs = np.sign(np.interp(table["peak_time"], scene.t, scene.modes[0]))
    assert np.count_nonzero(signs != np.median(signs)) == 2
    np.testing.assert_array_equal(table["likeness"] < 0.5, signs != np.median(signs))


def test_with_dates_cycles_and_forecasts_take_dates():
    days = pd.date_range("2020-01-01", periods=70)
    result = km.decompose(pd.Series(np.cos(2 * np.pi * np.arange(70) / 7), days))
    table = pd.DataFrame(result.cycles(0))
    assert list(table["peak_time"].dt.round("s")) == list(days[7::7])
    assert (table["period"].dt.round("s") == pd.Timedelta(days=7)).all()
    assert result.predict(pd.DatetimeIndex(["2020-03-11"]))[0] == pytest.approx(1, abs=1e-4)
    with pytest.raises(IndexError, match="no mode 1: the result has 1"):
        result.cycles(1)


def test_a_forecast_and_the_noise_are_drawn(result):
    (panel,) = result.plot("forecast", times=T[2600:], ax=Figure()).axes
    np.testing.assert_allclose(panel.lines[1].get_ydata(), result.predict(T[2600:])[0])
    (panel,) = result.plot("spectrum", ax=Figure()).axes
    assert np.median(panel.lines[1].get_ydata()) == pytest.approx(2 * 0.1**2 / 100, rel=0.15)
