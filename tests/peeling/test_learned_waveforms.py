"""`decompose` with no options: it learns each mode's waveform."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from tones import FS, T, assert_modes, beat_score, frequencies, noise, swaying, tone

import kernelmodes as km
import signals

PERIOD = np.arange(4096) * 2 * np.pi / 4096


def test_the_papers_unknown_waveforms_are_learned():
    case = signals.paper("unknown")
    assert_modes(km.decompose(case.signal, t=case.t), case.modes, [1e-3, 1e-4, 1e-4])


def test_the_papers_own_loop_learns_them_within_twice_its_table():
    case = signals.paper("unknown")
    result = km.decompose(case.signal, t=case.t, refine="microlocal")
    assert_modes(result, case.modes, 2 * np.array([6.3e-3, 3.8e-4, 3.9e-4]))


@pytest.mark.parametrize("seed", range(6))
def test_random_waveforms_are_learned_in_noise(seed):
    case = signals.drifting(seed, "learn", snr_db=20)
    assert_modes(km.decompose(case.signal, t=case.t), case.modes, 0.05)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_learned_waveform_has_mean_0_a_cosines_rms_and_its_maximum_at_0(sign):
    phase = swaying(17)
    mode = sign * 5 * (np.sin(phase) + 0.6 * np.cos(2 * phase + 1) + 0.3 * np.sin(3 * phase))
    result = km.decompose(3 + mode, FS)
    assert_modes(result, [mode], 1e-6)
    wave = result.waveforms[0](PERIOD)
    assert wave.mean() == pytest.approx(0, abs=1e-12)
    assert np.mean(wave**2) == pytest.approx(0.5)
    assert wave.argmax() == 0


@pytest.mark.parametrize("sigma", [0, 0.01, 0.5])
def test_a_cosine_stays_a_cosine(sigma):
    result = km.decompose((1 + 0.3 * np.sin(T)) * np.cos(swaying(23)) + noise(sigma), FS)
    (waveform,) = result.waveforms
    np.testing.assert_allclose(waveform(PERIOD), np.cos(PERIOD), atol=1e-6)


@pytest.mark.parametrize("sigma", [0, 0.1])
@pytest.mark.parametrize(
    ("lowest", "steady"), [(2, False), (2, True), (3, False), (5, False), (5, True)]
)
def test_a_missing_fundamental_is_inferred_from_five_harmonics(lowest, steady, sigma):
    phase = 2 * np.pi * 19 * T if steady else swaying(19)
    mode = sum(np.cos(k * phase + k**2) / np.sqrt(k) for k in range(lowest, lowest + 5))
    result = km.decompose(mode + noise(sigma), FS)
    assert frequencies(result) == pytest.approx([19], rel=0.01)
    assert_modes(result, [mode], 1e-5 + sigma / 3)


@pytest.mark.parametrize("second", [0.5, 3])
def test_the_rate_is_neither_halved_nor_doubled(second):
    mode = np.cos(swaying(19)) + second * np.cos(2 * swaying(19) + 1)
    result = km.decompose(mode + noise(0.1), FS)
    assert frequencies(result) == pytest.approx([19], rel=0.01)


@pytest.mark.parametrize("pair", [(30, 77), (40, 40 * np.sqrt(2)), (60, 70), (70, 110)], ids=str)
@pytest.mark.parametrize("sigma", [0, 0.1])
def test_two_unrelated_tones_are_two_modes(pair, sigma):
    modes = [tone(pair[0]), 0.7 * tone(pair[1])]
    assert_modes(km.decompose(sum(modes) + noise(sigma), FS), modes, 1e-6 + sigma / 3)


@pytest.mark.parametrize("multiple", [2, 3])
@pytest.mark.parametrize("cycles", [2, 8])
def test_a_near_multiple_that_slips_is_its_own_mode(multiple, cycles):
    phase = swaying(25)
    modes = [np.cos(phase), 0.5 * np.cos(multiple * phase + 2 * np.pi * cycles * T / T[-1])]
    assert_modes(km.decompose(sum(modes) + noise(0.05), FS), modes, 0.03)


@pytest.mark.parametrize(("seed", "sign"), [(0, 1), (1, -1), (2, 1)])
def test_a_jittered_ecg_in_coloured_noise_on_a_drifting_baseline_is_one_mode(seed, sign):
    case, beats = signals.ecg(seed, jitter=0.05)
    baseline = 0.5 * np.sin(0.11 * case.t) + noise(0.2, seed, case.t.size, colour=2)
    signal = case.signal + baseline + noise(0.04, seed + 9, case.t.size, colour=1)
    result = km.decompose(sign * signal, t=case.t)
    assert_modes(result, sign * case.modes, 0.25)
    assert beat_score(result[0].peak_times(), beats) >= 0.98


@pytest.mark.parametrize("seed", range(3))
def test_a_weak_beat_is_found_under_a_strong_one(seed):
    mother, strong = signals.ecg(seed, fs=500, rate=1.3, sigma=0.01)
    child, weak = signals.ecg(seed + 10, fs=500, rate=2.3, jitter=0.015, sigma=0)
    result = km.decompose(mother.signal + 0.2 * child.signal, 500, frequency_range=(0.8, 3.2))
    assert frequencies(result) == pytest.approx([1.3, 2.3], rel=0.03)
    assert beat_score(result[0].peak_times(), strong) >= 0.98
    assert beat_score(result[1].peak_times(), weak) >= 0.95


@pytest.mark.parametrize("seed", range(3))
def test_beats_are_found_among_bursts_of_noise(seed):
    case, beats = signals.ecg(seed, fs=500, rate=2.3, jitter=0.015, sigma=0.05)
    bursts = np.sin(0.9 * case.t + seed) > 0.8  # a fifth of the time, and as high as the beats
    hiss = np.convolve(noise(0.3, seed, case.t.size), np.hanning(7), "same")
    result = km.decompose(case.signal + bursts * hiss, 500)
    assert frequencies(result) == pytest.approx([2.3], rel=0.03)
    assert beat_score(result[0].peak_times(), beats) >= 0.9


@pytest.mark.parametrize("waveform", ["learn", "cosine"])
def test_gusts_of_noise_have_no_modes(waveform):
    counts = []
    for seed in range(8):
        gusts = 0.15 + (np.convolve(noise(1, seed + 50), np.hanning(400), "same") > 12)
        hiss = np.convolve(noise(1, seed), np.hanning(7), "same")
        counts.append(len(km.decompose(gusts * hiss, waveform=waveform)))
    assert counts == [0] * 8


@pytest.mark.parametrize("colour", [0, 1, 2], ids=["white", "pink", "brown"])
@pytest.mark.parametrize("waveform", ["learn", "cosine"])
@pytest.mark.parametrize("size", [300, 3000, 30_000])
def test_noise_has_no_modes(colour, waveform, size):
    results = [km.decompose(noise(1, seed, size, colour), waveform=waveform) for seed in range(8)]
    assert [len(x) for x in results] == [0] * 8


@pytest.mark.parametrize("waveform", ["learn", "cosine"])
def test_the_carbon_dioxide_record_has_a_yearly_cycle_on_a_rising_trend(waveform):
    table = pd.read_csv(Path(__file__).parents[2] / "examples" / "co2.csv")
    dates = pd.to_datetime(table["date"].astype(str), format="%Y%m%d")
    result = km.decompose(table["co2"], t=dates, waveform=waveform)
    yearly = np.array(frequencies(result)) * 365.25 * 86_400
    assert yearly == pytest.approx([1] if waveform == "learn" else [1, 2, 3], abs=0.005)
    # The cycle spans about 6 ppm, and the level rose from 315 ppm in 1958 to 371 in 2001.
    assert 1.8 < result[0].rms < 2.3
    assert result.trend[[0, -1]] == pytest.approx([315, 371.5], abs=1.5)
    assert np.nanstd(result.residual) < 0.5
    np.testing.assert_array_equal(np.isnan(result.residual), table["co2"].isna())


@pytest.mark.parametrize(
    ("count", "frequency", "wave"),
    [
        (6000, 5.7, lambda x: np.sign(np.sin(x))),
        (8000, 7.3, lambda x: np.sign(np.sin(x))),
        (6000, 7.3, lambda x: x / np.pi % 2 - 1),
    ],
    ids=["slow square", "square with aliases", "sawtooth"],
)
def test_a_wave_with_jumps_and_no_noise_is_one_mode(count, frequency, wave):
    signal = wave(2 * np.pi * frequency * np.arange(count) / 2000 + 0.1)
    result = km.decompose(signal, 2000)
    assert frequencies(result) == pytest.approx([frequency], abs=0.01)
    assert np.std(result.modes[0] - signal) < 0.15 * signal.std()
