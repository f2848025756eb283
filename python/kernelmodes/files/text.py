"""From the bytes of a text file to columns: its encoding, its separator and its header."""

from __future__ import annotations

import codecs
import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import cache
from itertools import islice
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..model.record import MIN_SAMPLES
from .cells import Column, is_missing, is_number, is_usual_number, where
from .channels import gap_number
from .grid import (
    COMMENT,
    NONE,
    SPACES,
    Row,
    is_comment,
    lines_of,
    read_cells,
    read_numbers,
    rows_of,
)
from .guards import MAX_TEXT_BYTES, check_size
from .header import Layout, body, first_data, is_rule, is_value, layout_of, names_of, wristband_rate
from .recording import Choices, Recording
from .table import Table, recording_of

# The layout is judged by the later half of this many first rows, so a title may fill the earlier.
_SAMPLE_ROWS = 1000

# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "UTF-32", codecs.BOM_UTF32_BE: "UTF-32", codecs.BOM_UTF8: "UTF-8",
    codecs.BOM_UTF16_LE: "UTF-16", codecs.BOM_UTF16_BE: "UTF-16",
}  # fmt: skip
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", SPACES: "spaces"}
_NO_DATA = "The file has a header but no data. Give one row per sample."


def read_text(path: Path, choices: Choices) -> Recording:
    """Read a CSV, a TSV or plain columns."""
    check_size(path.stat().st_size, MAX_TEXT_BYTES, "bytes of text")
    content, encoding = path.read_bytes(), "UTF-8"
    if choices.encoding or not content.isascii() or b"\0" in content or b"\x1a" in content:
        text, encoding = _decode(content, choices.encoding)
        content = text.encode(errors="replace")
        del text
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    separator = _find_separator(lines_of(content), choices)
    layout = f"separated by {_SEPARATORS[separator]}" if separator != NONE else "one column"
    notes = [f"{encoding} text, {layout}"]
    table = table_of(content, separator, choices, notes)
    del content
    return recording_of(table._replace(comma_likely=separator == ";"), choices, notes)


def _decode(content: bytes, encoding: str | None) -> tuple[str, str]:
    """The text, and the name of its encoding."""
    encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), encoding)
    # Digits in UTF-16 have a zero in every other byte.
    even, odd = content[:4096:2], content[1:4096:2]
    for name, zeros, rest in (("UTF-16-LE", odd, even), ("UTF-16-BE", even, odd)):
        if encoding is None and zeros.count(0) > len(zeros) / 2 > rest.count(0):
            encoding = name
    try:
        text = content.decode(encoding or "UTF-8")
    except LookupError:
        raise ValueError(f"--encoding is {encoding!r}. Give one such as cp1251 or gbk.") from None
    except UnicodeError:
        if encoding:
            raise ValueError(f"The file is not valid {encoding}. Save it again as UTF-8.") from None
        # Code pages agree on digits and separators, so a wrong one garbles only the names.
        text = content.decode("cp1252", "replace")
        encoding = "Windows-1252 (assumed; --encoding names another)"
    text = text.rstrip("\0\x1a").replace("\ufeff", "").replace("\u200b", "")
    if "\0" in text:
        raise ValueError("The file is not text. Save it as CSV, TSV or plain columns.")
    return text, encoding or "UTF-8"


