"""From the bytes of a text file to columns: its encoding, its separator and its header."""

from __future__ import annotations

import codecs
import csv
import re
from array import array
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path

from ..model.record import MIN_SAMPLES
from .cells import Column, gap_number, is_missing, is_number
from .dates import is_clock, is_date
from .recording import Choices, Recording
from .table import is_time_name, recording_of, time_unit

# Some fifty million rows of a time and a value, which take many gigabytes as Python strings.
MAX_BYTES = 2**30
# The layout is judged by the later half of this many first rows, so a title may fill the earlier.
_SAMPLE_ROWS = 1000

# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "UTF-32", codecs.BOM_UTF32_BE: "UTF-32", codecs.BOM_UTF8: "UTF-8",
    codecs.BOM_UTF16_LE: "UTF-16", codecs.BOM_UTF16_BE: "UTF-16",
}  # fmt: skip
_SPACES, _NONE = " ", "\0"  # No text holds a NUL, so that separator leaves lines whole.
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", _SPACES: "spaces"}
_COMMENT = re.compile(r"\s*(?:#+|%+|//)")
_UNIT = re.compile(r"[(\[].*[)\]]|")

Row = tuple[int, list[str]]  # a line's number and its cells


def read_text(path: Path, choices: Choices) -> Recording:
    """Read a CSV, a TSV or plain columns."""
    text, encoding = _decode(_content(path), choices.encoding)
    lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
    del text
    separator = _find_separator(lines, choices)
    layout = f"separated by {_SEPARATORS[separator]}" if separator != _NONE else "one column"
    notes = [f"{encoding} text, {layout}"]
    columns = columns_of(lines, separator, choices, notes)
    del lines
    return recording_of(columns, choices, notes, comma_likely=separator == ";")


def _content(path: Path) -> bytes:
    with path.open("rb") as file:
        # A pipe has no size, so the limit is applied to what it gives as well.
        size, blocks = path.stat().st_size, bytearray()
        while max(size, len(blocks)) <= MAX_BYTES:
            if not (block := file.read(2**20)):
                return bytes(blocks)
            blocks += block
    raise ValueError(
        f"The file is above the limit of {MAX_BYTES} bytes for text. Cut it, or load it in Python "
        "and call kernelmodes.decompose."
    )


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


def _is_comment(line: str) -> bool:
    """Whether a line starts with #, % or //, and not with a spreadsheet's #N/A."""
    return bool(_COMMENT.match(line)) and not is_missing(re.split(r"[\s,;|]", line.strip())[0])


def _rows(lines: Iterable[str], separator: str) -> Iterator[Row]:
    """The rows that hold anything, comments aside."""
    if separator == _SPACES:
        lines = (line.replace("\t", " ").strip() for line in lines)
    kept = ("\n" if _is_comment(line) else line + "\n" for line in lines)
    reader = csv.reader(kept, delimiter=separator, skipinitialspace=True)
    number, last = 1, ""
    try:
        for raw in reader:
            cells = [cell.strip() for cell in raw]
            if "'" in "".join(raw):  # Some exports put single quotes around names and times.
                cells = [x[1:-1] if x[:1] == x[-1:] == "'" else x for x in cells]
            # A lone "" is how a gap in a single column is written.
            if any(cells) or (raw == [""] and separator == _NONE):
                yield number, cells
            last = raw[-1] if raw else ""
            if not last.endswith("\n\n"):
                number = reader.line_num + 1
    except csv.Error:
        last = "\n\n"
    if last.endswith("\n\n"):
        raise ValueError(f"Line {number} has an unclosed quote or an overlong cell. Correct it.")


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_date(cell) or is_clock(cell)


