"""Kernels that are sums over Gaussian atoms, and are applied without a matrix (sections 4.5, 7)."""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from .._native import kernels, threads
from .._native.memory import check_memory
from ..model.arrays import TURN, Array
from ..model.options import check_waveform
from ..model.record import check_positive
from ..model.waveform import series_of
from .kernels import Kernel

REACH: float = kernels.ATOM_REACH
# An atom's energy is a Gaussian of deviation ½ width in time and 1/α in log frequency. Sums at 1.5
# deviations stand for the paper's integrals with a ripple of 2·exp(-2π²/1.5²) = 3e-4 in each.
STEP = 1.5
# The harmonics left out of a waveform hold this share of its energy: 1% of its RMS.
_LEFT_OUT = 1e-4
# A jump's harmonics never get there. Each one costs as much as a mode.
_MOST_HARMONICS = 32
# The times of one table of atoms: a run of the C++ kernels.
BLOCK = 256
# An atom's six numbers, and as many again in the sums over it.
_BYTES_PER_ATOM = 96


class Atoms(Kernel):
    """Σ weight·g(s)·g(t)·cos(rate·(phase(s) - phase(t))), with g = exp(-((t - centre)/width)²).

    It is also the family of its terms, as a list of kernels would be.
    """

    def __init__(
        self, rates: Array, widths: Array, centres: Array, weights: Array,
        phase: Callable[[Array], Array], *, steady: bool = False,
    ) -> None:  # fmt: skip
        self.rates, self.widths, self.centres, self.weights = rates, widths, centres, weights
        self.phase = phase
        self.steady = steady  # whether k(s, t) depends on s - t alone, within the record
        self.proven = True

    def __len__(self) -> int:
        return self.centres.size

    def __getitem__(self, labels: Any) -> Atoms:
        return self.part(np.atleast_1d(np.arange(len(self))[labels]))

    def __call__(self, s: Any, t: Any) -> Array:
        s, t = np.asarray(s, float), np.asarray(t, float)
        (at, rows), (times, columns) = (np.unique(x, return_inverse=True) for x in (s, t))
        return self.matrix(at, times)[rows.reshape(s.shape), columns.reshape(t.shape)]

    def part(self, labels: Array, factors: Array | float = 1.0) -> Atoms:
        """The sum of those terms, each times its factor."""
        places = self.rates[labels], self.widths[labels], self.centres[labels]
        return Atoms(*places, self.weights[labels] * factors, self.phase)

    def scaled(self, factor: float) -> Atoms:
        places = self.rates, self.widths, self.centres
        return Atoms(*places, factor * self.weights, self.phase, steady=self.steady)

    def analyse(self, times: Array, values: Array) -> Array:
        """Φᵀ·values, where the kernel's matrix is ΦΦᵀ: W_c and W_s of each atom in turn."""
        sums = kernels.analyse_atoms(*self._at(times), values, threads())
        return sums * self._roots()

    def synthesise(self, at: Array, sums: Array) -> Array:
        """Φ·sums."""
        return kernels.synthesise_atoms(*self._at(at), sums * self._roots(), threads())

    def table(self, times: Array) -> Array:
        """Φᵀ."""
        table = kernels.tabulate_atoms(*self._at(times))
        table *= self._roots()[:, None]
        return table

    def apply(self, at: Array, times: Array, values: Array) -> Array:
        return self.synthesise(at, self.analyse(times, values))

    def matrix(self, at: Array, times: Array) -> Array:
        out = np.zeros((at.size, times.size))
        for i in range(0, at.size, BLOCK):
            rows = slice(i, i + BLOCK)
            near = self.part(self._reaching(at[rows]))
            left = near.table(at[rows])
            for j in range(0, times.size, BLOCK):
                columns = slice(j, j + BLOCK)
                both = near._reaching(times[columns])
                out[rows, columns] = left[pairs(both)].T @ near.part(both).table(times[columns])
        return out

    def by_distance(self, distances: Array) -> Array:
        """k(t, t + distance) of a steady kernel, with each row's sum over τ as an integral."""
        firsts = np.flatnonzero(np.diff(self.centres, prepend=np.inf) < 0)
        out = np.zeros(distances.size)
        for rate, width, weight in zip(
            self.rates[firsts], self.widths[firsts], self.weights[firsts], strict=True
        ):
            out += weight * np.exp(-((distances / width) ** 2) / 2) * np.cos(rate * distances)
        return out * math.sqrt(TURN) / STEP

    def _reaching(self, times: Array) -> Array:
        reach = REACH * self.widths
        return np.flatnonzero(
            (self.centres > times[0] - reach) & (self.centres < times[-1] + reach)
        )

    def _at(self, times: Array) -> tuple[Array, Array, Array, Array, Array]:
        return self.rates, self.widths, self.centres, times, self.phase(times)

    def _roots(self) -> Array:
        return np.repeat(np.sqrt(self.weights), 2)


class Wavelets(Atoms):
    """The family K(τ, ω) of section 4.5, whose sum is the aggregated kernel K_u.

    Label i is the harmonic `harmonics[i]` of the wavelets at `times[i]` and `frequencies[i]`.
    """

    harmonics: Array

    @property
    def times(self) -> Array:
        return self.centres

    @property
    def frequencies(self) -> Array:
        return self.rates / (TURN * self.harmonics)

    def edges(self) -> Array:
        """Pairs of labels that are neighbours in time or in frequency."""
        rows = np.split(np.arange(len(self)), np.flatnonzero(np.diff(self.widths)) + 1)
        found = [np.column_stack([row[:-1], row[1:]]) for row in rows]
        for below, row in pairwise(rows):
            if self.harmonics[below[0]] == self.harmonics[row[0]]:
                nearest = np.interp(self.times[row], self.times[below], below)
                found.append(np.column_stack([np.rint(nearest).astype(int), row]))
        return np.concatenate(found)


