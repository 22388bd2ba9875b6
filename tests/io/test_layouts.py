"""Each usual layout gives the right records, and each doubtful one is refused with the flag that settles it."""

import io
import re

import numpy as np
import pytest

import jcens
from jcens._io import read_table

INF = np.inf
THREE = [(510, 510), (1000, INF), (252, 252)]


def read(text, **options):
    return read_table(io.StringIO(text.replace("¶", "\n") + "\n"), **options)


def records(reading):
    return list(zip(reading.sample.lower.tolist(), reading.sample.upper.tolist(), strict=True))


@pytest.mark.parametrize(
    "text",
    [
        "time,event¶510,1¶1000,0¶252,1",
        "# Epoxy, from Lawless¶time,event¶510,1¶1000,0¶252,1",
        "# Epoxy at 57.5 kV, with the start, and end¶time,event¶510,1¶1000,0¶252,1",
        "# Failure times, in minutes¶time,event¶510,1¶1000,0¶252,1",
        " EVENT | Time ¶1 | 510¶¶0 | 1000¶   ¶1 | 252¶|",
        "time\tdelta¶5.1e2\t1.0¶1E3\t0.0¶252.\t1",
        "Minutes,Censored¶510,FALSE¶1000,TRUE¶252,FALSE",
        "time,censored¶510,F¶1000,T¶252,F",
        "time,event¶510,T¶1000,F¶252,T",
        "time,is_censored¶510,0¶1000,1¶252,0",
        "time,failed¶510,yes¶1000,No¶252,Y",
        "time,alive¶510,no¶1000,yes¶252,no",
        "time,censor¶510,F¶1000,C¶252,f",
        "time,x¶510,dead¶1000,Alive¶252,DEAD",
        "USUBJID,AVAL,CNSR,AGE¶A1,510,0,50¶A2,1000,2,60¶A3,252,0,61",
        "time,status (0=failed; 1=censored)¶510,0¶1000,1¶252,0",
        "0 = failed; 1 = censored¶time,status¶510,0¶1000,1¶252,0",
        "time,event,censored¶510,1,0¶1000,0,1¶252,1,0",
        "Prüfung 57,5 kV;¶;¶Zeit (min);Status¶510,0;Failed¶1.000,0;Suspended¶252,0;Failed",
        "Exported,2024-01-05¶Voltage,57.5¶¶time,event¶510,1¶1000,0¶252,1",
        "Test,Result¶time,event¶(min),-¶510,1¶1000,0¶252,1",
        'hours,event¶510,1¶"1,000",0¶252,1',
        "hours;event¶510;1¶1\u202f000;0¶２５２;1",
        '"","time","status"¶"1",510,1¶"2",1000,0¶"3",252,1',
        '"time" "status"¶"1" 510 1¶"2" 1000 0¶"3" 252 1',
        ",0,1¶0,510,1¶1,1000,0¶2,252,1",
        "# time event¶510 1¶1000 0¶252 1",
        "Time (min)   Is censored¶510   0¶1000   1¶252   0",
        "```¶| time | event |¶|---|---|¶| 510 | 1 |¶| 1000 | 0 |¶| 252 | 1 |¶```",
        "sep=;¶time;event¶510;1¶1000;0¶252;1",
        'time,event,note¶510,1,"two¶lines, one cell"¶1000,0,¶252,1',
        "510,1¶1000,0¶252,1",
        "510, 1¶1000, 0¶252, 1",
        "F 510¶S 1000¶F 252",
        "1,510,1¶2,1000,0¶3,252,1",
        "510¶1000+¶252",
        "time¶510 h¶>1000 h¶252 h",
        "time¶510,0¶1000,0 +¶252,0",
        "510, 1,000*,¶252.",
        "Minutes to failure:¶510 1000+ 252",
        "left,right¶510,510¶1000,NA¶252,252",
        "id,start_date,end_date,event¶1,2020-01-15,2021-06-08,1¶2,2020-01-24,2022-10-20,0¶3,2020-02-02,2020-10-11,1",
        "start,end,event¶15/01/2020,08/06/2021,1¶24/01/2020,20/10/2022,0¶02/02/2020,11/10/2020,1",
        "start,end,event¶1/15/2020,6/8/2021,1¶1/24/2020,10/20/2022,0¶2/2/2020,10/11/2020,1",
        "id,start,end,event¶1,15 Jan 2020,8 Jun 2021,1¶2,24JAN2020,20OCT2022,0¶3,2 Feb 2020,11 October 2020,1",
        "start,end,event¶20200115,20210608,1¶20200124,20221020,0¶20200202,20201011,1",
        "start date,end date,event¶43845,44355,1¶43854,44854,0¶43863,44115,1",
    ],
)
def test_one_data_set_in_many_forms(text):
    assert records(read(text)) == THREE


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("time¶<0.5¶≥12¶3*", [(-INF, 0.5), (12, INF), (3, INF)]),
        (
            "lower,upper¶0,5¶*,3¶4,Inf¶,2¶3,¶5,0¶1,2",
            [(0, 5), (-INF, 3), (4, INF), (-INF, 2), (3, INF), (5, INF), (1, 2)],
        ),
        ("lower,upper,status¶5,5,S¶2,4,F", [(5, INF), (2, 4)]),
        ("time,type¶5,left¶6,right¶7,exact", [(-INF, 5), (6, INF), (7, 7)]),
        ("Failures,Right censored¶510,1000¶252,", [(510, 510), (252, 252), (1000, INF)]),
        ("Failures\tSuspensions¶510\t1000" + "¶252\t" * 20, [(510, 510), *[(252, 252)] * 20, (1000, INF)]),
        ("time,sex¶5,F¶6,M¶7,F", [(5, 5), (6, 6), (7, 7)]),
        ("time¶1.234¶2.500", [(1.234, 1.234), (2.5, 2.5)]),
        ("time;load¶1.234;0,5¶2.500;1,25", [(1234, 1234), (2500, 2500)]),
        ("time¶1:30:00¶26:15:00+", [(1.5, 1.5), (26.25, INF)]),
        ("start,end¶2020-03-28T12:00+01:00,2020-03-29T01:00+02:00", [(0.5, 0.5)]),
        ("start,end¶3/28/2020 12:00 AM,3/28/2020 6:00 PM", [(0.75, 0.75)]),
    ],
)
def test_kinds_of_record(text, expected):
    assert records(read(text)) == expected


