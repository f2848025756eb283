"""The Gabor transform and its squeezings, against their definitions."""

import numpy as np
import pytest

import kernelmodes as km
from kernelmodes._native import using_threads

TURN = 2 * np.pi


def direct(signal, t, spacing, frequencies, times, alpha):
    """W_c + iW_s, summed over every sample."""
    omega, lag = TURN * frequencies[:, None, None], t - times[:, None]
    wavelets = np.sqrt(omega / alpha) * np.exp(1j * omega * lag - (omega * lag / alpha) ** 2)
    return (2 / np.pi) ** 0.25 * (wavelets * np.nan_to_num(signal) * spacing).sum(-1)


def tone(frequency=61.3):
    return np.cos(TURN * frequency * np.arange(4000) / 1000 + 1)


@pytest.mark.parametrize("columns", [3, 1100])  # few are summed directly, many by expansion
@pytest.mark.parametrize("alpha", [4, 25])
@pytest.mark.parametrize("kind", ["even", "uneven", "gaps"])
def test_projections_equal_the_direct_sum(kind, alpha, columns):
    rng = np.random.default_rng(0)
    t = 7 + (np.arange(2001) + (kind == "uneven") * rng.uniform(-0.4, 0.4, 2001)) / 100
    signal = rng.standard_normal(t.size)
    if kind == "gaps":
        signal[300:700] = signal[::7] = np.nan
    times, frequencies = rng.uniform(6, 28, columns), np.geomspace(0.05, 45, 7)
    found = km.gabor(signal, t=t, alpha=alpha, times=times, frequencies=frequencies)
    some = slice(None, None, 1 + columns // 60)
    wanted = direct(signal, t, np.gradient(t), frequencies, times[some], alpha)
    assert np.abs((found.cos + 1j * found.sin)[:, some] - wanted).max() < 1e-12
    assert np.abs(found.energy[:, some] - np.abs(wanted) ** 2).max() < 1e-12
    polar = np.sqrt(found.energy) * np.exp(-1j * found.phase)
    assert np.abs(polar[:, some] - wanted).max() < 1e-12


@pytest.mark.parametrize("columns", [3, 500])
def test_instantaneous_frequency_is_the_derivative_of_the_phase(columns):
    signal, step = np.random.default_rng(1).standard_normal(3000), 1e-6
    before, found, after = (
        km.gabor(signal, 100, frequencies=[0.7, 3, 20], times=np.linspace(0, 30, columns) + shift)
        for shift in (-step, 0, step)
    )
    slope = np.angle(np.exp(1j * (after.phase - before.phase))) / (2 * step * TURN)
    np.testing.assert_allclose(found.instantaneous_frequency, slope, rtol=1e-6)


def test_missing_times_are_the_same_gap_as_nan():
    signal, t = tone(), np.arange(4000) / 1000
    kept = (t < 1.5) | (t > 3)
    grid = {"times": t[::100], "frequencies": [30, 60]}
    dropped = km.gabor(signal[kept], t=t[kept], **grid)
    marked = km.gabor(np.where(kept, signal, np.nan), t=t, **grid)
    np.testing.assert_allclose(dropped.cos, marked.cos, atol=1e-10)
    assert np.isnan(marked.instantaneous_frequency[1, 22])


def test_times_may_be_dates():
    dates = np.datetime64("2020-01-01") + np.arange(4000) * np.timedelta64(1, "ms")
    found = km.gabor(tone(), t=dates, times=dates[2000:2001], frequencies=[60])
    assert found.times[0] == pytest.approx(2)
    assert found.instantaneous_frequency[0, 0] == pytest.approx(61.3)


def test_squeezings_equal_a_loop_over_the_cells():
    signal = np.random.default_rng(2).standard_normal(2000)
    signal[500:1200] = np.nan
    found = km.gabor(signal, alpha=8, frequency_range=(0.02, 0.3), times=np.arange(0, 2000, 27))
    grid = found.frequencies
    widths = np.gradient(grid)
    pooled, summed = np.zeros((2, *found.energy.shape))
    for (row, column), target in np.ndenumerate(found.instantaneous_frequency):
        if grid[0] - widths[0] / 2 <= target < grid[-1] + widths[-1] / 2:
            nearest, energy = np.abs(grid - target).argmin(), found.energy[row, column]
            pooled[nearest, column] = max(pooled[nearest, column], energy)
            summed[nearest, column] += energy * widths[row] / widths[nearest]
    np.testing.assert_array_equal(found.max_squeezed(), pooled)
    np.testing.assert_allclose(found.synchrosqueezed(), summed, rtol=1e-12)


def test_a_tone_is_squeezed_into_its_own_row():
    found = km.gabor(tone(), 1000, frequency_range=(20, 200), times=[2])
    row = np.abs(found.frequencies - 61.3).argmin()
    assert found.max_squeezed()[row, 0] == found.energy.max()
    assert found.synchrosqueezed()[row, 0] > 0.999 * found.synchrosqueezed().sum()


@pytest.mark.parametrize("count", [16, 20_000])
def test_the_default_grid_spans_the_record_and_stays_small(count):
    found = km.gabor(np.cos(np.arange(count)), 10)
    assert found.times[[0, -1]] == pytest.approx([0, (count - 1) / 10])
    assert found.frequencies[-1] == pytest.approx(5)
    assert np.diff(np.log(found.frequencies)).max() <= 1 / 50
    assert found.energy.shape == (found.frequencies.size, found.times.size)
    assert found.energy.size < 1e6


def test_the_thread_count_changes_no_bit():
    results = []
    for count in (1, 2):
        with using_threads(count):
            found = km.gabor(tone(), 1000, frequency_range=(20, 400))
            results.append([found.cos, found.instantaneous_frequency, found.synchrosqueezed()])
    np.testing.assert_array_equal(*results)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"alpha": -3}, "-3"),
        ({"frequency_range": (100, 800)}, "Nyquist frequency of 500"),
        ({"frequencies": [100, 800]}, "Nyquist frequency of 500"),
        ({"frequencies": [30, 20]}, r"frequencies\[1\] is 20"),
        ({"frequencies": [0, 20]}, r"frequencies\[0\] is 0"),
        ({"frequencies": [20], "frequency_range": (1, 50)}, "only one"),
        ({"times": [1, np.nan]}, r"times\[1\] is nan"),
        ({"times": []}, "one or more"),
        ({"times": [1000, 2000]}, "none is in the record"),
        ({"times": np.linspace(0, 4, 10**6), "alpha": 1e4}, "GB"),
        ({"alpha": 1e15}, "GB"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        km.gabor(tone(), 1000, **options)


def test_one_frequency_cannot_be_squeezed():
    with pytest.raises(ValueError, match="2 or more"):
        km.gabor(tone(), 1000, frequencies=[60]).max_squeezed()
