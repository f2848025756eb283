"""NumPy's NPY and NPZ. Nothing is ever unpickled."""

from __future__ import annotations

import io
import math
import zipfile
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from ..model.arrays import Array
from .guards import MAX_BYTES, Refusal, check_size, decoding
from .recording import Choices, Recording
from .variables import Variable, recording_of

_PICKLED = "holds Python objects, which are not safe to load"
_MAX_HEADER_BYTES = 10_000  # NumPy's own limit


def read_npy(path: Path, choices: Choices) -> Recording:
    """A vector, a matrix, or an array with named fields."""
    notes: list[str] = []
    with decoding("NPY", notes), path.open("rb") as file:
        shape, dtype = _header(file, path.stat().st_size)
        if dtype.hasobject:
            raise Refusal(f"It {_PICKLED}. Save an array of numbers.")
        load = partial(np.load, path, mmap_mode="r", allow_pickle=False)
        return recording_of(_variables("", shape, dtype, load), choices, notes)


def read_npz(path: Path, choices: Choices) -> Recording:
    """Only the arrays that are used are unpacked."""
    notes: list[str] = []
    with decoding("NPZ", notes), zipfile.ZipFile(path) as archive:
        variables = []
        for member in archive.infolist():
            if (name := member.filename.removesuffix(".npy")) == member.filename:
                continue
            with archive.open(member) as file:
                shape, dtype = _header(file, member.file_size)
            if dtype.hasobject:
                notes.append(f"{name!r:.60} {_PICKLED}, and is left out")
            else:
                variables += _variables(name, shape, dtype, partial(_unpack, archive, member))
        if notes and not variables:
            raise Refusal(f"It {_PICKLED}. Save arrays of numbers.")
        return recording_of(variables, choices, notes)


def _header(file: IO[bytes], size: int) -> tuple[tuple[int, ...], np.dtype]:
    major, source = npy.read_magic(file)[0], file
    if major == 3:  # This is version 2 in UTF-8, and NumPy offers no reader of its header.
        length = min(int.from_bytes(file.read(4), "little"), _MAX_HEADER_BYTES)
        text = file.read(length).decode().encode("ascii", "backslashreplace")
        source = io.BytesIO(len(text).to_bytes(4, "little") + text)
    read = npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0
    shape, _, dtype = read(source)
    if not dtype.hasobject and math.prod(shape) * dtype.itemsize > size - file.tell():
        raise Refusal(f"It is cut short of an array of shape {shape}. Save it again.")
    return shape, dtype


def _unpack(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Array:
    check_size(member.file_size, MAX_BYTES, "bytes unpacked")
    with archive.open(member) as file:
        return npy.read_array(file, allow_pickle=False)


def _variables(
    name: str, shape: tuple[int, ...], dtype: np.dtype, load: Callable[[], Array]
) -> list[Variable]:
    if dtype.names is None:
        return [Variable(name, shape, load)] if dtype.kind in "biufcmM" else []
    whole = cache(load)

    def field(key: str) -> list[Variable]:
        label = f"{name}.{key}" if name else key
        return _variables(label, shape + dtype[key].shape, dtype[key].base, lambda: whole()[key])

    return [variable for key in dtype.names for variable in field(key)]
