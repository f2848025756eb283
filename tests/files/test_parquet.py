"""A Parquet file from pandas has its index, and a mark of gaps in the column's own precision."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest

import kernelmodes as km
from kernelmodes.files.periods import period_starts
from kernelmodes.files.several import read_channels

K = np.arange(40)
X = np.sin(K / 2)
DAYS = pd.date_range("2020", periods=40)
TABLE = pd.DataFrame({"time_ms": 4 * K, "v": X})
KEPT = np.delete(K, [7, 20])


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(frame, **choices):
    frame.to_parquet("a.parquet")
    return km.read("a.parquet", **choices)


@pytest.mark.parametrize(
    ("frame", "t"),
    [
        (pd.DataFrame({"v": X}, pd.RangeIndex(0, 160, 4, name="time_ms")), 4 * K),
        (pd.DataFrame({"v": X}, pd.RangeIndex(5, 45, name="depth")), K + 5),
        (pd.DataFrame({"v": X[::-1]}, pd.RangeIndex(39, -1, -1, name="t")), K),
        (pd.DataFrame({"v": X}, pd.Index(K**1.5, name="depth")), K**1.5),
        (pd.DataFrame({"v": X}, pd.RangeIndex(0, 120, 3)), 3 * K),
        (pd.DataFrame({"v": X}, pd.RangeIndex(100, 140)), None),
        (pd.DataFrame({"v": X}, pd.Index(17 * K % 40)), None),
        (pd.DataFrame({"v": X, "saved": DAYS[-1]}, DAYS), DAYS),
        (pd.DataFrame({"v": X, "date": DAYS}, pd.Index(K + 7, name="id")), DAYS),
        (pd.DataFrame({"v": X, "date": DAYS, "site": 5}).set_index(["site", "date"]), DAYS),
        (TABLE.set_index("time_ms", drop=False), 4 * K),
        (TABLE.set_axis(17 * K % 40), 4 * K),
    ],
)
def test_the_index_may_give_the_times_and_never_gives_the_values(frame, t):
    recording = read(frame)
    np.testing.assert_array_equal(recording.signal, X)
    np.testing.assert_array_equal(recording.t, t)


def test_rows_that_were_dropped_are_gaps():
    assert list(read(TABLE.drop([7, 20])).t) == list(4 * KEPT)
    assert list(read(TABLE.drop([7, 20])[["v"]]).t) == list(KEPT)


def test_an_index_is_not_among_all_channels():
    TABLE.assign(w=-X).drop([7, 20]).to_parquet("a.parquet")
    assert [x.name for x in read_channels("a.parquet", ["all"], column=None)] == ["v", "w"]


def test_an_index_of_durations_is_in_seconds_under_any_name():
    recording = read(pd.DataFrame({"v": X}, pd.to_timedelta(K, "ms").rename("lag")))
    assert (recording.time_name, list(recording.t)) == ("time (s)", list(K / 1000))


def test_a_range_that_no_longer_fits_the_rows_is_ignored():
    frame = pd.DataFrame({"v": X}, pd.RangeIndex(0, 160, 4, name="t"))
    pyarrow.parquet.write_table(pa.Table.from_pandas(frame).slice(5), "a.parquet")
    assert km.read("a.parquet").t is None


@pytest.mark.parametrize(
    "frequency", ["Y", "Y-JUN", "Q", "Q-MAR", "M", "2M", "W", "W-WED", "D", "h", "15min", "s", "ns"]
)
def test_periods_stand_for_their_starts(frequency):
    periods = pd.period_range("1969-12-20", periods=40, freq=frequency)
    for frame in pd.DataFrame({"v": X}, periods), pd.DataFrame({"v": X, "when": periods}):
        np.testing.assert_array_equal(read(frame).t, periods.to_timestamp())


@pytest.mark.parametrize(
    ("frequency", "start"),
    [("A-DEC", "1972-01-01"), ("T", "1970-01-01T00:02"), ("B", "1970-01-05")],
)
def test_periods_of_older_pandas_are_known(frequency, start):
    assert period_starts(np.array([2]), frequency) == np.datetime64(start)


def test_periods_are_read_where_pandas_is_not_installed():
    pd.DataFrame({"v": X}, pd.period_range("2000-01", periods=40, freq="M")).to_parquet("a.parquet")
    Path("pandas.py").write_text("raise ImportError")  # The current folder is searched first.
    printed = subprocess.check_output(
        [sys.executable, "-m", "kernelmodes", "decompose", "a.parquet", "--json"]
    )
    assert json.loads(printed)["start"] == "2000-01-01"


@pytest.mark.parametrize("kind", ["f2", "f4", "f8", "Float32"])
def test_a_mark_of_gaps_matches_in_any_precision(kind):
    frame = pd.DataFrame({"v": np.where(K == 5, -999.9, X)}).astype(kind)
    assert list(np.flatnonzero(np.isnan(read(frame, missing="-999.9").signal))) == [5]
