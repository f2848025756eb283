"""The command, from a file to its table, JSON and picture."""

import io
import json
import os
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest

import kernelmodes as km
from kernelmodes import cli

CO2 = Path(__file__).parent.parent / "examples" / "co2.csv"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Runs the command in a folder that holds tone.csv: 12.5 Hz if sampled at 200 Hz."""
    monkeypatch.chdir(tmp_path)
    index = np.arange(1000)
    np.savetxt("tone.csv", 3 * np.cos(2 * np.pi * index / 16), header="Höhe", encoding="utf-8")

    def run(*arguments):
        try:
            status = cli.main(["decompose", "--waveform", "cosine", *map(str, arguments)])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


def test_the_co2_record_has_a_yearly_cycle(run):
    status, out, _ = run(CO2, "--plot", "co2.png")
    assert status == 0
    assert "2284 samples (59 missing) from 1958-03-29 to 2001-12-29" in out
    assert "1.00 per year" in out
    assert Path("co2.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("flags", "unit", "frequency"), [([], "cycles per sample", 1 / 16), (["--fs", 200], "Hz", 12.5)]
)
def test_json_is_all_that_is_printed(run, flags, unit, frequency):
    status, out, err = run("tone.csv", "--json", *flags)
    summary = json.loads(out)
    assert (status, err, summary["samples"], summary["frequency_unit"]) == (0, "", 1000, unit)
    wanted = {"mean_frequency": frequency, "rms": 3 / np.sqrt(2)}
    assert summary["modes"][0].pop("evidence") > 1000
    assert (summary["modes"], summary["doubts"]) == ([pytest.approx(wanted, rel=1e-3)], [])
    assert summary["residual_rms"] < 1e-4


def test_standard_input_is_read_with_the_flags_for_times(run, monkeypatch):
    minutes = np.datetime64("2023-07-01T12:00") + np.arange(1000).repeat(2)
    values = km.read("tone.csv").signal.repeat(2) + [1, -1] * 1000
    text = "".join(f"{t},{x}\n" for t, x in zip(minutes, values, strict=True))
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
    status, out, _ = run("-", "--timezone", "Asia/Tokyo", "--repeats", "mean", "--json")
    summary = json.loads(out)
    assert (status, summary["samples"], summary["start"]) == (0, 1000, "2023-07-01T03:00")
    assert summary["modes"][0]["mean_frequency"] == pytest.approx(1 / 960)


def test_doubts_are_printed(run):
    np.savetxt("square.csv", np.sign(np.sin(np.arange(2000) / 9)))
    doubts = json.loads(run("square.csv", "--waveform", "triangle", "--json")[1])["doubts"]
    assert 'waveform="learn"' in doubts[0]
    assert f"Doubt: {doubts[0]}" in run("square.csv", "--waveform", "triangle")[1]


def test_modes_are_numbered_from_0(run):
    assert "rms evidence 0 12.5 Hz" in " ".join(run("tone.csv", "--fs", 200)[1].split())


@pytest.mark.parametrize(
    ("name", "written", "row"),
    [
        ("Time [s]", "time (s)", "0.125 Hz 8.00 s"),
        ("time_ms", "time (ms)", "0.125 per ms 8.00 ms"),
        ("days", "time (day)", "0.125 per day 8.00 days"),
        ("time", "time", "0.125 per unit of t 8.00"),
    ],
)
def test_the_unit_that_the_times_state_is_kept(run, name, written, row):
    table = np.column_stack([np.arange(1000) / 2, km.read("tone.csv").signal])
    np.savetxt("timed.csv", table, delimiter=",", header=f"{name},v", comments="")
    assert f" 0 {row} " in " ".join(run("timed.csv", "--out", "parts.csv")[1].split())
    assert km.read("parts.csv", column="trend").time_name == written
    assert f" 0 {row} " in " ".join(run("parts.csv", "--column", "signal")[1].split())


def test_a_csv_holds_the_parts_to_the_last_digit(run):
    assert run(CO2, "--out", "parts.CSV")[1].endswith("Wrote parts.CSV\n")
    source = km.read(CO2)
    result = km.decompose(source.signal, t=source.t, waveform="cosine")
    parts = {"signal": source.signal, "trend": result.trend, "residual": result.residual}
    for name, wanted in {**parts, "mode_0": result.modes[0]}.items():
        found = km.read("parts.CSV", column=name)
        np.testing.assert_array_equal(found.signal, wanted)
        np.testing.assert_array_equal(found.t, source.t)


@pytest.mark.parametrize("name", ["=1+1", "@SUM(A1)", "-2+3", "a;+1", "a,=1", "+ö"])
def test_a_name_does_not_become_a_formula(run, name):
    np.savez("named.npz", **{name: km.read("tone.csv").signal})
    assert run("named.npz", "--out", "parts.csv")[0] == 0
    header = Path("parts.csv").read_text("utf-8-sig").splitlines()[0]
    cells = header.replace(";", ",").split(",")
    assert [cell.split()[0] for cell in cells] == [
        "sample",
        "signal",
        "mode_0",
        "trend",
        "residual",
    ]
    assert name[-1] in cells[1]


@pytest.mark.parametrize("name", ["result.npz", "result.kmd"])
def test_any_other_extension_saves_the_result(run, name):
    assert run("tone.csv", "--fs", 200, "--out", name)[0] == 0
    assert km.load(name)[0].mean_frequency == pytest.approx(12.5)


@pytest.mark.parametrize("terminal", [False, True])
def test_progress_is_for_terminals_and_an_interrupt_is_plain(run, monkeypatch, terminal):
    def interrupted(*arguments, progress, **options):
        assert progress is terminal
        raise KeyboardInterrupt

    monkeypatch.setattr(cli, "decompose", interrupted)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    assert run("tone.csv", "--out", "parts.csv")[::2] == (130, "kernelmodes: interrupted.\n")
    assert os.listdir() == ["tone.csv"]


def test_a_constant_has_no_modes(run):
    Path("flat.txt").write_text("7\n" * 100)
    status, out, _ = run("flat.txt")
    assert status == 0
    assert "No mode" in out


def test_only_the_options_given_are_passed_on(run, monkeypatch):
    def refuse(signal, fs, *, t, progress, **options):
        raise ValueError(repr(options))

    monkeypatch.setattr(cli, "decompose", refuse)
    assert cli.main(["decompose", "tone.csv", "--max-modes", "2"]) == 1
    first, second = run("tone.csv", "--frequency-range", 0, 0.1)[2].splitlines()
    assert first.endswith("{'max_modes': 2}")
    assert second.endswith("{'waveform': 'cosine', 'frequency_range': [0.0, 0.1]}")


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["missing.csv"], "missing.csv"),
        (["."], ".: "),
        (["tone.csv", "--column", "depth"], "'depth'"),
        (["tone.csv", "--fs", "-5"], "-5"),
        (["tone.csv", "--fs", "fast"], "'fast'"),
        (["tone.csv", "--waveform", "trangle"], "triangle"),
        (["tone.csv", "--fs", 200, "--frequency-range", 50, 150], "Nyquist"),
        (["tone.csv", "--plot", "tone.doc"], ".png"),
        (["tone.csv", "--plot", "nowhere/tone.png"], "no folder nowhere"),
        (["tone.csv", "--out", "nowhere/parts.csv"], "no folder nowhere"),
        (["tone.csv", "--out", "./tone.csv"], "is the input file"),
        (["tone.csv", "--out", "a.png", "--plot", "a.png"], "two names"),
        (["tone.csv", "--out", "parts.xlsx"], ".csv for the parts"),
        (["tone.csv", "--out", "parts.TSV"], ".csv for the parts"),
        (["tone.csv", "--alpha", "-3"], "alpha is -3"),
        (["tone.csv", "--sheet", "1"], "--sheet"),
    ],
)
def test_an_error_is_one_plain_line(run, arguments, named):
    status, _, err = run(*arguments)
    assert status != 0
    assert err.startswith("kernelmodes: error: ")
    assert err.count("\n") == 1
    assert named in err
    assert os.listdir() == ["tone.csv"]


def test_the_input_is_not_replaced_under_another_name(run):
    before = Path("tone.csv").read_bytes()
    os.link("tone.csv", "tone.png")
    status, _, err = run("tone.csv", "--plot", "tone.png")
    assert status == 1
    assert "is the input file" in err
    assert Path("tone.png").read_bytes() == before


def test_a_missing_matplotlib_is_reported_before_the_work(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    status, out, err = run("tone.csv", "--plot", "tone.png")
    assert (status, out) == (1, "")
    assert "pip install matplotlib" in err


def test_a_warning_is_one_plain_line(run, monkeypatch):
    decompose = cli.decompose

    def doubtful(*arguments, **options):
        warnings.warn("The fit has not\nconverged.", RuntimeWarning, stacklevel=1)
        return decompose(*arguments, **options)

    monkeypatch.setattr(cli, "decompose", doubtful)
    assert run("tone.csv")[::2] == (0, "kernelmodes: warning: The fit has not converged.\n")


@pytest.mark.usefixtures("run")
def test_the_module_runs_on_an_ascii_terminal():
    line = [sys.executable, "-m", "kernelmodes", "decompose", "tone.csv", "--waveform", "cosine"]
    environment = {**os.environ, "PYTHONIOENCODING": "ascii"}
    done = subprocess.run(line, capture_output=True, text=True, env=environment, check=True)
    assert r"H\xf6he" in done.stdout
    assert "16.0 samples" in done.stdout
