"""Ridges as tables of peaks: their sums, their cuts, and the bridges between them."""

import numpy as np
import pytest

from kernelmodes._native import kernels
from kernelmodes.kinds.ridges.grouping import group
from kernelmodes.kinds.ridges.segments import Segments
from kernelmodes.spectrum.search import Peaks

ALPHA = 25.0
STEPS = np.arange(0, 3000, 12.0)  # the search's own, for rates from π/4 to π/2


def ridge(times, rate, slope=0.0, amplitude=1.0, shift=0.0, noise=1e-4):
    phases = shift + rate * times + slope * times**2 / 2
    return np.array(np.broadcast_arrays(times, rate + slope * times, amplitude, phases, noise))


def stacked(*ridges):
    edges = np.cumsum([0, *(x.shape[1] for x in ridges)])
    return np.hstack(ridges), np.column_stack([edges[:-1], edges[1:]])


def test_a_peak_stands_for_the_time_to_the_next_column_of_its_octave():
    rates = np.pi * np.array([1, 0.51, 0.5, 0.26, 0.25, 0.001])
    assert kernels.hops(rates, ALPHA).tolist() == [6, 6, 12, 12, 24, 6 * 512]


@pytest.mark.parametrize("count", [0, 2, 50, 20_000])
def test_sorting_keeps_each_ridges_peaks_in_order_and_drops_ridges_of_two(count):
    rng = np.random.default_rng(count)
    table, numbers = rng.random((5, count)), rng.integers(0, count // 3 + 1, count)
    found, bounds = kernels.sort_ridges(table, ALPHA, numbers, 2)
    kept = [k for k in np.unique(numbers) if (numbers == k).sum() >= 3]
    assert len(bounds) == len(kept)
    for (first, last), k in zip(bounds, kept, strict=True):
        assert np.array_equal(found[:, first:last], table[:, numbers == k])


def test_sums_weigh_each_peak_by_its_time():
    table = np.random.default_rng(0).uniform(0.01, 3, (5, 5000))
    bounds = np.array([[0, 1], [1, 3000], [2990, 5000]])
    for (first, last), found in zip(
        bounds, kernels.sum_segments(table, ALPHA, bounds, 16, 3.5, 2), strict=True
    ):
        _, rates, amplitudes, _, noise = table[:, first:last]
        hops = 6 * 2 ** np.floor(np.log2(np.pi / rates))
        looks = hops * rates / ALPHA / np.sqrt(np.pi)
        evidence = looks @ (16 * np.log1p(amplitudes**2 / noise / 16) - 3.5)
        rate = np.average(rates, weights=hops * amplitudes**2)
        np.testing.assert_allclose(found, [hops.sum(), hops @ amplitudes**2 / 2, rate, evidence])


@pytest.mark.parametrize("slope", [0, 1e-4, -1e-4])
def test_unbending_gives_a_chirps_own_phase_and_amplitude(slope):
    true = ridge(STEPS, 0.9, slope, amplitude=2)
    seen = true.copy()
    for i, (time, rate) in enumerate(true[:2].T):  # the Gabor transform on the ridge
        lags = np.arange(-300.0, 301)
        window = np.exp(-((rate * lags / ALPHA) ** 2) - 1j * rate * lags)
        chirp = 2 * np.exp(1j * ridge(time + lags, 0.9, slope)[3])
        value = window @ chirp / np.abs(window).sum()
        seen[2:4, i] = abs(value), np.angle(value)
    kernels.unbend(seen, ALPHA, np.array([[0, STEPS.size]]), 2)
    np.testing.assert_allclose(seen, true, rtol=0, atol=1e-9)


LONG = ridge(STEPS, 1.0)


@pytest.mark.parametrize(
    ("others", "expected"),
    [
        ([], [(0, 250)]),
        ([ridge(STEPS[:101], 1.5)], [(0, 250), (250, 351)]),
        ([ridge(STEPS[:101], 1.1, amplitude=0.1)], [(0, 250), (250, 351)]),
        ([ridge(STEPS[:101], 1.1)], [(0, 100), (100, 250), (250, 351)]),
        (
            [ridge(STEPS[:101], 1.1), ridge(STEPS[150:], 0.9)],
            [(0, 100), (150, 250), (250, 351), (351, 451)],
        ),
        ([ridge(STEPS[100:105], 1.1)], [(0, 100), (104, 250)]),
    ],
    ids=["alone", "far", "faint", "merger", "merger and parting", "beat"],
)
def test_a_ridge_is_cut_where_a_rival_ends_beside_it(others, expected):
    table, bounds = stacked(LONG, *others)
    found = kernels.cut_at_encounters(table, ALPHA, bounds, 5.5, 0.3, 2)
    assert list(map(tuple, found.tolist())) == expected


@pytest.mark.parametrize("seed", range(20))
def test_a_bridge_has_the_turns_and_the_verdict_of_a_search_over_polynomial_fits(seed):
    rng = np.random.default_rng(seed)
    shift = rng.integers(-500, 500) * 2 * np.pi
    table, bounds = stacked(
        ridge(STEPS[:100], 1.0, 1e-4, noise=0), ridge(STEPS[112:], 1.0, 1e-4, 1, shift, 0)
    )
    table[3] += rng.normal(0, 0.3, table.shape[1])
    smooth, turns, last, first = kernels.bridge(table, ALPHA, bounds, True, 0.3)
    assert (last, first) == (99, 100)
    times, phases = table[[0, 3], 86:113]
    times, phases = np.delete(times, 13), np.delete(phases, 13)  # a gap's length to each side

    def miss(k):
        shifted = phases + 2 * np.pi * k * (times > STEPS[100])
        error = np.polynomial.Polynomial.fit(times, shifted, 4)(times) - shifted
        return np.sqrt(error @ error / (times.size - 5))

    near = round(-shift / 2 / np.pi)
    assert turns == min(range(near - 3, near + 4), key=miss)
    assert smooth == (miss(turns) <= 0.3)


def test_crossing_chirps_are_joined_across_their_encounter_with_their_phases_unbroken():
    rising, falling = ridge(STEPS, 0.85, 1e-4), ridge(STEPS, 1.15, -1e-4, amplitude=1.2)
    stray = ridge(STEPS[130:160], 0.3)
    parts = [rising[:, :115], falling[:, :115], falling[:, 135:].copy(), rising[:, 135:].copy()]
    parts[2][3] -= 14 * np.pi
    parts[3][3] += 6 * np.pi
    table, bounds = stacked(*parts, stray)
    joined, alone = group(Segments(Peaks(ALPHA, table), bounds), 96)
    for track, whole in zip(joined, (rising, falling), strict=True):
        assert (track.start, track.stop) == (0, STEPS[-1])
        np.testing.assert_allclose(track.table, whole[:, np.isin(STEPS, track.times)], atol=1e-9)
    assert [x.rate for x in alone] == pytest.approx([0.3])


def test_segments_outside_the_table_are_refused():
    with pytest.raises(ValueError, match="outside the table"):
        kernels.near_links(LONG, ALPHA, np.array([[0, 251]]), 4, 0.35, 1)
