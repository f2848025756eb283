"""A table as people save it reads like a clean one, or gets an error that names the way out."""

import datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kernelmodes.files import guards
from kernelmodes.files.atomic import replacing
from kernelmodes.files.reading import read

DAYS = [datetime.date(1998, 11, 7) + datetime.timedelta(weeks=i) for i in range(70)]
VALUES = np.round(1500 * np.sin(np.arange(70.0)), 2)
VALUES[[6, 7, 40]] = np.nan


def rows(date="%Y-%m-%d", separator=",", gap="", number="{:.2f}".format, end="\n"):
    return "".join(
        f"{day:{date}}{separator}{gap if np.isnan(value) else number(value)}{end}"
        for day, value in zip(DAYS, VALUES, strict=True)
    )


LINES = rows().splitlines(True)


def numbered(form, first, **style):
    return "".join(form.format(*x) for x in enumerate(rows(**style).splitlines(True), first))


def german(value):
    return f"{value:,.2f}".translate(str.maketrans(",.", ".,"))


def assert_clean(recording):
    np.testing.assert_array_equal(recording.signal, VALUES)
    np.testing.assert_array_equal(recording.t, np.array(DAYS, "datetime64[D]"))


FORMS = {
    "no header": rows(),
    "title": 'Weekly, 1998; a 3" gauge\n\nRate,1000\nDate,Level (mm)\n' + rows() + "\n\n",
    "comments": '# "a, b\n% c\n' + rows().replace("\n", "\n# d\n", 3),
    "units": "date,level\n,(mm)\n" + rows(),
    "closing remarks": "date,level\n" + rows() + "Total,12\nSource: a gauge\n",
    "empty rows": "date,level\n,\n" + rows(end="\n\n , \n"),
    "joined files": "d,v\n" + rows().replace("\n1999-01-02", "\nd,v\n1999-01-02"),
    "separator hint": "sep=;\nd;v\n" + rows(separator=";"),
    "decimal commas": "Datum;Höhe\r\n" + rows("%d.%m.%Y", ";", number=german, end="\r\n"),
    "quoted decimal commas": rows(number=lambda value: f'"{german(value)}"'),
    "spaces and decimal commas": rows(separator=" ", gap="NA", number=german),
    "thousands": rows(number='"{:,.2f}"'.format),
    "typeset minus": rows(number=lambda value: f"{value:.2f}".replace("-", "−")),
    "Fortran": rows(number=lambda value: f"{value:.6E}".replace("E", "D")),
    "tabs, month first": rows("%m/%d/%Y", "\t"),
    "bars, day first": rows("%d/%m/%Y", " | "),
    "aligned": "  date     level (mm)\n" + rows("  %Y%m%d", "    "),
    "dollars": rows(number=lambda value: f'"{"-" * int(value < 0)}${abs(value):,.2f}"'),
    "euros": rows(separator=";", number=lambda value: f"{german(value)} €"),
    "percent": rows(number="{:.2f}%".format),
    "accountants' minus": rows(number=lambda x: f"({-x:.2f})" if x < 0 else f"{x:.2f}"),
    "minus last": rows(number=lambda x: f"{-x:.2f}-" if x < 0 else f"{x:.2f}"),
    "wide digits": rows().replace("1262.21", "１２６２.２１"),
    "space before quotes": rows(separator=", ", number='"{:,.2f}"'.format),
    "rows of other lengths": "d,v,note\n" + rows().replace("\n", ",late\n", 5),
    "an error column": "d,v,v_err\n" + rows(end=",0.5\n").replace("0.5\n", "0.7\n", 9),
    "prices beside": "d,v,cost\n" + rows(end=",$2.50\n").replace("2.50\n", "3.10\n", 9),
    "counts in brackets beside": "d,v,n\n" + rows(end=",(12)\n").replace("(12)", "(9)", 9),
    "weeks beside": "d,week,v\n" + rows("%Y-%m-%d,%G-W%V"),
    "days spelt out beside": "d,label,v\n" + rows("%Y-%m-%d,%a %d %b %Y"),
    "a label on the first row": "event,d,v\nstart" + numbered(",{1}", 0),
    "a label on the first row, and no header": "start" + numbered(",{1}", 0),
    "numbered columns": "d,v\n(1),(2)\n" + rows(),
    "a footnote": "d,v\n" + rows() + "(1),provisional\n",
    "a footnote, and prices first": numbered("${},{}", 5) + "(1),provisional\n",
    "a quarter as the title": "1998 Q4\n" + rows(),
    "a time of printing": "d,v\n" + rows() + "Mon Mar 13 10:00:00 2000\n",
    "a title that starts like a header": "Time,local\nd,v,note\n" + rows(end=",calm\n"),
    "lines of stars": "*****\nd,v\n*****\n" + rows() + "*****\n",
    "a station's number": "d,v,station\n" + rows(end=",4711\n"),
    "fields beside the date": "date,year,month,v\n" + rows("%Y-%m-%d,%Y,%m"),
    "a counter": "No,d,v\n" + numbered("{},{}", 1),
    "R's names of some rows": '"","d","v"\n' + numbered('"{}",{}', 101),
    "R's write.table": '"d" "v"\n' + numbered('"{}" {}', 1, separator=" ", gap="NA"),
    "shuffled": "".join(np.random.default_rng(0).permutation(rows().splitlines(True))),
    "exports that overlap": "".join(LINES[:45] + LINES[38:]),
    "weekdays": rows('"%a, %d %b %Y 00:00:00 GMT"'),
    "C's asctime": rows("%a %b %d 00:00:00 %Y"),
    "SAS": rows("%d%b%Y"),
    "Chinese": rows("%Y年%m月%d日"),
    "day of the year": "year,doy,v\n" + rows("%Y,%j"),
    "a buoy": "#YY MM DD hh mm WVHT\n#yr mo dy hr mn m\n" + rows("%Y %m %d 00 00", " ", "NA"),
    "old Mac line ends": rows(end="\r"),
    "trailing separator": "d,v,\n" + rows(end=",\n"),
    "remarks on two lines": "d,v,note\n" + rows(end=',"calm,\nclear"\n'),
    "YYYYMMDD as floats": rows("%Y%m%d.0"),
    "YYYYMMDDhhmm": rows("%Y%m%d%H%M"),
    "month names": rows('"%B %d, %Y"'),
    "two-digit years": rows("%d-%b-%y"),
    "two-digit years, month first": rows("%m/%d/%y"),
    "zone": rows("%Y-%m-%dT05:30:00+05:30"),
    "twelve-hour clock": rows("%m/%d/%Y 12:00:00 AM"),
    "date and time apart": "Date,Time,v\n" + rows("%Y-%m-%d,00:00"),
    "time before date": "Time,Date,v\n" + rows("00:00,%Y-%m-%d"),
    "AM apart": rows("%m/%d/%Y 12:00 AM", " ", gap="NA"),
    "YYYYMMDD and time": rows("%Y%m%d 00:00"),
    "YYYYMMDD and time apart": "Date,Time,v\n" + rows("%Y%m%d,00:00"),
    "basic ISO": rows("%Y%m%dT013000+0130"),
    "a column for each field": "Year,Month,Day,v\n" + rows("%Y,%m,%d"),
    "fields down to the hour": "YYYY MM DD HH v\n" + rows("%Y %m %d 0", " ", gap="NA"),
    "single quotes": "'d','v'\n" + rows("'%Y-%m-%d'"),
    "a date as the title": "Exported\n2021-03-04\n\nd,v\n" + rows(),
    "numbers as the title": "1998,\n70,\nd,v\n" + rows(),
    "newest first": "".join(rows().splitlines(True)[::-1]),
    "row numbers": ",d,v\n" + "".join(f"{i},{x}" for i, x in enumerate(rows().splitlines(True))),
    **{f"gaps as {gap}": rows(gap=gap) for gap in ("NA", "n/a", "NaN", "#N/A", "NULL", "-")},
}


