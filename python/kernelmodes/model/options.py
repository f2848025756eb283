"""The options of `decompose`, checked, and in the units that the fits use."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .arrays import TURN, Array
from .curve import Curve
from .oscillation import Oscillation
from .record import Clock, Record, check_frequency_range, check_positive
from .segment import Segment
from .waveform import NAMED, Waveform

# Below one cycle a window cannot tell a frequency from its mirror image. The search's tables grow
# with alpha², to about 200 MB at the upper limit.
_ALPHAS = 6.0, 2000.0

# The search works on an even grid over the gaps too, which may be this many times the samples.
_SPARSEST = 50
# The periodogram of uneven times takes 16 points a cycle, and several times that with harmonics.
# This many cycles need about a gigabyte, and seconds for each search.
_MOST_CYCLES = 2**20


@dataclass(frozen=True)
class Options:
    """Rates are in radians per tick."""

    waveform: Waveform | None  # None: learn them
    max_modes: int | None = None
    rates: tuple[float, float] = (0.0, np.inf)
    guesses: tuple[Curve, ...] | None = None  # of the phases
    alpha: float | None = None
    refine: str = "joint"
    group: Callable[[list[Segment]], Any] | None = None
    clock: Clock = Clock(0.0, 1.0)  # noqa: RUF009 (it is frozen)
    whole: bool = True  # False for a block of a long record, whose trend is one curve with no steps
    scale: float = 1.0  # of the user's values over the fitted ones
    method: str = "joint"
    changing: bool = False  # whether modes are given with their changes of shape

    def wanted(self, modes: Sequence[Oscillation], places: Iterable[int]) -> list[int]:
        """Those of the places whose modes the user has asked for, by rising rate."""
        kept = [i for i in places if self.rates[0] <= modes[i].rate <= self.rates[1]]
        kept = sorted(kept, key=lambda i: -modes[i].energy)[: self.max_modes]
        return sorted(kept, key=lambda i: modes[i].rate)

    @property
    def sparse(self) -> bool:
        """Whether the user asks for cycles that are shorter than two spacings of the samples."""
        return bool(np.pi * (1 + 1e-6) < self.rates[1] < np.inf)


def check_options(
    record: Record, waveform: Any, max_modes: Any, frequency_range: Any, guess: Any, alpha: Any,
    refine: Any, group: Any, method: Any = "joint",
) -> Options:  # fmt: skip
    if group is not None and not callable(group):
        raise TypeError(
            f"group is {group!r:.80}. Give a function that turns segments into lists of numbers."
        )
    if not isinstance(refine, str) or refine not in ("joint", "microlocal"):
        raise ValueError(f'refine is {refine!r}. Give "joint" or "microlocal".')
    if not isinstance(method, str) or method not in ("joint", "paper"):
        raise ValueError(f'method is {method!r}. Give "joint" or "paper".')
    changing = isinstance(waveform, str) and waveform == "changing"
    if changing and (group is not None or refine != "joint" or method != "joint"):
        name = (
            "group="
            if group is not None
            else f'refine="{refine}"'
            if refine != "joint"
            else 'method="paper"'
        )
        raise ValueError(
            f'waveform is "changing", but {name} gives each mode one shape. Leave one of them out.'
        )
    whole = isinstance(max_modes, numbers.Integral) and not isinstance(max_modes, bool)
    if max_modes is not None and not (whole and max_modes >= 1):
        raise ValueError(f"max_modes is {max_modes!r}. Give a whole number from 1, or None.")
    if alpha is not None:
        alpha = check_positive("alpha", alpha, "the window's width in radians, such as 25")
        if not _ALPHAS[0] <= alpha <= _ALPHAS[1]:
            raise ValueError(
                f"alpha is {alpha:g}. Give a width from {_ALPHAS[0]:g} to {_ALPHAS[1]:g} radians, "
                "or None to have it chosen."
            )
    rates = 0.0, np.inf
    if frequency_range is not None:
        low, high = _check_range(frequency_range, record)
        rates = TURN * low * record.clock.step, TURN * high * record.clock.step
    if (ticks := record.ticks)[-1] > max(_SPARSEST * ticks.size, 1e6):
        i = int(np.diff(ticks).argmax())
        raise ValueError(
            f"From t[{i}] to t[{i + 1}] is a gap of {ticks[i + 1] - ticks[i]:.3g} spacings, and "
            f"there are only {ticks.size} samples. Check those times, or decompose each part alone."
        )
    guesses = None if guess is None else _check_guess(guess, record)
    return Options(
        check_waveform(waveform), max_modes, rates, guesses, alpha, refine, group, record.clock,
        method=method, changing=changing,
    )  # fmt: skip


def _check_range(frequency_range: Any, record: Record) -> tuple[float, float]:
    """Times off any grid have no Nyquist frequency, but the search has a limit."""
    ticks, clock = record.ticks, record.clock
    low, high = check_frequency_range(frequency_range, clock, _is_on_grid(ticks))
    most = _MOST_CYCLES / (ticks[-1] * clock.step)
    if high > max(most, clock.nyquist * (1 + 1e-9)):
        cycles = high * ticks[-1] * clock.step
        raise ValueError(
            f"frequency_range ends at {high:g} {clock.unit}, which is {cycles:.3g} cycles of this "
            "record: too many to search. Give a range that ends below "
            f"{0.99 * max(most, clock.nyquist):.3g}, or a shorter part of the record."
        )
    return low, high


def _is_on_grid(ticks: Array) -> bool:
    return bool(np.abs(ticks - np.rint(ticks)).max() < 1e-6)


def check_waveform(waveform: Any) -> Waveform | None:
    if isinstance(waveform, Waveform):
        return waveform
    if isinstance(waveform, str) and (waveform in NAMED or waveform in ("learn", "changing")):
        return NAMED.get(waveform)
    names = ", ".join(f'"{name}"' for name in ("learn", "changing", *NAMED))
    kind = ValueError if isinstance(waveform, str) else TypeError
    raise kind(f"waveform is {waveform!r:.80}. Give one of {names}, or a kernelmodes.Waveform(…).")


def _check_guess(guess: Any, record: Record) -> tuple[Curve, ...]:
    count, clock = record.ticks.size, record.clock
    if isinstance(guess, numbers.Real) or (isinstance(guess, np.ndarray) and guess.ndim == 0):
        guess = [guess]
    try:
        rows = [] if isinstance(guess, str) else [np.asarray(row, float) for row in guess]
    except (TypeError, ValueError):
        rows = []
    if not rows:
        raise TypeError(f"guess is {guess!r:.80}. Give a list with one frequency for each mode.")
    if len(rows) == count and rows[0].ndim == 0:  # one mode's track, given without its list
        rows = [np.array(rows)]
    rates = []
    for i, row in enumerate(rows):
        if row.shape not in ((), (count,)):
            raise ValueError(
                f"guess[{i}] has shape {row.shape}. Give one number, or one for each of the "
                f"{count} samples."
            )
        if (bad := np.flatnonzero(~((row > 0) & (row < clock.nyquist)))).size:
            raise ValueError(
                f"guess[{i}] holds {row.flat[bad[0]]:g}. Give frequencies above 0 and below the "
                f"Nyquist frequency of {clock.nyquist:g} {clock.unit}."
            )
        rates.append(np.broadcast_to(TURN * clock.step * row, count))
    return tuple(_phase(rate, record.ticks) for rate in rates)


def _phase(rate: Array, ticks: Array) -> Curve:
    phase = np.concatenate([[0], np.cumsum(np.diff(ticks) * (rate[1:] + rate[:-1]) / 2)])
    # A knot every four cycles follows whatever the search's usual window could.
    intervals = max(1, int(min(ticks.size / 4, phase[-1] / (4 * TURN))))
    every = slice(None, None, max(1, ticks.size // (8 * intervals + 64)))
    return Curve.through(0, float(ticks[-1]), ticks[every], phase[every], intervals)
