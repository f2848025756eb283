"""The command's forecasts, cycles, guesses, channels and blocks."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import soundfile

from kernelmodes.cli import main

MONTHS = pd.date_range("2015-01-31", periods=72, freq="ME")


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng, months = np.random.default_rng(0), np.arange(MONTHS.size)
    sales = 50 + months / 4 + 5 * np.cos(2 * np.pi * months / 12) + rng.normal(0, 0.2, months.size)
    pd.DataFrame({"month": MONTHS, "sales": sales}).to_csv("sales.csv", index=False)
    t = np.arange(4000) / 100
    rows = {
        f"={x}": x * np.cos(2 * np.pi * 3 * t + x) + rng.normal(0, 0.1, t.size) for x in (1, 2, 3)
    }
    pd.DataFrame({"time (s)": t} | rows).to_csv("three.csv", index=False)
    np.save("three.npy", np.transpose(list(rows.values())))

    def run(*arguments, status=0):
        assert main(["decompose", *arguments]) == status
        printed = capsys.readouterr()
        return printed.err if status else printed.out

    return run


def test_a_forecast_goes_on_by_the_calendar(run):
    assert "2022-06-30" in run(
        "sales.csv", "--forecast", "18mo", "--out", "o.csv", "--plot", "o.png"
    )
    table = pd.read_csv("o.csv", parse_dates=["time"])
    assert list(table["time"]) == list(pd.date_range("2015-01-31", periods=90, freq="ME"))
    assert table["forecast"][:72].isna().all()
    months = np.arange(72, 90)
    expected = 50 + months / 4 + 5 * np.cos(2 * np.pi * months / 12)
    assert (np.abs(table["forecast"][72:] - expected) < 3 * table["forecast_std"][72:]).all()
    assert table["forecast_std"].max() < 1


def test_periods_are_guesses_and_cycles_are_written(run):
    assert "1.00 years" in run("sales.csv", "--periods", "1y", "--cycles", "c.csv")
    table = pd.read_csv("c.csv")
    assert list(table) == ["mode", "start", "stop", "period", "peak_time", "height", "likeness"]
    assert list(table["height"]) == pytest.approx([10] * 5, rel=0.05)


@pytest.mark.parametrize("channels", [["all"], ["=1", "=2", "=3"]])
def test_channels_are_decomposed_together(run, channels):
    arguments = "--channels", *channels, "--forecast", "1", "--out", "o.csv", "--plot", "o.png"
    found = json.loads(run("three.csv", *arguments, "--json"))
    assert [x["mean_frequency"] for x in found["modes"]] == pytest.approx([3], rel=1e-4)
    assert [x["rms"][0] for x in found["channels"]] == pytest.approx(np.arange(1, 4) / 2**0.5, 0.01)
    assert len(found["channels"][2]["forecast"]["mean"]) == 100
    names = list(pd.read_csv("o.csv"))
    assert names[1:3] == ["channel_1_signal (1)", "channel_1_mode_0"]
    assert len(names) == 1 + 3 * 6


def test_a_mapped_file_is_read_in_blocks(run):
    arguments = "--column", "2", "--fs", "100", "--block", "2000", "--guess", "3.05", "--json"
    (mode,) = json.loads(run("three.npy", *arguments))["modes"]
    assert (mode["mean_frequency"], mode["rms"]) == pytest.approx((3, 2**0.5), rel=0.01)


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ("sales.csv --periods 5y", "--periods has 5y"),
        ("sales.csv --periods 7d", "--periods has 7d"),
        ("sales.csv --forecast soon", "--forecast is 'soon'"),
        ("sales.csv --forecast 18", "give a unit"),
        ("three.npy --column 1 --forecast 7d", "have no unit"),
        ("three.csv --channels all --column 2", "Both --column and --channels"),
        ("three.csv --channels all --out o.npz", "one channel"),
        ("sales.csv --cycles sales.csv", "sales.csv"),
        ("sales.csv --block 50", "Give --fs"),
    ],
)
def test_what_cannot_be_done_is_named(run, arguments, text):
    assert text in run(*arguments.split(), status=1)


def write_rows(header, form, fault=None):
    waves, days = np.cos(np.arange(120) / 2), np.datetime64("2020-01-01") + np.arange(120)
    rows = [
        form.format(t=n / 10, year=1990 + n // 12, month=n % 12 + 1, day=days[n], a=x, b=2 * x)
        for n, x in enumerate(waves)
    ]
    rows[50] = fault or rows[50]
    Path("rows.csv").write_text("\n".join([header, *rows]))


@pytest.mark.parametrize(
    ("header", "form"),
    [("", "{t},{a},{b}"), ("year,month,a,b", "{year},{month},{a},{b}"),
     ("day,a,b", "{day},{a},{b}")],
)  # fmt: skip
def test_the_times_are_not_among_all_channels(run, header, form):
    write_rows(header, form)
    found = json.loads(run("rows.csv", "--channels", "all", "--json"))
    assert [x["rms"][0] for x in found["channels"]] == pytest.approx([0.71, 1.41], 0.02)
    assert "left out" not in " ".join(found["read"])


def test_a_channel_with_a_bad_cell_is_not_left_out_in_silence(run):
    write_rows("time,a,b,c", "{t},{a},{b},{a}", "5.0,1,oops,3")
    found = json.loads(run("rows.csv", "--channels", "all", "--json"))
    assert [x["name"] for x in found["channels"]] == ["a", "c"]
    assert found["read"][-1].startswith("column 3 is left out. Line 52, column 3 ('b'): 'oops'")


def test_faulty_times_are_not_taken_for_the_only_channel(run):
    write_rows("time,a,b", "{t},{a},{b}", "4.9,7,8")
    assert "is the time of another row too" in run("rows.csv", "--channels", "all", status=1)


def test_a_wav_that_cannot_be_mapped_is_read_whole(run):
    soundfile.write("deep.wav", 0.5 * np.cos(2 * np.pi * np.arange(4000) / 20), 1000, "PCM_24")
    (mode,) = json.loads(run("deep.wav", "--block", "2000", "--json"))["modes"]
    assert [mode["mean_frequency"], mode["rms"]] == pytest.approx([50, 0.5 / 2**0.5], 1e-3)
