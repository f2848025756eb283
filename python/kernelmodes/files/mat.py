"""MATLAB's files: versions 4 to 7 by SciPy, and 7.3, which is HDF5, by h5py."""

from __future__ import annotations

import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .guards import MAX_BYTES, check_size, decoding, require
from .mat_layout import checked
from .recording import Choices, Recording
from .variables import Variable, recording_of


def read_mat(path: Path, choices: Choices) -> Recording:
    """Numeric variables, and the numeric fields of structures."""
    from scipy.io import matlab

    notes: list[str] = []
    with decoding("MAT", notes), path.open("rb") as file:
        version = matlab.matfile_version(file)[0]
    if version == 2:
        h5py = require("h5py", "mat", "Reading a MAT file of version 7.3")
        with decoding("MAT", notes), h5py.File(path, "r") as file:
            return recording_of(_datasets(file, h5py), choices, notes)
    check_size(path.stat().st_size, MAX_BYTES, "bytes")
    with decoding("MAT", notes):
        content = checked(path.read_bytes()) if version == 1 else path.read_bytes()
        found = matlab.loadmat(io.BytesIO(content))
        del content
        named = [(name, value) for name, value in found.items() if not name.startswith("__")]
        return recording_of([x for pair in named for x in _numeric(*pair)], choices, notes)


def _numeric(name: str, value: Any) -> Iterator[Variable]:
    if type(value) is not np.ndarray:  # sparse matrices, functions and objects such as tables
        return
    if value.dtype.kind in "biufc":
        yield Variable(name, value.shape, lambda: value)
    elif value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _numeric(f"{name}.{field}", value[field].item())


def _datasets(file: Any, h5py: Any) -> list[Variable]:
    """Those in the file itself: neither links nor datasets may lead to other files."""
    found = []

    def visit(name: str, item: Any) -> None:
        if name.startswith("#") or not isinstance(item, h5py.Dataset):
            return
        if item.external or item.is_virtual or not item.shape:
            return
        other = {"MATLAB_empty", "MATLAB_object_decode", "MATLAB_sparse"}
        if other & {*item.attrs, *item.parent.attrs} or item.attrs.get("MATLAB_class") == b"char":
            return
        if item.dtype.kind in "biuf" or item.dtype.names == ("real", "imag"):
            # MATLAB stores columns first.
            found.append(Variable(name.replace("/", "."), item.shape[::-1], lambda: item[()].T))

    file.visititems(visit)
    return found
