"""What we believe before seeing the samples. Each belief is a price in nats, for the judge."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise, permutations
from typing import NamedTuple

import numpy as np

from ..fitting.changing import Changing
from ..fitting.harmonics import sharpness
from ..fitting.varied import Varied
from ..model.arrays import TURN, Array, median, weighted_mean
from ..model.line import FEWEST_CYCLES, Envelope, Line
from ..model.oscillation import Oscillation
from ..model.trend import Step
from ..model.waveform import series_of
from ..proposals.overtones import HARMONIC_PRICE, SKIP_PRICE, WIDEST_SKIP, is_series, towers
from ..proposals.ridges.track import Track
from .stage import Stage

# The price of what is ruled out by the meaning of a mode. No record holds this much evidence.
NEVER = 1e12
# A mode's size is anywhere from the faintest that N samples show to some tens of times the noise,
# which is about this many e-folds for each of log N.
_SIZES = 1.6
# Even a record that is brought to be decomposed may hold no mode. Its strongest pays for that.
FIRST_PRICE = 1.0
# Most lines are steady: one in three slopes, and one in seven decays.
ENVELOPE_PRICES = {Envelope.STEADY: 0.0, Envelope.SLOPED: 1.0, Envelope.DECAYING: 2.0}
# Of the lines in a record that is kept by the calendar, this share has one of its periods.
_BY_THE_CALENDAR = 0.5
# A wave's strongest harmonic is its kth with odds of k⁻⁴, as for corners and rounded pulses.
_LEAD_POWER = 4
# Phases keep step if exp(i · their difference) has a mean this long: they slip by under half a
# turn.
_IN_STEP = 0.65
# A shape that changes once over the record looks like faint tones up to this many cycles of it to
# each side of a harmonic. That counts as long as most rates are still not so near to any.
_SHAPE_SLIP = 1.3
# Lines closer than this many cycles of the record never drift into opposite phase. They are one.
_RESOLVED = 0.7
# A model's faults are smaller than half of the harmonic that they lie by, and no mode is known to
# better than a hundredth of its size.
_FAULT, LEAST_FAULT = 0.5, 0.01
TRACE = _FAULT * LEAST_FAULT
# What folds back may be twice as large as the harmonics below Nyquist foretell: its parts add up.
_FOLDED = 2
# The amplitude of noise in a band varies by half of its mean, and that of a steady tone by less.
_CALM = 0.3
# A ratio of frequencies is this near to a whole number by chance a quarter of the time.
_ALONG = 1 / 8
# A string's first overtones lie this near to whole multiples. A bell's or a beam's lie anywhere.
_STRETCHED = 0.005
# Stiff curves may miss a tenth of a mode.
_MISSED_WHILE_STIFF = 0.1
# Strong modes cast the shadows that matter, and each costs a comparison with every other mode.
_HOSTS = 8
# Bursts of coloured noise, a thirtieth of a record long, were measured to gain up to 25 nats as
# waves.
_BURSTS = 10
# A ridge needs this many cycles to be seen as an oscillation.
_SWINGS = 8
# A wave with a tenth of its energy in overtones has this RMS harmonic or more.
RICH = 1.14
# A voice's course and changes cost about this many nats a cycle.
_CYCLE = 4
# A step stands this many times above all else that the level wanders by, or it is part of that.
_LASTING = 2.5

# The shares of a mode at which it is compared with others. Their jitter keeps out of any rhythm.
_PLACES = (np.arange(48) + np.sqrt(np.arange(2, 50) * 7 + 0.5) * 37 % 1) / 48


class Path(NamedTuple):
    """An oscillation at some rising times, with the amplitude of a cosine of its power."""

    times: Array
    amplitude: Array
    phase: Array
    rate: Array

    @classmethod
    def of(cls, mode: Oscillation) -> Path:
        times = mode.outline[0]
        times = np.interp(_PLACES * (times.size - 1), np.arange(times.size), times)
        amplitude, phase, rate = mode.at(times)
        return cls(times, np.abs(amplitude) * (2 * mode.waveform._power) ** 0.5, phase, rate)

    @classmethod
    def along(cls, track: Track) -> Path:
        own = track[:: 1 + track.times.size // _PLACES.size]
        return cls(own.times, own.amplitudes, own.phases, own.rates)


def shape_price(mode: Oscillation) -> float:
    """A learned waveform has few harmonics, few holes among them, and a strong fundamental.

    A harmonic that towers over the rest, as a day does in a week, is a mode of its own.
    """
    sizes = np.abs(series_of(mode.waveform))
    if not mode.learned or sizes.size == 2:
        return 0.0
    harmonics = np.flatnonzero(sizes).tolist()
    if not is_series(harmonics):
        return NEVER
    holes = harmonics[-1] - len(harmonics)
    top = int(sizes.argmax())
    lead = _LEAD_POWER * float(np.log(top))
    if towers(sizes[1:], top, sizes[top]):  # It would be a source that never slips in any cycle.
        lead += _CYCLE * top * mode.rate * mode.duration / TURN
    return HARMONIC_PRICE * (len(harmonics) - 1) + SKIP_PRICE * holes + lead


def mode_price(mode: Oscillation, stage: Stage, span: float) -> float:
    """A mode repeats, can be seen at the samples, and does not just cancel another."""
    cycles = mode.rate * (mode.duration + 1) / TURN
    # The signal has RMS 1. Rounding makes tones of up to a quarter of its step.
    sound = stage.faintest**2 / 8 * mode.duration < mode.energy < 4 * span
    if not (sound and cycles >= FEWEST_CYCLES and mode.rate < stage.highest * 1.05):
        return NEVER
    return float(np.log(_SIZES * np.log(span + 1))) + shape_price(mode)


def varied_price(own: Varied, hosts: Sequence[Oscillation], stage: Stage) -> float:
    """Such a mode too must last, and be more than rounding, or a steady mode's fault."""
    mode = own.mode
    if not (
        mode.pieces
        and mode.rate * mode.duration > FEWEST_CYCLES * TURN
        and own.power > stage.faintest**2
    ):
        return NEVER
    strongest = max(hosts, key=lambda x: x.energy, default=None)
    if strongest is None:
        return 0.0
    ratio = mode.rate / strongest.rate
    locked = abs(ratio - max(round(ratio), 1)) * strongest.rate * strongest.duration < np.pi * ratio
    if (
        mode.timed and locked and own.energy < _MISSED_WHILE_STIFF * strongest.energy
    ):  # It is what the host's corners leave.
        return NEVER
    # Its changes can take in whatever the host's curves miss, at any frequency.
    share = own.power * strongest.duration / strongest.energy
    # Past a jump, harmonics fall as 1/k: those above Nyquist have twice the top third's power.
    top = _FOLDED * _before_folding(strongest, strongest.rate)
    missed = max(LEAST_FAULT**2, float(np.sum(top**2)) / strongest.waveform._power)
    price = own.price * max(float(np.log(missed / share)), 0)
    return price + trace_price(mode.rate, own.power, hosts) * (not mode.timed)


