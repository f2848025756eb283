"""Whether a track is a mode of its own, or another's overtone, sideband or leftover."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import permutations

import numpy as np

from ...fitting.harmonics import measure
from ...model.arrays import TURN, Array, median, weighted_mean
from ...model.curve import Curve
from ...model.oscillation import Oscillation, Piece
from ...model.record import Samples
from ...model.waveform import COSINE, series_of
from ...spectrum.search import USUAL_ALPHA
from .track import Track

# A model's errors are a fraction of it, so a track above this share of it is not one of them.
_WEAK = 0.3
# No real mode is known to better than this share of its size.
_FAINT = 0.01
# A ratio of frequencies is this near a whole number by chance a quarter of the time.
_NEAR_WHOLE = 0.12
# The paper (section 10.1) keeps ridges of ten cycles or more. Here they are the stronger mode's.
_HOST_CYCLES = 10
# A pitch is heard from harmonics up to about the fifth; above it, most pairs of tones have a ratio
# near enough to some fraction to pass for harmonics.
_LOWEST_HARMONIC = 5
# There are some thirty fractions to try, so a match must be close: cycles of slip.
_TIGHT = 0.4


def in_step(difference: Array, weights: Array, slip: float = 1.0) -> bool:
    """Whether a difference of unwrapped phases slips by less than `slip` cycles.

    One that slips evenly by a whole cycle has a standard deviation of 2π/√12. Half of that leaves
    room for the ends, where the ridges are not measured.
    """
    centred = difference - weighted_mean(difference, weights=weights)
    return bool(weighted_mean(centred**2, weights=weights) < (slip * TURN / np.sqrt(12) / 2) ** 2)


def fraction(
    track: Track, other: Track, denominators: Sequence[int], slip: float = 1.0
) -> tuple[int, int] | None:
    """The first (j, q) for which `other` keeps step with j/q times the track's phase."""
    other = other.sample
    inside = (other.times >= track.start) & (other.times <= track.stop)
    if inside.sum() < max(3, 0.5 * inside.size):
        return None
    other = other[inside]
    ratio = median(other.rates / np.interp(other.times, track.times, track.rates))
    phases = None
    for q in denominators:
        j = round(ratio * q)
        if j and abs(ratio * q / j - 1) < 0.5 * slip / track.alpha:
            phases = track.phase_at(other.times) if phases is None else phases
            difference = other.phases - phases * j / q
            if _holds(difference, other, slip):
                return j, q
    return None


