"""The cells raise a doubt whatever the headings are, and ordinary files are read with none."""

import io
import unicodedata

import numpy as np
import pandas as pd
import pytest

import jcens
from jcens._io import read_table

INF = np.inf
SPELLS = "1,0,9,1¶1,9,50,1¶1,50,80,0¶2,0,20,1¶2,20,70,0"
ENDPOINTS = "150,0,150,0¶110,1,260,0¶40,1,230,1¶190,1,310,0¶275,0,275,0"
LIMITS = "qa,wob,zek¶,1.2,0.5¶Not Detected,,0.5¶,0.8,0.5¶Not Detected,ND,0.3¶,2.2,0.5"


def read(text, **options):
    return read_table(io.StringIO(text.replace("¶", "\n") + "\n"), **options)


def records(reading):
    return list(zip(reading.sample.lower.tolist(), reading.sample.upper.tolist(), strict=True))


@pytest.mark.parametrize(
    ("text", "options", "advice"),
    [
        ("time,event,qa¶100,0,2¶200,1,1¶300,1,3¶400,0,4", {}, "--count qa"),
        ("weeks,qa,wob¶10,40,2¶20,35,6¶30,38,15¶40,30,19", {"count": "wob"}, "--inspected qa"),
        ("weeks,qa,wob¶10,50,2¶20,48,6¶30,42,15", {"count": "wob"}, "number at risk"),
        (f"time,status,qa,wob¶{ENDPOINTS}", {"time": "qa"}, "--event wob"),
        (f"qa,wob,time,status¶{ENDPOINTS}", {"time": "qa"}, "--event wob"),
        (f"pfs,event,os,wob¶{ENDPOINTS}", {"time": "os"}, "--event wob"),
        (f"qa,wob,time,zek¶{ENDPOINTS}", {"event": "wob"}, "--time qa"),
        (f"time,censor,time_d,censor_d¶{ENDPOINTS}", {"time": "time_d", "event_value": 1}, "--event censor_d"),
        (f"qa,wob,zek,event¶{SPELLS}", {"time": "zek"}, "--entry wob"),
        (LIMITS, {"time": "wob"}, "--detection-limit zek"),
        ("qa,wob¶0.5,0.5¶1.7,0.5¶0.3,0.3¶2.4,0.3", {"time": "qa"}, "--detection-limit wob"),
        ("qa,wob¶0.25,0.5¶1.7,0.5¶0.15,0.3¶2.4,0.3", {"time": "qa"}, "--detection-limit wob"),
        ("SampleDate,Result¶41200,64¶41290,15¶41350,37¶41400,21", {"event": "none"}, "--time Result"),
        ("time,qa,new event¶5,0:VIVANT,yes¶7,1:DÉCÉDÉ,no¶9,1:DÉCÉDÉ,no", {}, "--event qa"),
    ],
)
def test_what_is_asked(text, options, advice):
    with pytest.raises(jcens.DataError, match=advice):
        read(text, **options)


@pytest.mark.parametrize(
    ("text", "options", "advice"),
    [
        ("time,event,qa¶730,0,2¶212,1,1¶395,1,3¶120,0,14", {}, "--count qa"),
        ("left,right,qa¶0,10,41¶10,20,44¶20,30,24¶30,40,32", {}, "--count qa"),
        ("qa,exit,dead¶58,71,1¶63,82,0¶70,76,1¶61,79,1", {}, "--entry qa"),
        ("age,exit,dead¶58,71,1¶63,82,0¶70,76,1¶61,79,1", {}, "--entry age"),
        ("hours,qa¶3,100¶0.5,100¶90,100¶20,100", {}, "--truncate-upper qa"),
        ("qa,wob,zek,plu¶1,410,0,620¶1,280,1,655¶0,455,1,240", {"time": 2, "event": 1}, "side by side"),
        ("ID,Status,Time,ID,Status,Time¶1,1,410,3,0,620¶2,0,480,4,1,55", {"time": 3, "event": 2}, "side by side"),
        ("qa,status,WaitTime¶2000,0,90¶410,1,30¶1500,0,60¶250,1,120", {}, "--time qa"),
        ("day,hours,qa¶1,5,<0.5¶2,9,1.4¶3,7,<0.5", {"event": "none"}, "--time qa"),
        ("qa,wob,time,event¶A,x,40,1¶A,y,15,1¶B,x,70,0¶B,y,32,1¶C,x,52,1¶C,y,21,1", {}, "--where wob=x"),
        ("qa,wob¶0.3,FALSE¶0.14,FALSE¶0.04,TRUE¶0.52,FALSE¶0.04,TRUE", {"event": "wob"}, "--censored left"),
        ("time,qa¶300,0¶140,0¶900,1¶520,0¶900,1", {"event": "qa"}, "--event-value 0"),
        (LIMITS, {"time": "wob", "event": "none", "drop_missing": True, "where": "wob!=ND"}, "--detection-limit zek"),
    ],
)
def test_what_is_warned_of(text, options, advice):
    assert advice in " ".join(read(text, **options).warnings)


