"""The benchmark beside the specialists measures what it says, with or without them."""

import importlib.util

import numpy as np
import pytest

import lifelike
import specialists


def table(capsys, *arguments):
    specialists.main([*arguments, "--seeds", "1", "--repeats", "1", "--threads", "1"])
    lines = capsys.readouterr().out.splitlines()
    titles, _, *rows = ([x.strip() for x in line.split("|")[1:-1]] for line in lines)
    return [dict(zip(titles, row, strict=True)) for row in rows]


def test_both_methods_find_the_beats(capsys):
    ours, theirs = table(capsys, "beats")
    assert (ours["Method"], theirs["Method"]) == ("kernelmodes", "XQRS")
    assert min(float(x["Result"]) for x in (ours, theirs)) > 0.9
    assert min(float(x["Seconds"]) for x in (ours, theirs)) > 0


def test_a_specialist_that_is_not_installed_gets_a_row_that_says_so(capsys, monkeypatch):
    find = importlib.util.find_spec
    monkeypatch.setattr(
        importlib.util, "find_spec", lambda x, *rest: None if x == "statsmodels" else find(x, *rest)
    )
    ours, theirs = table(capsys, "seasons")
    assert float(ours["Result"]) < 0.1
    assert theirs["Measure"].startswith("statsmodels is not installed")
    assert theirs["Seconds"] == theirs["Result"] == ""


def test_late_beats_count_as_missed_and_as_false():
    scene = lifelike.uneven_beats(0)
    late = scene.beats + np.where(np.arange(scene.beats.size) < 10, 0.06, 0.04)
    assert specialists.beat_score(scene, late) == pytest.approx(1 - 10 / late.size)
    assert specialists.beat_score(scene, np.empty(0)) == 0


@pytest.mark.parametrize(("cents", "share"), [(-49, 1), (49, 1), (51, 0), (np.nan, 0)])
def test_a_frame_is_right_within_fifty_cents(cents, share):
    scene = lifelike.song(0)
    found = scene.frequency[specialists.frames(scene)] * 2 ** (cents / 1200)
    assert specialists.pitch_score(scene, found) == share


def test_errors_are_relative():
    tide, star = lifelike.tide(0), lifelike.sparse(0)
    assert specialists.sum_error(tide, 0.9 * tide.modes.sum(0)) == pytest.approx(0.1)
    assert specialists.period_error(star, 1.01 / star.frequency[0]) == pytest.approx(0.01)
