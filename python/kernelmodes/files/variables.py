"""From named arrays to a recording: which holds the values, and which the times or the rate."""

from __future__ import annotations

import math
import operator
import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from ..model.arrays import Array
from ..model.record import MIN_SAMPLES
from .channels import as_signal, sampling_rate
from .guards import MAX_SAMPLES, Refusal, check_size
from .names import choose, is_time_name, is_usual_time_name, time_unit
from .order import in_order
from .recording import Caution, Choices, Recording
from .unix import fine_dates, fine_unit, may_be_spreadsheet_days

_RATE_NAME = re.compile(r"fs|sr|sfreq|srate|sampl(?:e|ing)_?(?:rate|freq(?:uency)?)", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Variable:
    """An array that is loaded only if it is used. The field of a structure is "name.field"."""

    name: str
    shape: tuple[int, ...]
    load: Callable[[], Array]

    def __str__(self) -> str:
        return f"{self.name!r:.60}" if self.name else "the array"

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def field(self) -> str:
        return self.name.rpartition(".")[2]

    @property
    def structure(self) -> tuple[str, ...]:
        """The names of the structures that it lies in, from the outermost."""
        return tuple(self.name.split(".")[:-1])

    @property
    def is_rate(self) -> bool:
        return self.size == 1 and bool(_RATE_NAME.fullmatch(self.field))

    @property
    def is_time(self) -> bool:
        return self.size > 1 and is_time_name(self.field)

    def channels(self) -> Array:
        """The array with a row per channel: time runs along its longer axis, or else down."""
        check_size(self.size, MAX_SAMPLES, f"numbers in {self}")
        if sum(length > 1 for length in self.shape) > 2:
            raise Refusal(f"The shape of {self} is {self.shape}. Save a vector or a matrix.")
        matrix = np.atleast_2d(np.squeeze(self.load()))
        return matrix if matrix.shape[0] < matrix.shape[1] else matrix.T


def recording_of(variables: list[Variable], choices: Choices, notes: list[str]) -> Recording:
    """Pick and load the values, and their times or their rate."""
    if choices.date_format not in (None, "numbers"):
        raise Refusal(f"--date-format is {choices.date_format!r}, but arrays take only numbers.")
    arrays = [x for x in variables if x.size > 1]
    wanted, column = choices.variable, choices.column
    if wanted is None and _is_named(arrays, column):
        wanted, column = column, None
    timelike = [x for x in arrays if x.is_time or x.name == choices.time_column]
    offered = arrays if wanted is not None else [x for x in arrays if x not in timelike] or arrays
    values = _variable(arrays, offered, wanted, "--variable")
    channels = values.channels()
    count, length = channels.shape
    index = choose([""] * count, column, "--column", "channel")
    signal = as_signal(channels[index], choices, notes)
    part = f"channel {index + 1} of {count} in " * (count > 1)
    notes.append(f"values from {part}{values}, of shape {values.shape}")

    if choices.time_column is not None and str(choices.time_column).isdecimal() and count > 1:
        other = choose([""] * count, choices.time_column, "--time-column", "channel")
        if other == index:
            raise Refusal(f"--column and --time-column are both {index + 1}. Give two channels.")
        return _timed(signal, channels[other], values.name, f"channel {other + 1}", choices, notes)
    clocks = [x for x in variables if x is not values and (x.is_rate or x in timelike)]
    own = _own_clocks(values, clocks, arrays, length)
    unfit = [x for x in own if not x.is_rate and x.size != length]
    timelike = [x for x in own if not x.is_rate and x.size == length]
    rates = [x for x in own if x.is_rate]
    if not (timelike or rates or choices.fs or choices.time_column):
        notes += [
            f"{x} is not used: it belongs to another structure" for x in clocks if x not in own
        ]
    if (usual := [x for x in timelike if is_usual_time_name(x.field)]) or rates:
        timelike = usual
    if choices.time_column is not None or (timelike and choices.fs is None):
        times = _variable(arrays, timelike, choices.time_column, "--time-column")
        if times is values or times.size != length or length not in times.shape:
            raise Refusal(
                f"The times cannot be {times}, of shape {times.shape}. "
                f"Give --time-column another vector of {length} times, or give --fs."
            )
        return _timed(signal, times.channels()[0], values.name, times.name, choices, notes)
    notes += [f"{x} is not used as the times: it has {x.size}, for {length} samples" for x in unfit]
    return Recording(signal, _rate(rates, choices, notes), None, values.name, "", tuple(notes))


def _own_clocks(
    values: Variable, clocks: list[Variable], arrays: list[Variable], length: int
) -> list[Variable]:
    """The times and rates of the values' structure, or else of the nearest one around it.

    A structure that holds only settings speaks for those beside it. One that has samples of its
    own keeps its times and its rate to itself.
    """
    home = values.structure
    signals = [x.structure for x in arrays if x.size >= MIN_SAMPLES and x not in clocks]

    def shared(other: Variable) -> int:
        return len(list(takewhile(bool, map(operator.eq, home, other.structure))))

    def is_private(clock: Variable) -> bool:
        branch = clock.structure[: shared(clock) + 1]
        return len(branch) > shared(clock) and any(x[: len(branch)] == branch for x in signals)

    open_ones = [x for x in clocks if not is_private(x)]
    if usable := [shared(x) for x in open_ones if x.is_rate or x.size == length]:
        return [x for x in open_ones if shared(x) >= max(usable)]
    # An array that is in no structure may have its rate in any: settings can hold a long filter.
    return open_ones + [x for x in clocks if x.is_rate and not home]


def _is_named(arrays: list[Variable], name: str | int | None) -> bool:
    return isinstance(name, str) and any(x.name.casefold() == name.casefold() for x in arrays)


def _variable(
    arrays: list[Variable], likely: list[Variable], wanted: str | int | None, flag: str
) -> Variable:
    """The only likely one, unless the user picks one of all."""
    offered = likely if wanted is None and len(likely) == 1 else arrays
    return offered[choose([x.name for x in offered], wanted, flag, "array")]


def _rate(named: list[Variable], choices: Choices, notes: list[str]) -> float | None:
    if choices.fs is not None or not named:
        return choices.fs
    rates = {float(x.load().item()) for x in named}
    if len(rates) > 1:
        raise Refusal(f"{' and '.join(map(str, named))} state different rates. Give --fs.")
    notes.append(f"the sampling rate from {named[0]}, taken as Hz")
    return sampling_rate(rates.pop(), choices, notes)


def _timed(
    signal: Array, t: Array, name: str, time_name: str, choices: Choices, notes: list[str]
) -> Recording:
    if t.dtype.kind not in "iufmM":
        raise Refusal(f"The times are of type {t.dtype}. Give real numbers or dates, or --fs.")
    t = np.array(t, float if t.dtype.kind == "f" else t.dtype.newbyteorder("="))
    notes.append(f"times from {time_name!r:.60}")
    if (absent := np.flatnonzero(~np.isfinite(t))).size:
        raise Refusal(f"Time {absent[0] + 1} is {t[absent[0]]}. Fill it in, or give --fs.")
    stamps, stated = t, time_unit(time_name.rpartition(".")[2])
    unsettled = t.dtype.kind in "iuf" and choices.date_format is None
    if unsettled and (unit := fine_unit(t, stated)):
        t = fine_dates(t, unit)
        notes.append(f"they are unix dates in {unit} (if not, give --date-format numbers)")
    elif unsettled and not stated and may_be_spreadsheet_days(t, time_name, stated):
        notes.append(
            Caution(
                "the times are taken as numbers: if they are spreadsheet dates, frequencies are "
                "per day (--date-format numbers leaves out this note)"
            )
        )

    def place(row: int) -> str:
        return f"Time {row + 1} in {time_name!r:.60}, {stamps[row]},"

    t, signal = in_order(t, signal, place, choices, notes)
    return Recording(signal, None, t, name, time_name, tuple(notes))
