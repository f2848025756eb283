"""Modes recovered from their kernels (section 3), their energies (4.1) and hierarchies (4.3)."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..model.arrays import Array, read_only
from ..model.axes import check_row
from ..model.record import Record, check_record
from .kernels import Kernel, Sum, as_kernel
from .solving import dense_factor, naming, solve


class Group(Sum):
    """Named kernels that act as their sum. A member may be a group again."""

    def __init__(self, members: Mapping[Any, Any]) -> None:
        self.members: dict[Any, Kernel] = {}
        for name, member in members.items():
            with naming(name):
                self.members[name] = (Group if isinstance(member, Mapping) else as_kernel)(member)
        super().__init__(self.members.values())

    def leaves(self) -> dict[Any, Kernel]:
        """All but the groups, with names such as ("season", "yearly") below the top."""
        out: dict[Any, Kernel] = {}
        for name, member in self.members.items():
            if isinstance(member, Group):
                out |= {(name, inner): kernel for inner, kernel in member.leaves().items()}
            else:
                out[name] = member
        return out


@dataclass(frozen=True, eq=False)
class Posterior:
    """A model given the samples of a record."""

    record: Record
    model: Group

    @cached_property
    def known(self) -> Array:
        return ~np.isnan(self.record.signal)

    @cached_property
    def times(self) -> Array:
        return self.record.t[self.known]

    @cached_property
    def values(self) -> Array:
        return self.record.signal[self.known]

    @cached_property
    def dual(self) -> Array:
        """f = (ΣQ)⁻¹v."""
        return solve(self.model.leaves(), self.times, self.values)

    @cached_property
    def root(self) -> Array:
        return dense_factor(self.model.leaves(), self.times)


class Recovery:
    """The modes of a signal, under the names of their kernels.

    `modes`, `std` and `energy` are computed when first read. `t` holds the sample times, as
    seconds from the first if they were dates, and `kernels` the kernel of each name.
    """

    def __init__(self, posterior: Posterior, kernels: Mapping[Any, Any]) -> None:
        self._posterior, self._dual = posterior, posterior.dual
        self.kernels = Group(kernels).members
        self.t = posterior.record.t

    @cached_property
    def modes(self) -> dict[Any, Array]:
        """Qᵢ(ΣQ)⁻¹v at every sample. They sum to the signal, and fill its gaps."""
        return {name: read_only(mode) for name, mode in self.predict(self.t).items()}

    @cached_property
    def energy(self) -> dict[Any, float]:
        """The alignment energies fᵀQᵢf, with f = (ΣQ)⁻¹v. They sum to vᵀ(ΣQ)⁻¹v."""
        known = self._posterior.known
        return {name: float(np.sum(x[known] * self._dual)) for name, x in self.modes.items()}

    @cached_property
    def std(self) -> dict[Any, Array]:
        """The posterior standard deviation of each mode at every sample, from dense matrices."""
        from scipy.linalg import solve_triangular

        root, known = self._posterior.root, self._posterior.known
        out = {}
        for name, kernel in self.kernels.items():
            prior = kernel.matrix(self.t, self.t)
            seen = solve_triangular(root, prior[:, known].T, lower=True, overwrite_b=True)
            variance = prior.diagonal() - np.einsum("ij,ij->j", seen, seen)
            out[name] = read_only(np.sqrt(variance.clip(0)))
        return out

    def predict(self, t: Any) -> dict[Any, Array]:
        """The modes at any times: numbers, or dates if the record's were."""
        given = replace(self._posterior.record.clock, origin=0.0, step=1.0).ticks(t)
        at, places = np.unique(check_row("t", given.reshape(-1)), return_inverse=True)
        return {
            name: kernel.apply(at, self._posterior.times, self._dual)[places].reshape(given.shape)
            for name, kernel in self.kernels.items()
        }

    def within(self, name: Any) -> Recovery:
        """The next level of a hierarchy: the members of a group, which sum to the group's mode."""
        groups = {key: x for key, x in self.kernels.items() if isinstance(x, Group)}
        if name not in groups:
            raise ValueError(f"{name!r} is not a group of kernels. The groups are {list(groups)}.")
        return Recovery(self._posterior, groups[name].members)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {list(self.kernels)} from {self.t.size} samples>"


def recover(signal: Any, kernels: Mapping[Any, Any], *, t: Any = None) -> Recovery:
    """Split a signal into modes of known covariance, by Gaussian process regression (module 1).

    Parameters
    ----------
    signal
        One channel. NaN marks a gap.
    kernels
        Names, each with a function k(s, t) that broadcasts, or with a group: another such mapping.
        One of them is usually `white_noise`, without which most sums are singular.
    t
        The sample times: numbers or datetimes, even or uneven. Kernels see datetimes as seconds
        from the first. By default they are 0, 1, 2, …

    Examples
    --------
    >>> t = np.linspace(0, 1, 200)
    >>> kernels = {"line": lambda s, t: 1 + s * t, "noise": lambda s, t: 0.01 * (s == t)}
    >>> round(float(recover(2 * t, kernels, t=t).predict(3.0)["line"]), 1)
    6.0
    """
    if not isinstance(kernels, Mapping) or not kernels:
        kind = ValueError if isinstance(kernels, Mapping) else TypeError
        raise kind(f"kernels is {kernels!r:.60}. Give a dict of names and functions k(s, t).")
    return Recovery(Posterior(check_record(signal, None, t), Group(kernels)), kernels)
