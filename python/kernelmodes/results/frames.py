"""A result as a pandas DataFrame or an xarray Dataset, under the input's own labels."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

import numpy as np

from ..model.labelled import Labels

if TYPE_CHECKING:
    from .decomposition import Decomposition

_BY_TIME = "signal", "trend", "residual"
_BY_MODE_AND_TIME = (
    "modes", "amplitude", "phase", "frequency", "active",
    "amplitude_std", "phase_std", "frequency_std",
)  # fmt: skip
_BY_MODE = "mean_frequency", "rms", "evidence"


def to_dataframe(result: Decomposition) -> Any:
    pandas = _library("pandas", "to_dataframe")
    modes = {f"mode_{i}": mode for i, mode in enumerate(result.modes)}
    parts = {"signal": result.signal, **modes, "trend": result.trend, "residual": result.residual}
    return pandas.DataFrame(parts, _index(result, pandas))


def to_xarray(result: Decomposition) -> Any:
    xarray = _library("xarray", "to_xarray")
    # Each array is held twice: the result's own is read-only, and a Dataset's should not be.
    result._check_room(2 * (len(_BY_TIME) + len(_BY_MODE_AND_TIME) * len(result)))
    arrays: dict[str, Any] = {x: ("time", getattr(result, x).copy()) for x in _BY_TIME}
    arrays |= {x: (("mode", "time"), getattr(result, x).copy()) for x in _BY_MODE_AND_TIME}
    arrays |= {x: ("mode", np.array([getattr(y, x) for y in result], float)) for x in _BY_MODE}
    index = _index(result, _library("pandas", "to_xarray"))
    if index.nlevels > 1:
        times = xarray.Coordinates.from_pandas_multiindex(index, "time")
    else:
        times = {"time": index.rename("time")}
    facts = {  # NetCDF holds neither truth values nor an empty list.
        "frequency_unit": result.frequency_unit,
        "noise_std": float(result.noise_std),
        "converged": int(result.converged),
        "doubts": "\n".join(result.doubts),
    }
    parts = xarray.Dataset(arrays, times, facts).assign_coords(mode=np.arange(len(result)))
    for name in "frequency", "frequency_std", "mean_frequency":
        parts[name].attrs["units"] = result.frequency_unit
    for name in "phase", "phase_std":
        parts[name].attrs["units"] = "rad"
    return parts


def _library(name: str, method: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise ImportError(f"{method} needs {name}. Run: pip install {name}") from None


def _index(result: Decomposition, pandas: Any) -> Any:
    """The input's, or else the times. One that has no name is called t."""
    labels = result._labels
    if labels is not None:
        labels = labels.part(result._slice)
    elif result.start is not None:  # Files of the first releases hold no labels.
        labels = Labels(result.start + result._whole.clock.durations(result.t))
    else:
        return pandas.Index(result.t, name="t")
    index = labels.values
    if isinstance(index, np.ndarray):
        index = pandas.Index(index.astype(np.result_type(index, f"{index.dtype.kind}8[us]")))
        if labels.zone is not None:
            # By name, pandas takes the kind of zone that it uses itself, which differs by version.
            index = index.tz_localize("UTC").tz_convert(getattr(labels.zone, "key", labels.zone))
        if labels.period is not None:
            index = pandas.PeriodIndex(index, freq=labels.period)
    return index if index.nlevels > 1 else index.rename("t" if labels.name is None else labels.name)
