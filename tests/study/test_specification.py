"""Specifications: what they mean, and how mistakes in them are refused."""

import dataclasses
import hashlib

import pytest
from study.cases import SPECIFICATION, assert_same, small_study

import jcens
from jcens._study.describe import describe
from jcens._study.kinds import ESTIMATOR, SCHEME
from jcens._study.specification import rebuild
from jcens.censoring import Inspection, Limits, ProgressiveTypeII, Random, Truncated, TypeI, TypeII
from jcens.estimators._estimator import Estimator


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "spec.toml").write_text(text, encoding="utf-8")
        return jcens.Study.from_toml(tmp_path / "spec.toml")

    return read


def test_toml_and_python_give_the_same_study(read):
    assert_same(read("\ufeff" + SPECIFICATION).run().summary(), small_study().run().summary())


def test_the_cell_key_is_the_documented_hash():
    text = b'{"censoring":{"scheme":"type-i","time":2},"n":9,"truth":{"family":"exponential","rate":1}}'
    assert small_study().cells()["cell"][0] == "c" + hashlib.sha256(text).hexdigest()[:15]


def test_lists_make_grids_except_where_a_field_is_a_list(read):
    study = read("""
        replicates = 1e3
        n = 6
        truth = [{ family = "weibull", shape = [1, 2], scale = [3, 4] }, { family = "exponential", rate = 1 }]
        censoring = [
            "none",
            { scheme = "type-ii", r = [3, 4] },
            { scheme = "progressive-type-ii", removals = [1, 0, 2] },
            { scheme = "inspection", times = [[1, 2], [1, 2, 3]] },
            { scheme = "random", distribution = { family = "exponential", rate = [0.5, 1] } },
            { scheme = "truncated", lower = 0.5, censoring = { scheme = "type-i", time = 3 } },
        ]
    """)
    expected = jcens.Study(
        truth=[*(jcens.Weibull(shape=k, scale=s) for k in (1, 2) for s in (3, 4)), jcens.Exponential(rate=1)],
        n=6,
        censoring=[
            None,
            *(TypeII(r=r) for r in (3, 4)),
            ProgressiveTypeII(removals=(1, 0, 2)),
            *(Inspection(times=times) for times in [(1, 2), (1, 2, 3)]),
            *(Random(distribution=jcens.Exponential(rate=rate)) for rate in (0.5, 1)),
            Truncated(lower=0.5, censoring=TypeI(time=3)),
        ],
        replicates=1000,
    )
    assert len(study.cells()) == 45
    assert_same(study.cells(), expected.cells())
    assert study.cells()["rate"].isna().sum() == 36


@pytest.mark.parametrize(
    ("kind", "value"),
    [
        (SCHEME, Limits(lower=0.5, upper=float("inf"))),
        (SCHEME, Truncated(upper=4.0, censoring=Random(distribution=jcens.Weibull(shape=2, scale=1)))),
        (SCHEME, Inspection(times=(1.0, 2.5))),
        (ESTIMATOR, jcens.estimators.MLE(family=jcens.Weibull, fixed={"shape": 2.0}, level=0.9)),
    ],
)
def test_a_description_builds_the_object_again(kind, value):
    assert rebuild(kind, describe(value), "here") == value


def test_defaults_are_left_out_of_a_description():
    assert describe(jcens.estimators.MLE(level=0.95)) == {"method": "mle"}
    assert describe(jcens.estimators.MLE(family=jcens.Weibull)) == {"method": "mle", "family": "weibull"}


