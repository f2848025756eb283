"""Times as clocks, calendars and loggers write them give the true steps between the samples."""

import numpy as np
import pandas as pd
import pytest

from kernelmodes.files.names import stated_unit


def table(cells, name="time", values=None):
    values = np.round(np.sin(np.arange(len(cells)) / 9), 6) if values is None else values
    return f"{name},v\n" + "".join(f"{a},{b}\n" for a, b in zip(cells, values, strict=True))


def stamps(start, count, step, form, zone=None):
    return list(pd.date_range(start, periods=count, freq=step, tz=zone).strftime(form))


def steps(recording):
    return set(np.round(np.diff(recording.t) / np.timedelta64(1, "s"), 7))


@pytest.mark.parametrize(
    ("name", "cells", "choices", "step"),
    [
        ("Time (mm:ss)", stamps("2020", 900, "5s", "%M:%S"), {}, 5),
        ("time", stamps("2020", 900, "2s", "%M:%S"), {"date_format": "%M:%S"}, 2),
        ("time", [f"{n // 60}:{n % 60:02}" for n in range(4000)], {"date_format": "%M:%S"}, 1),
        ("time", [f"{n // 60}:{n % 60:02}" for n in range(4000)], {"date_format": "%H:%M"}, 60),
        ("time", [f"{n // 60}:{n % 60:02}" for n in range(4000)], {}, 60),
        ("time", [f"{n // 60}:{n % 60:02}" for n in range(0, 2880, 15)], {}, 900),
        ("time", [f"{n // 60}:{n % 60:02}" for n in range(2880)], {}, 60),
        ("time", [f"{n // 60:02}:{n % 60:02}" for n in range(0, 2880, 2)], {}, 120),
        ("time", [f"{n // 60}:{n % 60}" for n in range(99)], {"date_format": "%H:%M"}, 60),
        ("time", ["59:58", "59:59", "1:00:00", "1:00:01"], {}, 1),
        ("time", stamps("2020", 400, "10min", "%H:%M"), {}, 600),
        ("time", stamps("2020", 400, "10min", "%H:%M")[::-1], {}, 600),
        ("time", stamps("2020-01-01 23:59", 99, "s", "%H:%M:%S"), {}, 1),
        ("time", stamps("2020-01-01 23:59", 99, "s", "%I:%M:%S %p"), {}, 1),
        ("time", stamps("2020-01-01 12:59", 99, "s", "%I:%M:%S"), {}, 1),
        ("time", stamps("2020-01-01 23:59", 99, "s", "%Hh%M.%S"), {"date_format": "%Hh%M.%S"}, 1),
        ("date", stamps("2022-11-05", 200, "D", "%d-%b"), {}, 86_400),
        ("date", stamps("2023-11-05", 200, "D", "%b %d"), {}, 86_400),
        ("date", stamps("2023-03-05", 200, "h", "%b %d %H:%M:%S"), {}, 3600),
        ("date", stamps("2023-01-02", 200, "h", "%d/%m/%Y %H:%M"), {}, 3600),
        ("week", stamps("2020-11-02", 20, "7D", "%G-W%V"), {}, 7 * 86_400),
        ("date,hour", stamps("2022-06-01", 99, "h", "%Y-%m-%d,%H"), {}, 3600),
        ("date,hour", [f"2022-06-0{1 + n // 24},{1 + n % 24}" for n in range(99)], {}, 3600),
        ("time", stamps("2023-05-02 09:00:00.5", 99, "250ms", "%Y-%m-%d %H:%M:%S"), {}, 0.25),
        ("time", stamps("2023-05-02", 99, "10s", "%Y-%m-%d %H:%M"), {}, 10),
        ("time", [x[:-3] for x in stamps("2023", 99, "2500us", "%F %T.%f")][:-2], {}, 0.0025),
    ],
)
def test_the_steps_are_the_true_ones(load, name, cells, choices, step):
    recording = load(table(cells, name), **choices)
    assert (recording.t.size, steps(recording)) == (len(cells), {step})


