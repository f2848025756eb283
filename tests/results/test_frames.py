"""pandas, xarray and polars objects bring their times, and get the results back under them."""

import datetime
import pickle
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from dateutil import tz

import kernelmodes as km

K = np.arange(96)
X = np.cos(2 * np.pi * K / 12) + np.random.default_rng(0).normal(0, 0.01, K.size)
HOURS = pd.date_range("2023-10-27", periods=K.size, freq="h")
BERLIN = pd.date_range("2023-10-27", periods=K.size, freq="h", tz="Europe/Berlin", name="when")
MONTHS = pd.period_range("2000-01", periods=K.size, freq="M")
TIMES = {
    "nanoseconds": pd.date_range("2020", periods=K.size, freq="3906251ns"),
    "a zone": BERLIN,
    "UTC": HOURS.tz_localize("UTC"),
    "an offset": HOURS.tz_localize(datetime.timezone(-datetime.timedelta(hours=3.5))),
    "durations": HOURS - HOURS[0],
    "months": MONTHS,
    "fiscal quarters": pd.period_range("2000Q1", periods=K.size, freq="Q-MAR"),
}
OTHER_INDEXES = {
    "Arrow's dates": BERLIN.astype("timestamp[ns, tz=Europe/Berlin][pyarrow]"),
    "Python's days": pd.Index(pd.date_range("2020", periods=K.size).date),
    "rows that are left": pd.Index(3 * K + K % 2),
    "words": pd.Index([f"row {n}" for n in K]),
    "two levels": pd.MultiIndex.from_arrays([K // 12, K % 12], names=["year", "month"]),
}


def period_in_hours(result):
    assert result.frequency_unit == "Hz"
    return 1 / result[0].mean_frequency / 3600


@pytest.mark.parametrize("name", TIMES | OTHER_INDEXES)
def test_a_result_joins_its_input(name):
    series = pd.Series(X, (TIMES | OTHER_INDEXES)[name], name="x")
    result = pickle.loads(pickle.dumps(km.decompose(series)))
    table = result.to_dataframe()
    assert table.index.dtype == series.index.dtype
    np.testing.assert_array_equal(series.to_frame().join(table)["signal"], X)
    assert result.between(result.t[10], None).to_dataframe().index.equals(series.index[10:])


@pytest.mark.parametrize("name", TIMES)
def test_times_come_back_as_they_were_given_also_from_a_file(name, tmp_path):
    km.decompose(X, t=pd.Series(TIMES[name])).save(tmp_path / "a.npz")
    index = km.load(tmp_path / "a.npz").to_dataframe().index
    assert list(map(str, index)) == list(map(str, TIMES[name]))


def test_a_zone_of_dateutil_is_saved_by_its_name(tmp_path):
    dates = [x.astimezone(tz.gettz("Europe/Berlin")) for x in BERLIN.to_pydatetime()]
    km.decompose(X, t=dates).save(tmp_path / "a.npz")
    assert list(map(str, km.load(tmp_path / "a.npz").to_dataframe().index)) == list(map(str, dates))


def test_the_index_keeps_its_name_or_is_called_t():
    names = [km.decompose(pd.Series(X, x)).to_dataframe().index.name for x in (BERLIN, HOURS)]
    assert names == ["when", "t"]


def test_row_numbers_give_way_to_a_rate_or_to_times_but_dates_do_not():
    assert list(km.decompose(pd.Series(X), 4).to_dataframe().index) == list(K / 4)
    assert list(km.decompose(pd.Series(X), t=HOURS).to_dataframe().index) == list(HOURS)
    assert km.decompose(pd.Series(X, BERLIN), 4).to_dataframe().index.equals(BERLIN)
    assert km.decompose_long(pd.Series(X, BERLIN), 4).to_dataframe().index.equals(BERLIN)


@pytest.fixture(scope="module", params=["fitted", "loaded"])
def zoned(request, tmp_path_factory):
    result = km.decompose(pd.Series(X, BERLIN))
    result.save(path := tmp_path_factory.mktemp("zoned") / "a.npz")
    return result if request.param == "fitted" else km.load(path)


def test_dates_as_text_are_in_the_records_zone(zoned):
    day = zoned.between("2023-10-29", "2023-10-30").to_dataframe()
    assert day.index.equals(BERLIN[BERLIN.day == 29])
    assert len(day) == 25
    texts = ["2023-10-27 05:00", "2023-10-27T03:00Z", "2023-10-27 04:00:00+01:00"]
    np.testing.assert_allclose(zoned[0](texts), zoned.modes[0, 5])
    assert zoned.predict("2023-10-30 03:00") == zoned.predict(BERLIN[76])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2023-10-29 02:30", r"repeat '2023-10-29 02:30'.*\+02:00"),
        ("2024-03-31 02:30", "skip"),
        ("29/10/2023", "'29/10/2023' is not a date"),
        ("2023-02-30", "is not a date"),
    ],
)
def test_text_that_names_no_one_moment_is_refused(zoned, text, message):
    with pytest.raises(ValueError, match=message):
        zoned.predict(text)


