"""Where the blocks lie, and whether they are long enough."""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..model.arrays import TURN
from ..model.line import FEWEST_CYCLES
from ..model.options import Options
from ..model.oscillation import total
from ..model.record import MIN_SAMPLES, Clock, check_record
from ..model.waveform import COSINE
from ..peeling.loop import peel
from ..results.block import Block, Extent

# The share of a block that the next one reads again: a seventh more work than one pass.
OVERLAP = 1 / 8
# This many cycles in a block leave a whole one on each side of a seam.
_FEWEST_CYCLES = 2 / OVERLAP
# A fit's fixed costs no longer count at this length, and it takes some 150 MB.
_USUAL_BLOCK = 1_000_000
# The fewest cycles, at four samples each.
_SHORTEST_BLOCK = int(4 * _FEWEST_CYCLES)
# A slow oscillation matters above this share of the RMS. Fainter ones are often coloured noise.
STRONG = 0.1
# The blocks whose trends are searched for an oscillation. With the search's five cycles, this finds
# periods of up to three blocks.
OPENING = 16
# Of a block's trend: eight points to a cycle of the fastest oscillation that is too slow.
_TREND_POINTS = int(8 * _FEWEST_CYCLES)


def check_block(block: Any, size: int, options: Options) -> int:
    """The samples in a block, enough for the lowest frequency that the options ask for."""
    guessed = [float(x(x.stop) - x(x.start)) / (x.stop - x.start) for x in options.guesses or ()]
    name, slowest = ("guess", min(guessed)) if guessed else ("frequency_range", options.rates[0])
    needed = min(size, _needed(slowest)) if slowest else 0
    if block is None:
        return min(size, max(_USUAL_BLOCK, needed))
    if isinstance(block, bool) or not isinstance(block, numbers.Real) or block % 1 != 0:
        raise TypeError(f"block is {block!r:.80}. Give a whole number of samples, or None.")
    length = min(size, int(float(block)))
    if length < min(size, _SHORTEST_BLOCK):
        raise ValueError(
            f"block is {block}. Give {_SHORTEST_BLOCK} samples or more, and enough for "
            f"{_FEWEST_CYCLES:g} cycles of the slowest mode."
        )
    if length < needed:
        raise ValueError(
            f"block={length} is too short for the {_shown(slowest, options.clock)} in {name}. "
            f"Give block={needed} or more."
        )
    return length


def extents(size: int, block: int) -> list[Extent]:
    """Blocks of one length, evenly spread, with the seams in the middle of their overlaps."""
    count = 1 + math.ceil((size - block) / (block - math.ceil(OVERLAP * block)))
    firsts = np.linspace(0, size - block, count).round().astype(int)
    # A seam lies between two samples, and each time belongs to just one side of it.
    seams = (firsts[:-1] + block + firsts[1:]) // 2 - 0.5
    starts, stops = np.append(0, seams), np.append(np.nextafter(seams, 0), size - 1)
    rows = zip(firsts.tolist(), starts.tolist(), stops.tolist(), strict=True)
    return [Extent(first, first + block, start, stop) for first, start, stop in rows]


def bridged(extents: Sequence[Extent], doubtful: Sequence[bool]) -> list[Extent]:
    """The extents with a block centred on each doubtful seam, in order of time.

    It takes over between its neighbours' centres, and they move away from the seam.
    """
    block, size = extents[0].last, extents[-1].last
    margin, out = math.ceil(OVERLAP * block / 2), []
    centres = [x.first + block // 2 for x in extents]
    for i, extent in enumerate(extents):
        before, after = i > 0 and doubtful[i - 1], i < len(doubtful) and doubtful[i]
        first, start, stop = extent.first, extent.start, extent.stop
        if before:
            first, start = min(centres[i] - margin, size - block), centres[i] - 0.5
        if after:
            first, stop = max(centres[i] + margin - block, 0), math.nextafter(centres[i] - 0.5, 0)
        if start < stop:
            out.append(Extent(first, first + block, start, stop))
        if after:
            first = (extent.first + extents[i + 1].first) // 2
            stop = math.nextafter(centres[i + 1] - 0.5, 0)
            out.append(Extent(first, first + block, centres[i] - 0.5, stop))
    return out


def slow_modes(block: Block) -> list[float]:
    """The rates of the block's strong modes with too few cycles to be followed across a seam."""
    length = block.extent.last - block.extent.first
    strong = (x.rate for x in block.modes if x.energy > STRONG**2 * length)
    return [rate for rate in strong if _needed(rate) > length]


def slow_in_trend(blocks: Sequence[Block]) -> list[float]:
    """The rates of strong oscillations that the record's first blocks each took for a trend."""
    ticks, spacing = np.linspace(
        0, blocks[-1].extent.stop, _TREND_POINTS * len(blocks), retstep=True
    )
    values = np.full(ticks.size, np.nan)
    for block in (x for x in blocks if x.count):
        own = (ticks >= block.extent.start) & (ticks <= block.extent.stop)
        trend = total([], block.trend, ticks[own] - block.extent.first)
        values[own] = block.offset + block.scale * trend
    if np.count_nonzero(~np.isnan(values)) < MIN_SAMPLES:
        return []
    samples, _, scale = check_record(values).standardized()
    strong = STRONG * max(x.scale for x in blocks) / scale
    if strong > 1:
        return []
    model = peel(samples, Options(COSINE)).model
    # An oscillation that matters is stronger than all else that the trend wanders by.
    modes, strong = (
        [x.mode for x in model.modes if not x.flexible],
        max(strong, model.linear.residual_rms),
    )
    # A step or a burst in the trend also gives modes, but short ones.
    lasting = (x for x in modes if x.duration > samples.span / 2)
    # So do the jumps across gaps, but with few cycles among the samples.
    lasting = (x for x in lasting if x.rate * samples.times.size > FEWEST_CYCLES * TURN)
    return [x.rate / float(spacing) for x in lasting if x.energy > strong**2 * samples.span]


def complaint(rates: Sequence[float], block: int, options: Options) -> str:
    """What to tell the user if a mode that they want is too slow for the blocks, and else ""."""
    low, high = options.rates
    wanted = [x for x in rates if low <= x <= high and _needed(x) > block]
    if not wanted:
        return ""
    rate, least = min(wanted), 1.01 * _FEWEST_CYCLES / (block * options.clock.step)
    return (
        f"block={block} is too short for an oscillation of {_shown(rate, options.clock)}: it holds "
        f"{block * rate / TURN:.2g} cycles, and needs {_FEWEST_CYCLES:g}. Give block="
        f"{2 * _needed(rate)}, or leave it out by frequency_range=({least:.3g}, "
        f"{options.clock.nyquist:.12g})."
    )


def _needed(rate: float) -> int:
    return round(_FEWEST_CYCLES * TURN / rate)


def _shown(rate: float, clock: Clock) -> str:
    return f"{rate / (TURN * clock.step):.4g} {clock.unit}"
