"""Algorithm 3: iterated micro-local KMD with unknown waveforms.

Unlike in Algorithm 2, a mode starts as a cosine, and each sweep estimates its waveform (9.1).
"""

from __future__ import annotations

import numpy as np

from ..model.oscillation import Oscillation
from ..model.waveform import from_series, series_of
from .algorithm2_iterated import is_whole
from .algorithm4_segments import lowest_segments
from .local_waveform import HARMONICS
from .ridge import Ridge
from .sweeps import Search, State, refine_peeled

# An overtone's phase keeps to its multiple of the mode's: the mean of exp(i·difference) is over
# this, which a drift of a quarter turn over its length would undo.
LOCKED = 0.9
# Each node of the waveform's estimate costs the cube of its harmonics.
MOST_HARMONICS = 4 * HARMONICS


def peel_unknown(state: State, search: Search) -> tuple[State, bool]:
    """Lines 1 to 22; `final_loop` is the rest. Says whether that was all there is to peel."""
    for _ in range(2 * search.most):
        if not (segments := lowest_segments(search.energy(state))):  # lines 3 to 8
            return state, True
        if (modes := with_overtone(state.modes, segments[0])) is None:
            if not is_whole(segments[0], state, search):
                return state, False
            modes = [*state.modes, segments[0].mode(None, state.signal, search.alpha)]
        state = refine_peeled(state.with_modes(modes), search.alpha)  # lines 10 to 19
    return state, False


def with_overtone(modes: list[Oscillation], segment: Ridge) -> list[Oscillation] | None:
    """If the segment is a harmonic above a mode's k_max, the modes with that one's k_max raised."""
    for i, mode in enumerate(modes):
        amplitudes, phases, rates = mode.at(segment.times)
        if not (mode.learned and np.all(rates > 0) and amplitudes.mean() > 0):
            continue
        series, k = series_of(mode.waveform), round(float(np.mean(segment.rates / rates)))
        lock = np.mean(np.exp(1j * (segment.phases - k * phases)))
        if max(HARMONICS, series.size - 1) < k <= MOST_HARMONICS and abs(lock) > LOCKED:
            series = np.pad(series, (0, k + 1 - series.size))
            series[k] = lock * segment.amplitudes.mean() / amplitudes.mean()
            return [*modes[:i], mode.with_waveform(from_series(series)), *modes[i + 1 :]]
    return None
