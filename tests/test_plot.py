"""What the picture of a decomposition shows."""

import sys
from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

from kernelmodes.plot import plot_decomposition, save_picture, thin
from kernelmodes.units import frequency_text, period_text

DAY, YEAR = 86400, 365.2425 * 86400


class Tones:
    """The parts of a result, made by hand."""

    def __init__(self, frequencies, t, start=None, unit="Hz"):
        self.frequencies, self.t, self.start, self.frequency_unit = frequencies, t, start, unit
        self.modes = np.cos(2 * np.pi * np.outer(frequencies, t))
        self.trend = t / t[-1]
        self.residual = np.random.default_rng(0).normal(0, 0.1, t.size)
        self.signal = self.modes.sum(0) + self.trend + self.residual

    def __len__(self):
        return len(self.frequencies)

    def __getitem__(self, index):
        return SimpleNamespace(mean_frequency=self.frequencies[index])


@pytest.fixture
def tones():
    return Tones([5, 50], np.arange(500) / 500)


def panels(count):
    return Figure().subplots(count)


def test_each_part_has_a_labelled_panel(tones):
    pyplot.switch_backend("agg")
    figure = plot_decomposition(tones)
    pyplot.close(figure)
    assert [panel.get_title("left") for panel in figure.axes] == [
        "signal",
        "mode 1: 5.00 Hz, period 200 ms",
        "mode 2: 50.0 Hz, period 20.0 ms",
        "trend",
        "residual",
    ]
    drawn = [panel.lines[0].get_ydata() for panel in figure.axes]
    np.testing.assert_array_equal(drawn, [tones.signal, *tones.modes, tones.trend, tones.residual])
    assert figure.axes[-1].get_xlabel() == "time (s)"


def test_one_axes_is_divided_and_its_figure_returned(tones):
    left, right = panels(2)
    assert plot_decomposition(tones, left) is left.figure
    assert [len(panel.lines) for panel in left.child_axes] == [1] * 5
    assert not right.child_axes


def test_a_wrong_number_of_axes_is_refused(tones):
    with pytest.raises(ValueError, match=r"2 Axes.*5"):
        plot_decomposition(tones, panels(2))


def test_no_modes_leave_three_panels():
    figure = plot_decomposition(Tones([], np.arange(50.0), unit="cycles per sample"), panels(3))
    assert figure.axes[-1].get_xlabel() == "sample"


def test_dates_are_drawn_as_dates():
    start = np.datetime64("1600-01-01")
    figure = plot_decomposition(Tones([1 / YEAR], 7.0 * DAY * np.arange(500), start), panels(4))
    np.testing.assert_array_equal(figure.axes[0].lines[0].get_xdata(), start + 7 * np.arange(500))
    assert "1604" in [label.get_text() for label in figure.axes[-1].get_xticklabels()]


def test_labels_are_not_markup(tones, tmp_path):
    label = r"$\nonsense{$"
    save_picture(tones, tmp_path / "a.svg", title=label, xlabel=label, ylabel=label)
    assert (tmp_path / "a.svg").read_text(encoding="utf-8").count(label) == 3


def test_thinning_keeps_the_extremes_of_each_stretch_and_the_gaps():
    rng = np.random.default_rng(0)
    t = np.r_[0, np.sort(rng.uniform(0, 50, 5000)), 50]
    values = np.where((t >= 20) & (t < 23.5), np.nan, rng.standard_normal(t.size))
    times, shown = thin(t, values, stretches=50)
    for i, pair in enumerate(shown.reshape(50, 2)):
        inside = values[(np.minimum(t // 1, 49) == i) & ~np.isnan(values)]
        wanted = [inside.min(), inside.max()] if inside.size else [np.nan] * 2
        np.testing.assert_array_equal(np.sort(pair), wanted)
    assert (times[0], times[-1]) == (0, 50)


def test_a_long_record_is_thinned_and_keeps_its_spike():
    long = Tones([], np.arange(300_000.0))
    long.signal[123_457] = 99
    drawn = plot_decomposition(long, panels(3)).axes[0].lines[0].get_ydata()
    assert drawn.size <= 8000
    assert drawn.max() == 99


def test_a_missing_matplotlib_is_explained(tones, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        plot_decomposition(tones)


@pytest.mark.parametrize(
    ("frequency", "unit", "dated", "rate", "period"),
    [
        (0.9999 / YEAR, "Hz", True, "1.00 per year", "365 days"),
        (1 / (11 * YEAR), "Hz", True, "0.0909 per year", "11.0 years"),
        (1 / (12.42 * 3600), "Hz", True, "1.93 per day", "12.4 hours"),
        (50, "Hz", True, "50.0 Hz", "20.0 ms"),
        (0.004, "Hz", False, "0.00400 Hz", "4.17 minutes"),
        (99.97, "Hz", False, "100 Hz", "10.0 ms"),
        (0.05, "cycles per sample", False, "0.0500 per sample", "20.0 samples"),
        (2, "cycles per unit of t", False, "2.00 per unit of t", "0.500"),
    ],
)
def test_frequencies_come_with_a_fitting_unit(frequency, unit, dated, rate, period):
    assert (frequency_text(frequency, unit, dated), period_text(frequency, unit)) == (rate, period)
