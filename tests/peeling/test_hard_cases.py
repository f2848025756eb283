"""Signals that a simple rule takes for something else."""

import numpy as np
import pytest
from scipy.signal import chirp
from tones import FS, T, assert_modes, frequencies, noise, phase_of, swaying, tone

import kernelmodes as km
import signals


@pytest.mark.parametrize(("second", "size"), [(105, 1), (102, 0.8)])
def test_tones_under_one_ridge_are_told_apart_unaided(second, size):
    modes = [tone(100), size * tone(second)]
    assert_modes(km.decompose(sum(modes), FS), modes, 1e-5)


@pytest.mark.parametrize("seed", [27, 37, 41])
def test_a_close_tone_that_drifts_along_is_no_modulation(seed):
    case = signals.chord(seed, "cosine")
    assert_modes(km.decompose(case.signal, waveform="cosine"), case.modes, 0.06)


@pytest.mark.parametrize("seed", [3, 13, 19])
def test_modes_that_run_side_by_side_do_not_trade_parts(seed):
    case = signals.chord(seed, "cosine", None)
    assert_modes(km.decompose(case.signal, waveform="cosine"), case.modes, 1e-3)


def test_a_triangle_wave_is_not_taken_for_a_faint_overtone_of_a_slower_one():
    case = signals.chord(77, "triangle", None)  # Its frequencies are as 9 to 10.
    assert_modes(km.decompose(case.signal, waveform="triangle"), case.modes, 1e-3)


def test_a_wide_vibrato_is_one_mode_and_not_its_lines():
    mode = np.cos(2 * np.pi * 100 * T + 4 * np.sin(2 * np.pi * 5 * T))
    assert_modes(km.decompose(mode, FS), [mode], 1e-4)


@pytest.mark.parametrize("waveform", ["cosine", "triangle", "ekg"])
@pytest.mark.parametrize(("cycles", "period", "depth"), [(37, 13, 0.18), (77, 13.5, 0.17)])
def test_a_quick_vibrato_is_one_mode_and_not_its_turning_points(waveform, cycles, period, depth):
    s = np.linspace(0, 1, 4000)
    phase = phase_of(lambda s: cycles * np.exp(depth * np.cos(2 * np.pi * cycles / period * s)), s)
    mode = signals.WAVEFORMS[waveform](phase)
    assert_modes(km.decompose(mode, waveform=waveform), [mode], 1e-4)


def test_what_splines_miss_of_a_quick_tremolo_is_no_mode():
    sway = 2 * np.pi * 0.5 * T
    mode = np.exp(0.3 * np.cos(sway)) * np.cos(phase_of(lambda t: 6.2 + 0.3 * np.sin(np.pi * t)))
    assert_modes(km.decompose(mode, FS, waveform="cosine"), [mode], 1e-3)


def test_a_last_spike_is_regained_after_its_end_was_trimmed():
    case = signals.drifting(316, "ekg")
    assert_modes(km.decompose(case.signal, waveform="ekg"), case.modes, 1e-5)


def test_what_stiff_curves_miss_of_a_glide_is_no_train_of_beats():
    def glide(rng):
        middle, width = rng.uniform(0.25, 0.75), rng.uniform(0.1, 0.3)
        size = rng.choice([-1, 1]) * rng.uniform(0.4, 1)
        return lambda s: size * np.tanh((s - middle) / width)

    case = signals.drifting(312, "cosine", shape=glide)
    assert_modes(km.decompose(case.signal), case.modes, 1e-5)


def test_a_heartbeat_is_found_under_a_hum_a_hundred_times_its_height():
    case, _ = signals.ecg(jitter=0.08)
    hum = 100 * tone(50, case.t)
    assert_modes(km.decompose(case.signal + hum, t=case.t), [case.modes[0], hum], 0.04)


def test_modes_that_overlap_on_one_path_become_one():
    case = signals.crossing(316, "triangle")
    assert_modes(km.decompose(case.signal, waveform="triangle"), case.modes, 0.03)


def test_a_steady_tone_17_decibels_below_the_noise_is_found():
    assert frequencies(km.decompose(0.2 * tone(177) + noise(1), FS)) == pytest.approx([177], 1e-3)


def test_a_chirp_that_ends_near_nyquist_leaves_no_scraps():
    mode = chirp(T, 5, T[-1], 450)
    assert_modes(km.decompose(mode, FS), [mode], 1e-4)


def test_the_ringing_of_a_resampler_does_not_throw_the_end_off():
    n = np.arange(24_000)
    ringing = 0.02 * (-1.0) ** n * np.exp((n - n.size) / 15)
    hiss = np.random.default_rng(0).normal(0, 3e-5, n.size)
    result = km.decompose(chirp(n / 8000, 300, 3, 1700) + ringing + hiss)
    assert len(result) == 1
    assert np.abs(result.residual).max() < 4 * 0.02


def test_a_regular_train_of_pulses_is_a_mode_and_not_clicks():
    result = km.decompose((np.arange(T.size) % 200 == 0) + noise(0.01), FS)
    assert frequencies(result) == pytest.approx([5], rel=0.01)


def test_breathing_that_sways_a_long_ecg_is_no_mode():
    case, _ = signals.ecg(seconds=300)
    assert_modes(km.decompose(case.signal, t=case.t), case.modes, 0.03)


def test_a_guess_on_zeros_gives_no_modes():
    assert len(km.decompose(0 * T, FS, guess=50)) == 0


def test_one_far_time_is_named():
    with pytest.raises(ValueError, match=rf"t\[{T.size - 1}\]"):
        km.decompose(tone(20), t=np.append(T[:-1], 1e10))


def test_rms_leaves_out_a_gap_in_which_the_mode_is_absent():
    signal = np.cos(swaying(30) + 3 * np.sin(5 * T)) + noise(0.1)
    signal[3500:6500] = np.nan
    result = km.decompose(signal, FS, waveform="cosine")
    assert not result.active[:, 5000].any()
    np.testing.assert_allclose([x.rms for x in result], np.sqrt((result.modes**2).mean(1)), 0.01)


def test_the_papers_loop_has_error_bars_that_cover_its_errors():
    result = km.decompose(tone(40) + noise(0.2), FS, waveform="cosine", refine="microlocal")
    assert np.mean(np.abs(result.amplitude - 1) < 3 * result.amplitude_std) > 0.8
    assert np.median(result.amplitude_std) < 0.05