def test_a_new_estimator_needs_only_its_fields(read, monkeypatch):
    @dataclasses.dataclass(frozen=True)
    class Outer(Estimator):
        name = "outer"
        estimator: Estimator
        method: str = "a"
        between: tuple[float, float] = (0.0, 1.0)

    monkeypatch.setitem(jcens.estimators.ESTIMATORS, "outer", Outer)
    table = {"method": "outer", "estimator": {"method": "mle", "family": "weibull"}, "using": "b", "between": [1, 2]}
    built = rebuild(ESTIMATOR, table, "here")
    assert built == Outer(jcens.estimators.MLE(family="weibull"), "b", (1, 2))
    assert describe(built) == table


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("replicates =", "replicate =", r"spec.toml: unknown key 'replicate'; did you mean 'replicates'"),
        ("replicates = 600", "", r"'replicates' is missing"),
        ("600", "0", r"replicates must be at least 1"),
        ("600", "true", r"replicates must be a whole number"),
        ("600", "1e12", r"replicates = 1,000,000,000,000 is above the limit"),
        ("600", "6 00", r"not valid TOML.*line 2"),
        ("seed = 7", "seed = -1", r"seed must be at least 0"),
        ("seed = 7", "target_mcse = { covrage = 0.1 }", r"target_mcse: .*did you mean 'coverage'"),
        ("seed = 7", "target_mcse = { bias = 0 }", r"bias must be a positive number"),
        ("[9, 10]", "[9, 10.5]", r"n must be a whole number"),
        ("[9, 10]", "[9, 9]", r"n lists 9 twice"),
        ("[9, 10]", "[]", r"n is empty"),
        ("[9, 10]", "[1_000_000_000]", r"n = 1,000,000,000 is above the limit"),
        ('"exponential"', '"exponental"', r"\[\[truth\]\] #1: unknown family .*did you mean 'exponential'"),
        ('family = "exponential"', "", r"\[\[truth\]\] #1: the key 'family' is missing"),
        ("rate =", "rat =", r"\[\[truth\]\] #1: unknown parameter 'rat'; did you mean 'rate'"),
        ("rate = [1.0, 2.0]", "", r"#1: exponential needs a value for 'rate'"),
        ("[1.0, 2.0]", "[1.0, -2.0]", r"\[\[truth\]\] #1: rate .* not -2"),
        ("[1.0, 2.0]", "nan", r"\[\[truth\]\] #1: rate .* not nan"),
        ("[1.0, 2.0]", '"1"', r"#1, rate: expected a number"),
        ("[1.0, 2.0]", "[]", r"#1, rate: the list is empty"),
        ("[1.0, 2.0]", "[1.0, 1]", r"truth lists Exponential\(rate=1.0\) twice"),
        ('"type-i"', '"typei"', r"\[\[censoring\]\] #1: unknown scheme .*did you mean 'type-i'"),
        ("time = 2.0", "time = 2.0\nseed = 1", r"write seed above the first table"),
        ("time = 2.0", 'time = "soon"', r"\[\[censoring\]\] #1"),
        ('"type-i"\ntime = 2.0', '"type-ii"\nr = 10', r"cell exponential\(rate=1\), n = 9, .*10"),
        ('"type-i"\ntime = 2.0', '"random"\ndistribution = { family = "gama" }', r"distribution: .*mean 'gamma'"),
        ('"mle"', '"mel"', r"\[estimators.wald\]: unknown method .*did you mean 'mle'"),
        ("interval =", "intervals =", r"\[estimators.wald\]: unknown key .*did you mean 'interval'"),
        ('interval = "wald"', 'interval = "walt"', r"\[estimators.wald\]: .*'walt'.*wald"),
        ('interval = "wald"', "level = 95", r"\[estimators.wald\]: .*level"),
        ('interval = "wald"', "fixed = { shape = 2 }", r"estimator 'wald': .*shape"),
        ("[estimators.wald]", "[[estimators]]", r"such as \[estimators.mle\]"),
    ],
)
def test_a_mistake_is_refused_with_its_place(read, old, new, message):
    assert old in SPECIFICATION
    with pytest.raises(jcens.StudyError, match=message):
        read(SPECIFICATION.replace(old, new))


def test_a_huge_grid_is_refused_before_it_is_expanded(read):
    values = list(range(1, 20_001))
    with pytest.raises(jcens.StudyError, match="400,000,000 cells, above the limit"):
        read(f'replicates = 1\nn = 5\n[[truth]]\nfamily = "weibull"\nshape = {values}\nscale = {values}')


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"truth": jcens.Weibull}, "truth must be a distribution"),
        ({"truth": "weibull"}, "truth must be a distribution"),
        ({"truth": jcens.Exponential(rate=[1.0, 2.0])}, "one value of each parameter"),
        ({"censoring": "none"}, "censoring must be a scheme"),
        ({"n": range(1, 10**12)}, "limit of 100,000 cells"),
        ({"estimators": [jcens.estimators.MLE()]}, "must map labels"),
        ({"estimators": {"a": jcens.estimators.MLE}}, "estimator 'a'"),
        ({"estimators": {1: jcens.estimators.MLE()}}, "label"),
    ],
)
def test_a_mistake_in_python_is_refused(changes, message):
    with pytest.raises(jcens.StudyError, match=message):
        small_study(**changes)
