"""What voices, beats, knocks and rhythms share: a random part, and a fit of their own."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Self

import numpy as np

from .._native import kernels
from ..fitting.changing import Changing
from ..fitting.course import Course
from ..fitting.model import Model
from ..fitting.parts import NEVER, Part, outline_of
from ..fitting.stochastic import State, StochasticFit
from ..model.arrays import TURN, Array
from ..model.cached import cached_property
from ..model.line import FEWEST_CYCLES
from ..model.oscillation import Oscillation

# A first fit has its course after this many rounds, and a later one has caught up with the others.
FIRST_ROUNDS, LATER_ROUNDS = 4, 2
# A mode with a tenth of its energy in other harmonics is a plain tone, and has no shape to change.
PURE = 1.22
# A random part costs a nat in so many cycles, or more.
_MEMORY = 4


class Stochastic(Part):
    flexible = True

    def __init__(self, fit: StochasticFit) -> None:
        self.fit, self.mode, self.values, self.posterior = fit, fit.mode, fit.values, fit.posterior
        self.rate = fit.mode.rate if fit.mode.pieces else 0.0
        self.energy = fit.energy

    @classmethod
    def fitted(
        cls, model: Model, state: State, rounds: int = FIRST_ROUNDS, old: Part | None = None
    ) -> Self:
        """A new one, or one in the place of an `old` one."""
        return cls(state.fitted(model.partial_residual(old), rounds))

    def cost(self, model: Model) -> float:
        """Such a mode too must last, and be more than rounding."""
        lasts = self.rate * self.mode.duration > FEWEST_CYCLES * TURN
        return self.fit.penalty if lasts and self.fit.power > model.base.faintest**2 else NEVER

    def gain(self, model: Model, rough: bool) -> float:
        if rough:
            return np.inf  # Only a new fit of the noise would tell.
        without = model.changed([self]).with_fitted_floor()
        return model.on_floor(without.linear.floor).linear.evidence - without.linear.evidence

    def footprint(self, cost: float) -> kernels.Footprint:
        changing = isinstance(self.fit.state, Changing)
        return kernels.Footprint(
            *self._outline, self.rate, self.energy, self.mode.duration or 1, cost, True, changing,
            self.mode.timed, not changing,
        )  # fmt: skip

    @cached_property
    def _outline(self) -> tuple[Array, Array, Array]:
        if not self.mode.pieces:
            return np.ones((4, 2)), np.empty(0), np.ones(1)
        return *outline_of(self.mode), np.sqrt(self.fit.state.powers)

    def refitted(self, model: Model, last: bool) -> Self:
        state = self.fit.state
        if (
            last and isinstance(state, Changing) and state.reach
        ):  # Beats may now change their shape.
            state = replace(state, steady=False)
        return self.fitted(model, state, LATER_ROUNDS, self)

    def finished(self, model: Model) -> Oscillation:
        return self.fit.state.whole(model.samples.times, model.base.options.changing)


def stochastic_in(model: Model) -> list[Stochastic]:
    return [x for x in model.parts if x.flexible and isinstance(x, Stochastic)]


def courses_in(model: Model) -> list[Course]:
    return [x.fit.state.course for x in stochastic_in(model) if isinstance(x.fit.state, Changing)]


def least_cost(model: Model, rate: float, power: float) -> float:
    """A score test: what such a mode of that rate and power would pay as a satellite."""
    if not model.modes:
        return 0.0
    span = model.samples.span
    outline = np.array([[0, span], [1, 1], [rate, rate], [0, rate * span]])
    footprint = kernels.Footprint(
        outline, outline[0], np.ones(1), rate, power * span, span, rate * span / TURN / _MEMORY,
        True, False, False, True,
    )  # fmt: skip
    return model.leftover_costs([footprint])[0]


def nyquist_doubts(mode: Oscillation) -> Iterator[str]:
    _, amplitude, rates = mode.outline
    if rates[amplitude > amplitude.max() / 4].max(initial=0) > 0.95 * np.pi:
        yield "reaches the Nyquist frequency, and may go on as its alias. Sample more quickly."
