"""`decompose`: check the options, peel, refine."""

from __future__ import annotations

import inspect
import math
import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from ._native import using_threads
from ._native.memory import FIT_BYTES_PER_SAMPLE, check_memory
from ._native.progress import showing_progress
from .fitting.harmonics import normalized
from .fitting.uncertainty import with_holes, with_noise
from .model.channels import check_channels
from .model.curve import Curve
from .model.options import Options, check_options
from .model.outcome import UNSETTLED, Outcome
from .model.record import MIN_SAMPLES, Samples, check_record
from .model.segment import Segment
from .model.trend import trend_at
from .model.waveform import COSINE, Waveform
from .paper.method import run_paper
from .paper.refinement import refine_microlocal
from .peeling.channels import peel_channels
from .peeling.loop import peel
from .peeling.outcome import outcome_of
from .results.decomposition import Decomposition
from .spectrum.search import USUAL_ALPHA

# A channel's signal, times, samples and residual, and its short spectra.
_CHANNEL_BYTES = 80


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
        ``"learn"`` finds each mode's own shape, so overtones stay with their mode.
        ``"changing"`` gives the same modes with their changes of shape, which ``"learn"`` leaves in
        the residual. With ``"cosine"`` each overtone is a mode. ``"triangle"``, ``"ekg"`` or a
        `Waveform` give all modes that shape, which is quicker and more exact when it is right.
    max_modes
        Keep only the strongest modes. The others go to the residual.
    frequency_range
        ``(low, high)``: keep the modes whose mean frequency is in it, whole. With uneven times it
        may pass the mean Nyquist frequency, and only steady modes in it are then looked for.
    guess
        One frequency for each mode, as a number or an array over the samples, good to about 5%.
        Each mode stays with its guess, and the others go to the residual.
    alpha
        The ridge search's window in radians. A larger one tells closer tones apart (about 3/alpha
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
        warnings.warn(UNSETTLED, RuntimeWarning, stacklevel=2)
    return result


def decompose_channels(
    signals: Any, fs: float | None = None, *, t: Any = None, **options: Any
) -> list[Decomposition]:
    """Decompose channels that hear the same sources: a result for each, with the same modes.

    The modes have one phase for all channels. Amplitudes, waveforms, trends and noise are each
    channel's own, and a waveform peaks at phase 0 on the channel where its mode is clearest.

    Parameters
    ----------
    signals
        An array with a channel in each row, or a DataFrame with one in each column. Each may have
        its own unit and its own gaps.
    fs, t, options
        As for `decompose`, but `waveform` is ``"learn"``, ``"changing"`` or ``"cosine"``, and there
        is no `group`, ``method="paper"`` or ``refine="microlocal"``.

    Examples
    --------
    >>> t = np.arange(4000) / 1000
    >>> results = decompose_channels([np.cos(2 * np.pi * 30 * t + x) for x in (0, 1, 2)], 1000)
    >>> [round(result[0].mean_frequency, 6) for result in results]
    [30.0, 30.0, 30.0]
    """
    given = with_defaults(options)
    threads, progress, _ = (given.pop(name) for name in ("threads", "progress", "t"))
    count = math.prod(getattr(signals, "shape", ()))
    check_memory(
        _CHANNEL_BYTES * count, f"A set of {count} samples", "Give fewer or shorter channels."
    )
    records = check_channels(signals, fs, t)
    if len(records) == 1:
        return [decompose(records[0], **options)]
    checked = check_options(records[0], **given)
    if (
        checked.group
        or checked.method != "joint"
        or checked.refine != "joint"
        or checked.waveform not in (None, COSINE)
    ):
        name = next(
            x for x in ("group", "method", "refine", "waveform") if given[x] not in (None, "joint")
        )
        raise ValueError(
            f"{name} is {given[name]!r:.80}, but channels share their phases and learn their own "
            "shapes. Leave it out, or use decompose_many."
        )
    with using_threads(threads), showing_progress(progress):
        known = [np.count_nonzero(~np.isnan(x.signal)) >= MIN_SAMPLES for x in records]
        rows = [
            x.standardized() if enough else (None, 0.0, 1.0)
            for x, enough in zip(records, known, strict=True)
        ]
        heard = np.any([~np.isnan(x.signal) for x in records], axis=0)
        outcomes = peel_channels([x[0] for x in rows], records[0].ticks[heard], checked)
    if not all(x.converged for x in outcomes):
        warnings.warn(UNSETTLED, RuntimeWarning, stacklevel=2)
    return [
        Decomposition(
            record, x.modes, x.trends, offset, scale, scale * x.noise_std, x.converged,
            noise=x.noise, doubts=x.doubts,
        )
        for record, x, (_, offset, scale) in zip(records, outcomes, rows, strict=True)
    ]  # fmt: skip


