"""What a method finds in standardized samples."""

from __future__ import annotations

from dataclasses import dataclass

from .curve import Curve
from .noise import Noise
from .oscillation import Oscillation

UNSETTLED = (
    "The fit did not settle within its budget, so the modes may be off. Try another alpha, or give "
    "guess=."
)


@dataclass(frozen=True, eq=False)
class Outcome:
    modes: tuple[Oscillation, ...]
    trends: tuple[Curve, ...]  # end to end
    noise_std: float
    converged: bool
    noise: Noise | None = None
    doubts: tuple[str, ...] = ()
    others: tuple[Oscillation, ...] = ()  # that were fitted, but not asked for