@pytest.mark.parametrize("form", FORMS)
def test_a_saved_table_reads_like_the_clean_one(load, form):
    assert_clean(load(FORMS[form]))


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_the_encoding_is_found(load, encoding):
    recording = load(f"date,Höhe\n{rows()}".encode(encoding), column="HÖHE")
    assert_clean(recording)
    assert recording.name == "Höhe"


def test_a_code_page_is_an_assumption_that_can_be_overruled(load):
    content = f"дата,уровень\n{rows()}".encode("cp1251")
    assert "--encoding" in load(content).notes[0]
    assert load(content, encoding="cp1251").name == "уровень"


@pytest.mark.parametrize(
    ("content", "choices", "signal", "t"),
    [
        ("1.5\n-2\n3e2\n", {}, [1.5, -2, 300], None),
        ('v\n1\n""\n#N/A\n3\n', {}, [1, np.nan, np.nan, 3], None),
        ("v\n1,5\n1,25\n2,5\n", {}, [1.5, 1.25, 2.5], None),
        ("0,5\n1,25\n2,5\n", {}, [5, 25, 5], [0, 1, 2]),
        ("0,5\n1,25\n2,5\n", {"decimal": ","}, [0.5, 1.25, 2.5], None),
        ("0 1.5\n1 2.5\n3 0.5\n", {}, [1.5, 2.5, 0.5], [0, 1, 3]),
        ("# t a b\n0 1 5\n1 2 4\n", {"column": "B"}, [5, 4], [0, 1]),
        ("year,mm\n1,700\n2,650\n", {}, [700, 650], [1, 2]),
        ("v,Time (s)\n7,0.5\n8,0.75\n", {}, [7, 8], [0.5, 0.75]),
        ("a,b,c\n5,7,1\n3,2,2\n", {"column": 2, "time_column": "C"}, [7, 2], [1, 2]),
        ("time,T (°C)\n0,7\n1,2\n", {}, [7, 2], [0, 1]),
        ("time,v\n0,7\n0,2\n", {"fs": 10}, [7, 2], None),
        ("t;v\n0;1,250\n1;2,500\n", {"decimal": "."}, [1250, 2500], [0, 1]),
        ("t;v\n0,5;1,250\n1;2,500\n", {}, [1.25, 2.5], [0.5, 1]),
        ("t,v\n0,-999.0\n1,2\n", {"missing": "-999"}, [np.nan, 2], [0, 1]),
        ("t,v\n0,1\n1,inf\n2,2\n3,3\n", {"missing": "inf"}, [1, np.nan, 2, 3], [0, 1, 2, 3]),
        ("t,v\n0,4\n1,0\n", {"missing": "0"}, [4, np.nan], [0, 1]),
        (",0\n0,5\n1,3\n", {}, [5, 3], None),
        ("t,v\n0,-999\n1,2\n", {"missing": -999}, [np.nan, 2], [0, 1]),
        ("time,a,b\ns,mV,mV\n0,7,1\n1,2,3\n", {"column": "a"}, [7, 2], [0, 1]),
        ("time,v\n3,7\n2,5\n1,6\n", {"fs": 10}, [6, 5, 7], None),
        ("a,v\n3,7\n2,5\n1,6\n", {"fs": 10, "column": "v"}, [7, 5, 6], None),
        ("7 März 2019,3.5\n8 März 2019,1.5\n", {}, [3.5, 1.5], None),
        ("1,0.5,7\n2,0.75,2\n3,1,5\n", {}, [7, 2, 5], [0.5, 0.75, 1]),
        ("1,0.5,7\n2,0.75,2\n3,1,5\n", {"column": 3}, [7, 2, 5], [0.5, 0.75, 1]),
        ("1,0.5,7\n2,0.6,2\n3,9,5\n4,9.1,5\n", {"column": 3}, [7, 2, 5, 5], [1, 2, 3, 4]),
        ("t,2,1\n0,5,6\n1,7,8\n", {"column": "name:1"}, [6, 8], [0, 1]),
        ("t,3,2\n0,5,6\n1,7,8\n", {"column": "number:2"}, [5, 7], [0, 1]),
        ("t,3,2\n0,5,6\n1,7,8\n", {"column": 2}, [5, 7], [0, 1]),
        ("t,2,1\n0,5,6\n1,7,8\n", {"column": "2", "time_column": "1"}, [5, 7], [0, 1]),
        ("n,shift,v\n0,1.5,7\n1,2,2\n2,2.5,5\n", {"column": "v"}, [7, 2, 5], [0, 1, 2]),
        (
            "n,a,v\n0,4,7\n1,3,2\n2,9,5\n",
            {"column": 3, "date_format": "numbers"},
            [7, 2, 5],
            [0, 1, 2],
        ),
        ("t,errors,cost\n0,7,$1\n1,2,$5\n", {}, [7, 2], [0, 1]),
        ("t,humidity,flag\n0,7%,0\n1,2%,1\n", {}, [7, 2], [0, 1]),
        ("paid,v\n$1,7\n$2,2\n$3,5\n", {}, [7, 2, 5], None),
        ("50%\n7\n2\n5\n1\n", {}, [7, 2, 5, 1], None),
        ("v\n$7\n2\n5\n1\n3\n4\n$22\n", {}, [7, 2, 5, 1, 3, 4], None),
        ("v\n(7.5)\n2\n5\n1\n", {}, [-7.5, 2, 5, 1], None),
        ("n,v\n0,641\n1,433\n2,516\n*****\n", {}, [641, 433, 516], [0, 1, 2]),
        ("event,t,v\nstart,0,NA\n,1,2\n,2,5\n", {"column": "v"}, [np.nan, 2, 5], [0, 1, 2]),
        ("18O\n1.5\n2.5\n", {}, [1.5, 2.5], None),
        ("v\n(7)\n2\n(5)\n1\n(3)\n", {}, [-7, 2, -5, 1, -3], None),
        ("*****\n7\n*****\n5\n1\n2\n*****\n", {}, [7, np.nan, 5, 1, 2], None),
        ("Run 5\n1,25,300\n2,24,310\n3,25,305\n", {"column": 3}, [300, 310, 305], [1, 2, 3]),
        ('"Run 5"\n"0","7"\n"1","2"\n', {}, [7, 2], [0, 1]),
        ('"t","v"\n"0","7",\n"2","2",\n', {"column": "v"}, [7, 2], [0, 2]),
        ('"v"\n"1" 7.5\n"2" 2.5\n', {"column": "v"}, [7.5, 2.5], None),
        ("Station,Oslo\n,V,note\n0,7,a\n1,2,b\n", {"column": "V"}, [7, 2], None),
        ("Time (s) a b\n(s) (V) (V)\n0 7 1\n1 2 3\n", {"column": "a"}, [7, 2], [0, 1]),
        ("10cm\n1.5\n2.5\n", {}, [1.5, 2.5], None),
        ('t,v\n0,"₹12,34,567"\n1,"₹1,000"\n', {}, [1234567, 1000], [0, 1]),
        ("t,v,change\n0,7,1%\n1,2,5%\n", {}, [7, 2], [0, 1]),
        (",".join(["1.5", "-2"] * 8), {}, [1.5, -2] * 8, None),
    ],
)
def test_numbers_and_columns(load, content, choices, signal, t):
    recording = load(content, **choices)
    np.testing.assert_array_equal(recording.signal, signal)
    np.testing.assert_array_equal(recording.t, t)
    assert recording.fs == choices.get("fs")


