"""Gaps, uneven times, clicks and noise, and how sure the result says it is."""

import numpy as np
import pytest
from tones import FS, T, assert_modes, noise, swaying

import kernelmodes as km
import signals

WAVEFORMS = ["triangle", "learn"]


def two_modes(t=T, wave=signals.triangle):
    return np.array([(1 + 0.2 * np.sin(0.6 * t)) * wave(swaying(9, t)), wave(swaying(23.7, t) + 1)])


MODES = two_modes()


@pytest.mark.parametrize("waveform", WAVEFORMS)
@pytest.mark.parametrize(
    "missing",
    [np.random.default_rng(0).random(T.size) < 0.3, T % 2 > 1.9, np.abs(T - 5) < 0.3],
    ids=["scattered", "a cycle", "five cycles"],
)
def test_short_gaps_are_bridged(missing, waveform):
    result = km.decompose(
        np.where(missing, np.nan, MODES.sum(0) + T + noise(0.03)), FS, waveform=waveform
    )
    assert_modes(result, MODES, 0.03, T < 9.9)
    assert result.active[:, (T > 0.01) & (T < 9.9)].all()
    np.testing.assert_array_equal(np.isnan(result.residual), missing)
    np.testing.assert_allclose(result.trend, T, atol=0.05)


@pytest.mark.parametrize("seed", range(3))
def test_a_mode_is_absent_in_a_gap_where_its_phase_is_lost(seed):
    wander = np.convolve(noise(1, seed, T.size + 999), np.hanning(1000), "valid")
    mode = np.cos(2 * np.pi * np.cumsum(40 + wander / wander.std()) / FS)
    missing = np.abs(T - 5) < 1.5
    result = km.decompose(np.where(missing, np.nan, mode + noise(0.1)), FS, waveform="cosine")
    assert_modes(result, [mode], 0.05, ~missing)
    assert result.active[0, ~missing].all()
    assert not result.active[0, np.abs(T - 5) < 0.3].any()
    assert (result.phase_std[result.active] < np.pi / 4).all()
    assert np.isfinite(result.trend).all()


def test_a_steady_tone_bridges_a_long_gap():
    mode, missing = np.cos(2 * np.pi * 40 * T), np.abs(T - 5) < 1.5
    result = km.decompose(np.where(missing, np.nan, mode + noise(0.1)), FS, waveform="cosine")
    assert_modes(result, [mode], 0.05, missing)


@pytest.mark.parametrize("waveform", WAVEFORMS)
def test_gaps_at_the_ends_do_no_harm(waveform):
    known = np.abs(T - 5) < 4
    signal = np.where(known, MODES.sum(0) + noise(0.03), np.nan)
    result = km.decompose(signal, FS, waveform=waveform)
    assert_modes(result, MODES, 0.03, known)
    assert np.abs(result.modes).max() < 2
    assert np.abs(result.trend).max() < 1


UNEVEN = {
    "jittered": T + np.random.default_rng(0).uniform(-0.4, 0.4, T.size) / FS,
    "random": np.sort(np.random.default_rng(0).uniform(0, 10, 8000)),
    "two rates": np.append(T[:5000], T[5000::3]),
}


@pytest.mark.parametrize("sampling", UNEVEN)
@pytest.mark.parametrize(("waveform", "error"), [("triangle", 1e-6), ("learn", 0.02)])
def test_uneven_times_are_used_as_they_are(sampling, waveform, error):
    t = UNEVEN[sampling]
    modes = two_modes(t)
    assert_modes(km.decompose(modes.sum(0), t=t, waveform=waveform), modes, error)


