"""Solve (ΣQ)f = v: by Cholesky, or for atoms in white noise by conjugate gradients."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from .._native.memory import check_memory, memory_bytes
from ..model.arrays import Array, sum_of_squares
from .atoms import Atoms
from .frontal import Frontal
from .kernels import Kernel, Sum, White

# Up to here a matrix and its factor take less time than setting up an iteration.
_SMALL = 512
# The sum, one kernel's matrix, and two copies to check or to solve with.
_MATRICES = 4
# The modes then sum to the signal within this share of its norm.
_TOLERANCE = 1e-9
# A preconditioner that suits the kernel needs some tens of steps. Past that, a factor is cheaper.
_FEW_STEPS = 50
_MOST_STEPS = 1000
# The neighbours to each side that the banded preconditioner keeps.
_BAND = 64
# Asymmetry or a negative eigenvalue below this share of the trace is taken for rounding.
_ROUNDING = 1e-12

_SINGULAR = (
    "The sum of the kernels is singular at these times. Add a noise kernel, such as "
    '"noise": gp.white_noise(std), or raise its level.'
)


def solve(kernels: Mapping[Any, Kernel], times: Array, values: Array) -> Array:
    """f = (ΣQ)⁻¹v."""
    total = Sum(kernels.values())
    atoms, variance = _atoms_and_noise(total)
    local = all(isinstance(x, Atoms | White) for x in total.terms)
    if local and variance and not atoms:
        return values / variance
    if local and variance and times.size > _SMALL:
        start = None
        if steady := all(x.steady for x in atoms):
            start, done = _iterate(
                total, times, values, _steady(atoms, variance, times), _FEW_STEPS
            )
            if done:
                return start
        frontal = Frontal(atoms, variance, times)
        # Building the matrix from the atoms costs about as much as factoring it.
        if frontal.operations < times.size**3 or _dense_bytes(times) > memory_bytes():
            if steady and frontal.bytes > memory_bytes() / 4:
                inverse = _steady(atoms, variance, times)
            else:
                inverse, start = _factored(frontal).solve, None
            found, done = _iterate(total, times, values, inverse, _MOST_STEPS, start)
            if not done:
                _warn(total.apply(times, times, found) - values, values)
            return found
    from scipy.linalg import cho_solve

    return cho_solve((dense_factor(kernels, times), True), values, check_finite=False)


def log_likelihood(total: Kernel, times: Array, values: Array) -> float:
    """Of the values under a sum of atoms and white noise, but for a constant."""
    frontal = _factored(Frontal(*_atoms_and_noise(total), times))
    return -(float(np.sum(values * frontal.solve(values))) + frontal.log_determinant()) / 2


def dense_factor(kernels: Mapping[Any, Kernel], times: Array) -> Array:
    """The lower Cholesky factor of the sum, with each kernel checked."""
    from scipy.linalg import lapack

    check_memory(
        _dense_bytes(times),
        f"A dense solve of {times.size} by {times.size} samples",
        "Give fewer samples. Only the modes of gp.wavelets and gp.decompose need no matrix.",
    )
    total = np.zeros((times.size, times.size))
    for name, kernel in kernels.items():
        total += _checked_matrix(name, kernel, times)
    norm = lapack.dlange("1", total.T)
    root, failed = lapack.dpotrf(total.T, lower=1, overwrite_a=1)
    if failed or lapack.dpocon(root, norm, uplo="L")[0] < np.finfo(float).eps:
        raise ValueError(_SINGULAR)
    return root


@contextmanager
def naming(name: Any) -> Iterator[None]:
    """Say which kernel an error is about."""
    try:
        yield
    except (TypeError, ValueError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(f"Kernel {name!r}: {error}") from error


def _checked_matrix(name: Any, kernel: Kernel, times: Array) -> Array:
    from scipy.linalg import lapack

    with naming(name):
        matrix = kernel.matrix(times, times)
        if not np.isfinite(matrix).all():
            i, j = np.argwhere(~np.isfinite(matrix))[0]
            raise ValueError(f"k({times[i]:g}, {times[j]:g}) is {matrix[i, j]}. Keep it finite.")
        if kernel.proven or not matrix.any():
            return matrix
        rounding = _ROUNDING * np.abs(matrix.diagonal()).sum()
        i, j = np.unravel_index((matrix - matrix.T).argmax(), matrix.shape)
        if matrix[i, j] - matrix[j, i] > rounding:
            raise ValueError(
                f"it is not symmetric: k({times[i]:g}, {times[j]:g}) is {matrix[i, j]:g}, and "
                f"{matrix[j, i]:g} the other way round. Give a covariance function."
            )
        lifted = matrix.copy()
        lifted.flat[:: times.size + 1] += rounding
        if lapack.dpotrf(lifted.T, overwrite_a=1)[1]:
            raise ValueError(
                "it is not positive semidefinite: its matrix has a negative eigenvalue. Give a "
                "covariance function, such as a sum or product of the ready kernels."
            )
    return matrix


def _dense_bytes(times: Array) -> float:
    return 8.0 * _MATRICES * times.size**2


def _atoms_and_noise(total: Kernel) -> tuple[list[Atoms], float]:
    variance = sum(x.variance for x in total.terms if isinstance(x, White))
    return [x for x in total.terms if isinstance(x, Atoms) and len(x)], variance


def _factored(frontal: Frontal) -> Frontal:
    check_memory(
        frontal.bytes,
        f"The factor for {frontal.times.size} samples",
        "Give a shorter record, or a waveform with fewer harmonics.",
    )
    try:
        frontal.factor()
    except np.linalg.LinAlgError:
        raise ValueError(_SINGULAR) from None
    return frontal


def _steady(atoms: list[Atoms], variance: float, times: Array) -> Callable[[Array], Array]:
    """About the inverse of B + T, where a band B holds the waves, but not the long trends T.

    It is P/c + P(B⁻¹ - 1/c)P with P = (1 + T/c)⁻¹: positive definite, and exact where B is c.
    """
    banded = _banded([x for x in atoms if x.rates.any()], variance, times)
    if not (trends := [x for x in atoms if not x.rates.any()]):
        return banded
    level = 1 / float(banded(np.ones(times.size)).mean())
    frontal = _factored(Frontal(trends, level, times))

    def inverse(values: Array) -> Array:
        first = frontal.solve(values)
        return first + level * frontal.solve(level * banded(first) - first)

    return inverse


def _banded(atoms: list[Atoms], variance: float, times: Array) -> Callable[[Array], Array]:
    """The inverse of a steady kernel that is tapered to a band, at any sample times.

    Bohman's taper and linear interpolation both keep a kernel positive definite.
    """
    from scipy.linalg import cho_solve_banded, cholesky_banded

    x = np.linspace(0, 1, 64 * _BAND + 1)
    distances = x * np.min(times[_BAND:] - times[:-_BAND])
    table = (1 - x) * np.cos(np.pi * x) + np.sin(np.pi * x) / np.pi
    table *= sum(term.by_distance(distances) for term in atoms)
    band = np.zeros((_BAND, times.size), order="F")
    for lag in range(_BAND):
        count = times.size - lag
        band[lag, :count] = np.interp(times[lag:] - times[:count], distances, table)
    band[0] += variance + _ROUNDING * _BAND * table[0]
    root = cholesky_banded(band, overwrite_ab=True, lower=True, check_finite=False)
    return lambda values: cho_solve_banded((root, True), values, check_finite=False)


def _iterate(
    total: Kernel, times: Array, values: Array, inverse: Callable[[Array], Array], steps: int,
    start: Array | None = None,
) -> tuple[Array, bool]:  # fmt: skip
    from scipy.sparse.linalg import LinearOperator, cg

    shape = times.size, times.size
    kernel = LinearOperator(shape, lambda x: total.apply(times, times, x), dtype=float)
    guide = LinearOperator(shape, inverse, dtype=float)
    found, failed = cg(kernel, values, start, rtol=_TOLERANCE, maxiter=steps, M=guide)
    return found, not failed


def _warn(miss: Array, values: Array) -> None:
    share = np.sqrt(sum_of_squares(miss) / sum_of_squares(values))
    warnings.warn(
        f"The solve did not converge in {_MOST_STEPS} steps: the modes miss the signal by "
        f"{share:.1e} of its norm. Raise the noise level.",
        RuntimeWarning,
        stacklevel=2,
    )
