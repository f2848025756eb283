"""`decompose_long`: fit overlapping blocks, match their modes, and stitch them."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import islice, pairwise
from typing import Any

import numpy as np

from .._native import using_threads
from .._native.memory import FIT_BYTES_PER_SAMPLE, check_memory, memory_bytes
from ..api import fit_signal, with_defaults
from ..model.arrays import Array
from ..model.curve import Curve
from ..model.labelled import labelled
from ..model.options import Options
from ..model.record import MIN_SAMPLES
from ..model.times import is_temporal
from ..model.waveform import Waveform
from ..results.block import Block, Extent
from ..results.decomposition import Decomposition
from ..results.source import LongRecord, as_floats, check_source, file_of
from ..spectrum.search import USUAL_ALPHA
from . import plan
from .batch import check_shared_options
from .matching import is_doubtful, numbered
from .stitch import Share, cut, joined_modes, joined_trend, measured
from .waveforms import is_changed, pooled, with_waveforms
from .workers import Workers


def decompose_long(
    signal: Any, fs: float | None = None, *, block: int | None = None, executor: Any = None,
    **options: Any,
) -> Decomposition:  # fmt: skip
    """Decompose a signal too long for memory, in overlapping blocks, into one result.

    The result holds splines and a reference to `signal`. Read it in parts with `between`.

    Parameters
    ----------
    signal
        One channel of even samples, in anything with `shape`, `dtype` and slicing: a memory map,
        an HDF5 dataset or a Dask array. NaN marks a gap.
    fs, options
        As for `decompose`, but without `t`, `group` and ``method="paper"``, and with numbers only
        in `guess`.
        `max_modes` and `frequency_range` choose among the stitched modes. `threads` is the total
        without an executor, and the number for each block with one. `progress` counts the blocks.
    block
        The samples fitted at once, overlap included; a million by default. It must hold 16 cycles
        of the slowest mode, and a worker needs about 150 bytes for each sample of it.
    executor
        A `concurrent.futures.Executor` or a Dask client. None uses threads.

    Examples
    --------
    >>> signal = np.cos(2 * np.pi * 30 * np.arange(50_000) / 1000)
    >>> result = decompose_long(signal, 1000, block=10_000)
    >>> result.between(20, 21).modes.shape
    (1, 1000)
    """
    size = check_source(signal)
    options = with_defaults(options)
    checked = _check_options(signal, fs, options)
    block = plan.check_block(block, size, checked)
    rate = 1.0 if fs is None else float(np.asarray(fs).item())
    record = LongRecord(signal, file_of(signal), size, block, rate, checked.clock)
    extents, fit_bytes = plan.extents(size, block), FIT_BYTES_PER_SAMPLE * block
    most = max(1, int(min(len(extents), memory_bytes() / fit_bytes)))
    unit = "blocks" if options["progress"] else None
    with using_threads(options["threads"]):
        with Workers(executor, options["threads"], most, unit) as workers:
            if not workers.on_dask:
                check_memory(fit_bytes, f"A block of {block} samples", "Give a smaller block.")
            own = options | {"max_modes": None, "frequency_range": None, "progress": False}
            own["threads"] = workers.threads
            fit, alpha = partial(_fit, fs, own), checked.alpha or USUAL_ALPHA
            blocks = _fit_blocks(record, extents, fit, checked, workers)
            blocks = numbered(_bridged(record, blocks, fit, alpha, workers), alpha)
            offset, scale = _level(blocks)
            blocks, shares = _cut_blocks(record, blocks, offset, scale, checked, workers)
        return _stitched(record, blocks, shares, offset, scale, checked)


def _check_options(signal: Any, fs: Any, options: dict[str, Any]) -> Options:
    times = None if fs is not None else labelled(signal).times
    if options["t"] is not None or is_temporal(times):
        raise ValueError(
            "decompose_long takes even samples, and no t or index of dates. Give fs, with NaN in "
            "the gaps, or use decompose."
        )
    if times is not None:
        warnings.warn(
            f"decompose_long does not use the coordinate {times.name!r}, so frequencies are in "
            "cycles per sample. Give fs.",
            stacklevel=3,
        )
    if options["group"] is not None:
        raise ValueError(
            "group needs all segments at once, which blocks do not give. Leave it out, or use "
            "decompose."
        )
    if isinstance(options["method"], str) and options["method"] == "paper":
        raise ValueError(
            'method is "paper", but blocks are matched and refitted by the joint fit. Leave it '
            "out, or use decompose on a part of the signal."
        )
    guess = options["guess"]
    if np.iterable(guess):
        guess = list(islice(guess, MIN_SAMPLES))
        if len(guess) >= MIN_SAMPLES or any(np.ndim(x) for x in guess):
            raise ValueError(
                "guess holds frequencies over time, which blocks cannot follow. Give one number "
                f"for each of up to {MIN_SAMPLES - 1} modes, or leave it out."
            )
        options["guess"] = guess
    return check_shared_options(fs, options)


def _samples(record: LongRecord, extent: Extent, workers: Workers) -> Any:
    """An argument that becomes a block's samples on a worker, which reads them if it can."""
    if workers.on_dask and record.is_dask:
        return workers.compute(record.source[extent.first : extent.last])
    if record.is_shared and not workers.in_process:
        return partial(record.read, extent.first, extent.last)
    return record.read(extent.first, extent.last)


