"""One block's own fit, and the error bars that a stitched result takes from it."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..fitting.uncertainty import Posterior
from ..model.arrays import Array
from ..model.curve import Curve
from ..model.oscillation import Oscillation, Piece
from .source import LongRecord


@dataclass(frozen=True)
class Extent:
    """A block reads samples `first` up to `last`. The result takes ticks `start` to `stop`."""

    first: int
    last: int
    start: float
    stop: float

    def share(self, piece: Piece) -> tuple[float, float] | None:
        """What the result takes of a piece of the block, in the record's ticks."""
        start = max(self.start, self.first + piece.start)
        stop = min(self.stop, self.first + piece.stop)
        return (start, stop) if stop - start >= 1 else None


@dataclass(frozen=True, eq=False)
class Block:
    """A block's samples as `offset + scale * (modes + trend + noise)`, in ticks from its first."""

    extent: Extent
    modes: tuple[Oscillation, ...]
    trend: Curve
    offset: float = 0.0
    scale: float = 0.0
    noise: float = 0.0  # its standard deviation
    count: int = 0  # of the samples that were fitted: 0 in a gap
    known: tuple[int, int] = (0, 0)  # the first and the last of them
    converged: bool = True
    numbers: tuple[int, ...] = ()  # of each mode in the result, and -1 if it is not there
    doubts: tuple[str, ...] = ()


class BlockPosterior(Posterior):
    """Error bars of stitched modes. A block's fit reaches past its seams, so they do not show."""

    def __init__(
        self, record: LongRecord, blocks: Sequence[Block], modes: Sequence[Oscillation],
        scale: float,
    ) -> None:  # fmt: skip
        self._record, self._blocks, self._scale = record, blocks, scale
        self._roles = {
            getattr(piece, name): (number, name)
            for number, mode in enumerate(modes)
            for piece in mode.pieces
            for name in ("amplitude", "phase")
        }
        self._latest: tuple[Block, Posterior] | None = None

    def std(self, curve: Curve, times: Array, derivative: int = 0) -> Array:
        number, name = self._roles[curve]
        middle = (curve.start + curve.stop) / 2
        block = self._blocks[bisect_right(self._blocks, middle, key=lambda x: x.extent.start) - 1]
        first, pieces = block.extent.first, block.modes[block.numbers.index(number)].pieces
        piece = next(x for x in pieces if x.start <= middle - first <= x.stop)
        spread = self._of(block).std(getattr(piece, name), times - first, derivative)
        return spread * (block.scale / self._scale if name == "amplitude" else 1)

    def _of(self, block: Block) -> Posterior:
        latest = self._latest
        if latest is None or latest[0] is not block:
            values = self._record.read(block.extent.first, block.extent.last)
            times = np.flatnonzero(~np.isnan(values)).astype(float)
            latest = self._latest = block, Posterior(block.modes, block.trend, times)
        return latest[1]
