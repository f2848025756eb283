"""How the parts of a decomposition have behaved: the noise's memory, and how fast curves wander."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._native import kernels
from ..model.arrays import Array, sum_of_squares
from .start import Two

# The least variance of the noise, as in cpp/live/background.cpp.
_QUIETEST = 1e-8
# Levinson's recursion keeps a few digits of a spectrum that falls to this share of its top.
_DEEPEST = 1e-12
# The noise is tapered over this share of its length at each end, or its ends would leak over a
# steep spectrum.
_TAPER = 0.1
# Lags at which a curve's bends are measured, in an octave.
_LAGS_PER_OCTAVE = 2
# The mean square of a curve's bends is taken at about so many places.
_PLACES = 2048


@dataclass(frozen=True, eq=False)
class Autoregression:
    """n[t] = Σ weights[j] · n[t - 1 - j] + white noise of this variance."""

    weights: Array
    variance: float

    def precision(self, rates: Array | float) -> Array:
        """One over the spectrum."""
        turns = np.exp(-1j * np.multiply.outer(rates, np.arange(1, self.weights.size + 1)))
        return np.abs(1 - (turns * self.weights).sum(-1)) ** 2 / self.variance


def autoregression(noise: Array, rhythms: Array) -> Autoregression:
    """That of the noise, which is NaN in its gaps, by Levinson's recursion.

    The rhythms are a Wiener filter's share of the samples, which leaves a dip in the noise. The
    cross-spectrum of what is left with the two together has none.
    """
    ramp = np.minimum(np.arange(noise.size), np.arange(noise.size)[::-1]) + 0.5
    taper = np.sin(np.pi / 2 * np.minimum(ramp / (_TAPER * noise.size), 1)) ** 2 * ~np.isnan(noise)
    size = 1 << (noise.size + kernels.LIVE_LAGS).bit_length()
    own, other = (np.fft.rfft(taper * np.nan_to_num(x), size) for x in (noise, noise + rhythms))
    spectrum = np.maximum((own * other.conj()).real, 0) / sum_of_squares(taper)
    covariances = np.fft.irfft(spectrum + _QUIETEST + _DEEPEST * spectrum.max())

    weights, variance = np.empty(0), float(covariances[0])
    best, least = Autoregression(weights, variance), np.log(variance)
    count = np.count_nonzero(taper)
    for order in range(1, kernels.LIVE_LAGS + 1):
        last = (covariances[order] - weights @ covariances[order - 1 : 0 : -1]) / variance
        weights, variance = (
            np.append(weights - last * weights[::-1], last),
            variance * (1 - last**2),
        )
        if (score := np.log(variance) + order * np.log(count) / count) < least:  # Schwarz's
            best, least = Autoregression(weights, variance), score
    return Autoregression(
        np.pad(best.weights, (0, weights.size - best.weights.size)), best.variance
    )


def wander(curve: Array, precision: float, shortest: float) -> Two:
    """The variances of a walk that bends as the curve does, which is NaN where it is not known.

    A fitted curve is smoother than the truth at short lags, and a walk bends more than it at long
    ones. So they are matched at the filter's own memory, the shortest lag at which the bends stand
    over the noise. One sample tells the curve with that `precision`.
    """
    longest = max(np.count_nonzero(~np.isnan(curve)) / 3, 1)
    shortest = min(max(shortest, 1), longest)
    count = 1 + int(_LAGS_PER_OCTAVE * np.log2(longest / shortest))
    stride = 1 + curve.size // _PLACES
    for i, lag in enumerate(np.geomspace(shortest, longest, count).astype(int).tolist()):
        bends = curve[2 * lag :: stride] - 2 * curve[lag:-lag:stride] + curve[: -2 * lag : stride]
        bends = bends[~np.isnan(bends)]
        square = sum_of_squares(bends) / max(bends.size, 1)
        # Three means of `lag` samples would show bends of this mean square in noise alone.
        if square > 6 / (precision * lag):
            # A value that walks gives 2 · lag · q, and a slope that walks 2/3 · lag³ · q. Bends
            # that are already there at the shortest lag may be of either kind.
            return square / (2 * lag) * (0.5 if i == 0 else 0.05), 1.5 * square / lag**3
    return 0.05 / (precision * longest**2), 1 / (precision * longest**4)


def resonance(rhythm: Array, samples: Array, rate: float) -> tuple[float, float]:
    """The decay and the power of a rhythm, given as complex values, among the noise.

    A Wiener filter's output is narrower and weaker than the rhythm, but its covariance with the
    samples is the rhythm's own: power · exp(-decay · lag).
    """
    known = ~np.isnan(samples)
    size = 1 << (2 * samples.size).bit_length()
    spectra = (np.fft.fft(np.where(known, x, 0), size) for x in (rhythm, samples))
    covariances = np.abs(np.fft.ifft(next(spectra) * next(spectra).conj())[: samples.size])
    covariances /= np.count_nonzero(known)
    # Half of a decay time shows it well, and is little biased by the covariance's own noise.
    lag = int(np.argmax(np.append(covariances, 0) <= covariances[0] * np.exp(-0.5)))
    return min(0.5 / max(lag - 0.5, 1), rate / 2), float(covariances[0]) + _QUIETEST
