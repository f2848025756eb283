"""Which harmonics make one wave."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from ..model.arrays import Array

# In nats: a harmonic's size is a priori anywhere within a few e-folds, and of the places below a
# wave's last harmonic, six in ten are filled.
HARMONIC_PRICE, SKIP_PRICE = 1.0, 0.5
# A pitch is heard from harmonics up to about the fifth; above it, most pairs of tones have a ratio
# near enough to some fraction to pass for harmonics.
LOWEST_HARMONIC = 5
# A tone that lies this many places beyond a wave's last harmonic is no part of its shape.
WIDEST_SKIP = 8
# Nobody counts a period by a part with under a tenth of the size: the tide's is half a lunar day.
_DWARFS = 10


def is_series(harmonics: Collection[int]) -> bool:
    """Whether these are one wave's. With no fundamental it takes three, two side by side."""
    dense = len(harmonics) >= 3 and any(k + 1 in harmonics for k in harmonics)
    return 1 in harmonics or (dense and min(harmonics) <= LOWEST_HARMONIC)


def towers(sizes: Array, number: int, size: float) -> bool:
    """Whether a high harmonic is a wave of its own, as a day is inside a week.

    `sizes` start at the fundamental. It must rival the slower ones, and be twice its neighbours: a
    week with two days off has a third of the day's size there.
    """
    near = np.concatenate([sizes[max(number - 3, 0) : number - 1], sizes[number : number + 2]])
    lower = sizes[: number - 1].max(initial=0)
    if size > _DWARFS * max(lower, near.max(initial=0)) and number > 1:
        return True
    return bool(number >= LOWEST_HARMONIC and size > lower / 2 and size > 2 * near.max(initial=0))


def is_faint_below(sizes: Array, step: int) -> bool:
    """Whether every `step`th harmonic, counted from 0, dwarfs all the others together."""
    own = float((sizes[::step] ** 2).sum())
    return own > _DWARFS**2 * (float((sizes**2).sum()) - own)


def most_gained(scores: Array) -> Array:
    """For rows of the scores of all overtones, what `worthwhile` would find if none were barred."""
    return np.cumsum(np.maximum(_gains(scores), -SKIP_PRICE), axis=1).max(1, initial=0)


def _gains(scores: Array) -> Array:
    return scores - 1 - np.log(np.maximum(scores, 1)) - HARMONIC_PRICE


def worthwhile(scores: Array, sizes: Array, fixed: Array) -> tuple[Array, float]:
    """Which harmonics pay their way, besides the `fixed` ones, and about what evidence they add.

    A score is the log likelihood that a harmonic would gain. Its size is unknown, which costs
    1 + log score of that.
    """
    gains = _gains(scores)
    kept = (gains > -SKIP_PRICE) | fixed
    last = int(np.flatnonzero(fixed)[-1])
    reached = last
    for place in np.flatnonzero(kept & ~fixed).tolist():
        if place > reached + WIDEST_SKIP or towers(sizes, place + 1, sizes[place]):
            kept[place] = False
        else:
            reached = max(reached, place)
    gains = np.where(kept, gains, -SKIP_PRICE) * ~fixed
    sums = np.cumsum(np.append(0, gains[last + 1 :]))
    kept[last + 1 + int(sums.argmax()) :] = False
    return kept, float(sums.max() + (gains[:last] + SKIP_PRICE)[(kept & ~fixed)[:last]].sum())
