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
    jitter: cython.double,
) -> object:
    """The places, one a cycle, with the most gain less the price of an uneven rhythm (Viterbi).

    `jitter` is the usual relative change of a cycle's length. The price has a long tail, as a heart
    has early beats, but half or twice the period costs more than any one place can gain.
    """
    count: cython.Py_ssize_t = times.shape[0]
    totals: cython.double[::1] = np.zeros(count)
    previous: cython.Py_ssize_t[::1] = np.full(count, -1, np.intp)
    last: cython.Py_ssize_t = count - 1
    i: cython.Py_ssize_t
    j: cython.Py_ssize_t
    for i in range(count):
        best: cython.double = 0.0 if times[i] - times[0] < 1.2 * periods[i] else -1e300
        for j in range(i - 1, -1, -1):
            length: cython.double = (times[i] - times[j]) / periods[i]
            if length > 2.5 and best > -1e300:
                break
            if length > 0.4:
                miss: cython.double = log(length) ** 2
                total: cython.double = totals[j] - 0.2 * log(1 + miss / jitter**2) - 3 * miss
                if total > best:
                    best, previous[i] = total, j
        totals[i] = best + gains[i]
    for i in range(count):
        if times[count - 1] - times[i] < 1.2 * periods[i] and totals[i] > totals[last]:
            last = i
    path = []
    while last >= 0:
        path.append(last)
        last = previous[last]
    return np.array(path[::-1], np.intp)


@cython.cfunc
@cython.inline
def _wrapped(angle: cython.double) -> cython.double:
    turns: cython.double = angle * (1 / 6.283185307179586)
    whole: cython.longlong = cython.cast(cython.longlong, turns + (0.5 if turns > 0 else -0.5))
    return (turns - whole) * 6.283185307179586
