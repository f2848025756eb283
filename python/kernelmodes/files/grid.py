"""Lines of text as cells: the first few by Python's csv, and the bulk by Arrow."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ..model.arrays import Array
from .cells import floats, is_missing

SPACES, NONE = " ", "\1"  # No table holds this code, so that separator leaves lines whole.
COMMENT = re.compile(r"\s*(?:#+|%+|//)")
_BLOCK_BYTES = 2**22  # Arrow parses this much at a time, so no row may be longer.

Row = tuple[int, list[str]]  # a line's number and its cells


def lines_of(content: bytes) -> Iterator[str]:
    return (line.decode().removesuffix("\n") for line in io.BytesIO(content))


def is_comment(line: str) -> bool:
    """Whether a line starts with #, % or //, and not with a spreadsheet's #N/A."""
    return bool(COMMENT.match(line)) and not is_missing(re.split(r"[\s,;|]", line.strip())[0])


def rows_of(lines: Iterable[str], separator: str) -> Iterator[Row]:
    """The rows that hold anything, comments aside."""
    if separator == SPACES:
        lines = (line.replace("\t", " ").strip() for line in lines)
    kept = ("\n" if is_comment(line) else line + "\n" for line in lines)
    reader = csv.reader(kept, delimiter=separator, skipinitialspace=True)
    number, last = 1, ""
    try:
        for raw in reader:
            cells = [cell.strip() for cell in raw]
            if "'" in "".join(raw):  # Some exports put single quotes around names and times.
                cells = [x[1:-1] if x[:1] == x[-1:] == "'" else x for x in cells]
            # A lone "" is how a gap in a single column is written.
            if any(cells) or (raw == [""] and separator == NONE):
                yield number, cells
            last = raw[-1] if raw else ""
            if not last.endswith("\n\n"):
                number = reader.line_num + 1
    except csv.Error:
        last = "\n\n"
    if last.endswith("\n\n"):
        raise _unclosed(number)


def _unclosed(line: int) -> ValueError:
    return ValueError(f"Line {line} has an unclosed quote or an overlong cell. Correct it.")


def read_numbers(content: bytes, offset: int, separator: str, width: int) -> list[Any] | None:
    """The columns, if each line is a row of plain numbers. This takes half the time of text."""
    rest = _regular(content, offset, separator)[1:] if separator == SPACES else content
    end = len(rest) - 100 + len(rest[-100:].rjust(100).rstrip())  # before any last empty lines
    rows = memoryview(rest)[offset * (separator != SPACES) : end]
    try:
        columns = _parsed(rows, width, pa.float64(), delimiter=separator)
    except pa.ArrowInvalid:
        return None
    # Above 2⁵³, a whole number such as a time in nanoseconds has lost digits.
    exact = all(x.min() > -(2**53) and x.max() < 2**53 for c in columns for x in floats(c))
    return columns if exact else None


def _parsed(content: bytes | memoryview, width: int, kind: Any, **options: Any) -> list[Any]:
    names = [str(i) for i in range(width)]
    return pyarrow.csv.read_csv(
        pa.BufferReader(content),
        # Rows are numbered only on one thread.
        pyarrow.csv.ReadOptions(use_threads=False, column_names=names, block_size=_BLOCK_BYTES),
        pyarrow.csv.ParseOptions(ignore_empty_lines=False, **options),
        pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, kind), null_values=[]),
    ).columns


def _regular(content: bytes, offset: int, separator: str) -> bytes:
    """The same lines from `offset` on, as Arrow wants them, between two empty ones."""
    rest = b"".join([b"\n", memoryview(content)[offset:], b"\n\n"])
    if b"#" in rest or b"%" in rest or (b"/" in rest and b"//" in rest):
        comment = rb"\n[ \t]*(?:#|%|//).*"
        rest = re.sub(comment, lambda x: b"\n" if is_comment(x[0].decode()) else x[0], rest)
    if separator == SPACES:
        rest = rest.replace(b"\t", b" ")
        while b"  " in rest:
            rest = rest.replace(b"  ", b" ")
        return rest.replace(b"\n ", b"\n").replace(b" \n", b"\n")
    if b'"' in rest and b' "' in rest:  # The first search is far the quicker.
        rest = re.sub(rb'(?<=[\n%s]) +"' % separator.encode(), b'"', rest)
    return re.sub(rb'\n"" *(?=\n)', b"\nNA", rest) if separator == NONE and b'"' in rest else rest


def read_cells(
    content: bytes, offset: int, start: int, separator: str, usual: int, width: int
) -> tuple[list[Any], Array, dict[int, int]]:
    """The cells by column, each row's line, and the lines whose count of cells may move a value."""
    content = _regular(content, offset, separator)
    odd: dict[int, str] = {}

    def set_aside(row: Any) -> str:
        odd[row.number - 1] = row.text
        return "skip"

    options = {"newlines_in_values": b'"' in content, "invalid_row_handler": set_aside}
    try:
        columns = _parsed(content, usual, pa.string(), delimiter=separator, **options)
    except pa.ArrowInvalid:
        for _ in rows_of(lines_of(b"\n" * (start - 2) + content), separator):
            pass  # This names the line, if the cause is an unclosed quote.
        raise ValueError("The file has an overlong row. Give one row per sample.") from None
    count = len(columns[0])
    columns += [pa.chunked_array([pa.nulls(count, pa.string())])] * (width - usual)
    lines = np.arange(start - 1, start - 1 + count + len(odd))
    rows = {i: _cells(text, separator, lines[i]) for i, text in odd.items()}
    if rows:
        order = np.argsort(np.r_[np.delete(np.arange(lines.size), list(rows)), list(rows)])
        for i, column in enumerate(columns):
            more = pa.array([x[i] if i < len(x) else "" for x in rows.values()], pa.string())
            columns[i] = pa.chunked_array([*column.chunks, more]).take(order)
    if b'"' in content and lines.size < content.count(b"\n"):  # Some cells hold line ends.
        inner = sum(pc.count_substring(x.fill_null(""), "\n").to_numpy() for x in columns)
        lines += np.cumsum(inner) - inner
        if any(x[-1].as_py() for x in columns):
            raise _unclosed(lines[-1])
    moved = separator == SPACES and width > 2
    unfit = {int(lines[i]): len(x) for i, x in rows.items() if any(x[width:]) or (moved and x)}
    return [x[1:] for x in columns], lines[1:], unfit


def _cells(text: str, separator: str, line: int) -> list[str]:
    try:
        return next(rows_of([*text.split("\n"), ""], separator), (0, []))[1]
    except ValueError:
        raise _unclosed(line) from None
