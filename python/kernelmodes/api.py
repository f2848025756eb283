"""`decompose`: check the options, peel, refine."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from ._native import using_threads
from ._native.memory import FIT_BYTES_PER_SAMPLE, check_memory
from ._native.progress import showing_progress
from .fitting.harmonics import normalized
from .fitting.uncertainty import noise_std, with_holes, with_noise
from .model.options import check_options
from .model.record import check_record
from .model.segment import Segment
from .model.waveform import Waveform
from .paper.method import run_paper
from .paper.refinement import refine_microlocal
from .peeling.loop import peel
from .results.decomposition import Decomposition
from .spectrum.search import USUAL_ALPHA


def decompose(
    signal: Any,
    fs: float | None = None,
    *,
    t: Any = None,
    waveform: str | Waveform = "learn",
    max_modes: int | None = None,
    frequency_range: tuple[float, float] | None = None,
    guess: Any = None,
    alpha: float | None = None,
    method: str = "joint",
    refine: str = "joint",
    group: Callable[[list[Segment]], Iterable[Iterable[int]]] | None = None,
    threads: int | None = None,
    progress: bool = False,
) -> Decomposition:
    """Split a signal into oscillating modes, a trend and a residual.

    Parameters
    ----------
    signal
        One channel of samples. NaN marks a gap. It is never changed.
    fs
        Samples per second. With neither `fs` nor `t`, frequencies are in cycles per sample.
    t
        Sample times instead of `fs`: numbers or datetimes, even or uneven.
    waveform
        ``"learn"`` finds each mode's own shape, so overtones stay with their mode. With
        ``"cosine"`` each overtone is a mode. ``"triangle"``, ``"ekg"`` or a `Waveform` give all
        modes that shape, which is quicker and more exact when it is right.
    max_modes
        Keep only the strongest modes. The others go to the residual.
    frequency_range
        ``(low, high)``: keep the modes whose mean frequency is in it, whole.
    guess
        One frequency for each mode, as a number or an array over the samples, good to about 5%.
        These modes are fitted, and no others are looked for.
    alpha
        The search window's width in radians. A larger one tells closer tones apart (about 3/alpha
        in relative frequency), and a smaller one follows quicker changes. None chooses it.
    method
        ``"paper"`` runs the paper's own Algorithms 2 to 7 from start to end. They are slower and
        less exact than ``"joint"``, take no `guess`, and give NaN for the error bars.
    refine
        ``"joint"`` fits all modes to all samples at once. ``"microlocal"`` ends with the paper's
        own loop, which is less exact near the record's ends.
    group
        Decide yourself how modes go on where they meet or pause. It is called once with all
        `Segment`s, by time, and returns their numbers, a list for each mode. Others are dropped.
    threads
        How many to use; None uses all cores. The result does not depend on it.
    progress
        Show a bar with the steps taken, the modes found and the share of the signal left.

    Examples
    --------
    >>> t = np.arange(4000) / 1000
    >>> result = decompose(np.cos(2 * np.pi * 30 * t) + np.cos(2 * np.pi * 77 * t), 1000)
    >>> [round(mode.mean_frequency, 6) for mode in result]
    [30.0, 77.0]
    """
    result = fit_signal(
        signal, fs, t=t, waveform=waveform, max_modes=max_modes, frequency_range=frequency_range,
        guess=guess, alpha=alpha, refine=refine, group=group, threads=threads, progress=progress,
        method=method,
    )  # fmt: skip
    if not result.converged:
        warnings.warn(
            "The fit did not settle, so the modes may be off. Try another alpha, or give guess=.",
            RuntimeWarning,
            stacklevel=2,
        )
    return result


def fit_signal(
    signal: Any, fs: float | None, *, t: Any, threads: int | None, progress: bool, **given: Any
) -> Decomposition:
    """`decompose` with every option given, and with no warning: its callers word their own."""
    count = math.prod(getattr(signal, "shape", ()))
    check_memory(
        FIT_BYTES_PER_SAMPLE * count, f"A signal of {count} samples", "Use decompose_long."
    )
    record = check_record(signal, fs, t)
    options = check_options(record, **given)
    with using_threads(threads), showing_progress(progress):
        samples, offset, scale = record.standardized()
        if options.method == "paper":
            modes, trend, noise, converged = run_paper(samples, replace(options, scale=scale))
            modes = [normalized(mode) if mode.learned else mode for mode in modes]
        else:
            fit, converged = peel(samples, replace(options, scale=scale))
            modes = list(fit.modes) if samples.values.any() else []
            if options.refine == "microlocal" and modes:
                width = options.alpha or USUAL_ALPHA
                local, settled = refine_microlocal(fit.samples, modes, fit.trend, width)
                modes, converged = with_noise(local, modes), converged and settled
            modes = [normalized(mode) if mode.learned else mode for mode in modes]
            modes = modes if samples.even else with_holes(modes, fit.trend, fit.samples.times)
            trend, noise = fit.trend, noise_std(fit)
    low, high = options.rates
    modes = sorted((x for x in modes if low <= x.rate <= high), key=lambda x: -x.energy)
    modes = sorted(modes[: options.max_modes], key=lambda x: x.rate)
    return Decomposition(record, modes, trend, offset, scale, scale * noise, converged)
