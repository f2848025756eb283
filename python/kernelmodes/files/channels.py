"""One channel's numbers as a signal: its gaps, and its rate."""

from __future__ import annotations

import re

import numpy as np

from ..model.arrays import Array
from .guards import Refusal
from .recording import Choices, Recording

# What weather and climate archives write in a gap.
_GAP_CODE = re.compile(r"-9{2,}\.9+|-9{3,}|9{3,}\.9+|9{4,}")


def gap_number(missing: str | None) -> float | None:
    """The value of a mark of gaps such as -999, or None if the mark is a word."""
    if missing is None or not re.fullmatch(r"[-+]?\d+([.,]\d*)?([eE][-+]?\d+)?", missing):
        return None
    return float(missing.replace(",", "."))


def mark_gaps(signal: Array, missing: str | None, notes: list[str]) -> Array:
    """Apply --missing by value (-999.0 is -999), and point out an extreme that looks like it."""
    if (code := gap_number(missing)) is not None:
        signal = np.where(signal == code, np.nan, signal)
    for extreme in {np.fmin.reduce(signal), np.fmax.reduce(signal)}:
        # Single precision keeps six digits.
        if text := next(filter(_GAP_CODE.fullmatch, (f"{extreme:.15g}", f"{extreme:g}")), None):
            notes.append(f"{text} is read as a value; if it marks gaps, give --missing")
    return signal


def as_signal(values: Array, choices: Choices, notes: list[str]) -> Array:
    """A copy as floats, with NaN in the gaps."""
    if values.dtype.kind not in "biuf":
        raise Refusal(f"The values are of type {values.dtype}. Give real numbers.")
    if not values.size:
        raise Refusal("It holds no samples. Give a file with some.")
    with np.errstate(all="ignore"):
        signal = np.array(values, float)
        if choices.missing is not None:
            if (code := gap_number(choices.missing)) is None:
                raise Refusal(f"--missing is {choices.missing!r}. Give a number for this file.")
            if values.dtype.kind == "f":  # -999.9 in single precision is another number.
                signal[values == values.dtype.type(code)] = np.nan
    if (infinite := np.flatnonzero(np.isinf(signal))).size:
        raise Refusal(f"Sample {infinite[0] + 1} is infinite. Write NaN for a gap.")
    return mark_gaps(signal, choices.missing, notes)


def sampled(values: Array, fs: float, name: str, choices: Choices, notes: list[str]) -> Recording:
    """A channel of a format that always states its rate."""
    signal, fs = as_signal(values, choices, notes), sampling_rate(fs, choices, notes)
    return Recording(signal, fs, name=name, notes=tuple(notes))


def sampling_rate(stated: float, choices: Choices, notes: list[str]) -> float:
    """The user's rate, or else the file's."""
    if choices.fs is not None:
        notes.append(f"--fs is used instead of the file's {stated:g} Hz")
        return choices.fs
    if not 0 < stated < np.inf:
        raise Refusal(f"Its sampling rate is {stated:g} Hz. Give the true one with --fs.")
    return float(stated)