@pytest.mark.parametrize(
    ("name", "cells", "form", "dates"),
    [
        ("d", ["01/02/2020", "01/03/2020"], "day-first", ["2020-02-01", "2020-03-01"]),
        ("d", ["01/02/2020", "01/03/2020"], "month-first", ["2020-01-02", "2020-01-03"]),
        ("d", ["2020x032", "2020x033"], "%Yx%j", ["2020-02-01", "2020-02-02"]),
        ("d", ["1958-12", "1959-01"], None, ["1958-12-01", "1959-01-01"]),
        ("d", ["195812", "195901"], None, ["1958-12-01", "1959-01-01"]),
        ("d", ["Dec-99", "Jan-00"], None, ["1999-12-01", "2000-01-01"]),
        ("d", ["0026-12-01", "0027-01-01"], None, ["0026-12-01", "0027-01-01"]),
        ("d", ["1958.12", "1959.01"], "%Y.%m", ["1958-12-01", "1959-01-01"]),
        ("Year", ["2000.5", "2001"], None, ["2000-07-02", "2001-01-01"]),
        ("x", ["2000.5", "2001"], "years", ["2000-07-02", "2001-01-01"]),
        ("d", ["36526", "36526.25"], "spreadsheet", ["2000-01-01", "2000-01-01T06"]),
        ("d", ["946684800", "946684800.5"], "unix", ["2000-01-01", "2000-01-01T00:00:00.5"]),
        (
            "d",
            ["2021-10-31 02:30+02:00", "2021-10-31 02:00:00.000000001+01:00"],
            None,
            ["2021-10-31T00:30", "2021-10-31T01:00:00.000000001"],
        ),
    ],
)
def test_dates(load, name, cells, form, dates):
    recording = load(f"{name},v\n{cells[0]},1.5\n{cells[1]},0.5\n", date_format=form)
    np.testing.assert_array_equal(recording.t, np.array(dates, "datetime64"))


