"""Each binary format gives back what was saved in it, or an error that names the way out."""

import bz2
import datetime
import gzip
import io
import lzma
import os
import struct
import subprocess
import sys
import zipfile
import zlib
from pathlib import Path

import edfio
import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.io import savemat, wavfile

import kernelmodes as km
from kernelmodes.files import guards, packed, xlsx

T = np.arange(200) / 100
X, Y = 0.8 * np.sin(9 * T), 0.5 * np.cos(14 * T)
BOTH = np.column_stack([X, Y])
HOURS = pd.date_range("2023-03-20", periods=200, freq="h", tz="Europe/Oslo")
TABLE = "".join(f"{t},{x}\n" for t, x in zip(T, X, strict=True)).encode()


def save_hdf5(path, **variables):
    """As MATLAB's -v7.3 does: a text header, and every array transposed."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            file[name] = np.atleast_2d(value).T
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def save_edf(path):
    signals = [
        edfio.EdfSignal(X, 100, label="EEG Fz", physical_dimension="uV"),
        edfio.EdfSignal(Y[::2], 50, label="Resp"),
    ]
    edfio.Edf(signals, annotations=[edfio.EdfAnnotation(0.5, None, "start")]).write(path)


def save_broken_edf(path):
    """Its second record starts at 7 s."""
    save_edf(path := Path(path))
    path.write_bytes(path.read_bytes().replace(b"EDF+C", b"EDF+D").replace(b"+1\x14", b"+7\x14"))


def save_wfdb(path, form="16", **signals):
    """In format 16, or in 212, which packs two numbers of 12 bits. The least one is a gap."""
    path, bits = Path(path), {"16": 16, "212": 12}[form]
    counts = np.column_stack(list(signals.values())).ravel() * 2000 + 5
    counts = np.nan_to_num(counts, nan=-(2 ** (bits - 1))).round().astype("<i2")
    if form == "212":
        a, b = counts.reshape(-1, 2).T & 0xFFF
        counts = np.column_stack([a & 255, a >> 8 | b >> 8 << 4, b & 255]).astype(np.uint8)
    counts.tofile(path.with_suffix(".dat"))
    lines = [f"{path.stem}.dat {form} 2000/mV {bits} 5 0 0 0 {name}\n" for name in signals]
    path.write_text(f"{path.stem} {len(signals)} 100 200\n{''.join(lines)}")


def save_zip(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)


def save_book(path, **sheets):
    book = openpyxl.Workbook()  # Its first sheet stays empty.
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)


WRITERS = {
    "16.wav": lambda path: soundfile.write(path, X, 100),
    "24.wav": lambda path: soundfile.write(path, X, 100, "PCM_24"),
    "ulaw.wav": lambda path: soundfile.write(path, X, 100, "ULAW"),
    "a.flac": lambda path: soundfile.write(path, X, 100),
    "a.ogg": lambda path: soundfile.write(path, X, 8000),
    "a.npy": lambda path: np.save(path, X),
    "a.npz": lambda path: np.savez_compressed(path, x=X, t=T),
    "4.mat": lambda path: savemat(path, {"x": X, "fs": 100.0}, format="4"),
    "5.mat": lambda path: savemat(
        path, {"s": {"who": "me", "fs": 100, "x": X[:9]}, "c": [[], "a"]}
    ),
    "7.mat": lambda path: savemat(path, {"x": X, "t": T}, do_compression=True),
    "73.mat": lambda path: save_hdf5(path, x=X, fs=100),
    "a.edf": save_edf,
    "breaks.edf": save_broken_edf,
    "a.bdf": lambda path: edfio.Bdf([edfio.BdfSignal(X, 100, label="Oz")]).write(path),
    "a.hea": lambda path: save_wfdb(path, ECG=X),
    "a.parquet": lambda path: pd.DataFrame({"t": HOURS, "x": X}).to_parquet(path),
    "a.csv.gz": lambda path: Path(path).write_bytes(gzip.compress(TABLE, mtime=0)),
    "a.csv.bz2": lambda path: Path(path).write_bytes(bz2.compress(TABLE)),
    "a.csv.xz": lambda path: Path(path).write_bytes(lzma.compress(TABLE, preset=0)),
    "a.zip": lambda path: save_zip(path, {"a.csv": TABLE}),
    "a.xlsx": lambda path: save_book(path, data=[("t", "x"), *zip(T[:9], X, strict=False)]),
}


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("name", "form", "subtype", "error"),
    [
        *(("a.wav", "WAV", f"PCM_{n}", 2 ** (1 - n)) for n in (16, 24, 32)),
        ("a.wav", "WAV", "PCM_U8", 2**-7),
        ("a.wav", "WAV", "FLOAT", 1e-7),
        ("a.wav", "WAV", "DOUBLE", 0),
        ("a.WAV", "WAVEX", "PCM_24", 2**-23),
        ("a.wav", "RF64", "PCM_16", 2**-15),
        ("a.wav", "WAV", "ULAW", 0.02),
        ("a.wav", "WAV", "ALAW", 0.02),
        ("a.flac", "FLAC", "PCM_24", 2**-23),
        ("a.ogg", "OGG", "VORBIS", 0.1),
    ],
)
def test_a_sound_gives_its_channel_at_full_scale_1(name, form, subtype, error):
    soundfile.write(name, BOTH, 8000, subtype, format=form)
    recording = km.read(name, column=2)
    assert recording.fs == 8000
    np.testing.assert_allclose(recording.signal, Y, rtol=0, atol=error)
    with pytest.raises(ValueError, match=r"several channels: 1, 2\. Choose one with --column"):
        km.read(name)
    with pytest.raises(ValueError, match="--column '3' is not a channel"):
        km.read(name, column=3)


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("a.npz", np.savez),
        ("a.mat", lambda path, **arrays: savemat(path, arrays, format="4")),
        ("a.mat", lambda path, **arrays: savemat(path, arrays)),
        ("a.mat", lambda path, **arrays: savemat(path, arrays, do_compression=True)),
        ("a.mat", save_hdf5),
    ],
)
def test_named_arrays_bring_their_times_or_their_rate(name, save):
    save(name, ecg=X, Fs=250.0)
    assert (km.read(name).fs, km.read(name, fs=3).fs) == (250, 3)
    save(name, time=T, ecg=X, leads=BOTH.T)
    with pytest.raises(ValueError, match=r"'ecg'.*--variable"):
        km.read(name)
    np.testing.assert_array_equal(km.read(name, column="ecg").signal, X)
    np.testing.assert_array_equal(km.read(name, column="ECG").signal, X)
    recording = km.read(name, variable="leads", column=2)
    np.testing.assert_array_equal([recording.t, recording.signal], [T, Y])
    save(name, x=X, t=T[1:])
    assert "'t' is not used as the times: it has 199, for 200 samples" in km.read(name).notes
    save(name, x=X, t=np.roll(T, 5))
    recording = km.read(name)
    np.testing.assert_array_equal([recording.t, recording.signal], [T, np.roll(X, -5)])
    save(name, x=X, t=np.r_[T[:5], T[4:-1]])
    with pytest.raises(ValueError, match=r"Time 6 in 't', 0\.04, is the time of another"):
        km.read(name)


def test_an_npy_may_hold_times_in_a_column_or_a_field():
    np.save("a.npy", np.column_stack([T, X])[::-1].astype(">f8"))
    recording = km.read("a.npy", time_column=1, column=2)
    np.testing.assert_array_equal([recording.t, recording.signal], [T, X])
    days = np.datetime64("2020-01-01") + np.arange(3)
    np.save("a.npy", np.rec.fromarrays([days, np.float32([1, -999.9, 3])], names="date,level"))
    recording = km.read("a.npy", missing="-999.9")
    np.testing.assert_array_equal(recording.t, days)
    np.testing.assert_array_equal(recording.signal, [1, np.nan, 3])


def test_the_fields_of_a_matlab_structure_are_arrays():
    WRITERS["5.mat"]("a.mat")
    recording = km.read("a.mat")
    assert (recording.name, recording.fs, list(recording.signal)) == ("s.x", 100, list(X[:9]))


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.array([1, None]), "Python objects"),
        (X + 1j, "real numbers"),
        (np.zeros((2, 3, 4)), "vector or a matrix"),
        (np.array([1, np.inf]), "Sample 2 is infinite"),
        (np.array(["a", "b"]), "no array of numbers"),
    ],
)
@pytest.mark.parametrize(("name", "save"), [("a.npy", np.save), ("a.npz", np.savez)])
def test_an_array_that_is_no_signal_is_refused(name, save, array, message):
    save(name, array)
    with pytest.raises(ValueError, match=message):
        km.read(name)


def test_an_edf_channel_has_its_own_rate_and_unit():
    save_edf("a.edf")
    first, second = km.read("a.edf", column="eeg fz"), km.read("a.edf", column=2)
    assert (first.name, first.fs, second.fs) == ("EEG Fz (uV)", 100, 50)
    np.testing.assert_allclose(second.signal, Y[::2], atol=2**-15)
    with pytest.raises(ValueError, match=r"'Resp'.*--column"):
        km.read("a.edf")


def test_a_number_that_labels_another_channel_is_refused():
    edfio.Edf([edfio.EdfSignal(X, 100, label="EOG"), edfio.EdfSignal(Y, 100, label="1")]).write(
        "a.edf"
    )
    with pytest.raises(ValueError, match=r"number:1.*name:1"):
        km.read("a.edf", column="1")
    assert [km.read("a.edf", column=x).name for x in (1, "name:1")] == ["EOG", "1"]


def test_the_records_of_an_edf_with_breaks_keep_their_times():
    save_broken_edf("a.edf")
    recording = km.read("a.edf", column=1)
    np.testing.assert_allclose(recording.t / np.timedelta64(1, "s"), T + 6 * (T >= 1))
    np.testing.assert_allclose(recording.signal, X, atol=2**-15)


@pytest.mark.parametrize("name", ["a.bdf", "a.edf"])
def test_a_bdf_has_24_bits_under_either_name(name):
    WRITERS["a.bdf"](name)
    assert km.read(name).fs == 100
    np.testing.assert_allclose(km.read(name).signal, X, atol=2**-22)


@pytest.mark.parametrize("form", ["16", "212"])
def test_a_wfdb_record_gives_a_signal_with_its_gaps(form):
    gapped = np.where(T == 1, np.nan, Y)
    save_wfdb("r.hea", form, MLII=X, V5=gapped)
    for name in "r.hea", "r.dat":
        recording = km.read(name, column="v5")
        assert (recording.name, recording.fs) == ("V5 (mV)", 100)
        np.testing.assert_allclose(recording.signal, gapped, atol=1 / 4000)
    os.remove("r.dat")
    with pytest.raises(ValueError, match=r"needs the file 'r\.dat'"):
        km.read("r.hea", column=1)


def test_a_wfdb_signal_with_two_samples_to_a_frame_keeps_them():
    Path("r.hea").write_text("r 2 50 100\nr.dat 16x2 1 16 0 0 0 0 ECG\nr.dat 16 1 16 0 0 0 0 BP\n")
    np.arange(300, dtype="<i2").tofile("r.dat")
    recording = km.read("r.hea", column="ECG")
    assert (recording.fs, list(recording.signal[:4])) == (100, [0, 1, 3, 4])


def test_a_flac_need_not_state_its_length():
    WRITERS["a.flac"](path := Path("a.flac"))
    path.write_bytes(path.read_bytes()[:22] + bytes(20) + path.read_bytes()[42:])
    np.testing.assert_allclose(km.read(path).signal, X, atol=2**-15)
    assert "cut short" not in " ".join(km.read(path).notes)


def test_an_npy_of_version_3_keeps_its_names():
    with open("a.npy", "wb") as file:
        np.lib.format.write_array(file, np.rec.fromarrays([T, X], names="t,Δp"), (3, 0))
    assert (km.read("a.npy").name, list(km.read("a.npy").signal)) == ("Δp", list(X))


@pytest.mark.parametrize(
    ("index", "t"),
    [
        (HOURS, HOURS.tz_convert(None).to_numpy()),
        (HOURS.tz_convert(None).rename("when"), HOURS.tz_convert(None).to_numpy()),
        (pd.to_timedelta(10 * np.arange(200), "ms"), T),
        (pd.Index(T, name="time"), T),
        (pd.RangeIndex(200), None),
    ],
)
def test_a_parquet_file_brings_its_times(index, t):
    values = np.where(T == 1, np.nan, X).astype(np.float32)
    pd.DataFrame({"site": "a", "x": values, "more": [[1]] * 200}, index).to_parquet("a.parquet")
    recording = km.read("a.parquet")
    np.testing.assert_array_equal(recording.signal, values)
    np.testing.assert_array_equal(recording.t, t)


@pytest.mark.parametrize("name", ["a.csv.gz", "a.csv.bz2", "a.csv.xz", "a.zip"])
def test_a_compressed_table_is_unpacked_but_not_past_the_limit(name, monkeypatch):
    WRITERS[name](name)
    recording = km.read(name)
    np.testing.assert_array_equal([recording.t, recording.signal], [T, X])
    monkeypatch.setattr(packed, "MAX_TEXT_BYTES", 1000)
    monkeypatch.setattr(packed, "_BLOCK_BYTES", 600)
    unpacked = len(TABLE) if name == "a.zip" else 1200  # A zip states it; the others are stopped.
    with pytest.raises(ValueError, match=f"holds {unpacked} bytes.*above the limit"):
        km.read(name)


def test_a_zip_gives_the_file_that_is_asked_for_in_its_own_format():
    np.save("x.npy", X)
    members = {"README.txt": "Hello", "__MACOSX/._a": "", "d/x.npy": Path("x.npy").read_bytes()}
    save_zip("a.zip", members)
    assert list(km.read("a.zip").signal) == list(X)
    save_zip("a.zip", {**members, "b.csv": "1\n5\n"})
    assert list(km.read("a.zip", member="b.csv").signal) == [1, 5]
    with pytest.raises(ValueError, match=r"'b\.csv'.*--member"):
        km.read("a.zip")


@pytest.mark.parametrize("name", ["a.csv.gz", "a.npy", "a.npz", "24.wav", "a.parquet", "7.mat"])
def test_standard_input_may_hold_any_format_that_says_what_it_is(name, monkeypatch):
    WRITERS[name](name)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(Path(name).read_bytes())))
    np.testing.assert_allclose(km.read("-").signal, X, atol=2**-22)


def test_importing_the_package_loads_no_library_of_files():
    script = "import sys, kernelmodes.cli; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "numpy" in loaded
    assert not {"pyarrow", "pandas", "dateutil", "scipy.io", "wfdb", "openpyxl"} & {*loaded}


def test_a_sheet_keeps_fractions_of_a_millisecond_and_its_blank_rows():
    micro = np.cumsum(np.random.default_rng(0).integers(1, 9, 30) * 125)
    book = openpyxl.Workbook()
    for row in [("time", "x"), *zip(45_000.5 + micro / 86_400e6, X, strict=False)]:
        book.active.append(row)
        book.active.cell(book.active.max_row, 1).number_format = "yyyy-mm-dd hh:mm:ss.000"
    book.save("a.xlsx")
    off = km.read("a.xlsx").t - np.datetime64("2023-03-15T12") - micro.astype("timedelta64[us]")
    assert np.abs(off).max() <= np.timedelta64(1, "us")
    save_book("a.xlsx", data=[["force"], [1], [], [None], [4], [5]])
    np.testing.assert_array_equal(km.read("a.xlsx").signal, [1, np.nan, np.nan, 4, 5])


def test_a_sheet_whose_times_are_sums_of_steps_gives_whole_hours():
    book = openpyxl.Workbook()
    for day in np.cumsum([45_000, *[1 / 24] * 499]):
        book.active.append([day, 0.5])
        book.active.cell(book.active.max_row, 1).number_format = "yyyy-mm-dd hh:mm"
    book.save("a.xlsx")
    np.testing.assert_array_equal(
        km.read("a.xlsx").t, np.datetime64("2023-03-15T00") + np.arange(500)
    )


@pytest.mark.parametrize(
    "rows",
    [
        [["v"], [7], [], [2], [], [5]],
        [["v"], [7], [2], ["v"], ["# second run"], [5]],
        [["t", "v"], [0, 7], [1, 2], [], [2, 5]],
    ],
)
def test_spacing_and_remarks_in_a_sheet_are_no_gaps(rows):
    save_book("a.xlsx", data=rows)
    assert list(km.read("a.xlsx", fs=1).signal) == [7, 2, 5]


@pytest.mark.parametrize(
    "cells",
    [
        [datetime.time(23, 50 + n) for n in range(5)],
        [datetime.timedelta(hours=23, minutes=50 + n) for n in range(15)],
    ],
)
def test_a_sheet_may_hold_times_of_day_or_durations(cells):
    save_book("a.xlsx", data=zip(cells, X, strict=False))
    minutes = 1430 + np.arange(len(cells))
    np.testing.assert_array_equal(km.read("a.xlsx").t, minutes.astype("timedelta64[m]"))


def test_a_sheet_may_hold_dates_before_1900():
    years = np.arange("1880", "1910", dtype="M8[Y]")
    save_book("a.xlsx", data=zip(years.tolist(), X, strict=False))
    np.testing.assert_array_equal(km.read("a.xlsx").t, years)


def test_a_sheet_goes_by_its_number_before_its_name():
    save_book("a.xlsx", **{"3": [[7], [2]], "2": [[1], [5]]})
    assert list(km.read("a.xlsx", sheet="2").signal) == [7, 2]


def test_a_sheet_is_read_like_a_table():
    hours = [datetime.datetime(2020, 2, 1) + datetime.timedelta(hours=i) for i in range(30)]
    values = [1.234, None, "#N/A", *X[3:30]]
    rows = [["Gauge 5"], [], ["Date", "Level"], *zip(hours, values, strict=True)]
    save_book("a.xlsx", river=rows)
    recording = km.read("a.xlsx")
    assert recording.name == "Level"
    np.testing.assert_array_equal(recording.t, np.array(hours, "datetime64[s]"))
    np.testing.assert_allclose(recording.signal, [1.234, np.nan, np.nan, *X[3:30]], rtol=1e-14)
    save_book("a.xlsx", river=rows, lake=[[3], [1], [2]])
    assert list(km.read("a.xlsx", sheet="Lake").signal) == [3, 1, 2]
    with pytest.raises(ValueError, match=r"'river'.*--sheet"):
        km.read("a.xlsx")


@pytest.mark.parametrize(
    ("name", "module"),
    [
        ("a.flac", "soundfile"),
        ("ulaw.wav", "soundfile"),
        ("73.mat", "h5py"),
        ("a.edf", "edfio"),
        ("a.xlsx", "openpyxl"),
        ("a.hea", "wfdb"),
    ],
)
def test_a_missing_extra_says_what_to_install(name, module, monkeypatch):
    WRITERS[name](name)
    WRITERS["24.wav"]("24.wav")
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=f"pip install '?{module}"):
        km.read(name)
    assert km.read("24.wav").signal.size == X.size


def test_a_missing_file_and_a_needless_option_are_named():
    with pytest.raises(FileNotFoundError):
        km.read("absent.flac")
    with pytest.raises(ValueError, match="--time-column does not apply"):
        km.read("a.wav", time_column=1)


def mat_with_a_giant(**others):
    """A compressed variable that says it has 2³⁰ numbers, but holds few, and then some others."""
    savemat(file := io.BytesIO(), {"giant": X})
    header, plain = file.getvalue()[:128], file.getvalue()[128:]
    giant = zlib.compress(plain.replace(struct.pack("<II", 1, 200), struct.pack("<II", 1, 2**30)))
    savemat(file := io.BytesIO(), others)
    return header + struct.pack("<II", 15, len(giant)) + giant + file.getvalue()[128:]


def test_a_mat_file_loads_only_what_is_used(tmp_path):
    (tmp_path / "a.mat").write_bytes(mat_with_a_giant(x=Y, settings={"fs": 250}))
    recording = km.read("a.mat", variable="x")
    assert (recording.fs, list(recording.signal)) == (250, list(Y))


def test_the_rate_of_a_mat_file_may_lie_in_a_large_structure():
    savemat("a.mat", {"x": X, "setup": {"fs": 250, "filter": np.ones(20_000)}})
    assert km.read("a.mat", variable="x").fs == 250


@pytest.mark.parametrize(
    ("others", "own", "fs", "t"),
    [
        ({"resp": {"x": Y, "t": 4 * T}}, {"fs": 250}, 250, None),
        ({"resp": {"x": Y, "fs": 25}}, {"fs": 250}, 250, None),
        ({"resp": {"x": Y, "t": 4 * T}}, {"t": T}, None, T),
        ({"resp": {"x": Y, "t": 4 * T}}, {}, None, None),
        ({"resp": {"x": Y, "info": {"fs": 25}}}, {}, None, None),
        ({"resp": {"x": Y, "info": {"fs": 25}}}, {"info": {"fs": 250}}, 250, None),
        ({}, {"resp": {"x": Y, "fs": 25}}, None, None),
        ({"t": 4 * T, "fs": 25}, {"fs": 250}, 250, None),
        ({"fs": 250, "resp": {"x": Y, "fs": 25}}, {}, 250, None),
        ({"settings": {"fs": 250}}, {}, 250, None),
    ],
)
def test_a_structure_does_not_borrow_the_times_or_the_rate_of_another(others, own, fs, t):
    savemat("a.mat", {"ecg": {"x": X, **own}, **others})
    recording = km.read("a.mat", variable="ecg.x")
    assert recording.fs == fs
    np.testing.assert_array_equal(recording.t, t)
    assert ("another structure" in recording.notes[-1]) == (fs is None and t is None)


def test_nor_does_it_in_version_7_3():
    save_hdf5("a.mat", **{"ecg/x": X, "ecg/fs": 250, "resp/x": Y, "resp/t": 4 * T})
    assert km.read("a.mat", variable="ecg.x").fs == 250
    np.testing.assert_array_equal(km.read("a.mat", variable="resp.x").t, 4 * T)


def test_an_array_of_unix_nanoseconds_is_dates():
    dates = np.datetime64("2023-03-20", "ns") + 3_906_250 * np.arange(200)
    np.savez("a.npz", x=X, t=dates.astype(np.int64))
    np.testing.assert_array_equal(km.read("a.npz").t, dates)
    assert km.read("a.npz", date_format="numbers").t.dtype == np.int64


@pytest.mark.parametrize("form", ["h:mm:ss", "hh:mm AM/PM", "[h]:mm", "yyyy-mm-dd hh:mm"])
@pytest.mark.parametrize("shown", [lambda x: x, lambda x: x % 1440], ids=["runs on", "restarts"])
def test_a_sheets_clock_may_pass_midnight(form, shown):
    minutes, book = 22 * 60 + 20 * np.arange(200), openpyxl.Workbook()
    for row in zip((shown(minutes) / 1440).tolist(), X, strict=True):
        book.active.append(row)
        book.active.cell(book.active.max_row, 1).number_format = form
    book.save("a.xlsx")
    np.testing.assert_array_equal(km.read("a.xlsx").t, minutes.astype("timedelta64[m]"))


@pytest.mark.parametrize("compressed", [False, True])
def test_a_sparse_mask_in_a_mat_file_is_left_out(compressed):
    mask = sparse.csc_matrix(np.eye(3, dtype=bool))
    savemat("a.mat", {"x": X, "mask": mask}, do_compression=compressed)
    assert list(km.read("a.mat").signal) == list(X)


def test_a_second_clock_among_arrays_leaves_the_times_or_the_rate():
    np.savez("a.npz", x=X, t=T, unix_time=1.7e9 + T)
    assert list(km.read("a.npz", variable="x").t) == list(T)
    np.savez("a.npz", x=X, fs=100, unix_time=1.7e9 + T)
    assert km.read("a.npz", variable="x").fs == 100


def test_sizes_are_checked_before_the_data_are_read(tmp_path, monkeypatch):
    np.lib.format.open_memmap("a.npy", "w+", np.int8, (guards.MAX_SAMPLES + 1,))
    save_hdf5("73.mat")
    with h5py.File("73.mat", "r+") as file:
        file.create_dataset("x", (1, 2**40), float, chunks=(1, 1024))
    (tmp_path / "7.mat").write_bytes(mat_with_a_giant())
    WRITERS["24.wav"](path := tmp_path / "24.wav")
    os.truncate(path, 3 * guards.MAX_SAMPLES + 1000)
    monkeypatch.setattr(wavfile, "read", None)
    WRITERS["a.bdf"](path := tmp_path / "a.bdf")
    os.truncate(path, 3 * guards.MAX_SAMPLES + 1000)
    WRITERS["a.hea"](path := tmp_path / "a.hea")
    path.write_text(path.read_text().replace(" 100 200", f" 100 {2**30}"))
    WRITERS["a.flac"](path := tmp_path / "a.flac")
    path.write_bytes(path.read_bytes()[:22] + b"\xff" * 4 + path.read_bytes()[26:])  # the length
    WRITERS["a.xlsx"]("a.xlsx")
    monkeypatch.setattr(xlsx, "MAX_TEXT_BYTES", 1000)
    for name in "a.npy", "73.mat", "7.mat", "24.wav", "a.bdf", "a.hea", "a.flac", "a.xlsx":
        with pytest.raises(ValueError, match="above the limit"):
            km.read(name)


def damaged(content, edits, keep):
    content = bytearray(content)
    for place, byte in edits:
        content[place % len(content)] = byte
    return bytes(content[:keep])


def damaged_inside(content, edits, keep):
    """An archive with one member changed, which its checksums would otherwise catch."""
    out = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(out, "w") as new:
        chosen = old.namelist()[edits[0][0] % len(old.namelist())]
        for name in old.namelist():
            member = old.read(name)
            new.writestr(name, damaged(member, edits, keep) if name == chosen else member)
    return out.getvalue()


@pytest.mark.parametrize("name", WRITERS)
def test_any_bytes_give_a_recording_or_a_clear_error(name, tmp_path):
    WRITERS[name](path := tmp_path / name)
    whole = path.read_bytes()
    places = st.integers(0, min(len(whole), 700)) | st.integers(0, len(whole))
    edits = st.lists(st.tuples(places, st.integers(0, 255)), min_size=1, max_size=4)
    ways = [damaged, damaged_inside] if zipfile.is_zipfile(path) else [damaged]
    changed = (st.builds(way, st.just(whole), edits, st.none() | places) for way in ways)

    @settings(max_examples=80, derandomize=True, database=None, deadline=None)
    @given(st.one_of(st.binary(max_size=200), *changed))
    def check(content):
        path.write_bytes(content)
        try:
            recording = km.read(path, column=1 if name.endswith(".edf") else None)
        except ValueError as error:
            assert str(error).endswith(".")  # Ours are sentences; the libraries' are not.
        else:
            assert recording.signal.dtype == float and recording.signal.ndim == 1
            assert not np.isinf(recording.signal).any()
            assert recording.fs is None or 0 < recording.fs < np.inf
            assert recording.t is None or (recording.t[1:] > recording.t[:-1]).all()

    check()
