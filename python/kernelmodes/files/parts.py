"""The parts of a decomposition as a CSV."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from ..model.arrays import Array
from .atomic import replacing
from .names import stated_unit
from .recording import Recording

_BLOCK_ROWS = 2**14  # held as text at a time


def write_parts(
    path: Path, recording: Recording, modes: Array, trend: Array, residual: Array
) -> None:
    """Write a row per sample, atomically. Numbers keep every digit, and a gap is an empty cell."""
    axis, times = _times(recording)
    names = [axis, _signal_name(recording.name), *(f"mode_{i}" for i in range(len(modes)))]
    parts = [recording.signal, *modes, trend, residual]
    with replacing(path) as file:
        # Without the mark, spreadsheets take UTF-8 for a code page.
        header = ",".join([*names, "trend", "residual"]) + "\n"
        file.write(header.encode("ascii" if header.isascii() else "utf-8-sig"))
        for first in range(0, times.size, _BLOCK_ROWS):
            columns = [_cells(x[first : first + _BLOCK_ROWS]) for x in (times, *parts)]
            file.write("".join(",".join(row) + "\n" for row in zip(*columns, strict=True)).encode())


def _signal_name(name: str) -> str:
    """The user's text never starts a cell, whatever the separator, so it is never a formula."""
    printable = "".join(x if x.isprintable() else " " for x in name)
    plain = " ".join(re.sub(r'[,;|"=]', " ", printable).split())
    return f"signal ({plain})" if plain else "signal"


def _times(recording: Recording) -> tuple[str, Array]:
    t = recording.t
    if t is None:
        index = np.arange(recording.signal.size)
        return ("sample", index) if recording.fs is None else ("time (s)", index / recording.fs)
    if t.dtype.kind == "m":
        return "time (s)", t / np.timedelta64(1, "s")
    if t.dtype.kind == "M":  # in the coarsest unit that loses nothing
        coarse = (t.astype(f"datetime64[{unit}]") for unit in ("D", "s", "ms", "us"))
        return "time", next((x for x in coarse if (x == t).all()), t)
    unit = stated_unit(recording)
    return f"time ({unit})" if unit else "time", t


def _cells(values: Array) -> list[str]:
    if values.dtype.kind == "M":
        return [x.replace("T", " ") for x in np.datetime_as_string(values).tolist()]
    return ["" if x == "nan" else x for x in map(repr, values.tolist())]
