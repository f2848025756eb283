"""Gives a reader a plain file: from a pipe, out of gzip, bzip2, xz or zip, or as it lies."""

from __future__ import annotations

import importlib
import os
import re
import sys
import zipfile
from collections.abc import Container, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath
from typing import IO

from .atomic import scratch_folder
from .guards import MAX_BYTES, MAX_TEXT_BYTES, Refusal, check_size, decoding
from .names import choose

# How each kind of file opens, for those whose name does not tell.
_SIGNS = {
    rb"\x1f\x8b": "gzip", rb"BZh\d1AY&SY": "bz2", rb"\xfd7zXZ\0": "lzma",
    rb"PK(\x03\x04|\x05\x06)": "zip", rb"\xffBIOSEMI": ".bdf",
    rb"(RIFF|RIFX|RF64)....WAVE": ".wav", rb"fLaC[\0\x80]": ".flac", rb"OggS\0": ".ogg",
    rb"\x93NUMPY": ".npy", rb"PAR1\x15": ".parquet", rb"MATLAB \d\.\d MAT-file": ".mat",
}  # fmt: skip
_PACKED = "gzip", "bz2", "lzma", "zip"
# What archives hold besides their data.
_ASIDE = re.compile(r"(^|/)(__MACOSX/|\.[^./]|(readme|licen[cs]e)[^/]*$)|/$", re.IGNORECASE)
_BLOCK_BYTES = 2**20


@contextmanager
def unpacked(
    given: str | os.PathLike[str], member: str | int | None, formats: Container[str]
) -> Iterator[tuple[Path, str, list[str]]]:
    """A file on disk, the extension of its format, and notes on where it came from."""
    path = Path(given)
    notes: list[str] = []
    with ExitStack() as stack:

        def copy(source: IO[bytes], name: str) -> Path:
            folder = stack.enter_context(scratch_folder())
            suffix = PurePosixPath(name).suffix.lower()
            return _copied(source, Path(folder, "file" + suffix * (suffix in formats)), formats)

        name = path.name
        if given == "-":
            path = copy(sys.stdin.buffer, "")
        else:
            with path.open("rb") as file:  # A library would call a missing file a damaged one.
                path = path if path.is_file() else copy(file, name)
        kind = _kind(path, formats)
        if member is not None and kind != "zip":
            raise Refusal("--member applies only to a zip. Leave it out.")
        if kind == "zip":
            with decoding("zip", notes), zipfile.ZipFile(path) as archive:
                entries = [x for x in archive.infolist() if not _ASIDE.search(x.filename)]
                entry = entries[choose([x.filename for x in entries], member, "--member", "file")]
                binary = PurePosixPath(entry.filename).suffix.lower() in formats
                limit = MAX_BYTES if binary else MAX_TEXT_BYTES
                check_size(entry.file_size, limit, "bytes unpacked")
                notes.append(f"{entry.filename!r:.60} in the zip")
                with archive.open(entry) as inner:
                    path = copy(inner, entry.filename)
        elif kind in _PACKED:
            with decoding(kind, notes), importlib.import_module(kind).open(path) as inner:
                path = copy(inner, PurePosixPath(name).stem)
        if kind in _PACKED and (kind := _kind(path, formats)) in _PACKED:
            raise Refusal("It holds another archive. Unpack it first.")
        yield path, kind, notes


def _kind(path: Path, formats: Container[str]) -> str:
    if (suffix := path.suffix.lower()) in formats:
        return suffix
    with path.open("rb") as file:
        start = file.read(_BLOCK_BYTES)
    if suffix == ".dat" and b"\0" in start and path.with_suffix(".hea").is_file():
        return ".hea"
    if (kind := _sign(start)) == "zip":  # Two of the formats are zips themselves.
        with decoding("zip", []), zipfile.ZipFile(path) as archive:
            names = archive.namelist()
        if "xl/workbook.xml" in names:
            return ".xlsx"
        return ".npz" if names and all(x.endswith(".npy") for x in names) else kind
    return kind


def _sign(start: bytes) -> str:
    return next((kind for sign, kind in _SIGNS.items() if re.match(sign, start, re.DOTALL)), "")


def _copied(source: IO[bytes], target: Path, formats: Container[str]) -> Path:
    """A stream does not state its size, so the limit is applied as it is read."""
    block, size = source.read(_BLOCK_BYTES), 0
    limit = MAX_BYTES if target.suffix in formats or _sign(block) else MAX_TEXT_BYTES
    with target.open("wb") as file:
        while block:
            check_size(size := size + len(block), limit, "bytes or more")
            file.write(block)
            block = source.read(_BLOCK_BYTES)
    return target
