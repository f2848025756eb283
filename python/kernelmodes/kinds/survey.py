"""One look at what a model leaves, which serves all kinds of part."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from ..fitting.model import Model
from ..fitting.parts import Part
from ..fitting.stage import unexplained
from ..model.cached import cached_property
from ..spectrum.search import Spectrum
from .ridges.candidates import find_tracks
from .ridges.track import Track

T = TypeVar("T")

# Ridges below a twentieth of the strongest wait anyway; this leaves room for their flanks.
_OUTSHONE = 0.035
# Coarse knots may miss this share of a wave, so fainter modes wait for fine ones.
_MISSED = 0.05
# A ridge that lasts for less of the record than this may be one of many notes.
_LASTING = 0.25


class Survey:
    """Unless it is `thorough`, brief ridges wait: a voice may yet explain them all at once.

    The modes that are `released` have been taken out of the model for a flexible part to take in.
    """

    def __init__(self, model: Model, thorough: bool, released: Sequence[Part] = ()) -> None:
        self.model, self.thorough, self.released = model, thorough, released
        self._tracks: dict[tuple[float, float], list[Track]] = {}
        self._found: dict[Callable[[Survey], Any], Any] = {}

    def once(self, look: Callable[[Survey], T]) -> T:
        """What a function finds in it, which is kept."""
        if look not in self._found:
            self._found[look] = look(self)
        return self._found[look]

    @cached_property
    def spectrum(self) -> Spectrum:
        return Spectrum(unexplained(self.model.fit))

    @cached_property
    def faintest(self) -> float:
        """The least amplitude of a new mode."""
        model = self.model
        powers = [0.0] if model.base.fine else [x.energy / x.mode.duration for x in model.waves]
        return max(model.base.faintest, _MISSED * (2 * max(powers, default=0)) ** 0.5)

    @property
    def depths(self) -> list[float]:
        """Below a strong ridge, the faint ones can wait. Most of the search's work is theirs."""
        first = _OUTSHONE * self.spectrum.loudest
        return [first, self.faintest] if first > self.faintest else [self.faintest]

    def tracks(self, alpha: float, least: float) -> list[Track]:
        """The ridges under one window, strongest first."""
        if (alpha, least) not in self._tracks:
            self._tracks[alpha, least] = find_tracks(self.spectrum, alpha, least, self._quiet)
        return self._tracks[alpha, least]

    def lasts(self, track: Track) -> bool:
        bridged = track.stop - track.start - track.duration
        return track.length - max(bridged, 0) > _LASTING * self.model.samples.span

    @property
    def waits(self) -> bool:
        """Whether the strongest ridge is one that has to."""
        if self.thorough or self.model.is_exact:
            return False
        alpha = self.model.base.alpha
        tracks = self.tracks(alpha, self.depths[0])
        if not tracks or self.lasts(tracks[0]):
            return False
        # The pieces of one faint, steady ridge do not: a longer window will join them.
        pieces = [x.duration for x in tracks if abs(x.rate / tracks[0].rate - 1) < 1 / alpha / 4]
        return sum(pieces) < 2 * _LASTING * self.model.samples.span

    @cached_property
    def _quiet(self) -> int:
        """How many top octaves hold noise alone, with no burst, no peak and no lasting ridge."""
        if (white_from := self.model.linear.white_from) == np.inf:
            return 0
        quiet = int((~self.spectrum.has_ridges).cumprod().sum())
        # An octave's search sees the flank of what lies a band below it.
        return int(min(max(np.log2(np.pi) - white_from - 1 / 4, 0), quiet))