@pytest.mark.parametrize(
    ("scale", "form"), [(1000, None), *((10**n, "unix") for n in (0, 3, 6, 9))]
)
def test_unix_times_come_in_any_unit(load, scale, form):
    counts = [(1_700_000_000 + 3 * n) * scale for n in range(9)]
    recording = load(table(counts, "timestamp"), date_format=form)
    assert (recording.t[0], steps(recording)) == (np.datetime64("2023-11-14T22:13:20"), {3})


@pytest.mark.parametrize(
    ("name", "scale"),
    [
        ("timestamp", 1),
        ("time (s)", 1),
        ("t (ms)", 1000),
        ("time", 1000),
    ],
)
def test_other_unix_times_stay_numbers(load, name, scale):
    counts = (1_700_000_000 + 3 * np.arange(9)) * scale
    recording = load(table(counts, name))
    assert (recording.t.dtype, list(recording.t)) == (float, list(counts))
    assert ("--date-format unix" in recording.notes[-1]) == (name != "t (ms)")


@pytest.mark.parametrize(
    ("name", "unit"),
    [("timestamp", "us"), ("t", "us"), ("time_us", "us"), ("t", "ns"), ("time (ns)", "ns")],
)
def test_unix_times_in_microseconds_or_nanoseconds_are_dates(load, name, unit):
    dates = np.datetime64("2023-11-14T22:13:20", unit) + 1001 * np.arange(1, 10)
    text = table(dates.astype(np.int64), name)
    np.testing.assert_array_equal(load(text).t, dates)
    assert load(text, date_format="numbers").t.dtype == float


def test_nanoseconds_may_start_before_1970(load):
    years = np.arange("1958", "2002", dtype="M8[Y]").astype("M8[ns]")
    np.testing.assert_array_equal(load(table(years.astype(np.int64))).t, years)


def test_nanoseconds_since_a_device_was_switched_on_stay_numbers(load):
    counts = 3 * 86_400 * 10**9 + 20_000_000 * np.arange(9)
    np.testing.assert_array_equal(load(table(counts, "timestamp")).t, counts)


def test_a_count_in_a_stated_unit_is_not_unix_time_in_another(load):
    counts = 1_700_000_000 + 3 * np.arange(9)
    np.testing.assert_array_equal(load(table(counts, "time (us)")).t, counts)


