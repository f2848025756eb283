"""The cosine transform, in which noise of any smooth spectrum is nearly uncorrelated.

It is exactly so for white noise and for a random walk. The transform runs over the samples in their
order, whatever their times, and is orthonormal, so a likelihood of its values is one of the
samples.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from .._native import kernels, threads
from .._native.transforms import transform
from ..model.arrays import Array

# Up to here a transform of any length is quick. Longer ones are mirrored out, by a few percent at
# most, to a length with small factors.
_ANY_LENGTH = 2048
# Long records go in blocks that fit the second-level cache, and share the threads.
_BLOCK = 2**15
# A band is a sixth of an octave, over which a random walk's spectrum changes by a quarter; and at
# most a 64th of all rates, since filters cut steeply near the top.
_RATIO, _WIDEST = 2 ** (1 / 6), 1 / 64


class Cosines:
    """The transform of `count` samples, and its bands."""

    def __init__(self, count: int) -> None:
        self.count = count
        blocks = 1 if count <= 2 * _BLOCK else -(-count // _BLOCK)
        length = -(-count // blocks)
        if count > _ANY_LENGTH and transform("next_fast_len", length, True) != length:
            parts = kernels.QUICK_MULTIPLE
            length = parts * transform("next_fast_len", -(-length // parts), True)
        blocks = -(-count // length)
        self.size = size = blocks * length
        # The blocks' means are transformed once more, and give the slowest bands.
        quick = _edges(length, int(blocks > 1), _WIDEST)
        slow = _edges(blocks, 0, 1) if blocks > 1 else np.zeros(1, int)
        self.native = kernels.Cosines(count, slow, quick)
        edges = np.concatenate([slow[:-1], quick * blocks])
        self.counts = np.diff(edges) * (count / size)
        middles = np.maximum((edges[1:] + edges[:-1] - 1) / 2, 0.5)
        middles[slow.size - 1 :] -= (blocks - 1) / 2
        self.octaves = np.log2(np.pi * middles / size)

    def of(self, values: Array) -> Array:
        row = np.empty(self.size)
        row[: self.count] = values
        return self.forward(row)

    def forward(self, row: Array) -> Array:
        """Transform a row of `size` numbers, whose first `count` are the samples, in place."""
        self.native.forward(row, threads())
        return row

    def back(self, row: Array, factors: Array) -> Array:
        """The samples of a transformed row, after each band is multiplied by its factor."""
        return self.native.back(row, factors, threads())[: self.count]


@lru_cache(maxsize=16)
def cosines_for(count: int) -> Cosines:
    return Cosines(count)


def _edges(length: int, first: int, widest: float) -> Array:
    edges = [length]
    while edges[-1] > first:
        width = max(1, int(min(edges[-1] * (1 - 1 / _RATIO), length * widest)))
        edges.append(edges[-1] - width)
    return np.array(edges[::-1])
