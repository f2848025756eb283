"""Each field of a WFDB header means what header(5) of the WFDB Applications Guide says."""

from pathlib import Path

import numpy as np
import pytest

import kernelmodes as km
from kernelmodes.files.guards import require

COUNTS = np.round(100 * np.cos(np.arange(60) / 2)).astype("<i2")


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    COUNTS.tofile("a.dat")


def read(header, encoding="utf-8", **choices):
    Path("a.hea").write_bytes(header.encode(encoding))
    return km.read("a.hea", **choices)


@pytest.mark.parametrize(
    ("line", "fs"),
    [
        ("a 1 3.6e2 60", 360), ("a 1 3.6E+02 60", 360), ("a 1 360. 60", 360), ("a 1 +360", 360),
        ("a 1 0x168 60", 360), ("a 1 .5 60", 0.5), ("a 1 1e-1/1e3(-2.5e1) 60", 0.1), ("a 1", 250),
        ("a 1 360 0", 360), ("a\t1\t360\t60\t0:0:0\t0/0/0", 360), ("a 1 360 60 24:00:00", 360),
        ("\ufeff# a remark\r\n\r\n  a 1 360 60 13:5:0 25/4/1989\r", 360),
    ],
)  # fmt: skip
def test_the_record_line_gives_the_rate_and_may_leave_the_length_out(line, fs):
    recording = read(f"{line}\na.dat 16 1\n")
    assert (recording.fs, list(recording.signal)) == (fs, list(COUNTS))


