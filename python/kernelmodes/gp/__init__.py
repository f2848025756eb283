"""Modes by Gaussian process regression, and networks programmed from modules (sections 3 to 7)."""

from .atoms import wavelets
from .integration import partition
from .kernels import Kernel, gaussian, linear, matern, periodic, quasi_periodic, white_noise
from .modules import (
    Relation,
    aggregate,
    argmax,
    compose,
    energy,
    graph_cut,
    inject,
    max_pool,
    project,
    pull_back,
    relate,
)
from .networks import decompose
from .recovery import Recovery, recover

__all__ = [
    "Kernel",
    "Recovery",
    "Relation",
    "aggregate",
    "argmax",
    "compose",
    "decompose",
    "energy",
    "gaussian",
    "graph_cut",
    "inject",
    "linear",
    "matern",
    "max_pool",
    "partition",
    "periodic",
    "project",
    "pull_back",
    "quasi_periodic",
    "recover",
    "relate",
    "wavelets",
    "white_noise",
]
