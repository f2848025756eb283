"""A Parquet file, whose columns are chosen by the rules of a table of text."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from .cells import Column
from .guards import MAX_BYTES, MAX_SAMPLES, Refusal, check_size, decoding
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
        lines = np.arange(1, table.num_rows + 1)
        columns = [
            _column(i + 1, name, table.column(i), lines, choices.missing)
            for i, name in enumerate(table.column_names)
        ]
    textual = any(pa.types.is_string(x.raw.type) and "," in "".join(x.sample) for x in columns)
    choices = choices if textual else replace(choices, decimal=".")
    return recording_of(Table(columns), choices, notes)


def _column(number: int, name: str, cells: Any, lines: Any, gap: str | None) -> Column:
    kind = cells.type
    name = "" if name.startswith("__index_level_") else name
    if pa.types.is_duration(kind):
        seconds = pc.cast(cells.cast(pa.int64()), pa.float64(), safe=False)
        name, cells = f"{name or 'time'} (s)", pc.divide(seconds, _PER_SECOND[kind.unit])
    elif pa.types.is_timestamp(kind) and kind.tz:
        cells = cells.cast(pa.timestamp(kind.unit)).cast(pa.string())
        cells = pc.binary_join_element_wise(cells, "Z", "")
    elif pa.types.is_floating(kind) or pa.types.is_boolean(kind):
        cells = cells.cast(pa.float64())
    elif pa.types.is_nested(kind) or "binary" in str(kind) or "extension" in str(kind):
        cells = pa.nulls(len(cells), pa.string())
    elif not pa.types.is_integer(kind):
        cells = cells.cast(pa.string())
    if pa.types.is_timestamp(kind):  # Microseconds are the quicker to parse.
        cells = pc.replace_substring_regex(cells, r"(\.\d{6})000(Z?)$", r"\1\2")
    return Column(number, name, (), cells, lines, gap)