def test_a_count_that_starts_again_is_no_clock(load):
    recording = load("".join(f"{n},{n % 256},0.5\n" for n in range(900)), column=3)
    assert list(recording.t) == list(range(900))


def test_a_number_that_also_names_a_column_is_pointed_out(load):
    recording = load("t,3,2\n0,5,6\n1,7,8\n", column="2")
    assert list(recording.signal) == [5, 7]
    assert "name:2" in "\n".join(recording.notes)


def test_times_of_day_are_durations(load):
    for cells in (("0:00:59.5", "0:01:00.25"), ("00:59.5", "01:00.25")):
        t = load("{},1\n{},2\n".format(*cells)).t
        np.testing.assert_array_equal(t / np.timedelta64(1, "s"), [59.5, 60.25])


def test_a_counter_of_eight_digits_is_not_dates(load):
    counts = 20000101 + np.arange(200)
    np.testing.assert_array_equal(load("".join(f"{n},0.5\n" for n in counts)).t, counts)


@pytest.mark.parametrize("pattern", ["%y%m%d", "%d%m%Y", "%m%d%y", "%Y%j"])
def test_dates_that_pass_for_numbers_are_not_taken_for_them(load, pattern):
    with pytest.raises(ValueError, match=f"--date-format {pattern} or --date-format numbers"):
        load("date,v\n" + rows(pattern))
    assert_clean(load("date,v\n" + rows(pattern), date_format=pattern))


