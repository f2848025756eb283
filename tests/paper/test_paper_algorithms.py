"""Algorithms 2 to 7 from start to end, with the joint fit out of reach."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from tones import assert_modes

import kernelmodes as km
import signals
from kernelmodes._native import kernels
from kernelmodes.cli import main
from kernelmodes.model.record import Samples
from kernelmodes.model.waveform import COSINE
from kernelmodes.paper import method
from kernelmodes.paper.algorithm4_segments import lowest_segments
from kernelmodes.paper.algorithm6_grouping import group_by_rule, join
from kernelmodes.paper.energy import Energy
from kernelmodes.paper.ridge import Ridge
from kernelmodes.paper.sweeps import State, refine_peeled

T = np.arange(3000) / 1000
TICKS = np.arange(3000.0)
TWO = np.array([np.cos(2 * np.pi * (30 * T + T**2)), (0.5 + T / 10) * np.cos(2 * np.pi * 77 * T)])
NOISE = np.random.default_rng(0).standard_normal(T.size)


@pytest.fixture(autouse=True)
def no_joint_fit(monkeypatch):
    def refuse(*_):
        raise AssertionError("the joint fit was called")

    for name in ("joint_step", "adapt_curves", "choose_curves"):
        monkeypatch.setattr(kernels, name, refuse)


def solve(case, **options):
    return km.decompose(case.signal, t=case.t, waveform=case.waveform, method="paper", **options)


def paper(signal, **options):
    return km.decompose(signal, 1000, **{"method": "paper", "waveform": "cosine"} | options)


def test_the_default_method_cannot_run_here():
    with pytest.raises(AssertionError, match="joint fit"):
        km.decompose(TWO.sum(0), 1000)


@pytest.mark.parametrize(
    ("name", "whole", "inner"), [("triangle", 5.47e-4, 1e-8), ("ekg", 4.61e-2, 1.8e-4)]
)
def test_algorithm_2_is_within_the_papers_least_errors(name, whole, inner, monkeypatch):
    monkeypatch.delattr(method, "peel_segments")
    case = signals.paper(name)
    result = solve(case)
    assert_modes(result, case.modes, whole)
    assert_modes(result, case.modes, inner, np.abs(case.t) <= 1 / 3)


def test_algorithm_3_learns_the_waveforms(monkeypatch):
    monkeypatch.delattr(method, "peel_segments")
    case = signals.paper("unknown")
    assert_modes(solve(case), case.modes, [6.5e-3, 3.83e-4, 3.94e-4])


def test_algorithm_3_takes_harmonics_beyond_the_papers_sixteen():
    phase = 2 * np.pi * (12 * T + T**2 / 10)
    wave = np.cos(phase) + 0.3 * np.sin(2 * phase) + 0.2 * np.cos(21 * phase)
    assert_modes(paper(wave, waveform="learn"), [wave], 1e-4)


@pytest.mark.parametrize(("name", "vanishing"), [("crossing", 2), ("crossing2", 0)])
def test_algorithm_7_follows_modes_that_cross_and_vanish(name, vanishing):
    case = signals.paper(name, seed=1)
    result = solve(case, alpha=25)
    assert_modes(result, case.modes, 0.063)
    assert not result.active[vanishing, case.t > 0].any()
    assert_allclose(result.noise_std, 0.5, rtol=0.03)


def test_the_peeling_loop_mends_a_rough_start():
    samples, phase = Samples(TICKS, TWO[0], TICKS[-1], True), 2 * np.pi * (30 * T + T**2)
    rough = Ridge(TICKS, np.gradient(phase), phase + 0.5 * np.sin(2 * T), np.full(T.size, 0.5))
    start = State.of(samples, [rough[::20].mode(COSINE, samples, 25)], None)
    assert start.variance > 0.1
    assert refine_peeled(start, 25).variance < 1e-4


def test_a_fragment_is_extended_beyond_the_octave_where_it_is_lowest():
    phase = 0.05 * TICKS + 4e-5 * TICKS**2  # from 0.05 to 0.29 radians a sample
    signal = 2 * np.cos(phase) + np.cos(1.3 * TICKS)
    (found,) = lowest_segments(Energy(Samples(TICKS, signal, TICKS[-1], True), [], 25, 0.01))
    assert found.rates[-1] > 0.28 and found.rates[0] < 0.1
    inner = found[(found.times > 1000) & (found.times < 2700)]
    assert_allclose(inner.rates, 0.05 + 8e-5 * inner.times, rtol=0.02)


def test_a_segment_is_cut_where_the_phase_jumps():
    signal = np.cos(0.3 * TICKS + np.pi * (TICKS > 1400))
    found = lowest_segments(Energy(Samples(TICKS, signal, TICKS[-1], True), [], 25, 0.01))
    first, second = sorted(found, key=lambda x: x.start)
    assert first.start == 0 and 1200 < first.stop <= 1400 <= second.start < 1600


def arm(slope, start, stop):
    times = np.arange(start, stop, 20.0)
    since = times - 1500
    return Ridge(times, 0.3 + slope * since, 0.3 * since + slope * since**2 / 2, 1 + 0 * times)


def test_the_rule_goes_straight_through_a_crossing_and_drops_the_merged_ridge():
    arms = [arm(x, *ends) for ends in ((0, 900), (2100, 3000)) for x in (5e-5, -5e-5)]
    segments = [*arms, arm(0, 1300, 1700)]
    assert group_by_rule(segments, 25, np.inf) == [[0, 2], [1, 3]]
    assert len(group_by_rule(segments, 25, 0.3)) == 5  # More arms may yet be found.


def test_a_bridge_takes_its_count_of_cycles_from_the_signal():
    x = ((TICKS - 1500) / 700).clip(-1, 1)
    phase = 0.3 * (TICKS - 1500) + 2 * np.pi * (8 + 15 * x - 10 * x**3 + 3 * x**5) / 16
    samples = Samples(TICKS, np.cos(phase), TICKS[-1], True)
    found = join([arm(0, 0, 900), arm(0, 2100, 3000)], samples, 25)
    assert_allclose(found.phases, np.interp(found.times, TICKS, phase), atol=0.2)


def test_group_gets_the_segments_once_before_any_mode_is_joined():
    case, calls = signals.paper("crossing"), []

    def rising(segments):
        calls.append(segments)
        return [[i for i, x in enumerate(segments) if x.frequency[-1] > 1.5 * x.frequency[0]]]

    result = solve(case, group=rising)
    (segments,) = calls
    assert len(segments) >= 5 and max(np.ptp(x.times) for x in segments) < 1.2
    first = min(segments, key=lambda x: x.frequency[0])
    assert_allclose(np.median(first.amplitude), np.interp(-0.5, case.t, case.amplitude[0]), 0.1)
    truth = np.gradient(case.phase[0], case.t) / (2 * np.pi)
    assert len(result) == 1
    assert_allclose(result.frequency[0, [2000, 9000]], truth[[2000, 9000]], rtol=0.02)


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (3, "list of segment"),
        ([[7]], "0 to 1"),
        ([[0], [0]], "two places"),
        ([[0, 1]], "same time"),
    ],
)
def test_a_bad_grouping_is_named(answer, words):
    with pytest.raises((TypeError, ValueError), match=words):
        paper(TWO.sum(0), group=lambda _: answer)


@pytest.mark.parametrize("scale", [1e-150, 1e150])
def test_units_a_trend_gaps_and_uneven_times_do_not_matter(scale):
    trend, kept = 40 + 10 * np.sin(2 * T), np.random.default_rng(1).random(T.size) > 0.1
    signal = np.where(np.abs(T - 1.5) < 0.1, np.nan, TWO.sum(0) + trend)
    result = km.decompose(scale * signal[kept], t=60 * T[kept], waveform="cosine", method="paper")
    assert len(result) == 2
    assert_allclose(result.modes / scale, TWO[:, kept], atol=1e-4)
    assert_allclose(result.trend / scale, trend[kept], atol=1e-4)


@pytest.mark.parametrize("signal", [NOISE, NOISE.cumsum(), np.ones(40), T, TWO[0, :16]])
def test_noise_a_constant_and_a_few_samples_have_no_mode(signal):
    assert len(paper(signal, waveform="learn")) == 0


def test_close_tones_widen_the_window_or_are_reported():
    tones = np.cos(2 * np.pi * np.outer([100, 112], T))
    assert_modes(paper(tones.sum(0)), tones, 1e-6)
    with pytest.warns(RuntimeWarning, match="alpha"):
        assert not paper(tones.sum(0), alpha=25).converged


def test_the_result_is_ordinary_but_has_no_error_bars(tmp_path):
    result = paper(TWO.sum(0) + 0.1 * NOISE, max_modes=1)
    assert_modes(result, TWO[:1], 0.02)
    result.save(tmp_path / "result.npz")
    for own in (result, km.load(tmp_path / "result.npz")):
        assert_array_equal(own.modes, result.modes)
        assert np.isnan([own.amplitude_std, own.phase_std, own.frequency_std]).all()


def test_threads_and_batches_change_no_bit():
    signal = TWO.sum(0) + 0.1 * NOISE
    (batched,) = km.decompose_many([signal], 1000, waveform="cosine", method="paper", threads=1)
    assert len(batched) == 2
    assert_array_equal(batched.modes, paper(signal, threads=2).modes)


@pytest.mark.parametrize(
    "options",
    [{"guess": [30]}, {"waveform": km.Waveform.from_fourier([0.1, 1])}, {"method": "book"}],
)
def test_what_cannot_be_honoured_is_refused(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        paper(TWO.sum(0), **options)


def test_blocks_are_refused():
    with pytest.raises(ValueError, match='method is "paper"'):
        km.decompose_long(TWO.sum(0), 1000, method="paper")


def test_the_command_reaches_the_method(tmp_path, capsys):
    np.save(tmp_path / "two.npy", TWO.sum(0) + 0.1 * NOISE)
    assert main(["decompose", str(tmp_path / "two.npy"), "--fs", "1000", "--method", "paper"]) == 0
    assert "77.0 Hz" in capsys.readouterr().out