def test_a_record_of_periods_takes_a_period_and_shows_its_season_in_years():
    result = km.decompose(pd.Series(X, MONTHS))
    assert result.between(MONTHS[12], "2002").to_dataframe().index.equals(MONTHS[12:24])
    assert "0: 1.00 per year, period 1.00 years, rms 0.7" in repr(result)


@pytest.mark.parametrize(
    "channels",
    [
        [pd.Series(X, HOURS), pd.Series(X, HOURS + pd.Timedelta("1h"))],
        [X, pd.Series(X, HOURS), pd.Series(X, HOURS.tz_localize("Asia/Tokyo"))],
        [pd.Series(X, K), pd.Series(X, K + 1)],
        [pd.Series(X, HOURS), pd.Series(X)],
        [xr.DataArray(X, {"time": K}), xr.DataArray(X, {"time": 2 * K})],
    ],
)
def test_channels_on_different_indexes_are_refused(channels):
    with pytest.raises(ValueError, match=r"different indexes.*concat"):
        km.decompose_channels(channels)


@pytest.mark.parametrize("times", [{"fs": 10}, {"t": K / 10}])
@pytest.mark.parametrize("other", [K + 1, K[::-1]])
def test_different_row_numbers_are_refused_also_if_times_are_given(times, other):
    with pytest.raises(ValueError, match="Channels 0 and 1 have different indexes"):
        km.decompose_channels([pd.Series(X, K), pd.Series(X, other)], **times)


SETS = {
    "one series": [pd.Series(X, BERLIN)],
    "two zones": [pd.Series(X, BERLIN), pd.Series(-X, BERLIN.tz_convert("UTC"))],
    "pandas, with a column of dates": pd.DataFrame({"a": X, "when": BERLIN, "b": -X}),
    "polars": pl.DataFrame({"when": BERLIN, "a": X, "b": -X}),
    "polars, one channel": pl.DataFrame({"when": BERLIN, "a": X}),
    "time last": xr.DataArray([X, -X], {"when": BERLIN}, ("site", "when")),
    "time first": xr.DataArray([X, -X], {"when": BERLIN}, ("site", "when")).T,
    "a Dataset": xr.Dataset({"a": ("when", X), "b": ("when", -X), "crs": 0}, {"when": BERLIN}),
}


@pytest.mark.parametrize("call", [km.decompose_channels, km.decompose_many])
@pytest.mark.parametrize("name", SETS)
def test_a_set_of_channels_brings_its_times(name, call):
    results = call(SETS[name])
    assert [x.signal[0] for x in results] == [X[0], -X[0]][: 1 if "one " in name else 2]
    assert period_in_hours(results[-1]) == pytest.approx(12, rel=1e-3)
    assert results[0].between("2023-10-28", None).t[0] == 86_400


