"""What the pictures show."""

import sys

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import kernelmodes as km
import signals
from kernelmodes.model.record import check_record
from kernelmodes.model.units import frequency_text, period_text
from kernelmodes.plot.energy import overview_energy
from kernelmodes.plot.subject import thin
from kernelmodes.results.picture import save_picture

DAY, YEAR = 86400, 365.2425 * 86400
T = np.arange(4000) / 1000
NOISE = np.random.default_rng(0).standard_normal(T.size)
SLOW = np.cos(2 * np.pi * 11 * T)
FAST = (1 + T / 4) * signals.triangle(2 * np.pi * (47 * T + T**2))


@pytest.fixture(scope="module")
def result():
    return km.decompose(5 * (SLOW + FAST + 0.02 * NOISE) + T, 1000)


def titles(figure):
    return [panel.get_title("left") for panel in figure.axes]


def test_the_overview_has_a_row_for_each_mode(result):
    pyplot.switch_backend("agg")
    figure = result.plot()
    pyplot.close(figure)
    assert [title.split()[0] for title in titles(figure)] == [
        *("signal", "trend", "residual", "frequency"),
        *("mode", "amplitude", "frequency", "waveform,") * 2,
    ]
    assert titles(figure)[4] == "mode 0: 11.0 Hz, period 90.9 ms"


def test_the_parts_are_drawn_as_they_are(result):
    figure = result.plot("parts", ax=Figure().subplots(5))
    drawn = [panel.lines[0].get_ydata() for panel in figure.axes]
    parts = [result.signal, *result.modes, result.trend, result.residual]
    np.testing.assert_allclose(drawn, parts, atol=1e-12)
    assert figure.axes[-1].get_xlabel() == "time (s)"


@pytest.mark.parametrize(("name", "place"), [("amplitude", 5), ("frequency", 6)])
def test_a_band_is_two_standard_deviations_to_each_side(result, name, place):
    panel = result.plot("modes", ax=Figure()).axes[place]
    middle, spread = getattr(result, name)[1], getattr(result, f"{name}_std")[1]
    times, edges = panel.collections[0].get_paths()[0].vertices.T
    distances = (edges - np.interp(times, T, middle)) / np.interp(times, T, spread)
    np.testing.assert_allclose(np.abs(distances), 2, rtol=0.01)
    assert distances.min() < 0 < distances.max()


def test_cycles_scatter_about_the_true_waveform_as_the_noise_does(result):
    panel = result.plot("waveforms", ax=Figure()).axes[0]
    phase, values = np.concatenate(panel.collections[0].get_segments()).T
    # The noise, and the triangle's harmonics above the Nyquist frequency.
    beyond = FAST - (1 + T / 4) * sum(
        8 / (np.pi * k) ** 2 * np.cos(2 * np.pi * k * (47 * T + T**2)) for k in (1, 3, 5, 7, 9)
    )
    assert np.std(values - np.cos(phase)) == pytest.approx(np.hypot(0.02, beyond.std()), rel=0.05)
    phase, values = panel.lines[0].get_data()
    np.testing.assert_allclose(values, np.cos(phase), atol=0.01)


def test_tracks_lie_on_the_ridges_of_the_energy(result):
    (panel,) = result.plot("tracks", ax=Figure()).axes
    mesh = panel.collections[0]
    edges, middle = mesh.get_coordinates()[:, 0, 1], mesh.get_array().shape[1] // 2
    ridges = edges[np.argsort(mesh.get_array()[:, middle])[-2:]]
    tracks = [np.interp(2, *line.get_data()) for line in panel.lines]
    np.testing.assert_allclose([np.sort(ridges), tracks], [[11, 51]] * 2, rtol=0.03)


def test_a_mode_is_not_drawn_where_it_is_absent():
    result = km.decompose(FAST * (T < 2) + 0.02 * NOISE, 1000, waveform="triangle", max_modes=1)
    times, frequency = result.plot("tracks", ax=Figure()).axes[0].lines[0].get_data()
    assert np.isfinite(frequency[times < 1.9]).all()
    assert np.isnan(frequency[times > 2.3]).all()


def test_the_energy_from_halved_signals_is_the_gabor_energy():
    record = check_record(SLOW + FAST + NOISE, 1000)
    quick = overview_energy(record, T * 0, (8, 400), 25)
    exact = km.gabor(record.signal, 1000, times=quick.times, frequencies=quick.frequencies)
    inner = (quick.times > 1) & (quick.times < 3)
    quick, exact = (x.energy[:, inner] / x.energy[:, inner].max() for x in (quick, exact))
    np.testing.assert_allclose(quick, exact, atol=1e-3)


