"""A doubt is asked about or warned of, and each option that the message suggests does what the message says."""

import io
import re
import shlex
import warnings

import numpy as np
import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

import jcens
from jcens._cli.reading import Loader, reads_file

app = typer.Typer()
SUGGESTION = re.compile(r'(?:--[a-z-]+ (?!(?:or|and|if|for|to|with|goes)\b)(?:"[^"]*"|[\w.=]*\w) ?|--drop-missing)+')


@app.command()
@reads_file
def show(load: Loader) -> None:
    """Print 5, 5+, <5 or 2..5 for each record, then its count as *2 and its window as @1:9."""
    sample = load().sample
    columns = (sample.lower, sample.upper, sample.weight, sample.truncate_lower, sample.truncate_upper)
    for low, high, weight, entry, limit in zip(*columns, strict=True):
        text = f"{low:g}" if low == high else f"{low:g}+" if high == np.inf else f"{low:g}..{high:g}"
        window = ":".join(f"{end:g}" if np.isfinite(end) else "" for end in (entry, limit))
        print(text.replace("-inf..", "<") + f"*{weight:g}" * int(weight != 1) + f"@{window}" * (window != ":"), end=" ")


def run(text, options=""):
    """The records, or None after a refusal, and what was said beyond the report."""
    result = CliRunner().invoke(app, ["-", *shlex.split(options)], input=text.replace("¶", "\n") + "\n")
    if isinstance(result.exception, jcens.DataError):
        return None, str(result.exception)
    assert result.exit_code == 0, result.exception or result.stderr
    return result.stdout.strip(), " ".join(re.findall("^warning: .*", result.stderr, re.MULTILINE))


def follow(text, options, message, expected):
    """`expected` has the records for each suggestion, or the same again for a suggestion that leads to a question."""
    assert [found.strip() for found in SUGGESTION.findall(message)] == list(expected), message
    for suggestion, outcome in expected.items():
        records, further = run(text, f"{options} {suggestion}")
        if isinstance(outcome, dict):
            assert records is None
            follow(text, f"{options} {suggestion}", further, outcome)
        else:
            assert records == outcome, further
            assert further != message


