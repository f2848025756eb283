"""A model of a record: parts and a noise, and its score.

    score = log p(residual | noise) − what the parts cost

It is a number of the model alone, so it orders all models of a record.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._native import kernels, threads
from ..model.arrays import Array
from ..model.cached import cached_property
from ..model.curve import Curve
from ..model.oscillation import less
from ..model.record import Samples
from ..model.trend import less_steps
from .evidence import PosteriorVariance, Regression, regress
from .frame import FAINTEST
from .guesses import guessed
from .joint import Fit, descend
from .parts import NEVER, Part
from .stage import Stage
from .stochastic import PartialResidual

# From here on a fit takes some tens of milliseconds.
_LONG = 2**15


@dataclass(frozen=True, eq=False)
class Model:
    base: Stage
    samples: Samples  # the record's, with the weights that the joint fit gives them
    parts: tuple[Part, ...]
    linear: Regression  # of the lines, the steps and the noise
    trend: Curve  # its smooth part, as the joint fit last saw it. To the score it is slow noise.
    settled: bool = True

    @classmethod
    def empty(cls, samples: Samples, stage: Stage) -> Model:
        linear = regress(stage.frame_for(samples), samples)
        return cls(stage, samples, (), linear, Curve.constant(0, samples.span, 0))

    def changed(
        self, leaving: Collection[Part] = (), coming: Sequence[Part] = (), fit: Fit | None = None,
        floor: float | None = None,
    ) -> Model:  # fmt: skip
        """The model with other parts, and with its lines, steps and noise fitted again.

        The new curves may come from a joint `fit`.
        """
        parts = [*[x for x in self.parts if x not in leaving], *coming]
        lines, steps = [x for x in parts if x.line], [x for x in parts if x.step]
        rest = self.less([x for x in parts if not (x.line or x.step)])
        for error in [x.error for x in parts if x.error is not None]:
            rest = rest.with_values(rest.values - error)
        linear = regress(
            self.linear.frame, rest,
            [x.line for x in lines if x.line], [x.step for x in steps if x.step], self.linear,
            PosteriorVariance.of([x.posterior for x in parts if x.posterior]), floor,
        )  # fmt: skip
        rows = zip([*lines, *steps], [*linear.lines, *linear.steps], strict=True)
        parts = [*[x for x in parts if not (x.line or x.step)], *[x.moved(y) for x, y in rows]]
        trend, settled = (fit.trend, fit.settled) if fit else (self.trend, self.settled)
        settled = settled or not [x for x in parts if x.curves]
        return Model(self.base, self.samples, tuple(parts), linear, trend, settled)

    def on_floor(self, floor: float) -> Model:
        """The same parts, with another floor under the noise."""
        if not self.linear.feels(floor):
            return self
        model = self.changed(floor=floor)
        if "fit" in vars(self) and not self.linear.lines:
            vars(model)["fit"] = self.fit
        return model

    def with_fitted_floor(self) -> Model:
        """The model on the floor that suits it, to a factor of two. Its changes will keep that."""
        floor = self.linear.fitting_floor
        return self if floor / 2 < self.linear.floor < 2 * floor else self.on_floor(floor)

    def less(self, parts: Sequence[Part]) -> Samples:
        """What those parts leave of the samples."""
        times, values = self.samples.times, self.samples.values
        for own in [x.values for x in parts if x.values is not None]:
            values = values - own
        if lines := [x.line for x in parts if x.line]:
            values = kernels.less_lines(lines, times, values, threads())
        values = less_steps(times, values, [x.step for x in parts if x.step])
        return less(self.samples.with_values(values), [x.curves for x in parts if x.curves])

    @cached_property
    def modes(self) -> list[Part]:
        return [x for x in self.parts if x.is_mode]

    @cached_property
    def waves(self) -> list[Part]:
        """The parts that the joint fit moves."""
        return [x for x in self.parts if x.curves]

    @cached_property
    def score(self) -> float:
        """In nats. Of two models of the same samples, the higher is better."""
        cost = sum(self.costs.values()) + kernels.FIRST_COST * bool(self.modes)
        cost += NEVER * self.guessed.count(None)
        # Any order of the lines is the same model.
        return self.linear.evidence - cost + math.lgamma(len(self.linear.lines) + 1)

    @cached_property
    def costs(self) -> dict[Part, float]:
        """Each part's own, and what a mode pays for lying where another's error would."""
        costs = dict(self._own_costs)
        if len(self.modes) > 1:
            for part, cost in zip(self.modes, self.leftover_costs(self.footprints), strict=True):
                costs[part] += cost
        for part in [x for x in self.guessed if x]:  # The user knows better.
            costs[part] = self._own_costs[part] % NEVER
        return costs

    @cached_property
    def _own_costs(self) -> dict[Part, float]:
        return {x: x.cost(self) for x in self.parts}

    @cached_property
    def footprints(self) -> list[kernels.Footprint]:
        """Those of the modes."""
        return [x.footprint(self._own_costs[x] % NEVER) for x in self.modes]

    def leftover_costs(self, footprints: Sequence[kernels.Footprint]) -> list[float]:
        """What modes with these footprints would pay: see cpp/fitting/leftovers.hpp."""
        return kernels.leftover_costs(footprints, self.footprints, self.base.overtones).tolist()

    @cached_property
    def guessed(self) -> list[Part | None]:
        """The mode that answers each guess."""
        if not (guesses := self.base.options.guesses):
            return []
        places = guessed([x.mode for x in self.modes], guesses)
        return [None if i is None else self.modes[i] for i in places]

    def margin(self, part: Part, rough: bool = False) -> float:
        """How much lower the score would be without a part, if no other took over."""
        cost = self.costs[part]
        if cost >= NEVER or rough:
            return -cost if cost >= NEVER else part.gain(self, True) - cost
        if part not in self._gains:
            gain = part.gain(self, False)
            if (
                gain < cost and part not in self.guessed
            ):  # It would be lost, so the scores themselves decide.
                gain = max(gain, cost + self.score - self.changed([part]).score)
            self._gains[part] = gain
        return self._gains[part] - cost

    @cached_property
    def _gains(self) -> dict[Part, float]:
        return {}

    def with_fine_knots(self) -> Model:
        """The same model, whose further fits may use them. Its score is the same."""
        model = replace(self, base=replace(self.base, fine=True))
        kept = "score", "costs", "_own_costs", "footprints", "fit"
        vars(model).update({x: y for x, y in vars(self).items() if x in kept})
        return model

    @cached_property
    def stage(self) -> Stage:
        """The base, with a trend that leaves alone the modes which the joint fit does not see."""
        slowest = min([self.base.slowest, *[x.rate for x in self.modes if not x.curves]])
        return self.base if slowest == self.base.slowest else replace(self.base, slowest=slowest)

    @cached_property
    def fit(self) -> Fit:
        """The waves and the trend, in the samples less all other parts."""
        return self.fit_without(())

    def fit_without(self, leaving: Collection[Part]) -> Fit:
        """The same with some parts put back into the samples, and the trend fitted anew."""
        samples = self.less([x for x in self.parts if not (x.curves or x in leaving)])
        waves = tuple([x.mode for x in self.waves if x not in leaving])
        rest = less(samples, waves)
        own = descend(Fit(rest, (), self.trend, rest, np.inf), 1, 0)
        return Fit(samples, waves, own.trend, own.residual, own.misfit)

    def partial_residual(self, own: Part | None = None) -> PartialResidual:
        """What a part with values of its own, or a new one, is fitted to."""
        values = self.linear.above(0)
        if own is not None and own.values is not None:
            values += own.values
        others = PosteriorVariance.of(
            [x.posterior for x in self.parts if x.posterior and x is not own]
        )
        return PartialResidual(self.samples.with_values(values), self.linear, others)

    def weighted(self, levels: Array) -> Model:
        """The same model, whose further fits trust each sample as its noise's level allows."""
        scales = replace(self.linear.noise, levels=levels).scales
        if not (scales.size or self.samples.scales.size):
            return self
        return replace(self, samples=replace(self.samples, scales=scales))

    @property
    def is_exact(self) -> bool:
        """Whether the residual is too small to hold the faintest mode that is looked for."""
        return self.linear.residual_rms < self.base.faintest / 3 + FAINTEST / 4

    @property
    def is_long(self) -> bool:
        """Whether a fit's passes over the samples take far longer than deciding on it does."""
        return self.samples.times.size > _LONG

    @cached_property
    def is_white(self) -> bool:
        """Whether the residual is noise alone from an octave below every mode up."""
        slowest = min([x.rate for x in self.modes], default=0)
        return slowest > 0 and self.linear.white_from < math.log2(slowest) - 1
