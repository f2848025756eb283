"""The parts of a cut joined into modes, across the crossings and valleys that parted them."""

from __future__ import annotations

import math
from itertools import permutations

import numpy as np
from numpy.polynomial import Legendre, legendre

from .._native import kernels, threads
from ..model.arrays import TURN, Array
from ..model.curve import Curve
from ..model.record import Samples
from .cut import REACH, Part

# In widths. A window this near to a record's end is cut off by over 2%, which moves its peak.
_CUT_OFF = 1.5
# A slope is read over this many widths, in which noise averages out.
_READ = 3
# Parts may be one mode if each, carried straight on, misses the other by under their reach, plus
# this many bandwidths for each width between them: a frequency bends in a long gap.
_BEND = 0.2
# If the smoothest phase across a gap is off by more turns than this, so is its shape.
_MOST_TURNS = 4
# The second round reads each mode with the others' ends already mended.
_POLISHES = 2
# In bandwidths. Nearer than this, a fit of degree 2 takes in most of another mode's error.
_APART = 3
# The weight of a phase that was bridged and not read: it is off by some thirty times as much.
_UNREAD = 1e-3
# Of its greatest amplitude.
_FADED = 0.1


def join_parts(parts: list[Part], samples: Samples, alpha: float) -> tuple[list[Part], float]:
    """A smooth ridge for each mode, and the mean square that their cosines leave of the samples."""
    chains = _chains([_sound(x, samples.span, alpha) for x in parts], alpha)
    left, modes = samples.values.copy(), []
    # The strongest goes first, as it hides the others in a crossing.
    for chain in sorted(chains, key=lambda x: -max(part.amplitudes.mean() for part in x)):
        whole = chain[0]
        for part in chain[1:]:
            whole = _bridged(whole, part, samples.with_values(left), alpha)
        modes.append(_smoothed(whole, samples.span, alpha))
        left -= _values(modes[-1], samples.times)
    # Each phase so far has errors from the other modes and from the record's ends.
    for i in list(range(len(modes))) * _POLISHES:
        own = left + _values(modes[i], samples.times)
        mode = _polished(modes[i], modes, samples.with_values(own), alpha)
        own -= _values(mode, samples.times)
        if np.mean(own**2) < np.mean(left**2):
            modes[i], left = mode, own
    return modes, float(np.mean(left**2))


def _phases(part: Part, times: Array) -> Array:
    from scipy.interpolate import CubicHermiteSpline

    return CubicHermiteSpline(part.times, part.phases, part.rates)(times)


def _values(part: Part, times: Array) -> Array:
    out, own = np.zeros(times.size), slice(*times.searchsorted([part.start, part.stop + 0.5]))
    sizes = np.interp(times[own], part.times, part.amplitudes)
    out[own] = sizes * np.cos(_phases(part, times[own]))
    return out


def _polished(part: Part, modes: list[Part], samples: Samples, alpha: float) -> Part:
    """With θ_e and the amplitude read again, from samples that hold no other mode."""
    own = slice(*samples.times.searchsorted([part.start, part.stop + 0.5]))
    times, widths = samples.times[own], math.sqrt(2) * alpha / part.rates
    size, angle, variance = kernels.fit_microlocal(
        times, samples.values[own], _phases(part, times), part.times, widths, 2, threads(),
        widths[0] / 4, widths[-1] / 4,
    )  # fmt: skip
    # A fit that is noisier than a sample is in a gap, and a faded mode has no phase to read.
    clear = (variance < 1) & (size > _FADED * part.amplitudes.max())
    for other in (
        x for x in modes if x is not part
    ):  # Near another, it would take that one's error.
        rates = np.interp(part.times, other.times, other.rates, 0, 0)
        clear &= alpha * np.abs(rates / part.rates - 1) > _APART
    phases, sizes = part.phases + np.where(clear, angle, 0), np.where(clear, size, part.amplitudes)
    read = Part(part.times, part.rates, phases, sizes)
    return _smoothed(read, samples.span, alpha, np.where(clear, 1, _UNREAD))


