"""WAV, FLAC and OGG, with full scale as 1."""

from __future__ import annotations

import io
from pathlib import Path

import numpy as np

from ..model.arrays import Array
from .channels import sampled
from .guards import MAX_BYTES, MAX_SAMPLES, Refusal, check_size, decoding, require
from .names import choose
from .recording import Choices, Recording
from .sound_layout import WavLayout, wav_layout, without_tags

_NAMED = ".wav", ".flac", ".ogg"
_BLOCK_VALUES = 2**20  # decoded at a time, so that only one channel is ever held whole
_UNKNOWN_LENGTH = 2**63 - 1  # libsndfile's count for a stream that does not state its own


def read_wav(path: Path, choices: Choices) -> Recording:
    """Integers and floats need only SciPy. The rest, such as μ-law or ADPCM, go to libsndfile."""
    check_size(path.stat().st_size, MAX_BYTES, "bytes")
    notes: list[str] = []
    if (layout := wav_layout(path)) is not None:
        check_size(layout.frames, MAX_SAMPLES, "samples")
    try:
        with decoding("WAV", notes):
            fs, frames = _plain_wav(path, layout, notes)
    except Refusal as refusal:
        try:
            source = path if layout is None else layout.rewritten(path, layout.size)
            return _decoded(source, "WAV", choices, _misstated(layout))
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
    return _decoded(without_tags(path), kind, choices, [])


def mapped_wav(path: Path, notes: list[str]) -> tuple[int, Array] | None:
    """The rate and the frames, which stay on the disk. None for a form that NumPy has no type for,
    such as 24 bits."""
    from scipy.io import wavfile

    if (layout := wav_layout(path)) is None or not layout.frames:
        return None
    try:
        with decoding("WAV", []):
            fs, first = wavfile.read(layout.rewritten(path, layout.frame))
    except Refusal:
        return None
    if first.nbytes != layout.frame:
        return None
    notes += _misstated(layout)
    return fs, np.memmap(path, first.dtype, "r", layout.start, (layout.frames, *first.shape[1:]))


def _decoded(source: Path | io.BytesIO, kind: str, choices: Choices, notes: list[str]) -> Recording:
    soundfile = require("soundfile", f"Reading {kind}")

    class Stream(soundfile.SoundFile):  # type: ignore[name-defined]
        """soundfile seeks after each read, which fails at the end of a FLAC of unknown length."""

        def seekable(self) -> bool:
            return False

    with decoding(kind, notes), Stream(source) as file:
        fs, count = file.samplerate, file.channels
        channel = choose([""] * count, choices.column, "--column", "channel")
        if file.frames != _UNKNOWN_LENGTH:
            check_size(file.frames, MAX_SAMPLES, "samples")
        blocks, size = [np.empty(0)], 0
        # Past its last sample, the decoder would look for more in whatever follows.
        most = _BLOCK_VALUES // count
        while len(block := file.read(min(most, file.frames - size), always_2d=True)):
            check_size(size := size + len(block), MAX_SAMPLES, "samples or more")
            blocks.append(block[:, channel].copy())
        if size < file.frames != _UNKNOWN_LENGTH:
            notes.append(f"the sound may be cut short: it ends after {size} samples")
    return _recording(np.concatenate(blocks), fs, channel, count, choices, notes)


def _plain_wav(path: Path, layout: WavLayout | None, notes: list[str]) -> tuple[int, Array]:
    """No more is allocated than the file holds, whatever its header says."""
    from scipy.io import wavfile

    if layout is None:
        return wavfile.read(io.BytesIO(path.read_bytes()))
    if (mapped := mapped_wav(path, notes)) is not None:
        return mapped
    notes += _misstated(layout)
    return wavfile.read(layout.rewritten(path, layout.frames * layout.frame))


def _misstated(layout: WavLayout | None) -> list[str]:
    if layout is None or layout.size == layout.stated:
        return []
    sizes = f"the header states {layout.stated} bytes of sound, and the file has {layout.size}"
    short = layout.size < layout.stated
    return [f"{sizes}, so it may be cut short" if short else f"{sizes}, which are all read"]


def _recording(
    values: Array, fs: float, channel: int, count: int, choices: Choices, notes: list[str]
) -> Recording:
    notes.append(f"values from channel {channel + 1} of {count}, with full scale as 1")
    return sampled(values, fs, f"channel {channel + 1}", choices, notes)
