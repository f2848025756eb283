"""Short, sparse and crowded records; hints; the evidence, the noise and the doubts."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter, welch
from tones import FS, T, assert_modes, frequencies, noise, swaying, tone

import kernelmodes as km
import lifelike
import signals

SECOND = T[:1000]


@pytest.mark.parametrize("cycles", [2, 2.7, 3, 4.4, 5.2, 6])
@pytest.mark.parametrize("shift", [0.4, 2])
def test_a_few_cycles_of_a_sine_are_a_mode(cycles, shift):
    wave = np.sin(2 * np.pi * cycles * SECOND + shift)
    assert_modes(km.decompose(wave, FS), [wave], 1e-6)


@pytest.mark.parametrize("cycles", [0.6, 1.3])
def test_a_wave_of_under_two_cycles_goes_to_the_trend(cycles):
    wave = np.sin(2 * np.pi * cycles * SECOND + 0.4)
    result = km.decompose(wave + noise(0.01, size=wave.size), FS)
    assert len(result) == 0
    np.testing.assert_allclose(result.trend, wave, atol=0.02)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "family", [lifelike.few_cycles, lifelike.sparse, lifelike.tones, lifelike.ringdown]
)
def test_lifelike_lines_are_solved(family, seed):
    scene = family(seed)
    assert_modes(km.decompose(scene.signal, t=scene.t, **scene.options), scene.modes, scene.limit)


@pytest.mark.parametrize("memory", [0, 0.7, 1])
def test_short_noise_rarely_has_a_mode(memory):
    assert sum(len(km.decompose(lifelike.short_noise(seed, memory))) for seed in range(40)) <= 2


def test_tones_a_cycle_and_a_half_apart_are_two_modes():
    modes = [tone(40), 0.6 * tone(40.15)]
    assert_modes(km.decompose(sum(modes) + noise(0.05), FS), modes, 0.02)


@pytest.mark.parametrize("seed", [0, 2, 3, 13, 17])
def test_a_ring_down_needs_no_option(seed):
    scene = lifelike.ringdown(seed)
    result = km.decompose(scene.signal, t=scene.t)
    assert len(result) == len(scene.modes), result
    assert (signals.errors(result.modes, scene.modes) < scene.limit).all()


def test_more_than_forty_lines_are_found():
    rates = 20 + np.cumsum(np.random.default_rng(0).uniform(3, 9, 60))
    modes = [tone(x, T[:2000]) for x in rates]
    result = km.decompose(sum(modes) + noise(0.05, size=2000), FS, waveform="cosine")
    assert frequencies(result) == pytest.approx(rates, abs=0.01)


def test_monthly_figures_with_dates_have_a_period_of_one_year():
    season = np.tile([-3, -2, 0, 1, 1, 0, -1, 0, 1, 0, 1, 2.0], 4)
    signal = 50 + np.arange(48) / 10 + season + noise(0.3, size=48)
    result = km.decompose(signal, t=pd.date_range("2020", periods=48, freq="MS"))
    assert_modes(result, [season], 0.2)
    assert frequencies(result) == pytest.approx([1 / 365.2425 / 86400], rel=1e-3)


def test_a_day_inside_a_week_is_two_modes():
    hour = 2 * np.pi * np.arange(6 * 168)
    week = np.cos(hour / 168) + 0.5 * np.cos(2 * hour / 168 + 1)
    day = 1.5 * np.cos(hour / 24) + 0.6 * np.sin(2 * hour / 24)
    assert_modes(km.decompose(week + day + noise(0.1, size=hour.size)), [week, day], 0.05)


def test_a_lasting_jump_is_a_step_of_the_trend():
    day = np.arange(300)
    level, week = 20 + 6.0 * (day >= 170), np.cos(2 * np.pi * day / 7)
    result = km.decompose(level + week + noise(0.2, size=day.size))
    assert_modes(result, [week], 0.1)
    np.testing.assert_allclose(result.trend, level, atol=0.15)


def test_a_steady_tone_keeps_its_count_of_cycles_across_a_gap():
    signal = np.where(np.abs(T - 5) < 2, np.nan, tone(4.219) + noise(0.02))
    assert frequencies(km.decompose(signal, FS)) == pytest.approx([4.219], abs=1e-3)


def test_the_trend_stays_near_the_data_past_the_last_sample():
    signal = np.append(lifelike.few_cycles(3).signal, np.full(100, np.nan))
    assert np.abs(km.decompose(signal).trend - np.nanmean(signal)).max() < np.ptp(signal[:-100])


@pytest.mark.parametrize(
    "wave",
    [
        np.cos(2 * np.pi * 12 / np.log(100) * 100 ** (T[:8000] / 8)),
        np.clip((0.7 + T[:8000] / 8) * np.sin(2 * np.pi * 3.65 * T[:8000]), -1, 1),
    ],
    ids=["a sweep over two decades", "a clipped sine that swells"],
)
def test_a_clean_wave_that_no_first_fit_follows_is_one_mode(wave):
    assert_modes(km.decompose(wave), [wave], 0.1)


def test_a_guess_stays_on_a_faint_tone_beside_a_loud_one():
    faint = 0.05 * tone(43)
    assert_modes(km.decompose(tone(40) + faint + noise(0.05), FS, guess=43), [faint], 0.15)


def test_the_range_looks_past_loud_tones():
    crowd = sum(tone(x) for x in np.random.default_rng(0).uniform(100, 480, 50))
    faint = 0.05 * tone(43)
    result = km.decompose(
        crowd + faint + noise(0.05), FS, waveform="cosine", frequency_range=(20, 60)
    )
    assert_modes(result, [faint], 0.15)


def test_too_wide_a_search_is_refused_with_a_range_that_works():
    scene = lifelike.sparse(0)
    with pytest.raises(ValueError, match=r"ends at 5000 .* below [56]\d\d"):
        km.decompose(scene.signal, t=scene.t, frequency_range=(0.5, 5000))


@pytest.mark.parametrize("gain", [100, 400])
def test_the_evidence_of_a_faint_tone_is_its_gain_less_the_search(gain):
    size = 2 * np.sqrt(gain / T.size)
    found = [km.decompose(size * tone(313) + noise(1, seed), FS)[0].evidence for seed in range(8)]
    assert 0.7 * gain < np.mean(found) < gain - 5


@pytest.mark.parametrize("memory", [0, 0.9])
def test_the_noise_density_is_welchs_without_the_modes(memory):
    hiss = 3 * lfilter([1], [1, -memory], noise(1))
    rates, density = welch(hiss, FS, nperseg=100, detrend=False)
    result = km.decompose(hiss + 20 * tone(170), FS)
    np.testing.assert_allclose(result.noise_density(rates[3:-1]), density[3:-1], rtol=0.3)
    with pytest.raises(ValueError, match=r"600 Hz.*500 Hz"):
        result.noise_density([600])


DAYS = np.sort(np.random.default_rng(0).choice(900, 200, False)) + noise(1e-3, size=200)
DOUBTFUL = {
    "each cycle": lambda: km.decompose(
        np.sign(np.sin(50 * T)) + noise(0.02), FS, waveform="triangle"
    ),
    "Nyquist": lambda: km.decompose(np.cos(2 * np.pi * (200 * T + 24 * T**2)) + noise(0.02), FS),
    "guess": lambda: km.decompose(tone(30) + noise(0.02), FS, guess=[30, 171]),
    "alias": lambda: km.decompose(
        tone(1.31, DAYS) + noise(0.3, 1, 200), t=DAYS, frequency_range=(0.05, 3)
    ),
}


@pytest.mark.parametrize("word", DOUBTFUL)
def test_a_doubt_names_its_cause_and_is_in_the_repr(word):
    result = DOUBTFUL[word]()
    assert any(word in x for x in result.doubts), result
    assert all(x in repr(result) for x in result.doubts)


def test_plain_signals_raise_no_doubt():
    assert km.decompose(signals.triangle(swaying(9)) + tone(61) + noise(0.1), FS).doubts == ()


def test_bursts_of_samples_show_harmonics_above_the_mean_nyquist_frequency():
    rng = np.random.default_rng(4)
    nights = np.sort(rng.choice(45, 30, replace=False))[:, None] + rng.uniform(0, 0.05, (30, 1))
    t = (nights + np.arange(36) / 144).ravel()
    phase = 2 * np.pi * t / 0.77
    dips = -np.exp(28 * (np.cos(phase) - 1)) - np.exp(-28 * (np.cos(phase) + 1)) / 2
    result = km.decompose(dips + noise(0.02, size=t.size), t=t)
    assert frequencies(result) == pytest.approx([1 / 0.77], rel=1e-4)
    assert np.std(result.residual) < 0.022


def test_a_faint_tone_at_half_the_frequency_is_no_fundamental():
    modes = [0.05 * tone(20), tone(40)]
    assert_modes(km.decompose(sum(modes) + noise(0.02), FS), modes, 0.05)


def test_eclipses_seen_by_night_are_one_line_and_no_knocks():
    rng = np.random.default_rng(8)
    nights = np.sort(rng.choice(45, 30, replace=False))
    t = (nights[:, None] + rng.uniform(0, 0.05, (30, 1)) + np.arange(36) / 144).ravel()
    period = rng.uniform(0.55, 0.95)
    turns = t / period + rng.random()
    light = sum(
        -depth * np.exp(-((((turns - place + 0.5) % 1 - 0.5) / 0.03) ** 2) / 2)
        for place, depth in ((0, 0.5), (0.5, 0.25))
    )
    result = km.decompose(light + rng.normal(0, 0.01, t.size), t=t)
    assert frequencies(result) == pytest.approx([1 / period], rel=1e-3)
