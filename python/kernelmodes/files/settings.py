"""The sampling rate that an instrument states among the settings above or beside its data."""

from __future__ import annotations

import re

from .guards import Refusal

_NUMBER = r"(?P<number>\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)(?![\d:/-]|[.,]\d+[.:/-]\d)"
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
)
_PER_SAMPLE = re.compile(rf"{_NUMBER} ?(?:(?P<after>\w+)/sample|samples/s)")


def stated_rate(lines: list[str]) -> tuple[float, str] | None:
    """The rate in Hz, and the words that state it. Without a unit, they mean Hz or seconds."""
    found: list[tuple[float, str]] = []
    for line in (x.replace("mHz", "millihz").lower() for x in lines):
        if match := _PER_SAMPLE.search(line):
            unit, is_rate = match["after"] or "hz", not match["after"]
        elif match := _SETTING.search(line):
            unit = match["before"] or match["after"] or match["other"]
            unit = unit or ("hz" if match["rate"] else "s" if match["step"] else "")
            is_rate = not match["step"] and unit in _RATES
        else:
            continue
        number, words = _number(match["number"]), " ".join(match[0].split()).strip(',;"')
        if 0 < number < float("inf") and (is_rate or unit in _STEPS):
            found.append((number * _RATES[unit] if is_rate else 1 / number / _STEPS[unit], words))
    # A rate and its step may both be stated, each rounded to three digits or more.
    if other := next((x for x in found if abs(x[0] / found[0][0] - 1) > 0.01), None):
        raise Refusal(f"It states two rates: {found[0][1]!r} and {other[1]!r}. Give --fs.")
    return found[0] if found else None


def _number(text: str) -> float:
    """Nobody samples at 44,100 Hz and means 44.1."""
    return float(text.replace(",", "" if re.fullmatch(r"[1-9]\d{0,2},\d00", text) else "."))
