"""The final loop of Algorithms 2 and 3: sweeps over all modes, in shrinking windows."""

from __future__ import annotations

import math
from collections.abc import Iterator

from ..model.curve import Curve
from ..model.oscillation import Oscillation, less
from ..model.record import Samples
from .sweeps import Meshes, State, sweep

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
# The result may leave this much more variance than the start did: a start with a parameter for
# every fifth sample has fitted that much noise.
ALLOWED_RATIO = 1.25
# Windows cannot match a start that is exact. They may also lose this share of the modes' power: an
# error of 1%, which is within what the paper's tables report.
ALLOWED_LOSS = 1e-4


def refine_microlocal(
    samples: Samples, modes: list[Oscillation], trend: Curve | None, alpha: float
) -> tuple[list[Oscillation], bool]:
    """The final loop alone, on modes and a trend from elsewhere. The trend stays as it is."""
    given = State.of(less(samples, [], trend), modes, None)
    state, converged = final_loop(given, alpha, bridged=False)
    return state.modes, converged


def final_loop(given: State, alpha: float, bridged: bool = True) -> tuple[State, bool]:
    """Rebuild good modes from micro-local fits, and say whether the iteration converged.

    The windows shrink for as long as that explains more than noise would. If no width can follow
    the modes, they come back as they were given, as not converged. `bridged` says that the phases
    were interpolated where modes meet, so that the windows must tell them apart there.
    """
    if not given.modes:
        return given, True
    power = sum(mode.energy for mode in given.modes) / given.signal.span
    tolerable = ALLOWED_RATIO * given.variance + ALLOWED_LOSS * power
    start, best, converged = given, None, False
    for width in _widths(alpha):
        state, settled = _settle(
            start.with_best_trend(), given.meshes(width, alpha if bridged else None), alpha
        )
        if best is None or state.beats(best):
            if state.variance <= tolerable:
                best, converged = state, settled
        elif width <= alpha:
            break
        # A window that is too wide for a mode smooths away detail that the next one needs.
        start = state if state.variance < given.variance else given
    return given if best is None else best, converged


def _widths(alpha: float) -> Iterator[float]:
    stage = WIDER_STAGES
    while stage >= 0 or alpha * SHRINK**stage >= NARROWEST:
        yield alpha * SHRINK**stage
        stage -= 1


def _settle(state: State, meshes: Meshes, alpha: float) -> tuple[State, bool]:
    """The best state of the sweeps at one width, and whether they came to rest."""
    best = state = sweep(state, meshes, alpha)[0]
    idle = 0
    for _ in range(MAX_SWEEPS):
        state = sweep(state, meshes, alpha)[0]
        better = state.beats(best)
        idle = 0 if better and state.score < best.score - LEAST_GAIN else idle + 1
        best = state if better else best
        if idle == PATIENCE:
            return best, True
    return best, False