def test_an_entry_age_among_many_covariates():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.uniform(1, 60, (300, 4)), columns=["qa", "wob", "zek", "plu"])
    frame = frame.assign(time=frame.zek + rng.exponential(20, 300), event=rng.integers(2, size=300))
    (warning,) = read_table(frame).warnings
    assert "--entry zek" in warning


@pytest.mark.parametrize("n", [8, 40, 400])
@pytest.mark.parametrize("scale", [3, 30, 1000])
@pytest.mark.parametrize("order", ["id", "time"])
def test_an_ordinary_trial_raises_no_doubt(n, scale, order):
    rng = np.random.default_rng(n)
    frame = pd.DataFrame({"id": np.arange(n) + 101, "time": (scale * rng.weibull(1.3, n)).round(2)})
    frame = frame.assign(event=np.arange(n) % 3 > 0, age=rng.integers(30, 80, n), arm=rng.integers(1, 3, n))
    reading = read_table(frame.assign(stage=rng.integers(1, 5, n), smoker=rng.integers(2, size=n)).sort_values(order))
    assert (reading.warnings, reading.sample.n) == ([], n)


@pytest.mark.parametrize(
    "cells", [("0:LIVING", "1:DECEASED"), ("1 - alive", "2 - dead"), ("Censored (0)", "Failed (1)")]
)
def test_coded_words(cells):
    reading = read("qa,months,NEW_EVENT¶{0},20.4,Yes¶{1},5.9,No¶{1},22,Yes".format(*cells))
    assert records(reading) == [(20.4, INF), (5.9, 5.9), (22, 22)]


def test_a_coded_word_goes_by_its_code():
    assert records(read("months,qa¶4,0:SANO¶5,1:MORTO", event="qa", event_value=1)) == [(4, INF), (5, 5)]


@pytest.mark.parametrize("heading", ["wob", "Result", "Outcome"])
@pytest.mark.parametrize("options", [{}, {"event": "none"}])
def test_marks_show_which_column_holds_the_values(options, heading):
    reading = read(f"qa,{heading}¶41200,64¶41200,ND<10¶41290,15", **options)
    assert records(reading) == [(64, 64), (-INF, 10), (15, 15)]


def test_a_column_of_detection_limits():
    expected = [(1.2, 1.2), (-INF, 0.5), (0.8, 0.8), (-INF, 0.3), (2.2, 2.2)]
    assert records(read(LIMITS, detection_limit="zek")) == expected
    assert records(read(LIMITS, detection_limit="zek", drop_missing=True)) == expected
    flagged = read("zinc,qualifier,qa¶0.3,J,0.5¶0,U,0.5¶,U,0.4¶2,,", detection_limit="qa")
    assert records(flagged) == [(0.3, 0.3), (-INF, 0.5), (-INF, 0.4), (2, 2)]
    with pytest.raises(jcens.DataError, match="line 3, column 'qa': an empty cell is not the limit"):
        read("zinc,qa¶1,0.5¶ND,¶2,0.5", detection_limit="qa")
    with pytest.raises(jcens.DataError, match="--detection-limit goes with --time"):
        read("lower,upper,qa¶1,2,0.5", detection_limit="qa")


@pytest.mark.parametrize("form", ["NFC", "NFD"])
def test_two_spellings_of_a_letter_are_one(form):
    time, value = (unicodedata.normalize(form, word) for word in ("durée", "cassé"))
    reading = read("dure\u0301e,status¶5,cass\xe9¶6,casse\u0301¶7,intact", time=time, event_value=value)
    assert records(reading) == [(5, 5), (6, 6), (7, INF)]
