# cython: boundscheck=False, wraparound=False, cdivision=True
"""The sequential walks: from peak to peak along a ridge (Algorithm 5), and from beat to beat.

Cython compiles this file, which is written in its pure-Python mode.
"""

import cython
import numpy as np
from cython.cimports.libc.math import log

# A ridge ends when it has had no peak for this many window widths. Noise that hides a ridge for
# longer has hidden two independent looks at it, and its phase may have slipped.
PATIENCE = cython.declare(cython.double, 1.6)
# A peak continues a ridge if its frequency is within this many bandwidths ω/α of the expected one.
# Two tones closer than about 2.8 of them merge into one peak.
REACH = cython.declare(cython.double, 1.7)
# A heart cannot beat again within a third of its period. After six periods with no beat, a train
# has paused.
SHORTEST, LONGEST = 0.33, 6.0


def link(
    times: cython.double[::1],
    rates: cython.double[::1],
    amplitudes: cython.double[::1],
    phases: cython.double[::1],
    alpha: cython.double,
) -> object:
    """Give each peak, in the order of time, the number of its ridge.

    A ridge and a peak are joined when each is the other's best match in frequency, amplitude and
    phase. A peak that continues no ridge starts one.
    """
    count: cython.Py_ssize_t = times.shape[0]
    numbers = np.empty(count, np.intp)
    ridge_of: cython.Py_ssize_t[::1] = numbers
    # For each living ridge: its last peak, and the slope of its rate, smoothed along it.
    tips: cython.Py_ssize_t[::1] = np.empty(count, np.intp)
    slopes: cython.double[::1] = np.empty(count)
    # For each peak of one time: its best place in `tips`, and that match's cost.
    suitor: cython.Py_ssize_t[::1] = np.empty(count, np.intp)
    costs: cython.double[::1] = np.empty(count)
    per_alpha: cython.double = 1 / alpha
    living: cython.Py_ssize_t = 0
    ridges: cython.Py_ssize_t = 0
    first: cython.Py_ssize_t = 0
    last: cython.Py_ssize_t
    place: cython.Py_ssize_t
    peak: cython.Py_ssize_t
    best: cython.Py_ssize_t
    tip: cython.Py_ssize_t
    while first < count:
        last = first
        while last < count and times[last] == times[first]:
            suitor[last - first], costs[last - first] = -1, 1e300
            last += 1
        place = 0
        while place < living:
            tip = tips[place]
            lag: cython.double = times[first] - times[tip]
            if lag * rates[tip] > PATIENCE * alpha:
                living -= 1
                tips[place], slopes[place] = tips[living], slopes[living]
                continue
            expected: cython.double = rates[tip] + slopes[place] * lag
            bandwidth: cython.double = rates[tip] * per_alpha
            least: cython.double = 1e300
            best = -1
            for peak in range(first, last):
                if abs(rates[peak] - expected) < REACH * bandwidth:
                    miss: cython.double = (rates[peak] - expected) / bandwidth
                    advance: cython.double = lag * (rates[peak] + rates[tip]) / 2
                    slip: cython.double = _wrapped(phases[peak] - phases[tip] - advance)
                    jump: cython.double = (amplitudes[peak] - amplitudes[tip]) / (
                        amplitudes[peak] + amplitudes[tip]
                    )
                    cost: cython.double = miss * miss + slip * slip + 8 * jump * jump
                    if cost < least and abs(slip) < 1.5:
                        least, best = cost, peak
            if best >= 0 and least < costs[best - first]:
                costs[best - first], suitor[best - first] = least, place
            place += 1
        for peak in range(first, last):
            place = suitor[peak - first]
            if place < 0:
                ridge_of[peak], tips[living], slopes[living] = ridges, peak, 0
                ridges += 1
                living += 1
            else:
                tip = tips[place]
                slope: cython.double = (rates[peak] - rates[tip]) / (times[peak] - times[tip])
                slopes[place] += (slope - slopes[place]) / 3
                ridge_of[peak], tips[place] = ridge_of[tip], peak
        first = last
    return numbers


def beats(
    times: cython.double[::1],
    gains: cython.double[::1],
    periods: cython.double[::1],
    logs: cython.double[::1],
) -> tuple:
    """The places with the greatest sum of gains and log densities of intervals, and that (Viterbi).

    `logs` are those of the density of log(interval / period), evenly from SHORTEST to LONGEST.
    """
    count: cython.Py_ssize_t = times.shape[0]
    totals: cython.double[::1] = np.zeros(count)
    previous: cython.Py_ssize_t[::1] = np.full(count, -1, np.intp)
    # The best path that has ended a long pause ago, and the first place that it has not yet seen.
    ended: cython.Py_ssize_t = -1
    seen: cython.Py_ssize_t = 0
    longest: cython.double = LONGEST
    shortest: cython.double = SHORTEST
    scale: cython.double = (logs.shape[0] - 1) / log(longest / shortest)
    i: cython.Py_ssize_t
    j: cython.Py_ssize_t
    for i in range(count):
        while times[i] - times[seen] > longest * periods[i]:
            if ended < 0 or totals[seen] > totals[ended]:
                ended = seen
            seen += 1
        best: cython.double = -min((times[i] - times[0]) / periods[i], 2 * longest) - log(
            periods[i]
        )
        if ended >= 0 and totals[ended] - 2 * longest - log(periods[i]) > best:
            best, previous[i] = totals[ended] - 2 * longest - log(periods[i]), ended
        least: cython.double = log(shortest * periods[i])
        for j in range(seen, i):
            length: cython.double = times[i] - times[j]
            if length > shortest * periods[i]:
                size: cython.double = log(length)
                place: cython.double = (size - least) * scale
                row: cython.Py_ssize_t = min(
                    cython.cast(cython.Py_ssize_t, place), logs.shape[0] - 2
                )
                total: cython.double = totals[j] - size + logs[row]
                total += (place - row) * (logs[row + 1] - logs[row])
                if total > best:
                    best, previous[i] = total, j
        totals[i] = best + gains[i]
    last: cython.Py_ssize_t = 0
    best = -1e300
    for i in range(count):
        total = totals[i] - min((times[count - 1] - times[i]) / periods[i], 2 * longest)
        if total > best:
            best, last = total, i
    path = []
    while last >= 0:
        path.append(last)
        last = previous[last]
    return np.array(path[::-1], np.intp), best


@cython.cfunc
@cython.inline
def _wrapped(angle: cython.double) -> cython.double:
    turns: cython.double = angle * (1 / 6.283185307179586)
    whole: cython.longlong = cython.cast(cython.longlong, turns + (0.5 if turns > 0 else -0.5))
    return (turns - whole) * 6.283185307179586
