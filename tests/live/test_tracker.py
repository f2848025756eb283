"""`Tracker`, from real decompositions."""

import copy
import pickle
from functools import cache

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from scipy.signal import lfilter

import kernelmodes as km
import lifelike
import signals
import streams
from kernelmodes.live import tracker as tracking

FS, FIRST, COUNT = 500.0, 4000, 20_000
N = np.arange(COUNT)
LATE = slice(14_000, None)
FIELDS = "t", "modes", "amplitude", "phase", "frequency", "active", "trend", "residual"
FIELDS += "expected", "expected_std"


@cache
def learned(seed=0):
    stream = streams.wandering(seed, COUNT)
    return stream, km.decompose(stream.signal[:FIRST], FS, max_modes=2)


def tracked(signal, first=FIRST, **options):
    return km.Tracker(km.decompose(signal[:first], **options)).update(signal[first:])


def late_errors(now, modes):
    """Each row against the true mode in the same row."""
    found, true = now.modes[: len(modes), LATE.start - FIRST :], modes[:, LATE]
    return np.linalg.norm(found - true, axis=1) / np.linalg.norm(true, axis=1)


def with_a_tone(signal):
    return signal + 0.7 * np.cos(1.9 * N) * (N > 6000)


@pytest.mark.parametrize("seed", range(4))
def test_wandering_waves_are_followed_with_honest_deviations(seed):
    stream, result = learned(seed)
    later = stream.signal[FIRST:]
    now = km.Tracker(result).update(later)
    assert now.modes.shape == (2, later.size) and now.active.all()
    assert signals.errors(now.modes, stream.modes[:, FIRST:]).max() < 0.09
    assert np.median(np.abs(now.frequency / (FS * stream.frequency[:, FIRST:]) - 1)) < 0.005
    assert 0.94 < np.mean(np.abs(later - now.expected) < 2 * now.expected_std) < 0.97
    np.testing.assert_allclose(now.modes.sum(0) + now.trend + now.residual, later, atol=1e-12)
    np.testing.assert_allclose(now.t, N[FIRST:] / FS, rtol=1e-14)
    steps = now.phase[:, 0] - result.phase[:, -1]
    np.testing.assert_allclose(steps, 2 * np.pi * stream.frequency[:, FIRST], atol=0.1)


def test_no_value_depends_on_a_later_sample():
    stream, result = learned()
    signal = with_a_tone(stream.signal)[FIRST:]
    whole = km.Tracker(result).update(signal)
    other = km.Tracker(result).update(np.r_[signal[:5000], 9 - signal[5000:]])
    for name in FIELDS:
        known = 5000 + name.startswith("expected")
        one, two = (np.atleast_2d(getattr(x, name))[:3, :known] for x in (whole, other))
        np.testing.assert_array_equal(one, two)


def test_chunks_and_pickles_change_no_bit():
    stream, result = learned()
    signal = with_a_tone(stream.signal - stream.modes[0] * (N > 9000))[FIRST:]
    signal[1000:1300] = np.nan
    signal[7000:7100] *= 1e6
    assert_the_same_in_chunks(result, signal, 3)


def assert_the_same_in_chunks(result, signal, modes):
    whole, tracker = km.Tracker(result).update(signal), km.Tracker(result)
    assert len(whole.modes) >= modes
    cuts = np.r_[0, 0, 1, 2, np.sort(np.random.default_rng(0).integers(2, signal.size, 60))]
    for first, last in zip(cuts, [*cuts[1:], signal.size], strict=True):
        now = tracker.update(signal[first:last])
        for name in FIELDS:
            own = np.atleast_2d(getattr(now, name))
            wanted = np.atleast_2d(getattr(whole, name))[:, first:last]
            np.testing.assert_array_equal(own, wanted[: len(own)])
        assert not whole.active[len(now.modes) :, first:last].any()
        tracker = pickle.loads(pickle.dumps(tracker))


def test_its_state_does_not_grow():
    tracker, sizes = km.Tracker(learned()[1]), []
    for chunk in np.split(streams.wandering(0, 200_000).signal, 5):
        tracker.update(chunk)
        sizes.append(len(pickle.dumps(tracker)))
    assert max(sizes) < 1.05 * sizes[0]


