"""A column of causes, alone or beside an event column."""

import io

import numpy as np
import pytest

import jcens


def read(text, **options):
    sample = jcens.read(io.StringIO(text.replace(" | ", "\n")), **options)
    return [cause or ("?" if failed else "+") for cause, failed in zip(sample.cause, sample.event, strict=True)]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("hours,status,mode | 5,F,wear | 6,S, | 7,F, | 8,F,shock", {}, ["wear", "+", "?", "shock"]),
        ("hours,mode | 5,wear | 6,suspended | 7,? | 8,Unknown", {}, ["wear", "+", "?", "?"]),
        ("time,mode,sex | 5,1.0,0 | 6,0,1 | 7,2,1 | 8,1,0", {}, ["1", "+", "2", "1"]),
        ("time,mode | 5,1 | 6,0 | 7,2", {"event": "mode"}, ["1", "+", "2"]),
        ("time,mode | 5,A | 6,S | 7,B", {"event_value": ["A", "B"]}, ["A", "+", "B"]),
        ("time,mode | 5,A | 6,S | 7,", {"event": "none"}, ["A", "S", "?"]),
        ("time,mode | 5,wear | 6+, | 7,", {}, ["wear", "+", "?"]),
        ("time,mode,count | 5,wear,3 | ,shock,1 | 6,none,9", {"where": "mode!=shock"}, ["wear", "+"]),
    ],
)
def test_causes_are_read(text, options, expected):
    assert read(text, cause="mode", **options) == expected


def test_a_blank_alone_is_a_survivor_with_a_warning():
    with pytest.warns(jcens.FitWarning, match="--event none"):
        assert read("time,mode | 5,wear | 6, | 7,shock", cause="mode") == ["wear", "+", "shock"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,mode | 5,wear | 6, | 7,censored", "line 3.*write unknown"),
        ("time,mode | 5,A | 6,S | 7,B", "--event-value"),
        ("time,mode | 5,wear | 6,Wear", "spell each cause in one way"),
        ("time,status,mode | 5,F,wear | 6,F,suspended | 7,S,", "yet the unit failed"),
        ("lower,upper,mode | 5,6,wear | 6,6,shock", "not exact"),
    ],
)
def test_doubts_are_refused(text, cause):
    with pytest.raises(jcens.DataError, match=cause):
        read(text, cause="mode")


def test_a_life_table_gives_its_cause_to_the_failures_alone():
    sample = jcens.read(io.StringIO("time,failures,suspensions,mode\n5,2,1,wear\n6,1,0,shock"), cause="mode")
    assert sample.cause.tolist() == ["wear", None, "shock"]
    np.testing.assert_array_equal(sample.weight, [2, 1, 1])
