"""Where a sound's samples lie in its file: a header may misstate that, and tags may follow them."""

from __future__ import annotations

import io
import re
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, Literal

_Order = Literal["little", "big"]
_LARGEST = 2**32 - 1  # size that a chunk can state
_MOST_PADDING = 2**16  # Some writers fill the last block of a card with zeros.
_CHUNK_NAME = re.compile(rb"[\w ]{4}")
# Those that writers put after the samples. One of them is a chunk even if it is cut short.
_USUAL_CHUNKS = b"LIST", b"id3 ", b"ID3 ", b"JUNK", b"cue ", b"smpl", b"bext", b"iXML", b"PEAK"


@dataclass(frozen=True)
class WavLayout:
    """The samples are `size` bytes from `start` on, where the header says `stated`."""

    head: bytes  # all before the samples
    size: int
    stated: int
    frame: int  # the bytes of one sample of each channel, or of a compressed block

    @property
    def start(self) -> int:
        return len(self.head)

    @property
    def frames(self) -> int:
        return self.size // self.frame

    def rewritten(self, path: Path, size: int) -> io.BytesIO:
        """A file of the first `size` bytes of samples, whose header says just that."""
        head = bytearray(self.head)
        whole = self.start - 8 + size
        if head.startswith(b"RF64"):
            head[20:36] = whole.to_bytes(8, "little") + size.to_bytes(8, "little")
        else:
            head[4:8] = min(whole, _LARGEST).to_bytes(4, _order(self.head))
            head[-4:] = min(size, _LARGEST).to_bytes(4, _order(self.head))
        with path.open("rb") as file:
            file.seek(self.start)
            return io.BytesIO(bytes(head) + file.read(size))


def wav_layout(path: Path) -> WavLayout | None:
    """None if it has no chunks of format and of data, in that order.

    A recorder writes the length last, so one that is cut off leaves the length too short, or 0.
    """
    with path.open("rb") as file:
        end, frame = _before_tags(file), 0
        file.seek(0)
        opening = file.read(36)
        if not re.match(rb"(RIFF|RIFX|RF64)....WAVE", opening, re.DOTALL):
            return None
        order, at = _order(opening), 12
        while (chunk := _chunk_at(file, at, order))[0] != b"data":
            if not chunk[0].strip(b"\0"):
                return None
            if chunk[0] == b"fmt ":
                frame = int.from_bytes(file.read(14)[12:], order)
            at += 8 + chunk[1] + chunk[1] % 2
        start, stated = at + 8, chunk[1]
        if opening.startswith(b"RF64"):
            stated = int.from_bytes(opening[28:36], order)
        if not frame or start > end:
            return None
        size = min(stated, file.seek(0, io.SEEK_END) - start)
        if end - start - stated >= frame and not _is_aside(file, start + stated, end, order):
            size = end - start
        file.seek(0)
        return WavLayout(file.read(start), size - size % frame * (size != stated), stated, frame)


def without_tags(path: Path) -> Path | io.BytesIO:
    """The file, or its bytes up to the tags at its end, which a decoder would take for damage."""
    with path.open("rb") as file:
        if (end := _before_tags(file)) == file.seek(0, io.SEEK_END):
            return path
        file.seek(0)
        return io.BytesIO(file.read(end))


def _order(head: bytes) -> _Order:
    return "big" if head.startswith(b"RIFX") else "little"


def _chunk_at(file: BinaryIO, at: int, order: _Order) -> tuple[bytes, int]:
    file.seek(at)
    return file.read(4), int.from_bytes(file.read(4), order)


def _is_aside(file: BinaryIO, at: int, end: int, order: _Order) -> bool:
    """Whether what follows the stated samples is other chunks, a tag or padding."""
    for place in {at, at + at % 2}:  # A chunk starts on an even byte, but some writers forget.
        name, size = _chunk_at(file, place, order)
        fits = _CHUNK_NAME.fullmatch(name) and place + 8 + size <= end
        if fits or name in _USUAL_CHUNKS or re.match(rb"ID3[\2\3\4]", name):
            return True
    file.seek(at)
    return end - at <= _MOST_PADDING and not file.read(end - at).strip(b"\0")


def _before_tags(file: BinaryIO) -> int:
    """Where the tags at the end start: ID3 of version 1 or 2, APE and Lyrics3, in any order."""
    end = file.seek(0, io.SEEK_END)
    while True:
        file.seek(max(end - 355, 0))
        tail, size = file.read(min(end, 355)).rjust(355), 0
        if tail[-32:-24] == b"APETAGEX":  # Its size leaves out its header, if it has one.
            size = int.from_bytes(tail[-20:-16], "little") + 32 * (tail[-9] >> 7)
        elif tail[-10:-6] == b"3DI\4":  # Its size is in digits of seven bits.
            size = 20 + sum(x << 7 * i for i, x in enumerate(reversed(tail[-4:])))
        elif found := re.fullmatch(rb"(\d{6})LYRICS200", tail[-15:]):
            size = 15 + int(found[1])
        elif tail[-128:-125] == b"TAG":
            size = 355 if tail.startswith(b"TAG+") else 128
        if not 0 < size < end:
            return end
        end -= size