@pytest.mark.parametrize("seed", range(3))
def test_a_new_mode_gets_the_next_row_and_a_lost_one_keeps_its_own(seed):
    stream, result = learned(seed)
    new = (np.cos(0.9 * N) + 0.6 * np.cos(1.8 * N + 1)) * (N > 6000)
    away = (N > 8000) & (N < 11_000)
    now = km.Tracker(result).update((stream.signal + new - stream.modes[1] * away)[FIRST:])
    assert len(now.modes) == 3
    assert late_errors(now, np.vstack([stream.modes, new])).max() < 0.12
    for row, absent in (1, slice(9000 - FIRST, 11_000 - FIRST)), (2, slice(6000 - FIRST)):
        assert not now.active[row, absent].any() and not now.modes[row, absent].any()
        assert np.isnan(now.frequency[row, absent]).all() and not np.ptp(now.phase[row, absent])


HARMS = {
    "a step": lambda x, rng: x + 4 * (N > 8000),
    "a huge step": lambda x, rng: x + 1e7 * (N > 8000),
    "garbage": lambda x, rng: np.where(abs(N - 8000) < 500, rng.normal(0, 30, COUNT), x),
    "huge garbage": lambda x, rng: np.where(abs(N - 8000) < 500, rng.normal(0, 1e20, COUNT), x),
    "overflow": lambda x, rng: np.where(abs(N - 8000) < 50, 1e308, x),
    "clicks": lambda x, rng: x + rng.normal(0, 50, COUNT) * (rng.random(COUNT) < 0.01),
    "a stuck value": lambda x, rng: np.where(abs(N - 8000) < 200, 9999, x),
    "silence": lambda x, rng: np.where(abs(N - 8000) < 1000, 0, x),
    "a long gap": lambda x, rng: np.where(abs(N - 8000) < 2000, np.nan, x),
    "half missing": lambda x, rng: np.where(rng.random(COUNT) < 0.5, np.nan, x),
}


@pytest.mark.parametrize("harm", HARMS)
@pytest.mark.parametrize("seed", range(2))
def test_the_modes_are_back_in_their_rows_after(harm, seed):
    stream, result = learned(seed)
    now = km.Tracker(result).update(HARMS[harm](stream.signal, np.random.default_rng(0))[FIRST:])
    assert late_errors(now, stream.modes).max() < 0.12
    assert np.isfinite([now.trend, now.expected, now.expected_std, *now.modes, *now.phase]).all()


def test_it_stays_finite_and_recovers_whatever_came_before():
    stream, result = learned()
    for seed in range(20):
        rng, tracker = np.random.default_rng(seed), km.Tracker(result)
        for size in 10.0 ** rng.choice([-6, 0, 3, 12, 25], 6):
            n = np.arange(rng.integers(1, 3000))
            kinds = (
                rng.normal(size=n.size),
                n * np.nan,
                n**0,
                n,
                np.cos(rng.random() * n),
                n % 50 < 1,
            )
            now = tracker.update(size * kinds[rng.integers(6)])
            assert np.isfinite([now.trend, now.expected, now.expected_std, *now.modes]).all()
        assert tracker.update(stream.signal).residual[LATE].std() < 0.25


def test_in_a_gap_the_modes_go_on_and_the_expected_sample_fades_to_the_level():
    stream, result = learned()
    now = km.Tracker(result).update(np.full(8000, np.nan))
    assert np.isnan(now.residual).all() and now.active.all()
    assert signals.errors(now.modes[:, :40], stream.modes[:, FIRST : FIRST + 40]).max() < 0.35
    assert np.ptp(now.expected[-200:]) < 0.05 * np.ptp(now.expected[:200])
    assert now.expected_std[-1] > stream.modes.sum(0).std() * 0.7


def test_a_wave_that_leaps_in_frequency_or_size_keeps_its_row():
    noise = np.random.default_rng(0).normal(0, 0.1, COUNT)
    mode = np.cos(np.cumsum(0.4 + 0.06 * (N > 7000))) * (1 + 9 * (N > 10_000))
    now = tracked(mode + noise)
    assert len(now.modes) == 1 and late_errors(now, mode[None]) < 0.01


def test_waves_that_cross_keep_their_rows():
    modes = np.array([np.cos(0.1 * N + 5e-6 * N**2), 0.7 * np.cos(0.3 * N - 5e-6 * N**2)])
    now = tracked(modes.sum(0) + np.random.default_rng(0).normal(0, 0.1, COUNT))
    assert len(now.modes) == 2 and late_errors(now, modes).max() < 0.07


