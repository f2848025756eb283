"""What a `Decomposition` and its modes promise."""

import pickle

import numpy as np
import pandas as pd
import pytest
from tones import FS, T, frequencies, noise, swaying, tone

import kernelmodes as km
import signals

ARRAYS = "modes", "amplitude", "phase", "frequency", "active", "phase_std", "trend", "residual"


@pytest.fixture(scope="module", params=["joint", "microlocal"])
def result(request):
    """Two learned modes, of which one stops, on a trend, with a gap."""
    signal = signals.triangle(swaying(13)) + 2 * (T < 6) * tone(89) + 0.2 * T + noise(0.05)
    signal[3000:3040] = np.nan
    return km.decompose(signal, t=100 + T, refine=request.param)


def test_the_parts_add_up_to_the_signal(result):
    total = result.modes.sum(0) + result.trend + result.residual
    np.testing.assert_allclose(total, result.signal, rtol=0, atol=1e-12)
    np.testing.assert_allclose(result.trend, 0.2 * T, atol=0.05)
    assert np.nanstd(result.residual) < 0.1


def test_a_mode_is_its_amplitude_times_its_waveform(result):
    assert len(result) == 2
    assert (result.amplitude >= 0).all()
    for i, waveform in enumerate(result.waveforms):
        expected = result.amplitude[i] * waveform(result.phase[i])
        np.testing.assert_allclose(result.modes[i], expected, rtol=0, atol=1e-12)


def test_an_absent_mode_is_zero_with_a_finite_phase_and_no_frequency(result):
    assert not result.active[1, T > 6.2].any()
    assert result.active[:, T < 5.8].all()
    assert not result.modes[~result.active].any()
    assert np.isfinite(result.phase).all()
    np.testing.assert_array_equal(np.isnan(result.frequency), ~result.active)


def test_the_summaries_are_those_of_the_arrays(result):
    weights = result.amplitude**2
    means = np.nansum(weights * result.frequency, 1) / weights.sum(1)
    np.testing.assert_allclose(frequencies(result), means, rtol=1e-3)
    assert frequencies(result) == sorted(frequencies(result))
    np.testing.assert_allclose([x.rms for x in result], np.sqrt((result.modes**2).mean(1)), 0.01)


def test_a_mode_can_be_called_at_any_times(result):
    order = np.random.default_rng(0).permutation(T.size).reshape(100, 100)
    np.testing.assert_allclose(result[0](result.t[order]), result.modes[0][order], atol=1e-9)
    between = T[1000:2000] + 0.4 / FS
    np.testing.assert_allclose(result[-1](100 + between), 2 * tone(89, between), atol=0.05)
    np.testing.assert_array_equal(result[0]([99.9, 110.1, np.inf, np.nan]), [0, 0, 0, np.nan])
    assert result[0](105).shape == ()
    assert result[0]([]).shape == (0,)


def test_the_arrays_are_read_only_and_survive_pickling(result):
    copy = pickle.loads(pickle.dumps(result))
    for name in ARRAYS:
        assert not getattr(result, name).flags.writeable
        np.testing.assert_array_equal(getattr(copy, name), getattr(result, name))


def test_a_mode_that_is_not_there_is_an_index_error(result):
    with pytest.raises(IndexError, match="no mode 2"):
        result[2]


def test_dates_index_the_result():
    dates = pd.date_range("2021-06-01", periods=2000, freq="h")
    daily = np.cos(2 * np.pi * np.arange(2000) / 24)
    result = km.decompose(pd.Series(daily, dates))
    assert result.start == np.datetime64("2021-06-01")
    np.testing.assert_allclose(frequencies(result), [1 / 86_400])
    np.testing.assert_allclose(result[0](dates[5:50]), daily[5:50], atol=1e-6)


@pytest.mark.parametrize(
    ("waveform", "sign", "top"),
    [("cosine", 1, 0), ("ekg", 1, np.pi), ("learn", 1, np.pi), ("learn", -1, np.pi)],
)
def test_peak_times_are_the_largest_excursions(waveform, sign, top):
    phase = swaying(3.1) + 1
    signal = sign * signals.WAVEFORMS.get(waveform, signals.ekg)(phase)
    (mode,) = km.decompose(signal, FS, waveform=waveform)
    tops = top + 2 * np.pi * np.arange(40)
    expected = np.interp(tops[(tops > phase[0]) & (tops < phase[-1])], phase, T)
    np.testing.assert_allclose(mode.peak_times(), expected, rtol=0, atol=0.2 / FS)
