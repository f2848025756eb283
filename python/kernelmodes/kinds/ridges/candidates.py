"""The tracks that the next step of peeling should fit (Algorithm 4)."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...spectrum.search import Spectrum
from .grouping import group
from .overtones import fraction, harmonic_number
from .segments import segments_of
from .track import Track

# A slower track with a fifth of the strongest one's RMS is peeled first: its overtones may be what
# lies above it. A weaker one does little harm, and is clearer once the strong ones are gone.
_STRONG = 0.2**2
# Tracks up to this multiple of the slowest cannot be its overtones, and are fitted along with it.
_BELOW_OVERTONES = 1.8
# A segment with a third of the evidence of a mode is rarely noise, and may be part of one.
_SEGMENT_EVIDENCE = 1 / 3
# The most that are fitted in one step, and looked at. The rest come in the next.
_MOST, _LOOKED_AT = 12, 96
# Segments below this share of the strongest one's amplitude are not peeled yet, so not grouped.
_GROUPED = 0.13
# With this many times the noise's energy, a ridge's phase is good to a sixth of a radian.
_PLAIN = 18


@dataclass(frozen=True)
class Candidate:
    """The tracks of one mode, which follow its harmonic of that number."""

    tracks: tuple[Track, ...]
    harmonic: int = 1

    @property
    def rate(self) -> float:
        return self.tracks[0].rate


def needed_evidence(spectrum: Spectrum) -> float:
    """Noise has about one chance of a ridge for each sample, each of odds exp(-evidence).

    The margin of 5 makes that less than one record in a hundred.
    """
    return float(np.log(spectrum.span)) + 5


def find_tracks(
    spectrum: Spectrum, alpha: float, least_amplitude: float, skipped: int = 0
) -> list[Track]:
    """The tracks that noise cannot explain, strongest first."""
    needed = needed_evidence(spectrum)
    peaks = spectrum.peaks(alpha, least_amplitude, skipped)
    segments = segments_of(peaks, _SEGMENT_EVIDENCE * needed, needed)
    strong = segments.reach(_GROUPED, needed)
    joined, alone = group(segments[strong], _LOOKED_AT)
    tracks = [x for x in joined if x.evidence > needed]
    for single in (alone, segments[~strong]):
        tracks += single[single.evidence > needed]
    return sorted(tracks, key=lambda x: -x.energy)


def next_candidates(
    tracks: Sequence[Track], is_mode: Callable[[Track], bool], overtones: bool
) -> list[Candidate]:
    """The slowest of the strong tracks, with the neighbours that would otherwise bend it."""
    strong: list[Track] = []
    for track in tracks[:_LOOKED_AT]:
        if strong and (track.energy < _STRONG * strong[0].energy or len(strong) == 2 * _MOST):
            break
        if is_mode(track) and not _is_covered(track, strong):
            strong.append(track)
    if not strong:
        return []
    slowest = min(x.rate for x in strong)
    chosen = [x for x in strong if not overtones or x.rate < _BELOW_OVERTONES * slowest][:_MOST]
    for track in sorted(strong, key=lambda x: x.rate):
        # The high harmonics of a sharp wave blur into murky ridges that run along none of them.
        near = track.energy > 0.25 * strong[0].energy and track.rate < track.alpha / 6 * slowest
        major = near or track.clarity > 4 * _PLAIN
        if (
            major
            and track not in chosen
            and not any(_may_be_overtone(track, x) for x in tracks[: 4 * _MOST])
        ):
            chosen.append(track)
    for track in tracks[len(chosen) : 4 * _MOST]:
        beside = any(_is_beside(track, x) for x in chosen)
        if (
            beside
            and track not in chosen
            and not _is_covered(track, chosen)
            and not (overtones and any(_may_be_overtone(track, x) for x in chosen))
            and is_mode(track)
        ):
            chosen.append(track)
    # A murky scrap is clearer, or gone, once its plain neighbours are peeled.
    plainest = max(chosen, key=lambda x: x.clarity)
    longest = max(x.stop - x.start for x in chosen)
    chosen = [
        x
        for x in chosen
        if x.stop - x.start
        > (0.1 if x.clarity > min(_PLAIN, plainest.clarity / 2) else 0.8) * longest
    ]
    out: list[Candidate] = []
    for track in chosen[:_MOST]:
        if not (overtones and any(fraction(x.tracks[0], track, [x.harmonic]) for x in out)):
            number = harmonic_number(track, tracks[: 4 * _MOST]) if overtones else 1
            if number == 1 or all(abs(track.rate / number / x.rate - 1) > 0.1 for x in chosen):
                out.append(Candidate((track,), number))
    return out


def _may_be_overtone(track: Track, other: Track) -> bool:
    """Whether it runs along a multiple of the other for much of its length."""
    if other.rate > 0.7 * track.rate:
        return False
    ratio = track.sample.rates / np.interp(track.sample.times, other.times, other.rates)
    return bool(
        np.mean(np.abs(ratio / np.maximum(2, np.round(ratio)) - 1) < 0.25 / track.alpha) > 0.4
    )


def _is_beside(track: Track, other: Track) -> bool:
    """Whether a weak track runs for long within the band that the other's knots could follow."""
    shared = min(track.stop, other.stop) - max(track.start, other.start)
    near = abs(track.rate / other.rate - 1) < 6 / other.alpha + 0.06
    return near and shared > 0.7 * (other.stop - other.start)


def _is_covered(track: Track, chosen: Sequence[Track]) -> bool:
    """Whether stronger tracks account for it: it lies on their path."""
    own = track.sample
    crowded = np.zeros(own.times.size, bool)
    for other in chosen:
        rates = np.interp(own.times, other.times, other.rates, left=0, right=0)
        crowded |= np.abs(rates - own.rates) < 3 * own.rates / track.alpha
    return bool(crowded.mean() > 0.7)
