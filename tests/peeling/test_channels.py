"""`decompose_channels`."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import kernelmodes as km
import signals

T = np.arange(6000) / 1000


def heard(seed, count=6):
    """Two sources that cross, as channels × sources × samples, each through its own filter."""
    rng = np.random.default_rng(seed)
    phases = [2 * np.pi * np.cumsum(25 * np.exp(k * (T - 3))) / 1000 for k in (-0.05, 0.08)]
    shapes = [
        rng.uniform(0.5, 1.5) * signals.random_waveform(rng, 4, 1)(x + rng.uniform(0, 7))
        for x in phases * count
    ]
    return np.reshape(shapes, (count, 2, -1))


def noisy(modes, sigma):
    return modes.sum(1) + np.random.default_rng(0).normal(0, sigma, modes[:, 0].shape)


def error(results, modes):
    found = np.array([x.modes for x in results])
    assert found.shape == modes.shape
    return min(np.linalg.norm(x - modes) for x in (found, found[:, ::-1])) / np.linalg.norm(modes)


@pytest.fixture(scope="module")
def results():
    return km.decompose_channels(noisy(heard(0), 0.1), 1000)


def test_channels_share_their_phases_and_add_up(results):
    assert error(results, heard(0)) < 0.03
    for result, signal in zip(results, noisy(heard(0), 0.1), strict=True):
        np.testing.assert_array_equal(result.phase, results[0].phase)
        np.testing.assert_allclose(result.modes.sum(0) + result.trend + result.residual, signal)
        for mode, size, phase, wave in zip(
            result.modes, result.amplitude, result.phase, result.waveforms, strict=True
        ):
            np.testing.assert_allclose(mode, size * wave(phase), atol=1e-9)
        assert result.noise_std == pytest.approx(0.1, rel=0.05)
        assert 0 < np.median(result.phase_std) < 0.02


def test_a_waveform_peaks_at_zero_on_one_channel(results):
    phases = np.linspace(-np.pi, np.pi, 721)
    for i in range(2):
        assert min(abs(phases[x.waveforms[i](phases).argmax()]) for x in results) == 0


def test_a_channels_result_is_saved_and_foreseen(results, tmp_path):
    results[3].save(tmp_path / "result.npz")
    loaded = km.load(tmp_path / "result.npz")
    np.testing.assert_array_equal(loaded.modes, results[3].modes)
    np.testing.assert_allclose(loaded.predict([6.0, 6.1]), results[3].predict([6.0, 6.1]))


def test_sources_too_faint_for_one_channel_are_found_in_twelve():
    modes = heard(1, 12)
    channels = noisy(modes, 5)
    assert len(km.decompose(channels[0], 1000)) < 2
    assert error(km.decompose_channels(channels, 1000), modes) < 0.4


def test_noise_that_is_common_to_the_channels_is_cancelled():
    rng, phase = np.random.default_rng(0), 2 * np.pi * np.cumsum(25 + np.sin(T)) / 1000
    tones = np.array([np.cos(phase + x) for x in (0, 2, 4)])
    channels = (
        tones + np.outer([1, 0.8, 1.3], rng.normal(0, 20, T.size)) + rng.normal(0, 0.1, tones.shape)
    )
    results = km.decompose_channels(channels, 1000)
    assert len(results[0]) == 1
    assert np.std(results[0].phase[0] - phase) < 0.05


def test_channels_may_be_dead_roaring_missing_or_in_other_units():
    modes, units = heard(2, 8), 10.0 ** np.arange(-4, 4)[:, None]
    channels = noisy(modes, 0.1)
    channels[0, 2000:4000], channels[1], channels[2] = np.nan, 7, np.nan
    channels[3] = np.random.default_rng(1).normal(0, 100, T.size)
    results = km.decompose_channels(units * channels, 1000)
    for i in 0, 4, 5, 6, 7:
        assert signals.errors(results[i].modes / units[i], modes[i]).max() < 0.06
    assert not results[1].modes.any()
    assert not results[2].active.any()
    np.testing.assert_allclose(results[1].trend, 7 * units[1, 0])


def test_a_weak_heart_is_found_under_a_strong_one_and_bursts():
    mother, _ = signals.ecg(0, seconds=30, fs=500, rate=1.3, sigma=0)
    child, beats = signals.ecg(10, seconds=30, fs=500, rate=2.3, jitter=0.015, sigma=0)
    rng = np.random.default_rng(0)
    bursts = 0.02 + 0.15 * (np.sin(np.outer([1, 1.3, 0.8], mother.t)) > 0.5)
    channels = np.outer([1, -0.7, 0.5], mother.signal) + np.outer([0.12, 0.1, -0.15], child.signal)
    results = km.decompose_channels(channels + bursts * rng.standard_normal(bursts.shape), 500)
    assert [x.mean_frequency for x in results[0]] == pytest.approx([1.3, 2.3], rel=0.03)
    assert np.mean(np.abs(results[0][1].peak_times()[:, None] - beats).min(0) < 0.03) > 0.97


def test_one_channel_is_decompose_and_a_table_has_a_column_for_each():
    channels = noisy(heard(0, 3), 0.1)
    (one,) = km.decompose_channels(channels[:1], 1000)
    np.testing.assert_array_equal(one.modes, km.decompose(channels[0], 1000).modes)
    results = km.decompose_channels(
        pd.DataFrame(channels.T, pd.to_datetime(T, unit="s")), max_modes=1
    )
    assert [(len(x), x.start is None) for x in results] == [(1, False)] * 3


def test_channels_of_noise_have_no_modes():
    results = km.decompose_channels(np.random.default_rng(0).standard_normal((16, 3000)))
    assert [len(x) for x in results] == [0] * 16


@pytest.mark.parametrize(
    ("given", "options", "text"),
    [
        (np.zeros((500, 3)), {}, "500 channels of 3 samples.*signals.T"),
        ([np.zeros(50), np.zeros(60)], {}, "channel 1 has 60"),
        (np.zeros(50), {}, "no rows of samples"),
        (np.full((2, 50), np.nan), {}, "No channel has 16 samples"),
        ([np.zeros(50), np.full(50, np.inf)], {}, r"Channel 1: signal\[0\] is inf"),
        (np.zeros((2, 50)), {"method": "paper"}, "method is 'paper'"),
        (np.zeros((2, 50)), {"waveform": "triangle"}, "waveform is 'triangle'"),
    ],
)
def test_bad_channels_are_named(given, options, text):
    with pytest.raises(ValueError, match=text):
        km.decompose_channels(given, **options)


def test_channels_are_stacked_on_one_time_axis(results):
    axes = km.plot_channels(results, names=[f"${i}" for i in range(6)], ax=Figure()).axes
    assert [x.get_title("left") for x in axes] == [f"${i}" for i in range(6)]
    assert all(x.get_shared_x_axes().joined(x, axes[0]) and len(x.lines) == 3 for x in axes[1:])


def test_a_source_that_is_loud_in_many_channels_is_not_cancelled_as_noise():
    rng, phase = np.random.default_rng(0), 2 * np.pi * (20 * T[:3000] + 0.5 * T[:3000] ** 2)
    tones = np.cos(phase + rng.uniform(0, 7, (128, 1)))
    results = km.decompose_channels(tones + rng.standard_normal(tones.shape), 1000)
    assert error(results, tones[:, None]) < 0.08
