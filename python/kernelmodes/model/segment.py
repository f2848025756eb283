"""What `group` is given."""

from __future__ import annotations

from dataclasses import dataclass

from .arrays import TURN, Array
from .record import Clock


@dataclass(frozen=True, eq=False)
class Segment:
    """A stretch of one mode in which it meets no other. The four arrays have one length."""

    times: Array
    frequency: Array
    phase: Array
    amplitude: Array

    @classmethod
    def of(
        cls, clock: Clock, ticks: Array, rates: Array, phase: Array, amplitude: Array
    ) -> Segment:
        return cls(clock.times(ticks), rates / (TURN * clock.step), phase.copy(), amplitude)

    def __repr__(self) -> str:
        return (
            f"<Segment: times {self.times[0]:.6g} to {self.times[-1]:.6g}, "
            f"frequency {self.frequency[0]:.4g} to {self.frequency[-1]:.4g}>"
        )