def harmonic_number(track: Track, others: Sequence[Track]) -> int:
    """Which harmonic the track is, from the others that keep step with fractions of it."""
    found = [
        (pair, x)
        for x in others
        if x is not track and x.rate < 4.2 * track.rate and x.energy > 0.01 * track.energy
        if x.stop - x.start > 0.6 * (track.stop - track.start)
        if (pair := fraction(track, x, range(1, 9), _TIGHT))
    ]
    best, most = 1, sum(q == 1 for (_, q), _ in found) + 1
    for number in range(2, 9):
        harmonics = {number} | {j * number // q for (j, q), _ in found if number % q == 0}
        if len(harmonics) > most and is_series(harmonics):
            best, most = number, len(harmonics)
    return best


def is_series(harmonics: set[int]) -> bool:
    """Whether these are one wave's. With no fundamental it takes three, two side by side."""
    dense = len(harmonics) >= 3 and any(k + 1 in harmonics for k in harmonics)
    return 1 in harmonics or (dense and min(harmonics) <= _LOWEST_HARMONIC)


def family(mode: Oscillation, modes: Sequence[Oscillation]) -> tuple[int, list[Oscillation]]:
    """Which harmonic of one wave a fitted mode is, and the faster modes that are others."""
    best: tuple[int, list[Oscillation]] = 1, []
    for number in range(1, _LOWEST_HARMONIC + 1):
        members = [(number, mode)]
        for other in modes:
            j = round(number * other.rate / mode.rate)
            near = abs(number * other.rate / mode.rate - j) < 0.05 and number < j <= (
                4 * number if number > 1 else 16
            )
            if near and (j % number or number == 1) and other.duration > 0.6 * mode.duration:
                times = other.outline[0]
                (weights, phase, _), (size, theirs, _) = mode.at(times), other.at(times)
                if in_step(theirs - phase * j / number, (weights * size) ** 2 + 1e-300, _TIGHT):
                    members.append((j, other))
        sizes = [(j, np.abs(series_of(x.waveform))) for j, x in members if len(members) > 1]
        harmonics = {j * int(k) for j, own in sizes for k in np.flatnonzero(own > 0.1 * own.max())}
        if len(members) > 1 + len(best[1]) and is_series(harmonics):
            best = number, [x for _, x in members[1:]]
    return best


def is_sideband(track: Track, carrier: Track | Oscillation, residual: Samples, band: float) -> bool:
    """Whether the residual holds the track's mirror image about the carrier: a modulation.

    `band` is the relative offset up to which a mode's curves can follow one.
    """
    if abs(track.rate / carrier.rate - 1) > 1.5 * band:
        return False
    if isinstance(carrier, Track):
        rate = np.interp(track.times, carrier.times, carrier.rates, left=0, right=0)
        phase, size = carrier.phase_at(track.times), carrier.amplitude
        # The carrier is still in the residual, and this much of it leaks into the image.
        leak = 2 * size / max(abs(track.rate - carrier.rate) * (track.stop - track.start), 1)
    else:
        amplitude, phase, rate = carrier.at(track.times)
        size, leak = np.abs(amplitude * series_of(carrier.waveform)[1]).mean(), 0.0
    near = np.abs(track.rates - rate) < band * rate
    if near.mean() < 0.8 or track.amplitude > 0.6 * size:
        return False
    own = track[near]
    ends = own.start, own.stop
    image = Curve.through(*ends, own.times, 2 * phase[near] - own.phases, 1 + own.times.size // 4)
    found, _ = measure(Oscillation((Piece(Curve.constant(*ends, 1), image),), COSINE), residual, 1)
    return bool(abs(found[0]) > 0.2 * track.amplitude + leak)


def is_comb(track: Track, lines: Sequence[Track], teeth: int) -> bool:
    """Whether a longer window shows evenly spaced lines in its place: a periodic modulation."""
    rates = np.sort([x.rate for x in lines if abs(x.rate / track.rate - 1) < 0.3][:5])
    if rates.size < teeth:
        return False
    return are_on_grid(rates, max(np.diff(rates).min(), 1e-3 * track.rate))


def are_on_grid(rates: Array, spacing: float) -> bool:
    """Whether rising rates are whole multiples of the spacing apart, to a twentieth of it."""
    steps = np.diff(rates) / spacing
    return bool(np.abs(steps - np.round(steps)).max() < 0.05)


def is_leftover(track: Track, modes: Sequence[Oscillation], share: float, overtones: bool) -> bool:
    """Whether the track is what the modes found so far leave behind.

    `share` is the track's part of the residual's energy, white noise aside. With `overtones`, a
    mode owns whatever keeps step with a multiple of its phase.
    """
    track = track.sample
    weights = track.amplitudes**2
    hosts = []
    for mode in modes:
        if _is_fringe(track, mode):
            return True
        amplitude, phase, rate = mode.at(track.times)
        present = rate > 0
        # Overtones may outlast their fundamental, so this holds however faint the mode has become.
        if mode.learned and share < 0.1 and present.sum() >= 3:
            ratios = track.rates[present] / rate[present]
            # A long window splits their changes into lines, which lie as far off as curves reach.
            reach = 0.25 if track.alpha > USUAL_ALPHA else _NEAR_WHOLE
            among = 0.7 < median(ratios) < series_of(mode.waveform).size
            if among and _on_harmonic(ratios, reach):
                return True
        if weights[present].sum() < 0.7 * weights.sum() or present.sum() < 3:
            continue
        own = track if present.all() else track[present]
        amplitude, phase, rate = amplitude[present], phase[present], rate[present]
        same = median(np.abs(own.rates / rate - 1)) < 1 / track.alpha
        if (overtones or same) and _is_overtone(own, phase, rate):
            return True
        sizes = np.abs(series_of(mode.waveform))
        level = np.sqrt((amplitude**2).sum() / weights[present].sum())  # over the track's
        weakness = 1 / (level * np.sqrt((sizes**2).sum()) + 1e-300)
        if weakness > _WEAK:
            continue
        ripple = weakness < _FAINT**2 and 0.4 < track.rate / mode.rate < 2.5  # of its splines
        if (ripple or (weakness < _FAINT and share < 0.25)) and not _is_steady(track, mode, 0.9):
            return True
        # A wave with harmonics up to Nyquist has more above it, which fold back to anywhere.
        cut = mode.learned and sizes.size > 8 and sizes.size * rate.max() > 0.9 * np.pi
        if cut and level * sizes[2 * sizes.size // 3 :].max() > 0.7:
            return True
        if _is_modulation(own, own.rates / rate, level * sizes, share, mode):
            return True
        if (track.stop - track.start) * mode.rate < _HOST_CYCLES * TURN and share < 0.25:
            return True
        if present.all():
            hosts.append((phase, rate))
    return overtones and share < 0.5 and _is_combination(track, hosts)


def _is_fringe(track: Track, mode: Oscillation) -> bool:
    """Whether it is a scrap at one of the mode's ends, which the mode will grow over."""
    reach = 8 * min(track.alpha, USUAL_ALPHA) / track.rate
    if track.stop - track.start > min(2 * reach, mode.duration / 4):
        return False
    return any(
        track.start - reach < end < track.stop + reach / 2
        and abs(rates[place] / track.rate - 1) < 0.1
        for piece in mode.pieces
        for end, rates, place in (
            (piece.start, piece.outline[2], 0),
            (piece.stop, piece.outline[2], -1),
        )
    ) and track.amplitude < 1.5 * np.sqrt(2 * mode.energy / mode.duration)


def _is_steady(track: Track, host: Oscillation, length: float = 0.5) -> bool:
    """A tone that just stands out of noise varies by a third; band-passed noise by a half."""
    lasting = track.stop - track.start > length * host.duration
    return lasting and bool(np.std(track.amplitudes) < 0.35 * track.amplitude)


def _holds(difference: Array, track: Track, slip: float = 1.0) -> bool:
    """`in_step`, for a difference that may jump by whole turns where a ridge was bridged."""
    turns = np.cumsum(np.rint((difference[1:] - difference[:-1]) / TURN))
    return in_step(difference[1:] - TURN * turns, track.amplitudes[1:] ** 2, slip)


def _is_overtone(track: Track, phase: Array, rate: Array) -> bool:
    """Whether it keeps step with a harmonic, or with one folded back from above Nyquist."""
    for sign, folds in ((1, 0), (-1, 1), (1, 1)):
        multiples = (TURN * folds + sign * track.rates) / rate
        number = round(median(multiples))
        near = median(np.abs(multiples - number) * rate / track.rates) < 1 / track.alpha
        folded = sign * track.phases + TURN * folds * track.times
        if (
            number >= 1
            and near
            and (not folds or number <= 32)
            and _holds(folded - number * phase, track)
        ):
            return True
    return False


def _on_harmonic(ratios: Array, reach: float = _NEAR_WHOLE) -> bool:
    """Whether they are near whole numbers most of the time."""
    return bool(np.mean(np.abs(ratios - np.round(ratios)) < reach) > 0.6)


def _is_modulation(
    track: Track, ratios: Array, sizes: Array, share: float, mode: Oscillation
) -> bool:
    """Whether it is a change in the shape of a stronger mode's cycles.

    `ratios` are its frequencies over the mode's, and `sizes` the harmonics over its amplitude.
    Among harmonics as strong as itself, a track must be steady or be most of the residual.
    """
    ratio = median(ratios)
    resolved = ratio < track.alpha / 6  # Above this the window hears single cycles, not harmonics.
    near = (
        sizes[max(1, int(0.8 * ratio)) : int(1.25 * ratio + 1.3)]
        if resolved
        else sizes[int(ratio / 2) :]
    )
    if ratio < 0.7 or not near.size or (resolved and near.max() < 0.5):
        return False
    steady = _is_steady(track, mode)
    if _on_harmonic(ratios):
        return not (steady and share > 0.5)
    return not (steady or (resolved and share > 0.25))


def _is_combination(track: Track, hosts: Sequence[tuple[Array, Array]]) -> bool:
    """Whether it keeps step with k·θ₁ ± m·θ₂, as when a slow mode reshapes a fast one."""
    for (fast_phase, fast), (slow_phase, slow) in permutations(hosts[:6], 2):
        if slow.mean() < fast.mean():
            for m in (1, -1, 2, -2, 3, -3):
                multiples = (track.rates - m * slow) / fast
                k = round(median(multiples))
                near = abs(median(multiples) - k) * fast.mean() < 0.5 * track.rate / track.alpha
                if (
                    k >= 1
                    and near
                    and _holds(track.phases - k * fast_phase - m * slow_phase, track)
                ):
                    return True
    return False
