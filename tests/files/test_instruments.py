"""Instruments' settings, above or beside the data, give the rate and are not taken for data."""

import numpy as np
import pytest

X = np.round(np.sin(np.arange(60) / 3), 3)
Y = np.round(np.cos(np.arange(60) / 2), 3)
T = np.arange(60) / 250


def rows(form):
    return "".join(form.format(n=n, t=T[n], x=X[n], y=Y[n]) + "\n" for n in range(60))


def labview(columns):
    return (
        "LabVIEW Measurement\t\nWriter_Version\t2\nDate\t2021/06/14\nTime\t10:15:30.25\n"
        "***End_of_Header***\t\n\t\nChannels\t2\t\t\nSamples\t60\t60\t\nX0\t0.0E+0\t0.0E+0\t\n"
        "Delta_X\t0.004000\t0.004000\t\n***End_of_Header***\t\t\t\nX_Value\tA\tB\tComment\n"
    ) + rows(columns)


BESIDE = ["Record Length,6.0e+01", "Sample Interval,4.0e-03", ",", "Source,CH1", *[","] * 56]
RATED = {
    "a wristband": ("1600000123.000000\n250.000000\n" + rows("{x}"), None),
    "a wristband's axes": ("1600000123.0, 1600000123.0\n250.0, 250.0\n" + rows("{y},{x}"), 2),
    "settings under their names": (
        "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-1.2e-01,4.0e-03\n" + rows("{n},{y},{x},"),
        "CH2",
    ),
    "LabVIEW": (labview("\t{y}\t{x}"), "B"),
    "LabVIEW with commas": (labview("\t{y}\t{x}").replace(".", ","), "B"),
    "a comment": ("%Sample Rate = 250 Hz\n%Sample Index, EEG\n" + rows("{n}, {x}"), None),
    "JSON": ('# {"device": "a", "sampling rate": 250, "bits": 16}\n' + rows("{x}"), None),
    "a unit before the number": ("Sampling frequency (kHz);0,25\nv\n" + rows("{x}"), None),
    "a step": ("Interval=\t4 ms\nChannelTitle=\tECG\n" + rows("{x}"), None),
    "time for a sample": ("run.acq\n4 msec/sample\nECG\n" + rows("{x}"), None),
    "samples in a second": ("Recorded at 250 samples/sec\n" + rows("{x}"), None),
}
TIMED = {
    "settings beside": ("".join(map("{},,{},{},\n".format, BESIDE, T, X)), None),
    "settings above": (
        "Model,A1\n\nSample Interval,0.004,0.004\nRecord Length,60,60\nLabel,,\nTIME,CH1,CH2\n"
        + rows("{t},{y},{x}"),
        "CH2",
    ),
    "LabVIEW": (labview("{t}\t{y}\t{x}"), "B"),
    "numbered channels": ("x-axis,1,2\nsecond,Volt,Ampere\n" + rows("{t},{y},{x}"), "Ampere"),
    "units": ("Time,A,B\n(s),(V),(V)\n\n" + rows("{t},{y},{x}"), "B"),
    "a logger's four rows": (
        '"TOA5","site","CR1000"\n"TIMESTAMP","RECORD","Level"\n"TS","RN","m"\n"","","Avg"\n'
        + rows("{t},{n},{x}"),
        "Level",
    ),
}


@pytest.mark.parametrize("name", RATED)
def test_the_rate_comes_from_the_settings(load, name):
    content, column = RATED[name]
    recording = load(content, column=column)
    np.testing.assert_array_equal(recording.signal, X)
    assert recording.fs == pytest.approx(250)
    assert "the sampling rate from" in recording.notes[-1]
    assert load(content, column=column, fs=7).fs == 7


@pytest.mark.parametrize("name", TIMED)
def test_a_column_of_times_is_found_among_the_settings(load, name):
    content, column = TIMED[name]
    recording = load(content, column=column)
    np.testing.assert_array_equal([recording.t, recording.signal], [T, X])


