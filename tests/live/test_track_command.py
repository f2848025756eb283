"""`kernelmodes track`, on files and on pipes."""

import gzip
import io
import json
import signal
import subprocess
import sys
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import kernelmodes as km
from kernelmodes import cli
from kernelmodes.live import command

FIRST = 400
N = np.arange(1600)
VALUES = (
    np.cos(0.3 * N) + np.cos(1.3 * N) * (N > 600) + np.random.default_rng(0).normal(0, 0.1, N.size)
)
VALUES = VALUES.round(3)
LINES = [f"{x}\n" for x in VALUES]
HOURS = np.datetime64("2024-01-01T00:00:00") + 3600 * N
COMMAND = [sys.executable, "-m", "kernelmodes", "track", "-", "--warmup", str(FIRST)]


class Trickle(io.RawIOBase):
    """A pipe that gives a few bytes at a time."""

    def __init__(self, content):
        self.left = io.BytesIO(content)

    def readable(self):
        return True

    def readinto(self, buffer):
        return self.left.readinto(memoryview(buffer)[:257])


@pytest.fixture
def track(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def track(content, *arguments):
        """From standard input, or from a file if `content` is a path."""
        if not isinstance(content, Path):
            piped = content if isinstance(content, bytes) else "".join(content).encode()
            monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BufferedReader(Trickle(piped))))
        file = str(content) if isinstance(content, Path) else "-"
        status = cli.main(["track", file, "--warmup", str(FIRST), *map(str, arguments)])
        return status, *capsys.readouterr()

    return track


def table(text):
    return pd.read_csv(io.StringIO(text))


def test_the_rows_are_those_of_a_tracker(track):
    status, out, err = track(LINES, "--fs", 100)
    now = km.Tracker(km.decompose(VALUES[:FIRST], 100)).update(VALUES[FIRST:])
    wanted = {
        "time": N[FIRST:] / 100, "signal": VALUES[FIRST:], "mode_0": now.modes[0],
        "mode_0_amplitude": now.amplitude[0], "mode_0_phase": now.phase[0],
        "mode_0_frequency": now.frequency[0], "new_modes": now.modes[1], "trend": now.trend,
        "residual": now.residual, "expected": now.expected, "expected_std": now.expected_std,
    }  # fmt: skip
    pd.testing.assert_frame_equal(table(out), pd.DataFrame(wanted), rtol=1e-12, atol=1e-14)
    assert status == 0 and "learned: mode 0 at 4.77" in err and "new: mode 1 at 20." in err


def test_json_gains_a_mode_when_it_comes_however_the_lines_arrive(track):
    lines = [*LINES[:500], "NA\n", *LINES[501:]]
    out = track(lines, "--json")[1]
    Path("all.txt").write_text("".join(lines))
    assert track(Path("all.txt"), "--json")[1] == out
    rows = [json.loads(x) for x in out.splitlines()]
    assert [x["t"] for x in rows] == list(N[FIRST:])
    assert rows[100]["signal"] is None and rows[100]["residual"] is None
    assert all(x["active"] == [True] * len(x["modes"]) for x in rows)
    assert (len(rows[0]["modes"]), len(rows[-1]["phase"])) == (1, 2)


TABLES = {
    "a header and comments": (
        ["# a logger\n", "level\n", *LINES[:700], "# on\n\n", *LINES[700:]],
        [],
    ),
    "no last line end": (["".join(LINES).rstrip()], []),
    "old line ends": ([x.replace("\n", "\r") for x in LINES], []),
    "spaces": ([f"  {i / 8:.3f}   {x}" for i, x in enumerate(LINES)], []),
    "rounded times": (["t,v\n", *(f"{i / 360:.3f},{x}" for i, x in enumerate(LINES))], []),
    "unix times": (
        ["timestamp,v\n", *(f"{1_700_000_000 + i},{x}" for i, x in enumerate(LINES))],
        [],
    ),
    "quotes": (['"a, b","v"\n', *(f'"x, y","{x}"\n' for x in VALUES)], []),
    "a column": (["a\tb\n", *(f"{-x}\t{x}\n" for x in VALUES)], ["--column", "b"]),
    "dates and decimal commas": (
        [
            "Datum;Höhe\r\n",
            *(f"{t};{x}\r\n".replace(".", ",") for t, x in zip(HOURS, VALUES, strict=True)),
        ],
        [],
    ),
}


