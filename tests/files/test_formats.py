"""Each binary format gives back what was saved in it, or an error that names the way out."""

import datetime
import io
import struct
import sys
import zipfile
import zlib

import edfio
import h5py
import numpy as np
import openpyxl
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

import kernelmodes as km
from kernelmodes.files import guards, xlsx

T = np.arange(200) / 100
X, Y = 0.8 * np.sin(9 * T), 0.5 * np.cos(14 * T)
BOTH = np.column_stack([X, Y])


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
    with pytest.raises(ValueError, match="Time 6 in 't' is not after"):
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


def test_an_edf_with_breaks_is_not_joined_up(tmp_path):
    save_edf(path := tmp_path / "a.edf")
    path.write_bytes(path.read_bytes().replace(b"EDF+C", b"EDF+D").replace(b"+1\x14", b"+7\x14"))
    with pytest.raises(ValueError, match="has breaks"):
        km.read(path, column=1)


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
    ("name", "module", "extra"),
    [
        ("a.flac", "soundfile", "audio"),
        ("ulaw.wav", "soundfile", "audio"),
        ("73.mat", "h5py", "mat"),
        ("a.edf", "edfio", "edf"),
        ("a.xlsx", "openpyxl", "xlsx"),
    ],
)
def test_a_missing_extra_says_what_to_install(name, module, extra, monkeypatch):
    WRITERS[name](name)
    WRITERS["24.wav"]("24.wav")
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=rf"pip install 'kernelmodes\[{extra}\]'"):
        km.read(name)
    assert km.read("24.wav").signal.size == X.size


def test_a_missing_file_and_a_needless_option_are_named():
    with pytest.raises(FileNotFoundError):
        km.read("absent.flac")
    with pytest.raises(ValueError, match="--time-column does not apply"):
        km.read("a.wav", time_column=1)


def test_sizes_are_checked_before_the_data_are_read(tmp_path, monkeypatch):
    np.lib.format.open_memmap("a.npy", "w+", np.int8, (guards.MAX_SAMPLES + 1,))
    save_hdf5("73.mat")
    with h5py.File("73.mat", "r+") as file:
        file.create_dataset("x", (1, 2**40), float, chunks=(1, 1024))
    tag = zlib.compress(struct.pack("<II", 14, 2**32 - 8))
    WRITERS["7.mat"](path := tmp_path / "7.mat")
    path.write_bytes(path.read_bytes() + struct.pack("<II", 15, len(tag)) + tag)
    WRITERS["a.flac"](path := tmp_path / "a.flac")
    path.write_bytes(path.read_bytes()[:22] + b"\xff" * 4 + path.read_bytes()[26:])  # the length
    WRITERS["a.xlsx"]("a.xlsx")
    monkeypatch.setattr(xlsx, "MAX_BYTES", 1000)
    for name in "a.npy", "73.mat", "7.mat", "a.flac", "a.xlsx":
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
            recording = km.read(path, column=1 if name == "a.edf" else None)
        except ValueError as error:
            assert str(error).endswith(".")  # Ours are sentences; the libraries' are not.
        else:
            assert recording.signal.dtype == float and recording.signal.ndim == 1
            assert not np.isinf(recording.signal).any()
            assert recording.fs is None or 0 < recording.fs < np.inf
            assert recording.t is None or (recording.t[1:] > recording.t[:-1]).all()

    check()
