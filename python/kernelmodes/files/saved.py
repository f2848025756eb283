"""The container of a saved result: an uncompressed NPZ of a JSON header and rows of numbers."""

from __future__ import annotations

import json
import struct
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..model.arrays import Array
from .atomic import replacing

FORMAT = "kernelmodes"
VERSION = 2
_FLOAT = np.dtype("<f8")
_OTHER_KINDS: dict[str, np.dtype[Any]] = {"header": np.dtype(np.uint8), "stamps": np.dtype("<i8")}
# What damaged bytes make zipfile, NumPy, JSON and the checks on their contents raise.
_DAMAGE = (
    zipfile.BadZipFile, zlib.error, struct.error, ArithmeticError, AttributeError, EOFError,
    LookupError, OSError, RuntimeError, TypeError, ValueError,
)  # fmt: skip


class _OtherVersionError(ValueError):
    pass


def write(
    path: Path, header: dict[str, Any], rows: Mapping[str, tuple[int, Iterable[Array]]]
) -> None:
    """Each row is given as its length and its parts, so that none has to be in memory whole."""
    text = json.dumps({"format": FORMAT, "version": VERSION, **header}).encode()
    with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        with archive.open("header.npy", "w", force_zip64=True) as member:
            np.save(member, np.frombuffer(text, np.uint8))
        for name, (size, parts) in rows.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                kind = _OTHER_KINDS.get(name, _FLOAT)
                layout = {"descr": kind.str, "fortran_order": False, "shape": (size,)}
                np.lib.format.write_array_header_1_0(member, layout)
                for part in parts:
                    member.write(np.ascontiguousarray(part, kind).data)


class Saved:
    """An open file. No row is longer than the file, and none is ever unpickled."""

    def __init__(self, path: Path, archive: zipfile.ZipFile) -> None:
        self._path, self._archive = path, archive
        self.header = json.loads(self.row("header").tobytes())
        if self.header["format"] != FORMAT:
            raise ValueError("it has another format")
        if self.header["version"] not in range(1, VERSION + 1):
            raise _OtherVersionError(
                f"{path} has format version {self.header['version']!r:.20}, and this kernelmodes "
                f"reads up to version {VERSION}. Upgrade kernelmodes."
            )

    def row(self, name: str) -> Array:
        kind = _OTHER_KINDS.get(name, _FLOAT)
        with self._archive.open(f"{name}.npy") as member:
            size = self._length(member, kind)
            return np.frombuffer(member.read(), kind, size)

    def mapped(self, name: str) -> Array:
        """A row that stays in the file."""
        entry = self._archive.getinfo(f"{name}.npy")
        with self._archive.open(entry) as member, self._path.open("rb") as file:
            size = self._length(member, _FLOAT)
            file.seek(entry.header_offset + 26)  # the lengths of the name and of the extra field
            start = entry.header_offset + 30 + sum(struct.unpack("<HH", file.read(4)))
            return np.memmap(file, _FLOAT, "r", start + member.tell(), (size,))

    def _length(self, member: IO[bytes], kind: np.dtype[Any]) -> int:
        if self._archive.getinfo(member.name).compress_type != zipfile.ZIP_STORED:
            raise ValueError(f"{member.name} is compressed")
        np.lib.format.read_magic(member)
        shape, _, found = np.lib.format.read_array_header_1_0(member)
        if found != kind or len(shape) != 1:
            raise ValueError(f"{member.name} holds {found} of shape {shape}")
        return int(shape[0])


@contextmanager
def opened(path: Path) -> Iterator[Saved]:
    """Whatever goes wrong with the contents, here or in the block, becomes one clear error."""
    with path.open("rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                yield Saved(path, archive)
        except _OtherVersionError:
            raise
        except _DAMAGE as error:
            raise ValueError(
                f"{path} is cut short, damaged, or not a saved result ({error!s:.100}). Save it "
                "again with result.save, or read a recording with kernelmodes.read."
            ) from error
