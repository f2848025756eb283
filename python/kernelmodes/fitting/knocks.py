"""Knocks: a noise whose level repeats with a mode's phase, and its Wiener share of the residual.

In short spectra of the whitened residual, the variance is steady[f] + ringing[f] · profile[phase] ·
height[cycle]. All four are set to those of greatest likelihood.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._native import kernels, threads
from .._native.transforms import transform
from ..model.arrays import Array
from .course import Layout
from .evidence import PosteriorVariance, Regression

# With fewer cycles than this, it is the noise's own level that swells and fades.
FEWEST_KNOCKS = 24
# Windows in a cycle, which overlap by half. The profile has a value for each step between them.
_WINDOWS = 8
# A window needs a few frequencies to tell the ringing from the noise.
_SHORTEST = 16
# A knock rings on after its peak, so its cycle starts this much of a period before that.
_LEAD = 0.3
# The heights' degrees of freedom about their usual one: the fewest, as a load that comes and goes
# changes them a hundredfold.
_DEGREES = 1
# Passes over the variances; few are enough.
_PASSES = 8
# Noise whose loudest phase is under twice its quietest has no knocks worth a share.
_CONTRAST = 2.0


class Knocks(NamedTuple):
    values: Array
    posterior: PosteriorVariance
    penalty: float


def fit_knocks(layout: Layout, noise: Regression) -> Knocks | None:
    """The knocks in a residual, or None if they do not pay their penalty."""
    count, cosines, course = layout.times.size, noise.frame.cosines, layout.course
    if course.nodes.size < FEWEST_KNOCKS:
        return None
    period = course.period / noise.noise.spacings.mean()
    size = max(_SHORTEST, 2 ** round(np.log2(period / _WINDOWS)))
    hop, sizes = size // 2, np.exp(noise.noise.logs / 2)
    window = np.sin(np.pi * (np.arange(size) + 0.5) / size).astype(np.float32)
    white = np.pad(cosines.back(noise.left, 1 / sizes).astype(np.float32), (hop, size))
    frames = np.lib.stride_tricks.sliding_window_view(white, size)[::hop]
    spectra = transform("rfft", frames * window)
    powers = (spectra.real**2 + spectra.imag**2) / hop
    floors = noise.floor / np.exp(noise.noise.logs)
    powers += np.interp(np.arange(hop + 1), np.exp2(cosines.octaves) / np.pi * hop, floors) + 1e-6
    middles = np.minimum(np.arange(len(frames)) * hop, count - 1)
    places = np.full(middles.size, np.nan)
    for part, own, cycles in layout.pieces:
        inside = slice(*middles.searchsorted([own.start, own.stop]))
        places[inside] = cycles[middles[inside] - own.start] + part.start + _LEAD
    present = np.flatnonzero(np.isfinite(places))
    cycles, phases = np.divmod(places[present], 1)
    cycles, phases = cycles.astype(int).clip(0), (phases * 2 * _WINDOWS).astype(int)
    found = _variances(powers[present], cycles, phases) if present.size > 8 * _WINDOWS else None
    if found is None:
        return None
    steady, ringing, penalty = found
    gains = np.zeros(powers.shape, np.float32)
    gains[present] = shares = ringing / (steady + ringing)
    # Each complex value stands for one sample, and the two real ones at the ends for half of one.
    weights = np.r_[0.5, np.ones(hop - 1), 0.5].astype(np.float32)
    seen = shares * powers[present] / (steady + ringing)
    divergence = np.log1p(ringing / steady) - shares + seen
    penalty += float((divergence * weights).sum(dtype=float)) / 2
    # A burst of noise has a colour of its own, and would pass for a few knocks. The briefer they
    # are, the more they must explain.
    penalty *= 2 - present.size / len(frames)
    parts = (transform("irfft", spectra * gains, size) * window).reshape(-1, 2, hop)
    own = (parts[:-1, 1] + parts[1:, 0]).ravel()[:count]
    # A short knock's spectrum is flat below its length, however the noise rises there.
    slow = cosines.octaves < np.log2(np.pi / hop)
    values = cosines.back(
        cosines.of(own), np.where(slow, np.minimum(sizes, sizes[slow.sum()]), sizes)
    )
    return Knocks(values, noise.spread_over(middles, gains * weights, steady), penalty)


def _variances(powers: Array, cycles: Array, phases: Array) -> tuple[Array, Array, float] | None:
    """Those of the steady noise and of the ringing, and the penalty of their parameters."""
    counts = np.maximum(np.bincount(phases, minlength=2 * _WINDOWS), 1)
    folded = np.array([powers[phases == i].sum(0, dtype=float) for i in range(counts.size)])
    folded /= counts[:, None]
    profile = folded.mean(1)
    quiet = np.argsort(np.where(profile > 0, profile, np.inf))[: _WINDOWS // 2]
    if profile.max() < _CONTRAST * profile[quiet].mean():
        return None
    steady = folded[quiet].mean(0).astype(np.float32)
    ringing = np.maximum(powers.mean(0) - steady, steady / 30)
    profile = np.maximum(profile - profile[quiet].mean(), profile[quiet].mean() / 30)
    profile /= profile.mean()
    steady, ringing, profile, heights, shares = kernels.fit_knocks(
        powers, phases, cycles, steady, ringing, profile, _DEGREES, _PASSES, threads()
    )
    penalty = float(
        (_DEGREES * (np.log(heights) + 1 / heights - 1) + np.log1p(shares / _DEGREES)).sum()
    )
    penalty += (counts.size + ringing.size) * float(
        np.log1p(shares.sum() / (counts.size + ringing.size))
    )
    return (
        steady,
        np.outer((profile[phases] * heights[cycles]).astype(np.float32), ringing),
        penalty / 2,
    )
