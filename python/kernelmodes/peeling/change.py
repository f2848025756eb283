"""A change: one other model, which is built only if it is worth a try."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..model.oscillation import Oscillation
from ..model.waveform import series_of
from .judge import Model


class Change(NamedTuple):
    name: str
    modes: Sequence[Oscillation]  # those that it alters
    build: Callable[[], Model | None]

    def key(self, model: Model) -> tuple[object, ...]:
        """The same for this change to much the same model, with much the same noise."""
        rates = np.array([x.rate for x in self.modes])
        cycles = np.rint(rates * model.samples.span / np.pi)
        levels = np.rint(np.log(model.linear.noise.spectrum(rates)))
        sizes = [series_of(x.waveform).size // 2 for x in self.modes]
        modes = sorted(zip(cycles.tolist(), levels.tolist(), sizes, strict=True))
        supple = model.base.supple and model.minds_stiffness
        return self.name, *modes, supple, round(np.log2(model.linear.typical))
