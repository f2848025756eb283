"""What the command prints of a recording and its result: lines of text, or JSON."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..files.names import stated_unit
from ..files.parts import Forecast, as_seconds, cells, coarsest
from ..files.recording import Recording
from ..model.arrays import Array
from ..model.units import frequency_text, period_text, texts_in_unit, three_digits
from .decomposition import Decomposition

# The rows of a forecast that are printed: two years of months. --out has them all.
_SHOWN = 24


def what_was_read(path: Path, recording: Recording) -> list[str]:
    if recording.t is not None:
        ends = recording.t[[0, -1]]
        if ends.dtype.kind == "M":
            axis = "from {} to {}".format(*np.datetime_as_string(ends, unit="auto"))
        elif ends.dtype.kind == "m":
            axis = f"over {(ends[1] - ends[0]) / np.timedelta64(1, 's'):g} s"
        else:
            axis = "from t = {:.12g} to {:.12g}".format(*ends)
    elif recording.fs is not None:
        axis = f"at {recording.fs:g} Hz"
    else:
        axis = "without times (--fs gives frequencies in Hz)"
    gaps = _missing(recording)
    count = f"{recording.signal.size} samples" + f" ({gaps} missing)" * bool(gaps)
    return [f"Read {path}: {count} {axis}", *(f"  {note}" for note in recording.notes)]


def frequency_and_period(
    frequency: float, recording: Recording, result: Decomposition
) -> tuple[str, str]:
    """As text, in the unit that the file states or that suits its dates."""
    if named := stated_unit(recording):
        return texts_in_unit(frequency, named)
    unit, dated = result.frequency_unit, result.start is not None
    return frequency_text(frequency, unit, dated), period_text(frequency, unit)


def table(recording: Recording, result: Decomposition) -> list[str]:
    rows = [("mode", "frequency", "period", "rms", "evidence")]
    for i in range(len(result)):
        rate, period = frequency_and_period(result[i].mean_frequency, recording, result)
        evidence = f"{result[i].evidence:.0f}" if np.isfinite(result[i].evidence) else "-"
        rows.append((str(i), rate, period, three_digits(result[i].rms), evidence))
    return [
        "",
        *(_aligned(rows) if len(result) else ["No mode stands out from the noise."]),
        "",
        *_rest(result),
        *(f"Doubt: {doubt}" for doubt in result.doubts),
    ]


def as_json(
    recordings: Sequence[Recording], results: Sequence[Decomposition],
    forecasts: Sequence[Forecast], channels: bool,
) -> str:  # fmt: skip
    """Strict JSON, which has no NaN and no infinity: null stands for them."""
    rows = [_summary(*x) for x in zip(recordings, results, strict=True)]
    for row, (times, mean, std) in zip(rows, forecasts, strict=False):
        shown = cells(coarsest(times)) if times.dtype.kind == "M" else as_seconds(times).tolist()
        row["forecast"] = {"times": shown, "mean": mean.tolist(), "std": std.tolist()}
    each = [
        {"name": x.name, "rms": [y["rms"] for y in row["modes"]]}
        | {name: row[name] for name in ("missing", "residual_rms", "forecast") if name in row}
        for x, row in zip(recordings, rows, strict=True)
    ]
    return strict_json(rows[0] | ({"channels": each} if channels else {}))


def strict_json(data: Any) -> str:
    def finite(x: Any) -> Any:
        if isinstance(x, dict):
            return {name: finite(y) for name, y in x.items()}
        if isinstance(x, list):
            return [finite(y) for y in x]
        return None if isinstance(x, float) and not math.isfinite(x) else x

    return json.dumps(finite(data), indent=2, allow_nan=False)


def parts_on(result: Decomposition, rows: slice) -> list[Array]:
    """The modes, the trend and the residual on some rows. No others are evaluated."""
    part = result._part(rows)
    return [*part.modes, part.trend, part.residual]


def _summary(recording: Recording, result: Decomposition) -> dict[str, Any]:
    modes = (result[i] for i in range(len(result)))
    return {
        "samples": recording.signal.size,
        "missing": _missing(recording),
        "start": None if result.start is None else np.datetime_as_string(result.start, "auto"),
        "frequency_unit": result.frequency_unit,
        "modes": [
            {
                "mean_frequency": float(x.mean_frequency),
                "rms": float(x.rms),
                "evidence": x.evidence,
            }
            for x in modes
        ],
        "residual_rms": _residual_rms(result),
        "converged": bool(result.converged),
        "doubts": list(result.doubts),
        "read": list(recording.notes),
    }


def channel_table(recordings: Sequence[Recording], results: Sequence[Decomposition]) -> list[str]:
    """The RMS of each mode, and of the residual, in each channel."""
    rows = [("channel", *(f"mode {i}" for i in range(len(results[0]))), "residual")]
    for number, (recording, result) in enumerate(zip(recordings, results, strict=True), 1):
        sizes = *(x.rms for x in result), _residual_rms(result)
        rows.append((recording.name or str(number), *map(three_digits, sizes)))
    return ["", *_aligned(rows)]


def forecast_table(forecast: Forecast) -> list[str]:
    """Its first rows and its last."""
    shown = np.unique(np.r_[np.arange(min(forecast.times.size, _SHOWN)), forecast.times.size - 1])
    times = cells(coarsest(forecast.times)[shown])
    rows = [
        (x, f"{forecast.mean[i]:.5g}", three_digits(2 * forecast.std[i]))
        for x, i in zip(times, shown, strict=True)
    ]
    return ["", *_aligned([("time", "forecast", "± 2σ"), *rows])]


def _aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["   ".join(map(str.rjust, row, widths)) for row in rows]


def _rest(result: Decomposition) -> list[str]:
    trend = (
        [] if result._blocks else [f"Trend: from {result.trend[0]:.5g} to {result.trend[-1]:.5g}"]
    )
    return [*trend, f"Residual: rms {three_digits(_residual_rms(result))}"]


def _residual_rms(result: Decomposition) -> float:
    """That of a long record is its blocks', as it may not fit the memory."""
    return float(result.noise_std) if result._blocks else _rms(result.residual)


def _missing(recording: Recording) -> int:
    signal, step = recording.signal, 2**22
    return sum(
        int(np.count_nonzero(np.isnan(signal[i : i + step]))) for i in range(0, signal.size, step)
    )


def _rms(values: Array) -> float:
    """Of the values that are not NaN, at any scale."""
    largest = float(np.nanmax(np.abs(values), initial=0))
    return largest * float(np.sqrt(np.nanmean((values / largest) ** 2))) if largest else 0.0
