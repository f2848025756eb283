"""The inverse of σ²I + ΦΦᵀ for atoms Φ, in time and memory that are linear in the record."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..model.arrays import Array
from .atoms import BLOCK, REACH, Atoms, pairs


class Frontal:
    """Woodbury's identity, (σ²I + ΦΦᵀ)⁻¹ = (I - Φ(σ²I + ΦᵀΦ)⁻¹Φᵀ)/σ², by the frontal method.

    Walking through the samples in blocks, an atom joins the front when it first reaches one, and
    is eliminated when it has reached its last. So only the front is ever a dense matrix.
    """

    def __init__(self, terms: Sequence[Atoms], variance: float, times: Array) -> None:
        self.variance, self.times = variance, times
        self.terms = [x.part(np.flatnonzero(np.less(*self._reached(x)))) for x in terms]
        self._offsets = np.cumsum([0, *map(len, self.terms)])
        first, after = np.concatenate([self._reached(x) for x in self.terms], axis=1)
        self._first, self._last = first // BLOCK, (after - 1) // BLOCK
        blocks = math.ceil(times.size / BLOCK)
        self._joining, self._leaving = (
            np.bincount(x, minlength=blocks) for x in (self._first, self._last)
        )
        front = 2.0 * (np.cumsum(self._joining - self._leaving) + self._leaving)
        self.bytes = 8 * float(np.sum(2 * self._leaving * front) + 4 * front.max() ** 2)
        self.operations = float(np.sum(front**2 * (BLOCK + 2 * self._leaving)))
        self._steps: list[tuple[Array, Array, Array, Array]] = []

    def factor(self) -> None:
        # All products are SciPy's: NumPy has a BLAS of its own, and their threads would compete.
        from scipy.linalg import blas, cholesky

        arrivals = np.split(np.argsort(self._first, kind="stable"), np.cumsum(self._joining)[:-1])
        staying, rest = np.zeros(0, int), np.zeros((0, 0))
        for block, arriving in enumerate(arrivals):
            front = np.sort(np.concatenate([staying, arriving]))
            if not front.size:
                continue
            table = self._table(front, self.times[block * BLOCK : (block + 1) * BLOCK])
            # Those that stay keep their order, so the lower triangle stays the lower one.
            order = np.argsort(self._last[front], kind="stable")
            front = front[order]
            gram = blas.dsyrk(1.0, table[pairs(order)].T, trans=1, lower=1)
            is_old = self._first[front] < block
            old, new = pairs(np.flatnonzero(is_old)), pairs(np.flatnonzero(~is_old))
            gram.T[np.ix_(old, old)] += rest.T
            gram[new, new] += self.variance
            done = 2 * self._leaving[block]
            leaving, staying, rest = front[: done // 2], front[done // 2 :], gram[done:, done:]
            if done:
                root = cholesky(gram[:done, :done], lower=True, check_finite=False)
                link = gram[done:, :done].copy()
                if staying.size:
                    link = blas.dtrsm(1.0, root, link, side=1, lower=1, trans_a=1)
                    rest = blas.dsyrk(-1.0, link, 1.0, rest, lower=1)
                self._steps.append((pairs(leaving), pairs(staying), root, link))

    def solve(self, values: Array) -> Array:
        from scipy.linalg.blas import dtrsv

        sums = np.concatenate([x.analyse(self.times, values) for x in self.terms])
        for leaving, staying, root, link in self._steps:
            sums[leaving] = dtrsv(root, sums[leaving], lower=1)
            sums[staying] -= np.einsum("ij,j->i", link, sums[leaving])
        for leaving, staying, root, link in reversed(self._steps):
            known = np.einsum("ij,i->j", link, sums[staying])
            sums[leaving] = dtrsv(root, sums[leaving] - known, lower=1, trans=1)
        for term, own in zip(self.terms, np.split(sums, 2 * self._offsets[1:-1]), strict=True):
            values = values - term.synthesise(self.times, own)
        return values / self.variance

    def log_determinant(self) -> float:
        """Of σ²I + ΦΦᵀ."""
        inner = sum(2 * float(np.log(np.diag(root)).sum()) for _, _, root, _ in self._steps)
        return inner + (self.times.size - 2 * self._first.size) * math.log(self.variance)

    def _reached(self, atoms: Atoms) -> Array:
        """The first sample under each atom, and the one after the last."""
        return np.searchsorted(self.times, atoms.centres + np.outer([-REACH, REACH], atoms.widths))

    def _table(self, labels: Array, times: Array) -> Array:
        parts = np.split(labels, np.searchsorted(labels, self._offsets[1:-1]))
        return np.concatenate(
            [
                term.part(own - offset).table(times)
                for term, own, offset in zip(self.terms, parts, self._offsets, strict=False)
                if own.size
            ]
        )