@pytest.mark.parametrize("waveform", WAVEFORMS)
@pytest.mark.parametrize(("height", "width"), [(3, 1), (1000, 1), (30, 4)])
def test_clicks_stay_in_the_residual(height, width, waveform):
    clicks = np.zeros(T.size)
    for i, place in enumerate([700, 2345, 5100, 7777, 9050]):
        clicks[place : place + width] = height * (-1) ** i
    result = km.decompose(MODES.sum(0) + clicks + noise(0.05), FS, waveform=waveform)
    assert_modes(result, MODES, 0.03)
    np.testing.assert_allclose(result.residual, clicks, atol=0.3)
    assert result.noise_std == pytest.approx(0.05, rel=0.1)


@pytest.mark.parametrize("waveform", WAVEFORMS)
@pytest.mark.parametrize("sigma", [0.03, 0.3, 1])
def test_the_noise_level_is_estimated(sigma, waveform):
    result = km.decompose(7 * (MODES.sum(0) + noise(sigma)), FS, waveform=waveform)
    assert len(result) == 2
    assert result.noise_std == pytest.approx(7 * sigma, rel=0.03)


def test_modes_that_are_not_kept_do_not_count_as_noise():
    result = km.decompose(MODES.sum(0) + noise(0.1), FS, waveform="triangle", max_modes=1)
    assert result.noise_std == pytest.approx(0.1, rel=0.03)


@pytest.mark.parametrize(
    ("waveform", "wave", "colour"),
    [("cosine", np.cos, 0), ("cosine", np.cos, 1), ("triangle", signals.triangle, 0),
     ("learn", np.cos, 0)],
)  # fmt: skip
def test_two_sigma_bands_cover_the_truth_about_95_percent_of_the_time(waveform, wave, colour):
    phase = np.array([swaying(9), swaying(23.7) + 1])
    amplitude = np.array([1 + 0.2 * np.sin(0.6 * T), 1 + 0.3 * np.cos(T)])
    frequency = np.outer([9, 23.7], 1 + 0.05 * np.cos(0.9 * T))
    covered = []
    for seed in range(12):
        signal = (amplitude * wave(phase)).sum(0) + noise(0.2, seed, colour=colour)
        result = km.decompose(5 * signal, FS, waveform=waveform)
        assert len(result) == 2
        errors = [
            (result.amplitude - 5 * amplitude) / result.amplitude_std,
            np.angle(np.exp(1j * (result.phase - phase))) / result.phase_std,
            (result.frequency - frequency) / result.frequency_std,
        ]
        covered.append(np.mean(np.abs(errors) < 2, axis=(1, 2)))
    # The curves of twelve fits hold some 200 independent errors, so a share is good to 1.5%.
    np.testing.assert_array_less(0.9, np.mean(covered, axis=0))
    np.testing.assert_array_less(np.mean(covered, axis=0), 0.995)


def test_the_bands_widen_in_a_gap():
    signal = np.where(np.abs(T - 5) < 0.6, np.nan, MODES.sum(0) + noise(0.1))
    std = km.decompose(signal, FS, waveform="triangle").phase_std
    assert (std[:, 5000] > std[:, 2500]).all()


@pytest.mark.parametrize("gap", [False, True])
def test_a_long_record_keeps_its_waves_and_a_brief_faint_one(gap):
    n, rng = np.arange(140_000), np.random.default_rng(0)
    phase = 0.05 * n + 40 * np.sin(n / 9000)
    wave = (1 + 0.3 * np.sin(n / 15_000)) * (np.cos(phase) + 0.3 * np.sin(2 * phase))
    brief = np.pad(np.hanning(800) ** 0.5, (90_000, 49_200)) * np.cos(
        2.3 * n + (n - 9e4) ** 2 / 8e3
    )
    signal = wave + 0.09 * brief + rng.normal(0, 0.05, n.size)
    signal[40_000 : 40_000 + 700 * gap] = np.nan
    result = km.decompose(signal)
    assert len(result) == 2, result
    known = np.isfinite(signal)
    assert np.std((result.modes[0] - wave)[known]) < 0.003
    assert np.std(result.modes[1] - 0.09 * brief) < 0.4 * np.std(0.09 * brief)