@pytest.mark.parametrize(
    "make", [lambda x: x.subplots(2)[0], lambda x: x.add_axes((0, 0.5, 1, 0.5))]
)
def test_one_axes_is_divided_and_its_figure_returned(result, make):
    figure = Figure()
    host, before = make(figure), len(figure.axes)
    assert result.plot("parts", ax=host) is figure
    assert [len(panel.lines) for panel in figure.axes[before:]] == [1] * 5
    room = host.get_position().padded(1e-9)
    assert all(room.count_contains(x.get_position().corners()) == 4 for x in figure.axes[before:])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "parts", "ax": Figure().subplots(2)}, "2 Axes.*5 panels"),
        ({"kind": "track"}, "'track'.*'tracks'"),
        ({"alpha": -1}, "alpha is -1"),
    ],
)
def test_bad_options_are_refused(result, options, message):
    with pytest.raises(ValueError, match=message):
        result.plot(**options)


@pytest.mark.parametrize("signal", [np.zeros(16), np.arange(50.0), NOISE])
def test_a_result_without_modes_is_drawn(signal):
    figure = km.decompose(signal).plot(ax=Figure())
    assert [panel.get_xlabel() for panel in figure.axes] == ["", "", "sample", "sample"]


def test_dates_are_drawn_as_dates_and_frequencies_in_their_unit():
    days = 7 * np.arange(1000)
    dates = np.datetime64("1600-01-01") + days
    signal = np.cos(2 * np.pi * days * DAY / YEAR) + 0.1 * NOISE[:1000]
    signal[300:320] = np.nan
    figure = km.decompose(signal, t=dates).plot(ax=Figure())
    np.testing.assert_array_equal(figure.axes[0].lines[0].get_xdata(), dates)
    assert "1604" in [label.get_text() for label in figure.axes[4].get_xticklabels()]
    assert titles(figure)[6] == "frequency ± 2σ (per year)"
    np.testing.assert_allclose(figure.axes[6].lines[0].get_ydata(), 1, rtol=0.01)


def test_labels_are_not_markup(result, tmp_path):
    label = r"$\nonsense{$"
    labels = {"title": label, "xlabel": label, "ylabel": label}
    save_picture(lambda ax: result.plot("parts", ax=ax, **labels), tmp_path / "a.svg")
    assert (tmp_path / "a.svg").read_text(encoding="utf-8").count(label) == 3


@pytest.mark.parametrize("kind", ["energy", "max_squeezed", "synchrosqueezed"])
def test_a_gabor_energy_is_drawn_in_decibels(kind):
    found, panel = km.gabor(FAST, 1000, frequency_range=(20, 300)), Figure().subplots()
    assert km.plot_gabor(found, kind, ax=panel, frequency_unit="Hz") is panel.figure
    energy = found.energy if kind == "energy" else getattr(found, kind)()
    drawn = 10 ** (panel.collections[0].get_array() / 10)
    np.testing.assert_allclose(drawn, energy / energy.max(), atol=1.1e-5)
    assert (panel.get_xlabel(), panel.get_ylabel()) == ("time (s)", "frequency (Hz)")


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
    signal = signals.long_record(100_000, "cosine").signal
    signal[12_345] = 99
    figure = km.decompose(signal, waveform="cosine").plot(ax=Figure())
    assert max(line.get_ydata().size for x in figure.axes for line in x.lines) <= 8000
    assert figure.axes[0].lines[0].get_ydata().max() == 99


def test_a_missing_matplotlib_is_explained(result, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        result.plot()


@pytest.mark.parametrize(
    ("frequency", "unit", "dated", "rate", "period"),
    [
        (0.9999 / YEAR, "Hz", True, "1.00 per year", "1.00 years"),
        (1 / (11 * YEAR), "Hz", True, "0.0909 per year", "11.0 years"),
        (1 / (12.42 * 3600), "Hz", True, "1.93 per day", "12.4 hours"),
        (50, "Hz", True, "50.0 Hz", "20.0 ms"),
        (40000, "Hz", False, "40000 Hz", "25.0 µs"),
        (4e8, "Hz", False, "4.00e+08 Hz", "2.50 ns"),
        (0.004, "Hz", False, "0.00400 Hz", "4.17 minutes"),
        (99.97, "Hz", False, "100 Hz", "10.0 ms"),
        (0.05, "cycles per sample", False, "0.0500 per sample", "20.0 samples"),
        (2, "cycles per unit of t", False, "2.00 per unit of t", "0.500"),
    ],
)
def test_frequencies_come_with_a_fitting_unit(frequency, unit, dated, rate, period):
    assert (frequency_text(frequency, unit, dated), period_text(frequency, unit)) == (rate, period)
