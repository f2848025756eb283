"""The coarse Gabor analysis of the search, and the walks along its peaks."""

from itertools import combinations

import numpy as np
import pytest
from scipy.stats import t as student

from kernelmodes._native import kernels
from kernelmodes.spectrum import walk

ALPHA, BINS, OCTAVES = 25.0, 16, 5
TICKS = np.arange(12_000.0)
RATES = np.pi * 2 ** (-(np.arange(OCTAVES * BINS) + 0.5) / BINS)


def levels_of(values, threads=2):
    levels = [values.astype(np.float32)]
    for _ in range(OCTAVES - 2):
        levels.append(kernels.halve(levels[-1], threads))
    return levels


def peaks_of(values, least_amplitude, threads=2):
    thresholds = np.full(RATES.size, least_amplitude**2)
    return kernels.find_peaks(
        levels_of(values), ALPHA, BINS, 0, OCTAVES, thresholds, thresholds / 3, 0, threads
    )


def turns_apart(a, b):
    return np.abs(np.angle(np.exp(1j * (a - b)))) / (2 * np.pi)


@pytest.mark.parametrize("share", [0, 0.1, 0.25, 0.33, 0.67, 0.8, 1])
def test_halving_passes_slow_tones_and_stops_quick_ones_by_90_decibels(share):
    tone = np.cos(share * np.pi * TICKS + 0.4)
    expected = tone[::2] * (share < 0.5)
    error = kernels.halve(tone.astype(np.float32), 2) - expected
    assert np.abs(error[30:-30]).max() < 10 ** (-90 / 20)


@pytest.mark.parametrize("count", [1, 2, 17, 100_001])
def test_halving_is_one_convolution_with_zeros_beyond_the_ends(count):
    taps = np.zeros(122)
    for shift in 0, 1:
        taps[1 - shift :: 2] = kernels.halve(np.eye(122, dtype=np.float32)[60 + shift], 1)
    values = np.random.default_rng(count).standard_normal(count).astype(np.float32)
    expected = np.convolve(values, taps)[61 : 61 + count : 2]
    np.testing.assert_allclose(kernels.halve(values, 2), expected, atol=1e-5)


@pytest.mark.parametrize(("first", "last"), [(0, OCTAVES), (2, 4)])
def test_the_survey_is_the_gabor_energy_of_the_full_signal(first, last):
    values = np.random.default_rng(0).standard_normal(TICKS.size)
    times = np.array([800.0, 1000, 4096, 7000, 11_000])  # on every level's grid
    rates = RATES[first * BINS : last * BINS, None]
    expected = []
    for time in times:
        angle = rates * (TICKS - time)
        wavelets = np.exp(-((angle / ALPHA) ** 2) - 1j * angle) * 2 * rates / ALPHA / np.sqrt(np.pi)
        expected.append(np.abs(wavelets @ values))
    found = kernels.survey(levels_of(values), ALPHA, BINS, first, last, times, 2)
    np.testing.assert_allclose(np.sqrt(found).T, expected, rtol=0, atol=1e-4)


@pytest.mark.parametrize("rate", [2.2, 1.0, np.pi / 4, 0.31, 0.12])
def test_peaks_give_a_tones_rate_amplitude_and_phase(rate):
    fields = peaks_of(3 * np.cos(rate * TICKS + 1), 0.1)
    assert (np.diff(fields[0]) >= 0).all()
    times, rates, amplitudes, phases, *_ = fields[:, (fields[0] > 1000) & (fields[0] < 11_000)]
    assert 0 < np.diff(times).max() < ALPHA / rate
    np.testing.assert_allclose(rates, rate, rtol=0.1 / ALPHA)  # a tenth of the bandwidth
    np.testing.assert_allclose(amplitudes, 3, rtol=0.01)
    assert turns_apart(phases, rate * times + 1).max() < 1e-3


@pytest.mark.parametrize(("least", "expected"), [(0.05, {0.3, 0.9}), (0.2, {0.3}), (2, set())])
def test_only_peaks_above_the_threshold_are_found(least, expected):
    times, rates, *_ = peaks_of(np.cos(0.3 * TICKS) + 0.1 * np.cos(0.9 * TICKS), least)
    assert set(rates[(times > 1000) & (times < 11_000)].round(2)) == expected


