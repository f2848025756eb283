"""The transformer for scikit-learn."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline

import signals
import streams
from kernelmodes.sklearn import ModeFeatures

STREAM = streams.wandering(0, 12_000)
X = STREAM.signal[:, None]


@pytest.fixture(scope="module")
def fitted():
    return ModeFeatures(fs=500, max_modes=2).fit(X[:5000])


@pytest.mark.parametrize("rows", [1, 2, 100, 615, 616, 617, 3000])
def test_a_row_depends_only_on_those_up_to_it(fitted, rows):
    later = X[5000:].copy()
    later[[0, 50]] = np.nan
    np.testing.assert_array_equal(fitted.transform(later[:rows]), fitted.transform(later)[:rows])


@pytest.mark.parametrize("first", range(5000, 5080, 10))
def test_the_phases_are_found_from_the_first_rows_at_any_level(fitted, first):
    features = fitted.transform(1000 + X[first : first + 800])
    assert (
        signals.errors(features[300:, 1::5].T, STREAM.modes[:, first + 300 :][:, :500]).max() < 0.15
    )
    assert np.abs(features[300:, 0] - 1005).max() < 2


def test_the_columns_are_what_their_names_say(fitted):
    frame = pd.DataFrame(fitted.transform(X[5000:]), columns=fitted.get_feature_names_out())
    assert list(frame)[:6] == ["trend", "mode_0"] + [
        f"mode_0_{x}" for x in ("amplitude", "frequency", "cos", "sin")
    ]
    assert np.median(frame.mode_1_frequency / STREAM.frequency[1, 5000:]) == pytest.approx(
        500, 0.01
    )
    rebuilt = fitted.decomposition_[1].waveform(np.arctan2(frame.mode_1_sin, frame.mode_1_cos))
    assert np.std(frame.mode_1_amplitude * rebuilt - frame.mode_1) < 0.03


def test_it_adds_no_modes_and_gives_no_nan(fitted):
    n = np.arange(7000)
    later = STREAM.signal[5000:] + np.cos(1.9 * n) - STREAM.modes[1, 5000:] * (n > 2000)
    later[500:700] = np.nan
    features = fitted.transform(later[:, None])
    assert features.shape == (7000, 11) and np.isfinite(features).all()
    assert not features[4000:, [6, 7, 9, 10]].any()


def test_it_can_be_cloned_searched_and_pickled():
    x, y = X[:6000], STREAM.signal[10:6010]
    model = make_pipeline(ModeFeatures(fs=500, max_modes=1), Ridge())
    assert clone(model)[0].get_params() == {"fs": 500, "max_modes": 1}
    grid = {"modefeatures__max_modes": [1, 2]}
    search = GridSearchCV(model, grid, cv=TimeSeriesSplit(2)).fit(x, y)
    assert search.best_params_ == {"modefeatures__max_modes": 2} and search.best_score_ > 0.6
    assert "max_modes=2" in repr(search.best_estimator_[0])
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(search)).predict(x), search.predict(x))


def test_a_frame_keeps_its_index():
    frame = pd.DataFrame({"load": STREAM.signal[:2000]}, index=np.arange(2000) + 7)
    features = ModeFeatures().set_output(transform="pandas").fit_transform(frame)
    assert features.index.equals(frame.index) and features.columns[0] == "trend"


def test_bad_input_is_refused(fitted):
    for x in STREAM.signal, np.hstack([X, X]):
        with pytest.raises(ValueError, match=r"shape \(12000,.*one column"):
            fitted.transform(x)
    with pytest.raises(ValueError, match="inf"):
        fitted.transform([[1.0], [np.inf]])
    with pytest.raises(NotFittedError):
        ModeFeatures().transform(X)
    with pytest.raises(TypeError, match="no option 'modes'"):
        ModeFeatures(modes=2).fit(X)
    with pytest.raises(TypeError, match="Give fs"):
        ModeFeatures().set_params(t=[1, 2])


def test_scikit_learn_is_needed_only_here():
    code = "import sys; sys.modules['sklearn'] = None; import kernelmodes; print('imported');"
    code += "import kernelmodes.sklearn"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert "imported" in done.stdout and "kernelmodes[sklearn]" in done.stderr