def with_defaults(options: dict[str, Any]) -> dict[str, Any]:
    """All the options of `decompose`, from those that were given."""
    known = inspect.signature(decompose).parameters
    defaults = {name: x.default for name, x in known.items() if x.kind is x.KEYWORD_ONLY}
    if unknown := sorted(options.keys() - defaults.keys()):
        raise TypeError(f"There is no option {unknown[0]!r}. Choose from {', '.join(defaults)}.")
    return defaults | options


def fit_signal(
    signal: Any,
    fs: float | None,
    *,
    t: Any,
    threads: int | None,
    progress: bool,
    whole: bool = True,
    **given: Any,
) -> Decomposition:
    """`decompose` with every option given, and with no warning: its callers word their own."""
    count = math.prod(getattr(signal, "shape", ()))
    check_memory(
        FIT_BYTES_PER_SAMPLE * count, f"A signal of {count} samples", "Use decompose_long."
    )
    record = check_record(signal, fs, t)
    options = check_options(record, **given)
    with using_threads(threads, record.ticks.size), showing_progress(progress):
        samples, offset, scale = record.standardized()
        options = replace(options, scale=scale, whole=whole)
        found = (_by_the_paper if options.method == "paper" else _by_the_score)(samples, options)
    noise_std = scale * found.noise_std
    return Decomposition(
        record, found.modes, found.trends, offset, scale, noise_std, found.converged,
        noise=found.noise, doubts=found.doubts,
    )  # fmt: skip


def _by_the_score(samples: Samples, options: Options) -> Outcome:
    survey = peel(samples, options)
    found = outcome_of(survey)
    if options.refine == "microlocal" and found.modes:
        return _refined(
            found,
            survey.model.less([x for x in survey.model.parts if x.kind == "clicks"]),
            options.alpha or USUAL_ALPHA,
        )
    return found


def _by_the_paper(samples: Samples, options: Options) -> Outcome:
    modes, trend, noise_std, converged = run_paper(samples, options)
    modes = [normalized(x) if x.learned else x for x in modes]
    kept = tuple(modes[i] for i in options.wanted(modes, range(len(modes))))
    return Outcome(kept, (trend,), noise_std, converged, doubts=() if converged else (UNSETTLED,))


def _refined(found: Outcome, samples: Samples, alpha: float) -> Outcome:
    """The same modes after the paper's final loop."""
    level = Curve.constant(0, samples.span, 0)
    rest = samples.with_values(samples.values - trend_at(found.trends, samples.times))
    local, settled = refine_microlocal(rest, [*found.modes, *found.others], level, alpha)
    local = local[: len(found.modes)]
    modes = [normalized(x) if x.learned else x for x in with_noise(local, found.modes)]
    modes = modes if samples.even else with_holes(modes, level, samples.times)
    modes = [replace(x, evidence=y.evidence) for x, y in zip(modes, found.modes, strict=True)]
    return replace(found, modes=tuple(modes), converged=found.converged and settled)
