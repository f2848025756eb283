"""A sound is read whole, whatever its header says of its length and whatever tags follow it."""

import struct
from pathlib import Path

import numpy as np
import pytest
import soundfile

import kernelmodes as km
from kernelmodes.files.several import read_mapped

BOTH = np.column_stack([0.8 * np.sin(np.arange(2000) / 3), 0.5 * np.cos(np.arange(2000) / 7)])
_APE = b"APETAGEX" + struct.pack("<III", 2000, 32 + 20, 1)
TAGS = {
    "ID3v1": b"TAG" + b"A title".ljust(125, b"\0"),
    "ID3v2": b"ID3\4\0\0\0\0\1\0" + bytes(128),
    "ID3v2 with a footer": b"ID3\4\0\x10\0\0\1\0" + bytes(128) + b"3DI\4\0\x10\0\0\1\0",
    "APE": _APE + b"\0\0\0\xa0" + bytes(8) + b"x" * 20 + _APE + b"\0\0\0\x80" + bytes(8),
    "Lyrics3 and ID3v1": b"LYRICSBEGIN000011LYRICS200TAG" + bytes(125),
}


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(name, *form, **more):
    soundfile.write(name, BOTH, 8000, *form, **more)
    return Path(name), soundfile.read(name)[0][:, 1]


def restate(path, size):
    """As a recorder leaves it that was cut off after it had written this length."""
    content = bytearray(path.read_bytes())
    at, order = content.index(b"data") + 4, ">I" if content[:4] == b"RIFX" else "<I"
    if content[:4] == b"RF64":
        struct.pack_into("<QQ", content, 20, at - 4 + size, size)
    else:
        struct.pack_into(order, content, 4, min(at - 4 + size, 2**32 - 1))
        struct.pack_into(order, content, at, size)
    path.write_bytes(content)


@pytest.mark.parametrize("stated", [0, 1024])
@pytest.mark.parametrize(
    ("subtype", "more"),
    [
        ("PCM_U8", {}), ("PCM_16", {}), ("PCM_24", {}), ("FLOAT", {}), ("ULAW", {}),
        ("IMA_ADPCM", {}), ("PCM_16", {"endian": "BIG"}), ("PCM_24", {"format": "WAVEX"}),
        ("PCM_16", {"format": "RF64"}),
    ],
)  # fmt: skip
def test_a_wav_whose_header_understates_its_length_is_read_whole(subtype, more, stated):
    path, wanted = written("a.wav", subtype, **more)
    restate(path, stated)
    recording = km.read(path, column=2)
    np.testing.assert_array_equal(recording.signal, wanted)
    assert f"the header states {stated} bytes" in recording.notes[0]


def test_such_a_wav_is_mapped_whole_for_blocks():
    path, wanted = written("a.wav")
    restate(path, 400)
    recording = read_mapped("a.wav", column=2, fs=None)
    assert isinstance(recording.signal, np.memmap)
    np.testing.assert_array_equal(recording.signal / 2**15, wanted)


@pytest.mark.parametrize("stated", [0, 8000, 2**32 - 1])
def test_a_wav_that_ends_inside_a_frame_gives_the_whole_ones(stated):
    path, wanted = written("a.wav")
    restate(path, stated)
    path.write_bytes(path.read_bytes()[:-5])
    recording = km.read(path, column=2)
    np.testing.assert_array_equal(recording.signal, wanted[:-2])
    assert ("cut short" in recording.notes[0]) == (stated > 0)


@pytest.mark.parametrize(
    "after",
    [b"LIST\4\0\0\0INFO", b"note\2\0\0\0hi", b"LIST\xff\0\0\0IN", bytes(500), *TAGS.values()],
)
def test_what_follows_a_wavs_samples_is_no_sound(after):
    path, wanted = written("a.wav")
    path.write_bytes(path.read_bytes() + after)
    recording = km.read(path, column=2)
    np.testing.assert_array_equal(recording.signal, wanted)
    assert len(recording.notes) == 1


@pytest.mark.parametrize("tag", TAGS)
@pytest.mark.parametrize("name", ["a.flac", "a.ogg"])
def test_a_sound_may_end_in_a_tag(name, tag):
    path, wanted = written(name)
    path.write_bytes(path.read_bytes() + TAGS[tag])
    np.testing.assert_array_equal(km.read(path, column=2).signal, wanted)


@pytest.mark.parametrize("tag", [x for x in TAGS if x != "ID3v2"])
def test_so_may_a_flac_that_does_not_state_its_length(tag):
    path, wanted = written("a.flac")
    path.write_bytes(path.read_bytes()[:22] + bytes(20) + path.read_bytes()[42:] + TAGS[tag])
    np.testing.assert_array_equal(km.read(path, column=2).signal, wanted)
