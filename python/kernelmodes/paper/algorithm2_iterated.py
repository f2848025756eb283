"""Algorithm 2: iterated micro-local KMD, for modes of a known waveform that last and never meet."""

from __future__ import annotations

from ..model.waveform import Waveform
from .algorithm4_segments import lowest_segments
from .ridge import Ridge
from .sweeps import Search, State, refine_peeled


def peel_known(state: State, waveform: Waveform, search: Search) -> tuple[State, bool]:
    """Lines 1 to 19; `final_loop` is the rest. Says whether that was all there is to peel."""
    while segments := lowest_segments(search.energy(state)):  # lines 4 to 8
        if not is_whole(segments[0], state, search):
            return state, False
        mode = segments[0].mode(waveform, state.signal, search.alpha)
        state = refine_peeled(state.with_modes([*state.modes, mode]), search.alpha)  # 10 to 17
    return state, True


def is_whole(lowest: Ridge, state: State, search: Search) -> bool:
    """Whether θ_low is one unbroken curve, as section 8.2 assumes. If not, it is Algorithm 7's."""
    return len(state.modes) < search.most and not any(lowest.loose_ends(state.signal, search.alpha))