@pytest.mark.parametrize(
    ("fields", "gain", "baseline", "name"),
    [
        ("", 200, 0, "(mV)"),
        ("0 12 7", 200, 7, "(mV)"),
        ("1E3", 1000, 0, "(mV)"),
        ("+2.5e+01(-3)/mmHg 12 7", 25, -3, "(mmHg)"),
        ("-4(0) 12 7 0 0 0 Lead II, raw", -4, 0, "Lead II, raw (mV)"),
        ("10/µV 16 0 0 0 0 EEG", 10, 0, "EEG (µV)"),
        ("10/°C 16 5 0 0 0 Kühlung", 10, 5, "Kühlung (°C)"),
        ("10/m/s^2 16 5 0 0 0 3 axes", 10, 5, "3 axes (m/s^2)"),
        ("10/l.min-1 16 5 0 0 0 flow", 10, 5, "flow (l.min-1)"),
        ("10/W/(m*K) 16 5 0 0 0 flux", 10, 5, "flux (W/(m*K))"),
        ("10 16 5 0 0 ECG", 10, 5, "ECG (mV)"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_signal_line_gives_the_gain_the_baseline_and_the_unit(
    fields, gain, baseline, name, encoding
):
    recording = read(f"a 1 100 60\na.dat 16 {fields}\n", encoding)
    assert recording.name == name
    np.testing.assert_array_equal(recording.signal, (COUNTS - baseline) / gain)


@pytest.mark.filterwarnings("ignore:The inplace keyword")  # pandas says so to the wfdb package
@pytest.mark.parametrize("form", ["16", "24", "32", "80", "212", "508", "516", "524"])
@pytest.mark.parametrize("length", ["60", "0", ""])
def test_what_the_wfdb_package_writes_is_read_back_with_any_length(form, length):
    values = np.column_stack([COUNTS / 2, np.where(COUNTS > 98, np.nan, -COUNTS / 2)])
    fields = {"fmt": [form] * 2, "adc_gain": [2, 2], "baseline": [0, 3]}
    require("wfdb", "This test").wrsamp("a", 100, ["mV", "V"], ["x", "y"], values, **fields)
    recording = read(Path("a.hea").read_text().replace("100 60", f"100 {length}"), column="y")
    np.testing.assert_array_equal(recording.signal, values[:, 1])
    assert recording.notes == ("values from channel 2 ('y (V)')",)


def test_differences_start_from_the_first_value_or_else_from_the_zero():
    np.array([0, 1, -128, 2], np.int8).tofile("a.dat")
    assert list(read("a 1 100\na.dat 8 1(0) 10 50 7\n").signal) == [7, 8, -120, -118]
    assert list(read("a 1 100\na.dat 8 1(0) 10 50\n").signal) == [50, 51, -77, -75]


def test_a_preamble_and_a_skew_are_left_out():
    np.testing.assert_array_equal(read("a 1 100\na.dat 16+20 1\n").signal, COUNTS[10:])
    np.testing.assert_array_equal(read("a 1 100 50\na.dat 16:3 1\n").signal[:47], COUNTS[3:50])


@pytest.mark.parametrize("named", ["run.2.µ.dat", "/old/disk/run.2.µ.dat", "../run.2.µ.dat"])
def test_a_file_of_any_name_is_looked_for_beside_the_header(named):
    Path("a.dat").rename("run.2.µ.dat")
    assert list(read(f"a 1 100\n{named} 16 1\nextra.dat 16\n").signal) == list(COUNTS)


@pytest.mark.parametrize(
    ("header", "note"),
    [
        ("a 1\na.dat 16 1\n", "so it is 250 Hz"),
        ("a 1 100\na.dat 16 0\n", "not calibrated"),
        ("a 1 100 90\na.dat 16 1\n", "has 60 of 90 frames"),
        (f"a 1 100 60\na.dat 16 1 16 0 0 {COUNTS.sum() + 1}\n", "checksum"),
    ],
)
def test_what_is_assumed_or_amiss_is_said(header, note):
    assert note in read(header).notes[0]


def test_segments_are_joined_each_with_its_own_gain():
    Path("one.hea").write_text("one 1 3.6e2 60\na.dat 16 1e1/µV 16 0 0 0 0 EEG\n")
    Path("two.hea").write_text(
        "two 2 360 30\na.dat 16 1 16 0 0 0 0 BP\na.dat 16 2/µV 0 0 0 0 0 EEG"
    )
    Path("all.hea").write_text("all 2 360 0\n~ 0 1/µV 0 0 0 0 0 EEG\n~ 0 1 0 0 0 0 0 BP\n")
    gap = np.full(5, np.nan)
    fixed = read("a/3 1 3.6e2\none 60\n~ 5\none 60\n")
    assert (fixed.fs, fixed.name) == (360, "EEG (µV)")
    np.testing.assert_array_equal(fixed.signal, np.r_[COUNTS / 10, gap, COUNTS / 10])
    header = "a/4 2 360 95\nall 0\none 60\n~ 5\ntwo 30\n"
    eeg, pressure = (read(header, column=x).signal for x in ("EEG", "BP"))
    np.testing.assert_array_equal(eeg, np.r_[COUNTS / 10, gap, COUNTS[1::2] / 2])
    np.testing.assert_array_equal(pressure, np.r_[np.full(65, np.nan), COUNTS[::2]])
    with pytest.raises(ValueError, match="'two' has 'EEG' in another unit"):
        read("a/2 1 360\none 60\ntwo 30\n")


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("a 1 36O 60\na.dat 16\n", "Line 1 .*sampling frequency is '36O'"),
        ("a 1 62,5 60\na.dat 16\n", "sampling frequency is '62,5'"),
        ("a 1 0 60\na.dat 16\n", "rate is 0 Hz.*--fs"),
        ("a 1 100 -60\na.dat 16\n", "number of samples is '-60'"),
        ("a 1 100\n# x\na.dat 16 2,5/mV\n", "Line 3 .*gain is '2,5'"),
        ("a 1 100\na.dat 17\n", "no format 17"),
        ("a 2 100\na.dat 16\n", "states 2 signals, and describes 1"),
        ("a 0 100\n", "no channel"),
    ],
)
def test_a_field_that_breaks_the_specification_is_named(header, message):
    with pytest.raises(ValueError, match=message):
        read(header)
