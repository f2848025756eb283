"""Score tests for waves: the ridges in a residual, and which of them the judge could accept."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..proposals.ridges.candidates import find_tracks
from ..proposals.ridges.track import Track
from ..spectrum.search import USUAL_ALPHA, Spectrum
from . import kin, priors
from .judge import Model, piece_price
from .stage import unexplained

# The joint fit's work grows with the count of waves, and more than this are a spectrum.
MOST_WAVES = 40
# Ridges below a twentieth of the strongest wait anyway; this leaves room for their flanks.
_OUTSHONE = 0.035


class Ridges:
    """The tracks in what a model leaves, each window's found once."""

    def __init__(self, model: Model) -> None:
        self.spectrum, self._faintest = Spectrum(unexplained(model.fit)), model.stage.faintest
        self._alpha, self._found = model.stage.alpha, dict[tuple[float, float], list[Track]]()
        white = _white_octaves(self.spectrum, model)
        self._hopeless = [max(white, x) for x in _hopeless_octaves(self.spectrum, model)]

    @property
    def depths(self) -> list[float]:
        """Below a strong ridge, the faint ones can wait. Most of the search's work is theirs."""
        first = max(self._faintest, _OUTSHONE * self.spectrum.loudest)
        return list(dict.fromkeys([first, self._faintest]))

    def tracks(self, alpha: float, least: float, faint: bool = False) -> list[Track]:
        """If `faint`, only ridges matter that the usual window cannot see."""
        if (alpha, least) not in self._found:
            self._found[alpha, least] = find_tracks(
                self.spectrum, alpha, least, self._hopeless[faint]
            )
        return self._found[alpha, least]

    @property
    def are_brief(self) -> bool:
        """Whether the strongest one does not run through, as that of a note does not."""
        tracks = self.tracks(self._alpha, self.depths[0])
        return bool(tracks) and not is_whole(tracks[0], self.spectrum.span)


def _white_octaves(spectrum: Spectrum, model: Model) -> int:
    """How many top octaves hold noise alone, with no burst, no peak and no lasting ridge."""
    if not (quiet := int(np.cumprod(~spectrum.has_ridges).sum())):
        return 0
    # An octave's search sees the flank of what lies a band below it.
    return int(np.clip(np.log2(np.pi) - model.linear.white_from - 1 / 4, 0, quiet))


def _hopeless_octaves(spectrum: Spectrum, model: Model) -> tuple[int, int]:
    """A score test: in how many top octaves no ridge could pay as a guest, and no faint one.

    They are most of the search's work.
    """
    if not (model.varied or model.waves):
        return 0, 0
    rates, energies, floors, *ratios = spectrum.octave_energies(model.linear.noise.spectrum)
    counts = []
    for own, ratio in (energies, ratios[0]), (np.minimum(energies, floors), np.minimum(*ratios)):
        prices = [model.least_price(*x) for x in zip(rates, (own + floors) / 2, strict=True)]
        counts.append(int(np.cumprod(model.samples.times.size * ratio / 2 < prices)[:-1].sum()))
    return counts[0], counts[1]


def promises(track: Track, model: Model, refused: Sequence[Track]) -> bool:
    """A score test: whether the judge could accept a wave along the track."""
    if (most := promise(track, model)) <= 0 or any(_is_same(track, x) for x in refused):
        return False
    power, stage = track.amplitude**2 / 2, model.base
    presence = min(_length(track) / model.samples.span, 1)
    faint = priors.faint_price(track.rate, power, model.varied)
    faint += priors.absence_price(track.rate, power, presence, model.varied)
    if most <= max(faint, priors.trace_price(track.rate, power, model.waves) / 2):
        return False
    path = kin.Path.along(track)
    if any(kin.may_be_stiffness(path, x, stage) for x in model.waves):
        stage.waiting.add(track.rate)
        return False
    hosts = sorted(model.modes, key=lambda x: -x.energy)[:MOST_WAVES]
    if stage.learning and kin.is_sum_tone(track, hosts[:4]):
        return False
    return all(most > faint + kin.guest_price(path, x, stage) for x in hosts)


def promise(track: Track, model: Model) -> float:
    """The most that a wave along it may gain, less the least that such a piece pays.

    The noise was fitted with the track in it, which hides up to half of what it would gain.
    """
    linear, span = model.linear, model.samples.span
    gain = float(track.energy / linear.noise.spectrum(track.rate))
    if linear.level[0]:
        # Beside a voice the level is that of its leftovers. Unfitted waves raise it at any gap.
        gain = max(linear.scaled_to_level(gain, track.start, track.stop), gain * (not model.varied))
    first, last = 2 * track.width(0), 2 * track.width(-1)
    ends = (track.start > first) + (track.stop < span - last)
    length = min(_length(track), span)
    return gain - piece_price(0, ends, model.samples) - priors.brevity_price(length, span)


def _length(track: Track) -> float:
    """That of a wave along it, which may reach two windows further at each end."""
    return track.stop - track.start + 2 * (track.width(0) + track.width(-1))


def _is_same(track: Track, other: Track) -> bool:
    shared = min(track.stop, other.stop) - max(track.start, other.start)
    near = abs(track.rate / other.rate - 1) < 1 / USUAL_ALPHA and track.energy < 2 * other.energy
    return near and shared > (track.stop - track.start) / 2


def is_whole(track: Track, span: float) -> bool:
    """Whether it is sharp and unbroken from one end of the record to the other."""
    unbroken = track.duration > 0.9 * (track.stop - track.start) and track.blur < 1
    ends = track.start < 2 * track.width(0) and track.stop > span - 2 * track.width(-1)
    return unbroken and ends and track.alpha / track.rate < span / 8
