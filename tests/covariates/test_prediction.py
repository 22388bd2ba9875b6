"""A covariate means at prediction what it meant in the fit. Exponential fits of complete groups are group means."""

import pickle

import formulaic
import numpy as np
import pandas as pd
import pytest
from cli.running import run, written
from formulaic.transforms import TRANSFORMS

import jcens

FOUR = jcens.Sample.complete([8, 12, 30, 50])
SIX = jcens.Sample.complete([8, 12, 15, 25, 30, 50])
_rng = np.random.default_rng(0)
TABLE = pd.DataFrame({"age": _rng.integers(40, 80, 40), "ph.ecog": np.arange(40) % 3, "scale": _rng.uniform(1, 2, 40)})
MANY = jcens.Sample.complete(_rng.exponential(size=40))


def regress(sample, formula, **columns):
    return jcens.fit("exponential", sample, covariates=formula, data=columns or None)


@pytest.mark.parametrize("dtype", ["int8", "uint8", "int16", "int64", "Int8", "float16", "float32", "int8[pyarrow]"])
def test_arithmetic_is_in_float64(dtype):
    x = pd.Series([40, 40, 60, 60], dtype=dtype)
    for formula, slope in [("I(x**2)", -np.log(4) / 2000), ("I(x**-1)", 120 * np.log(4)), ("I(-x)", np.log(4) / 20)]:
        fit = regress(FOUR, formula, x=x)
        assert fit.params["rate"][1] == pytest.approx(slope, rel=1e-9)
        for given in (x[1:3], [40, 60], [40.0, 60.0], pd.Categorical([40, 60])):
            assert fit.predict({"x": given}).mean() == pytest.approx([10, 40])


LOTS = [1, 1, 2, 2, 3, 3]


@pytest.mark.parametrize(
    "make",
    [
        lambda: regress(SIX, "lot", lot=pd.Categorical(LOTS)),
        lambda: regress(SIX, "lot", lot=pd.Categorical(LOTS, [3, 9, 1, 2], ordered=True)),
        lambda: regress(SIX, "C(lot)", lot=LOTS),
        lambda: regress(SIX, "C(lot, Sum)", lot=np.float32(LOTS)),
        lambda: jcens.fit("exponential", SIX, covariates=pd.DataFrame({"lot": pd.Categorical(LOTS)})),
        lambda: regress(SIX, formulaic.model_matrix("lot", pd.DataFrame({"lot": pd.Categorical(LOTS)}))),
    ],
)
def test_a_category_stays_one(make):
    fit = pickle.loads(pickle.dumps(make()))
    for lots in ([1, 2, 3], [1.0, 2.0, 3.0], np.int8([1, 2, 3]), pd.Categorical([1, 2, 3], [3, 2, 1])):
        assert fit.predict({"lot": lots}).mean() == pytest.approx([10, 20, 40])
    assert fit.predict({"lot": 3}).mean() == pytest.approx([40])
    for lot in (9, 1.5, "1"):
        with pytest.raises(jcens.DataError, match=r"not among those fitted|must hold numbers"):
            fit.predict({"lot": [lot]})


def test_whole_numbers_keep_their_labels_their_digits_and_their_bits():
    assert regress(SIX, "C(lot)", lot=LOTS).columns["rate"][1:] == ("C(lot)[T.2]", "C(lot)[T.3]")
    long = regress(SIX, "C(lot)", lot=2**60 + np.array(LOTS))
    assert long.predict({"lot": [2**60 + 2]}).mean() == pytest.approx([20])
    assert regress(FOUR, "I(x & 1)", x=[2, 4, 1, 3]).predict({"x": [6.0, 7.0]}).mean() == pytest.approx([10, 40])


def test_indices_identifiers_and_flags():
    by_index = regress(FOUR, "I(np.array([0.0, 0, 1])[lot])", lot=[1, 1, 2, 2])
    assert by_index.predict({"lot": [2, 0]}).mean() == pytest.approx([40, 10])
    assert regress(FOUR, "I(id % 2)", id=2**60 + np.array([0, 2, 1, 3])).predict().mean() == pytest.approx(
        [10, 10, 40, 40]
    )
    flags = {"a": [True, False, True, True], "b": [False, True, True, True]}
    assert regress(FOUR, "I(a & b)", **flags).predict({"a": [1, 0], "b": True}).mean() == pytest.approx([40, 10])
    with pytest.raises(jcens.DataError, match="cannot compute"):  # as flags, a + b would be a or b
        regress(FOUR, "I(a & b) + I(a + b)", **flags)


