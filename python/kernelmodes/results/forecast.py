"""The signal at any times: in the record, in its gaps and past its ends."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from ..fitting.uncertainty import Posterior
from ..model.arrays import Array
from ..model.curve import Curve
from ..model.mode import Mode
from ..model.oscillation import total
from ..model.record import Record
from ..model.trend import trend_at
from .ahead import mode_ahead
from .source import LongRecord
from .wander import Wander

# Samples further off than this add nothing that their means nearer by have not said.
_REACH = 2**17
# Samples more than this many usual spacings apart have a gap between them.
_GAP = 1.5
# The strongest modes leave the changes of shape that matter.
_SHAPES = 2


@dataclass(frozen=True, eq=False)
class Forecaster:
    """Values are those of the fit: the signal less `offset`, over `scale`."""

    record: Record | LongRecord
    modes: Sequence[Mode]
    trends: Sequence[Curve]
    offset: float
    scale: float
    noise: float  # its deviation
    posterior: Posterior

    def at(self, ticks: Array) -> tuple[Array, Array]:
        """The mean and the deviation at rising ticks, in the signal's unit."""
        mean, variance, span = 0 * ticks, 0 * ticks, self.trends[-1].stop
        slack = (
            4
            * np.finfo(float).eps
            * (span + abs(self.record.clock.origin) / self.record.clock.step)
        )
        first, last = np.searchsorted(ticks, [-slack, span + slack])
        inside = ticks[first:last].clip(0, span)
        for mode in self.modes:
            mean[first:last] += mode._values(inside) / self.scale
            variance[first:last] += self._variance(mode, inside)
            for end, part in (0, slice(first)), (span, slice(last, None)):
                if ticks[part].size:
                    own = mode_ahead(mode._oscillation, self.posterior, end, ticks[part])
                    mean[part], variance[part] = mean[part] + own[0], variance[part] + own[1]
        rest = np.array([0 * ticks, 0 * ticks + self.noise**2])
        rest[0, first:last] = trend_at(self.trends, inside)
        for part in self._unseen(ticks, 1e-6 + slack):
            times, values = self._left(*ticks[part][[0, -1]].clip(0, span))
            rest[:, part] = self._wander.given(times, values, ticks[part])
        return self.offset + self.scale * (mean + rest[0]), self.scale * np.sqrt(variance + rest[1])

    def _variance(self, mode: Mode, ticks: Array) -> Array:
        """What the errors of its curves add, and all of it where its phase is lost in a gap."""
        own, out = mode._oscillation, 0 * ticks
        for piece, part in mode._parts(ticks):
            size, shift = (
                self.posterior.std(x, ticks[part]) for x in (piece.amplitude, piece.phase)
            )
            out[part] = size**2 + piece.amplitude(ticks[part]) ** 2 * np.minimum(shift**2, 1)
        out = np.nan_to_num(out) * own.waveform._power
        for ends in own.holes:
            out[slice(*np.searchsorted(ticks, ends))] = own.energy / own.duration
        return out

    def _unseen(self, ticks: Array, slack: float) -> list[slice]:
        """The runs of ticks that lie in one gap, or beyond the first or the last sample."""
        span, out = self.trends[-1].stop, []
        blocks = np.flatnonzero(np.diff(ticks.clip(0, span) // _REACH, prepend=-1, append=-1))
        for first, last in pairwise(blocks):
            own = ticks[first:last]
            known = np.r_[-np.inf, self._samples(*own[[0, -1]].clip(0, span))[0], np.inf]
            after = np.searchsorted(known, own)
            near = np.minimum(known[after] - own, own - known[after - 1]) <= slack
            gaps = np.where((known[after] - known[after - 1] > _GAP) & ~near, after, 0)
            edges = first + np.flatnonzero(np.diff(gaps, prepend=-1, append=-1))
            out += [slice(a, b) for a, b in pairwise(edges) if gaps[a - first]]
        return out

    def _samples(self, start: float, stop: float) -> tuple[Array, Array]:
        """Those between two ticks, and some more to each side."""
        record, reach = self.record, _REACH
        while True:
            if isinstance(record, Record):
                first, last = np.searchsorted(record.ticks, [start, stop])
                part, size = slice(max(first - reach, 0), last + reach), record.ticks.size
                times, values = record.ticks[part], record.signal[part]
            else:
                size = record.size
                first, last = max(int(start) - reach, 0), min(int(stop) + reach, size)
                times, values = np.arange(first, last, dtype=float), record.read(first, last)
            known = ~np.isnan(values)
            if np.count_nonzero(known) > 2 or reach > size:
                return times[known], (values[known] - self.offset) / self.scale
            reach *= 4

    def _left(self, start: float, stop: float) -> tuple[Array, Array]:
        """The samples there, less the modes with their mean shapes."""
        times, values = self._samples(start, stop)
        return times, values - total(
            [x._oscillation.with_one_shape() for x in self.modes], None, times
        )

    @cached_property
    def _wander(self) -> Wander:
        span, strongest = self.trends[-1].stop, sorted(self.modes, key=lambda x: -x.rms)
        rates = [x._oscillation.rate for x in strongest[:_SHAPES]]
        return Wander.of(*self._left(span, span), [x for x in rates if 0 < x < np.pi * 1.02])