def _find_separator(lines: Iterable[str], choices: Choices) -> str:
    """The separator that divides most rows, and leaves their numbers and dates whole."""
    filled = (x for x in lines if x.strip(' \t,;|"*') and not is_comment(x))
    sample = list(islice(filled, _SAMPLE_ROWS))
    if not sample:
        raise ValueError("The file holds no data. Give a table with one row per sample.")

    @cache
    def rows(separator: str) -> list[Row]:
        found: list[Row] = []
        # The sample may end inside quotes; if the file does too, that is reported later.
        with suppress(ValueError):
            found.extend(rows_of(sample, separator))
        return found

    def divides(separator: str) -> bool:
        if separator != SPACES and not any(separator in x for x in sample):
            return False
        typical = body(rows(separator))
        return sum(len(cells) > 1 for cells in typical) > len(typical) / 2

    def digits_understood(separator: str) -> int:
        values = (cell for _, cells in rows(separator) for cell in cells if is_value(cell))
        return sum(map(str.isdecimal, "".join(values)))

    def hides_a_value(cell: str) -> bool:
        return "," in cell and not is_value(cell) and is_number(cell.rpartition(",")[2])

    for separator in "\t;|":
        if divides(separator):
            return separator
    # Spaces are within cells if the header has a name for each cell between commas, and no space.
    names = sample[0].strip().split(",")
    fits = len(names) > 1 and {len(x) for x in body(rows(","))} == {len(names)}
    if fits and not any(" " in x or is_value(x) for x in names):
        return ","
    # So are those that leave a cell such as "EST,3.2".
    spaced = body(rows(SPACES))
    if divides(",") and sum(any(map(hides_a_value, x)) for x in spaced) > len(spaced) / 2:
        return ","
    # Commas and spaces also occur inside numbers, dates and remarks.
    best = max([*filter(divides, (",", SPACES)), NONE], key=digits_understood)
    typical = [line.strip() for line in sample[len(sample) // 2 :]]
    if best != "," or not all(is_usual_number(line) or is_missing(line) for line in typical):
        return best
    # Every line is like 316,1: two whole numbers, or one with a decimal comma.
    if choices.decimal:
        return NONE if choices.decimal == "," else ","
    above = [x for _, x in rows(",") if not any(is_value(c) or is_missing(c) for c in x)]
    pairs = body(rows(","))
    if any(len(pair) == 1 for pair in pairs) or (above and len(above[-1]) == 1):
        return NONE
    if above or len({pair[0] for pair in pairs}) == len(pairs):  # a header, or times
        return ","
    raise ValueError(
        f"{typical[0]!r:.60} may be one number or two. "
        "Give --decimal , for one or --decimal . for two."
    )


def table_of(content: bytes, separator: str, choices: Choices, notes: list[str]) -> Table:
    """The columns between the header and any closing remarks, and the settings around them."""
    # Without a separator, a line of spaces is an empty row and not an empty cell.
    lines = (x.strip() if separator == NONE else x for x in lines_of(content))
    sample = list(islice(rows_of(lines, separator), _SAMPLE_ROWS))
    # A number marks gaps only among the values: 0 may also be a time.
    layout = layout_of(sample, choices.missing if gap_number(choices.missing) is None else None)
    first = first_data(sample, layout)
    if first == len(sample):
        raise ValueError(_NO_DATA)
    settings = []
    if not first and (rate := wristband_rate([cells for _, cells in sample])):
        notes.append("the first two rows are taken as the start time and the rate")
        settings, first = [rate], 2
    above = [x for x in sample[:first] if not is_rule(x[1])]
    start, width = sample[first][0], _width(body(sample), separator)
    *head, opening = islice(lines_of(content), start)
    names, header = _names(above, head, layout, separator, width)
    # R quotes its names, and gives none to the column of row names. A title may be quoted too.
    short = len(names) == width - 1 > 0 and any(any(x[len(names) :]) for x in body(sample))
    if short and head[-1][:1] == '"' and re.match('"' if width > 2 else r'"\d+"[^"]*$', opening):
        names, header = ["", *names], [["", *x] for x in header]
    elif len(names) == 1 < width or (separator == SPACES and len(names) != width):  # a title
        names = []
    if 1 < len(names) < width and any(any(cells[len(names) :]) for cells in body(sample)):
        raise ValueError(
            f"The header has {len(names)} names, but the rows have {width} cells. Name every "
            "column, and quote numbers whose decimal mark is also the separator."
        )
    if start > 1 + bool(names):
        notes.append(f"the data start on line {start}")
    if len(sample) == first + 1 and width >= MIN_SAMPLES and not names:
        notes.append("the only row is read as a column")
        cells = sample[first][1]
        return Table([Column(1, "", (), pa.array(cells), np.full(len(cells), start), layout.gap)])

    names = (names + [""] * width)[: max(width, len(names))]
    offset = sum(len(x.encode()) + 1 for x in head)
    # How a number is written matters if it may be a date, or if its point may mark thousands.
    plain = not choices.date_format and choices.decimal != "," and separator != ";"
    unfit: dict[int, int] = {}
    if plain and (cells_of := read_numbers(content, offset, separator, width)):
        numbers, names = np.arange(start, start + len(cells_of[0])), names[:width]
    else:
        cells_of, numbers, unfit = read_cells(content, offset, start, separator, width, len(names))
    columns = [
        Column(i + 1, name, tuple(x[i] for x in header if i < len(x)), raw, numbers, layout.gap)
        for i, (name, raw) in enumerate(zip(names, cells_of, strict=True))
    ]
    if pa.types.is_string(columns[0].raw.type):
        columns = _data_rows(columns, layout, [x for _, x in above[-len(header) :]], notes)
    for line, count in unfit.items():
        if line <= columns[0].lines[-1] and (count > len(names) or line in columns[0].lines):
            remedy = "Write NA in empty cells" if count < width else "Quote cells that hold one"
            raise ValueError(
                f"Line {line} has {count} cells between {_SEPARATORS.get(separator, 'codes')}, "
                f"but the table has {len(names)} columns. {remedy}, or correct the line."
            )
    # A setting's value follows its name, or stands under it.
    settings += [*head, *(": ".join(x) for x in zip(*header[:2], strict=False))]
    if layout.blank[:2] == [0, 1] and not any(names[:2]) and sample[first][1][0]:
        settings += [": ".join(x[: len(layout.blank)]) for _, x in sample[first:] if x[0]]
        notes.append("the first columns hold settings")
        columns = [x for x in columns if x.number - 1 not in layout.blank]
    return Table(columns, settings)


def _width(rows: list[list[str]], separator: str) -> int:
    """The usual number of cells in a row. With spaces, a gap makes a row shorter."""
    widths = Counter(map(len, rows))
    if separator == SPACES:
        return max(len(x) for x in [x for x in rows if any(map(is_value, x))] or rows)
    return widths.most_common(1)[0][0]


def _names(
    above: list[Row], lines: list[str], layout: Layout, separator: str, width: int
) -> tuple[list[str], list[list[str]]]:
    """The names and the rows that give them: those above the data, or comments there that fit."""
    if not above:
        bare = [COMMENT.sub("", x, count=1).replace('"', "").strip() for x in lines if x.strip()]
        rows = [next(rows_of([x], separator), (0, []))[1] for x in bare[-2:]]
        return names_of([x for x in rows if len(x) == width == len(rows[-1])], layout)

    def whole(line: int, cells: list[str]) -> list[str]:
        """Names may hold spaces themselves."""
        text = lines[line - 1].strip()
        splits = [cells, *(re.split(x, text) for x in (r"\s{2,}", r"\s+(?![\s(\[])"))]
        return next((x for x in splits if len(x) == width), cells)

    names, header = names_of([whole(*x) if separator == SPACES else x[1] for x in above], layout)
    return [" ".join(name.split()) for name in names], header


def _data_rows(
    columns: list[Column], layout: Layout, header: list[list[str]], notes: list[str]
) -> list[Column]:
    """Without closing remarks, empty rows, and the header again where two files were joined."""
    end, remark = len(columns[0].lines), None
    while end:
        cells = [(x.raw[end - 1].as_py() or "").strip().strip("'") for x in columns]
        if any(cells) and layout.is_data(cells):
            break
        end, remark = end - 1, columns[0].lines[end - 1] if any(cells) else remark
    if not end:
        raise ValueError(_NO_DATA)
    if remark:
        notes.append(f"the text from line {remark} on is left out")
    columns = [replace(x, raw=x.raw[:end], lines=x.lines[:end]) for x in columns]
    if columns[min(layout.keys[0], len(columns) - 1)].plain is not None:
        return columns
    kept = np.ones(end, bool)
    for cells in [[], *header]:
        rows = None
        for column, cell in zip(columns, cells + [""] * len(columns), strict=False):
            raw = column.raw if rows is None else column.raw.take(rows)
            same = where(pc.equal(pc.utf8_trim(raw.fill_null(""), " \t'\xa0"), cell))
            rows = np.flatnonzero(same) if rows is None else rows[same]
        kept[rows] = False
    if not kept.any():
        raise ValueError(_NO_DATA)
    return columns if kept.all() else [x.take(np.flatnonzero(kept)) for x in columns]