def test_a_narrow_float_is_the_decimal_that_it_shows():
    dose = np.float32([0.1, 0.1, 0.2, 0.2, 0.3, 0.3])
    assert regress(SIX, "I(dose > 0.2)", dose=dose).predict({"dose": [0.2, 0.3]}).mean() == pytest.approx([15, 40])
    assert regress(SIX, "C(dose)", dose=dose).predict({"dose": [0.1, 0.3]}).mean() == pytest.approx([10, 40])


def test_text_is_not_taken_for_a_number():
    with pytest.raises(jcens.DataError, match="'x' must hold numbers"):
        regress(FOUR, "x", x=[1, 1, 3, 3]).predict({"x": ["1", "3"]})


@pytest.mark.parametrize("formula", ["I(x - x.mean())", "I(x / x.max())", "C(x > x.median())", "I(x.rank())"])
def test_a_value_that_depends_on_other_rows_is_refused(formula):
    x = [1, 1, 3, 3]
    fit = regress(FOUR, formula, x=x)
    assert fit.predict({"x": x}).mean() == pytest.approx([10, 10, 40, 40])
    with pytest.raises(jcens.DataError, match="center"):
        fit.predict({"x": [3]})


def test_so_it_is_in_a_users_own_model_matrix():
    fit = regress(FOUR, formulaic.model_matrix("I(x - x.mean())", pd.DataFrame({"x": [1, 1, 3, 3]})))
    with pytest.raises(jcens.DataError, match="center"):
        fit.predict({"x": [3]})


FORMULAS = [
    *(f"{name}(age)" for name in ("center", "scale", "standardize", "log", "log2", "log10", "I", "np.sqrt")),
    *("exp(scale)", "exp2(scale)", "poly(age, 2)", "bs(age, df=3)", "Q('ph.ecog')", "center(`ph.ecog`):log(scale)"),
    *(f"{name}(age, df=3, constraints='center')" for name in ("cr", "cs", "cc")),
    *(
        f"C(`ph.ecog`{each})"
        for each in ("", ", Treatment(1)", ", Poly", ", Sum", ", Helmert", ", Diff", ", contr.sum")
    ),
    *("I(center(age)**2)", "I(age.astype(float))", "I(age.map(lambda x: x % 7))", "{np.maximum(age, scale * 40)}"),
]


@pytest.mark.parametrize("formula", FORMULAS)
def test_a_transform_is_formulaics(formula):
    columns = np.asarray(formulaic.model_matrix(formula, TABLE[["age"]] if formula == "scale(age)" else TABLE))
    fit = jcens.fit("exponential", MANY, covariates=formula, data=TABLE)
    rates = np.exp(columns @ fit.params["rate"])
    assert columns.T @ (1 - rates * MANY.lower) == pytest.approx(0, abs=1e-6 * np.abs(columns).max())  # the score
    assert fit.predict(TABLE[5:6]).rate == pytest.approx(rates[5:6])


def test_the_remaining_transforms():
    named = {word for formula in FORMULAS for word in formula.replace(".", "(").replace(" ", "(").split("(")}
    assert set(TRANSFORMS) - {word.strip(",)") for word in named} == {"exp10", "hashed", "lag"}
    assert regress(FOUR, "exp10(x)", x=[1, 1, 2, 2]).params["rate"][1] == pytest.approx(-np.log(4) / 90)
    hashed = regress(FOUR, "I(np.asarray(hashed(x, levels=1000)) / 1)", x=[1, 1, 2, 2])
    assert hashed.predict({"x": [2.0, 1.0]}).mean() == pytest.approx([40, 10])
    lagged = regress(FOUR, "np.nan_to_num(lag(x))", x=[0, 1, 1, 7])
    assert lagged.params["rate"][1] == pytest.approx(-np.log(4))


def test_transforms_on_the_command_line(tmp_path):
    file = written(tmp_path, "time,event,ph.ecog\n8,1,200\n12,1,200\n30,1,300\n50,1,300\n")
    for formula, slope in [("center(`ph.ecog`)", -np.log(4) / 100), ("I(`ph.ecog`**-1)", 600 * np.log(4))]:
        found = run("fit", file, "--family", "exponential", "--covariates", formula, "--json").json
        assert list(found["params"].values())[1] == pytest.approx(slope)


def test_a_column_may_be_called_self():
    table = pd.DataFrame({"self": np.float32([1, 1, 2, 2])})
    for fit in (regress(FOUR, "log(self)", **table), regress(FOUR, formulaic.model_matrix("log(self)", table))):
        assert fit.predict({"self": [1.0, 2.0]}).mean() == pytest.approx([10, 40], rel=1e-6)
    assert table["self"].dtype == np.float32