def test_months_after_a_point_are_not_decimal_years(load):
    months = np.arange("1990-01", "1993-01", dtype="datetime64[M]")
    content = "Date,v\n" + "".join(f"{x.item():%Y.%m},0.5\n" for x in months)
    with pytest.raises(ValueError, match=r"--date-format %Y\.%m"):
        load(content)
    np.testing.assert_array_equal(load(content, date_format="%Y.%m").t, months)
    np.testing.assert_array_equal(
        load(content.replace("Date", "year,month").replace(".", ",").replace("0,5", "1")).t, months
    )


def test_rounding_to_significant_digits_or_of_years_is_undone(load):
    exact = np.arange(721) / 36
    np.testing.assert_allclose(load("".join(f"{t:.5g},0.5\n" for t in exact)).t, exact, atol=1e-12)
    years = 1990 + np.arange(121) / 12
    short, full = ("year,v\n" + "".join(f"{x:.{n}f},1\n" for x in years) for n in (2, 12))
    np.testing.assert_array_equal(load(short).t, load(full).t)


def test_rounded_times_are_made_even_but_a_missing_row_is_kept(load):
    exact = np.arange(721) / 360
    lines = [f"{t:.3f},0.5\n" for t in exact]
    np.testing.assert_allclose(load("".join(lines)).t, exact, atol=1e-12)
    del lines[360]
    np.testing.assert_array_equal(load("".join(lines)).t, np.delete(exact, 360).round(3))


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (FORMS["newest first"], "reversed"),
        (FORMS["closing remarks"], "from line 72 on is left out"),
        (FORMS["title"], "start on line 5"),
        ("1\n\n2\n3\n", "skipped (1)"),
        ("t,v\n0,1\n1,-999\n", "--missing"),
        ("t,v\n0,1\n1,-9999.9\n", "--missing"),
        ("when,v\nweek 2,1\nweek 1,3\n", "column 1 ('when') is left out"),
        (rows() + ",5\n" + rows().replace("199", "201").replace("2000", "2020"), "1, from line 71"),
        ("Jan-03,1\nFeb-03,3\n", "two-digit years"),
        ("2000.1 1\n2000.2 3\n", "--date-format years"),
        ("date,v\n36526,1\n36527,3\n", "--date-format spreadsheet"),
    ],
)
def test_assumptions_are_stated(load, content, said):
    assert said in "\n".join(load(content).notes)


