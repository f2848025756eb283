"""A column of text, and the numbers in it."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

import numpy as np

from ..model.arrays import Array

# In lower case: those of R, pandas, SQL, SAS and spreadsheets, and what people type.
_MISSING = frozenset([
    "", "na", "n/a", "n.a.", "n.a", "nan", "-nan", "+nan", "nat", "<na>", "null", "none", "nil",
    "missing", "\\n", "#n/a", "#na", "#nv", "#value!", "#div/0!", "#num!", "#ref!", "#null!",
    "-", "--", "---", "–", "—", ".", "..", "...", "?",
])  # fmt: skip

# Minus signs of word processors, and Fortran's exponent.
_PLAIN = str.maketrans("−–dD", "--ee")
_GROUPING = " '’\u00a0\u2009\u202f"


def _number_pattern(mark: str, other: str) -> re.Pattern[str]:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{other}{_GROUPING}][0-9]{{3}})+)"
    digits = rf"(?:{whole}(?:[{mark}][0-9]*)?|[{mark}][0-9]+)"
    return re.compile(rf"[-+−–]?(?:{digits}(?:[eEdD][-+−]?[0-9]+)?|(?i:inf|infinity))")


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}


@dataclass(frozen=True, eq=False)
class Column:
    """Trimmed cells, "" where a value is missing, with their lines in the file for messages."""

    number: int  # from 1
    name: str
    cells: Sequence[str]
    lines: Sequence[int]

    def __str__(self) -> str:
        return f"column {self.number}" + (f" ({self.name!r:.60})" if self.name else "")

    def filled(self, count: int) -> list[str]:
        """The first `count` cells that are not missing."""
        return list(islice(filter(None, self.cells), count))

    def fault(self, row: int, problem: str) -> ValueError:
        shown = repr(self.cells[row][:60]) if self.cells[row] else "an empty or NA cell"
        return ValueError(f"Line {self.lines[row]}, {self}: {shown} {problem}")


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def is_number(cell: str) -> bool:
    return bool(_NUMBER["."].fullmatch(cell) or _NUMBER[","].fullmatch(cell))


def gap_number(missing: str | None) -> float | None:
    """The value of a mark of gaps such as -999, or None if the mark is a word."""
    if missing is None or not re.fullmatch(r"[-+]?\d+([.,]\d*)?([eE][-+]?\d+)?", missing):
        return None
    return float(missing.replace(",", "."))


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that some cell proves: 0,25 proves the comma, but 1,250 proves nothing."""
    marks = set()
    for cell in cells:
        fitting = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell)]
        if len(fitting) == 1:
            marks.update(fitting)
    return marks


def parse_numbers(column: Column, mark: str) -> Array:
    """The column as floats, NaN where a value is missing."""
    values = None
    # Of cells made of these characters, float accepts just the numbers, and is the quicker judge.
    if re.fullmatch(rf"[-+0-9eE{mark}]*", "".join(column.cells)):
        with suppress(ValueError):
            values = np.array([float(cell.replace(",", ".") or "nan") for cell in column.cells])
    if values is None:
        values = _spelt_numbers(column, mark)
    if (infinite := np.flatnonzero(np.isinf(values))).size:
        raise column.fault(infinite[0], "is infinite. Name it with --missing to make it a gap.")
    return values


def _spelt_numbers(column: Column, mark: str) -> Array:
    """Numbers with thousands marks and typeset signs, or an error at the first bad cell."""
    pattern = _NUMBER[mark]
    for row, cell in enumerate(column.cells):
        if cell and not pattern.fullmatch(cell):
            if is_number(cell):
                raise column.fault(
                    row, f"does not have the decimal mark {mark!r}. Correct it, or give --decimal."
                )
            raise column.fault(
                row, "is not a number. Correct it, or name it with --missing if it marks a gap."
            )
    dropped = _GROUPING + ("," if mark == "." else ".")
    plain = {**_PLAIN, **str.maketrans(mark, ".", dropped)}
    return np.array([float(cell.translate(plain) or "nan") for cell in column.cells])