@pytest.mark.parametrize("name", TABLES)
def test_a_table_is_followed_from_a_pipe(track, name):
    status, out, _ = track(TABLES[name][0], *TABLES[name][1])
    assert status == 0
    np.testing.assert_allclose(table(out).signal, VALUES[FIRST:], rtol=1e-14)


def test_other_files_are_read_whole(track):
    np.save("all.npy", VALUES)
    Path("all.csv.gz").write_bytes(gzip.compress("".join(LINES).encode()))
    days = pd.Series(HOURS).dt.strftime("%d/%m/%Y %H:%M")
    pd.DataFrame({"date": days, "level": VALUES}).to_csv("dates.csv", index=False)
    wanted = table(track(LINES)[1]).mode_0
    for name in "all.npy", "all.csv.gz", "dates.csv":
        np.testing.assert_allclose(table(track(Path(name))[1]).mode_0, wanted, atol=1e-6)


def test_rows_that_the_times_skip_are_a_gap(track):
    lines = ["date,v\n", *(f"{t},{x}" for t, x in zip(HOURS, LINES, strict=True))]
    marked = [*lines[:450], *(f"{t},-999\n" for t in HOURS[449:469]), *lines[470:]]
    wanted = table(track(marked, "--missing", -999)[1]).dropna().reset_index(drop=True)
    found = table(track(lines[:450] + lines[470:])[1])
    pd.testing.assert_frame_equal(found, wanted)
    assert found.time[0] == "2024-01-17 16:00:00"


TIMED = [f"{i},{x}" for i, x in enumerate(LINES)]


