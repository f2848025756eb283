"""Where a table goes, by its name: to a CSV, a compressed CSV, or standard output."""

from __future__ import annotations

import importlib
import sys
import time
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from .atomic import naming, replacing

STANDARD_OUTPUT = Path("-")
_PACKERS = {".gz": "gzip", ".bz2": "bz2", ".xz": "lzma", ".zip": "zipfile"}
# Other names that promise a compressed file.
_OTHER_PACKERS = ".zst", ".lz4", ".lzma", ".br", ".z", ".7z", ".rar", ".tar", ".tgz"


def names_a_table(path: Path) -> bool:
    """Whether it is -, or ends in .csv and perhaps in the extension of a packer after that."""
    return path == STANDARD_OUTPUT or _unpacked_name(path).suffix.lower() == ".csv"


def names_an_archive(path: Path) -> bool:
    return path.suffix.lower() in (*_PACKERS, *_OTHER_PACKERS)


@contextmanager
def writing_table(path: Path) -> Iterator[IO[bytes]]:
    """A file is written whole or not at all."""
    if path == STANDARD_OUTPUT:
        with naming("standard output"):
            yield sys.stdout.buffer
            sys.stdout.buffer.flush()
        return
    packer, name = _PACKERS.get(path.suffix.lower()), _unpacked_name(path).name
    with replacing(path) as file:
        if packer is None:
            yield file
        elif packer == "zipfile":
            entry = zipfile.ZipInfo(name, time.localtime()[:6])
            entry.compress_type = zipfile.ZIP_DEFLATED
            with zipfile.ZipFile(file, "w") as whole, whole.open(entry, "w", force_zip64=True) as x:
                yield x
        elif packer == "gzip":  # It would note the name of the draft. Level 6 is gzip's own.
            with importlib.import_module(packer).GzipFile(name, "wb", 6, file) as packed:
                yield packed
        else:
            with importlib.import_module(packer).open(file, "wb") as packed:
                yield packed


def _unpacked_name(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() in _PACKERS else path
