"""The parts of a decomposition, or its cycles, as a CSV."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..model.arrays import Array
from .names import stated_unit
from .outlet import STANDARD_OUTPUT, writing_table
from .recording import Recording

_BLOCK_ROWS = 2**14  # held as text at a time
_CYCLE_COLUMNS = "start", "stop", "period", "peak_time", "height", "likeness"

# A channel's modes, and then its trend and its residual, on some rows.
Parts = Callable[[slice], Sequence[Array]]


class Forecast(NamedTuple):
    times: Array
    mean: Array
    std: Array


def write_parts(
    path: Path, recordings: Sequence[Recording], parts: Sequence[Parts],
    forecasts: Sequence[Forecast] = (),
) -> None:  # fmt: skip
    """Write a row per sample, and then per time of a forecast. Each channel has its modes, trend
    and residual, which are asked for a stretch at a time: a long record's may not fit in memory.
    """
    first, size = recordings[0], recordings[0].signal.size
    axis, times, later = _times(first, forecasts[0].times if forecasts else np.empty(0))
    names, own = [axis], []
    for i, (recording, part) in enumerate(zip(recordings, parts, strict=True)):
        modes = [f"mode_{k}" for k in range(len(part(slice(0, 1))) - 2)]
        own = [_signal_name(recording.name), *modes, "trend", "residual"]
        own += ["forecast", "forecast_std"] * bool(forecasts)
        names += [f"channel_{i + 1}_" * (len(parts) > 1) + x for x in own]

    def blocks() -> Iterator[list[Array]]:
        for start in range(0, size, _BLOCK_ROWS):
            rows = slice(start, min(start + _BLOCK_ROWS, size))
            columns = [times(rows)]
            blanks = [np.full(columns[0].size, np.nan)] * 2 * bool(forecasts)
            for recording, part in zip(recordings, parts, strict=True):
                columns += [recording.signal[rows], *part(rows), *blanks]
            yield columns
        if forecasts:
            blanks = [np.full(later.size, np.nan)] * (len(own) - 2)
            yield [later, *(x for y in forecasts for x in (*blanks, y.mean, y.std))]

    _write(path, names, blocks())


def write_cycles(path: Path, tables: Sequence[Sequence[dict[str, Array]]], channels: bool) -> None:
    """Write the tables of each channel's modes one after another. Durations are in seconds."""
    rows = [
        {"channel": np.full(x["start"].size, number), "mode": np.full(x["start"].size, i)} | x
        for number, own in enumerate(tables, 1)
        for i, x in enumerate(own)
    ]
    names = ["channel"] * channels + ["mode", *_CYCLE_COLUMNS]
    _write(path, names, ([row[x] for x in names] for row in rows))


def _write(path: Path, names: Sequence[str], blocks: Iterable[Sequence[Array]]) -> None:
    """Each block is a list of columns. Numbers keep every digit, and a gap is an empty cell."""
    with writing_table(path) as file:
        # Without the mark, spreadsheets take UTF-8 for a code page. Programs in a pipe want none.
        header = ",".join(names) + "\n"
        file.write(
            header.encode("utf-8" if header.isascii() or path == STANDARD_OUTPUT else "utf-8-sig")
        )
        for columns in blocks:
            for first in range(0, columns[0].size, _BLOCK_ROWS):
                texts = [cells(x[first : first + _BLOCK_ROWS]) for x in columns]
                file.write("".join(",".join(x) + "\n" for x in zip(*texts, strict=True)).encode())


def as_seconds(values: Array) -> Array:
    """Durations as seconds, and all else as it is."""
    return values / np.timedelta64(1, "s") if values.dtype.kind == "m" else values


def coarsest(dates: Array) -> Array:
    """Dates in the coarsest unit that loses nothing, and all else as it is."""
    if dates.dtype.kind != "M":
        return dates
    coarse = (dates.astype(f"datetime64[{unit}]") for unit in ("D", "s", "ms", "us"))
    return next((x for x in coarse if (x == dates).all()), dates)


def _signal_name(name: str) -> str:
    """The user's text never starts a cell, whatever the separator, so it is never a formula."""
    printable = "".join(x if x.isprintable() else " " for x in name)
    plain = " ".join(re.sub(r'[,;|"=]', " ", printable).split())
    return f"signal ({plain})" if plain else "signal"


def _times(recording: Recording, later: Array) -> tuple[str, Callable[[slice], Array], Array]:
    """The column's name, its times for some rows, and the `later` ones in the same form."""
    t, fs = recording.t, recording.fs
    if t is None and fs is None:
        return "sample", lambda x: np.arange(x.start, x.stop), np.rint(later).astype(int)
    if t is None:
        return "time (s)", lambda x: np.arange(x.start, x.stop) / fs, later
    unit = "s" if t.dtype.kind == "m" else stated_unit(recording)
    both = coarsest(as_seconds(np.append(t, later) if later.size else t))
    return f"time ({unit})" if unit else "time", both.__getitem__, both[t.size :]


def cells(values: Array) -> list[str]:
    if values.dtype.kind == "M":
        return [x.replace("T", " ") for x in np.datetime_as_string(values).tolist()]
    values = as_seconds(values)
    return ["" if x == "nan" else x for x in map(repr, values.tolist())]
