"""The search as a whole: mixtures of kinds, noise that is not Gaussian, and the budget."""

import numpy as np
import pytest
from tones import FS, T, assert_modes, noise, phase_of, tone

import kernelmodes as km
import lifelike
import signals
import why
from mixtures import FLAWS, mixture


def assert_solved(scene):
    result = km.decompose(scene.signal, t=scene.t, **scene.options)
    assert len(result) == len(scene.modes), result
    errors = signals.errors(result.modes, scene.modes, np.isfinite(scene.signal))
    np.testing.assert_array_less(errors, scene.limit)
    assert all(x.evidence > 0 for x in result)


@pytest.mark.parametrize("seed", [48, 72, 79, 114, 146])
def test_a_voice_does_not_swallow_plain_modes(seed):
    assert_solved(mixture(seed))


@pytest.mark.parametrize("seed", range(FLAWS.index("gap"), 48, len(FLAWS)))
def test_a_trend_that_jumps_across_a_gap_is_no_mode(seed):
    assert_solved(mixture(seed))


@pytest.mark.parametrize("name", lifelike.SKEWED)
@pytest.mark.parametrize("count", [300, 3000, 10_000])
def test_skewed_noise_has_no_mode(name, count):
    assert len(km.decompose(lifelike.SKEWED[name](np.random.default_rng(0), count))) == 0


def test_a_season_in_rare_counts_is_found():
    means = 0.1 * (1 + 0.9 * np.cos(2 * np.pi * np.arange(6000) / 37.3))
    (mode,) = km.decompose(np.random.default_rng(0).poisson(means))
    assert 1 / mode.mean_frequency == pytest.approx(37.3, rel=0.01)


@pytest.mark.parametrize("quiet", [0.01, 0.05])
def test_quiet_before_a_blow_loses_no_tone(quiet):
    t = np.arange(8000) / 8000
    since = np.maximum(t - quiet, 0)
    rings = [(1, 212, 9), (0.6, 587, 20), (0.3, 1141, 45)]
    modes = [x * np.exp(-decay * since) * np.sin(2 * np.pi * f * since) for x, f, decay in rings]
    signal = sum(modes) + np.random.default_rng(0).normal(0, 1e-3, t.size)
    assert_modes(km.decompose(signal, 8000), modes, 0.02)


def test_a_guessed_sweep_stays_a_sweep_beside_a_louder_tone():
    track = 9 + 4.1 * T
    sweep = 0.3 * np.cos(phase_of(lambda t: 9 + 4.1 * t))
    result = km.decompose(sweep + tone(30) + noise(0.1), FS, waveform="cosine", guess=[track])
    assert_modes(result, [sweep], 0.1)
    assert np.median(np.abs(result.frequency[0] / track - 1)) < 0.01


def test_a_sine_that_turns_into_a_slow_square_wave_is_one_mode():
    wave = np.tanh(np.exp(0.4 * T - 1) * np.sin(2 * np.pi * 2.3 * T))
    assert_modes(km.decompose(wave + noise(0.01), FS, waveform="changing"), [wave], 0.05)


@pytest.mark.parametrize("seed", [2, 7, 11, 14])
def test_a_learned_vibrato_is_one_wave_and_not_its_sidebands(seed):
    case = signals.vibrato(seed, "learn")
    assert_modes(km.decompose(case.signal, t=case.t), case.modes, 1e-5)


@pytest.mark.parametrize("seed", [3, 8])
def test_the_flanks_of_tones_that_swell_are_no_modes(seed):
    case = signals.chord(seed, "cosine")
    assert len(km.decompose(case.signal, t=case.t, waveform="cosine")) == len(case.modes)


def test_a_short_season_keeps_its_harmonic_at_the_nyquist_frequency():
    assert_solved(lifelike.few_cycles(5))


def test_sparse_times_raise_no_doubt_about_spikes():
    scene = lifelike.sparse(4)
    assert km.decompose(scene.signal, t=scene.t, **scene.options).doubts == ()


def test_a_spent_budget_gives_the_best_model_so_far_with_doubts(monkeypatch):
    monkeypatch.setattr("kernelmodes.peeling.growth.BUDGET", 1)
    drifting = 0.5 * np.cos(phase_of(lambda t: 130 + 3 * t))
    with pytest.warns(RuntimeWarning, match="budget"):
        result = km.decompose(tone(30) + drifting + noise(0.05), FS)
    assert_modes(result, [tone(30)], 0.02)
    assert any("still holds a" in x for x in result.doubts)


def test_why_blames_the_search_for_a_mode_that_it_was_kept_from(monkeypatch):
    modes = np.array([tone(30), 0.5 * tone(130)])
    scene = lifelike.Scene(T, modes.sum(0) + noise(0.05), modes, 0.05)
    assert why.explain(scene).fault == "nothing"
    monkeypatch.setattr("kernelmodes.kinds.lines.search.MOST_MODES", 1)
    monkeypatch.setattr("kernelmodes.kinds.waves.MOST_WAVES", 0)
    monkeypatch.setattr("kernelmodes.peeling.loop._MOST_FLEXIBLE", 0)
    assert why.explain(scene).fault == "the search"


def test_why_blames_the_score_for_two_sources_that_keep_step():
    modes = np.array([tone(30), 0.5 * tone(60)])
    assert (
        why.explain(lifelike.Scene(T, modes.sum(0) + noise(0.05), modes, 0.05)).fault == "the score"
    )
