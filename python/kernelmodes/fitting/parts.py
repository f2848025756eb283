"""A part: one summand of the signal, as the score and the search see it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from .._native import kernels
from ..model.arrays import Array
from ..model.oscillation import Oscillation
from ..model.trend import Step
from .evidence import PosteriorVariance

if TYPE_CHECKING:
    from .model import Model

# The cost of what is no mode by the meaning of the word. A model that has it is never kept.
NEVER = kernels.NEVER
# Enough times to follow a mode's frequency through some thousand changes.
_OUTLINE = 8192


class Part:
    """A part is fitted in one of three ways, and sets the attribute of that way.

    A `line` or a `step` is fitted together with the noise. `curves` are a block of the joint fit.
    `values` come from a fit of its own. Parts never change, and are told apart by identity.
    """

    kind = ""
    is_mode = True
    flexible = False  # whether it has a random part, with which it can take in plain modes
    line: kernels.FittedLine | None = None
    step: Step | None = None
    curves: Oscillation | None = None
    values: Array | None = None  # at the samples
    posterior: PosteriorVariance | None = None  # what those may have taken of the noise
    error: Array | None = None  # what a wrong waveform misses: the score counts it to the mode
    # A mode has these too.
    mode: Oscillation  # its mean shape
    rate: float
    energy: float  # ∫ mode² dt

    def moved(self, row: Any) -> Part:
        """The part with a line or a step that has been fitted again."""
        raise NotImplementedError

    def cost(self, model: Model) -> float:
        """In nats, besides what the evidence has integrated over."""
        raise NotImplementedError

    def gain(self, model: Model, rough: bool) -> float:
        """The evidence that would be lost without it, if no other part took over.

        A `rough` one is quick, is taken against the noise as it is, and errs on the high side.
        """
        raise NotImplementedError

    def footprint(self, cost: float) -> kernels.Footprint:
        """The times and frequencies that a mode touches."""
        raise NotImplementedError

    def refitted(self, model: Model, last: bool) -> Part:
        """One with `values`, fitted again beside the other parts. If `last`, no more are due."""
        raise NotImplementedError

    def finished(self, model: Model) -> Oscillation:
        """The mode as the user gets it, with its error bars."""
        raise NotImplementedError

    def doubts(self, model: Model) -> Iterator[str]:
        """The ends of sentences about a mode, each with a remedy."""
        return iter(())

    def may_be_plain(self) -> bool:
        """Whether lines and waves might explain what a flexible part does."""
        return False


def outline_of(mode: Oscillation) -> tuple[Array, Array]:
    """As a footprint takes them: rows of times, amplitudes, rates and phases; and pieces' ends."""
    times = mode.outline[0]
    times = times[:: 1 + times.size // _OUTLINE]
    amplitude, phase, rate = mode.at(times)
    ends = [end for x in mode.pieces for end in (x.start, x.stop)]
    return np.array([times, amplitude, rate, phase]), np.array(ends)