def test_polars_works_where_pandas_does():
    frame = pl.DataFrame({"when": BERLIN, "x": X}).with_columns(pl.col("x").replace(X[5], None))
    for result in km.decompose(frame), km.decompose(frame["x"], t=frame["when"]):
        assert list(np.flatnonzero(np.isnan(result.signal))) == [5]
        assert list(map(str, result.to_dataframe().index)) == list(map(str, BERLIN))
        np.testing.assert_allclose(result[0](frame["when"]), result.modes[0])
    assert len(km.decompose_many(pl.DataFrame({"a": X, "b": X}), 1)) == 2
    assert km.decompose_long(frame["x"], 12)[0].mean_frequency == pytest.approx(1, rel=1e-3)


KEPT = np.sort(np.random.default_rng(2).choice(K.size, 70, replace=False))


@pytest.mark.parametrize(
    "array",
    [
        xr.DataArray(X, {"time": HOURS})[KEPT],
        xr.DataArray(X, {"time": BERLIN.rename("time")})[KEPT],
        xr.DataArray(X, {"time": HOURS - HOURS[0]})[KEPT],
        xr.DataArray(X, {"time": HOURS})[KEPT].expand_dims(site=["a"]).T,
    ],
)
def test_a_data_array_brings_its_times_and_aligns_with_its_parts(array):
    result = km.decompose(array)
    assert period_in_hours(result) == pytest.approx(12, rel=1e-3)
    parts = result.to_xarray()
    whole = parts.modes.sum("mode") + parts.trend + parts.residual
    assert int((abs(whole - array) < 1e-12).sum()) == KEPT.size


def test_any_one_coordinate_gives_the_times_unless_a_rate_does():
    beside = xr.DataArray(X, {"date": ("row", HOURS), "row": K}, "row")
    assert period_in_hours(km.decompose(beside)) == pytest.approx(12, rel=1e-3)
    depths = xr.DataArray(X, {"depth": K / 2})
    assert km.decompose(depths)[0].mean_frequency == pytest.approx(1 / 6, rel=1e-3)
    assert km.decompose(depths, 24)[0].mean_frequency == pytest.approx(2, rel=1e-3)
    assert km.decompose(xr.DataArray(X)).frequency_unit == "cycles per sample"


def test_a_models_calendar_counts_its_own_days():
    pytest.importorskip("cftime")
    months = xr.date_range("2000", periods=K.size, freq="MS", calendar="360_day", use_cftime=True)
    result = km.decompose(array := xr.DataArray(X, {"time": months}))
    assert period_in_hours(result) == pytest.approx(360 * 24, rel=1e-3)
    np.testing.assert_allclose(result[0](array.time[:3]), result.modes[0, :3])
    assert (result.to_xarray().signal - array).size == K.size


def test_a_dataset_has_the_arrays_under_their_own_names():
    result = km.decompose(X + np.cos(1.3 * K), 4).between(1, 20)
    parts = result.to_xarray()
    assert dict(parts.sizes) == {"mode": 2, "time": 76}
    for name in "modes", "amplitude", "phase", "frequency", "active", "frequency_std", "signal":
        assert parts[name].dims[-1] == "time"
        np.testing.assert_array_equal(parts[name], getattr(result, name))
    assert list(parts.time) == list(result.t)
    assert list(parts.mean_frequency) == [x.mean_frequency for x in result]
    assert dict(km.decompose(np.ones(20)).to_xarray().sizes) == {"mode": 0, "time": 20}


@pytest.mark.parametrize(
    ("call", "signal", "message"),
    [
        (km.decompose, pl.DataFrame({"a": X, "b": X}), "2 columns.*decompose_channels"),
        (km.decompose, pl.DataFrame({"a": X, "b": HOURS, "c": HOURS}), "'b' and 'c'.*t="),
        (km.decompose_many, pl.LazyFrame({"a": X}), r"collect\(\)"),
        (km.decompose, xr.DataArray(X, {"a": ("n", K), "b": ("n", K)}, "n"), "'a' and 'b'.*t="),
        (km.decompose_long, xr.DataArray(X, {"time": HOURS}), "Give fs"),
        (km.decompose_long, pd.Series(X, MONTHS), "Give fs"),
    ],
)
def test_what_is_unclear_is_refused(call, signal, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call(signal)


def test_a_missing_xarray_is_named(zoned, monkeypatch):
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(ImportError, match="pip install xarray"):
        zoned.to_xarray()