def _sound(part: Part, span: float, alpha: float) -> Part:
    """Without the peaks that a record's end moves, and without the window's bias on a chirp."""
    room = np.minimum(part.times, span - part.times) * part.rates / alpha
    kept, quarter = room > _CUT_OFF, part.times.size // 4
    kept[quarter : kept.size - quarter] = True
    part = part[kept]
    intervals = math.ceil((part.phases[-1] - part.phases[0]) / (_READ * alpha))
    degree = min(intervals + 1, 3, part.times.size - 1)
    if intervals < _READ:
        slopes = Legendre.fit(part.times, part.rates, degree - 1 or 1).deriv()(part.times)
    else:
        rate = Curve.through(part.start, part.stop, part.times, part.rates, intervals // _READ)
        slopes = rate(part.times, 1)
    chirp = slopes * (alpha / part.rates) ** 2 / 2
    phases, amplitudes = (
        part.phases - np.arctan(chirp) / 2,
        part.amplitudes * (1 + chirp**2) ** 0.25,
    )
    return Part(part.times, part.rates, phases, amplitudes)


def _chains(parts: list[Part], alpha: float) -> list[list[Part]]:
    """The parts of each mode, in order: those that go on from each other most straightly."""
    from scipy.optimize import linear_sum_assignment

    misses = np.ones((len(parts), len(parts)))
    for i, j in permutations(range(len(parts)), 2):
        misses[i, j] = min(_miss(parts[i], parts[j], alpha), 1)
    links = np.argwhere(misses < 1).tolist()
    merged = {k for k in range(len(parts)) if _is_merged(parts[k], parts, links, alpha)}
    misses[list(merged)] = misses[:, list(merged)] = 1
    possible = (misses < 1).astype(int)
    misses[possible @ possible > 0] = 1  # A mode passes through a part that lies on its way.
    pairs = zip(*linear_sum_assignment(misses**2), strict=True)
    following = {int(i): int(j) for i, j in pairs if misses[i, j] < 1}
    chains = [[i] for i in range(len(parts)) if i not in merged | set(following.values())]
    for chain in chains:
        while chain[-1] in following:
            chain.append(following[chain[-1]])
    return [[parts[i] for i in chain] for chain in chains]


def _sides(before: Part, after: Part, length: float) -> tuple[Part, Part]:
    first = min(before.times.searchsorted(before.stop - length), before.times.size - 2)
    return before[first:], after[: max(after.times.searchsorted(after.start + length), 2)]


def _miss(before: Part, after: Part, alpha: float) -> float:
    """By how much two parts miss each other if they go straight on, as a share of the limit."""
    gap, width = after.start - before.stop, alpha / math.sqrt(before.rates[-1] * after.rates[0])
    if not 0 < gap < 2 * (before.stop - before.start + after.stop - after.start):
        return 1
    sides = _sides(before, after, max(gap / 3, _READ * width))
    apart = sides[1].times.mean() - sides[0].times.mean()
    rise = np.log(sides[1].rates).mean() - np.log(sides[0].rates).mean()
    slopes = np.array([np.polyfit(x.times - x.start, np.log(x.rates), 1)[0] for x in sides])
    return (
        alpha * math.sqrt(np.mean((slopes * apart - rise) ** 2)) / (REACH + _BEND * apart / width)
    )


def _is_merged(own: Part, parts: list[Part], links: list[list[int]], alpha: float) -> bool:
    """Whether it is the one ridge of two modes: it lies on the ways of both across their gaps."""
    over = []
    for before, after in ((parts[i], parts[j]) for i, j in links):
        way = np.interp(own.times, [before.stop, after.start], [before.rates[-1], after.rates[0]])
        inside = before.stop < own.start and own.stop < after.start
        if inside and alpha * np.median(np.abs(np.log(own.rates / way))) < REACH / 2:
            over.append((before, after))

    def concurrent(one: Part, other: Part) -> bool:
        return one is not other and max(one.start, other.start) < min(one.stop, other.stop)

    return any(all(map(concurrent, x, y)) for x in over for y in over)


def _bridged(before: Part, after: Part, samples: Samples, alpha: float) -> Part:
    """Both, and between them the smooth phase whose cosine is best aligned with the samples."""
    gap, width = after.start - before.stop, alpha / math.sqrt(before.rates[-1] * after.rates[0])
    left, right = _sides(before, after, max(gap, _READ * width))
    times, phases = np.append(left.times, right.times), np.append(left.phases, right.phases)
    later = times >= right.start
    # A quartic has the frequency's value and slope on both sides, and tells the turns roughly.
    places = (2 * times - times[0] - times[-1]) / (times[-1] - times[0])
    design = np.column_stack([legendre.legvander(places, min(4, times.size - 2)), later])
    turns = TURN * round(np.linalg.lstsq(design, phases, rcond=None)[0][-1] / TURN)
    curve = Legendre.fit(times, phases - turns * later, min(5, times.size - 1))

    x = np.linspace(-1, 1, max(math.ceil(2 * gap / width), 2) + 1)[1:-1]
    nodes = before.stop + gap * (x + 1) / 2
    own = slice(*samples.times.searchsorted([before.stop, after.start]))
    size, angle, _ = kernels.fit_microlocal(
        samples.times[own], samples.values[own], curve(samples.times[own]), nodes,
        np.full(x.size, width), 0, threads(),
    )  # fmt: skip
    # Try whole turns more or fewer, each with the middle of the gap moved by eighths of a turn.
    most = min(x.size // 8, _MOST_TURNS)
    grid = np.meshgrid(np.arange(-most, most + 1), np.arange(-4 * most, 4 * most + 1) / 8)
    trials = TURN * np.reshape(grid, (2, -1)).T
    changes = trials @ [(8 + 15 * x - 10 * x**3 + 3 * x**5) / 16, (1 - x**2) ** 2]
    alignments = np.nansum(size * np.cos(angle - changes), axis=1)
    best = np.lexsort((np.abs(changes).sum(1), -alignments))[0]
    sizes = np.interp(x, [-1, 1], [before.amplitudes[-1], after.amplitudes[0]])
    return Part(
        np.concatenate([before.times, nodes, after.times]),
        np.concatenate([before.rates, curve.deriv()(nodes).clip(left.rates[-1] / 2), after.rates]),
        np.r_[before.phases, curve(nodes) + changes[best], after.phases - turns + trials[best, 0]],
        np.concatenate([before.amplitudes, sizes, after.amplitudes]),
    )


def _smoothed(part: Part, span: float, alpha: float, weights: Array | None = None) -> Part:
    """The ridge of a smooth phase, at four times a width, up to a record's end that it nears."""
    start = 0 if part.start * part.rates[0] < 2 * _CUT_OFF * alpha else part.start
    stop = span if (span - part.stop) * part.rates[-1] < 2 * _CUT_OFF * alpha else part.stop
    widths = (part.phases[-1] - part.phases[0]) / alpha
    weights = np.ones(part.times.size) if weights is None else weights
    fits: list[tuple[Curve | Legendre, int]] = [
        (Legendre.fit(part.times, part.phases, k, w=np.sqrt(weights)), k + 1)
        for k in range(1, min(7, part.times.size))
    ]
    for count in 2 ** np.arange(math.floor(math.log2(max(widths, 1))) + 1):
        curve = Curve.through(part.start, part.stop, part.times, part.phases, int(count), weights)
        fits.append((curve, curve.coefficients.size))

    def cost(fit: tuple[Curve | Legendre, int]) -> float:
        """Akaike's criterion. Peaks within a width share their noise, and count as one."""
        misfit = np.mean(weights * (fit[0](part.times) - part.phases) ** 2) + np.finfo(float).eps
        return math.log(misfit) + 2 * fit[1] / max(widths - fit[1] / 2, 0.5)

    phase = min(fits, key=cost)[0]
    times = np.linspace(start, stop, 3 + int(4 * (stop - start) * part.rates.max() / alpha))
    inner = times.clip(part.start, part.stop)
    # Past the ends the frequency goes straight on, as it did over the last widths.
    back = np.sign(times - inner) * min(_READ * alpha / part.rate, (part.stop - part.start) / 2)
    rates, earlier = ((phase(x + 0.01) - phase(x - 0.01)) / 0.02 for x in (inner, inner - back))
    gained = (rates - earlier) * (times - inner) / np.where(back, back, 1)
    phases = phase(inner) + (times - inner) * (rates + gained / 2)
    amplitudes = np.interp(times, part.times, part.amplitudes)
    return Part(times, (rates + gained).clip(part.rates.min() / 2), phases, amplitudes)