@pytest.mark.parametrize(
    "line",
    ["Heart rate: 72", "Rate 5", "Filter frequency: 50 Hz", "Interval 00:05:00", "Offs: 3",
     "Sample rate: 5 furlongs", "Angle increment: 5", "dt 2020-01-31"],
)  # fmt: skip
def test_other_settings_are_no_rate(load, line):
    assert load(f"# {line}\n" + rows("{x}")).fs is None


def test_of_two_rates_neither_is_taken(load):
    head = "# fs = 250\n# fs = 500\n"
    recording = load(head + rows("{x}"))
    assert (recording.fs, list(recording.signal)) == (None, list(X))
    assert "'fs = 250' and 'fs = 500'; give --fs" in recording.notes[-1]
    assert list(load(head + rows("{n},{x}")).t) == list(range(60))


@pytest.mark.parametrize(
    ("line", "fs"),
    [("fs = 44,100 Hz", 44_100), ("fs = 2,048 Hz", 2048), ("fs = 22,050", 22_050),
     ("fs = 15,625 Hz", 15.625), ("fs = 2,500 kHz", 2500), ("Interval = 1,000 ms", 1000)],
)  # fmt: skip
def test_a_comma_in_a_setting_marks_thousands_only_of_hertz(load, line, fs):
    assert load(f"# {line}\n" + rows("{x}")).fs == pytest.approx(fs)


@pytest.mark.parametrize(
    ("rate", "mark", "fs", "other"),
    [("44.100", ".", 44_100, 44.1), ("44.100", ",", 44_100, 44.1), ("44,100", ",", 44_100, 44.1),
     ("2.048", ".", 2048, 2.048), ("48.000", ",", 48_000, 48), ("48,000", ".", 48_000, 48),
     ("250.000", ".", 250, 250_000), ("128,000", ",", 128, 128_000), ("12.500", ".", 12.5, 12_500)],
)  # fmt: skip
def test_three_digits_after_a_mark_give_the_likely_rate_and_name_the_other(
    load, rate, mark, fs, other
):
    recording = load(f"# Sample rate: {rate} Hz\nv\n" + f"0{mark}25\n1{mark}5\n" * 9)
    assert recording.fs == fs
    assert f"as {fs} Hz" in recording.notes[-1]
    assert f"give --fs {other})" in recording.notes[-1]


@pytest.mark.parametrize("head", ["Gain,5\n", "Model,A1\nSample rate,250\n"])
def test_a_setting_just_above_the_values_is_no_sample(load, head):
    np.testing.assert_array_equal(load(head + rows(",{x}")).signal, X)


@pytest.mark.parametrize(
    ("line", "fs"),
    [("fs = 44 100 Hz", 44_100), ("fs = 1\u202f000Hz", 1000), ("fs = 10'000 Hz", 10_000),
     ("fs = 1,000,000 Hz", 1e6), ("fs = 1.000.000 Hz", 1e6), ("fs = 1 250 kHz", 1.25e6),
     ("Sample rate 250 250 250", 250), ("fs = 250 Hz 30 s", 250), ("fs = 250 // in Hz", 250)],
)  # fmt: skip
def test_a_rate_in_groups_of_digits_is_read_whole(load, line, fs):
    assert load(f"# {line}\n" + rows("{x}")).fs == pytest.approx(fs)


@pytest.mark.parametrize(
    "line",
    ["fs = 10^3 Hz", "dt = 4*10^-3 s", "fs = 2.5 × 10^3", "fs = 1_000", "Sample rate: 6 /min",
     "dt = 1 / 250", "Sampling interval: 1 h 30 min", "Sample interval: 1 min 30 s"],
)  # fmt: skip
def test_the_first_number_of_a_longer_expression_is_no_rate(load, line):
    assert load(f"# {line}\n" + rows("{x}")).fs is None