def test_counts_and_truncation():
    grouped = read("Number in State,State F or S,State End Time¶2,F,288¶3,S,900")
    assert records(grouped) == [(288, 288), (900, INF)]
    assert grouped.sample.weight.tolist() == [2, 3]
    life_table = read("time,failures,suspensions¶5,2,1¶6,0,3")
    assert records(life_table) == [(5, 5), (5, INF), (6, INF)]
    assert (life_table.sample.weight.tolist(), life_table.lines.tolist()) == ([2, 1, 3], [2, 2, 3])
    late = read("entry age,exit,event,truncate_upper¶1,5,1,9¶,6,0,").sample
    assert (late.truncate_lower.tolist(), late.truncate_upper.tolist()) == ([1, -INF], [9, INF])


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("time,status¶5,2¶6,1", {"event_value": 2}, [(5, 5), (6, INF)]),
        ("time,status¶5,2¶6,1¶7,0", {"event_value": ["1", "2"]}, [(5, 5), (6, 6), (7, INF)]),
        ("time,censor¶5,1¶6,0", {"event_value": "1"}, [(5, 5), (6, INF)]),
        ("time,cens¶5,1¶6,0", {"event_value": 0}, [(5, INF), (6, 6)]),
        ("Time and censoring¶5,1¶6,0", {"event_value": 0}, [(5, INF), (6, 6)]),
        ("time,mode¶5,wear¶6,crack¶7,censored", {"event_value": "Wear"}, [(5, 5), (6, INF), (7, INF)]),
        ("time,arrest¶5,1¶6,0", {"event": "arrest"}, [(5, 5), (6, INF)]),
        ("time,smoker¶5,1¶6,0", {"event": "none"}, [(5, 5), (6, 6)]),
        ("time,event,censored¶5,1,1¶6,0,1", {"event": "event"}, [(5, 5), (6, INF)]),
        ("hours,cycles¶5,10¶6,11", {"time": "Cycles"}, [(10, 10), (11, 11)]),
        ("time,time¶5,10¶6,11", {"time": 2}, [(10, 10), (11, 11)]),
        ("12 15 7 9¶3 4 5 6", {"time": "all"}, [(t, t) for t in (12, 15, 7, 9, 3, 4, 5, 6)]),
        ("start,end¶03/04/2020,05/04/2020", {"date_order": "dmy"}, [(2, 2)]),
        ("start,end¶03/04/2020,05/04/2020", {"date_order": "mdy"}, [(61, 61)]),
        ("installed,failed¶2020-01-01,2020-02-01¶2020-01-01,", {"as_of": "2020-03-01"}, [(31, 31), (60, INF)]),
        ("start,stop,event¶1,5,1¶2,8,0", {"start": "start", "end": "stop"}, [(4, 4), (6, INF)]),
        ("start,stop,event¶1,5,1¶2,8,0", {"entry": "start", "time": "stop"}, [(5, 5), (8, INF)]),
        ("time;event¶1.510;1¶2.000;0", {"decimal": ","}, [(1510, 1510), (2000, INF)]),
        ("time,event¶510,1¶1.000,0", {"decimal": "point"}, [(510, 510), (1, INF)]),
        ("510,5¶12,25", {"separator": "none"}, [(510.5, 510.5), (12.25, 12.25)]),
        ("time,event,weight¶5,1,70¶6,0,80", {"count": "none"}, [(5, 5), (6, INF)]),
        ("Failure time,Censoring time¶5,8", {"failures": 1, "suspensions": 2}, [(5, 5), (8, INF)]),
    ],
)
def test_a_doubt_is_refused_and_its_flag_settles_it(text, options, expected):
    with pytest.raises(jcens.DataError, match="--" + next(iter(options)).replace("_", "-")):
        read(text)
    assert records(read(text, **options)) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,event¶510,1¶¶4O8,1", "line 4, column 'time': '4O8' is not a number"),
        ("4O8,1¶510,1¶1000,0", "line 1, column 1: '4O8'"),
        ("abc,F¶510,F¶1000,S", "line 1, column 1: 'abc'"),
        ("510¶1000,F¶252,F¶300,S", "line 1, column 2: an empty cell"),
        ("time,event¶510,1¶252,1;¶408,1¶9,0", "line 3, column 'event': '1;'"),
        ("time¶abc¶510¶1000", "line 2, column 'time': 'abc'"),
        ("time¶5¶10³", "line 3, column 'time': '10³'"),
        ("time,event¶,1¶5,0", "line 2, column 'time': an empty cell"),
        ("time,event¶5,1¶6,NA¶7,0", "line 3, column 'event': 'NA'"),
        ("time,event¶5,1¶inf,0", "line 3, column 'time': 'inf' is not a finite time"),
        ("time,status¶5,Failed¶6,Faild¶7,Failed", "line 3, column 'status': 'Faild'"),
        ("time,event¶5+,1¶6,0", "line 2, column 'event': '1' contradicts"),
        ("time,event¶510,5,1¶1000,0,0", "line 2 has 3 cells"),
        ("time;event¶1,5;1¶2,5;1¶3.5;0", "line 4, column 'time': '3.5' is not a number with the decimal mark ','"),
        ('time,event,note¶5,1,"abc¶6,0,x¶7,1,y', "line 2: a quotation mark"),
        ('time,event,note¶5,1,"¶6,0,"¶7,1,y', "line 2: a quotation mark"),
        ("id,time¶a,5¶b,6¶Total,11", "line 4, column 'id': 'Total' marks a summary"),
        ("time,unit¶5,h¶6,days", "line 3, column 'unit': 'days'"),
        ("time¶5 h¶6 days", "line 3, column 'time': '6 days'"),
        ("entry (days),time (hours)¶1,50", "use one unit"),
        ("lower,upper¶1,2¶5,3", "line 3, column 'lower': '5' is above"),
        ("lower,upper¶1,2¶NA,NA", "line 3"),
        ("time,count¶5,1¶6,-2", "line 3, column 'count': '-2'"),
        ("title¶¶entry,time¶1,5¶7,6", "line 5: the time 6 lies outside"),
        ("start,end¶2020-02-01,2020-01-01", "line 2, column 'end': '2020-01-01' is before the start"),
        ("start,end¶2020-01-01,2020-02-01¶2020-01-01,2020-02-30", "line 3, column 'end': '2020-02-30' is not a date"),
        ("start,end¶13/01/2020,14/01/2020¶01/13/2020,15/01/2020", "line 3, column 'start': '01/13/2020'"),
        ("time,event", "no records"),
        ("", "empty"),
        ('{"time": [1, 2]}', "JSON"),
    ],
)
def test_bad_input_is_named(text, message):
    with pytest.raises(jcens.DataError, match=re.escape(message)):
        read(text)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time": "hours"}, "--time: there is no column 'hours'; the columns are 'time', 'event'"),
        ({"event_value": 2}, "but not '2'"),
        ({"lower": "time"}, "give both --lower and --upper"),
        ({"time": "time", "event": "time"}, "both name"),
        ({"sheet": "a"}, "not a workbook"),
        ({"date_order": "dym"}, "--date-order must be"),
        ({"as_of": "2020-01-01"}, "--as-of was given"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(jcens.DataError, match=re.escape(message)):
        read("time,event¶5,1¶6,0", **options)


def test_the_report_accounts_for_every_row_and_column(caplog):
    with caplog.at_level("INFO", logger="jcens"):
        jcens.read(io.StringIO("Rig 4\nid,Time (min),Censored,qty\na,5,0,2\n\nb,6,1,3\n"))
    for fact in ("'Time (min)'", "'1' = censored", "minutes", "not used: 'id'", "'Rig 4'", "1 empty line"):
        assert fact in caplog.text
    assert "5 units in 2 records: 2 failures, 3 right-censored" in caplog.text


def test_other_columns_follow_the_records():
    text = "Failures;Suspensions;Lot;Load;Hours oiled¶5,5;9;007;1,5;3¶¶6;;010;;4"
    reading = read(text, keep=["hours oiled"])
    assert (reading.rows.tolist(), reading.lines.tolist()) == ([0, 1, 0], [2, 4, 2])
    assert reading.column("lot").tolist() == ["007", "010", "007"]
    np.testing.assert_array_equal(reading.column("load"), [1.5, np.nan, 1.5])
    assert reading.table.to_numpy().tolist() == [["5,5", "9", "007", "1,5", "3"], ["6", "", "010", "", "4"]]
    assert str(reading.locate(jcens.DataError("too early", 1))) == "line 4: too early"
    with pytest.raises(jcens.DataError, match="line 4, column 'load': '3O'"):
        read("time,load¶5,10¶6,20¶7,3O", keep=["load"]).column("load")
    assert records(read("time,status¶5,1¶6,0", keep=["status"])) == [(5, 5), (6, INF)]


def test_a_negative_first_value_is_not_a_row_of_units(tmp_path):
    (tmp_path / "zinc.csv").write_text("zinc\n-1\n<0.5\n2\n3\n")
    assert jcens.read(tmp_path / "zinc.csv").upper.tolist() == [-1, 0.5, 2, 3]


def test_a_comment_that_sounds_like_headings_is_not_the_header(tmp_path):
    (tmp_path / "a.csv").write_text(
        "# Days to relapse or death (Smith, 1994),\n# by arm\ndays,event,arm\n5,1,a\n6,0,b\n"
    )
    assert jcens.read(tmp_path / "a.csv").event.tolist() == [True, False]


def test_a_header_marked_as_a_comment_keeps_its_row_of_units(tmp_path):
    (tmp_path / "a.csv").write_text("# time,failed\ndays,-\n5,1\n6,0\n")
    assert jcens.read(tmp_path / "a.csv").event.tolist() == [True, False]