@pytest.mark.parametrize(
    ("content", "arguments", "rows", "words"),
    [
        ([*LINES[:450], "oops\n"], [], 50, "Line 451: 'oops' is not a number"),
        ([*LINES[:450], "-inf\n"], [], 50, "Line 451: '-inf' is infinite"),
        (["t,v\n", *TIMED[:450], "450\n"], [], 50, "Line 452: It has no column 2"),
        (["t,v\n", *TIMED[:450], "449,1\n"], [], 50, "The time 449.0 comes 0 spacings after"),
        (["t,v\n", *TIMED[:450], "1e12,1\n"], [], 50, "Give rising, even times"),
        (["t,v\n", *TIMED[:50], *TIMED[60:]], [], 0, "uneven times"),
        (LINES[:100], [], 0, "only 100 samples, but --warmup is 400"),
        (LINES, ["--warmup", 3], 0, "--warmup is 3"),
        ([], [], 0, "standard input: The file holds no data"),
        (gzip.compress("".join(LINES).encode()), [], 0, "not plain text"),
        (b"1" * 2**21, [], 0, "Give one sample a line"),
        (Path("nowhere.csv"), [], 0, "nowhere.csv: No such file"),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_a_fault_is_named_after_the_rows_before_it(track, content, arguments, rows, words):
    status, out, err = track(content, *arguments)
    assert status == 1 and words in err.splitlines()[-1]
    assert len(out.splitlines()[1:]) == rows


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals and pipes as on POSIX")
@pytest.mark.parametrize("ending", ["interrupt", "closed pipe"])
def test_each_row_comes_before_the_next_sample_is_sent_and_it_ends_cleanly(ending):
    def heed_interrupts():  # A shell ignores them in the jobs that it runs in the background.
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(
        COMMAND, text=True, bufsize=1, preexec_fn=heed_interrupts, **pipes
    ) as child:
        child.stdin.write("".join(LINES[:FIRST]))
        assert child.stdout.readline().startswith("sample,signal,")
        for i in range(FIRST, FIRST + 3):
            child.stdin.write(LINES[i])
            assert child.stdout.readline().startswith(f"{i},{VALUES[i]},")
        if ending == "interrupt":
            child.send_signal(signal.SIGINT)
        else:
            child.stdout.close()
            child.stdin.write(LINES[FIRST + 3])
        assert child.wait(60) == (130 if ending == "interrupt" else 141)
        assert "Traceback" not in child.stderr.read()


def stamped(name, times):
    return [f"{name},v\n", *(f"{t},{x}" for t, x in zip(times, LINES, strict=True))]


@pytest.mark.parametrize(
    ("name", "times", "words"),
    [
        ("date", HOURS, "Hz (a period of 20.9 hours)"),
        ("Time (ms)", N, "(a period of 20.9 ms)"),
        ("t", N, "read: values from column 2 ('v')"),
        ("date", 45_000 + N, "warning: times from column 1 ('date'), as numbers (if they are spr"),
    ],
)
def test_it_says_what_it_read_and_found_as_decompose_does(track, name, times, words):
    assert words in track(stamped(name, times))[2]


def test_a_warning_does_not_wait_for_the_end_of_the_stream(track, monkeypatch):
    def warned(*arguments, **options):
        warnings.warn("Take care.", stacklevel=1)
        return km.decompose(*arguments, **options)

    monkeypatch.setattr(command, "decompose", warned)
    assert "warning: Take care." in track([*LINES[:450], "oops\n"])[2]


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
def test_a_failed_write_is_named():
    with open("/dev/full", "w") as full:
        streams = {"input": "".join(LINES), "stdout": full, "stderr": subprocess.PIPE}
        done = subprocess.run(COMMAND, text=True, check=False, **streams)
    assert done.returncode == 1
    assert done.stderr.endswith("error: standard output: No space left on device.\n")


# The clocks go back in the first samples, or after them. In London they agree with UTC at first.
@pytest.mark.parametrize(
    ("zone", "first"),
    [
        ("Europe/Berlin", "2024-10-15"),
        ("America/New_York", "2024-10-01"),
        ("Europe/London", "2024-03-01"),
    ],
)
@pytest.mark.parametrize("offsets", [False, True])
def test_local_dates_are_followed_across_a_change_of_the_clocks(track, zone, first, offsets):
    hours = pd.date_range(first, periods=N.size, freq="h", tz=zone)
    lines = stamped("date", hours if offsets else hours.tz_localize(None))
    found = table(track(lines, *["--timezone", zone] * (not offsets))[1])
    assert list(pd.to_datetime(found.time, utc=True)) == list(hours[FIRST:])
    np.testing.assert_allclose(found.mode_0, table(track(LINES)[1]).mode_0, atol=1e-6)


@pytest.mark.parametrize(("unit", "first"), [("ns", 17 * 10**17), ("us", 17 * 10**14)])
def test_unix_times_keep_every_digit(track, unit, first):
    counts = first + 1001 * N
    found = table(track(stamped("time", counts))[1])
    np.testing.assert_array_equal(pd.to_datetime(found.time), counts[FIRST:].astype(f"M8[{unit}]"))


@pytest.mark.parametrize(
    ("mark", "encoding", "flags"),
    [
        ("—", "utf-8", []),
        ("—", "cp1252", []),
        ("нет", "cp1251", ["--encoding", "cp1251", "--missing", "нет"]),
    ],
)
def test_a_mark_of_gaps_need_not_be_ascii(track, mark, encoding, flags):
    content = "".join([*LINES[:500], f"{mark}\n", *LINES[501:]]).encode(encoding)
    assert list(np.flatnonzero(table(track(content, *flags)[1]).signal.isna())) == [500 - FIRST]


def test_it_takes_the_flags_that_errors_of_reading_name(track):
    with pd.ExcelWriter("two.xlsx") as book, zipfile.ZipFile("two.zip", "w") as archive:
        for name, values in ("a", -VALUES), ("b", VALUES):
            pd.DataFrame({"v": values}).to_excel(book, sheet_name=name, index=False)
            archive.writestr(name, "\n".join(map(str, values)))
    lines = stamped("t", N)
    lines[900:901] = [f"899,{VALUES[899] + x}\n" for x in (-1, 1)]
    Path("twice.csv").write_text("".join(lines))
    for file, *flags in (
        ("two.xlsx", "--sheet", "b"),
        ("two.zip", "--member", "b"),
        ("twice.csv", "--repeats", "mean"),
    ):
        found = table(track(Path(file), *flags)[1])
        np.testing.assert_allclose(found.signal, VALUES[FIRST:], atol=1e-14)
    assert "Give a stored file" in track(lines, "--repeats", "mean")[2]
