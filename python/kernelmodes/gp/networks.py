"""The paper's three networks, as programs in the modules (sections 4.5 and 5.4)."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..model.arrays import TURN, Array
from ..model.record import Record, Samples, check_frequency_range, check_positive, check_record
from ..spectrum.gabor import Gabor, gabor
from ..spectrum.search import MIN_CYCLES, Spectrum
from .atoms import Atoms, Wavelets, harmonic_shares, slow_wavelets, smooth_atoms, wavelets
from .kernels import Kernel, Sum, white_noise
from .modules import aggregate, compose, is_exact, pull_back
from .recovery import Group, Posterior, Recovery
from .ridges import Peaks, find_peaks, nearest, sausages
from .solving import log_likelihood

# Below one cycle a window cannot tell a frequency from its mirror image. The search's tables grow
# with alpha².
_ALPHAS = 6.0, 2000.0
# The search works on an even grid over the gaps too, which may be this many times the samples.
_SPARSEST = 50
# The least noise that is assumed, over the signal's RMS. The lattice of wavelets is no more exact.
_LEAST_NOISE = 1e-3
# While modes pass for noise, a round lowers the estimate severalfold. Its own scatter is a tenth.
_NOISE_ROUNDS = 6
_SETTLED = 0.8
# The lengths γ that the phase network tries, in window widths. The paper's is one to five.
_LENGTHS = 1.0, 2.0, 4.0, 8.0, 16.0, 32.0


def partition_network(problem: Problem) -> NetworkRecovery:
    """Section 4.5: cut the whole plane between the ridges, and sum the kernels of each part."""
    plane, peaks = problem.plane, problem.peaks
    parts = compose(nearest(plane, peaks, problem.shares), peaks.modes)
    outside = problem.below + plane.part(np.setdiff1d(np.arange(len(plane)), parts.sources))
    # The sum of the kernels has not changed, so neither has f.
    return problem.result(aggregate(plane, parts), problem.rest + outside, problem.first)


def domain_network(problem: Problem) -> NetworkRecovery:
    """Section 5.4, first network: sum the kernels in a sausage about each ridge, and recover."""
    return problem.result(problem.domains(problem.peaks), problem.rest)


def phase_network(problem: Problem) -> NetworkRecovery:
    """Section 5.4, second network: build each mode's kernel on the phase along its ridge."""
    along = problem.peaks.modes.reversed()
    choices = [pull_back(partial(problem.phase_kernel, widths=x), along) for x in _LENGTHS]
    return problem.result(problem.likeliest(choices), problem.rest)


NETWORKS: dict[str, Callable[[Problem], NetworkRecovery]] = {
    "partition": partition_network,
    "domain": domain_network,
    "phase": phase_network,
}


class NetworkRecovery(Recovery):
    """A `Recovery` that also has the `noise_std` it assumed, and the energies that it cut."""

    def __init__(self, posterior: Posterior, kernels: dict[Any, Kernel], problem: Problem) -> None:
        super().__init__(posterior, kernels)
        self._problem = problem
        self.noise_std = problem.noise

    def gabor(self, **grid: Any) -> Gabor:
        """The energies E(τ, ω) of section 5.3, with their synchrosqueezed and max-pooled forms.

        They are those of f = K⁻¹v, or of the signal if `alignment` was "l2". `grid` may hold the
        `times`, `frequencies` or `frequency_range` of `kernelmodes.gabor`.
        """
        problem = self._problem
        values = problem.record.signal.copy()
        if problem.exact:
            values[problem.first.known] = problem.first.dual
        return gabor(values, t=self.t, alpha=problem.alpha, **grid)