def _body(rows: list[Row]) -> list[list[str]]:
    """Rows that are typical of the data."""
    return [cells for _, cells in rows[len(rows) // 2 :]]


def _find_separator(lines: list[str], choices: Choices) -> str:
    """The separator that divides most rows, and leaves their numbers and dates whole."""
    filled = (x for x in lines if x.strip(' \t,;|"') and not _is_comment(x))
    sample = list(islice(filled, _SAMPLE_ROWS))
    if not sample:
        raise ValueError("The file holds no data. Give a table with one row per sample.")
    tables: dict[str, list[Row]] = {separator: [] for separator in (*_SEPARATORS, _NONE)}
    for separator, rows in tables.items():
        # The sample may end inside quotes; if the file does too, that is reported later.
        with suppress(ValueError):
            rows.extend(_rows(sample, separator))

    def divides(separator: str) -> bool:
        body = _body(tables[separator])
        return sum(len(cells) > 1 for cells in body) > len(body) / 2

    def digits_understood(separator: str) -> int:
        values = (cell for _, cells in tables[separator] for cell in cells if _is_value(cell))
        return sum(map(str.isdecimal, "".join(values)))

    def hides_a_value(cell: str) -> bool:
        return "," in cell and not _is_value(cell) and is_number(cell.rpartition(",")[2])

    for separator in "\t;|":
        if divides(separator):
            return separator
    # Spaces that leave a cell such as "EST,3.2" are those within a date.
    spaced = _body(tables[_SPACES])
    if divides(",") and sum(any(map(hides_a_value, x)) for x in spaced) > len(spaced) / 2:
        return ","
    # Commas and spaces also occur inside numbers, dates and remarks.
    best = max([*filter(divides, (",", _SPACES)), _NONE], key=digits_understood)
    body = [line.strip() for line in sample[len(sample) // 2 :]]
    if best != "," or not all(is_number(line) or is_missing(line) for line in body):
        return best
    # Every line is like 316,1: two whole numbers, or one with a decimal comma.
    if choices.decimal:
        return _NONE if choices.decimal == "," else ","
    above = [x for _, x in tables[","] if not any(_is_value(c) or is_missing(c) for c in x)]
    pairs = _body(tables[","])
    if any(len(pair) == 1 for pair in pairs) or (above and len(above[-1]) == 1):
        return _NONE
    if above or len({pair[0] for pair in pairs}) == len(pairs):  # a header, or times
        return ","
    raise ValueError(
        f"{body[0]!r:.60} may be one number or two. "
        "Give --decimal , for one or --decimal . for two."
    )


def columns_of(
    lines: list[str], separator: str, choices: Choices, notes: list[str]
) -> list[Column]:
    """The cells between the header and any closing remarks."""
    # Without a separator, a line of spaces is an empty row and not an empty cell.
    rows = _rows((x.strip() for x in lines) if separator == _NONE else lines, separator)
    sample = list(islice(rows, _SAMPLE_ROWS))
    keys = _value_columns(_body(sample))
    # A number marks gaps only among the values: 0 may also be a time.
    gap = choices.missing if gap_number(choices.missing) is None else None

    def is_data(cells: list[str]) -> bool:
        cell = cells[keys[0]] if keys[0] < len(cells) else ""
        if is_missing(cell) or cell == gap:
            return all(_is_value(x) or is_missing(x) or x == gap for x in cells)
        return _is_value(cell)

    header_row = _header_row(sample, keys, gap)
    first = next((i for i, (_, x) in enumerate(sample) if i > header_row and is_data(x)), 0)
    first += _is_numbered_header(sample[first][1])
    width = _width(_body(sample), separator)
    above = [cells for _, cells in sample[:first]]
    start = sample[min(first, len(sample) - 1)][0]
    names = _names(above, lines[: start - 1], separator, width)
    if 1 < len(names) < width and any(any(cells[len(names) :]) for cells in _body(sample)):
        raise ValueError(
            f"The header has {len(names)} names, but the rows have {width} cells. Name every "
            "column, and quote numbers whose decimal mark is also the separator."
        )
    width = max(width, len(names))
    header = above[-1] if above else None

    cells_of: list[list[str]] = [[] for _ in range(width)]
    numbers = array("q")
    remarks: list[Row] = []  # since the last row of data; they are dropped if none follows
    for row in chain(sample[first:], rows):
        if row[1] == header:  # as where two files were joined
            continue
        remarks.append(row)
        if is_data(row[1]):
            for number, cells in remarks:
                if len(cells) != width:
                    cells = _fitted(cells, width, number, separator)
                numbers.append(number)
                for column, cell in zip(cells_of, cells, strict=True):
                    column.append("" if is_missing(cell) or cell == gap else cell)
            remarks.clear()
    if not numbers:
        raise ValueError("The file has a header but no data. Give one row per sample.")
    if start > 1 + bool(names):
        notes.append(f"the data start on line {start}")
    if remarks:
        notes.append(f"the text from line {remarks[0][0]} on is left out")
    if len(numbers) == 1 and width >= MIN_SAMPLES and not names:
        notes.append("the only row is read as a column")
        return [Column(1, "", [cells[0] for cells in cells_of], numbers * width)]
    names += [""] * (width - len(names))
    return [Column(i + 1, names[i], cells, numbers) for i, cells in enumerate(cells_of)]


def _header_row(sample: list[Row], keys: list[int], gap: str | None) -> int:
    """The last row of names above the first full row of values, or -1.

    What stands above it is a title, even if it is a date or a number.
    """
    found = -1
    for row, (_, cells) in enumerate(sample):
        own = [cells[i] if i < len(cells) else "" for i in keys]
        if all(map(_is_value, own)):
            return found
        if not any(_is_value(x) or is_missing(x) or x == gap for x in own):
            found = row
    return -1


def _value_columns(body: list[list[str]]) -> list[int]:
    """The columns that mostly hold numbers or dates: they tell data from titles."""
    votes: Counter[int] = Counter()
    for cells in body:
        for i, cell in enumerate(cells):
            votes[i] += 0 if is_missing(cell) else 1 if _is_value(cell) else -1
    if found := [i for i in sorted(votes) if votes[i] > 0]:
        return found
    if body and all(is_missing(cell) for cells in body for cell in cells):
        return [0]
    shown = f", but rows such as {' '.join(body[-1])!r:.60}" if body else ""
    raise ValueError(
        f"The file has no column of numbers{shown}. Give a table with one row per sample, "
        "separated by commas, semicolons, tabs or spaces."
    )


def _is_numbered_header(cells: list[str]) -> bool:
    """pandas writes ",0,1" above an index and columns that have no names."""
    return len(cells) > 1 and cells == ["", *map(str, range(len(cells) - 1))]


def _width(body: list[list[str]], separator: str) -> int:
    """The usual number of cells in a row. With spaces, a gap makes a row shorter."""
    widths = Counter(map(len, body))
    if separator == _SPACES:
        return max(len(cells) for cells in body if len(widths) == 1 or any(map(_is_value, cells)))
    return widths.most_common(1)[0][0]


def _names(above: list[list[str]], lines: list[str], separator: str, width: int) -> list[str]:
    """The header: the last row above the data, or a comment there that has a name per column."""
    last = next((line for line in reversed(lines) if line.strip()), "")
    if not above:
        bare = _COMMENT.sub("", last, count=1).replace('"', "").strip()
        names = next(_rows([bare], separator), (0, []))[1]
        return names if len(names) == width else []
    names = above[-1]
    if len(above) > 1 and len(above[-2]) == len(names):  # perhaps names above their units
        pairs = list(zip(above[-2], names, strict=True))
        if all(map(_UNIT.fullmatch, names)):
            names = [f"{name} {unit}" for name, unit in pairs]
        elif any(is_time_name(name) and time_unit(f"{name} ({unit})") for name, unit in pairs):
            names = [f"{name} ({unit})" if unit else name for name, unit in pairs]
    if separator == _SPACES and len(names) != width:  # The names hold spaces themselves.
        splits = (re.split(space, last.strip()) for space in (r"\s{2,}", r"\s+(?![\s(\[])"))
        names = next((split for split in splits if len(split) == width), [])
    elif len(names) == 1 < width:  # a title
        return []
    return [" ".join(name.split()) for name in names]


def _fitted(cells: list[str], width: int, number: int, separator: str) -> list[str]:
    """A row cut or padded to the table's width, where that cannot move or lose a value."""
    if any(cells[width:]) or (separator == _SPACES and width > 2):
        remedy = "Write NA in empty cells" if len(cells) < width else "Quote cells that hold one"
        raise ValueError(
            f"Line {number} has {len(cells)} cells between {_SEPARATORS[separator]}, but the "
            f"table has {width} columns. {remedy}, or correct the line."
        )
    return cells[:width] + [""] * (width - len(cells))