def trace_price(rate: float, power: float, hosts: Sequence[Oscillation]) -> float:
    """That of `guest_price`, for a mode among a wave's harmonics that is a mere trace of it."""
    prices = [
        x.rate * x.duration / TURN * np.log(TRACE**2 * x.energy / x.duration / (power + 1e-300)) / 4
        for x in hosts
        if 0.3 < rate / x.rate < series_of(x.waveform).size + 1 and x.energy > 0
    ]
    return float(max([0.0, *prices]))


def _before_folding(host: Oscillation, rate: float) -> Array:
    """The sizes of a learned wave's top third of harmonics, if they reach Nyquist at this rate.

    It then has more above, which fold back to anywhere.
    """
    sizes = np.abs(series_of(host.waveform)[1:])
    cut = host.learned and sizes.size > 8 and (sizes.size + 2) * rate > 0.9 * np.pi
    return sizes[2 * sizes.size // 3 :] * cut


def fault_price(guest: Oscillation | Varied, hosts: Sequence[Varied]) -> float:
    """The price of a mode among the harmonics of a louder voice, or of beats.

    What the host's model misses is about as costly to describe as the host was. It is faint, or it
    comes and goes as one colour of noise, or it runs along the host's own harmonics.
    """
    mode = guest.mode if isinstance(guest, Varied) else guest
    if not (hosts and mode.pieces):
        return 0.0
    if isinstance(guest, Varied):
        power, presence, parts = guest.power, guest.presence, guest.harmonics
    else:
        squares = np.abs(series_of(mode.waveform)) ** 2
        power, parts = mode.energy / mode.duration, squares.sum() ** 2 / (squares**2).sum()
        presence = mode.duration / hosts[0].values.size
    # Under so many cycles of a host, the base wanders. A few slow swings are part of that.
    few = max(1 - mode.rate * mode.duration / TURN / _SWINGS, 0)
    prices = [0.0, *(few * x.price for x in _hosts(np.inf, hosts) if x is not guest)]
    prices.append(faint_price(0, power, [x for x in hosts if x is not guest]))
    for host in () if isinstance(guest, Varied) else _hosts(np.inf, hosts):
        # A far slower wave has harmonics wherever the host has faults.
        among = squares[int(1.5 * host.mode.rate / mode.rate) + 1 :]
        if mode.learned and 3 * mode.rate < host.mode.rate and np.count_nonzero(among) > 2:
            prices.append(faint_price(np.inf, power * among.sum() / squares.sum(), [host]))
    for host in (x for x in hosts if x.mode.timed and not mode.timed):
        # Odd beats that come every second or third time are the heart's own, however large.
        ends = np.ravel([(x.start, x.stop) for x in mode.pieces])
        phases = host.mode.at(ends.clip(*_ends(host)))[1]
        ratio = np.diff(phases)[::2].sum() / (mode.rate * mode.duration)
        if 0.5 < ratio < 2.5 + (parts > RICH) and abs(ratio - round(ratio)) < _ALONG / 2:
            prices.append(2 * host.price)
    if isinstance(guest, Varied) and mode.timed:  # Artefacts come now and then, and are unalike.
        unlike = max(1 - mode.energy / guest.energy, 0) + (1 - presence)
        prices += [unlike * x.price / 2 for x in _hosts(np.inf, hosts) if x.energy > guest.energy]
    elif isinstance(
        guest, Varied
    ):  # A far slower voice has harmonics wherever the host has faults.
        above = [x for x in hosts if x.mode.rate > 3 * mode.rate]
        prices.append(faint_price(np.inf, power, above) * (parts - 1))
    for host in _hosts(mode.rate, [x for x in hosts if x is not guest]):
        if power * presence < host.power * host.presence:
            shared = 0.0 if host.mode.timed else _share_along(mode, host.mode)
            share = max(1 - presence, 0) / parts + 4 * max(shared - 1 / 2, 0)
            prices.append(faint_price(mode.rate, power, [host]) + host.price * share)
    return max(prices)


def _share_along(guest: Oscillation, host: Oscillation) -> float:
    """That of the guest's energy which runs along one of the host's harmonics."""
    times, amplitude, rates = guest.outline
    ratios = rates / np.maximum(host.at(times)[2], 1e-300)
    along = np.abs(ratios - np.maximum(np.rint(ratios), 1)) < _ALONG
    return weighted_mean(along, amplitude**2 + 1e-300)


def _ends(host: Varied) -> tuple[float, float]:
    return host.mode.pieces[0].start, host.mode.pieces[-1].stop


def faint_price(rate: float, power: float, hosts: Sequence[Varied]) -> float:
    """The first of those prices: see `guest_price`. Below a host, only traces of it pay."""
    above = _hosts(rate, hosts)
    sizes = [
        (x.price, (_FAULT if x in above else TRACE) ** 2 * x.power / (power + 1e-300))
        for x in _hosts(np.inf, hosts)
    ]
    return max([0.0, *(price * float(np.log(max(ratio, 1))) / 4 for price, ratio in sizes)])


def _hosts(rate: float, varied: Sequence[Varied]) -> list[Varied]:
    return [x for x in varied if isinstance(x.state, Changing) and rate > 0.6 * x.mode.rate]


def brevity_price(duration: float, span: float) -> float:
    """Real noise has bursts that its level misses, and the briefer the more of them."""
    return _BURSTS * float(np.log(span / duration))


def line_price(line: Line, calendar: Sequence[float]) -> float:
    """A decaying line swings at least once before it has fallen to a seventh."""
    if line.envelope == Envelope.DECAYING and line.change / line.reach > line.rate / np.pi:
        return NEVER
    odds = 1.0
    if calendar:
        odds = _BY_THE_CALENDAR / len(calendar) if line.pinned else 1 - _BY_THE_CALENDAR
    return ENVELOPE_PRICES[line.envelope] - float(np.log(odds))


def step_price(step: Step, wander: float, count: int) -> float:
    """It could have come after any sample, in one record of twenty."""
    return float(np.log(20 * count)) if abs(step.size) > _LASTING * wander else NEVER


def kin_prices(waves: Sequence[Oscillation], lines: Sequence[Line], stage: Stage) -> Array:
    """For each wave and then each line, the price of its not being a part of another mode."""
    modes = [*waves, *(x.mode for x in lines)]
    prices = np.zeros(len(modes))
    if len(modes) < 2:
        return prices
    strongest = sorted(range(len(modes)), key=lambda i: -modes[i].energy)[:_HOSTS]
    for i, mode in enumerate(modes):
        steady = i >= len(waves)
        hosts = [
            (modes[j], steady and j >= len(waves))
            for j in strongest
            if j != i and _may_host(modes[j], mode, stage, steady and j >= len(waves))
        ]
        others = [modes[j] for j in strongest[:4] if j != i]
        calm = steady and abs(lines[i - len(waves)].change) < _CALM
        if steady and lines[i - len(waves)].envelope == Envelope.DECAYING:
            # It may be gone before it can slip. But its rate says whether it is an overtone.
            hosts = [(x, both) for x, both in hosts if not both or _is_multiple(mode.rate, x.rate)]
            others = [x for x in others if x in waves]
        if hosts and stage.learning and is_sum_tone(mode, others):
            prices[i] = NEVER
        else:
            known = [_price_apart(mode, x) if both and calm else None for x, both in hosts]
            path = Path.of(mode) if None in known else None
            for (host, both), price in zip(hosts, known, strict=True):
                price = guest_price(path, host, stage, both) if path and price is None else price
                prices[i] = max(prices[i], price or 0.0)
    prices[: len(waves)] += [_turn_price(x, waves) for x in waves]
    prices[_sidebands(modes, stage)] = NEVER
    prices[len(waves) :][_unresolved(lines)] = NEVER
    return prices


def _is_multiple(rate: float, slower: float) -> bool:
    return abs(rate / slower / max(round(rate / slower), 1) - 1) < _STRETCHED


def _price_apart(guest: Oscillation, host: Oscillation) -> float | None:
    """`guest_price` for two lines that plainly slip against each other, and else None."""
    ratio = guest.rate / host.rate
    slip = abs(guest.rate - round(ratio) * host.rate) * min(guest.duration, host.duration) / TURN
    if slip < 1.1 * _SHAPE_SLIP or _before_folding(host, host.rate).any():
        return None
    if ratio < 1.5:
        return 0.0
    loudness = (host.energy / host.duration / host.waveform._power) ** 0.5
    sizes = np.abs(series_of(host.waveform)[1:]) * loudness
    return _price_of_faintness(host, ratio, (2 * guest.energy / guest.duration) ** 0.5, sizes)


def _turn_price(wave: Oscillation, waves: Sequence[Oscillation]) -> float:
    """Learned waves with overtones that take turns within an octave are the notes of one voice.

    Each must pay what a voice does for its freedom.
    """
    if not wave.learned or sharpness(wave.waveform) < RICH:
        return 0.0
    for other in (x for x in waves if x is not wave and 1 / 2 <= x.rate / wave.rate <= 2):
        if sharpness(other.waveform) > RICH and np.mean(other.at(wave.outline[0])[2] > 0) < 1 / 8:
            return _CYCLE * wave.rate * wave.duration / TURN
    return 0.0


def guest_price(guest: Path, host: Oscillation, stage: Stage, lines: bool = False) -> float:
    """The price of an oscillation beside a host. `lines` says that both are lines.

    A locked overtone belongs to its fundamental. And no real mode repeats exactly: what its model
    misses lies along its harmonics, and would take about a nat a cycle to describe. A faint guest
    there must explain more than that, the more so the fainter it is.
    """
    amplitude, phase, rate = host.at(guest.times)
    shared = (rate > 0) & (guest.rate > 0)
    if shared.sum() < max(4, shared.size / 3):
        return 0.0
    weights = guest.amplitude[shared] ** 2 + 1e-300
    size = float(np.sqrt(weights.mean()))
    loudness = np.sqrt(np.mean(amplitude[shared] ** 2))
    sizes = np.abs(series_of(host.waveform)[1:]) * loudness
    ratio = median(guest.rate[shared] / rate[shared])
    # What folds back gathers at the host's jumps, so a brief guest may hold all its energy.
    folded = float(_before_folding(host, rate.max()).max() * loudness)
    folded *= max(host.duration / (np.ptp(guest.times) + 1), 1) ** 0.5
    if size < _FOLDED * folded or (
        stage.overtones and _is_overtone(guest, shared, phase, rate, sizes, size)
    ):
        return NEVER
    # Lines have no splines to miss anything, and what those miss comes and goes unless it is faint.
    calm = np.std(guest.amplitude) < _CALM * size and np.ptp(guest.times) > 0.8 * host.duration
    apart = abs(ratio - 1) > 1 / stage.alpha / 2
    if ratio < 1.5 and (lines or (calm and apart and size > LEAST_FAULT * sizes.max())):
        return 0.0
    return _price_of_faintness(host, ratio, size, sizes)


def _price_of_faintness(host: Oscillation, ratio: float, size: float, sizes: Array) -> float:
    near = sizes[max(0, round(0.75 * ratio) - 1) : round(1.25 * ratio + 0.2)].max(initial=0)
    near = max(near * (ratio > 0.6), LEAST_FAULT * sizes.max() * (0.3 < ratio < sizes.size + 2))
    if size >= _FAULT * near:
        return 0.0
    return host.rate * host.duration / TURN * float(np.log(_FAULT * near / size)) / 2


def _is_overtone(
    guest: Path, shared: Array, phase: Array, rate: Array, sizes: Array, size: float
) -> bool:
    """Whether the guest keeps step with a harmonic of a host, whose harmonics have these sizes."""
    number = round(median(guest.rate[shared] / rate[shared]))
    weights = guest.amplitude[shared] ** 2 + 1e-300
    if number < 1 or towers(sizes, number, size):
        return False
    among = number <= sizes.size + WIDEST_SKIP
    turns = np.ptp(guest.times[shared]) / TURN
    slips = (guest.rate[shared] - number * rate[shared]) * turns
    slip, cycles = abs(weighted_mean(slips, weights)), rate[shared].mean() * turns
    if size < _FAULT * sizes.max():
        near = slip < min(_SHAPE_SLIP, cycles / (4 if among else 20))
        if near and np.count_nonzero(sizes) > 1 and np.std(slips) < _ALONG * cycles:
            return True
        # An overtone that swells and fades jumps in phase, but its frequency stays with the host's.
        along = weighted_mean(np.abs(slips) < _ALONG * cycles, weights) > 1 / 2
        if along and among and number > 1 and np.std(guest.amplitude) > _CALM * size:
            return True
    locked = _keeps_step(guest.phase[shared] - number * phase[shared], weights)
    return locked and among and number > 1 and slip < _ALONG * cycles


def is_sum_tone(mode: Oscillation | Track, others: Sequence[Oscillation]) -> bool:
    """Whether it keeps step with k·θ₁ ± m·θ₂, as when breathing reshapes a pulse."""
    for fast, slow in permutations(others, 2):
        if slow.rate < fast.rate / 2 and mode.energy < min(_FAULT**2 * fast.energy, slow.energy):
            for m in (1, -1, 2, -2, 3, -3):
                k = round((mode.rate - m * slow.rate) / fast.rate)
                if k > 0 and abs(mode.rate - m * slow.rate - k * fast.rate) < slow.rate / 8:
                    path = Path.along(mode) if isinstance(mode, Track) else Path.of(mode)
                    slips = path.phase - k * _phase(fast, path) - m * _phase(slow, path)
                    if _keeps_step(slips, path.amplitude**2 + 1e-300):
                        return True
    return False


def _keeps_step(slips: Array, weights: Array) -> bool:
    return bool(abs((weights * np.exp(1j * slips)).sum()) > _IN_STEP * weights.sum())


def may_be_stiffness(guest: Path, host: Oscillation, stage: Stage) -> bool:
    """Whether supple curves may yet explain it: it is faint, and among the host's harmonics."""
    harmonics = series_of(host.waveform).size - 1 if host.learned else 1
    power = np.mean(guest.amplitude**2) / 2
    near = 0.75 < median(guest.rate) / host.rate < harmonics + 0.25
    return (
        near and not stage.supple and power < _MISSED_WHILE_STIFF**2 * host.energy / host.duration
    )


def _may_host(host: Oscillation, guest: Oscillation, stage: Stage, lines: bool) -> bool:
    ratio = guest.rate / (host.rate or 1e-300)
    if lines and not stage.overtones:
        return False
    size = (guest.energy / guest.duration * host.duration / (host.energy + 1e-300)) ** 0.5
    if ratio < 0.5:  # Only faint ripples and aliases lie so far below a host.
        return size < LEAST_FAULT or (host.learned and size < _FAULT)
    return size < _FAULT or (stage.overtones and ratio > 1.5 and abs(ratio - round(ratio)) < 0.15)


def _sidebands(modes: Sequence[Oscillation], stage: Stage) -> list[int]:
    """Like lines that mirror each other about a third are its tremolo or vibrato.

    That takes a beat slow enough for a wave to follow, and either too little size to overturn the
    carrier, or the phases of a vibrato. In a crowd, as among tides, lines mirror each other anyway.
    """
    if len(modes) < 3:
        return []
    rates = np.array([x.rate for x in modes])
    if np.sort(np.diff(np.log(np.sort(np.abs(rates)) + 1e-300)))[1] > stage.band:
        return []
    sizes = np.sqrt([x.energy for x in modes])
    found = []
    for i, carrier in enumerate(modes):
        offsets = rates - carrier.rate
        above = np.flatnonzero((offsets > 0) & (offsets < stage.band * carrier.rate * 0.6))
        places = offsets / offsets[above, None]
        below = np.abs(places + 1).argmin(1)
        less, more = np.sort([sizes[above], sizes[below]], axis=0)
        strangers = (np.abs(places - np.rint(places)) > 0.1) & (np.abs(places) < 3)
        mirrored = (np.abs(places + 1).min(1) <= 0.1) & (more < 3 * less)
        mirrored &= (sizes * strangers).max(1) <= less / 4
        for j, k in zip(above[mirrored].tolist(), below[mirrored].tolist(), strict=True):
            upper = Path.of(modes[j])
            turn = np.exp(1j * (upper.phase + _phase(modes[k], upper) - 2 * _phase(carrier, upper)))
            mean = turn.mean() * _weight(modes[j]) * _weight(modes[k]) / _weight(carrier) ** 2
            if abs(mean) > 0.85 and sizes[j] + sizes[k] < sizes[i] * (4 if mean.real < -0.5 else 1):
                found.append(j if sizes[j] < sizes[k] else k)
    return found


def _phase(mode: Oscillation, along: Path) -> Array:
    return mode.at(along.times)[1]


def _weight(mode: Oscillation) -> complex:
    return complex(np.exp(1j * np.angle(series_of(mode.waveform)[1])))


def _unresolved(lines: Sequence[Line]) -> list[int]:
    """The weaker of each two that are too close to be told apart."""
    return [
        min(i, j, key=lambda k: lines[k].mode.energy)
        for i, j in pairwise(sorted(range(len(lines)), key=lambda i: lines[i].rate))
        if (lines[j].rate - lines[i].rate) * max(lines[i].reach, lines[j].reach) < np.pi * _RESOLVED
    ]
