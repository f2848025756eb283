"""What the modes leave, as a random process that can be foreseen in gaps and past the ends.

It is a sum of white noise, noises with a memory, a level that walks, slopes that fade, and slow
changes of the strongest modes' shapes. Their variances are those of greatest marginal likelihood.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..model.arrays import TURN, Array

# The latest samples count one by one, and all earlier ones as this many means. The work is cubic.
_NEAR, _FAR = 336, 128
# Each multiplies every variance by the ratio that the samples ask for (MacKay's update).
_PASSES = 25
# Each part is a priori an equal share of what a straight line leaves, as surely as if this many
# samples said so. A part that a short record does not show may still be there.
_PRIOR = 0.5
# The level is anywhere within this many times the samples' variance.
_LEVEL = 100.0
# A shape is remembered for this many cycles, and has up to this many harmonics that change.
_CYCLES, _HARMONICS = 6, 12
# Forecasts that are worked out at once.
_BATCH = 4096


@dataclass(frozen=True, eq=False)
class Wander:
    length: float  # of the record that it was fitted to, in ticks
    rates: Sequence[float]  # of the modes whose shapes may change
    unit: float  # of the values
    variances: Array  # of white noise, and then of each part

    @classmethod
    def of(cls, times: Array, values: Array, rates: Sequence[float]) -> Wander:
        length, unit = float(times[-1] - times[0]) + 1, float(values.std()) or 1.0
        own = cls(length, rates, unit, np.ones(1))
        times, values, counts = _thinned(times, (values - values.mean()) / unit, 1)
        parts = np.array([np.diag(1 / counts), *own._parts(times, times, counts, counts)])
        variances = np.full(len(parts), np.mean(np.diff(values) ** 2) / 4 + 1e-12)
        variances /= np.maximum(parts[:, -2, -2], 1e-3 / length)
        usual = (
            np.var(values - np.polynomial.Polynomial.fit(times, values, 1)(times)) / len(parts)
            + 1e-14
        )
        for _ in range(_PASSES):
            inverse = np.linalg.inv(np.tensordot(variances, parts, 1) + _LEVEL + _ridge(times.size))
            pull = inverse @ values
            seen, freedom = (
                variances * (parts @ pull @ pull),
                variances * np.tensordot(parts, inverse, 2),
            )
            variances *= np.clip((seen + _PRIOR * usual / variances) / (freedom + _PRIOR), 0.1, 10)
        # Variances that rest on so few samples make Student's t of a Gaussian.
        variances *= 1 + 2 * len(parts) / times.size
        return cls(length, rates, unit, variances)

    def given(self, times: Array, values: Array, wanted: Array) -> tuple[Array, Array]:
        """The mean and the variance at wanted times, which lie in one gap or beyond one end."""
        level, split = values.mean(), int(np.searchsorted(times, wanted[0]))
        sides = [
            _thinned(times[x], (values[x] - level) / self.unit, side, 0 < split < times.size)
            for x, side in ((slice(split), 1), (slice(split, None), -1))
            if times[x].size
        ]
        times, values, counts = np.concatenate(sides, axis=1)
        origin = times[np.abs(times - wanted[0]).argmin()]
        known = self._covariance(times, times, counts, counts, origin)
        known += np.diag(self.variances[0] / counts) + _ridge(times.size)
        inverse, means, variances = np.linalg.inv(known), [], []
        for part in np.array_split(wanted, 1 + wanted.size // _BATCH):
            cross = self._covariance(part, times, np.ones(part.size), counts, origin)
            own = 2 * np.tensordot(self.variances[1:], self._variograms(np.abs(part - origin)), 1)
            means.append(cross @ (inverse @ values))
            variances.append(own + _LEVEL - np.einsum("ij,ij->i", cross @ inverse, cross))
        spread = np.maximum(np.concatenate(variances), 0) + self.variances[0]
        return level + self.unit * np.concatenate(means), self.unit**2 * spread

    def _covariance(self, one: Array, other: Array, *rest: Array) -> Array:
        return np.tensordot(self.variances[1:], self._parts(one, other, *rest), 1) + _LEVEL

    def _parts(
        self, one: Array, other: Array, counts: Array, others: Array, origin: Array | None = None
    ) -> Array:
        """The covariances of each part's changes since an origin, at means of so many samples."""
        start = other[-1] if origin is None else origin
        left = self._variograms(np.abs(one - start), counts)
        right = self._variograms(np.abs(other - start), others)
        both = self._variograms(np.abs(one[:, None] - other), counts[:, None], others)
        return left[:, :, None] + right[:, None, :] - both

    def _variograms(self, lags: Array, *counts: Array) -> Array:
        """Half of the variance of each part's change over some lags."""
        memories = np.geomspace(1.5, max(self.length / 16, 3), 3)
        out = [-np.expm1(-lags / x) for x in memories]
        out.append(lags / self.length)
        for fading in np.array([1 / 8, 8]) * self.length:
            out.append((lags / fading + np.expm1(-lags / fading)) * (fading / self.length) ** 2)
        for rate in self.rates:
            numbers = np.arange(1, np.clip(int(1.02 * np.pi / rate), 1, _HARMONICS) + 1)
            alike = sum(np.cos(k * rate * lags) / k for k in numbers) / (1 / numbers).sum()
            alike = alike * np.exp(-lags * rate / TURN / _CYCLES)
            for count in counts:  # A mean over much of a cycle has none of it.
                alike = alike * (count == 1)
            out.append(1 - alike)
        return np.array(out)


def _thinned(times: Array, values: Array, side: int, half: bool = False) -> Array:
    """Rows of times, values and counts: the samples at one end, and means of the others."""
    near, far = _NEAR // (1 + half), _FAR // (1 + half)
    ends = np.unique(np.geomspace(near, max(times.size, near + 1), far + 1).astype(int))
    edges = np.r_[np.arange(near), ends][:-1]
    edges = edges[edges < times.size]
    counts = np.diff(edges, append=times.size)
    rows = [np.add.reduceat(x[::-side], edges) / counts for x in (times, values)]
    return np.array([*rows, counts])[:, ::-side]


def _ridge(size: int) -> Array:
    """Some thousand roundings of the level's variance, which keeps an exact record solvable."""
    return 1e-12 * _LEVEL * np.eye(size)
