"""More than `read` gives: several channels of a file, or one that stays on the disk."""

from __future__ import annotations

from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from .guards import Refusal, decoding
from .names import choose
from .reading import read
from .recording import Recording

# The search for all channels ends after this many columns in a row that hold no numbers.
_MISSES = 8


def read_channels(path: str, wanted: list[str], **options: Any) -> list[Recording]:
    """The named or numbered channels, or with ["all"] each one of numbers but the times."""
    if options.pop("column") is not None:
        raise ValueError("Both --column and --channels are given. Give only one of them.")
    if path == "-":
        raise ValueError("--channels reads a file once for each. Save standard input to a file.")
    if wanted != ["all"]:
        found = [read(path, column=x, **options) for x in wanted]
    else:
        found, errors, last = [], [], 0
        for number in count(1):
            try:
                found.append(read(path, column=number, **options))
                last = number
            except ValueError as error:
                errors.append(error)
                if number - last >= _MISSES:
                    break
        if not found:
            raise errors[0]
        found = [
            x for x in found if not any(x.name and x.name == y.time_name for y in found)
        ] or found
    for other in found[1:]:
        same = other.fs == found[0].fs and np.array_equal(other.t, found[0].t)  # type: ignore[arg-type]
        if not (same and other.signal.size == found[0].signal.size):
            raise ValueError(
                f"{path}: {found[0].name!r} and {other.name!r} have different times. Give "
                "--channels only those that were sampled together, and any --time-column."
            )
    return found


def read_mapped(path: str, **options: Any) -> Recording:
    """One channel of even samples. That of an NPY or a plain WAV file is mapped, and not loaded."""
    kind, fs = Path(path).suffix.lower(), options["fs"]
    others = any(x is not None for name, x in options.items() if name not in ("column", "fs"))
    if kind not in (".npy", ".wav", ".wave") or others:
        recording = read(path, **options)
        if recording.t is not None:
            raise ValueError(f"--block takes even samples, but {path} has times. Give --fs.")
        return recording
    notes = ["the file is read block by block, and its values are taken as they are stored"]
    try:
        with decoding(kind[1:].upper(), notes):
            if kind == ".npy":
                values = np.load(path, mmap_mode="r")
            else:
                from scipy.io import wavfile

                stated, values = wavfile.read(path, mmap=True)
                fs = fs or float(stated)
        if values.ndim not in (1, 2) or values.dtype.names:
            raise Refusal(f"It holds an array of shape {values.shape}. Give plain samples.")
        rows = (
            values[None]
            if values.ndim == 1
            else values.T
            if len(values) > values.shape[1]
            else values
        )
        number = choose([""] * len(rows), options["column"], "--column", "channel")
    except Refusal as error:
        raise ValueError(f"{path}: {error}") from None
    return Recording(rows[number], fs, name=f"channel {number + 1}", notes=tuple(notes))