def test_peaks_are_the_surveys_local_maxima_with_their_flanks_in_their_noise():
    values = np.random.default_rng(2).standard_normal(TICKS.size)
    times, rates, amplitudes, _, noise = peaks_of(values, 0.2)
    columns = np.arange(0, TICKS.size, 96.0)  # those that every octave has
    energy = kernels.survey(levels_of(values), ALPHA, BINS, 0, OCTAVES, columns, 2)
    tops = (energy[1:-1] > np.maximum(energy[:-2], 0.04)) & (energy[1:-1] >= energy[2:])
    # An octave's edge is judged by its own margins, which the survey does not give.
    inner = [(b + 1, c) for b, c in np.argwhere(tops) if 4 <= (b + 1) % BINS < BINS - 4]
    assert len(inner) > 100
    for b, c in inner:
        (i,) = np.flatnonzero((times == columns[c]) & (abs(np.log2(rates / RATES[b])) < 0.5 / BINS))
        assert 1 - 1e-5 < amplitudes[i] ** 2 / energy[b, c] < 4
        assert noise[i] >= max(energy[b - 4 : b + 5, c].min(), 0.04 / 3) * (1 - 1e-5)


def test_the_number_of_threads_changes_no_bit():
    values, times = np.random.default_rng(1).standard_normal(200_000), np.arange(0, 2e5, 100)
    levels = levels_of(values, 1)
    np.testing.assert_array_equal(levels[-1], levels_of(values, 2)[-1])
    one, two = (kernels.survey(levels, ALPHA, BINS, 0, OCTAVES, times, n) for n in (1, 2))
    np.testing.assert_array_equal(one, two)
    np.testing.assert_array_equal(peaks_of(values, 0.3, 1), peaks_of(values, 0.3, 2))


def ridge(times, rate, slope=0.0, amplitude=1.0, shift=0.0):
    phases = shift + rate * times + slope * times**2 / 2
    return np.array([times, rate + slope * times, amplitude + 0 * times, phases])


def linked(*ridges):
    """The numbers that the walk gives to the peaks of each ridge."""
    fields = np.hstack(ridges)
    order = np.argsort(fields[0], kind="stable")
    numbers = np.empty(order.size, int)
    numbers[order] = walk.link(*np.ascontiguousarray(fields[:, order]), ALPHA)
    return [set(x) for x in np.split(numbers, np.cumsum([x.shape[1] for x in ridges])[:-1])]


STEPS = np.arange(0, 3000, 12.0)


@pytest.mark.parametrize(
    "ridges",
    [
        [ridge(STEPS, 1.0), ridge(STEPS, 1.15), ridge(STEPS[50:90], 0.7)],
        [ridge(STEPS, 0.8, 1.3e-4), ridge(STEPS, 1.2, -1.4e-4, amplitude=2, shift=2)],
        [ridge(STEPS[:100], 1.0), ridge(STEPS[120:], 1.0)],
        [ridge(STEPS[:100], 1.0), ridge(STEPS[100:], 1.0, shift=np.pi)],
        [ridge(STEPS[:100], 1.0), ridge(STEPS[100:], 1.3)],
        [ridge(np.delete(STEPS, [30, 77]), 1.0)],
    ],
    ids=["parallel", "crossing", "pause", "phase jump", "frequency jump", "missing peaks"],
)
def test_each_ridge_gets_one_number_of_its_own(ridges):
    numbers = linked(*ridges)
    assert [len(x) for x in numbers] == [1] * len(ridges)
    assert not any(a & b for a, b in combinations(numbers, 2))


def test_the_walk_takes_no_peaks():
    none = np.empty(0)
    assert walk.link(none, none, none, none, ALPHA).size == 0


@pytest.mark.parametrize("seed", range(5))
def test_beats_are_picked_from_among_weaker_places_and_a_few_stronger_ones(seed):
    rng = np.random.default_rng(seed)
    periods = np.linspace(100, 60, 80)
    beats = np.cumsum(periods * np.exp(0.04 * rng.standard_normal(80)))
    echoes = beats[:-1] + 0.3 * np.diff(beats)
    strays = (beats[:-1] + 0.55 * np.diff(beats))[5::10]
    times = np.concatenate([beats, echoes, strays])
    gains = np.concatenate([rng.uniform(0.7, 1, 80), np.full(79, 0.4), np.full(8, 1.2)])
    order = np.argsort(times)
    times, gains = times[order], gains[order]
    ratios = np.linspace(np.log(walk.SHORTEST), np.log(walk.LONGEST), 200)
    logs = student.logpdf(ratios, 3, scale=0.05)
    path, _ = walk.beats(times, 8 * gains, np.interp(times, beats, periods), logs)
    np.testing.assert_array_equal(times[path], beats)
