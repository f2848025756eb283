"""`method="paper"`: choose among the paper's algorithms, and run one from start to end."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..model.arrays import sum_of_squares
from ..model.curve import Curve
from ..model.options import Options
from ..model.oscillation import Oscillation, Piece
from ..model.record import Samples
from ..model.segment import Segment
from ..model.waveform import COSINE, series_of
from .algorithm2_iterated import peel_known
from .algorithm3_waveforms import peel_unknown
from .algorithm4_segments import Search
from .algorithm7_segmented import peel_for_user, peel_segments
from .energy import LEAST_TURNED
from .local_mode import LEAST_SHARE, leading_harmonic
from .refinement import final_loop
from .ridge import Ridge
from .sweeps import State
from .trend import Trend

# The paper's window in all its examples (sections 8.4, 9.3 and 10.3).
ALPHA = 25.0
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
    search = Search(options.alpha or ALPHA, least)
    if options.group is not None:
        state, done = peel_for_user(state, waveform, search, lambda x: _ask(x, options))
    else:
        if waveform is None:
            state, done = peel_unknown(state, search)
        else:
            state, done = peel_known(state, waveform, search)
        if not done:
            state, done = peel_segments(state, waveform, search)
    state, settled = final_loop(state, search.alpha)
    assert state.trend is not None
    count = samples.values.size
    noise = math.sqrt(state.variance * count / max(count - state.parameters, count / 4))
    modes = [_without_error_bars(mode) for mode in state.modes]
    return Found(modes, state.trend.curve, noise, done and settled)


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
