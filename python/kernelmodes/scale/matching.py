"""Which modes of the blocks are one mode of the record."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from ..model.arrays import TURN, Array
from ..model.oscillation import Oscillation, total
from ..results.block import Block
from .plan import OVERLAP, STRONG
from .waveforms import aligned

# Two unrelated waves then correlate by about 0.02.
_POINTS = 2048
# |a - b|² / (|a|² + |b|²) is 0 for equal waves and 1 for unrelated ones. Halfway decides.
_APART = 0.5
# Waves that differ by a tenth of their RMS are further apart than noise leaves a strong mode.
_DISPUTED = STRONG**2 / 2
# Waves that are alike but count their cycles differently, as f and f/2, cannot share a waveform.
# Half an octave divides the cases.
_OTHER_CYCLE = np.log(2) / 2
# A window of width alpha tells tones apart that differ by this over alpha.
_RESOLUTION = 3.0
# After a pause, a learned waveform must come back with all but a tenth of its energy.
_OTHER_SHAPE = 0.1
# A varied mode may come back up to an octave and a third away, which is a voice's range.
_LEAP = 0.9


def numbered(blocks: Sequence[Block], alpha: float) -> list[Block]:
    """The blocks with their modes' numbers, which count up as new modes appear.

    A mode goes on where its wave in an overlap is the same in both blocks. One that is new there
    resumes an earlier mode if it starts at the frequency, and with the shape, that that one had.
    """
    out: list[Block] = []
    ends: list[
        tuple[float, Oscillation]
    ] = []  # by number: the last rate, and the last block's mode
    for block in blocks:
        rates = {i: x for i, mode in enumerate(block.modes) if (x := _end_rates(mode, block))}
        own = list(rates)
        numbers = _continued(out[-1], block, own) if out else {}
        new = [i for i in own if i not in numbers]
        idle = [n for n in range(len(ends)) if n not in numbers.values()]
        costs = [
            [_change(*ends[n], rates[i][0], block.modes[i], _RESOLUTION / alpha) for n in idle]
            for i in new
        ]
        numbers |= {new[a]: idle[b] for a, b in _pairs(costs, _RESOLUTION / alpha)}
        for i in own:
            number = numbers.setdefault(i, len(ends))
            ends[number : number + 1] = [(rates[i][1], block.modes[i])]
        found = tuple(numbers.get(i, -1) for i in range(len(block.modes)))
        out.append(replace(block, numbers=found))
    return out


def is_doubtful(before: Block, after: Block, alpha: float) -> bool:
    """Whether two blocks disagree on a strong mode in their overlap, or two such meet in it."""
    if not (before.count and after.count) or after.extent.first - before.extent.first < 2:
        return False
    if any(x.varied for block in (before, after) for x in block.modes):
        return False  # Their changes are each block's own, and a third would differ again.
    if any(_has_meeting(x, after.extent.start, alpha) for x in (before, after)):
        return True
    distances, left, right = _compared(before, after)
    strong = STRONG**2 * _POINTS / 2  # The taper halves the energy.
    lone_left = distances.min(1, initial=np.inf) > _DISPUTED
    lone_right = distances.min(0, initial=np.inf) > _DISPUTED
    return bool((left[lone_left] > strong).any() or (right[lone_right] > strong).any())


def _has_meeting(block: Block, seam: float, alpha: float) -> bool:
    """Whether two strong modes meet near the seam, or one is lost beside another on its way there.

    Both blocks see only one side of such a meeting, and may agree on the same mistake.
    """
    length, seam = block.extent.last - block.extent.first, seam - block.extent.first
    times = np.linspace(max(0, seam - length / 2), min(length - 1, seam + length / 2), _POINTS)
    found = [mode.at(times) for mode in block.modes]
    rates = [np.where(amplitude > STRONG, rate, np.nan) for amplitude, _, rate in found]
    near = np.abs(times - seam) < OVERLAP * length
    for a, b in combinations(rates, 2):
        apart = np.abs(a - b)  # NaN unless both are there
        slips_little = (apart[near] * OVERLAP * length < TURN).any()
        close = apart < _RESOLUTION / alpha * a
        if slips_little or (close.any() and np.isnan(apart[near]).any()):
            return True
    return False


def _continued(before: Block, after: Block, own: list[int]) -> dict[int, int]:
    """The numbers of those modes of `after` that run across the seam."""
    earlier = [i for i, number in enumerate(before.numbers) if number >= 0]
    costs = _compared(before, after)[0][earlier][:, own].tolist()
    return {own[b]: before.numbers[earlier[a]] for a, b in _pairs(costs, _APART)}


def _compared(before: Block, after: Block) -> tuple[Array, Array, Array]:
    """About their seam, the distances between two blocks' modes, and the energies of each's."""
    # Steps of the golden ratio keep time with no frequency.
    places = np.sort(np.arange(_POINTS) * (np.sqrt(5) - 1) / 2 % 1) - 0.5
    ticks = after.extent.start + places * (OVERLAP * (after.extent.last - after.extent.first) - 2)
    taper = np.cos(np.pi * places) / (max(before.scale, after.scale) or 1)

    def seen(block: Block, mode: Oscillation) -> tuple[Array, float]:
        times = ticks - block.extent.first
        amplitude, _, rate = mode.at(times)
        mean = (amplitude**2 * rate).sum() / ((amplitude**2).sum() or 1)
        return block.scale * taper * total([mode], None, times), float(mean)

    def distance(a: Array, a_rate: float, b: Array, b_rate: float) -> float:
        if min(a_rate, b_rate) <= 0 or abs(np.log(a_rate / b_rate)) > _OTHER_CYCLE:
            return np.inf
        return float(((a - b) ** 2).sum() / ((a**2 + b**2).sum() or 1))

    left, right = ([seen(block, x) for x in block.modes] for block in (before, after))
    distances = np.reshape([distance(*a, *b) for a in left for b in right], (len(left), len(right)))
    energies = [np.array([(wave**2).sum() for wave, _ in side]) for side in (left, right)]
    return distances, energies[0], energies[1]


def _end_rates(mode: Oscillation, block: Block) -> tuple[float, float] | None:
    """The rates at which the mode starts and ends in the block's share; None if it is not there."""
    shares = [(x, share) for x in mode.pieces if (share := block.extent.share(x))]
    if not shares:
        return None
    rates = []
    for (piece, (start, stop)), at_start in (shares[0], True), (shares[-1], False):
        # A slope at the very end is unsure, so take the mean over the overlap's length.
        reach = min(stop - start, OVERLAP * (block.extent.last - block.extent.first))
        begin = (start if at_start else stop - reach) - block.extent.first
        rates.append(float(piece.phase(begin + reach) - piece.phase(begin)) / reach)
    return rates[0], rates[1]


def _change(
    old_rate: float, old: Oscillation, new_rate: float, new: Oscillation, resolution: float
) -> float:
    """The relative step in frequency across a pause; infinite if the shape is another."""
    if min(old_rate, new_rate) <= 0:
        return np.inf
    if old.varied and new.varied and old.timed == new.timed:  # A voice comes back on any note.
        return abs(float(np.log(new_rate / old_rate))) / _LEAP * resolution
    if new.learned and aligned(new.waveform, old.waveform).misfit ** 2 > _OTHER_SHAPE:
        return np.inf
    return abs(float(np.log(new_rate / old_rate)))


def _pairs(costs: list[list[float]], limit: float) -> list[tuple[int, int]]:
    """The one-to-one pairs (row, column) of least total cost, each below the limit."""
    if not (costs and costs[0]):
        return []
    from scipy.optimize import linear_sum_assignment

    rows, columns = linear_sum_assignment(np.minimum(costs, limit))
    return [(a, b) for a, b in zip(rows, columns, strict=True) if costs[a][b] < limit]
