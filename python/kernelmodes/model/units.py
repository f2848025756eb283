"""Frequencies and periods in the units that people think in."""

from __future__ import annotations

import math

_DAY = 86400.0
# In seconds. The year is the mean Gregorian one.
SPANS = {"minute": 60.0, "hour": 3600.0, "day": _DAY, "year": 365.2425 * _DAY}
_FRACTIONS = {"s": 1.0, "ms": 1e-3, "µs": 1e-6, "ns": 1e-9}
# In Hz. Slower cycles of a dated record read better per minute: 6.00, not 0.100 Hz.
_SLOWEST_IN_HZ = 0.1


def three_digits(value: float) -> str:
    """Three significant digits, trailing zeros kept; whole numbers are written out to a million."""
    if 100 <= abs(float(f"{value:.3g}")) < 1e6:
        return f"{value:.0f}"
    return f"{value:#.3g}"


def frequency_text(frequency: float, unit: str, dated: bool) -> str:
    """Such as "50.0 Hz", or "1.00 per year" for a slow mode of a record that has dates."""
    if unit != "Hz":
        return f"{three_digits(frequency)} {unit.removeprefix('cycles ')}"
    if not dated or frequency >= _SLOWEST_IN_HZ:
        return f"{three_digits(frequency)} Hz"
    # The shortest span that holds half a cycle, so that a daily cycle near 1 never flips its unit.
    name = next((name for name, span in SPANS.items() if frequency * span >= 0.5), "year")
    return f"{three_digits(frequency * SPANS[name])} per {name}"


def period_text(frequency: float, unit: str) -> str:
    """Such as "20.0 ms", "24.0 hours" or "1.00 years"."""
    period = 1 / frequency if frequency else math.inf
    if unit != "Hz":
        return three_digits(period) + " samples" * (unit == "cycles per sample")
    for name, span in reversed(SPANS.items()):
        # A day reads as 24 hours, but a year, give or take its error, as a year.
        if period >= (0.9 if name == "year" else 2) * span:
            return f"{three_digits(period / span)} {name}s"
    name = next((name for name, span in _FRACTIONS.items() if period >= span), "ns")
    return f"{three_digits(period / _FRACTIONS[name])} {name}"


def texts_in_unit(frequency: float, time_unit: str) -> tuple[str, str]:
    """The frequency and the period of so many cycles per "s", "ms" or "day", say."""
    per_second = frequency / {**_FRACTIONS, **SPANS}[time_unit]
    rate = "Hz" if time_unit == "s" else f"per {time_unit}"
    return f"{three_digits(frequency)} {rate}", period_text(per_second, "Hz")