@dataclass(frozen=True)
class Problem:
    """What the networks share: a record, the plane of wavelets, and the ridges of its energy."""

    record: Record
    given_noise: float | None
    alpha: float
    kept: tuple[float, float]  # the mean frequencies of the modes that are returned
    waveform: Any
    shares: dict[int, float]
    exact: bool

    @cached_property
    def noise(self) -> float:
        if self.given_noise is not None:
            return self.given_noise
        samples, _, scale = self._standard
        noise = scale * _white_level(samples.values, self.alpha)
        if samples.even:
            return noise
        # Gaps and uneven times make the modes look like noise, so measure again without them.
        modes = Sum([*self.domains(self._l2_peaks), self._slow])
        for _ in range(_NOISE_ROUNDS):
            model = Group({"modes": modes, "noise": white_noise(noise)})
            left = noise**2 * Posterior(self.record, model).dual / scale
            before, noise = noise, scale * _white_level(left, self.alpha)
            if noise > _SETTLED * before:
                break
        return noise

    @cached_property
    def plane(self) -> Wavelets:
        """K_u, with the signal's variance. Any waveform has the same sum (section 7)."""
        plane = self.wavelets("cosine")
        plane.weights *= self._level / np.pi
        return plane

    @cached_property
    def rest(self) -> Kernel:
        """All that is no mode."""
        return white_noise(self.noise) + self._slow

    @cached_property
    def below(self) -> Kernel:
        """With these the plane is nearly the identity (section 6), and quick to solve with."""
        return self._level / np.pi * slow_wavelets(*self._span, self._lowest, self.alpha)

    @cached_property
    def first(self) -> Posterior:
        """The regression on the whole plane."""
        return Posterior(self.record, Group({"plane": self.plane, "noise": self.rest + self.below}))

    @cached_property
    def peaks(self) -> Peaks:
        """The ridges of the energy. The exact one is that of K_u·f, the sum of the finest modes."""
        if not self.exact:
            return self._l2_peaks
        peaks = self._peaks_of(self.plane + self.below, self.first)
        if self._standard[0].even or not peaks.times.size:
            return peaks
        # The whole plane expects 0 between the samples, so gaps make ridges. Sausages bridge them.
        modes = Sum(self.domains(peaks))
        model = Group({"modes": modes, "noise": self.rest})
        return self._peaks_of(modes, Posterior(self.record, model))

    def domains(self, peaks: Peaks) -> list[Kernel]:
        """For each mode, the sum of the wavelets' kernels in a sausage about its ridge."""
        plane = self.wavelets(self.waveform)
        return aggregate(plane, compose(sausages(plane, peaks), peaks.modes))

    def wavelets(self, waveform: Any) -> Wavelets:
        top = self.record.clock.nyquist
        band = self._lowest, top
        return wavelets(self._span, band, alpha=self.alpha, waveform=waveform, highest=top)

    def phase_kernel(self, own: Array, widths: float) -> Kernel:
        """exp(-(s - t)²/γ²) Σ |cₙ|² cos n(θ(s) - θ(t)), on the phase and power of those peaks."""
        from scipy.interpolate import CubicHermiteSpline

        peaks = self.peaks
        times, rates = peaks.times[own], peaks.rates[own]
        spline = CubicHermiteSpline(times, peaks.phases[own], rates)

        def phase(t: Array) -> Array:
            inner = t.clip(times[0], times[-1])
            return spline(inner) + (t - inner) * np.interp(t, times, rates)

        row = smooth_atoms(times[0], times[-1], widths * self.alpha / rates.mean())
        weights = row.weights * np.interp(row.centres, times, peaks.powers[own])
        return Sum(
            Atoms(row.rates + n, row.widths, row.centres, share * weights, phase)
            for n, share in self.shares.items()
        )

    def likeliest(self, choices: list[list[Kernel]]) -> list[Kernel]:
        """Each mode's kernel from one of the lists: it moves on while the likelihood rises."""

        def likelihood(modes: list[Kernel]) -> float:
            return log_likelihood(Sum([*modes, self.rest]), self.first.times, self.first.values)

        modes, best = choices[0], likelihood(choices[0])
        moving = list(range(len(modes)))
        for choice in choices[1:]:
            for i in moving.copy():
                trial = [*modes[:i], choice[i], *modes[i + 1 :]]
                if (found := likelihood(trial)) > best:
                    modes, best = trial, found
                else:
                    moving.remove(i)
        return modes

    def result(
        self, modes: list[Kernel], rest: Kernel, solved: Posterior | None = None
    ) -> NetworkRecovery:
        """Recover the modes. Those outside the range are modelled, and then count as noise."""
        peaks = self.peaks
        power, moment = (aggregate(peaks.powers * x, peaks.modes) for x in (1, peaks.rates / TURN))
        inside = (self.kept[0] * power <= moment) & (moment <= self.kept[1] * power)
        kernels: dict[Any, Kernel] = dict(enumerate(modes[i] for i in np.flatnonzero(inside)))
        kernels["noise"] = Sum([rest, *(modes[i] for i in np.flatnonzero(~inside))])
        return NetworkRecovery(solved or Posterior(self.record, Group(kernels)), kernels, self)

    def _peaks_of(self, kernel: Kernel, posterior: Posterior) -> Peaks:
        """The ridges of that kernel's mode, recovered on an even grid."""
        clock, scale = self.record.clock, self._standard[2]
        grid = np.arange(math.floor(self.record.ticks[-1]) + 1.0)
        values = kernel.apply(clock.times(grid), posterior.times, posterior.dual) / scale
        spectrum = Spectrum(Samples(grid, values, float(grid[-1]), True))
        return find_peaks(spectrum, clock, self.alpha, self.shares, scale)

    @cached_property
    def _slow(self) -> Kernel:
        """Room for an offset or a drift, which would otherwise bend the modes' ends."""
        _, mean, scale = self._standard
        # The first one's spectrum is e⁻⁴ where the plane starts, and e⁻¹⁶ at the ridges.
        length = 4 / (TURN * self._lowest)
        drift = self._level / (math.sqrt(np.pi) * length) * smooth_atoms(*self._span, length)
        return drift + (mean**2 + scale**2) * smooth_atoms(*self._span, 4 * length)

    @cached_property
    def _standard(self) -> tuple[Samples, float, float]:
        return self.record.standardized()

    @cached_property
    def _l2_peaks(self) -> Peaks:
        samples, _, scale = self._standard
        return find_peaks(Spectrum(samples), self.record.clock, self.alpha, self.shares, scale)

    @cached_property
    def _lowest(self) -> float:
        """The plane starts an octave below the slowest ridge that the signal itself shows."""
        rates, (start, stop) = self._l2_peaks.rates, self._span
        slowest = rates.min() / TURN if rates.size else MIN_CYCLES / (stop - start)
        return min(slowest, self.record.clock.nyquist) / 2

    @property
    def _level(self) -> float:
        """The spectral density of white noise with the signal's variance."""
        return self._standard[2] ** 2 * self.record.clock.step

    @property
    def _span(self) -> tuple[float, float]:
        return float(self.record.t[0]), float(self.record.t[-1])


