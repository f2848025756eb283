"""Where a table's data start, and what the rows above and beside them say."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache
from itertools import dropwhile

from .cells import is_missing, is_number, is_usual_number
from .dates import is_clock, is_date, is_usual_date
from .grid import Row
from .names import is_time_name, time_unit
from .settings import stated_rates
from .unix import is_recent

_BRACKETED = re.compile(r"[(\[].*[)\]]")
# One stray letter within a number, or at its end a letter that looks like a digit.
_MISTYPED = re.compile(
    r"[-+]?(?:[\d.,]*\d[.,]?[a-zA-Z][.,]?\d[\d.,]*|[\d.,]*\d[OolI]|[OolI][.,]\d+)"
)
_AMOUNT = re.compile(r"[$€£¥₹₩₽₺]|[.,][^%]*$")  # $5 or (2.5), but not (1) or 2.5%


@dataclass(frozen=True)
class Layout:
    """What a typical row of data is like."""

    keys: list[int]  # the columns that mostly hold numbers or dates
    blank: list[int]  # those before the first key that hold nothing
    gap: str | None
    unusual: set[int]  # the keys whose values may be spelt like labels, such as (1) or 50%
    fractional: bool  # whether the first key's values mostly have decimals

    def is_gap(self, cell: str) -> bool:
        return is_missing(cell) or cell == self.gap

    def own(self, cells: list[str]) -> list[str]:
        return [cells[i] if i < len(cells) else "" for i in self.keys]

    def values(self, cells: list[str]) -> list[bool]:
        """Which of its own cells are values, spelt as their columns spell them."""
        own = zip(self.keys, self.own(cells), strict=True)
        return [is_value(x) if i in self.unusual else _is_usual(x) for i, x in own]

    def is_data(self, cells: list[str]) -> bool:
        if self.is_gap(self.own(cells)[0]):
            return all(is_value(x) or self.is_gap(x) for x in cells) and not is_rule(cells)
        return self.values(cells)[0]

    def starts_oddly(self, cells: list[str], under_names: bool) -> bool:
        """Whether its first own cell is no name, but a mistyped value or the only one with a $."""
        cell = self.own(cells)[0]
        if is_number(cell):
            return bool(_AMOUNT.search(cell))
        # Above numbers with decimals, 18O is a name.
        alike = under_names or not self.fractional or "." in cell or "," in cell
        return alike and bool(_MISTYPED.fullmatch(cell))

    def is_setting(self, cells: list[str]) -> bool:
        """Whether a name stands where the data have nothing, just before a value."""
        return self.blank == [0] and bool(cells[0])


@lru_cache(2**12)  # Each cell of the first rows is looked at several times.
def is_value(cell: str) -> bool:
    return is_number(cell) or is_date(cell) or is_clock(cell)


@lru_cache(2**12)
def _is_usual(cell: str) -> bool:
    return is_usual_number(cell) or is_usual_date(cell) or is_clock(cell)


def is_rule(cells: list[str]) -> bool:
    """Whether the row is only a line of stars. Beside other cells, stars are a gap."""
    return set(cells[0]) == {"*"} and not any(cells[1:])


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
        # Prices or percentages before the times do not tell data from remarks.
        seen = {i: next(x[i] for x in rows if any(map(is_value, x[i : i + 1]))) for i in keys}
        keys = [*dropwhile(lambda i: is_number(seen[i]) and not _is_usual(seen[i]), keys)] or keys
        blank = [i for i in range(keys[0]) if not any(any(x[i : i + 1]) for x in rows)]
        unusual = {i for i in keys if _mixes([x[i] for _, x in sample if i < len(x)])}
        firsts = [x[keys[0]] for x in rows if keys[0] < len(x)]
        fractional = sum("." in x or "," in x for x in firsts) > len(firsts) / 2
        return Layout(keys, blank, gap, unusual, fractional)
    if rows and all(is_missing(cell) for cells in rows for cell in cells):
        return Layout([0], [], gap, set(), False)
    shown = f", but rows such as {' '.join(rows[-1])!r:.60}" if rows else ""
    raise ValueError(
        f"The file has no column of numbers{shown}. Give a table with one row per sample, "
        "separated by commas, semicolons, tabs or spaces."
    )


def _mixes(cells: list[str]) -> bool:
    """Whether unusual spellings are many, or stand among the usual ones and not just around."""
    kinds = "".join("u" if _is_usual(x) else "x" for x in cells if is_value(x))
    return "x" in kinds.strip("x") or 3 * kinds.count("x") >= len(kinds)


def first_data(sample: list[Row], layout: Layout) -> int:
    """The first row of data under the last row of names. Above that, even a date is a title."""
    rows, header = [cells for _, cells in sample], -1
    for row, cells in enumerate(rows):
        if all(values := layout.values(cells)) and not layout.is_setting(cells):
            break
        gaps = map(layout.is_gap, layout.own(cells))
        if not (any(values) or any(gaps) or layout.starts_oddly(cells, header >= 0)):
            header = row
    else:
        header = -1
    data = [i for i in range(header + 1, len(rows)) if layout.is_data(rows[i])] or [0]
    first = next((i for i in data if not layout.is_setting(rows[i])), data[0])
    # Full rows with a word before them are samples with a label, unless they are like "Gain, 5".
    rated = stated_rates(map(": ".join, rows[header + 1 : first]))
    if (header >= 0 or len(layout.keys) > 1) and not rated:
        first = next((i for i in data if i < first and all(layout.own(rows[i]))), first)
    while first > header + 1 and _is_mistyped(rows[first - 1], layout, header >= 0):
        first -= 1
    # pandas writes ",0,1" above an index and columns that have no names.
    cells = rows[first]
    return first + (len(cells) > 1 and cells == ["", *map(str, range(len(cells) - 1))])


def _is_mistyped(cells: list[str], layout: Layout, under_names: bool) -> bool:
    """Whether a row is data with a fault in its first cell, which must be reported."""
    first, others = layout.own(cells)[0], layout.values(cells)[1:]
    near = sum(map(str.isdecimal, first)) > (0 if under_names else len(first) / 2)
    return layout.starts_oddly(cells, under_names) or (near and any(others) and all(others))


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
    if any(below[0][len(names) :]):
        return False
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
