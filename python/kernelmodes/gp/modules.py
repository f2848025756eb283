"""The programming modules of sections 4.2 and 5.1.

The labels of a level are 0, 1, 2, … A family is a sequence of kernels, one for each label, and
energies are an array of one number for each. A `Relation` leads from one level to another.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..model.arrays import Array
from ..model.axes import check_row
from .atoms import Atoms
from .kernels import Kernel, Sum, as_kernel
from .recovery import Recovery


@dataclass(frozen=True, eq=False)
class Relation:
    """The pairs i ⇝ j between two levels, of `shape[0]` and `shape[1]` labels.

    A label may lead to several, or to none. A functional dependence i(j) is the relation j ⇝ i.
    `weights` scale the terms of sums over the pairs; the paper's are all 1.
    """

    sources: Array
    targets: Array
    shape: tuple[int, int]
    weights: Array

    def reversed(self) -> Relation:
        """j ⇝ i."""
        return Relation(self.targets, self.sources, self.shape[::-1], self.weights)

    def ancestors(self) -> list[Array]:
        """For each j, the labels i ⇝ j."""
        return [self.sources[own] for own in self._pairs_by_target()]

    def _pairs_by_target(self) -> list[Array]:
        counts = np.bincount(self.targets, minlength=self.shape[1])
        return np.split(np.lexsort((self.sources, self.targets)), np.cumsum(counts))[:-1]


def relate(targets: Any, count: int | None = None) -> Relation:
    """The relation i ⇝ targets[i], where -1 leaves i out (module 11), to `count` labels.

    A matrix gives i ⇝ j wherever it is not 0, with that weight, so a label may lead to several.
    """
    given = np.asarray(targets)
    if given.ndim == 2 and given.dtype.kind in "biuf" and np.all(given >= 0):
        rows, columns = np.nonzero(given)
        return Relation(rows, columns, given.shape[:2], given[rows, columns].astype(float))
    if given.ndim != 1 or given.dtype.kind not in "iu":
        raise TypeError(
            f"targets holds {given.dtype} values in shape {given.shape}. Give one whole number for "
            "each label, or a matrix of weights from 0."
        )
    needed = int(given.max()) + 1 if given.size else 0
    if count is not None and count < needed:
        raise ValueError(f"count is {count}, but a target is {needed - 1}. Give {needed} or more.")
    sources = np.flatnonzero(given >= 0)
    shape = given.size, max(needed, count or 0)
    return Relation(sources, given[sources].astype(int), shape, np.ones(sources.size))


def energy(family: Any, recovery: Recovery, alignment: str = "exact") -> Array:
    """E(i) = fᵀQᵢf, where f = (ΣQ)⁻¹v is that of a recovery (module 2).

    With `alignment="l2"`, f is the signal v itself (section 6).
    """
    posterior = recovery._posterior
    times, f = posterior.times, posterior.dual if is_exact(alignment) else posterior.values
    if isinstance(family, Atoms):
        return (family.analyse(times, f).reshape(-1, 2) ** 2).sum(1)
    return np.array([f @ as_kernel(x).apply(times, times, f) for x in family])


def graph_cut(energies: Any, edges: Any, *, saddle: float = 0.5, floor: float = 0.0) -> Relation:
    """Cut a graph along the valleys of its energies, or max-pooled energies (modules 3 and 10).

    `edges` are pairs of labels. Two peaks share a part if a path between them stays above `saddle`
    times the lower one. Labels below `floor` times the greatest energy are left out. The parts are
    numbered in the order of their peaks' labels.
    """
    heights = check_row("energies", energies)
    ends = np.asarray(edges) if np.size(edges) else np.zeros((0, 2), int)
    valid = ends.dtype.kind in "iu" and ends.shape[1:] == (2,)
    if not valid or np.any((ends < 0) | (ends >= heights.size)):
        raise ValueError(f"edges is {edges!r:.60}. Give pairs of labels, 0 to {heights.size - 1}.")
    if not (0 <= saddle <= 1 and 0 <= floor <= 1):
        raise ValueError(f"saddle is {saddle} and floor is {floor}. Give shares from 0 to 1.")
    kept = heights >= floor * heights.max() if floor else np.ones(heights.size, bool)
    ends = ends[kept[ends].all(1)]
    parents, level = list(range(heights.size)), heights.tolist()

    def peak(label: int) -> int:
        while parents[label] != label:
            parents[label] = parents[parents[label]]
            label = parents[label]
        return label

    for i, j in ends[np.lexsort((-heights[ends].max(1), -heights[ends].min(1)))].tolist():
        low, high = sorted((peak(i), peak(j)), key=level.__getitem__)
        if min(level[i], level[j]) >= saddle * level[low]:
            parents[low] = high
    parts = np.full(heights.size, -1)
    tops = np.array([peak(i) for i in np.flatnonzero(kept).tolist()])
    parts[kept] = np.unique(tops, return_inverse=True)[1]
    return relate(parts)


def project(*coordinates: Any) -> Relation:
    """Join the labels that agree in these coordinates, and so forget the others (module 4).

    The new labels are the distinct tuples of coordinates, in rising order.
    """
    return relate(np.unique(np.column_stack(coordinates), axis=0, return_inverse=True)[1].ravel())


def inject(labels: Any, among: Any) -> Relation:
    """Lead each label to the one with the same coordinates in another level (module 14)."""
    both = project(np.concatenate([labels, among]))
    own, other = (relate(x, both.shape[1]) for x in np.split(both.targets, [len(labels)]))
    return compose(own, other.reversed())


def compose(first: Relation, second: Relation) -> Relation:
    """i ⇝ k wherever i ⇝ j ⇝ k (modules 12, 13 and 15), with the heaviest such path's weight."""
    _check_count(second.shape[0], first.shape[1], "The second relation starts from")
    order = np.argsort(second.sources, kind="stable")
    low, high = np.searchsorted(second.sources[order], [first.targets, first.targets + 1])
    left = np.repeat(np.arange(low.size), high - low)
    right = order[np.arange(left.size) + (high - np.cumsum(high - low))[left]]
    shape = first.shape[0], second.shape[1]
    paths = first.sources[left] * shape[1] + second.targets[right]
    found, places = np.unique(paths, return_inverse=True)
    weights = np.zeros(found.size)
    np.maximum.at(weights, places, first.weights[left] * second.weights[right])
    return Relation(found // max(1, shape[1]), found % max(1, shape[1]), shape, weights)


def aggregate(items: Any, relation: Relation) -> Any:
    """Σ over i ⇝ j of a family's kernels, or of an array of energies or modes (module 5)."""
    _check_count(len(items), relation.shape[0], "There are items for")
    sources, weights = relation.sources, relation.weights
    if isinstance(items, Atoms):
        return [items.part(sources[own], weights[own]) for own in relation._pairs_by_target()]
    if len(items) and callable(items[0]):
        return [
            Sum(as_kernel(items[sources[k]]).scaled(weights[k]) for k in own)
            for own in relation._pairs_by_target()
        ]
    values = np.asarray(items, float)
    sums = np.zeros((relation.shape[1], *values.shape[1:]))
    np.add.at(sums, relation.targets, (values[sources].T * weights).T)
    return sums


def max_pool(energies: Any, relation: Relation) -> Array:
    """S(j), the greatest energy of the labels i ⇝ j, or 0 if there are none (modules 6 and 7)."""
    return aggregate(energies, argmax(energies, relation).reversed())


def argmax(energies: Any, relation: Relation) -> Relation:
    """i(j), the label i ⇝ j of the greatest energy; of equals, the first (modules 8 and 9)."""
    _check_count(len(energies), relation.shape[0], "There are energies for")
    heights = np.asarray(energies, float)[relation.sources]
    order = np.lexsort((relation.sources, -heights, relation.targets))
    best = order[np.diff(relation.targets[order], prepend=-1) > 0]
    return Relation(
        relation.targets[best], relation.sources[best], relation.shape[::-1], np.ones(best.size)
    )


def pull_back(family: Any, dependence: Relation) -> list[Kernel]:
    """Q(j) = Q(i(j)), summed if j has several labels i (module 16).

    In place of a family, a function may build the kernel of j from all its labels i (module 17).
    """
    if hasattr(family, "__len__"):
        return aggregate(family, dependence.reversed())
    return [as_kernel(family(labels)) for labels in dependence.reversed().ancestors()]


def is_exact(alignment: Any) -> bool:
    if not isinstance(alignment, str) or alignment not in ("exact", "l2"):
        raise ValueError(f'alignment is {alignment!r}. Give "exact" or "l2".')
    return alignment == "exact"


def _check_count(count: int, wanted: int, subject: str) -> None:
    if count != wanted:
        raise ValueError(f"{subject} {count} labels, but the level has {wanted}. Check the order.")