@pytest.mark.parametrize(
    ("name", "form", "months"),
    [
        ("period", "{y} Q{q}", 3), ("period", "{y}Q{q}", 3), ("period", "Q{q}-{y}", 3),
        ("year,quarter", "{y},Q{q}", 3), ("year,qtr", "{y},{q}", 3), ("period", "{y}M{m:02}", 1),
        ("Year,Month", "{y},{b}", 1), ("month", "01/{m:02}/{y}", 1), ("month", "{m}/1/{y}", 1),
        ("month", "{yy}-{b}", 1), ("month", "{b}-{yy}", 1), ("period", "{y}-H{h}", 6),
    ],
)  # fmt: skip
def test_a_period_stands_for_its_first_day(load, name, form, months):
    dates = pd.date_range("2005", periods=30, freq=f"{months}MS")
    cells = [
        form.format(y=x.year, yy=f"{x:%y}", q=x.quarter, m=x.month, b=f"{x:%b}", h=1 + x.month // 7)
        for x in dates
    ]
    np.testing.assert_array_equal(load(table(cells, name)).t, dates.to_numpy())


def test_a_value_that_is_named_like_a_field_stays_a_value(load):
    assert list(load("year,doy\n1990,101\n1991,97\n1992,104\n").signal) == [101, 97, 104]
    assert list(load("year,month,day,hour,mm\n1990,1,1,0,3\n1990,1,1,1,0\n").signal) == [3, 0]


def test_a_row_for_each_year_is_read_month_by_month(load):
    names = ",".join(stamps("2020", 12, "MS", "%b"))
    lines = [f"{1990 + y},{','.join(str(12 * y + m) for m in range(12))},0\n" for y in range(3)]
    recording = load(f"Year,{names},Annual\n" + "".join(lines).replace(",35,", ",***,"))
    np.testing.assert_array_equal(recording.signal, [*range(35), np.nan])
    np.testing.assert_array_equal(recording.t, np.arange("1990-01", "1993-01", dtype="M8[M]"))


@pytest.mark.parametrize("step", ["10min", "60min"])
@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/Denver", "Australia/Adelaide"])
def test_local_times_run_on_across_both_changes_of_a_year(load, zone, step):
    true = pd.date_range("2023-02-01", "2023-12-01", freq=step, tz=zone)
    content = table(true.strftime("%Y-%m-%d %H:%M"))
    np.testing.assert_array_equal(load(content, timezone=zone).t, true.tz_convert(None).to_numpy())
    recording = load(content)
    assert steps(recording) == {60 * int(step[:2])}
    assert "the clock changes" in recording.notes[-1]


@pytest.mark.parametrize("seed", range(5))
def test_uneven_local_times_are_not_shuffled_by_a_repeated_hour(load, seed):
    seconds = np.cumsum(np.random.default_rng(seed).integers(1, 100, 900))
    true = pd.Timestamp("2023-10-28 20:00", tz="Europe/Rome") + pd.to_timedelta(seconds, "s")
    recording = load(table(true.strftime("%F %T")))
    np.testing.assert_array_equal(np.diff(recording.t) / np.timedelta64(1, "s"), np.diff(seconds))


def test_an_hour_missing_in_the_night_of_a_change_needs_the_zone(load):
    content = table(stamps("2023-03-25", 300, "10min", "%F %R", "Europe/Paris"))
    with pytest.raises(ValueError, match=r"Line 158.*clocks went forward.*--timezone"):
        load(content)
    assert steps(load(content, timezone="Europe/Paris")) == {600}
    assert steps(load(content, timezone="UTC")) == {600, 4200}
    assert steps(load(content.replace("2023-03", "2023-06"))) == {600, 4200}
    with pytest.raises(ValueError, match="skipped by the clocks of Europe/London"):
        load(content, timezone="Europe/London")


def test_an_hour_missing_by_chance_is_no_change_if_another_year_has_it(load):
    cells = stamps("2022-03-01", 10_000, "h", "%F %R")
    cells.remove("2023-03-26 02:00")
    assert steps(load(table(cells))) == {3600, 7200}


@pytest.mark.parametrize(("count", "lost"), [(500, [30]), (7000, [])])
def test_an_hour_lost_among_others_or_before_a_plain_autumn_is_a_gap(load, count, lost):
    true = pd.date_range("2023-03-20", periods=count, freq="h").delete([*lost, 146])
    recording = load(table(true.strftime("%F %R")))
    np.testing.assert_array_equal(recording.t, true.to_numpy())
    assert "--timezone" in recording.notes[-1]


def test_a_name_that_says_utc_settles_the_zone(load):
    cells = stamps("2023-03-25", 300, "10min", "%F %R", "Europe/Paris")
    assert steps(load(table(cells, "Time (UTC)"))) == {600, 4200}


@pytest.mark.parametrize("seed", range(8))
def test_uneven_times_skip_hours_without_a_change_of_the_clocks(load, seed):
    seconds = np.cumsum(np.random.default_rng(seed).integers(1, 6000, 90))
    true = np.datetime64("2023-03-24T12:00:00") + seconds
    np.testing.assert_array_equal(load(table(true)).t, true)


def test_months_in_order_have_years_and_not_days(load):
    recording = load(table(["Mar-01", "Jul-02", "Jan-04"]))
    np.testing.assert_array_equal(recording.t, np.array(["2001-03", "2002-07", "2004-01"], "M8"))


@pytest.mark.parametrize("decimals", [8, 9, 12])
def test_spreadsheet_days_of_few_digits_give_whole_hours(load, decimals):
    cells = [f"{45_000 + n / 24:.{decimals}f}" for n in range(50)]
    hours = np.datetime64("2023-03-15T00") + np.arange(50)
    np.testing.assert_array_equal(load(table(cells), date_format="spreadsheet").t, hours)


@pytest.mark.parametrize(
    ("names", "row", "choices"),
    [
        ("t,quarter,v", "{t},2020-Q{q},{v}", {}),
        ("x,v,week", "{t},{v},2020-W{n:02}", {}),
        ("quarter,x,v", "2020-Q{q},{t},{v}", {}),
        ("time,unix_time,v", "{t},17000000{n:02},{v}", {"column": "v"}),
        ("uptime,unix_time,v", "{t},17000000{n:02},{v}", {"column": "v"}),
        ("hjd,jd,v", "{n},{t},{v}", {"column": "v"}),
        ("paid,x,v", "${n},{t},{v}", {}),
    ],
)
def test_a_label_or_a_second_clock_does_not_replace_the_times(load, names, row, choices):
    lines = [row.format(n=n, t=n / 4, q=1 + n // 6, v=n % 3) + "\n" for n in range(1, 21)]
    recording = load(f"{names}\n" + "".join(lines), **choices)
    n = np.arange(1, 21)
    np.testing.assert_array_equal([recording.t, recording.signal], [n / 4, n % 3])


@pytest.mark.parametrize(
    ("names", "row"), [("No,period", "{n},{y} Q{q}"), ("year,period", "{y},{y}Q{q}")]
)
def test_periods_are_the_times_beside_a_counter_or_their_years(load, names, row):
    cells = [row.format(n=n + 1, y=1990 + n // 4, q=1 + n % 4) for n in range(20)]
    quarters = np.arange("1990-01", "1995-01", 3, dtype="M8[M]")
    np.testing.assert_array_equal(load(table(cells, names)).t, quarters)


def test_a_quarter_is_not_joined_to_a_time_of_day(load):
    recording = load(table([f"2020-Q1,10:{n:02}" for n in range(9)], "quarter,time"))
    np.testing.assert_array_equal(recording.t, np.arange(600, 609).astype("m8[m]"))


def test_rows_that_share_a_time_can_be_averaged_or_spread(load):
    content = table([0, 1, 1, 2, 3, 3], values=[5, 2, 4, 7, "NA", 1])
    assert list(load(content, repeats="mean").signal) == [5, 3, 7, 1]
    np.testing.assert_allclose(np.diff(load(content, repeats="spread").t), 2 / 3, atol=0.34)


SECONDS = np.repeat(stamps("2023", 40, "s", "%F %T"), 2)


@pytest.mark.parametrize(
    ("content", "choices", "message"),
    [
        (table(stamps("2020", 1999, "s", "%M:%S")), {}, "'24:01' may be minutes.*%M:%S.*%H:%M"),
        (table(stamps("2020", 999, "10s", "%M:%S")), {}, "'24:10' may be minutes.*%M:%S.*%H:%M"),
        (table(np.repeat(stamps("2023", 40, "D", "%F"), 2)), {}, "another row.*--repeats"),
        (table(SECONDS, values=np.arange(80) / 99 + [0, 9] * 40), {}, "one series"),
        (table(np.char.add(SECONDS, [",a", ",b"] * 40), "time,site"), {}, "one series"),
        (table([*range(20), 2100, *range(22, 40)]), {}, "Line 22.*'2100' is out of order"),
        (table(["09:00", "12:00", "15:00", "10:00", "13:00"]), {}, "'10:00'.*has no date"),
        (table(SECONDS[::2]), {"timezone": "Mars/Olympus"}, "'Mars/Olympus'.*Europe/Berlin"),
        (table([1, 2]), {"timezone": "UTC"}, "applies only to dates"),
        (table([1, 2]), {"repeats": "last"}, "'last'.*mean or spread"),
    ],
    ids=range(10),
)
def test_times_with_two_readings_are_refused(load, content, choices, message):
    with pytest.raises(ValueError, match=message):
        load(content, **choices)


def test_with_a_row_to_each_year_a_month_is_a_finding(load):
    recording = load("Year,Month,v\n1990,Apr,7\n1991,Mar,2\n1992,May,5\n")
    np.testing.assert_array_equal(recording.t, np.arange("1990", "1993", dtype="M8[Y]"))


@pytest.mark.parametrize("bare", [False, True])
@pytest.mark.parametrize(
    ("start", "step", "form"),
    [
        ("10:00", 1, "%H%M%S"),
        ("09:00", 60, "%H%M%S"),
        ("00:00", 300, "%H%M"),
        ("09:00", 60, "%H%M"),
    ],
)
def test_a_clock_without_colons_is_not_taken_for_numbers(load, start, step, form, bare):
    cells = stamps(f"2020-01-01 {start}", 200, f"{step}s", form)
    content = table([int(x) for x in cells] if bare else cells)
    with pytest.raises(ValueError, match=f"time of day or a number. Give --date-format {form} or"):
        load(content)
    assert steps(load(content, date_format=form)) == {step}


@pytest.mark.parametrize("spell", [str, float, lambda x: f"{float(x):g}"])
@pytest.mark.parametrize(("step", "count"), [(60, 200), (600, 60), (1800, 24)])
def test_a_clock_with_a_point_is_hours_or_minutes(load, step, count, spell):
    cells = [spell(x) for x in stamps("2020-01-01 09:00", count, f"{step}s", "%H.%M")]
    with pytest.raises(ValueError, match=r"%H\.%M, --date-format %M\.%S or --date-format numbers"):
        load(table(cells))
    assert steps(load(table(cells), date_format="%H.%M")) == {step}
    assert steps(load(table(cells), date_format="%M.%S")) == {step / 60}
    assert steps(load(table(cells, "Time (hh.mm)"))) == {step}
    assert steps(load(table(cells, "mm.ss"))) == {step / 60}


def test_a_duration_with_a_point_may_pass_a_day(load):
    content = table([f"{n // 60}.{n % 60:02}" for n in range(0, 4200, 15)])
    with pytest.raises(ValueError, match="time of day or a number"):
        load(content)
    assert steps(load(content, date_format="%H.%M")) == {900}


@pytest.mark.parametrize("form", ["%H.%M", "%H%M"])
def test_a_long_gap_does_not_hide_a_clock(load, form):
    cells = stamps("2020-01-01 09:00", 500, "min", form)
    with pytest.raises(ValueError, match="time of day or a number"):
        load(table(cells[:100] + cells[300:]))


@pytest.mark.parametrize(
    ("form", "step"), [("%H.%M", 60), ("%H%M", 600), ("%H%M", 3600), ("%H%M%S", 1)]
)
def test_numbers_that_start_again_at_midnight_are_a_clock(load, form, step):
    recording = load(table(stamps("2020-01-01 23:58", 200, f"{step}s", form)))
    assert steps(recording) == {step}
    assert f"times like {form}" in recording.notes[-1]


def test_a_clock_with_a_point_is_joined_to_its_date(load):
    true = pd.date_range("2020-01-30 09:00", periods=400, freq="10min")
    recording = load(table(true.strftime("%d.%m.%Y,%H.%M"), "date,time"))
    np.testing.assert_array_equal(recording.t, true.to_numpy())


def test_a_month_that_lost_its_last_zero_is_october(load):
    cells = [float(x) for x in stamps("1990", 30, "MS", "%Y.%m")]
    months = np.arange("1990-01", "1992-07", dtype="M8[M]")
    np.testing.assert_array_equal(load(table(cells), date_format="%Y.%m").t, months)


@pytest.mark.parametrize(("name", "form"), [("week", "%G%V"), ("time", "%G%V"), ("date", "%G.%V")])
@pytest.mark.parametrize("step", ["7D", "14D", "28D"])
def test_years_with_their_weeks_are_mondays(load, name, form, step):
    true = pd.date_range("2013-06-03", periods=200, freq=step)
    recording = load(table(true.strftime(form), name))
    np.testing.assert_array_equal(recording.t, true.to_numpy())
    assert "YYYYWW, ISO weeks" in recording.notes[-1]


def test_a_name_says_that_they_are_weeks_if_new_year_is_missing(load):
    cells = [*range(201_820, 201_840), *range(201_920, 201_940)]
    assert steps(load(table(cells, "week"))) == {7 * 86_400, 33 * 7 * 86_400}


def test_weeks_start_on_sunday_if_2014_has_53(load):
    cells = [*range(201_420, 201_454), *range(201_501, 201_553), *range(201_601, 201_620)]
    recording = load(table(cells, "week"))
    assert (recording.t[0], steps(recording)) == (np.datetime64("2014-05-11"), {7 * 86_400})


@pytest.mark.parametrize("form", ["%Y%W", "%Y%U"])
def test_weeks_that_count_from_zero_need_their_pattern(load, form):
    content = table(stamps("2019-06-01", 100, "7D", form), "week")
    with pytest.raises(ValueError, match=r"a year and a week.*%Y%W or %Y%U"):
        load(content)
    assert steps(load(content, date_format=form)) == {7 * 86_400}


@pytest.mark.parametrize(
    ("name", "t"),
    [
        ("week", range(202_001, 202_053)), ("time", range(201_901, 202_100)),
        ("time", range(200_001, 210_001, 50)), ("time", np.arange(60) / 100),
        ("time", np.arange(40) / 2), ("time", np.arange(300) / 100),
        ("Time (s)", np.r_[:60, 100:160, 200:260]), ("Time (s)", np.r_[:60, 100:160] / 100),
    ],
)  # fmt: skip
def test_counts_that_look_like_weeks_or_a_clock_stay_numbers(load, name, t):
    assert list(load(table(t, name)).t) == list(t)


@pytest.mark.parametrize("t", [range(60), range(0, 2400, 50), [*range(50), *range(100, 150)]])
def test_numbers_that_could_be_a_clock_stay_numbers(load, t):
    assert list(load(table(t)).t) == list(t)


@pytest.mark.parametrize("form", ["%d%m%y", "%m%d%Y", "%y%m%d"])
def test_dates_that_lost_their_first_zeros_are_the_same(load, form):
    cells = [int(x) for x in stamps("2000-01-01", 400, "D", form)]
    recording = load(table(cells, "date"), date_format=form)
    assert (recording.t[0], steps(recording)) == (np.datetime64("2000-01-01"), {86_400})


@pytest.mark.parametrize(("bits", "start"), [(16, 0), (24, 2**24 - 50_500), (32, 2**32 - 50_500)])
def test_a_counter_runs_on_where_it_overflows(load, bits, start):
    t = start + 1000 * np.arange(200)
    recording = load(table(t % 2**bits, values=np.arange(200) / 8))
    np.testing.assert_array_equal([recording.t, recording.signal], [t, np.arange(200) / 8])
    assert f"{bits}-bit counter" in recording.notes[-1]


def test_two_halves_in_the_wrong_order_are_no_overflow(load):
    t = 100 * np.arange(600)
    assert list(load(table(np.roll(t, 300))).t) == list(t)


@pytest.mark.parametrize(("name", "unit"), [("Time (hrs)", "hour"), ("time_mins", "minute")])
def test_a_unit_may_be_cut_short(load, name, unit):
    assert stated_unit(load(table(range(20), name))) == unit
