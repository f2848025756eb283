"""Algorithm 7: segmented micro-local KMD, for modes that cross, start or vanish."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

from ..model.waveform import Waveform
from .algorithm3_waveforms import with_overtone
from .algorithm4_segments import lowest_segments
from .algorithm6_grouping import group_by_rule, group_by_user, join
from .energy import REACH
from .ridge import Ridge
from .sweeps import Search, State, refine_peeled

# A segment takes a round to find, and at most one more to join.
ROUNDS_PER_SEGMENT = 2


def peel_segments(state: State, waveform: Waveform | None, search: Search) -> tuple[State, bool]:
    """Go on from these modes, with the plain rule. Says whether all was peeled within the limit."""
    alpha = search.alpha
    for _ in range(
        ROUNDS_PER_SEGMENT * search.most
    ):  # The state holds V and V_seg: a segment is a mode that stops.
        segments = lowest_segments(search.energy(state))  # line 3
        horizon = segments[0].rates.min() if segments else math.inf
        if completed := _completed(state, waveform, alpha, horizon):  # line 7
            state = refine_peeled(completed, alpha)  # lines 8 to 14
        elif not segments or len(state.modes) >= search.most:  # line 4
            return state, not segments
        elif (peeled := _with_lowest(state, segments, waveform, alpha)).variance < state.variance:
            state = peeled
        else:  # The same segment would be found for ever.
            break
    return state, False


def peel_for_user(
    state: State, waveform: Waveform | None, search: Search, ask: Callable[[Sequence[Ridge]], Any]
) -> tuple[State, bool]:
    """Find all segments, and only then ask how they go together."""
    known, complete = state, False
    for _ in range(ROUNDS_PER_SEGMENT * search.most):
        if complete := not (segments := lowest_segments(search.energy(known))):
            break
        known = _with_lowest(known, segments, waveform, search.alpha)
    ridges = sorted((Ridge.of(x, search.alpha) for x in known.modes), key=lambda x: x.start)
    groups = [[ridges[i] for i in x] for x in group_by_user(ridges, ask)]
    return refine_peeled(
        _with_joined(state, groups, waveform, search.alpha), search.alpha
    ), complete


def _with_lowest(
    state: State, segments: list[Ridge], waveform: Waveform | None, alpha: float
) -> State:
    """Subtract the lowest segments, each on its own times and with its overtones.

    Higher ones wait: they may be overtones from a gap that is still open.
    """
    if (modes := with_overtone(state.modes, segments[0])) is not None:
        return refine_peeled(state.with_modes(modes), alpha)
    top = segments[0].rates.min() * math.exp(REACH / alpha)
    new = [x.mode(waveform, state.signal, alpha) for x in segments if x.rates.min() <= top]
    new = refine_peeled(State.of(state.residual, new, None), alpha).modes
    return state.with_modes(state.modes + new).with_best_trend()


def _completed(
    state: State, waveform: Waveform | None, alpha: float, horizon: float
) -> State | None:
    """The modes and segments after Algorithm 6, or None if it leaves them as they are."""
    ridges = [Ridge.of(x, alpha).sound(state.signal, alpha) for x in state.modes]
    groups = group_by_rule(ridges, alpha, horizon)
    if len(groups) == len(ridges):
        return None
    alone = state.with_modes([state.modes[x[0]] for x in groups if not x[1:]])
    return _with_joined(alone, [[ridges[i] for i in x] for x in groups if x[1:]], waveform, alpha)


def _with_joined(
    state: State, groups: list[list[Ridge]], waveform: Waveform | None, alpha: float
) -> State:
    """Add a mode for each group. The strongest goes first, as it hides the others in a crossing."""
    for group in sorted(groups, key=lambda x: -max(y.amplitudes.mean() for y in x)):
        mode = join(group, state.residual, alpha).mode(waveform, state.signal, alpha)
        state = state.with_modes([*state.modes, mode])
    return state