def _values(samples: Any, extent: Extent) -> Array:
    return samples() if callable(samples) else as_floats(samples, extent.first, extent.last)


def _fit(fs: Any, options: dict[str, Any], extent: Extent, samples: Any) -> Block:
    values = _values(samples, extent)
    known = ~np.isnan(values)
    count = int(np.count_nonzero(known))
    if count < MIN_SAMPLES:
        return Block(extent, (), Curve.constant(0, values.size - 1, 0))
    result = fit_signal(values, fs, whole=False, **options)
    with using_threads(options["threads"]):
        modes = tuple(measured(replace(mode._oscillation)) for mode in result)
    (trend,), offset, scale = result._trends, result._offset, result._scale
    noise = result.noise_std / scale
    if np.nanmin(values) == np.nanmax(values):
        scale = 0.0  # It was arbitrary, and must not become the record's.
    ends = int(known.argmax()), known.size - 1 - int(known[::-1].argmax())
    return Block(
        extent,
        modes,
        trend,
        offset,
        scale,
        noise,
        count,
        ends,
        result.converged,
        doubts=result.doubts,
    )


def _fit_blocks(
    record: LongRecord, extents: list[Extent], fit: Callable[..., Block], options: Options,
    workers: Workers,
) -> list[Block]:  # fmt: skip
    """Blocks that are too short are an error at the start, and a warning once much work is done."""
    calls = ((partial(fit, x), _samples(record, x, workers)) for x in extents)
    blocks: list[Block] = []
    opening, slow = min(plan.OPENING, len(extents)), []
    for future in workers.futures(calls, len(extents), "Decomposing"):
        blocks.append(future.result())
        if len(extents) > 1:
            slow += plan.slow_modes(blocks[-1])
            if len(blocks) == opening and options.guesses is None:
                slow += plan.slow_in_trend(blocks)
        if len(blocks) <= opening and (text := plan.complaint(slow, record.block, options)):
            raise ValueError(text)
    if not any(x.count for x in blocks):
        raise ValueError(
            f"No block has {MIN_SAMPLES} samples that are not NaN. Check how the signal was read."
        )
    if text := plan.complaint(slow, record.block, options):
        warnings.warn(text, RuntimeWarning, stacklevel=3)
    return blocks


