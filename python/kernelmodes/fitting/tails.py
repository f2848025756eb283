"""Heavy tails: noise whose loudest samples stand alone, as those of rain or of rare counts do."""

from __future__ import annotations

import numpy as np

from ..model.arrays import Array, median

# The loudest samples are this share of all, or so many. In Gaussian noise, the largest of their
# four neighbours has over half of their size, and in lognormal noise a seventh.
_LOUDEST, _FEWEST, _LONE = 0.01, 5, 0.3
# Enough to have some hundreds of them.
_ENOUGH = 2**15


def has_heavy_tails(values: Array) -> bool:
    """Of values about zero. A beat has a shape and a knock rings on, so theirs have none."""
    first = max(0, (values.size - _ENOUGH) // 2)
    sizes = np.abs(values[first : first + _ENOUGH])
    count = max(_FEWEST, int(_LOUDEST * sizes.size))
    tops = 2 + sizes[2:-2].argpartition(-count)[-count:]
    beside = sizes[tops[:, None] + np.array([-2, -1, 1, 2])].max(1)
    return median(beside / (sizes[tops] + 1e-30)) < _LONE
