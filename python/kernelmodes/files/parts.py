"""The parts of a decomposition, or its cycles, as a CSV."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..model.arrays import Array
from .atomic import replacing
from .names import stated_unit
from .recording import Recording

_BLOCK_ROWS = 2**14  # held as text at a time
_CYCLE_COLUMNS = "start", "stop", "period", "peak_time", "height", "likeness"


class Forecast(NamedTuple):
    times: Array
    mean: Array
    std: Array


def write_parts(
    path: Path, recordings: Sequence[Recording], parts: Sequence[tuple[Array, Array, Array]],
    forecasts: Sequence[Forecast] = (),
) -> None:  # fmt: skip
    """Write a row per sample, and then per time of a forecast. Each channel has its modes, trend
    and residual.
    """
    axis, times = _times(recordings[0])
    columns, ahead = [(axis, times)], forecasts[0].times.size if forecasts else 0
    if ahead:
        later = as_seconds(forecasts[0].times)
        both = np.append(times, later if axis != "sample" else np.rint(later).astype(int))
        columns = [(axis, coarsest(both))]
    for i, (recording, (modes, trend, residual)) in enumerate(zip(recordings, parts, strict=True)):
        own = [(_signal_name(recording.name), recording.signal)]
        own += [(f"mode_{k}", x) for k, x in enumerate(modes)]
        own += [("trend", trend), ("residual", residual)]
        if ahead:
            own = [(name, np.append(x, np.full(ahead, np.nan))) for name, x in own]
            rows = zip(("forecast", "forecast_std"), forecasts[i][1:], strict=True)
            own += [(name, np.append(np.full(times.size, np.nan), x)) for name, x in rows]
        columns += [(f"channel_{i + 1}_" * (len(parts) > 1) + name, x) for name, x in own]
    _write(path, columns)


def write_cycles(path: Path, tables: Sequence[Sequence[dict[str, Array]]], channels: bool) -> None:
    """Write the tables of each channel's modes one after another. Durations are in seconds."""
    rows = [
        {"channel": np.full(x["start"].size, number), "mode": np.full(x["start"].size, i)} | x
        for number, own in enumerate(tables, 1)
        for i, x in enumerate(own)
    ]
    names = ["channel"] * channels + ["mode", *_CYCLE_COLUMNS]
    _write(path, [(x, np.concatenate([y[x] for y in rows] or [np.empty(0)])) for x in names])


def _write(path: Path, columns: Sequence[tuple[str, Array]]) -> None:
    """Atomically. Numbers keep every digit, and a gap is an empty cell."""
    with replacing(path) as file:
        # Without the mark, spreadsheets take UTF-8 for a code page.
        header = ",".join(name for name, _ in columns) + "\n"
        file.write(header.encode("ascii" if header.isascii() else "utf-8-sig"))
        for first in range(0, columns[0][1].size, _BLOCK_ROWS):
            texts = [cells(x[first : first + _BLOCK_ROWS]) for _, x in columns]
            file.write("".join(",".join(row) + "\n" for row in zip(*texts, strict=True)).encode())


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


def _times(recording: Recording) -> tuple[str, Array]:
    t = recording.t
    if t is None:
        index = np.arange(recording.signal.size)
        return ("sample", index) if recording.fs is None else ("time (s)", index / recording.fs)
    unit = "s" if t.dtype.kind == "m" else stated_unit(recording)
    return f"time ({unit})" if unit else "time", coarsest(as_seconds(t))


def cells(values: Array) -> list[str]:
    if values.dtype.kind == "M":
        return [x.replace("T", " ") for x in np.datetime_as_string(values).tolist()]
    values = as_seconds(values)
    return ["" if x == "nan" else x for x in map(repr, values.tolist())]
