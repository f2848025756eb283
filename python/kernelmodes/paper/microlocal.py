"""The micro-local fit of section 8.1: a mode's amplitude and phase, from a guess of its phase."""

from __future__ import annotations

import numbers
from typing import Any

import numpy as np

from .._native import kernels, threads
from ..model.arrays import Array
from ..model.axes import check_row, check_times
from ..model.record import Record, check_positive, check_record


def microlocal(
    signal: Any,
    phase: Any,
    fs: float | None = None,
    *,
    t: Any = None,
    times: Any = None,
    alpha: float = 25,
    degree: int = 2,
) -> tuple[Array, Array]:
    """Fit a cosine that follows `phase` to the signal around each time (section 8.1 of the paper).

    Under the window exp(-(θ′(τ)(t - τ)/α)²), least squares fits cos θ and sin θ, each times a
    polynomial in t - τ. Near τ the mode is then `amplitude * cos(phase + phase_correction)`.

    Parameters
    ----------
    signal
        One channel. NaN marks a gap.
    phase
        The guess θ at every sample, in radians, unwrapped so that it rises.
    fs, t
        The sampling rate, or the sample times: numbers or datetimes, even or uneven.
    times
        The times τ; by default, every sample's. Each costs one pass over its window, and results
        change little within α/θ′, so a long record needs far fewer.
    alpha
        The window's width in radians. A wider one rejects more noise and closer modes, and a
        narrower one follows quicker changes.
    degree
        Of the polynomials, from 0 to 4. A higher one has less bias and more noise.

    Returns
    -------
    amplitude, phase_correction
        One value for each time. Both are NaN where the window holds too few samples to tell.

    Examples
    --------
    >>> phase = 0.3 * np.arange(1000)
    >>> np.round(microlocal(2 * np.cos(phase + 0.5), phase, times=[400]), 9).tolist()
    [[2.0], [0.5]]
    """
    record = check_record(signal, fs, t)
    guess = _check_phase(phase, record)
    alpha = check_positive("alpha", alpha, "the window's width in radians, such as 25")
    if not isinstance(degree, numbers.Integral) or not 0 <= degree <= kernels.MAX_LOCAL_DEGREE:
        raise ValueError(
            f"degree is {degree!r}. Give a whole number from 0 to {kernels.MAX_LOCAL_DEGREE}."
        )
    nodes = record.ticks if times is None else check_times(times, record)
    widths = alpha / np.interp(nodes, record.ticks, np.gradient(guess, record.ticks))
    samples, known = record.samples(), ~np.isnan(record.signal)
    amplitude, correction, _ = kernels.fit_microlocal(
        samples.times, samples.values, guess[known], nodes, widths, int(degree), threads()
    )
    return amplitude, correction


def _check_phase(given: Any, record: Record) -> Array:
    phase = check_row("phase", given)
    if phase.size != record.signal.size:
        raise ValueError(
            f"phase has {phase.size} values, but the signal has {record.signal.size} samples. "
            "Give one phase per sample."
        )
    if (back := np.flatnonzero(phase[1:] <= phase[:-1])).size:
        i = back[0]
        raise ValueError(
            f"phase[{i + 1}] = {phase[i + 1]:g} is not above phase[{i}] = {phase[i]:g}. Give a "
            "phase that rises: unwrap it with numpy.unwrap, and smooth it if it is noisy."
        )
    return phase
