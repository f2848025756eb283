"""A signal that stays where it is, in a file or on a cluster, and is read a range at a time."""

from __future__ import annotations

import mmap
import os
import sys
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..model.arrays import Array
from ..model.record import MIN_SAMPLES, Clock

# A file is known again by this many samples at its start, its middle and its end.
_MARK_SAMPLES = 16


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


@dataclass(frozen=True)
class File:
    """Where samples are, and enough of them to tell if another file has taken the place."""

    place: MappedFile | Hdf5File
    size: int
    mark: bytes

    @property
    def path(self) -> str:
        return self.place.path

    def is_intact(self) -> bool:
        try:
            return _mark(self.place, self.size) == self.mark
        except (KeyError, TypeError, ValueError):  # It is shorter, or lacks the dataset.
            return False

    def reopened(self) -> MappedFile | Hdf5File:
        if not self.is_intact():
            raise ValueError(
                f"{self.path} no longer holds the signal. Put that file back, on every "
                "machine that reads it, or decompose the new one."
            )
        return self.place


def _mark(source: Any, size: int) -> bytes:
    count = min(size, _MARK_SAMPLES)
    starts = 0, (size - count) // 2, size - count
    return b"".join(np.asarray(source[x : x + count], "<f8").tobytes() for x in starts)


@dataclass(frozen=True, eq=False)
class LongRecord:
    """Even samples in `source`, of which at most `block` are read at once.

    If they lie in a `file`, a pickle holds only where they are.
    """

    source: Any
    file: File | None
    size: int
    block: int
    rate: float  # samples per unit of time
    clock: Clock

    def __getstate__(self) -> dict[str, Any]:
        # A map outlives its file's name, so ask anew whether the name still leads to it.
        file = file_of(self.source) if isinstance(self.source, np.ndarray) else self.file
        return vars(replace(self, source=None if file else self.source, file=file))

    @property
    def _in_hdf5(self) -> bool:
        return self.file is not None and isinstance(self.file.place, Hdf5File)

    @property
    def is_dask(self) -> bool:
        return hasattr(self.source, "__dask_graph__")

    @property
    def is_shared(self) -> bool:
        """Whether other processes can read the file. HDF5 locks one that is open for writing."""
        locked = self._in_hdf5 and self.source and self.source.file.mode != "r"
        return self.file is not None and not locked

    def read(self, first: int, last: int) -> Array:
        """Samples `first` up to `last` as floats, NaN in the gaps."""
        closed = self.source is None or (self._in_hdf5 and not self.source)
        source: Any = self.file.reopened() if closed and self.file else self.source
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
    kind = getattr(signal.dtype, "kind", None) or np.asarray(signal[:0]).dtype.kind
    if kind not in "biuf":
        raise TypeError(f"The signal holds {signal.dtype} values. Give real numbers.")
    if np.isnan(size := signal.shape[0]):
        raise ValueError("The signal's length is unknown. Call its compute_chunk_sizes() first.")
    if size < MIN_SAMPLES:
        raise ValueError(f"The signal has {size} samples. Give at least {MIN_SAMPLES}.")
    return int(size)


def file_of(signal: Any) -> File | None:
    """Where another process would find the same samples, if anywhere."""
    h5py = sys.modules.get("h5py")
    in_hdf5 = h5py and isinstance(signal, h5py.Dataset)
    place = _dataset_place(signal) if in_hdf5 else _map_place(signal)
    if place is None:
        return None
    file = File(place, signal.shape[0], _mark(signal, signal.shape[0]))
    with suppress(OSError):
        return file if in_hdf5 or file.is_intact() else None
    return None


def _dataset_place(dataset: Any) -> Hdf5File | None:
    """HDF5 keeps the path as it was given, and the current folder may have changed since."""
    file = dataset.file
    if not dataset.name or file.driver not in ("sec2", "stdio", "windows"):
        return None
    if file.driver != "sec2" or sys.platform == "win32":  # These give no usable descriptor.
        found = os.path.isabs(file.filename) and os.path.isfile(file.filename)
        return Hdf5File(file.filename, dataset.name) if found else None
    descriptor = file.id.get_vfd_handle()
    for path in os.path.abspath(file.filename), os.path.realpath(f"/proc/self/fd/{descriptor}"):
        with suppress(OSError):
            if os.path.samestat(os.stat(path), os.fstat(descriptor)):
                return Hdf5File(path, dataset.name)
    return None


def _map_place(signal: Any) -> MappedFile | None:
    """A view has the `offset` of the map that it was cut from, so the addresses must tell."""
    whole = signal if isinstance(signal, np.ndarray) and not np.ma.isMaskedArray(signal) else None
    while whole is not None and not isinstance(base := getattr(whole, "base", None), mmap.mmap):
        whole = base
    # Mode "c" keeps changes in memory.
    if not isinstance(whole, np.memmap) or whole.mode == "c" or whole.filename is None:
        return None
    offset = whole.offset + signal.ctypes.data - whole.ctypes.data
    return MappedFile(os.fspath(whole.filename), signal.dtype.str, offset, signal.strides[0])
