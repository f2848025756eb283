"""What the command writes is what its name says, and what goes wrong leaves nothing behind."""

import io
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import kernelmodes as km
from kernelmodes._native import memory
from kernelmodes.cli import main
from kernelmodes.files import parts

X = np.cos(np.arange(200) / 2) + np.random.default_rng(0).normal(0, 0.01, 200)
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="It needs Linux's limits or signals.")


@pytest.fixture(autouse=True)
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savez("a.npz", Höhe=X)

    def run(*arguments):
        return main(["decompose", *arguments]), *capsys.readouterr()

    return run


def in_a_process(setup, *arguments, **streams):
    script = f"import sys; from kernelmodes.cli import main\n{setup}\nsys.exit(main(sys.argv[1:]))"
    line = [sys.executable, "-c", script, "decompose", *arguments]
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
    return subprocess.run(line, text=True, check=False, **streams)


def test_json_has_null_for_what_is_not_a_number(run, monkeypatch):
    unknown = np.array([np.nan, np.inf])
    monkeypatch.setattr(km.Decomposition, "predict", lambda self, times: (unknown, unknown))
    found = json.loads(run("a.npz", "--json", "--forecast", "2")[1], parse_constant=pytest.fail)
    assert found["forecast"] == {"times": [200, 201], "mean": [None] * 2, "std": [None] * 2}


@pytest.mark.parametrize("packer", ["gz", "GZ", "bz2", "xz", "zip"])
def test_a_compressed_table_is_the_plain_one(run, packer):
    run("a.npz", "--out", "parts.csv", "--cycles", "cycles.csv")
    run("a.npz", "--out", f"parts.csv.{packer}", "--cycles", f"cycles.csv.{packer}")
    for name in "parts.csv", "cycles.csv":
        pd.testing.assert_frame_equal(pd.read_csv(f"{name}.{packer}"), pd.read_csv(name))


@pytest.mark.parametrize("name", ["parts.gz", "parts.npz.gz", "parts.tsv.xz", "parts.csv.zst"])
def test_a_name_that_promises_another_archive_is_refused(run, name):
    status, _, err = run("a.npz", "--out", name)
    assert (status, os.listdir()) == (1, ["a.npz"])
    assert ".csv.gz" in err


@pytest.mark.parametrize(
    ("flag", "more", "aside"),
    [("--out", [], "Residual"), ("--out", ["--json"], '"modes"'), ("--cycles", [], "Residual")],
)
def test_a_table_on_standard_output_stands_alone(run, flag, more, aside):
    status, out, err = run("a.npz", flag, "-", *more)
    assert (status, os.listdir()) == (0, ["a.npz"])
    assert aside in err
    run("a.npz", flag, "table.csv")
    assert out == Path("table.csv").read_text("utf-8-sig")


def test_only_one_table_goes_to_standard_output(run):
    assert "two names" in run("a.npz", "--out", "-", "--cycles", "-")[2]


def test_the_table_of_a_long_record_is_written_a_stretch_at_a_time(run, monkeypatch):
    np.save("long.npy", long := np.cos(np.arange(20_000) / 2))
    monkeypatch.setattr(parts, "_BLOCK_ROWS", 3000)
    monkeypatch.setattr(memory, "memory_bytes", lambda: 700_000)
    table = pd.read_csv(io.StringIO(run("long.npy", "--block", "4000", "--out", "-")[1]))
    assert list(table["sample"]) == list(range(long.size))
    np.testing.assert_allclose(table["mode_0"], long, atol=1e-4)


@pytest.mark.parametrize("flags", [[], ["--json"]])
@pytest.mark.parametrize(("name", "warned"), [("date", True), ("mjd", False)])
def test_numbers_like_a_spreadsheets_dates_get_a_warning(run, flags, name, warned):
    pd.DataFrame({name: 45_000 + np.arange(200), "v": X}).to_csv("a.csv", index=False)
    assert ("--date-format spreadsheet" in run("a.csv", *flags)[2]) == warned
    assert run("a.csv", "--date-format", "spreadsheet", *flags)[::2] == (0, "")


@pytest.mark.parametrize(
    ("name", "first", "warned"), [("t", 45_000, True), ("mjd", 45_000, False), ("t", 0, False)]
)
def test_an_array_like_a_spreadsheets_dates_gets_a_warning(run, name, first, warned):
    np.savez("b.npz", v=X, **{name: first + np.arange(200)})
    flags = "b.npz", "--time-column", name
    assert ("spreadsheet dates" in run(*flags)[2]) == warned
    assert run(*flags, "--date-format", "numbers")[::2] == (0, "")


def test_a_file_too_large_for_memory_is_told_of_blocks(run, monkeypatch):
    monkeypatch.setattr(memory, "memory_bytes", lambda: 1000)
    status, _, err = run("a.npz")
    assert status == 1
    assert "200 samples needs about" in err and "--block" in err and "decompose_long" not in err


@on_linux
@pytest.mark.parametrize("limit", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_a_ulimit_on_memory_refuses_before_the_samples_are_loaded(limit):
    np.lib.format.open_memmap("long.npy", "w+", np.int8, (2 * 10**7,))
    setup = (
        "import psutil, resource, kernelmodes.cli; kernelmodes.cli.read = None\n"
        f"resource.setrlimit(resource.{limit}, [psutil.Process().memory_info().vms + 10**9] * 2)"
    )
    done = in_a_process(setup, "long.npy")
    assert done.returncode == 1
    assert "20000000 samples needs about 3 GB" in done.stderr and "--block" in done.stderr


@on_linux
@pytest.mark.parametrize("name", ["parts.csv", "result.npz"])
def test_a_failed_write_names_its_file_and_keeps_the_old_one(name):
    Path(name).write_text("old")
    setup = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))"
    done = in_a_process(setup, "a.npz", "--out", name)
    assert (done.returncode, done.stderr) == (1, f"kernelmodes: error: {name}: File too large.\n")
    assert (sorted(os.listdir()), Path(name).read_text()) == (["a.npz", name], "old")


@on_linux
@pytest.mark.parametrize("name", ["-", "a.csv.gz"])
def test_no_room_for_a_temporary_file_is_not_blamed_on_the_input(name, tmp_path):
    np.savetxt("a.csv.gz", X)
    setup = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))"
    done = in_a_process(setup, name, input="1\n" * 1000, env=os.environ | {"TMPDIR": str(tmp_path)})
    assert done.returncode == 1
    assert done.stderr == (
        f"kernelmodes: error: a temporary file in {tmp_path} (TMPDIR names another folder): "
        "File too large.\n"
    )
    assert sorted(os.listdir()) == ["a.csv.gz", "a.npz"]


@on_linux
def test_a_full_standard_output_is_one_plain_error():
    with open("/dev/full", "w") as full:
        done = in_a_process("", "a.npz", "--out", "-", stdout=full)
    assert done.returncode == 1
    assert done.stderr.endswith("error: standard output: No space left on device.\n")


@on_linux
@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_a_signal_in_the_middle_of_a_write_leaves_no_file(name):
    setup = f"import os, signal; os.fsync = lambda *_: signal.raise_signal(signal.{name})"
    done = in_a_process(setup, "a.npz", "--out", "parts.csv")
    assert (done.returncode, os.listdir()) == (-getattr(signal, name), ["a.npz"])


def test_a_programs_own_handler_of_signals_stays():
    before = signal.signal(signal.SIGTERM, print)
    try:
        km.read("a.npz")
        assert signal.getsignal(signal.SIGTERM) is print
    finally:
        signal.signal(signal.SIGTERM, before)
