"""What `kernelmodes track` writes for each sample: a row of a CSV, or a line of JSON."""

from __future__ import annotations

import json

import numpy as np

from ..files.parts import cells
from ..model.arrays import Array
from .update import Update

_OF_A_MODE = "amplitude", "phase", "frequency"
_OF_THE_SIGNAL = "trend", "residual", "expected", "expected_std"


def header(axis: str, modes: int) -> str:
    own = [f"mode_{i}{x}" for i in range(modes) for x in ("", *(f"_{y}" for y in _OF_A_MODE))]
    return ",".join([axis, "signal", *own, "new_modes", *_OF_THE_SIGNAL]) + "\n"


def csv_rows(times: Array, signal: Array, now: Update, modes: int) -> str:
    """A table cannot gain columns, so all but the first `modes` are summed in one."""
    own = [getattr(now, x)[i] for i in range(modes) for x in ("modes", *_OF_A_MODE)]
    later = sum(now.modes[modes:], np.zeros(signal.size))
    columns = [times, signal, *own, later, *(getattr(now, x) for x in _OF_THE_SIGNAL)]
    return "".join(",".join(row) + "\n" for row in zip(*map(cells, columns), strict=True))


def json_rows(times: Array, signal: Array, now: Update, counts: Array) -> str:
    """Each has lists of as many modes as `counts` says there have been so far."""
    plain = {"t": cells(times) if times.dtype.kind == "M" else times.tolist()}
    plain |= {"signal": _with_nulls(signal)}
    plain |= {x: _with_nulls(getattr(now, x)) for x in _OF_THE_SIGNAL}
    lists = {x: _with_nulls(getattr(now, x).T) for x in ("modes", *_OF_A_MODE)}
    lists["active"] = now.active.T.tolist()
    rows = (
        {name: x[i] for name, x in plain.items()}
        | {name: x[i][:count] for name, x in lists.items()}
        for i, count in enumerate(counts)
    )
    return "".join(json.dumps(x) + "\n" for x in rows)


def _with_nulls(values: Array) -> list:
    return np.where(np.isnan(values), np.array(None), values).tolist()
