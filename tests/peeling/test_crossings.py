"""Modes that cross, approach, start, stop and pause, joined by rule or by the user."""

import numpy as np
import pytest
from tones import FS, T, assert_modes, noise, phase_of, swaying, tone

import kernelmodes as km
import signals

RISING = np.cos(phase_of(lambda t: 40 + 4 * t))
FALLING = 0.7 * np.cos(phase_of(lambda t: 85 - 5 * t) + 1)
CROSSED = RISING + FALLING + noise(0.05)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", ["crossing", "crossing2"])
def test_the_papers_crossings_need_no_help(name, seed):
    case = signals.paper(name, seed)
    assert_modes(km.decompose(case.signal, t=case.t, waveform="triangle"), case.modes, 0.08)


def test_the_papers_own_loop_follows_crossings():
    case = signals.paper("crossing")
    result = km.decompose(case.signal, t=case.t, waveform="triangle", refine="microlocal")
    assert_modes(result, case.modes, 0.15)


@pytest.mark.parametrize(("waveform", "least"), [("cosine", 9), ("triangle", 9), ("learn", 8)])
def test_most_random_crossings_are_solved_at_10_decibels(waveform, least):
    solved = 0
    for seed in range(10):
        case = signals.crossing(seed, waveform)
        result = km.decompose(case.signal, t=case.t, waveform=waveform)
        solved += len(result) == 3 and signals.errors(result.modes, case.modes).max() < 0.15
    assert solved >= least


@pytest.mark.parametrize("waveform", ["cosine", "learn"])
@pytest.mark.parametrize("sigma", [0, 0.2])
def test_modes_that_cross_keep_their_identities(waveform, sigma):
    result = km.decompose(RISING + FALLING + noise(sigma), FS, waveform=waveform)
    assert_modes(result, [RISING, FALLING], 1e-4 + sigma / 3)


@pytest.mark.parametrize("shift", [0, 1.5, 3, 4.5])
def test_modes_of_one_size_cross_at_any_phase(shift):
    modes = [RISING, np.cos(phase_of(lambda t: 80 - 4 * t) + shift)]
    assert_modes(km.decompose(sum(modes) + noise(0.1), FS, waveform="cosine"), modes, 0.05)


@pytest.mark.parametrize(
    ("closest", "size"), [(2, 1), (2, 0.6), (4, 1), (4, 0.6), (8, 1), (8, 0.6)]
)
def test_modes_that_approach_and_part_are_not_swapped(closest, size):
    half = phase_of(lambda t: np.hypot(closest / 2, 4 * (t - 5)))
    modes = [np.cos(2 * np.pi * 60 * T - half), size * np.cos(2 * np.pi * 60 * T + half + 1)]
    assert_modes(km.decompose(sum(modes) + noise(0.05), FS, waveform="cosine"), modes, 0.1)


@pytest.mark.parametrize("waveform", ["cosine", "learn"])
def test_a_mode_that_pauses_returns_as_the_same_mode(waveform):
    gate = np.clip((np.abs(T - 5) - 1) / 0.5, 0, 1)
    modes = [tone(17), np.sin(np.pi / 2 * gate) ** 2 * np.cos(swaying(60))]
    result = km.decompose(sum(modes) + noise(0.05), FS, waveform=waveform)
    assert_modes(result, modes, 0.03)
    assert not result.active[1, np.abs(T - 5) < 0.8].any()
    assert result.active[:, np.abs(T - 5) > 1.3].all()
    assert not (np.abs(result[1].peak_times() - 5) < 0.8).any()


@pytest.mark.parametrize("waveform", ["cosine", "learn"])
@pytest.mark.parametrize("sigma", [0, 0.05])
def test_an_abrupt_start_and_stop_are_placed_within_a_cycle(waveform, sigma):
    inside = 2 - np.abs(T - 5.2)
    modes = [np.cos(swaying(17)), (inside > 0) * tone(60)]
    result = km.decompose(sum(modes) + noise(sigma), FS, waveform=waveform)
    assert_modes(result, modes, 0.05)
    clear = np.abs(inside) > 1 / 60
    np.testing.assert_array_equal(result.active[1, clear], inside[clear] > 0)


def quarters(segments):
    """The numbers of the segments: low and high before the crossing, low and high after it."""
    assert len(segments) == 4
    return sorted(range(4), key=lambda i: (segments[i].times[0] > 5, segments[i].frequency.mean()))


def grouped(pick, signal=CROSSED):
    return km.decompose(signal, FS, waveform="cosine", group=lambda x: pick(*quarters(x)))


def test_group_is_asked_once_with_segments_in_the_users_units():
    calls = []
    result = km.decompose(50 * CROSSED, t=7 + T, group=lambda x: calls.append(x) or [])
    (segments,) = calls
    assert len(result) == 0
    assert np.std(result.residual - 50 * CROSSED) < 1
    assert [x.times[0] for x in segments] == sorted(x.times[0] for x in segments)
    first = min(segments, key=lambda x: x.frequency[0])
    t = first.times - 7
    np.testing.assert_allclose(first.frequency, 40 + 4 * t, rtol=0.01)
    np.testing.assert_allclose(first.amplitude, 50, rtol=0.03)
    np.testing.assert_allclose(np.cos(first.phase), np.cos(np.pi * (80 + 4 * t) * t), atol=0.05)


def test_a_group_that_agrees_gives_the_same_modes():
    assert_modes(grouped(lambda a, b, c, d: [[a, d], [c, b]]), [RISING, FALLING], 0.02)


def test_a_group_may_swap_the_modes():
    result = grouped(lambda a, b, c, d: [[a, c], [b, d]])
    swapped = [np.where(T < 5, RISING, FALLING), np.where(T < 5, FALLING, RISING)]
    assert_modes(result, swapped, 0.05, np.abs(T - 5) > 1.5)


def test_a_mode_that_group_leaves_out_goes_to_the_residual():
    result = grouped(lambda a, b, c, d: [[a, d]])
    away = np.abs(T - 5) > 1.5
    assert_modes(result, [RISING], 0.05, away)
    assert np.std((result.residual - FALLING)[away]) < 0.07


def test_a_segment_that_group_leaves_out_is_dropped():
    result = grouped(lambda a, b, c, d: [[a], [b, c]])
    assert_modes(result, [RISING * (T < 5), FALLING], 0.05, np.abs(T - 5) > 1.5)


@pytest.mark.parametrize(
    ("pick", "error", "message"),
    [
        (lambda a, b, c, d: None, TypeError, "returned None"),
        (lambda a, b, c, d: [a, d], TypeError, "list of segment numbers for each mode"),
        (lambda a, b, c, d: [[4]], ValueError, "returned 4.*0 to 3"),
        (lambda a, b, c, d: [[-1]], ValueError, "returned -1"),
        (lambda a, b, c, d: [[0.5]], ValueError, "returned 0.5"),
        (lambda a, b, c, d: [[a, d], [b, d]], ValueError, "two places"),
        (lambda a, b, c, d: [[a, b]], ValueError, "same time"),
    ],
)
def test_bad_answers_of_group_are_refused(pick, error, message):
    with pytest.raises(error, match=message):
        grouped(pick)
