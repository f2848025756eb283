"""Where a table's data start, and what the rows above and beside them say."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache

from .cells import is_missing, is_number
from .dates import is_clock, is_date
from .grid import Row
from .names import is_time_name, time_unit
from .times import is_recent

_BRACKETED = re.compile(r"[(\[].*[)\]]")
# One stray letter within a number, or at its end a letter that looks like a digit.
_MISTYPED = re.compile(
    r"[-+]?(?:[\d.,]*\d[.,]?[a-zA-Z][.,]?\d[\d.,]*|[\d.,]*\d[OolI]|[OolI][.,]\d+)"
)


@dataclass(frozen=True)
class Layout:
    """What a typical row of data is like."""

    keys: list[int]  # the columns that mostly hold numbers or dates
    blank: list[int]  # those before the first key that hold nothing
    gap: str | None

    def is_gap(self, cell: str) -> bool:
        return is_missing(cell) or cell == self.gap

    def own(self, cells: list[str]) -> list[str]:
        return [cells[i] if i < len(cells) else "" for i in self.keys]

    def is_data(self, cells: list[str]) -> bool:
        if self.is_gap(first := self.own(cells)[0]):
            return all(is_value(x) or self.is_gap(x) for x in cells)
        return is_value(first)

    def is_setting(self, cells: list[str]) -> bool:
        """Whether a name stands where the data have nothing, just before a value."""
        return self.blank == [0] and bool(cells[0])


@lru_cache(2**12)  # Each cell of the first rows is looked at several times.
def is_value(cell: str) -> bool:
    return is_number(cell) or is_date(cell) or is_clock(cell)


def body(rows: list[Row]) -> list[list[str]]:
    """Rows that are typical of the data: the later half, since a title may fill the earlier."""
    return [cells for _, cells in rows[len(rows) // 2 :]]


def layout_of(sample: list[Row], gap: str | None) -> Layout:
    rows = body(sample)
    votes: Counter[int] = Counter()
    for cells in rows:
        for i, cell in enumerate(cells):
            votes[i] += 0 if is_missing(cell) or cell == gap else 1 if is_value(cell) else -1
    if keys := [i for i in sorted(votes) if votes[i] > 0]:
        blank = [i for i in range(keys[0]) if not any(any(x[i : i + 1]) for x in rows)]
        return Layout(keys, blank, gap)
    if rows and all(is_missing(cell) for cells in rows for cell in cells):
        return Layout([0], [], gap)
    shown = f", but rows such as {' '.join(rows[-1])!r:.60}" if rows else ""
    raise ValueError(
        f"The file has no column of numbers{shown}. Give a table with one row per sample, "
        "separated by commas, semicolons, tabs or spaces."
    )


def first_data(sample: list[Row], layout: Layout) -> int:
    """The first row of data under the last row of names. Above that, even a date is a title."""
    header = -1
    for row, (_, cells) in enumerate(sample):
        own = layout.own(cells)
        if all(map(is_value, own)) and not layout.is_setting(cells):
            break
        if not any(is_value(x) or layout.is_gap(x) or _MISTYPED.fullmatch(x) for x in own):
            header = row
    else:
        header = -1
    rows = range(header + 1, len(sample))
    data = [i for i in rows if layout.is_data(sample[i][1])]
    first = next((i for i in data if not layout.is_setting(sample[i][1])), data[0] if data else 0)
    while first > header + 1 and _is_mistyped(layout.own(sample[first - 1][1]), header >= 0):
        first -= 1
    # pandas writes ",0,1" above an index and columns that have no names.
    cells = sample[first][1]
    return first + (len(cells) > 1 and cells == ["", *map(str, range(len(cells) - 1))])


def _is_mistyped(cells: list[str], under_names: bool) -> bool:
    """Whether a row is data with a fault in its first cell, which must be reported."""
    digits = sum(map(str.isdecimal, cells[0]))
    like_data = len(cells) > 1 and all(map(is_value, cells[1:]))
    near = digits > (0 if under_names else len(cells[0]) / 2)
    return bool(_MISTYPED.fullmatch(cells[0])) or (like_data and near)


def wristband_rate(rows: list[list[str]]) -> str | None:
    """Empatica's files have no names: each column opens with its Unix time, and then its rate."""
    try:
        (start,), (rate,) = ({float(x) for x in cells} for cells in rows[:2])
        largest = max(abs(float(x)) for cells in rows[2:] for x in cells)
    except ValueError:
        return None
    # No signal falls to a thousandth in one sample and stays there.
    fits = is_recent(start) and rate > 0 and max(rate, largest) < start / 1000
    return f"sample rate {rate!r}" if fits else None


def names_of(above: list[list[str]], layout: Layout) -> tuple[list[str], list[list[str]]]:
    """The names, joined to any units below them, and the rows of the header."""
    rows = above[-1:]
    # Loggers write up to three rows: names, units, and how each value was taken.
    for cells in above[-2:-4:-1]:
        if len(cells) <= layout.keys[-1] or not all(layout.own(cells)[1:] or layout.own(cells)):
            break
        rows.insert(0, cells)
    for i in reversed(range(len(rows) - 1)):
        if _has_units(rows[i], rows[i + 1 :], layout):
            return list(map(_with_unit, rows[i], rows[i + 1] + [""] * len(rows[i]))), rows[i:]
    return (rows[-1] if rows else []), rows[-1:]


def _has_units(names: list[str], below: list[list[str]], layout: Layout) -> bool:
    """Whether the rows below only qualify these names. Else these are a title or a setting."""
    units = layout.own(below[0])
    if all(_BRACKETED.fullmatch(x) for x in units if x) or units[0] == "Sequence":  # Rigol's word
        return True
    timed = [
        (name, unit) for name, unit in zip(names, below[0], strict=False) if is_time_name(name)
    ]
    if any(time_unit(f"{name} ({unit})") for name, unit in timed):
        return True
    named_below = any(is_time_name(x) for cells in below for x in cells)
    return bool(timed) and not named_below and not any(map(is_value, names))


def _with_unit(name: str, unit: str) -> str:
    if _BRACKETED.fullmatch(unit):
        return name if name.endswith(unit) else f"{name} {unit}"
    spoils = is_time_name(name) and not is_time_name(f"{name} ({unit})")
    return name if not unit or is_value(unit) or spoils else f"{name} ({unit})"
