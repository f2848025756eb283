"""The micro-local estimate of a waveform (section 9.1)."""

from __future__ import annotations

import numpy as np

from .._native import kernels, threads
from ..model.arrays import Array
from ..model.oscillation import Oscillation, Piece
from ..model.record import Samples
from ..model.waveform import Waveform, from_series, series_of
from .local_mode import Mesh, leading_harmonic, within

# The paper estimates 16 tones (section 9.3). A wave that arrives with more keeps them.
HARMONICS = 16
# The paper's L: estimates this close, relative to the fundamental, count as the same value.
AGREEMENT = 0.002
# In noise the interval grows to this many deviations of the estimates, which holds 95% of them.
DEVIATIONS = 4
# A harmonic under this many standard errors is dropped. Noise alone passes one time in ninety.
LEAST_SIGNIFICANCE = 3
# Each node costs a dense solve. This many are enough to find the commonest value, so a longer
# record gets wider windows instead of more.
MOST_NODES = 256
_DEVIATIONS_PER_MEDIAN = 1.4826  # of a Gaussian, per median absolute deviation


def estimate_waveform(residual: Samples, mode: Oscillation, alpha: float) -> Waveform:
    """Fit the harmonics in each window, and keep each coefficient's commonest value.

    `residual` is what the whole model leaves, this mode included. An overtone meets another mode
    only at some times, and there its estimates scatter and are outvoted. The leading harmonic stays
    as it is, because the amplitude and the phase account for it.
    """
    old, leading = series_of(mode.waveform), leading_harmonic(mode.waveform)
    count = max(old.size - 1, int(np.pi / max(mode.rate, np.pi / HARMONICS)))
    series = np.pad(old, (0, count + 1 - old.size))
    turned = mode.rate * sum(piece.stop - piece.start for piece in mode.pieces)
    alpha = max(alpha, turned / MOST_NODES)
    local = series[1:] + np.vstack([_changes(residual, x, alpha, count) for x in mode.pieces])
    scale = (local[:, leading - 1] / series[leading]).real
    local = local[scale > 0] / scale[scale > 0, None]
    if not local.size:
        return mode.waveform

    least_width = AGREEMENT * abs(series[leading])
    for k, estimates in enumerate(local.T, 1):
        cos, cos_error = commonest(estimates.real, least_width)
        sin, sin_error = commonest(estimates.imag, least_width)
        stands_out = cos**2 + sin**2 > LEAST_SIGNIFICANCE**2 * (cos_error**2 + sin_error**2) / 2
        series[k] = complex(cos, sin) if stands_out else 0
    series[leading] = old[leading]
    return from_series(np.trim_zeros(series, "b"))


def commonest(values: Array, least_width: float) -> tuple[float, float]:
    """The mean of the values in the interval that holds the most of them, and its standard error.

    The paper fixes the interval's width, and drops a coefficient if under 5% of the values agree.
    In noise that drops them all, so here the width follows the scatter, and the error decides.
    """
    values = np.sort(values)
    deviation = _DEVIATIONS_PER_MEDIAN * np.median(np.abs(values - np.median(values)))
    ends = np.searchsorted(values, values + max(least_width, DEVIATIONS * deviation), "right")
    first = np.argmax(ends - np.arange(values.size))
    agreeing = values[first : ends[first]]
    return float(agreeing.mean()), float(deviation / np.sqrt(agreeing.size))


def _changes(residual: Samples, piece: Piece, alpha: float, count: int) -> Array:
    """What each window would add to the harmonics from 1 to `count`; NaN if it has no samples."""
    own, mesh = within(residual, piece), Mesh.along(piece, alpha)
    curves = piece.amplitude(own.times), piece.phase(own.times)
    return kernels.fit_local_harmonics(
        own.times, own.values, *curves, mesh.nodes, mesh.widths, count, threads()
    ).view(complex)