ASKED = [
    (
        "week,jailed,fin,age¶8,1,0,31¶40,0,1,22",
        "--event jailed",
        {"--time week": "8 40+", "--time age": "31 22+"},
    ),
    ("T,status,DelayTime¶90,1,4¶70,0,6", "", {"--time T": "90 70+", "--time DelayTime": "4 6+"}),
    ("TIME,STROKE,TIMESTRK¶0,1,30¶9,0,80", "--event STROKE", {"--time TIMESTRK": "30 80+", "--time TIME": "0 9+"}),
    ("time,death,timedth¶3,1,30¶9,0,80", "", {"--time timedth": "30 80+", "--time time": "3 9+"}),
    ("ptime,pstat,futime,death¶3,1,8,0¶5,0,5,1", "--event pstat", {"--time ptime": "3 5+", "--time futime": "8 5+"}),
    (
        "time,death,time2,death2¶3,1,4,0¶5,0,6,1",
        "",
        {"--time time": "3 5+", "--time time2": {"--event death2": "4+ 6", "--event death": "4 6+"}},
    ),
    (
        "ageentry,age,death¶60,71,1¶65,80,0",
        "--time age",
        {"--entry ageentry": "71@60: 80+@65:", "--entry none": "71 80+"},
    ),
    ("begin,time,event¶2,7,1¶3,8,0", "", {"--entry begin": "7@2: 8+@3:", "--entry none": "7 8+"}),
    (
        "t1,t2,event¶0,4,0¶4,9,0¶9,12,1",
        "--time t2",
        {"--entry t1": "4+@0: 9+@4: 12@9:", "--entry none": "4+ 9+ 12"},
    ),
    (
        "hours,TruncAt¶5,50¶7,50¶9,60¶11,60",
        "",
        {"--truncate-upper TruncAt": "5@:50 7@:50 9@:60 11@:60", "--truncate-upper none": "5 7 9 11"},
    ),
    (
        "x,tl,tr¶3,2,9¶6,1,7",
        "",
        {"--time x --entry tl --truncate-upper tr": "3@2:9 6@1:7", "--lower tl --upper tr": "2..9 1..7"},
    ),
    ("zinc,LOD¶2,2¶7,2¶3,3¶9,4", "--time zinc", {"--detection-limit LOD": "<2 7 <3 9", "--event none": "2 7 3 9"}),
    (
        "zinc,ZincCen¶2,TRUE¶7,FALSE",
        "--event ZincCen",
        {"--event-value TRUE": "2 7+", "--event-value FALSE": "2+ 7", "--event-value FALSE --censored left": "<2 7"},
    ),
    ("time,cens¶2,1¶7,0", "", {"--event-value 1": "2 7+", "--event-value 0": "2+ 7"}),
    ("time,cens¶2,1¶7,0", "--censored left", {"--event-value 1": "2 <7", "--event-value 0": "<2 7"}),
    ("time,status¶2,1¶7,2", "", {"--event-value 2": "2+ 7", "--event-value 1": "2 7+"}),
    ("time,arrest¶2,1¶7,0", "", {"--event arrest": "2 7+", "--event none": "2 7"}),
    ("W,T,D¶1.5,4,1¶2.5,6,0", "--time T", {"--count W": "4*1.5 6+*2.5", "--count none": "4 6+"}),
    ("time,event,censored¶5,1,1¶6,0,1", "", {"--event event": "5 6+", "--event censored": "5+ 6+"}),
    ("hours,cycles¶5,10¶6,11", "", {"--time hours": "5 6", "--time cycles": "10 11"}),
    ("time,time¶5,10¶6,11", "", {"--time 1": "5 6", "--time 2": "10 11"}),
    ("time,note¶5,U¶6,¶7,", "", {"--event note": "<5 6 7", "--event none": "5 6 7"}),
    ("days,fail¶2,5¶7,12", "", {"--count fail": "2*5 7*12"}),
    ("time,event,weight¶2,1,70¶7,0,80", "", {"--count weight": "2*70 7+*80", "--count none": "2 7+"}),
    (
        "id,number,time,event¶a,1,2,1¶a,1,3,0¶b,4,5,1¶b,4,6,1",
        "",
        {"--count number": "2 3+ 5*4 6*4", "--count none": "2 3+ 5 6"},
    ),
    (
        "hours,examined,failed¶5,9,0¶8,12,5",
        "",
        {"--inspected examined": "5+*9 <8*5 8+*7", "--inspected none": {"--count failed": "5*0 8*5"}},
    ),
    (
        "hours,examined,failed¶5,9,2¶8,12,5",
        "--count failed",
        {"--inspected examined": "<5*2 5+*7 <8*5 8+*7", "--inspected none": "5*2 8*5"},
    ),
    ("time,at risk,deaths,censored¶5,20,2,3¶8,15,4,0", "", {"--inspected none": "5*2 5+*3 8*4"}),
    (
        "id,time,censor,event¶1,4,1,1¶1,9,0,2¶2,6,0,1",
        "",
        {
            "--failures event --suspensions censor": "4 4+ 9*2 6",
            "--event censor": {"--event-value 1": "4 9+ 6+", "--event-value 0": "4+ 9 6"},
        },
    ),
    (
        "last inspected,state,end time¶10,F,30¶,S,50",
        "",
        {'--lower "last inspected" --upper "end time"': "10..30 50+", '--time "end time"': "30 50+"},
    ),
    ("lower,upper,censored¶4,4,0¶,3,1", "", {"--censored right": "4 3+", "--event none": "4 <3"}),
    ("lower,upper,event¶4,4,1¶3,,1", "", {"--event none": "4 3+"}),
    ("entry,time¶9,5¶2,7", "", {"--entry none": "5 7"}),
    (
        "start,stop,event¶1,5,1¶2,8,0",
        "",
        {
            "--start start --end stop": "4 6+",
            "--entry start --time stop": "5@1: 8+@2:",
            "--lower start --upper stop": {"--censored right": "1..5 8+", "--event none": "1..5 2..8"},
        },
    ),
    ("time,left,right¶3,2,4¶7,5,9", "", {"--time time": "3 7", "--lower left --upper right": "2..4 5..9"}),
    (
        "days,start,end¶3,2020-01-01,2020-01-05",
        "",
        {"--time days": "3", "--start start --end end": "4"},
    ),
    ("Failure time,Censoring time¶5,8", "", {'--failures "Failure time" --suspensions "Censoring time"': "5 8+"}),
    ("start,end¶03/04/2020,05/04/2020", "", {"--date-order dmy": "2", "--date-order mdy": "61"}),
    ("time;event¶1.510;1¶2.000;0", "", {"--decimal point": "1.51 2+", "--decimal comma": "1510 2000+"}),
    (
        "510,5¶12,25",
        "",
        {
            "--separator none": "510.5 12.25",
            "--separator comma": {"--time 1": "510 12", "--time 2": "5 25", "--time all": "510 5 12 25"},
        },
    ),
    ("time,event¶5,1¶,0¶7,0", "", {"--drop-missing": "5 7+"}),
    ("time,event¶5,1¶6,NA¶7,0", "", {"--drop-missing": "5 7+"}),
    ("time,count¶5,2¶6,", "", {"--drop-missing": "5*2"}),
]


