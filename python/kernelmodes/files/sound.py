"""WAV, FLAC and OGG, with full scale as 1."""

from __future__ import annotations

import io
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..model.arrays import Array
from .channels import sampled
from .guards import MAX_BYTES, MAX_SAMPLES, Refusal, check_size, decoding, require
from .names import choose
from .recording import Choices, Recording

_NAMED = ".wav", ".flac", ".ogg"
_BLOCK_VALUES = 2**20  # decoded at a time, so that only one channel is ever held whole
_UNKNOWN_LENGTH = 2**63 - 1  # libsndfile's count for a stream that does not state its own


def read_wav(path: Path, choices: Choices) -> Recording:
    """Integers and floats need only SciPy. The rest, such as μ-law or ADPCM, go to libsndfile."""
    check_size(path.stat().st_size, MAX_BYTES, "bytes")
    check_size(_most_frames(path), MAX_SAMPLES, "samples")
    notes: list[str] = []
    try:
        with decoding("WAV", notes):
            fs, frames = _plain_wav(path)
    except Refusal as refusal:
        try:
            return read_sound(path, choices)
        except ImportError as error:
            raise ImportError(f"{path}: {refusal} If it is compressed: {error}") from None
    frames = frames[:, None] if frames.ndim == 1 else frames
    channel = choose([""] * frames.shape[1], choices.column, "--column", "channel")
    check_size(len(frames), MAX_SAMPLES, "samples")
    values = frames[:, channel]
    if values.dtype.kind in "iu":  # SciPy aligns 24 bits to the left; only 8 bits are unsigned.
        values = values / 2.0 ** (8 * values.itemsize - 1) - (values.dtype.kind == "u")
    return _recording(values, fs, channel, frames.shape[1], choices, notes)


def read_sound(path: Path, choices: Choices) -> Recording:
    """Whatever libsndfile decodes."""
    kind = path.suffix[1:].upper() if path.suffix.lower() in _NAMED else "sound"
    soundfile = require("soundfile", f"Reading {kind}")
    notes: list[str] = []

    class Stream(soundfile.SoundFile):  # type: ignore[name-defined]
        """soundfile seeks after each read, which fails at the end of a FLAC of unknown length."""

        def seekable(self) -> bool:
            return False

    with decoding(kind, notes), Stream(path) as file:
        fs, count = file.samplerate, file.channels
        channel = choose([""] * count, choices.column, "--column", "channel")
        if file.frames != _UNKNOWN_LENGTH:
            check_size(file.frames, MAX_SAMPLES, "samples")
        blocks, size = [np.empty(0)], 0
        while len(block := file.read(_BLOCK_VALUES // count, always_2d=True)):
            check_size(size := size + len(block), MAX_SAMPLES, "samples or more")
            blocks.append(block[:, channel].copy())
        if size < file.frames != _UNKNOWN_LENGTH:
            notes.append(f"the sound may be cut short: it ends after {size} samples")
    return _recording(np.concatenate(blocks), fs, channel, count, choices, notes)


def _most_frames(path: Path) -> int:
    """The file's size over that of a frame, which the format chunk states 12 bytes in."""
    with path.open("rb") as file:
        order: Any = "big" if file.read(12).startswith(b"RIFX") else "little"
        while len(chunk := file.read(8)) == 8 and chunk[:4] != b"fmt " and any(chunk):
            size = int.from_bytes(chunk[4:], order)
            file.seek(size + size % 2, io.SEEK_CUR)
        frame = int.from_bytes(file.read(14)[12:], order)
        return (path.stat().st_size - file.tell()) // frame if frame else 0


def _plain_wav(path: Path) -> tuple[int, Array]:
    from scipy.io import wavfile

    # Neither way allocates more than the file holds, whatever its header says.
    with suppress(ValueError):  # 24 bits cannot be mapped, nor can a file that was cut short.
        return wavfile.read(path, mmap=True)
    return wavfile.read(io.BytesIO(path.read_bytes()))


def _recording(
    values: Array, fs: float, channel: int, count: int, choices: Choices, notes: list[str]
) -> Recording:
    notes.append(f"values from channel {channel + 1} of {count}, with full scale as 1")
    return sampled(values, fs, f"channel {channel + 1}", choices, notes)