@pytest.mark.parametrize("apart", [0.01, 0.03, 0.1])
def test_a_line_does_not_swallow_a_tone_that_starts_beside_it(apart):
    modes = np.array([np.cos(N), 0.8 * np.cos((1 + apart) * N) * (N > 5000)])
    now = tracked(modes.sum(0) + np.random.default_rng(0).normal(0, 0.2, COUNT))
    assert len(now.modes) == 2 and late_errors(now, modes).max() < 0.08


def test_a_harmonic_that_appears_joins_its_wave():
    mode = np.cos(0.2 * N) + 0.4 * np.cos(0.6 * N + 1) * (N > 7000)
    now = tracked(mode + np.random.default_rng(0).normal(0, 0.1, COUNT))
    assert len(now.modes) == 1 and late_errors(now, mode[None]) < 0.03


@pytest.mark.parametrize("size", [1e-150, 1, 1e150])
def test_lines_without_noise_are_followed_exactly_at_any_scale(size):
    modes = np.array([np.cos(0.1 * N), 0.5 * np.cos(0.77 * N)])
    now = tracked(size * modes.sum(0))
    np.testing.assert_allclose(now.modes / size, modes[:, FIRST:], atol=1e-7)


def test_a_known_waveform_is_kept():
    mode = signals.triangle(0.07 * N + 3 * np.sin(N / 2000))
    now = tracked(mode + np.random.default_rng(0).normal(0, 0.05, COUNT), waveform="triangle")
    np.testing.assert_allclose(now.modes, now.amplitude * signals.triangle(now.phase), atol=0.005)
    assert late_errors(now, mode[None]) < 0.03


@pytest.mark.parametrize("exponent", [0, 1, 2])
def test_noise_gets_no_mode(exponent):
    noise = signals.coloured_noise(0, exponent, 200_000)
    assert not tracked(noise, frequency_range=(0.49, 0.5)).active.any()


def test_a_constant_is_its_own_trend():
    now = tracked(np.full(1000, 7.0), 100)
    assert now.modes.shape == (0, 900)
    np.testing.assert_allclose(now.trend, 7, rtol=1e-12)


def test_a_rhythm_is_followed_nearly_as_well_as_by_the_best_filter_and_let_go_when_it_stops():
    rng, pole = np.random.default_rng(0), np.exp(0.3j - 0.015)
    rhythm = lfilter([1], [1, -pole], rng.normal(0, 0.17, (40_000, 2)) @ [1, 1j]).real
    rhythm[20_000:30_000] = 0
    signal = rhythm + rng.normal(0, 1, rhythm.size)
    result = km.decompose(signal[:8000])
    now = km.Tracker(result).update(signal[8000:])
    step, covariance = np.array([[pole.real, -pole.imag], [pole.imag, pole.real]]), np.eye(2)
    for _ in range(500):  # the steady Kalman filter that knows the truth
        covariance = step @ covariance @ step.T + 0.17**2 * np.eye(2)
        covariance -= np.outer(covariance[0], covariance[0]) / (covariance[0, 0] + 1)
    assert np.std(now.modes[0, :12_000] - rhythm[8000:20_000]) < 1.07 * np.sqrt(covariance[0, 0])
    assert not now.active[0, 19_000:22_000].any() and now.active[0, 25_000:].all()
    assert_the_same_in_chunks(result, signal[8000:12_000], 1)


@pytest.mark.parametrize("seed", range(2))
def test_uneven_beats_are_followed_and_counted(seed):
    scene = lifelike.uneven_beats(seed)
    first = scene.signal.size // 3
    result = km.decompose(scene.signal[:first], t=scene.t[:first])
    now, true = km.Tracker(result).update(scene.signal[first:]), scene.modes[0, first:]
    row = np.linalg.norm(now.modes - true, axis=1).argmin()
    assert np.linalg.norm(now.modes[row] - true) < 0.25 * np.linalg.norm(true)
    assert (np.diff(now.phase[row]) >= 0).all()
    high = np.abs(true) > 0.6 * np.abs(true).max()
    beats = np.count_nonzero(np.diff(np.flatnonzero(high)) > 30) + 1
    assert np.ptp(now.phase[row]) / (2 * np.pi) == pytest.approx(beats, abs=2)
    assert_the_same_in_chunks(result, scene.signal[first:][:3000], 1)


