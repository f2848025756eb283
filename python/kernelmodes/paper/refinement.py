"""The paper's own final loop (Algorithms 2 and 3): one mode at a time, in shrinking windows."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..model.arrays import sum_of_squares
from ..model.curve import Curve
from ..model.oscillation import Oscillation, less
from ..model.record import Samples
from .local_mode import Mesh, update_piece
from .local_waveform import estimate_waveform

# The paper ends at this α on its triangle signal (section 8.4): a window of one cycle.
NARROWEST = 6
# α falls by this factor from stage to stage, which divides the bias of a quadratic fit by 4.
SHRINK = math.sqrt(2)
# The loop starts this many stages above the given α, as section 8.3 advises. The overtones of a
# spiky wave leak into the other modes' windows: from errors of 1e-2, the paper's EKG signal
# diverges at α = 25, and reaches 1e-4 at α = 70.
WIDER_STAGES = 3
# Half steps gain 12 digits in 40 sweeps.
MAX_SWEEPS = 40
# A stage has settled when this many sweeps in a row take less than LEAST_GAIN off the residual's
# variance. They leave an eighth of an error in the phase that was already too small to show.
PATIENCE = 3
LEAST_GAIN = 0.01
# A state with a better score is still refused if it leaves this many times the variance: it is
# diverging in some stretch.
CLEARLY_WORSE = 2
# The result may leave this much more variance than the start did: a start with a parameter for
# every fifth sample has fitted that much noise.
ALLOWED_RATIO = 1.25
# Windows cannot match a start that is exact. They may also lose this share of the modes' power: an
# error of 1%, which is within what the paper's tables report.
ALLOWED_LOSS = 1e-4
# Akaike's price for a parameter is 2, and fits noise in one comparison of six; at 3 that is rare.
PRICE = 3
# The residual's variance is taken in up to this many stretches, each long enough to give it within
# a fifth. The ends, where windows are cut off, would otherwise hide all progress between them.
STRETCHES = 32
LEAST_STRETCH = 64


@dataclass(frozen=True, eq=False)
class State:
    """Modes, what they leave of the signal, and how many numbers were fitted to get them."""

    modes: list[Oscillation]
    residual: Samples
    parameters: int = 0

    @cached_property
    def variance(self) -> float:
        return sum_of_squares(self.residual.values) / self.residual.values.size

    @cached_property
    def score(self) -> float:
        """Twice the negative log likelihood per sample, with a price for each parameter."""
        values = self.residual.values
        if self.parameters >= values.size or not math.isfinite(self.variance):
            return math.inf
        parts = np.array_split(values, np.clip(values.size // LEAST_STRETCH, 1, STRETCHES))
        rounding = np.finfo(float).eps ** 2
        misfit = np.mean([math.log(sum_of_squares(x) / x.size + rounding) for x in parts])
        return float(misfit) - PRICE * math.log1p(-self.parameters / values.size)

    def beats(self, other: State) -> bool:
        return self.score < other.score and self.variance <= CLEARLY_WORSE * other.variance


def refine_microlocal(
    samples: Samples, modes: list[Oscillation], trend: Curve | None, alpha: float
) -> tuple[list[Oscillation], bool]:
    """Rebuild good modes from micro-local fits, and say whether the iteration converged.

    The windows shrink for as long as that explains more than noise would. If no width can follow
    the modes, they come back as they were given, as not converged.
    """
    if not modes:
        return [], True
    signal = less(samples, [], trend)
    given = State(list(modes), less(signal, modes))
    power = sum(mode.energy for mode in modes) / samples.span
    tolerable = ALLOWED_RATIO * given.variance + ALLOWED_LOSS * power
    start, best, converged = given, None, False
    for width in _widths(alpha):
        meshes = [[Mesh.along(piece, width) for piece in mode.pieces] for mode in modes]
        state, settled = _settle(start, meshes, alpha)
        if best is None or state.beats(best):
            if state.variance <= tolerable:
                best, converged = state, settled
        elif width <= alpha:
            break
        # A window that is too wide for a mode smooths away detail that the next one needs.
        start = state if state.variance < given.variance else given
    return (given if best is None else best).modes, converged


def _widths(alpha: float) -> Iterator[float]:
    stage = WIDER_STAGES
    while stage >= 0 or alpha * SHRINK**stage >= NARROWEST:
        yield alpha * SHRINK**stage
        stage -= 1


def _settle(state: State, meshes: list[list[Mesh]], alpha: float) -> tuple[State, bool]:
    """The best state of the sweeps at one width, and whether they came to rest."""
    best = state = _sweep(state, meshes, alpha)
    idle = 0
    for _ in range(MAX_SWEEPS):
        state = _sweep(state, meshes, alpha)
        better = state.beats(best)
        idle = 0 if better and state.score < best.score - LEAST_GAIN else idle + 1
        best = state if better else best
        if idle == PATIENCE:
            return best, True
    return best, False


def _sweep(state: State, meshes: list[list[Mesh]], alpha: float) -> State:
    """Update each mode in turn, with all the others and its own overtones subtracted."""
    modes, residual = [], state.residual
    for old, own_meshes in zip(state.modes, meshes, strict=True):
        new = old.with_pieces(
            [
                update_piece(residual, piece, old.waveform, mesh, state.variance)
                for piece, mesh in zip(old.pieces, own_meshes, strict=True)
            ]
        )
        residual = _exchange(residual, old, new)
        if new.learned:
            old, new = new, replace(new, waveform=estimate_waveform(residual, new, alpha))
            residual = _exchange(residual, old, new)
        modes.append(new)
    return State(modes, residual, sum(2 * mesh.nodes.size for own in meshes for mesh in own))


def _exchange(residual: Samples, old: Oscillation, new: Oscillation) -> Samples:
    negated = [replace(piece, amplitude=piece.amplitude.scaled(-1)) for piece in old.pieces]
    return less(residual, [old.with_pieces(negated), new])
