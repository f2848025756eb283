"""A table's column, and the numbers in it. Arrow holds and converts the cells."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..model.arrays import Array
from .names import Named

_SAMPLE_CELLS = 200  # of a column, to tell what it holds; every cell of a used one is checked
# In lower case: those of R, pandas, SQL, SAS and spreadsheets, and what people type.
_MISSING = frozenset([
    "", "na", "n/a", "n.a.", "n.a", "nan", "-nan", "+nan", "nat", "<na>", "null", "none", "nil",
    "missing", "\\n", "#n/a", "#na", "#nv", "#value!", "#div/0!", "#num!", "#ref!", "#null!",
    "#name?", "#spill!", "#calc!", "#error!", "#wert!", "#zahl!", "#bezug!", "#valeur!", "#n/d",
    "-", "--", "---", "–", "—", ".", "..", "...", "?", "*", "**", "***", "****", "*****",
])  # fmt: skip

# Minus signs of word processors, Fortran's exponent, and the digits of East Asian keyboards.
_PLAIN = str.maketrans("−–－dD．，０１２３４５６７８９", "---ee.,0123456789")
_GROUPING = " '’\u00a0\u2009\u202f"
_SYMBOL = re.compile(r"\s?(?:[A-Z]{0,2}[$€£¥₹₩₽₺]|%$)\s?")
_NEGATIVE = re.compile(r"\(([\d.,].*)\)|([\d.,].*)-")  # as accountants and their programs write it


def _number_pattern(mark: str, other: str, first_groups: str = "") -> re.Pattern[str]:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}{first_groups}(?:[{other}{_GROUPING}][0-9]{{3}})+)"
    digits = rf"(?:{whole}(?:[{mark}][0-9]*)?|[{mark}][0-9]+)"
    return re.compile(rf"[-+−–]?(?:{digits}(?:[eEdD][-+−]?[0-9]+)?|(?i:inf|infinity))")


_USUAL = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_NUMBER = {**_USUAL, ".": _number_pattern(".", ",", "(?:,[0-9]{2})*")}  # India's 12,34,567


@dataclass(frozen=True, eq=False)
class Column(Named):
    """An Arrow array as it was read, with each row's line in the file for messages."""

    raw: Any
    lines: Array
    gap: str | None = None  # the file's own word for a gap

    @cached_property
    def cells(self) -> Any:
        """Trimmed text, "" where a value is missing."""
        return self._cleaned(self.raw)

    @cached_property
    def plain(self) -> Array | None:
        """The numbers, if every cell is a finite one as a program would write it."""
        with suppress(pa.ArrowException):
            if not (self.raw.null_count or pa.types.is_temporal(self.raw.type)):
                values = _floats(self.raw)
                return values if np.isfinite(values).all() else None
        return None

    @cached_property
    def sample(self) -> list[str]:
        """The first cells that are not missing."""
        first = self._cleaned(self.raw[:_SAMPLE_CELLS]).to_pylist()
        if all(first):
            return first
        return self.cells.filter(pc.not_equal(self.cells, ""))[:_SAMPLE_CELLS].to_pylist()

    def holds(self, test: Callable[[str], object]) -> bool:
        return sum(bool(test(x)) for x in self.sample) > len(self.sample) / 2

    @cached_property
    def filled(self) -> Array:
        """Which rows have a value."""
        return np.ones(self.lines.size, bool) if self.plain is not None else present(self.cells)

    @property
    def repeats(self) -> bool:
        return len(set(self.sample)) < len(self.sample)

    def take(self, rows: Array) -> Column:
        return replace(self, raw=self.raw.take(rows), lines=self.lines[rows])

    def place(self, row: int) -> str:
        cell = self.cells[int(row)].as_py()
        shown = repr(cell[:60]) if cell else "an empty or NA cell"
        return f"Line {self.lines[row]}, {self}: {shown}"

    def fault(self, row: int, problem: str) -> ValueError:
        return ValueError(f"{self.place(row)} {problem}")

    def _cleaned(self, raw: Any) -> Any:
        text = pa.chunked_array([raw] if isinstance(raw, pa.Array) else raw).cast(pa.string())
        text = pc.utf8_trim_whitespace(text.fill_null("") if text.null_count else text)
        gaps = "|".join(map(re.escape, [*_MISSING, self.gap or ""]))
        # Some exports put single quotes around names and times.
        return pc.replace_substring_regex(text, f"^(?:(?i:{gaps})|'(.*)')$", r"\1").combine_chunks()


def floats(cells: Any) -> list[Array]:
    """In parts. Arrow's own `to_numpy` would import pandas, which takes longer than most files."""
    found = pc.cast(cells, pa.float64(), safe=False)
    chunks = found.chunks if isinstance(found, pa.ChunkedArray) else [found]
    return [np.frombuffer(x.buffers()[1], float, len(x), 8 * x.offset) for x in chunks if len(x)]


