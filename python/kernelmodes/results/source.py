"""A signal that stays where it is, in a file or on a cluster, and is read a range at a time."""

from __future__ import annotations

import os
import sys
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..model.arrays import Array
from ..model.record import MIN_SAMPLES, Clock


@dataclass(frozen=True)
class MappedFile:
    """Where a memory map's samples are. `offset` and `stride` are in bytes."""

    path: str
    dtype: str
    offset: int
    stride: int

    def __getitem__(self, part: slice) -> Array:
        raw, offset = np.memmap(self.path, np.uint8, "r"), self.offset + part.start * self.stride
        return np.ndarray(part.stop - part.start, self.dtype, raw, offset, (self.stride,))


@dataclass(frozen=True)
class Hdf5File:
    """Where an HDF5 dataset is."""

    path: str
    name: str

    def __getitem__(self, part: slice) -> Array:
        import h5py

        with h5py.File(self.path, "r") as file:
            return file[self.name][part]


@dataclass(frozen=True, eq=False)
class LongRecord:
    """Even samples in `source`, of which at most `block` are read at once.

    If they lie in a `file`, a pickle holds only where they are.
    """

    source: Any
    file: MappedFile | Hdf5File | None
    size: int
    block: int
    rate: float  # samples per unit of time
    clock: Clock

    def __getstate__(self) -> dict[str, Any]:
        return vars(self if self.file is None else replace(self, source=None))

    @property
    def is_dask(self) -> bool:
        return hasattr(self.source, "__dask_graph__")

    @property
    def is_shared(self) -> bool:
        """Whether other processes can read the file. HDF5 locks one that is open for writing."""
        locked = isinstance(self.file, Hdf5File) and self.source and self.source.file.mode != "r"
        return self.file is not None and not locked

    def read(self, first: int, last: int) -> Array:
        """Samples `first` up to `last` as floats, NaN in the gaps."""
        closed = self.source is None or (isinstance(self.file, Hdf5File) and not self.source)
        source: Any = self.file if closed else self.source
        out = np.empty(last - first)
        for start in range(first, last, self.block):
            stop = min(start + self.block, last)
            out[start - first : stop - first] = as_floats(source[start:stop], start, stop)
        return out


def as_floats(part: Any, first: int, last: int) -> Array:
    """What slicing gave for samples `first` up to `last`, checked."""
    part = part.compute() if hasattr(part, "__dask_graph__") else part
    values = np.ma.filled(np.asanyarray(part).astype(float, copy=False), np.nan)
    if values.shape != (last - first,):
        raise ValueError(
            f"signal[{first}:{last}] has shape {values.shape}. Give a signal whose slices are "
            "rows of samples, and do not shorten it while it is in use."
        )
    if (infinite := np.flatnonzero(np.isinf(values))).size:
        raise ValueError(
            f"signal[{first + infinite[0]}] is {values[infinite[0]]}. Replace infinities by NaN, "
            "which marks a gap."
        )
    return values


def check_source(signal: Any) -> int:
    """The number of samples, without reading any."""
    if not all(hasattr(signal, name) for name in ("shape", "dtype", "__getitem__")):
        raise TypeError(
            f"The signal is a {type(signal).__name__}. Give something with shape, dtype and "
            'slicing: np.load(path, mmap_mode="r"), an HDF5 dataset or a Dask array.'
        )
    if len(signal.shape) != 1:
        raise ValueError(
            f"The signal has shape {signal.shape}. Give one channel, such as signal[:, 0] of a "
            "memory map, or dask.array.from_array(signal)[:, 0] of an HDF5 dataset."
        )
    kind = getattr(signal.dtype, "kind", None) or np.dtype(signal.dtype).kind
    if kind not in "biuf":
        raise TypeError(f"The signal holds {signal.dtype} values. Give real numbers.")
    if np.isnan(size := signal.shape[0]):
        raise ValueError("The signal's length is unknown. Call its compute_chunk_sizes() first.")
    if size < MIN_SAMPLES:
        raise ValueError(f"The signal has {size} samples. Give at least {MIN_SAMPLES}.")
    return int(size)


def file_of(signal: Any) -> MappedFile | Hdf5File | None:
    """Where another process would find the same samples, if anywhere."""
    h5py = sys.modules.get("h5py")
    if h5py and isinstance(signal, h5py.Dataset):
        path = os.path.abspath(signal.file.filename)
        on_disk = signal.name and signal.file.driver in ("sec2", "stdio", "windows")
        return Hdf5File(path, signal.name) if on_disk and os.path.isfile(path) else None
    if not isinstance(signal, np.memmap) or signal.mode == "c":  # "c" keeps changes in memory
        return None
    if signal.filename is None or not os.path.isfile(signal.filename):
        return None
    # A view has the `offset` of the map that it was cut from.
    whole = signal
    while isinstance(whole.base, np.memmap):
        whole = whole.base
    offset = whole.offset + signal.ctypes.data - whole.ctypes.data
    return MappedFile(os.fspath(signal.filename), signal.dtype.str, offset, signal.strides[0])
