"""More than `read` gives: several channels of a file, or one that stays on the disk."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from .guards import Refusal, decoding
from .names import choose
from .reading import read
from .recording import Recording
from .sound import mapped_wav

# The search for all channels ends after this many columns in a row that hold no numbers.
_MISSES = 8
_FAULT = re.compile(r"Line \d+, column (\d+)(?: \('(.*?)'\))?.*")
_TIMES = re.compile(r"(?:times from|the index is in) column (\d+)")


def read_channels(path: str, wanted: list[str], **options: Any) -> list[Recording]:
    """The named or numbered channels, or with ["all"] each one of numbers but the times."""
    if options.pop("column") is not None:
        raise ValueError("Both --column and --channels are given. Give only one of them.")
    if path == "-":
        raise ValueError("--channels reads a file once for each. Save standard input to a file.")
    if wanted == ["all"]:
        found = _all_channels(path, options)
    else:
        found = [read(path, column=x, **options) for x in wanted]
    for other in found[1:]:
        same = other.fs == found[0].fs and np.array_equal(other.t, found[0].t)  # type: ignore[arg-type]
        if not (same and other.signal.size == found[0].signal.size):
            raise ValueError(
                f"{path}: {found[0].name!r} and {other.name!r} have different times. Give "
                "--channels only those that were sampled together, and any --time-column."
            )
    return found


def _all_channels(path: str, options: dict[str, Any]) -> list[Recording]:
    """The first one's notes name the columns that have a bad cell, and so are left out."""
    found: dict[int, Recording] = {}
    errors: dict[int, ValueError] = {}
    for number in count(1):
        try:
            found[number] = read(path, column=number, **options)
        except ValueError as error:
            errors[number] = error
            if number - max(found, default=0) >= _MISSES:
                break
    faults = {n: x for n, error in errors.items() if (x := _FAULT.search(str(error)))}
    timed = [x for x in found.values() if x.t is not None]
    # A fault in the times stops every column but that of the times themselves.
    stopped = [errors[n] for n, fault in faults.items() if int(fault[1]) != n]
    if not found or (stopped and not timed):
        raise (stopped or [*errors.values()])[0]
    times = {int(x[1]) for y in found.values() for note in y.notes if (x := _TIMES.match(note))}
    names = " ".join(f" {x.time_name} " for x in timed)  # "year month" joins two columns.
    first, *others = [
        x for n, x in found.items() if n not in times and not (x.name and f" {x.name} " in names)
    ] or found.values()
    notes = (
        f"column {n} is left out. {fault[0]}"
        for n, fault in faults.items()
        if int(fault[1]) == n and n not in times and not (fault[2] and f" {fault[2]} " in names)
    )
    return [replace(first, notes=(*first.notes, *notes)), *others]


def read_mapped(path: str, **options: Any) -> Recording:
    """One channel of even samples. That of an NPY or a plain WAV file is mapped, and not loaded."""
    if (recording := _mapped(path, options)) is None:
        recording = read(path, **options)
    if recording.t is not None:
        raise ValueError(f"--block takes even samples, but {path} has times. Give --fs.")
    return recording


def samples_on_disk(path: str, column: str | None) -> int:
    """Those of a channel that can be mapped, without reading any. 0 for any other."""
    with suppress(ValueError, OSError):
        recording = _mapped(path, {"column": column or 1, "fs": None})
        return 0 if recording is None else recording.signal.size
    return 0


def _mapped(path: str, options: dict[str, Any]) -> Recording | None:
    kind, fs = Path(path).suffix.lower(), options["fs"]
    others = any(x is not None for name, x in options.items() if name not in ("column", "fs"))
    notes = ["the file is read block by block, and its values are taken as they are stored"]
    values = None
    if others or not Path(path).is_file():
        return None
    if kind in (".wav", ".wave") and (mapped := mapped_wav(Path(path), notes)):
        fs, values = float(mapped[0]) if fs is None else fs, mapped[1]
    elif kind != ".npy":
        return None
    try:
        if values is None:
            with decoding("NPY", notes):
                values = np.load(path, mmap_mode="r")
        if values.ndim not in (1, 2) or values.dtype.names:
            raise Refusal(f"It holds an array of shape {values.shape}. Give plain samples.")
        rows = values[None] if values.ndim == 1 else values
        rows = rows if len(rows) < rows.shape[1] else rows.T
        number = choose([""] * len(rows), options["column"], "--column", "channel")
    except Refusal as error:
        raise ValueError(f"{path}: {error}") from None
    return Recording(rows[number], fs, name=f"channel {number + 1}", notes=tuple(notes))