def _bridged(
    record: LongRecord,
    blocks: list[Block],
    fit: Callable[..., Block],
    alpha: float,
    workers: Workers,
) -> list[Block]:
    """The blocks, and one more across each seam that is in doubt: it sees both sides."""
    doubtful = [is_doubtful(a, b, alpha) for a, b in pairwise(blocks)]
    extents = plan.bridged([x.extent for x in blocks], doubtful)
    fitted = {x.extent.first: x for x in blocks}
    new = [x for x in extents if x.first not in fitted]
    calls = ((partial(fit, x), _samples(record, x, workers)) for x in new)
    futures = workers.futures(calls, len(new), "Checking seams")
    fitted |= {x.first: future.result() for x, future in zip(new, futures, strict=True)}
    return [replace(fitted[x.first], extent=x) for x in extents]


def _level(blocks: list[Block]) -> tuple[float, float]:
    """An offset and a scale for the whole record."""
    offsets = sorted(x.offset for x in blocks if x.count)
    scale = max(max(x.scale for x in blocks), offsets[-1] / 2 - offsets[0] / 2)
    return offsets[len(offsets) // 2], scale or 1.0


def _cut_blocks(
    record: LongRecord, blocks: list[Block], offset: float, scale: float, options: Options,
    workers: Workers,
) -> tuple[list[Block], list[Share]]:  # fmt: skip
    """The blocks with one waveform for each mode, and their shares of the result."""
    waveforms = pooled(blocks)
    # With guesses, the oscillations that were not asked for are still in the samples, and would
    # bend the modes in a second fit.
    refits = options.refine == "joint" and options.guesses is None

    def call(block: Block) -> tuple[Any, Any]:
        own = {n: waveforms[n] for n in block.numbers if n in waveforms}
        again = refits and is_changed(block, own)
        samples = _samples(record, block.extent, workers) if again else None
        return partial(_cut, block, own, offset, scale, workers.threads), samples

    done = [x.result() for x in workers.futures(map(call, blocks), len(blocks), "Stitching")]
    return [block for block, _ in done], [share for _, share in done]


def _cut(
    block: Block, waveforms: dict[int, Waveform], offset: float, scale: float, threads: int,
    samples: Any,
) -> tuple[Block, Share]:  # fmt: skip
    with using_threads(threads):
        values = None if samples is None else _values(samples, block.extent)
        block = with_waveforms(block, waveforms, values)
        return block, cut(block, offset, scale)


def _stitched(
    record: LongRecord, blocks: list[Block], shares: list[Share], offset: float, scale: float,
    options: Options,
) -> Decomposition:  # fmt: skip
    if unsettled := [x.extent for x in blocks if not x.converged]:
        start, stop = record.clock.times([unsettled[0].first, unsettled[0].last])
        warnings.warn(
            f"The fit did not settle in {len(unsettled)} of {len(blocks)} blocks, first between "
            f"{start:g} and {stop:g}.",
            RuntimeWarning,
            stacklevel=3,
        )
    modes = joined_modes(shares)
    numbers = list(modes)
    kept = [numbers[i] for i in options.wanted(list(modes.values()), range(len(modes)))]
    places = {number: place for place, number in enumerate(kept)}
    blocks = [replace(x, numbers=tuple(places.get(n, -1) for n in x.numbers)) for x in blocks]
    noises = [
        (y.noise**2, x.count * (x.extent.stop - x.extent.start))
        for x, y in zip(blocks, shares, strict=True)
        if x.count
    ]
    noise = scale * float(np.sqrt(sum(v * n for v, n in noises) / sum(n for _, n in noises)))
    trends, converged = joined_trend(shares, record.size - 1.0), not unsettled
    return Decomposition(
        record,
        [modes[n] for n in kept],
        trends,
        offset,
        scale,
        noise,
        converged,
        blocks,
        doubts=_doubts(record, blocks),
    )


def _doubts(record: LongRecord, blocks: list[Block]) -> list[str]:
    """A block numbers its own modes, so only the first that has doubts is quoted."""
    doubtful = [x for x in blocks if x.doubts]
    if not doubtful:
        return []
    start, stop = record.clock.times([doubtful[0].extent.first, doubtful[0].extent.last])
    where = f"{len(doubtful)} of {len(blocks)} blocks have doubts. Between {start:g} and {stop:g}"
    return [f"{where}: {doubt}" for doubt in doubtful[0].doubts]
