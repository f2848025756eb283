"""`method="paper"`: choose among the paper's algorithms, and run one from start to end."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from ..model.arrays import sum_of_squares
from ..model.curve import Curve
from ..model.options import Options
from ..model.oscillation import Oscillation, Piece
from ..model.record import Samples
from ..model.segment import Segment
from ..model.waveform import COSINE, Waveform, series_of
from .algorithm2_iterated import peel_known
from .algorithm3_waveforms import peel_unknown
from .algorithm4_segments import is_crowded, is_lasting, lowest_segments
from .algorithm7_segmented import peel_for_user, peel_segments
from .energy import ALPHA, LEAST_TURNED
from .local_mode import LEAST_SHARE, leading_harmonic
from .refinement import LEAST_GAIN, final_loop
from .ridge import Ridge
from .sweeps import Search, State, meet
from .trend import Trend

# If no α is given and modes meet or do not settle, it is doubled up to this: a window of 32
# cycles, which tells tones 3% apart.
WIDEST = 8 * ALPHA
# A wider window that breaks the modes into more segments each than this cannot follow them.
ARMS = 3
# The final loop may uncover a weak mode beneath the errors of the others. Peeling then goes on.
PASSES = 2
# The paper's ε₀ is "a fixed fraction" of the greatest energy (section 10.1). This one is of the
# amplitude, over the signal's RMS about its trend: the size of what a peeled mode leaves behind.
LEAST_AMPLITUDE = 0.01
# Below this share of the signal's RMS, what a trend leaves is rounding.
_ROUNDING = 1e-7


class Found(NamedTuple):
    """In the units of the samples. The curves' `noise` is NaN: there are no error bars."""

    modes: list[Oscillation]
    trend: Curve
    noise_std: float
    converged: bool


def run_paper(samples: Samples, options: Options) -> Found:
    """Algorithm 2, or 3 if the waveforms are unknown; from where the lowest frequency breaks, 7.

    All modes are returned: `max_modes` and `rates` are left for the caller to choose by.
    """
    check_paper_options(options)
    waveform = options.waveform
    state = State.of(samples, [], Trend.choose(samples, LEAST_TURNED / samples.span / 2))
    size = math.sqrt(sum_of_squares(samples.values) / samples.values.size)
    least = max(LEAST_AMPLITUDE * math.sqrt(state.variance), _ROUNDING * size)
    alpha = options.alpha or ALPHA
    if options.group is not None:
        state, done = peel_for_user(
            state, waveform, Search(alpha, least), lambda x: _ask(x, options)
        )
        state, settled = final_loop(state, alpha)
        converged = done and settled
    else:
        state, converged = _at_best_alpha(state, waveform, options.alpha, least)
    assert state.trend is not None
    count = samples.values.size
    noise = math.sqrt(state.variance * count / max(count - state.parameters, count / 4))
    modes = [_without_error_bars(mode) for mode in state.modes]
    return Found(modes, state.trend.curve, noise, converged)


def _at_best_alpha(
    start: State, waveform: Waveform | None, alpha: float | None, least: float
) -> tuple[State, bool]:
    """The modes at the given α, or else at the paper's and, if it has trouble, at wider ones."""
    search = Search(alpha or ALPHA, least)
    best, converged = _unaided(start, waveform, search)
    loudest = max((mode.energy for mode in best.modes), default=0)
    major = [mode for mode in best.modes if mode.energy > LEAST_GAIN * loudest]
    again = not converged or any(meet(x, y, search.alpha) for x, y in combinations(major, 2))
    while again and alpha is None and search.alpha < WIDEST:
        search = Search(2 * search.alpha, least, ARMS * (len(major) + 2))
        state, settled = _unaided(start, waveform, search)
        if better := state.score < best.score - LEAST_GAIN and (settled or not converged):
            best, converged = state, settled
        again = better or not converged
    return best, converged


def _unaided(state: State, waveform: Waveform | None, search: Search) -> tuple[State, bool]:
    """The modes at one α, and whether they converged and left no ridge behind."""
    if waveform is None:
        state, done = peel_unknown(state, search)
    else:
        state, done = peel_known(state, waveform, search)
    for _ in range(PASSES):
        state, done = (state, done) if done else peel_segments(state, waveform, search)
        state, settled = final_loop(state, search.alpha)
        state = _without_faded(state, search)
        energy = search.energy(state)
        if not done or not lowest_segments(energy):
            break
        done = False
    return state, done and settled and not is_crowded(energy)


def _without_faded(state: State, search: Search) -> State:
    """Drop what has fallen under ε₀: it was the error of a mode that has since been refined."""
    energy = search.energy(state)

    def lasts(mode: Oscillation) -> bool:
        return is_lasting(Ridge.of(mode, search.alpha), energy)

    kept = [mode for mode in state.modes if lasts(mode)]
    if len(kept) == len(state.modes):
        return state
    return final_loop(state.with_modes(kept), search.alpha)[0]


def check_paper_options(options: Options) -> None:
    """Refuse what the paper's algorithms have no way to honour."""
    if options.guesses is not None:
        raise ValueError(
            'guess is given, but method="paper" finds each mode as the lowest frequency that is '
            'left. Leave guess out, or use method="joint".'
        )
    if options.waveform is not None and leading_harmonic(options.waveform) != 1:
        sizes = np.abs(series_of(options.waveform)[1:])
        raise ValueError(
            f"The waveform's fundamental is {sizes[0] / sizes.max():.2g} of its largest harmonic, "
            f'but method="paper" finds a mode by its fundamental, and needs {LEAST_SHARE:g}. Use '
            'method="joint".'
        )


def _ask(ridges: Sequence[Ridge], options: Options) -> Any:
    """Show the segments to `group`, in the user's units and with the waveform's own phase."""
    assert options.group is not None
    weight = series_of(options.waveform or COSINE)[1]
    turn, scale = np.angle(weight), options.scale / abs(weight)
    return options.group(
        [
            Segment.of(options.clock, x.times, x.rates, x.phases - turn, scale * x.amplitudes)
            for x in ridges
        ]
    )


def _without_error_bars(mode: Oscillation) -> Oscillation:
    return mode.with_pieces(
        [Piece(*(replace(y, noise=math.nan) for y in (x.amplitude, x.phase))) for x in mode.pieces]
    )
