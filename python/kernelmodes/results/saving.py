"""A whole result to a file, and back. docs/format.md has the layout."""

from __future__ import annotations

import os
from collections.abc import Iterable
from itertools import pairwise, starmap
from pathlib import Path
from typing import TYPE_CHECKING

from ..files import saved
from ..files.atomic import check_target
from ..model.arrays import Array
from ..model.record import Record
from .source import LongRecord
from .state import Packer, Unpacker

if TYPE_CHECKING:
    from .decomposition import Decomposition


def save(result: Decomposition, path: str | os.PathLike[str]) -> None:
    packer, whole = Packer(), result._whole
    header = {
        "clock": packer.clock(whole.clock),
        "range": [result._range.start, result._range.stop],
        "offset": result._offset,
        "scale": result._scale,
        "noise_std": float(result.noise_std),
        "converged": bool(result.converged),
        "modes": [packer.mode(mode._oscillation) for mode in result],
        "trends": [packer.curve(x) for x in result._trends],
        "noise": packer.noise(result._fitted_noise),
        "doubts": list(result.doubts),
        "long": None,
    }
    rows: dict[str, tuple[int, Iterable[Array]]]
    if isinstance(whole, Record):
        names = "signal", "t", "ticks"
        rows = {name: (whole.t.size, [getattr(whole, name)]) for name in names}
        if whole.labels and (labels := whole.labels.plain()):
            header["index"] = packer.labels(labels)
            rows["stamps"] = whole.t.size, [labels.values.astype("int64")]
    else:
        check_target(Path(path), None if whole.file is None else Path(whole.file.path))
        blocks = [packer.block(x) for x in result._blocks]
        header["long"] = {
            "block": int(whole.block),
            "rate": float(whole.rate),
            "blocks": blocks,
        }
        edges = [*range(0, whole.size, whole.block), whole.size]
        rows = {"signal": (whole.size, starmap(whole.read, pairwise(edges)))}
    saved.write(Path(path), header, {"numbers": (packer.size, packer.parts), **rows})


def read(path: str | os.PathLike[str], kind: type[Decomposition]) -> Decomposition:
    with saved.opened(Path(path)) as file:
        header, unpacker = file.header, Unpacker(file.row("numbers"))
        clock, long = unpacker.clock(header["clock"]), header["long"]
        record: Record | LongRecord
        if long is None:
            index = header.get("index")
            labels = unpacker.labels(index, file.row("stamps")) if index else None
            record = Record(file.row("signal"), file.row("t"), file.row("ticks"), clock, labels)
            rows = record.t, record.ticks, labels.values if labels else record.t
            if any(x.size != record.signal.size for x in rows):
                raise ValueError("its signal and its times differ in length")
        else:
            signal = file.mapped("signal")
            record = LongRecord(signal, None, signal.size, long["block"], long["rate"], clock)
        result = kind(
            record,
            [unpacker.mode(x) for x in header["modes"]],
            [unpacker.curve(x) for x in header["trends"]],
            offset=float(header["offset"]),
            scale=float(header["scale"]),
            noise_std=float(header["noise_std"]),
            converged=bool(header["converged"]),
            blocks=[unpacker.block(x) for x in long["blocks"]] if long else (),
            noise=unpacker.noise(header["noise"]) if header["version"] > 1 else None,
            doubts=[str(x) for x in header["doubts"]] if header["version"] > 1 else (),
        )
        result._range = result._range[slice(*header["range"])]
    return result