def test_it_goes_on_from_a_part_a_saved_file_or_a_result_that_ends_in_a_gap(tmp_path):
    stream, result = learned()
    result.save(tmp_path / "first.npz")
    gapped = np.where(N < FIRST - 50, stream.signal, np.nan)[:FIRST]
    starts = [
        (result.between(None, 3000 / FS), 3000),
        (km.load(tmp_path / "first.npz"), FIRST),
        (km.decompose(gapped, FS, max_modes=2), FIRST),
    ]
    for start, first in starts:
        now = km.Tracker(start).update(stream.signal[first : first + 500])
        assert now.t[0] == pytest.approx(first / FS)
        assert signals.errors(now.modes, stream.modes[:, first : first + 500]).max() < 0.15


def test_it_goes_on_from_a_long_record():
    signal = np.cos(0.3 * np.arange(81_000))
    result = km.decompose_long(signal[:80_000], waveform="cosine", block=30_000)
    now = km.Tracker(result).update(signal[80_000:])
    np.testing.assert_allclose(now.modes[0], signal[80_000:], atol=1e-4)


def test_the_times_of_dates_go_on_in_seconds():
    hours = pd.date_range("2024-01-01", periods=480, freq="h")
    daily = np.cos(2 * np.pi * np.arange(482) / 24)
    now = km.Tracker(km.decompose(pd.Series(daily[:480], hours))).update(daily[480:])
    np.testing.assert_allclose(now.t, [480 * 3600, 481 * 3600])
    np.testing.assert_allclose(now.frequency, 1 / 86_400, rtol=1e-6)


@pytest.mark.parametrize(
    "form",
    [
        float,
        int,
        np.float32,
        np.array,
        lambda x: [x],
        lambda x: [[x]],
        lambda x: pd.Series([x]),
        xr.DataArray,
    ],
)
def test_one_sample_may_come_in_any_form(form):
    wanted = km.Tracker(learned()[1]).update(np.array([5.0]))
    now = km.Tracker(learned()[1]).update(form(5))
    np.testing.assert_array_equal(now.modes, wanted.modes)
    assert not any(getattr(now, name).flags.writeable for name in FIELDS)


@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_the_dates_of_a_frame_are_not_taken_for_samples(frame, count):
    values = np.arange(5.0, 5 + count)
    rows = frame({"when": pd.date_range("2024", periods=count).to_numpy(), "level": values})
    wanted = km.Tracker(learned()[1]).update(values)
    np.testing.assert_array_equal(km.Tracker(learned()[1]).update(rows).residual, wanted.residual)


@pytest.mark.parametrize(
    ("samples", "error", "words"),
    [
        ([1.0, 2.0, -np.inf], ValueError, r"\[2\] is -inf.*NaN"),
        (np.inf, ValueError, "inf"),
        (np.zeros((2, 3)), ValueError, r"shape \(2, 3\)"),
        ([[1, 2], [3]], ValueError, "lengths"),
        (1j, TypeError, "complex"),
        (["a"], TypeError, "not numbers"),
        (None, TypeError, "None"),
        (pd.DataFrame({"a": [1.0], "b": [2.0]}), ValueError, "2 columns"),
        (pl.DataFrame({"a": [1.0], "b": [2.0]}), ValueError, "2 columns"),
    ],
)
def test_bad_samples_are_refused_and_leave_it_as_it_was(samples, error, words):
    tracker = km.Tracker(learned()[1])
    before = pickle.dumps(tracker)
    with pytest.raises(error, match=words):
        tracker.update(samples)
    assert pickle.dumps(tracker) == before


def test_a_long_call_that_is_interrupted_leaves_it_as_it_was(monkeypatch):
    def interrupted(state, samples):
        follow(state, samples[:1000])
        raise KeyboardInterrupt

    stream, result = learned()
    tracker, follow = km.Tracker(result), tracking.follow
    before = pickle.dumps(copy.copy(tracker))
    monkeypatch.setattr(tracking, "follow", interrupted)
    with pytest.raises(KeyboardInterrupt):
        tracker.update(stream.signal)
    assert pickle.dumps(tracker) == before


def test_what_it_cannot_go_on_from_is_refused():
    t = np.sort(np.random.default_rng(0).uniform(0, 300, 300))
    with pytest.raises(ValueError, match=r"uneven times.*even grid"):
        km.Tracker(km.decompose(np.cos(t / 3), t=t))
    with pytest.raises(TypeError, match=r"ndarray.*decompose"):
        km.Tracker(t)
    for samples in 1, 5:
        with pytest.raises(ValueError, match="at least 16"):
            km.Tracker(learned()[1].between(None, (samples - 0.5) / FS))
    with pytest.raises(ValueError, match="another version"):
        km.Tracker.__new__(km.Tracker).__setstate__((0,))
