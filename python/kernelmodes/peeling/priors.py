"""What we believe before seeing the samples. Each belief is a price in nats, for the judge."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..fitting.changing import Changing
from ..fitting.varied import Varied
from ..model.arrays import EMPTY, TURN, Array, weighted_mean
from ..model.line import FEWEST_CYCLES, Envelope, Line
from ..model.oscillation import Oscillation
from ..model.trend import Step
from ..model.waveform import series_of
from ..proposals.overtones import HARMONIC_PRICE, SKIP_PRICE, is_series, towers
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
# A model's faults are smaller than half of the harmonic that they lie by, and no mode is known to
# better than a hundredth of its size.
FAULT, LEAST_FAULT = 0.5, 0.01
TRACE = FAULT * LEAST_FAULT
# What folds back may be twice as large as the harmonics below Nyquist foretell: its parts add up.
FOLDED = 2
# A ratio of frequencies is this near to a whole number by chance a quarter of the time.
ALONG = 1 / 8
# Stiff curves may miss a tenth of a mode.
MISSED_WHILE_STIFF = 0.1
# Bursts of coloured noise, a thirtieth of a record long, were measured to gain up to 25 nats as
# waves.
_BURSTS = 10
# A ridge needs this many cycles to be seen as an oscillation.
_SWINGS = 8
# A wave with a tenth of its energy in overtones has this RMS harmonic or more.
RICH = 1.14
# A voice's course and changes cost about this many nats a cycle.
CYCLE = 4
# A step stands this many times above all else that the level wanders by, or it is part of that.
_LASTING = 2.5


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
        lead += CYCLE * top * mode.rate * mode.duration / TURN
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
        mode.timed and locked and own.energy < MISSED_WHILE_STIFF * strongest.energy
    ):  # It is what the host's corners leave.
        return NEVER
    # Its changes can take in whatever the host's curves miss, at any frequency.
    share = own.power * strongest.duration / strongest.energy
    # Past a jump, harmonics fall as 1/k: those above Nyquist have twice the top third's power.
    top = FOLDED * before_folding(strongest, strongest.rate)
    missed = max(LEAST_FAULT**2, float(np.sum(top**2)) / strongest.waveform._power)
    price = own.price * max(float(np.log(missed / share)), 0)
    return price + trace_price(mode.rate, own.power, hosts) * (not mode.timed)


def trace_price(rate: float, power: float, hosts: Sequence[Oscillation]) -> float:
    """That of `kin.guest_price`, for a mode among a wave's harmonics that is a mere trace of it."""
    prices = [
        x.rate * x.duration / TURN * np.log(TRACE**2 * x.energy / x.duration / (power + 1e-300)) / 4
        for x in hosts
        if 0.3 < rate / x.rate < series_of(x.waveform).size + 1 and x.energy > 0
    ]
    return float(max([0.0, *prices]))


def before_folding(host: Oscillation, rate: float) -> Array:
    """The sizes of a learned wave's top third of harmonics, if they reach Nyquist at this rate.

    It then has more above, which fold back to anywhere.
    """
    series = series_of(host.waveform)[1:]
    cut = host.learned and series.size > 8 and (series.size + 2) * rate > 0.9 * np.pi
    return np.abs(series[2 * series.size // 3 :]) if cut else EMPTY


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
        if 0.5 < ratio < 2.5 + (parts > RICH) and abs(ratio - round(ratio)) < ALONG / 2:
            prices.append(2 * host.price)
    if isinstance(guest, Varied) and mode.timed:  # Artefacts come now and then, and are unalike.
        unlike = max(1 - mode.energy / guest.energy, 0) + (1 - presence)
        prices += [unlike * x.price / 2 for x in _hosts(np.inf, hosts) if x.energy > guest.energy]
    elif isinstance(
        guest, Varied
    ):  # A far slower voice has harmonics wherever the host has faults.
        above = [x for x in hosts if x.mode.rate > 3 * mode.rate]
        prices.append(faint_price(np.inf, power, above) * (parts - 1))
    for host in _louder(mode.rate, power * presence, [x for x in hosts if x is not guest]):
        shared = 0.0 if host.mode.timed else _share_along(mode, host.mode)
        share = max(1 - presence, 0) / parts + 4 * max(shared - 1 / 2, 0)
        prices.append(faint_price(mode.rate, power, [host]) + host.price * share)
    return max(prices)


def _share_along(guest: Oscillation, host: Oscillation) -> float:
    """That of the guest's energy which runs along one of the host's harmonics."""
    times, amplitude, rates = guest.outline
    ratios = rates / np.maximum(host.at(times)[2], 1e-300)
    along = np.abs(ratios - np.maximum(np.rint(ratios), 1)) < ALONG
    return weighted_mean(along, amplitude**2 + 1e-300)


def _ends(host: Varied) -> tuple[float, float]:
    return host.mode.pieces[0].start, host.mode.pieces[-1].stop


def faint_price(rate: float, power: float, hosts: Sequence[Varied]) -> float:
    """The first of those prices: see `kin.guest_price`. Below a host, only traces of it pay."""
    above = _hosts(rate, hosts)
    sizes = [
        (x.price, (FAULT if x in above else TRACE) ** 2 * x.power / (power + 1e-300))
        for x in _hosts(np.inf, hosts)
    ]
    return max([0.0, *(price * float(np.log(max(ratio, 1))) / 4 for price, ratio in sizes)])


def absence_price(rate: float, power: float, presence: float, hosts: Sequence[Varied]) -> float:
    """The second: that of one harmonic which is there for only this share of the record."""
    return max([0.0, *(x.price * (1 - presence) for x in _louder(rate, power * presence, hosts))])


def _louder(rate: float, mean_power: float, varied: Sequence[Varied]) -> list[Varied]:
    return [x for x in _hosts(rate, varied) if mean_power < x.power * x.presence]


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
