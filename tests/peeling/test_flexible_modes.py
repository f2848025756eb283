"""Changing shapes, voices, beats, knocks and rhythms, through `decompose`."""

import numpy as np
import pytest

import kernelmodes as km
import lifelike
from kernelmodes._native import memory
from signals import ecg, errors


def solved(scene, signal=None, **options):
    signal = scene.signal if signal is None else signal
    return km.decompose(signal, t=scene.t, **scene.options | options)


def assert_solved(result, scene, where=slice(None)):
    assert len(result) == len(scene.modes), result
    np.testing.assert_array_less(errors(result.modes, scene.modes, where), scene.limit)
    assert not (result.frequency < 0).any()
    assert (np.diff(result.phase) >= 0).all()


@pytest.fixture(scope="module")
def song():
    return lifelike.song(0), solved(lifelike.song(0))


@pytest.mark.parametrize(
    "family", [lifelike.changing_shape, lifelike.song, lifelike.knocks, lifelike.rhythm]
)
@pytest.mark.parametrize("seed", [1, 2])
def test_each_kind_is_one_mode(family, seed):
    assert_solved(solved(family(seed)), family(seed))


@pytest.mark.parametrize("seed", [0, 2, 3, 8, 13])
def test_every_beat_is_found_early_or_inverted(seed):
    scene = lifelike.uneven_beats(seed)
    result = solved(scene)
    assert_solved(result, scene)
    np.testing.assert_allclose(result[0].peak_times(), scene.beats, atol=0.03)


@pytest.mark.parametrize("family", [lifelike.song, lifelike.uneven_beats, lifelike.knocks])
def test_a_mode_is_its_amplitude_times_its_shape_at_that_time(family):
    scene = family(0)
    result = solved(scene)
    for n in np.linspace(0, scene.t.size - 1, 40).astype(int):
        value = result.amplitude[0, n] * result[0].waveform_at(scene.t[n])(result.phase[0, n])
        assert value == pytest.approx(result.modes[0, n], abs=1e-9)
    assert result[0].rms == pytest.approx(np.sqrt(np.mean(result.modes[0] ** 2)), rel=0.1)


def test_learn_gives_the_same_modes_with_one_shape(song):
    scene, changing = song
    result = solved(scene, waveform="learn")
    np.testing.assert_array_equal(result.phase, changing.phase)
    np.testing.assert_array_equal(result.amplitude, changing.amplitude)
    assert result[0].waveform_at(1.0) is result[0].waveform
    product = result.amplitude[0] * result.waveforms[0](result.phase[0])
    np.testing.assert_allclose(result.modes[0], product, atol=1e-9)


def test_a_voice_has_its_pitch_and_is_absent_in_its_rest(song):
    scene, result = song
    assert np.mean(result.active[0] == np.isfinite(scene.frequency)) > 0.96
    assert np.nanquantile(np.abs(np.log2(result.frequency[0] / scene.frequency)), 0.95) < 1 / 24
    assert 0 < np.nanmedian(result.frequency_std) < 3
    assert result[0].evidence > 1000


def test_a_voice_needs_no_fundamental():
    t = np.arange(16_000) / 8000
    rate = np.where(t < 1, 200, 150) * (1 + 0.01 * np.sin(35 * t))
    mode = sum(np.cos(2 * np.pi * k * np.cumsum(rate) / 8000 + k * k) for k in range(3, 9))
    result = km.decompose(mode + np.random.default_rng(0).normal(0, 0.1, t.size), 8000)
    assert len(result) == 1
    assert np.nanmedian(np.abs(result.frequency[0] / rate - 1)) < 0.005


