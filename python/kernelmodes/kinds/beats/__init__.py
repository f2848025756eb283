"""Beats: a spiky wave whose cycles come at times of their own, as a heart's do."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from ...fitting.changing import Changing
from ...fitting.harmonics import sharpness
from ...fitting.model import Model
from ...model.arrays import TURN
from ..kind import Change, Kind
from ..stochastic import FIRST_ROUNDS, Stochastic
from ..survey import Survey
from ..waves.detectors import is_rich
from .labels import Beats, find_beats

# Beats that are not yet timed closely will gain at most this many times what they show.
_UNTIMED = 4
# Above this RMS harmonic the fundamental is too faint for a ridge.
_SPIKY = 4
# Beats that each gain this much are timed by themselves. Fainter ones may be a wave.
_PLAIN = 25
# What is left matters from this share of the signal's RMS on.
_MATTERS = 0.1


class Pulse(Stochastic):
    kind = "beats"

    def may_be_plain(self) -> bool:
        """Smooth ones may owe their uneven times to noise, or to another mode."""
        return sharpness(self.mode.waveform) < _SPIKY


def beats_in(survey: Survey) -> Beats | None:
    return find_beats(survey.spectrum, [x.mode for x in survey.model.modes])


def _additions(survey: Survey) -> Iterator[Change]:
    if survey.model.base.learning:
        yield Change(
            "add beats", survey.released, lambda: _with_beats(survey), len(survey.model.modes)
        )


def _starts(survey: Survey) -> Iterator[Change]:
    """Spikes that are mostly their mean shape suit no other kind."""

    def build() -> Model | None:
        beats = survey.once(beats_in)
        trial = _with_beats(survey) if beats and beats.clear else None
        if trial is None or (own := trial.modes[0]).may_be_plain():
            return None
        gain = (trial.score - survey.model.score) / (own.rate * own.mode.duration / TURN)
        return trial if gain > _PLAIN and own.mode.energy > own.energy / 2 else None

    if survey.model.base.learning:
        yield Change("start from beats", (), build)


def _with_beats(survey: Survey) -> Model | None:
    """Beats that keep their length or that stretch, whichever a first mean shape fits."""
    if (beats := survey.once(beats_in)) is None:
        return None
    model, number = survey.model, beats.band_rate * beats.course.period / TURN
    target, starts = model.partial_residual(), []
    for rigid in True, False:
        state = Changing.along(
            replace(beats.course, rigid=rigid), int(3 * number) + 4, 0.75 / number
        )
        starts.append(state.started(target))
        if model.modes and _UNTIMED * (starts[0][1] - model.linear.evidence) < state.sizes.size:
            return None
    state = max(starts, key=lambda x: x[1])[0]
    pulse = Pulse(state.fitted(target, FIRST_ROUNDS - 1))
    return model.changed((), [pulse]) if is_rich(pulse.mode) else None


def _unexplained(survey: Survey) -> str | None:
    model = survey.model
    if (
        model.linear.residual_rms < _MATTERS or model.linear.posterior
    ):  # Their leftovers repeat too.
        return None
    beats = None if model.base.options.sparse else survey.once(beats_in)
    if beats and beats.clear:
        return f"spikes that repeat at {model.base.in_words(TURN / beats.course.period)}"
    return None


KIND = Kind(_additions, starts=_starts, unexplained=_unexplained)
