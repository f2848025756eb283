"""The choice of one channel among several, and its numbers as a signal."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..model.arrays import Array
from .cells import Column, gap_number
from .guards import Refusal
from .recording import Choices
from .table import listed, mark_gaps, pick


def choose(names: Sequence[str], wanted: str | int | None, flag: str, noun: str) -> int:
    """The index of the one that `wanted` names or numbers from 1, or else of the only one."""
    columns = [Column(i, name, (), ()) for i, name in enumerate(names, 1)]
    if not columns:
        raise Refusal(f"It holds no {noun} of numbers. Give a file with samples.")
    if (found := pick(columns, wanted, flag, noun)) is not None:
        return found.number - 1
    if len(columns) > 1:
        raise Refusal(f"It holds several {noun}s: {listed(columns)}. Choose one with {flag}.")
    return 0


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


def sampling_rate(stated: float, choices: Choices, notes: list[str]) -> float:
    """The user's rate, or else the file's."""
    if choices.fs is not None:
        notes.append(f"--fs is used instead of the file's {stated:g} Hz")
        return choices.fs
    if not 0 < stated < np.inf:
        raise Refusal(f"Its sampling rate is {stated:g} Hz. Give the true one with --fs.")
    return float(stated)
