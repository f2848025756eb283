"""Which harmonics make one wave."""

from __future__ import annotations

from collections.abc import Collection

from .._native import kernels
from ..model.arrays import Array

# cpp/proposals/overtones.hpp gives the reasons for these.
HARMONIC_PRICE, SKIP_PRICE = kernels.HARMONIC_PRICE, kernels.SKIP_PRICE
LOWEST_HARMONIC, WIDEST_SKIP = kernels.LOWEST_HARMONIC, kernels.WIDEST_SKIP
towers, worthwhile = kernels.towers, kernels.worthwhile


def is_series(harmonics: Collection[int]) -> bool:
    """Whether these are one wave's. With no fundamental it takes three, two side by side."""
    dense = len(harmonics) >= 3 and any(k + 1 in harmonics for k in harmonics)
    return 1 in harmonics or (dense and min(harmonics) <= LOWEST_HARMONIC)


def is_faint_below(sizes: Array, step: int) -> bool:
    """Whether every `step`th harmonic, counted from 0, dwarfs all the others together."""
    own = float((sizes[::step] ** 2).sum())
    return own > kernels.DWARFS**2 * (float((sizes**2).sum()) - own)