def test_two_voices_at_once_are_two_modes():
    t, rng = np.arange(20_000) / 8000, np.random.default_rng(0)
    notes = [220, 247, 196, 220, 185], [349, 311, 415, 370]
    rates = [np.repeat(x, t.size // len(x)) * (1 + 0.008 * np.sin(x[0] / 8 * t)) for x in notes]
    modes = np.array(
        [sum(np.cos(2 * np.pi * k * x.cumsum() / 8000 + k) / k for k in range(1, 8)) for x in rates]
    )
    result = km.decompose(modes.sum(0) + rng.normal(0, 0.03, t.size), 8000, waveform="changing")
    assert len(result) == 2
    np.testing.assert_array_less(errors(result.modes, modes), 0.15)


@pytest.mark.parametrize("family", [lifelike.song, lifelike.uneven_beats, lifelike.changing_shape])
def test_gaps_leave_the_modes_whole(family):
    scene = family(2)
    gap = np.abs(np.linspace(0, 1, scene.t.size) - 0.4) < 0.02
    assert_solved(solved(scene, np.where(gap, np.nan, scene.signal)), scene, ~gap)


def test_a_rhythm_stands_beside_a_steady_tone_and_is_absent_in_a_gap():
    scene = lifelike.rhythm(1)
    tone, gap = 0.5 * np.cos(2 * np.pi * 50 * scene.t), np.abs(scene.t - 20) < 1
    result = solved(scene, np.where(gap, np.nan, scene.signal + tone))
    assert len(result) == 2
    found = errors(result.modes, np.array([scene.modes[0], tone]), ~gap)
    np.testing.assert_array_less(found, [scene.limit, 0.1])
    assert not result.active[0, gap].any()


def test_changing_shapes_are_saved_and_pickled_whole(song, tmp_path):
    scene, result = song
    result.save(tmp_path / "song.npz")
    loaded = km.load(tmp_path / "song.npz")
    for name in "modes", "amplitude_std", "frequency_std":
        np.testing.assert_array_equal(getattr(loaded, name), getattr(result, name))
    (other,) = km.decompose_many([scene.signal], t=scene.t, waveform="changing")
    np.testing.assert_array_equal(other.modes, result.modes)


def test_the_number_of_threads_changes_no_bit(song):
    for threads in 1, 2:
        np.testing.assert_array_equal(solved(song[0], threads=threads).modes, song[1].modes)


@pytest.mark.parametrize(
    ("family", "fs"), [(lifelike.song, 8000), (lifelike.uneven_beats, 250), (lifelike.rhythm, 250)]
)
def test_blocks_of_a_long_record_give_the_same_modes(family, fs, tmp_path):
    scene = family(2)
    signal, modes = (
        np.concatenate([x, x[..., ::-1], x], axis=-1) for x in (scene.signal, scene.modes)
    )
    if family is lifelike.uneven_beats:  # A beat has a direction.
        signal, modes = np.tile(scene.signal, 3), np.tile(scene.modes, 3)
    result = km.decompose_long(signal, fs, block=scene.t.size, waveform="changing")
    assert sum(x.evidence > 5 for x in result) == len(modes), result
    np.testing.assert_array_less(errors(result.modes, modes), 1.2 * scene.limit)
    assert (np.diff(result.phase) >= -1e-6).all()
    assert np.isfinite(result.amplitude_std[result.active]).all()
    result.save(tmp_path / "long.npz")
    np.testing.assert_array_equal(km.load(tmp_path / "long.npz").modes, result.modes)


@pytest.mark.parametrize("option", [{"method": "paper"}, {"refine": "microlocal"}, {"group": list}])
def test_options_that_need_one_shape_are_refused(option):
    with pytest.raises(ValueError, match=f'"changing", but {next(iter(option))}='):
        km.decompose(np.sin(np.arange(500)), waveform="changing", **option)


@pytest.mark.parametrize("time", [-1, 4.5, [1, 2], np.nan])
def test_a_shape_is_asked_for_at_one_time_in_the_record(song, time):
    with pytest.raises(ValueError, match=r"Give one time in the record, from 0 to 2\.99"):
        song[1][0].waveform_at(time)


def test_the_picture_shows_changing_shapes_and_marks_beats():
    scene = lifelike.uneven_beats(0)
    figure = solved(scene).plot("modes", ax=pytest.importorskip("matplotlib.figure").Figure())
    lines = {x.get_label(): x for panel in figure.axes[:4] for x in panel.lines}
    assert len(lines["beats"].get_xdata()) == scene.beats.size
    assert not np.array_equal(lines["shape 0"].get_ydata(), lines["shape 3"].get_ydata())


@pytest.mark.parametrize(
    ("seconds", "sharpness", "gap", "low", "high"),
    [(32, 4, 0, 1.4, 2.8), (24, 0, 0.8, 1.4, 2.8), (16, 4, 0.8, 0.7, 1.4)],
    ids=["crossed", "sawtooth, crossed, with a gap", "with a gap"],
)
def test_a_smooth_pulse_that_a_tone_disturbs_is_a_wave(seconds, sharpness, gap, low, high):
    t = np.arange(seconds * 200) / 200
    s = t / seconds
    phases = 2 * np.pi * np.cumsum([2 + 0.15 * np.sin(6.4 * s), low + (high - low) * s], 1) / 200
    pulse = np.exp(sharpness * (np.cos(phases[0]) - 1))
    if not sharpness:
        pulse = sum(np.sin(k * phases[0]) / k for k in range(1, 6)) / 2.5
    modes = np.array([(2 + s) * (pulse - pulse.mean()), 0.7 * np.cos(phases[1])])
    signal = modes.sum(0) + 2 * s**2 + np.random.default_rng(0).normal(0, 0.1, t.size)
    known = (t <= 0.7 * seconds) | (t > 0.7 * seconds + gap)
    result = km.decompose(np.where(known, signal, np.nan), 200)
    assert len(result) == 2, result
    np.testing.assert_array_less(errors(result.modes, modes, known), 0.03)


@pytest.mark.parametrize("seed", [10, 29], ids=["at half the rate", "between overtones"])
def test_a_steady_tone_beside_a_changing_shape_stays_a_line(seed):
    assert_solved(solved(lifelike.changing_shape(seed)), lifelike.changing_shape(seed))


def test_a_sawtooth_with_gaps_keeps_its_count_of_cycles():
    t = np.arange(1600)
    mode = sum(np.sin(k * 0.047 * t) / k for k in range(1, 9))
    known = (np.abs(t[:, None] - [300, 790, 1270]) > 28).all(1)
    result = km.decompose(
        np.where(known, mode + np.random.default_rng(0).normal(0, 0.03, 1600), np.nan)
    )
    assert len(result) == 1, result
    assert errors(result.modes, mode[None], known)[0] < 0.02


def test_the_sidebands_of_breathing_stay_with_a_long_heartbeat():
    case, _ = ecg(seconds=1200)
    result = km.decompose(case.signal, t=case.t)
    assert len(result) == 1, result
    assert errors(result.modes, case.modes)[0] < 0.06


def test_a_looped_song_is_one_mode():
    signal = np.tile(lifelike.song(0).signal, 10)
    result = km.decompose(signal + np.random.default_rng(0).normal(0, 0.01, signal.size), 8000)
    assert len(result) == 1, result


def test_a_voice_that_crosses_another_mode_raises_a_doubt():
    scene = lifelike.song(0)
    rates = np.nanmean(scene.frequency) * np.exp(0.8 * (scene.t / scene.t[-1] - 0.5))
    result = solved(scene, scene.signal + np.cos(2 * np.pi * np.cumsum(rates) / 8000))
    assert any("cross" in x for x in result.doubts), result


def test_with_too_little_memory_for_a_voice_the_result_says_so(monkeypatch):
    scene = lifelike.changing_shape(1)
    assert not any("memory" in x for x in solved(scene).doubts)
    monkeypatch.setattr(memory, "memory_bytes", lambda: 200 * scene.signal.size)
    result = solved(scene)
    assert len(result) > 0
    assert any("too little memory" in x and "decompose_long" in x for x in result.doubts)