@pytest.mark.parametrize(("text", "options", "expected"), ASKED)
def test_each_suggestion_of_a_refusal_does_what_it_says(text, options, expected):
    records, message = run(text, options)
    assert records is None
    follow(text, options, message, expected)


@pytest.mark.parametrize(
    ("text", "options", "records", "expected"),
    [
        ("time,status,diagtime¶9,1,2¶7,0,3", "", "9 7+", {"--time time": "9 7+", "--time diagtime": "2 3+"}),
        (
            "time,status,entry score¶9,1,2¶7,0,3",
            "",
            "9 7+",
            {'--entry "entry score"': "9@2: 7+@3:", "--entry none": "9 7+"},
        ),
        ("Left-censored zinc¶T,E¶9,1¶12,0", "", "9 12+", {"--censored left": "9 <12", "--censored right": "9 12+"}),
        ("futime,death,txtime¶9,1,2¶7,0,3", "--time txtime", "2 3+", {"--event death": "2 3+"}),
        ("time,censrec¶9,1¶7,0", "--event censrec", "9 7+", {"--event-value 1": "9 7+", "--event-value 0": "9+ 7"}),
        (
            "result,censored¶1,yes¶4,no¶2,yes¶6,no",
            "",
            "1+ 4 2+ 6",
            {"--censored left": "<1 4 <2 6", "--censored right": "1+ 4 2+ 6"},
        ),
        (
            "SUBJID,PARAM,AVAL,CNSR¶a,OS,9,0¶a,PFS,4,0¶b,OS,8,1¶b,PFS,5,0",
            "",
            "9 4 8+ 5",
            {"--where PARAM=OS": "9 8+"},
        ),
        (
            "time,event,censored¶4,1,0¶5,2,0¶6,0,1",
            "",
            "4 5*2 6+",
            {"--failures event --suspensions censored": "4 5*2 6+", "--event censored": "4 5 6+"},
        ),
    ],
)
def test_each_suggestion_of_a_warning_does_what_it_says(text, options, records, expected):
    found, message = run(text, options)
    assert found == records
    follow(text, options, message, expected)