def wavelets(
    span: tuple[float, float], frequency_range: tuple[float, float], *, alpha: float = 25,
    waveform: Any = "cosine", highest: float = np.inf,
) -> Wavelets:  # fmt: skip
    """The Gabor kernels K(τ, ω) for a record from `span[0]` to `span[1]` (sections 4.5 and 7).

    The result is both a family of kernels and their sum. Well inside its band, that sum acts on
    samples Δt apart as π/Δt times the identity, within 1/α², whatever the waveform: its RMS is
    taken as a cosine's. Its mean is left out, as are harmonics above the frequency `highest`.
    """
    start, stop = _check_ends("span", span, -np.inf)
    low, high = _check_ends("frequency_range", frequency_range, 0)
    alpha = check_positive("alpha", alpha, "the window's width in radians, such as 25")
    rows = []
    for harmonic, share in harmonic_shares(waveform).items():
        # Under the same window, harmonic n resolves frequencies n times as finely.
        if (extent := math.log(min(high, highest / harmonic) / low)) > 0:
            count = math.ceil(extent * alpha * harmonic / STEP)
            check_memory(
                count * _BYTES_PER_ATOM, f"A kernel of {count} frequencies", "Give a lower alpha."
            )
            rates = TURN * low * np.exp((np.arange(count) + 0.5) * extent / count)
            # χ² has the factor √(2/π)/width, Δτ is STEP·width/2, and n·Δω evens out the harmonics.
            weights = share * STEP / math.sqrt(TURN) * harmonic * rates * extent / count
            rows.append([np.full(count, harmonic), harmonic * rates, alpha / rates, weights])
    if not rows:
        raise ValueError(f"highest is {highest:g}. Give a frequency above the lowest, {low:g}.")
    table = np.concatenate(rows, axis=1)
    count = int(np.sum(2 * (stop - start) / (STEP * table[2])))
    check_memory(
        count * _BYTES_PER_ATOM,
        f"A kernel of {count} wavelets",
        "Give a shorter span or a narrower band.",
    )
    centres = [lattice(start, stop, width) for width in table[2]]
    harmonics, rates, widths, weights = np.repeat(table, [x.size for x in centres], axis=1)
    out = Wavelets(
        rates, widths, np.concatenate(centres), weights, lambda t: t - start, steady=True
    )
    out.harmonics = harmonics.astype(int)
    return out


def slow_wavelets(start: float, stop: float, lowest: float, alpha: float) -> Atoms:
    """Continues `wavelets` from their lowest frequency down to 0, under their widest window."""
    width, count = alpha / (TURN * lowest), math.ceil(alpha / STEP)
    centres, spacing = lattice(start, stop, width), TURN * lowest / count
    rates = np.repeat((np.arange(count) + 0.5) * spacing, centres.size)
    widths, weights = np.outer([width, spacing * STEP / math.sqrt(TURN)], np.ones(rates.size))
    return Atoms(rates, widths, np.tile(centres, count), weights, lambda t: t - start, steady=True)


def smooth_atoms(start: float, stop: float, length: float) -> Atoms:
    """The kernel exp(-(s - t)²/length²) from `start` to `stop`, as one row of atoms of rate 0."""
    width = length / math.sqrt(2)
    centres = lattice(start, stop, width)
    rates, widths, weights = np.outer([0, width, STEP / math.sqrt(TURN)], np.ones(centres.size))
    return Atoms(rates, widths, centres, weights, np.zeros_like, steady=True)


def lattice(start: float, stop: float, width: float) -> Array:
    """Centres τ up to two widths past each end, so that the variance does not fall there."""
    step = STEP * width / 2
    half = math.ceil(((stop - start) / 2 + 2 * width) / step)
    return (start + stop) / 2 + step * np.arange(-half, half + 1)


def harmonic_shares(waveform: Any) -> dict[int, float]:
    """Each harmonic's share of the energy of a waveform, without its mean."""
    if (wave := check_waveform(waveform)) is None:
        raise ValueError(
            'waveform is "learn", but a kernel needs a known one. Give "cosine", "triangle", '
            '"ekg" or a kernelmodes.Waveform, or learn it with kernelmodes.decompose.'
        )
    energies = np.abs(series_of(wave)[1:]) ** 2
    shares = energies / energies.sum()
    order = np.argsort(-shares, kind="stable")
    needed = int(np.searchsorted(np.cumsum(shares[order]), 1 - _LEFT_OUT)) + 1
    return {int(i) + 1: float(shares[i]) for i in np.sort(order[: min(needed, _MOST_HARMONICS)])}


def pairs(labels: Array) -> Array:
    """The places of the cosine and the sine of each of those atoms."""
    return (2 * labels[:, None] + np.arange(2)).reshape(-1)


def _check_ends(name: str, given: Any, least: float) -> tuple[float, float]:
    try:
        low, high = (float(x) for x in given)
    except (TypeError, ValueError):
        raise TypeError(f"{name} is {given!r:.60}. Give two numbers, (low, high).") from None
    if not least < low < high < np.inf:
        raise ValueError(f"{name} is ({low:g}, {high:g}). Give {least:g} < low < high < inf.")
    return low, high
