"""Features for scikit-learn that hold nothing of the future."""

from __future__ import annotations

from typing import Any

import numpy as np

from .api import decompose, with_defaults
from .live.midstream import follow_midstream
from .live.past import Past
from .model.arrays import Array

try:
    from sklearn.base import BaseEstimator, TransformerMixin
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError:
    raise ImportError(
        "kernelmodes.sklearn needs scikit-learn 1.6 or later. "
        'Run: pip install "kernelmodes[sklearn]"'
    ) from None

__all__ = ["ModeFeatures"]

_OF_A_MODE = "", "_amplitude", "_frequency", "_cos", "_sin"


class ModeFeatures(TransformerMixin, BaseEstimator):
    """Turn one column of evenly spaced samples into features of its modes, with no look ahead.

    `fit` decomposes the column. `transform` runs a fresh tracker over the rows that it is given,
    which finds the modes' phases from the first of them, and adds no modes. So a row of features
    depends only on the rows up to it, and the rows must be in order of time. NaN marks a gap.

    A row holds the trend, and each mode's value, amplitude, frequency, and the cosine and sine of
    its phase. None is NaN: an absent mode has its mean frequency, and 0 for the other four.

    Parameters
    ----------
    fs
        Samples per second. Without it, frequencies are in cycles per sample.
    options
        Those of `kernelmodes.decompose`, but for `t`. A grid search can vary them.

    Attributes
    ----------
    decomposition_
        The `Decomposition` of the column that was fitted.
    """

    def __init__(self, fs: float | None = None, **options: Any) -> None:
        self.fs = fs
        self._options = options

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """`fs`, and the options that were given."""
        return {"fs": self.fs, **self._options}

    def set_params(self, **params: Any) -> ModeFeatures:
        """Set `fs`, or any option of `decompose`."""
        options = self._options | {name: x for name, x in params.items() if name != "fs"}
        _check_options(options)
        self.fs, self._options = params.get("fs", self.fs), options
        return self

    def fit(self, X: Any, y: Any = None) -> ModeFeatures:
        """Decompose `X`, of shape (N, 1). `y` is not used."""
        _check_options(self._options)
        result = decompose(self._column(X, reset=True), self.fs, **self._options)
        self._start, self.decomposition_ = Past(result).anywhere(), result
        return self

    def transform(self, X: Any) -> Array:
        """The features of `X`, of shape (N, 1 + 5 K) for K modes."""
        check_is_fitted(self, "decomposition_")
        live = follow_midstream(self._start, self._column(X, reset=False))
        columns = [live.trend]
        for i, (mode, active) in enumerate(zip(self.decomposition_, live.active, strict=True)):
            frequency = np.where(active, live.frequency[i], mode.mean_frequency)
            turn = active * np.cos(live.phase[i]), active * np.sin(live.phase[i])
            columns += [live.modes[i], live.amplitude[i], frequency, *turn]
        return np.column_stack(columns)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """``trend``, and then ``mode_0``, ``mode_0_amplitude``, ``mode_0_frequency``, and so on."""
        check_is_fitted(self, "decomposition_")
        if input_features is not None and len(input_features) != 1:
            raise ValueError(f"input_features has {len(input_features)} names. Give one, or None.")
        names = [f"mode_{i}{x}" for i in range(len(self.decomposition_)) for x in _OF_A_MODE]
        return np.array(["trend", *names], object)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _column(self, X: Any, reset: bool) -> Array:
        shape = X.shape if hasattr(X, "shape") else np.shape(X)
        if len(shape) != 2 or shape[1] != 1:
            raise ValueError(
                f"X has shape {shape}. Give one column of samples, such as signal[:, None], or "
                "choose one with a ColumnTransformer."
            )
        checked = validate_data(self, X, reset=reset, dtype=float, ensure_all_finite="allow-nan")
        return np.ascontiguousarray(checked[:, 0])


def _check_options(options: dict[str, Any]) -> None:
    if "t" in options:
        raise TypeError("t is given, but the rows must be evenly spaced. Give fs instead.")
    with_defaults(options)
