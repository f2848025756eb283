"""The cosine transform, in which noise of any smooth spectrum is nearly uncorrelated.

It is exactly so for white noise and for a random walk. The transform runs over the samples in their
order, whatever their times, and is orthonormal, so a likelihood of its values is one of the
samples.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from .._native import kernels, threads
from .._native.transforms import transform
from ..model.arrays import EMPTY, Array

# Up to here a transform of any length is quick. Longer ones are mirrored out, by a few percent at
# most, to a length with small factors.
_ANY_LENGTH = 2048
# Long records go in blocks that fit the second-level cache, and share the threads.
_BLOCK = 2**15
# A band is a sixth of an octave, over which a random walk's spectrum changes by a quarter; and at
# most a 32nd of all rates, since filters cut steeply near the top.
_RATIO, _WIDEST = 2 ** (1 / 6), 1 / 32


class Cosines:
    """The transform of `count` samples, and its bands. Values come as rows × blocks × length."""

    def __init__(self, count: int) -> None:
        self.count = count
        self.blocks = 1 if count <= 2 * _BLOCK else -(-count // _BLOCK)
        self.length = -(-count // self.blocks)
        if count > _ANY_LENGTH:
            self.length = transform("next_fast_len", self.length, True)
            self.blocks = -(-count // self.length)
        self.size = self.blocks * self.length
        # The blocks' means are transformed once more, and give the slowest bands.
        self._edges = _edges(self.length, int(self.blocks > 1), _WIDEST)
        self._slow_edges = _edges(self.blocks, 0, 1) if self.blocks > 1 else np.zeros(1, int)
        edges = np.concatenate([self._slow_edges[:-1], self._edges * self.blocks])
        self.counts = np.diff(edges) * (count / self.size)
        middles = np.maximum((edges[1:] + edges[:-1] - 1) / 2, 0.5)
        middles[self._slow_edges.size - 1 :] -= (self.blocks - 1) / 2
        self.octaves = np.log2(np.pi * middles / self.size)

    def forward(self, rows: Array) -> Array:
        """Transform rows of `size` numbers, whose first `count` are the samples, in place."""
        spare = self.size - self.count
        rows[:, self.count :] = rows[:, self.count - spare : self.count][:, ::-1]
        out = self._along("dct", rows.reshape(-1, self.blocks, self.length))
        if self.blocks > 1:
            out[..., 0] = transform("dct", out[..., 0], norm="ortho")
        return out

    def of(self, values: Array) -> Array:
        """Transform rows of samples."""
        rows = np.empty((len(values), self.size))
        rows[:, : self.count] = values
        return self.forward(rows)

    def back(self, row: Array, factors: Array) -> Array:
        """The samples of one transformed row, after each band is multiplied by its factor."""
        slow = self._slow_edges.size - 1
        gains = np.repeat(factors[slow:], np.diff(self._edges))
        scaled = row * np.concatenate([np.ones(self.length - gains.size), gains])
        if slow:
            scaled[:, 0] *= np.repeat(factors[:slow], np.diff(self._slow_edges))
            scaled[:, 0] = transform("idct", scaled[:, 0], norm="ortho")
        return self._along("idct", scaled).reshape(-1)[: self.count]

    def products(
        self, parts: Sequence[Array], known: Array = EMPTY, places: Array = EMPTY
    ) -> Array:
        """For each band, the matrix of the products of all transformed rows.

        Those of two rows with `places` of 0 or more are copied from there in `known`.
        """
        scale, slow = self.count / self.size, self._slow_edges.size - 1
        sums = kernels.band_products(parts, self._edges, scale, known[slow:], places, threads())
        if slow:
            means = [x[:, None, :, 0] for x in parts]
            first = kernels.band_products(means, self._slow_edges, scale, EMPTY, EMPTY, 1)
            sums = np.concatenate([first, sums])
        return sums

    def _along(self, name: str, rows: Array) -> Array:
        workers = threads() if rows.size > 4 * _BLOCK else 1
        return transform(name, rows, norm="ortho", overwrite_x=True, workers=workers)


@lru_cache(maxsize=16)
def cosines_for(count: int) -> Cosines:
    return Cosines(count)


def _edges(length: int, first: int, widest: float) -> Array:
    edges = [length]
    while edges[-1] > first:
        width = max(1, int(min(edges[-1] * (1 - 1 / _RATIO), length * widest)))
        edges.append(edges[-1] - width)
    return np.array(edges[::-1])
