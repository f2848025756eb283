"""Algorithm 7: segmented micro-local KMD, for modes that cross, start or vanish."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..model.oscillation import Oscillation
from ..model.waveform import Waveform
from .algorithm2_iterated import MOST_MODES
from .algorithm3_waveforms import with_overtone
from .algorithm4_segments import Search, lowest_segments
from .algorithm6_grouping import group_by_rule, group_by_user, join
from .energy import REACH
from .ridge import Ridge
from .sweeps import State, refine_peeled

# The paper's loop has no limit. A round finds a segment or more, and a crossing takes two rounds.
MOST_ROUNDS = 2 * MOST_MODES


def peel_segments(state: State, waveform: Waveform | None, search: Search) -> tuple[State, bool]:
    """Go on from these modes, with the plain rule. Says whether all was peeled within the limit."""
    pending = state.with_modes([])  # its modes are the paper's V_seg
    for _ in range(MOST_ROUNDS):
        known = state.with_modes(state.modes + pending.modes)
        segments = lowest_segments(known, search)  # line 3
        if not segments and not pending.modes:  # line 4
            return state, True
        if pending.modes and not any(_meets(x, pending.modes, search.alpha) for x in segments):
            # No segment is left that could go on from these, so their groups are complete.
            state = state.with_modes(_regrouped(state, pending.modes, waveform, search.alpha))
            state, pending = refine_peeled(state, search.alpha), pending.with_modes([])  # 8 to 14
        elif (modes := with_overtone(state.modes, segments[0])) is not None:
            state = refine_peeled(state.with_modes(modes), search.alpha)
        elif len(state.modes) < MOST_MODES:
            found = _peeled(known, segments, waveform, search.alpha)
            pending = pending.with_modes(pending.modes + found)
        else:
            break
    return state.with_modes(_regrouped(state, pending.modes, waveform, search.alpha)), False


def peel_for_user(
    state: State, waveform: Waveform | None, search: Search, ask: Callable[[Sequence[Ridge]], Any]
) -> tuple[State, bool]:
    """Find all segments, and only then ask how they go together."""
    known, complete = state, False
    for _ in range(MOST_ROUNDS):
        if complete := not (segments := lowest_segments(known, search)):
            break
        known = known.with_modes(known.modes + _peeled(known, segments, waveform, search.alpha))
    ridges = sorted((Ridge.of(x, search.alpha) for x in known.modes), key=lambda x: x.start)
    joined = [join([ridges[i] for i in x], search.alpha) for x in group_by_user(ridges, ask)]
    modes = [x.mode(waveform, state.signal, search.alpha) for x in joined]
    return refine_peeled(state.with_modes(modes), search.alpha), complete


def _peeled(
    known: State, segments: list[Ridge], waveform: Waveform | None, alpha: float
) -> list[Oscillation]:
    """Segments as they are subtracted: each on its own times, with its overtones."""
    modes = [x.mode(waveform, known.signal, alpha) for x in segments]
    return refine_peeled(State.of(known.residual, modes, None), alpha).modes


def _meets(segment: Ridge, pending: list[Oscillation], alpha: float) -> bool:
    """Whether it comes down to the frequencies at which the pending segments end."""
    ends = max(x.rates[[0, -1]].max() for x in (Ridge.of(mode, alpha) for mode in pending))
    return bool(alpha * np.log(segment.rates.min() / ends) < 2 * REACH)


def _regrouped(
    state: State, pending: list[Oscillation], waveform: Waveform | None, alpha: float
) -> list[Oscillation]:
    """Algorithm 6 on the segments. The modes take part, as one that has stopped may go on."""
    parts = state.modes + pending
    ridges = [Ridge.of(x, alpha) for x in parts]
    return [
        join([ridges[i] for i in group], alpha).mode(waveform, state.signal, alpha)
        if group[1:]
        else parts[group[0]]
        for group in group_by_rule(ridges, alpha)
    ]
