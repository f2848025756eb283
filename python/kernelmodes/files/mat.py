"""MATLAB's files: versions 4 to 7 by SciPy, and 7.3, which is HDF5, by h5py."""

from __future__ import annotations

import io
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import matlab

from ..model.arrays import Array
from .guards import decoding, require
from .mat_layout import variables
from .names import folded
from .recording import Choices, Recording
from .variables import Variable, recording_of

_NOT_NUMBERS = "cell", "struct", "object", "char", "sparse", "function", "opaque", "unknown"
_SETTINGS_BYTES = 2**16  # A structure of settings, which may hold the rate, is far smaller.


def read_mat(path: Path, choices: Choices) -> Recording:
    """Numeric variables, and the numeric fields of structures. Only those used are loaded."""
    notes: list[str] = []
    with decoding("MAT", notes), path.open("rb") as file:
        version = matlab.matfile_version(file)[0]
    if version == 2:
        h5py = require("h5py", "Reading a MAT file of version 7.3")
        with decoding("MAT", notes), h5py.File(path, "r") as file:
            return recording_of(_datasets(file, h5py), choices, notes)
    with decoding("MAT", notes):
        if version == 0:
            return recording_of(list(_version_4(path)), choices, notes)
        given = [str(x) for x in (choices.variable, choices.time_column) if x is not None]
        if choices.variable is not None and not any(map(str.isdecimal, given)):
            found = list(_version_5(path, {folded(x).partition(".")[0] for x in given}))
            stem = "".join(folded(given[0]).rpartition(".")[:2])
            # Else the times or the rate may lie in a structure that was passed over.
            near = [
                x for x in found if x.is_rate or (x.is_time and folded(x.name).startswith(stem))
            ]
            if choices.fs or choices.time_column or near:
                return recording_of(found, choices, notes)
        return recording_of(list(_version_5(path, None)), choices, notes)


def _version_4(path: Path) -> Iterator[Variable]:
    def load(name: str) -> Array:
        return matlab.loadmat(path, appendmat=False, variable_names=[name])[name]

    for name, shape, kind in matlab.whosmat(path, appendmat=False):
        if kind not in _NOT_NUMBERS:
            yield Variable(name, tuple(map(int, shape)), partial(load, name))


def _version_5(path: Path, asked: set[str] | None) -> Iterator[Variable]:
    """A structure shows its fields only once it is loaded, so a large one waits to be asked for."""
    for start, size, whole in variables(np.memmap(path, np.uint8, "r").data):
        try:
            ((name, shape, kind),) = matlab.whosmat(io.BytesIO(start))
        except TypeError:  # MATLAB's own objects, such as tables, have no shape.
            continue
        if kind == "struct" and set(shape) == {1}:
            if asked is None or folded(name) in asked or size < _SETTINGS_BYTES:
                shapes = {field: x.shape for field, x in _load(whole, name).items()}
                yield from (Variable(x, n, partial(_field, whole, x)) for x, n in shapes.items())
        elif kind not in _NOT_NUMBERS and not name.startswith("__"):
            yield Variable(name, shape, partial(_field, whole, name))


def _load(whole: Callable[[], bytes], name: str) -> dict[str, Array]:
    return dict(_numeric(name, matlab.loadmat(io.BytesIO(whole()))[name]))


def _field(whole: Callable[[], bytes], name: str) -> Array:
    return _load(whole, name.partition(".")[0])[name]


def _numeric(name: str, value: Any) -> Iterator[tuple[str, Array]]:
    if type(value) is not np.ndarray:  # sparse matrices, functions and objects
        return
    if value.dtype.kind in "biufc":
        yield name, value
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
