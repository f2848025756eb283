"""Tones that ring on after one blow, all at once, by the matrix pencil (Hua and Sarkar 1990).

Their peaks are broad and their skirts overlap, so a periodogram finds them poorly one by one. But
shifted copies of their sum span a space with two dimensions for each, and one more shift turns
that space by their rates and their decays.
"""

from __future__ import annotations

import numpy as np

from ..fitting.evidence import Regression
from ..model.arrays import TURN, Array, median, sum_of_squares

# The shifts, and the starts of each. That takes some milliseconds, and tells tones 2% apart.
_SHIFTS, _STARTS = 128, 4096
# The strongest direction of noise has under twice the median's size, with three starts a shift.
_CLEAR = 2.5
# The tones that are looked for at once. Fainter ones come in a later search.
_MOST = 16
# What is faster than this share of the energy is left to a later search too.
_KEPT = 0.9999

_NONE = np.empty(0, complex), np.empty(0, complex)


def fades(values: Array) -> bool:
    """Whether the first quarter has more than a third of the energy."""
    quarter = values.size // 4
    return sum_of_squares(values[:quarter]) > sum_of_squares(values[quarter:]) / 2


def find_rings(fit: Regression) -> tuple[Array, Array]:
    """The exponents i·rate - decay of an even residual's tones, and their weights at its start."""
    if not fades(values := fit.above(0)):
        return _NONE
    above = np.maximum(fit.energies - np.exp(fit.noise.logs.min()) * fit.frame.cosines.counts, 0)
    top = np.exp2(fit.noise.octaves[np.searchsorted(np.cumsum(above), _KEPT * above.sum())])
    stride = int(np.clip(np.pi / top / 1.25, 1, max(1, values.size // (4 * _SHIFTS))))
    shifts = min(_SHIFTS, values.size // 4)
    starts = np.arange(values.size - stride * shifts)[: _STARTS * stride][:: 1 + stride // 2]
    copies = values[starts[:, None] + stride * np.arange(shifts + 1)]
    powers, directions = np.linalg.eigh(copies.T @ copies)
    least = max(_CLEAR**2 * median(powers), 1e-13 * powers[-1])
    count = min(int(np.count_nonzero(powers > least)), 2 * _MOST + 3)  # and a parabola's
    if count < 2:
        return _NONE
    space = directions[:, -count:]
    turns = np.linalg.eigvals(np.linalg.lstsq(space[:-1], space[1:], rcond=None)[0]) + 0j
    exponents = np.log(turns[np.abs(turns) > 0]) / stride
    exponents -= np.maximum(exponents.real, 0)
    waves = np.exp(np.outer(starts, exponents))
    weights = 2 * np.linalg.lstsq(waves, values[starts], rcond=1e-10)[0]
    # A tone has two cycles in the record, and swings at least once before it has gone.
    tones = (exponents.imag * values.size > 2 * TURN) & (exponents.imag > -np.pi * exponents.real)
    return exponents[tones], weights[tones]