def _floats(cells: Any) -> Array:
    return np.concatenate([np.empty(0), *floats(cells)])


def where(mask: Any) -> Array:
    """An Arrow array of truth values, for NumPy."""
    return _floats(mask) > 0


def present(cells: Any) -> Array:
    """Which texts are not empty."""
    return _floats(pc.binary_length(cells)) > 0


def distinct(cells: Any) -> tuple[list[str], Array]:
    """The different cells, and which of them each row holds."""
    coded = cells.dictionary_encode()
    return coded.dictionary.to_pylist(), _floats(coded.indices).astype(np.intp)


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def _bare(cell: str) -> str:
    """A number without its currency or percent sign, and with a plain minus before it."""
    bare = _SYMBOL.sub("", cell, count=1).translate(_PLAIN)
    return f"-{match[1] or match[2]}" if (match := _NEGATIVE.fullmatch(bare)) else bare


def _marks(cell: str) -> list[str]:
    """The decimal marks with which the cell is a number."""
    bare = _bare(cell)
    return [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(bare)]


def is_number(cell: str) -> bool:
    return is_usual_number(cell) or bool(_marks(cell))


def is_usual_number(cell: str) -> bool:
    """Whether it is a number, and not spelt as labels also are: 50%, $5, (1), 2-, 1,23,456."""
    return bool(_USUAL["."].fullmatch(cell) or _USUAL[","].fullmatch(cell))


def _proven(cells: Iterable[str]) -> Iterator[str]:
    """The marks that cells prove: 0,25 proves the comma, but 1,250 proves nothing."""
    return (marks[0] for marks in map(_marks, cells) if len(marks) == 1)


def decimal_mark(column: Column, columns: list[Column], comma_likely: bool) -> str:
    """The mark that the column proves, or else the rest of the table."""
    if mark := next(_proven(column.sample), None):
        return mark
    elsewhere = set(_proven(cell for other in columns for cell in other.sample))
    if column.plain is not None and not comma_likely and "," not in elsewhere:
        return "."
    marked = where(pc.match_substring_regex(column.cells, "[.,]"))
    cells = column.cells.filter(pa.array(marked)).unique().to_pylist()
    if mark := next(_proven(cells), None):
        return mark
    doubtful = next(filter(is_number, cells), None)
    if doubtful is None or len(elsewhere) == 1:
        return elsewhere.pop() if doubtful else "."
    # 1.234 is a decimal, unless it stands beside 987 in a file from a country of decimal commas.
    if "." in doubtful and not (comma_likely and (column.filled & ~marked).any()):
        return "."
    if re.match(r"\W*[$£¥]", doubtful) and "," in doubtful:  # No price has three decimals.
        return "."
    raise column.fault(
        column.cells.index(doubtful).as_py(),
        "may hold a decimal mark or a thousands mark, and no row settles it. "
        "Give --decimal , or --decimal . to say which mark is the decimal one.",
    )


def parse_numbers(column: Column, mark: str) -> Array:
    """The column as floats, NaN where a value is missing."""
    if mark == "." and column.plain is not None:
        return column.plain
    values, cells = None, column.cells
    if not where(pc.match_substring_regex(cells, f"[^-+0-9eE{mark}]")).any():
        with suppress(pa.ArrowInvalid):
            cells = pc.if_else(pc.equal(cells, ""), "nan", pc.replace_substring(cells, ",", "."))
            values = _floats(cells)
    if values is None:
        values = _spelt_numbers(column, mark)
    if (infinite := np.flatnonzero(np.isinf(values))).size:
        raise column.fault(infinite[0], "is infinite. Name it with --missing to make it a gap.")
    return values


def _spelt_numbers(column: Column, mark: str) -> Array:
    """Numbers with thousands marks, currencies and typeset signs, or an error at a bad cell."""
    cells, codes = distinct(column.cells)
    plain = str.maketrans(mark, ".", _GROUPING + ("," if mark == "." else "."))
    values = np.full(len(cells), np.nan)
    symbols: set[str] = set()
    for i, cell in enumerate(cells):
        symbols.update(x.strip() for x in _SYMBOL.findall(cell))
        if _NUMBER[mark].fullmatch(bare := _bare(cell)) and len(symbols) < 2:
            values[i] = float(bare.translate(plain))
        elif cell:
            problem = "is not a number. Correct it, or name it with --missing if it marks a gap."
            if is_number(cell):
                problem = f"does not have the decimal mark {mark!r}. Correct it, or give --decimal."
            if is_number(cell) and len(symbols) > 1:
                problem = "has another unit than the cells above it. Convert them to one."
            raise column.fault(int(np.argmax(codes == i)), problem)
    return values[codes]