@pytest.mark.parametrize(
    ("content", "choices", "message"),
    [
        ("01/02/2020,1\n01/03/2020,2\n", {}, "2020-02-01 or 2020-01-02.*--date-format day-first"),
        ("t,a,b\n0,1,2\n1,2,1\n", {}, r"2 \('a'\), 3 \('b'\).*--column"),
        ("year,day,v\n2000,1,2\n2000,2,1\n", {}, "--time-column"),
        ("t;v\n0;1,250\n1;2,500\n", {}, "'1,250'.*--decimal"),
        ("t;v\n0;1.250\n1;987\n", {}, "'1.250'.*--decimal"),
        ("t;v\n0;1,5\n1;2.5\n", {}, "Line 3.*'2.5'.*--decimal"),
        ("0,5\n0,25\n0,5\n0,75\n", {}, "one number or two.*--decimal"),
        ("t,v\n0,1,5\n1,2,5\n", {}, "2 names.*3 cells"),
        ("t,v\n0,1,5\n1,2\n2,3\n", {}, "Line 2 has 3 cells"),
        ("0 1 2\n1 3\n2 4 5\n", {"column": 2}, "Line 2 has 2 cells.*NA"),
        ("t,v\n0,1x\n1,2\n2,3\n", {}, "Line 2.*'1x' is not a number"),
        ("t,v\n0,1\n1,1e999\n", {}, "Line 3.*infinite"),
        ("t,v\n0,1\n,2\n2,3\n", {}, "Line 3.*a time is needed"),
        ("t,v\n0,1\n1,2\n1,3\n", {}, "Line 4.*'1' is the time of another row.*--repeats"),
        ('t,v,note\n0,1,\n1,2,"a\n2,3,\n3,4,\n4,5,\n', {}, "Line 3 has an unclosed quote"),
        (rows().replace("1999-02-27", "1999-02-30"), {}, "Line 17.*1999-02-30"),
        (rows("%Y%m%d").replace("19990227", "19990230"), {}, "Line 17.*19990230"),
        (rows().replace("1999-02-27", "soon"), {}, "Line 17.*'soon' is not a date"),
        (rows(), {"date_format": "%d/%m"}, "Line 1.*%d/%m"),
        (rows(), {"date_format": "european"}, "'european'.*day-first"),
        ("date,v\n19990227,\n19990228,\n", {}, "No column holds numbers"),
        ("t,v\n0,1\n", {"column": "w"}, r"'w' is not a column.*2 \('v'\)"),
        ("t,v\n0,1\n", {"column": 0}, "'0' is not a column"),
        ("t,v\n0,1\n", {"column": 1, "time_column": "t"}, "both name column 1"),
        ("t,v\n0,1\n", {"fs": 1, "time_column": 1}, "only one"),
        ("t,v\n0,1\n", {"encoding": "klingon"}, "klingon"),
        ("t,v\n0,0.54O3\n1,2\n2,3\n", {}, "Line 2.*'0.54O3' is not a number"),
        ("0.54O3\n2.5\n3.5\n1.5\n", {}, "Line 1.*'0.54O3' is not a number"),
        ("0.0O,7\n0.1,2\n0.2,3\n0.3,1\n", {}, "Line 1.*'0.0O' is not a number"),
        ("t,v\nabout 0,7\n1,2\n2,3\n3,1\n", {}, "Line 2.*'about 0' is not a number"),
        ("t,v\n0,$1.5\n1,€2.5\n", {}, "Line 3.*another unit"),
        ('t,v,n\n0,1,"a\nb"\n1,x1,\n2,3,\n3,4,\n', {}, "Line 4.*'x1' is not a number"),
        (
            "Date Time,v\n2020-01-06 00:00 EST,1.5\n2020-01-06 01:00 EST,2.5\n",
            {},
            "EST' is not a date",
        ),
        ("t,v\n0,1\nx,y\n2,3\n3,4\n4,5\n", {}, "Line 3.*not a number"),
        ("t,v\n0,1\n", {"fs": -1}, "fs is -1"),
        ("t,v\n", {}, "no column of numbers"),
        ("", {}, "no data"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", {}, "not text"),
    ],
)
def test_doubts_and_faults_are_named(load, content, choices, message):
    with pytest.raises(ValueError, match=message):
        load(content, **choices)


def test_a_file_above_the_limit_is_refused(tmp_path):
    with (tmp_path / "large.csv").open("wb") as file:
        file.truncate(guards.MAX_TEXT_BYTES + 1)
    with pytest.raises(ValueError, match="limit"):
        read(tmp_path / "large.csv")


PIECES = [
    *'0129,,;\t \n\n\n"#-.:/eé', "NA", "t", "1e308", "20200131", "2020-01-31", "1/2/99", "Mar 3",
    "12:30", "9999:00:00", "date", "0000", "\r", "$", "Q1", "1990", "year,month,", "fs=",
    "05-Mar", "1700000000", "(", ")",
]  # fmt: skip


@settings(max_examples=400, derandomize=True, database=None, deadline=None)
@given(
    st.binary(max_size=60) | st.lists(st.sampled_from(PIECES)).map(lambda x: "".join(x).encode())
)
def test_any_bytes_give_a_recording_or_a_clear_error(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_bytes(content)
    try:
        recording = read(path)
    except ValueError as error:
        assert str(error).endswith(".")  # Ours are sentences; NumPy's and Python's are not.
    else:
        assert not np.isinf(recording.signal).any()
        if recording.t is not None:
            assert recording.t.shape == recording.signal.shape
            assert (recording.t[1:] > recording.t[:-1]).all()


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "out.png"
    path.write_bytes(b"old")
    with pytest.raises(KeyboardInterrupt), replacing(path) as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert [x.read_bytes() for x in tmp_path.iterdir()] == [b"old"]
    with replacing(path) as file:
        file.write(b"new")
    assert [x.read_bytes() for x in tmp_path.iterdir()] == [b"new"]


@pytest.mark.parametrize("error", ["#NAME?", "#ERROR!", "#WERT!"])
def test_a_spreadsheets_error_is_a_gap_and_no_comment(load, error):
    np.testing.assert_array_equal(load(f"x\n1.5\n{error}\n2.5\n3\n").signal, [1.5, np.nan, 2.5, 3])


@pytest.mark.parametrize("code", ["-9999999", "-9999.999", "99999.99"])
def test_a_long_code_for_gaps_is_pointed_out(load, code):
    assert f"{code} is read as a value" in " ".join(load(f"x\n1.5\n{code}\n2.5\n3\n").notes)
