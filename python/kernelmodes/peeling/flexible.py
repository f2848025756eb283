"""Where flexible parts are looked for: in the residual, and in modes that may be their pieces."""

from __future__ import annotations

from collections.abc import Iterator

from .._native.memory import FLEXIBLE_BYTES_PER_SAMPLE, fits_in_memory
from ..fitting.harmonics import sharpness
from ..fitting.model import Model
from ..fitting.parts import Part
from ..kinds.survey import Survey
from ..kinds.voices import changes_shape
from ..kinds.waves.detectors import is_nonstationary, is_ragged, is_rich, is_strained
from ..model.waveform import COSINE

# A shape can be seen to change in a record with this many samples.
_FEWEST_SAMPLES = 256
# The strongest modes have the changes that matter.
_STRONGEST = 3
# Beside others with a fifth of the energy, a wave may only seem to change its shape.
_MOST = 0.8
# A line with less evidence than this may be one of the highest peaks of a narrow noise.
_PEAK = 100
# Above this RMS harmonic a wave has spikes, which beats may time better.
_SPIKY = 2
# More lines than this may be the harmonics of knocks, with their sidebands.
_COMB = 12


def may_vary(model: Model) -> bool:
    """Whether the record, the options and the memory leave room for flexible parts."""
    return _is_allowed(model) and not lacks_memory(model)


def lacks_memory(model: Model) -> bool:
    """Whether that alone keeps them from being looked for."""
    needed = FLEXIBLE_BYTES_PER_SAMPLE * model.samples.times.size
    return _is_allowed(model) and not fits_in_memory(needed)


def _is_allowed(model: Model) -> bool:
    options = model.base.options
    plain = options.group is None and options.refine == "joint" and not options.sparse
    enough = model.samples.times.size >= _FEWEST_SAMPLES
    return plain and enough and options.waveform in (None, COSINE)


def is_plain(survey: Survey) -> bool:
    """Whether nothing says that the waves are the pieces of a voice."""
    model = survey.model
    if not model.waves or not model.base.learning or model.is_exact:
        return True
    strongest = max(model.waves, key=lambda x: x.energy).mode
    alone = strongest.energy > _MOST * sum([x.energy for x in model.modes])
    changing = (
        alone
        and is_rich(strongest)
        and is_ragged(strongest, model)
        and is_nonstationary(strongest, model)
    )
    return not (changing or survey.waits)


def surveys_for(survey: Survey) -> Iterator[Survey]:
    """That of the model without its suspects if it has any, and its own."""
    model = survey.model
    if suspects := _suspects(model):
        clicks = [x for x in model.parts if not x.is_mode and x.values is not None]
        yield Survey(model.changed([*suspects, *clicks]), False, suspects)
    yield survey


def _suspects(model: Model) -> list[Part]:
    """The plain modes that are not whole, steady and alone, if they point to something else."""
    plain = sorted([x for x in model.modes if not x.flexible], key=lambda x: -x.energy)
    if model.base.learning and len(model.linear.lines) > _COMB and not model.is_white:
        return plain
    restless = [x for x in plain[:_STRONGEST] if changes_shape(x, model)]
    strained = [x for x in model.waves if is_strained(x.mode, model.base)]
    # A line's or a wave's harmonics may be the smooth part of beats, whose spikes are then left.
    spiky = [
        x for x in plain[:_STRONGEST]
        if is_rich(x.mode) and (model.linear.level[0] or sharpness(x.mode.waveform) > _SPIKY)
    ]  # fmt: skip
    broken = [x for x in model.waves if x.mode.duration < 0.9 * model.samples.span]
    crowded = [
        x for x in plain
        if (x.curves or model.margin(x, rough=True) < _PEAK)
        and any(y is not x and abs(y.rate / x.rate - 1) < model.base.band for y in plain)
    ]  # fmt: skip
    notes = [x for x in broken if is_rich(x.mode)]
    in_pieces = len(broken) > 2 or len(notes) > 1 or any(len(x.mode.pieces) > 2 for x in broken)
    doubtful = sorted({*crowded, *broken, *strained}, key=lambda x: -x.energy)[:_STRONGEST]
    noisy = len(crowded) > 1 or any(is_ragged(x.mode, model) for x in doubtful)
    noisy = noisy or (bool(spiky) and not model.is_white)
    left = model.linear.residual_rms**2 * model.samples.span
    partial = broken and not model.is_white and sum(x.energy for x in plain) < left / 2
    if not (restless or in_pieces or noisy or partial):
        return []
    return [x for x in plain if x in (*restless, *strained, *spiky, *broken, *crowded)]
