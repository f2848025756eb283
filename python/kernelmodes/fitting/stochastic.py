"""A mode with a random part, as the score sees it.

It stands at its posterior mean. The bound on the log marginal likelihood is the likelihood of the
residual, with the posterior's variance added to that, less the posterior's divergence from the
prior. At the best fit the bound is exact.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .._native.transforms import transform
from ..model.arrays import Array, sum_of_squares
from ..model.cached import cached_property
from ..model.oscillation import Oscillation
from ..model.record import Samples
from .evidence import PosteriorVariance, Regression, regress

# Enough to see the syllables of a sentence.
_STRETCHES = 64


class State(Protocol):
    """What a kind of mode keeps from one fit to the next."""

    @property
    def powers(self) -> Array:
        """Those of its harmonics."""

    def fitted(self, target: PartialResidual, rounds: int) -> StochasticFit: ...

    def whole(self, times: Array, changing: bool = True) -> Oscillation:
        """The mode with its error bars, and with its changes of shape if it is `changing`."""


@dataclass(frozen=True, eq=False)
class StochasticFit:
    mode: Oscillation  # its mean shape
    values: Array  # at the samples, changes included
    penalty: float  # the divergence, and the penalty of its curves and variances
    posterior: PosteriorVariance
    state: State

    @property
    def energy(self) -> float:
        return sum_of_squares(self.values)

    @cached_property
    def power(self) -> float:
        """Its mean square where it is present."""
        return self.energy / (int(np.count_nonzero(self.values)) or 1)

    @cached_property
    def presence(self) -> float:
        """The share of the record that its energy is spread over."""
        size = max(1, self.values.size // _STRETCHES)
        return (
            _spread_of(np.add.reduceat(self.values**2, np.arange(0, self.values.size, size)))
            / _STRETCHES
        )

    @cached_property
    def harmonics(self) -> float:
        """The number of them that its energy is spread over."""
        return _spread_of(self.state.powers)


def _spread_of(energies: Array) -> float:
    return float(energies.sum() ** 2 / ((energies**2).sum() + 1e-300)) or 1.0


@dataclass(frozen=True, eq=False)
class PartialResidual:
    """What one mode is fitted to: the samples less all else."""

    samples: Samples
    start: Regression  # the latest fit of the noise
    posterior: PosteriorVariance | None  # that of the other modes

    @cached_property
    def cosines(self) -> Array:
        """The samples' cosine transform, in one piece."""
        return transform("dct", self.samples.values, norm="ortho")

    def without(
        self, values: Array, posterior: PosteriorVariance | None, hasty: bool = True
    ) -> Regression:
        """The noise that is left beside these values. If `hasty`, it is foreseen, not scored."""
        both = PosteriorVariance.of(
            [x for x in (posterior, self.posterior) if x is not None], hasty
        )
        rest = self.samples.with_values(self.samples.values - values)
        return regress(self.start.frame, rest, posterior=both, floor=self.start.floor)