def _white_level(values: Array, alpha: float) -> float:
    """Closing the gaps keeps white noise white, where filling them would smooth it."""
    closed = Samples(np.arange(values.size, dtype=float), values, values.size - 1.0, True)
    return max(math.sqrt(Spectrum(closed).white_noise(alpha)), _LEAST_NOISE)


def decompose(
    signal: Any, fs: float | None = None, *, t: Any = None, network: str,
    noise: float | None = None, alpha: float = 25,
    frequency_range: tuple[float, float] | None = None, waveform: Any = "cosine",
    alignment: str = "exact",
) -> NetworkRecovery:  # fmt: skip
    """Find the modes of a signal with one of the paper's networks.

    The result has the modes as 0, 1, … by rising frequency, and "noise" with all the rest, offset
    and trend included.

    Parameters
    ----------
    signal, fs, t
        One channel, NaN in its gaps, with its sampling rate or its times.
    network
        "partition" (section 4.5) suits modes that never meet. "domain" (5.4) leaves out the noise
        between the modes, and shares a crossing between them. "phase" (5.4) also separates them
        there, and is the most exact where the phases are smooth.
    noise
        The standard deviation of the white noise. By default it is estimated.
    alpha
        The window's width in radians. A wider one tells closer frequencies apart, and blurs time.
    frequency_range
        Keep the modes whose mean frequency is in (low, high).
    waveform
        "cosine", "triangle", "ekg" or a `Waveform` (section 7).
    alignment
        "l2" finds the ridges in the energy of the signal itself, and saves a solve (section 6).
    """
    if not isinstance(network, str) or network not in NETWORKS:
        raise ValueError(f'network is {network!r}. Give "partition", "domain" or "phase".')
    record = check_record(signal, fs, t)
    if noise is not None:
        noise = check_positive("noise", noise, "the standard deviation of the noise")
    alpha = check_positive("alpha", alpha, "the window's width in radians, such as 25")
    if not _ALPHAS[0] <= alpha <= _ALPHAS[1]:
        raise ValueError(f"alpha is {alpha:g}. Give a width from {_ALPHAS[0]:g} to {_ALPHAS[1]:g}.")
    if record.ticks[-1] > max(_SPARSEST * record.ticks.size, 1e6):
        raise ValueError(
            f"The {record.ticks.size} samples span {record.ticks[-1]:.3g} sample spacings. Check "
            "the times, or decompose each part alone."
        )
    kept = 0.0, np.inf
    if frequency_range is not None:
        kept = check_frequency_range(frequency_range, record.clock)
    shares, exact = harmonic_shares(waveform), is_exact(alignment)
    return NETWORKS[network](Problem(record, noise, alpha, kept, waveform, shares, exact))
