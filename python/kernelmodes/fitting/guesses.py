"""The user's guesses: which mode answers each."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..model.arrays import median, weighted_mean
from ..model.curve import Curve
from ..model.oscillation import Oscillation

# A guess is good to about 5%, and a mode's own error may add to that.
GUESS_ERROR, _ANSWERS = 0.05, 0.07


def guessed(modes: Sequence[Oscillation], guesses: Sequence[Curve]) -> list[int | None]:
    """For each guessed phase, the place of the mode that follows it, one to one, or None."""
    if not (modes and guesses):
        return [None] * len(guesses)
    from scipy.optimize import linear_sum_assignment

    misses = np.array([[_miss(x, guess) for x in modes] for guess in guesses])
    # Of modes that are all within a guess's error, a scrap is less likely meant than a whole one.
    # A hundredth of the size counts as much as a miss of 5%.
    sizes = np.log([x.energy + 1e-300 for x in modes]) / np.log(100**2)
    costs = np.where(misses < _ANSWERS, (misses / GUESS_ERROR) ** 2 - sizes / 2, 1e6)
    places: list[int | None] = [None] * len(guesses)
    for i, j in zip(*linear_sum_assignment(costs), strict=True):
        places[i] = int(j) if misses[i, j] < _ANSWERS else None
    return places


def _miss(mode: Oscillation, guess: Curve) -> float:
    """How far its rate is from the guess's: on the whole, and along the guess's own changes."""
    times, amplitude, _ = mode.outline
    weights, rates = amplitude**2 + 1e-300, guess(times, 1)
    mean = weighted_mean(rates, weights)
    if np.ptp(rates) < GUESS_ERROR * mean or mode.timed:
        return abs(mode.rate / mean - 1)
    return median(np.abs(mode.outline[2] / rates - 1))
