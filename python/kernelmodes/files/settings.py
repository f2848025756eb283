"""The sampling rate that an instrument states among the settings above or beside its data."""

from __future__ import annotations

import re
from collections.abc import Iterable

_GROUPED = r"[1-9]\d{0,2}(?:(?:[ '’_\xa0\u2009\u202f]\d{3})+|(?:,\d{3}){2,}|(?:\.\d{3}){2,})"
# Not the start of a date, a time, a product or a power.
_NUMBER = (
    rf"(?P<number>(?P<grouped>{_GROUPED})(?= ?[kmg]?hz)|\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)"
    r"(?![\d:/-]|[.,]\d+[.:/-]\d|[.,]?\d* ?[*×^/] ?\w|['’_]\d)"
)
# In Hz, and in seconds.
_RATES = {"hz": 1, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "sps": 1, "samples/s": 1, "samples/sec": 1}
_RATES["millihz"] = 1e-3
_RATES |= {f"{x}{unit}/s": _RATES[f"{x}hz"] for x in ("", "k", "m", "g") for unit in ("s", "sa")}
_STEPS = {"s": 1, "sec": 1, "second": 1, "seconds": 1, "ms": 1e-3, "msec": 1e-3, "us": 1e-6}
_STEPS |= {"µs": 1e-6, "μs": 1e-6, "ns": 1e-9, "min": 60, "minutes": 60, "h": 3600, "hours": 3600}
_RATE_KEY = r"(?:sampl(?:e|ing)|scan|data)[ _]?(?:rate|freq(?:uency)?)|fs|s(?:rate|freq)"
_STEP_KEY = (
    r"(?:sampl(?:e|ing)|time)[ _]?(?:interval|period|step)|delta[ _]?[xt]|dt|x[ _]?increment"
    r"|^increment"
)
_UNITS = "|".join(sorted([*_RATES, *_STEPS], key=len, reverse=True))
# "Sample rate (kHz): 2", "Delta_X 0.001", "Interval = 4 ms", "250 samples/sec", "2 msec/sample".
_SETTING = re.compile(
    rf"(?<![a-z])(?:(?P<rate>{_RATE_KEY})|(?P<step>{_STEP_KEY})|(?<![a-z] )(?:rate|interval))"
    r"(?:[ _]*[(\[]?(?:in )?(?P<before>[a-zµμ/]+)[)\]]?)?[\s\"':=,;|]+"
    rf"{_NUMBER}(?:[ \t,;\"]*(?P<after>{_UNITS})\b| ?(?P<other>[a-z]+)\b(?!\s*[=:]))?"
    r"(?P<more> ?\d+ ?(?:min|s))?"  # as in 1 h 30 min
)
_PER_SAMPLE = re.compile(rf"{_NUMBER} ?(?:(?P<after>\w+)/sample|samples/s)")


def stated_rate(lines: Iterable[str], mark: str, notes: list[str]) -> float | None:
    """The rate in Hz, if the lines agree on one. `mark` is the data's decimal mark."""
    if not (found := stated_rates(lines, mark)):
        return None
    rate, words, other_reading = found[0]
    # A rate and its step may both be stated, each rounded to three digits or more.
    if other := next((said for x, said, _ in found if abs(x / rate - 1) > 0.01), None):
        notes.append(f"two rates are stated, {words!r:.60} and {other!r:.60}; give --fs to use one")
        return None
    note = f"the sampling rate from {words!r:.60}"
    if other_reading:
        role = "marks thousands" if other_reading > rate else "is decimal"
        note += f", as {rate:g} Hz (if its mark {role}, give --fs {other_reading:g})"
    notes.append(note)
    return rate


def stated_rates(lines: Iterable[str], mark: str = ".") -> list[tuple[float, str, float | None]]:
    """Each rate in Hz, its words, and any other reading. With no unit, they mean Hz or seconds."""
    found = []
    for line in (x.replace("mHz", "millihz").lower() for x in lines):
        if match := _PER_SAMPLE.search(line):
            unit, is_rate = match["after"] or "hz", not match["after"]
        elif match := _SETTING.search(line):
            unit = match["before"] or match["after"] or match["other"]
            unit = unit or ("hz" if match["rate"] else "s" if match["step"] else "")
            is_rate = not match["step"] and unit in _RATES
        else:
            continue
        digits = re.sub(r"\D", "", match["grouped"] or "") or match["number"]
        number, other = float(digits.replace(",", ".")), None
        if _RATES.get(unit) == 1 and re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", digits):
            whole = round(1000 * number)
            grouped = _is_grouped(whole, foreign=mark not in digits)
            number, other = (whole, number) if grouped else (number, whole)
        words = " ".join(match[0].split()).strip(',;"')
        whole_step = unit in _STEPS and not match.groupdict().get("more")
        if 0 < number < float("inf") and (is_rate or whole_step):
            rate = number * _RATES[unit] if is_rate else 1 / number / _STEPS[unit]
            found.append((float(rate), words, other))
    return found


def _is_grouped(whole: int, foreign: bool) -> bool:
    """Nobody samples at 44.100 Hz or 1,024 Hz and means a fraction. A round 8.000 or 2,500 may be
    one, unless its mark is `foreign` to the data's decimals."""
    usual = whole % 11_025 == 0 or (whole % 1024 == 0 and whole % 100 != 0)
    return usual or (foreign and whole % 100 == 0)
