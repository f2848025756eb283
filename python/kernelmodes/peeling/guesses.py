"""Where a search starts if the user has guessed its modes."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce

import numpy as np

from ..fitting.guesses import GUESS_ERROR
from ..fitting.model import Model
from ..kinds.lines.search import grown, strongest
from ..kinds.waves.finding import along_guesses
from ..model.curve import Curve
from .growth import best
from .trace import trace


def guessed_start(model: Model, guesses: Sequence[Curve]) -> Model:
    """The best of waves along the guesses, lines at them, and lines at the peaks near them."""
    trials = [along_guesses(model, guesses)]
    rates = np.sort([float(x(x.stop) - x(x.start)) / model.samples.span for x in guesses])
    # Each guess owns the rates that are nearer to it than to another.
    edges = np.concatenate([[0], (rates[1:] + rates[:-1]) / 2, [np.inf]])
    lows = np.maximum(edges[:-1], rates * (1 - GUESS_ERROR))
    highs = np.minimum(edges[1:], rates * (1 + GUESS_ERROR))
    for ranges in (zip(rates, rates, strict=True), zip(lows, highs, strict=True)):
        trial = model.changed((), strongest(model, list(ranges)))
        trials.append(grown(trial, most=0) or trial)
    for trial in trials:
        trace("guesses", trial, model)
    return reduce(best, trials).with_fitted_floor()
