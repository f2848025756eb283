"""Algorithm 1: mode decomposition through partitioning and integration (section 4.4)."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..model.arrays import Array
from .atoms import Atoms
from .kernels import Sum, as_kernel, white_noise
from .modules import Relation, aggregate, energy, graph_cut, is_exact
from .recovery import Recovery, recover


def partition(
    signal: Any, family: Any, edges: Any, *, noise: Any, t: Any = None,
    cuts: Sequence[Callable[[Array, Array], Relation]] = (graph_cut,), alignment: str = "exact",
) -> Recovery:  # fmt: skip
    """Find the modes of a signal as sums over parts of a family of kernels (Algorithm 1).

    Parameters
    ----------
    family, edges
        A sequence of kernels, or `wavelets`, and the pairs of their numbers that are neighbours.
    noise
        The standard deviation of white noise, or a kernel for all that is not in the family.
    cuts
        For each level, a function from its energies and edges to the relation that leads to the
        next. Two parts are neighbours if any of their labels are.
    alignment
        "l2" cuts by the energies of section 6.

    Returns the last level's modes as 0, 1, …, and "noise", which also gets the labels that a cut
    leaves out. With several cuts, `within` gives the levels below.
    """
    is_exact(alignment)
    rest = as_kernel(noise) if callable(noise) else white_noise(noise)
    members = family if isinstance(family, Atoms) else dict(enumerate(family))
    found = recover(signal, {"family": members, "noise": rest}, t=t)
    energies, edges = energy(family, found, alignment), np.asarray(edges)
    level: Any = family
    for depth, cut in enumerate(cuts):
        relation = cut(energies, edges)
        if np.unique(relation.sources).size < relation.sources.size or np.any(
            relation.weights != 1
        ):
            raise ValueError(
                f"cuts[{depth}] gives overlapping or weighted parts, which change the sum of the "
                "kernels. Give a partition, or pass the aggregated kernels to recover."
            )
        parts = np.full(relation.shape[0], -1)
        parts[relation.sources] = relation.targets
        kept, rest = aggregate(family, relation), rest + _sum_of(family, np.flatnonzero(parts < 0))
        level = [{int(i): level[i] for i in own} for own in relation.ancestors()] if depth else kept
        family, energies = kept, aggregate(energies, relation)
        edges = np.sort(parts[edges.astype(int).reshape(-1, 2)], axis=1)
        edges = np.unique(edges[(edges[:, 0] >= 0) & (edges[:, 0] < edges[:, 1])], axis=0)
    return Recovery(found._posterior, {**dict(enumerate(level)), "noise": rest})


def _sum_of(family: Any, labels: Array) -> Any:
    if isinstance(family, Atoms):
        return family.part(labels)
    return Sum(as_kernel(family[i]) for i in labels)
