"""A Parquet file, whose columns are chosen by the rules of a table of text.

pandas notes in the file which columns were its index: see "Storing pandas DataFrame objects in
Apache Parquet format" in its developers' guide.
"""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from .cells import Column
from .channels import gap_number
from .guards import MAX_BYTES, MAX_SAMPLES, Refusal, check_size, decoding
from .names import is_time_name
from .periods import period_starts
from .recording import Choices, Recording
from .table import Table, recording_of

_PER_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}


def read_parquet(path: Path, choices: Choices) -> Recording:
    """Its rows count as lines in messages."""
    notes: list[str] = []
    with decoding("Parquet", notes), path.open("rb") as source:
        file = pyarrow.parquet.ParquetFile(source)
        groups = [file.metadata.row_group(i) for i in range(file.num_row_groups)]
        check_size(sum(x.num_rows * x.num_columns for x in groups), MAX_SAMPLES, "cells")
        check_size(sum(x.total_byte_size for x in groups), MAX_BYTES, "bytes unpacked")
        table = file.read(use_threads=False)
        table.validate(full=True)
        if not table.num_rows:
            raise Refusal("It holds no samples. Give a file with some.")
        table, index = _as_pandas_wrote_it(table)
        lines = np.arange(1, table.num_rows + 1)
        columns = [
            _column(i + 1, name, table.column(i), lines, choices.missing, i in index)
            for i, name in enumerate(table.column_names)
        ]
    textual = any(pa.types.is_string(x.raw.type) and "," in "".join(x.sample) for x in columns)
    choices = choices if textual else replace(choices, decimal=".")
    labels = [columns[i] for i in index]
    notes += [f"the index is in {x}" for x in labels]
    return recording_of(Table(columns, row_labels=labels), choices, notes)


def _as_pandas_wrote_it(table: Any) -> tuple[Any, list[int]]:
    """The table with periods as dates and a range as a last column, and its index's columns.

    Programs that change a table may leave its metadata as they were, so none is relied on.
    """
    metadata = table.schema.pandas_metadata or {}
    kinds = {x.get("field_name"): x.get("numpy_type") for x in metadata.get("columns", ())}
    for i, name in enumerate(table.column_names):
        stored = getattr(table.field(i).type, "storage_type", table.field(i).type)
        if (found := re.fullmatch(r"period\[(.+)\]", str(kinds.get(name)))) and stored == "int64":
            counts = table.column(i).combine_chunks()
            counts = getattr(counts, "storage", counts)
            starts = period_starts(np.asarray(counts.fill_null(0)), found[1])
            table = table.set_column(i, name, pa.array(starts, mask=np.asarray(counts.is_null())))
    index = []
    for level in metadata.get("index_columns", ()):
        if isinstance(level, str):
            index += table.schema.get_all_field_indices(level)
        elif level.get("kind") == "range":
            steps = range(level["start"], level["stop"], level["step"])
            name = "" if level["name"] is None else str(level["name"])
            only_counts = not name and steps.step == 1
            if len(steps) == table.num_rows and not only_counts and name not in table.column_names:
                index.append(table.num_columns)
                counts = pa.array(np.arange(steps.start, steps.stop, steps.step))
                table = table.append_column(name, counts)
    return table, index


def _column(number: int, name: str, cells: Any, lines: Any, gap: str | None, index: bool) -> Column:
    kind = cells.type
    name = "" if name.startswith("__index_level_") else name
    aliases: tuple[str, ...] = ()
    if pa.types.is_duration(kind):
        seconds = pc.cast(cells.cast(pa.int64()), pa.float64(), safe=False)
        cells, aliases = pc.divide(seconds, _PER_SECOND[kind.unit]), (name, f"{name} (s)")
        # Only a name that is known for a time's passes its unit on.
        name = aliases[1] if is_time_name(aliases[1]) or (name and not index) else "time (s)"
    elif pa.types.is_timestamp(kind) and kind.tz:
        cells = cells.cast(pa.timestamp(kind.unit)).cast(pa.string())
        cells = pc.binary_join_element_wise(cells, "Z", "")
    elif pa.types.is_floating(kind):
        cells = _without_mark(cells, gap)
    elif pa.types.is_boolean(kind):
        cells = cells.cast(pa.float64())
    elif pa.types.is_nested(kind) or "binary" in str(kind) or "extension" in str(kind):
        cells = pa.nulls(len(cells), pa.string())
    elif not pa.types.is_integer(kind):
        cells = cells.cast(pa.string())
    if pa.types.is_timestamp(kind):  # Microseconds are the quicker to parse.
        cells = pc.replace_substring_regex(cells, r"(\.\d{6})000(Z?)$", r"\1\2")
    return Column(number, name, aliases, cells, lines, gap)


def _without_mark(cells: Any, gap: str | None) -> Any:
    """As doubles. The mark of gaps is rounded as the column was: -999.9 is not exact in either."""
    doubles = cells.cast(pa.float64())
    if (code := gap_number(gap)) is None:
        return doubles
    with np.errstate(over="ignore"):
        rounded = float(np.dtype(f"f{cells.type.bit_width // 8}").type(code))
    return pc.if_else(pc.equal(doubles, rounded), None, doubles)