@pytest.mark.parametrize(
    ("text", "options", "records"),
    [
        ("T,full_time,event¶5,1,1¶8,0,0", "", "5 8+"),
        ("ageentry,time,death¶60,11,1¶65,15,0", "--time time", "11 15+"),
        ("start_year,duration,observed¶1990,4,1¶1985,7,0", "", "4 7+"),
        ("time,event,trunk,tr,speed limit¶50,1,9,2,60¶70,0,8,3,30", "", "50 70+"),
        ("time,status 2nd¶5,1¶7,0", "--event 2", "5 7+"),
        ("left,right,middle¶2,4,3¶5,9,7", "", "2..4 5..9"),
        ("time,at risk,deaths,censored¶5,9,2,3¶8,4,4,0", "", "5*2 5+*3 8*4"),
        ("time,failed,censored¶5,2,0¶6,1,1", "", "5*2 6 6+"),
        ("id,entry,time,event¶a,0,4,0¶a,4,9,1¶b,0,6,0", "", "4+@0: 9@4: 6+@0:"),
        ("time,state¶1,S¶2,S¶5,F¶6,F", "", "1+ 2+ 5 6"),
        ("id,case id,time¶1,1,5¶2,1,6¶3,3,7¶4,3,8", "--event none", "5 6 7 8"),
        ("Result,Nondetect¶2,1¶7,0", "", "<2 7"),
        ("Result,Nondetect¶2,1¶7,0", "--event-value 0", "<2 7"),
        ("zinc,ZincCen¶2,TRUE¶7,FALSE", "--event ZincCen --censored left", "<2 7"),
        ("Result,Lab qualifier¶2,U¶3,¶4,J¶1,UJ", "", "<2 3 4 <1"),
        ("Result,Lab qualifier¶2,U¶5,¶,J", "--drop-missing", "<2 5"),
        ("Result,Qualifier¶2,U¶3,R¶4,", "--where Qualifier!=R", "<2 4"),
        ("zinc,code¶2,ND¶5,D", "", "<2 5"),
        ("zinc¶0.5 U¶0.25U¶0.75 J¶ND (0.125)¶3", "", "<0.5 <0.25 0.75 <0.125 3"),
        ("Failures,Censored¶5,2¶6,", "--censored left", "5 6 <2"),
        ("time,failures,censored¶5,2,3", "--censored left", "5*2 <5*3"),
        ("lower,upper,censored¶4,4,0¶3,3,1", "--censored left", "4 <3"),
        ("time,arm,lot¶1.5,A,1¶2,B,1¶3,C,1.0¶4,A,2", "--where arm=a --where arm=C --where lot=1", "1.5 3"),
        ("time,event¶5,1¶6,0¶7,1", "--where event=1", "5 7"),
        ("time,lot¶5,007¶6,7", "--where lot=007", "5"),
        ("time,note¶5,¶6,retest", "--where note=", "5"),
        ("lower,upper¶1,2¶NA,NA¶3,", "--drop-missing", "1..2 3+"),
        ("Z1,Z2,Z3,Z10,T1,D1¶0,1,0,4,12,1¶1,0,0,5,9,0", "--time T1 --event D1", "12 9+"),
    ],
)
def test_what_is_read_without_a_doubt(text, options, records):
    assert run(text, options) == (records, "")


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("Result,Qualifier¶2,U¶5,R", "", "line 3, column 'Qualifier': 'R' is not a qualifier"),
        ("zinc¶2¶3¶ND", "", "line 4, column 'zinc': 'ND' is a non-detect without its limit"),
        ("time¶2¶3", "--censored left", "no column says which values are censored"),
        ("time,flag¶2,1", "--censored flag", "must be left or right"),
        ("time,arm¶2,A", "--where arm", "COLUMN=VALUE"),
        ("time,arm¶2,A", "--where time>=2", "COLUMN=VALUE"),
        ("time,arm¶2,A¶3,B", "--where arm=C", "holds 'A', 'B', but not 'C'"),
        ("time,arm¶2,A¶3,B", "--where arm=A --where time=3", "no row meets"),
        ("time,arm¶2,A¶x,B¶3,B¶4,B", "--where arm=B", "line 3, column 'time': 'x'"),
        ("time,event¶2,1¶4O8,1¶3,0", "--drop-missing", "'4O8' is not a number"),
        ("time,event¶2,¶,1", "--drop-missing", "leaves no rows"),
        ("time,n,failed¶2,5,6", "--inspected n", "'6' is more than the number inspected"),
        ("time,n¶2,5", "--inspected n", "--inspected goes with --time and --failures"),
    ],
)
def test_bad_input_is_named(text, options, message):
    records, said = run(text, options)
    assert records is None
    assert message in said


def test_a_condition_warns_of_other_spellings():
    records, said = run("time,arm¶5,OS¶6,os¶7,OS.¶8,PFS", "--where arm=OS")
    assert records == "5"
    assert "also holds 'os', 'OS.'" in said


def test_python_warns_at_the_line_that_reads():
    with pytest.warns(jcens.FitWarning, match=r"dropped 2 of 3 rows .*'time'.*'event'.*: lines 3, 4") as caught:
        sample = jcens.read(io.StringIO("time,event\n5,1\n,0\n7,\n"), drop_missing=True)
    assert (sample.lower.tolist(), caught[0].filename) == ([5], __file__)


def test_subjects_that_recur_far_apart_in_a_long_table():
    rng = np.random.default_rng(1)
    ids = np.tile(np.arange(30_000), 2)
    frame = pd.DataFrame({"id": ids, "kind": np.repeat(["OS", "PFS"], 30_000), "time": rng.exponential(size=60_000)})
    frame["event"] = rng.integers(2, size=60_000)
    with pytest.warns(jcens.FitWarning, match="identifiers repeat.*--where kind=OS"):
        jcens.read(frame)
    with warnings.catch_warnings(action="error"):
        np.testing.assert_array_equal(jcens.read(frame, where="kind=PFS").lower, frame.time[30_000:])


def test_non_detects_at_several_limits_in_a_long_table():
    rng = np.random.default_rng(2)
    value, limit = rng.lognormal(size=5000), rng.choice([0.2, 0.5], size=5000)
    with pytest.warns(jcens.FitWarning, match="among the smallest"):
        jcens.read(pd.DataFrame({"zinc": np.maximum(value, limit), "censored": value < limit}))
