"""The forms that covariates take, and what is said when they are at fault."""

import pickle

import formulaic
import numpy as np
import pandas as pd
import polars as pl
import pytest
from fitting.trial import BOUNDS, RIGHT, TABLE, TIME, X
from scipy import optimize

import jcens
from jcens._cli.covariates import columns_of, covariates_from
from jcens._data.covariates.formulas import parse_formula
from jcens._io import read_table


def regress(covariates, sample=RIGHT, **options):
    return jcens.fit("weibull", sample, covariates={"scale": covariates}, **options)


@pytest.fixture(scope="module")
def reference():
    return regress(X)


@pytest.mark.parametrize(
    "given",
    [
        TABLE,
        TABLE.set_index(np.arange(60)[::-1]),
        TABLE.astype({"age": "Int64", "arm": pd.CategoricalDtype(["a", "b", "unused", "c"])}),
        pl.from_pandas(TABLE),
        {"age": TABLE["age"], "arm": list(TABLE["arm"])},
        formulaic.model_matrix("age + arm", TABLE),
        "age + C(arm)",
    ],
    ids=["pandas", "index", "nullable", "polars", "dict", "model matrix", "formula"],
)
def test_every_form_gives_the_same_fit_and_predictions(given, reference):
    fit = pickle.loads(pickle.dumps(regress(given, data=TABLE)))
    np.testing.assert_allclose(fit.params["scale"], reference.params["scale"], rtol=1e-12)
    assert fit.columns["scale"][:2] == ("Intercept", "age")
    expected = np.exp(reference.params["scale"] @ [1, 61, 0, 1])
    assert fit.predict({"arm": "c", "age": 61}).scale == pytest.approx([expected])


def test_predictions_reproduce_the_likelihood(reference):
    assert jcens.log_likelihood(reference.predict(), RIGHT[:, None]).sum() == pytest.approx(reference.loglik)
    assert reference.predict({"scale": X[7]}).scale == pytest.approx(reference.predict().scale[7:8])


def test_a_heading_is_never_run_as_code():
    fit = regress(TABLE.rename(columns={"age": "1/0`+", "arm": "scale"}))
    assert fit.columns["scale"] == ("Intercept", "1/0`+", "scale[T.b]", "scale[T.c]")
    assert np.isfinite(fit.predict({"1/0`+": [50], "scale": ["b"]}).scale).all()


@pytest.mark.parametrize("seed", range(5))
def test_scales_and_origins_of_columns_do_not_matter(seed, reference):
    rng = np.random.default_rng(seed)
    scales = 10 ** rng.uniform(-40, 40, 3)
    fit = regress((X + rng.integers(-(10**9), 10**9, 3)) * scales)
    np.testing.assert_allclose(fit.params["scale"][1:] * scales, reference.params["scale"][1:], rtol=1e-5)
    np.testing.assert_allclose(fit.se["scale"][1:] * scales, reference.se["scale"][1:], rtol=1e-5)


def test_raw_powers_of_a_year_fit_like_orthogonal_ones():
    year = X[:, 0] + 1940
    raw, centred = (regress(np.column_stack([x, x**2, x**3])) for x in (year, (year - 2000) / 10))
    assert raw.loglik == pytest.approx(centred.loglik, abs=1e-8)
    assert raw.se["scale"][3] * 1000 == pytest.approx(centred.se["scale"][3], rel=1e-5)


def test_the_result_does_not_change_with_the_callers_array(reference):
    columns = X.copy()
    fit = regress(columns)
    columns[:] = 0
    np.testing.assert_array_equal(fit.predict().scale, reference.predict().scale)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"age": X[:, 0], "b": X[:, 1], "months": 12 * X[:, 0] + 6}, "'months' follows from 'age' and the intercept"),
        ({"b": X[:, 1], "c": X[:, 2], "a": 1 - X[:, 1] - X[:, 2]}, "'a' follows from 'b', 'c' and"),
        ({"one": np.full(60, 0.1), "b": X[:, 1], "c": X[:, 2]}, "'one' is constant"),
        ({"arm": ["a"] * 60}, "'arm' is constant"),
        (np.where(np.arange(60)[:, None] == 4, np.nan, X), "row 4: the covariate 'x1' is missing"),
        (np.ma.masked_equal(X, 57), "row 1: the covariate 'x1' is missing"),
        (TABLE.assign(arm=TABLE["arm"].mask(TABLE.index == 9)), "row 9: the covariate 'arm' is missing"),
        (TABLE.assign(arm=pd.date_range("2020", periods=60)), "turn it into numbers"),
        (TABLE.astype(str), "41 categories in 60 records"),
        (X[:59], r"need the shape \(60, k\)"),
        (TABLE.to_numpy(), "give categories as the columns of a table"),
        ("age + weight", "no column 'weight'"),
        ("0 + age", "every regression has an intercept"),
        ("time ~ age", "covariates only"),
        ("age +* arm)", "cannot read the formula"),
        *((text, "put it inside I") for text in ("1/age", "age + age**2", "age^2", "age - 50", "(2 * age) + arm")),
    ],
)
def test_bad_covariates_are_named(given, message):
    with pytest.raises(ValueError, match=message):
        regress(given, data=TABLE)


@pytest.mark.parametrize(
    ("family", "options", "message"),
    [
        ("weibull", {"covariates": {"age": "arm"}}, "has no parameter 'age'"),
        ("weibull", {"covariates": {"scael": X[:, 0]}}, "has no parameter 'scael'"),
        ("weibull", {"covariates": {"rate": X[:, 0]}}, "has no parameter 'rate'"),
        ("weibull", {"covariates": {"age": X[:, 0], "shape": X[:, 1]}}, "has no parameter 'age'"),
        ("weibull", {"covariates": X, "fixed": {"scale": 1}}, "both be fixed"),
        ("weibull", {"covariates": X, "start": {"scale": 1}}, "4 finite coefficients"),
        ("weibull", {"covariates": "age"}, "data="),
        ("weibull", {"data": TABLE}, "needs covariates"),
        ("shifted-exponential", {"covariates": X}, "cliff"),
    ],
)
def test_bad_options(family, options, message):
    with pytest.raises(ValueError, match=message):
        jcens.fit(family, RIGHT, **options)


@pytest.mark.parametrize(
    ("given", "message"),
    [({"age": [50], "arm": ["d"]}, "not among those fitted"), ({"age": [50]}, "no column 'arm'"), (X, "needs a table")],
)
def test_bad_units_to_predict(given, message):
    with pytest.raises(jcens.DataError, match=message):
        regress(TABLE).predict(given)


def test_a_bad_sample_does_not_stop_a_batch(reference):
    no_failure = jcens.Sample(TIME, np.inf)
    batch = jcens.Sample.stack([RIGHT, RIGHT, no_failure, RIGHT[:40]])
    padded = np.where(np.arange(60)[:, None] < 40, X, np.nan)
    with pytest.warns(jcens.FitWarning, match="in sample 1, .* 'x3' follows from 'x2'"):
        fits = regress(np.stack([X, X[:, [0, 1, 1]], X, padded]), batch)
    assert [jcens.Status(code).name for code in fits.status] == ["CONVERGED", "SINGULAR", "NO_MAXIMUM", "CONVERGED"]
    np.testing.assert_allclose(fits[0].cov, reference.cov, rtol=1e-8)
    np.testing.assert_allclose(fits.params["scale"][3], regress(X[:40], RIGHT[:40]).params["scale"], rtol=1e-8)
    assert fits.predict(X[:2]).scale.shape == (4, 2)
    assert fits.summary().loc[(0, "scale:x1"), "estimate"] == pytest.approx(reference.params["scale"][1])


def test_a_long_sample_is_summed_in_blocks():
    copies = 300
    long = jcens.Sample(*(np.tile(bound, copies) for bound in BOUNDS["right"]))
    short = jcens.fit("weibull", RIGHT, covariates={"scale": X, "shape": X[:, 1:]})
    covariates = {"scale": np.tile(X, (copies, 1)), "shape": np.tile(X[:, 1:], (copies, 1))}
    fit = jcens.fit("weibull", long, covariates=covariates, start={"scale": [3, 0, 0, 0]})
    np.testing.assert_allclose(fit.params["scale"], short.params["scale"], rtol=1e-9)
    spread = np.sqrt(np.outer(np.diag(short.cov), np.diag(short.cov)))
    np.testing.assert_allclose(fit.cov * copies / spread, short.cov / spread, atol=1e-6)


def test_proportional_hazards_under_truncation_with_a_fixed_parameter():
    time, event, entry, limit = RIGHT.lower, RIGHT.event, RIGHT.lower * (np.arange(60) % 4) / 5, 90.0
    sample = jcens.Sample.right_censored(time, event, truncate_lower=entry, truncate_upper=limit)
    fit = jcens.fit("gompertz", sample, covariates=X[:, 1], fixed={"shape": 0.02})

    def loss(beta):
        rate = np.exp(beta[0] + beta[1] * X[:, 1])
        first, now, last = (np.exp(-rate * np.expm1(0.02 * t) / 0.02) for t in (entry, time, limit))
        return -np.log(np.where(event, rate * np.exp(0.02 * time) * now, now - last) / (first - last)).sum()

    best = optimize.minimize(loss, [-3, 0], method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-13})
    np.testing.assert_allclose(fit.params["rate"], best.x, atol=1e-6)
    assert (fit.params["shape"], fit.se["shape"], fit.loglik) == pytest.approx((0.02, 0, -best.fun))
    np.testing.assert_allclose(np.sqrt(np.diag(fit.cov)), [0, *fit.se["rate"]])
    assert "fixed" in str(fit)


def test_likelihood_ratio_refuses_what_is_not_nested(reference):
    plain, larger = jcens.fit("weibull", RIGHT), {"scale": "age + arm", "shape": "arm"}
    larger = jcens.fit("weibull", RIGHT, covariates=larger, data=TABLE)
    assert jcens.likelihood_ratio_test(reference, larger).df == 3 - 1
    for null, alternative, message in [
        (reference, plain, "smaller model first"),
        (jcens.fit("weibull", RIGHT[:50]), reference, "different samples"),
        (regress(X**2), larger, "not among those of the alternative"),
        (jcens.fit("lognormal", RIGHT), reference, "not a special case"),
    ]:
        with pytest.raises(ValueError, match=message):
            jcens.likelihood_ratio_test(null, alternative)
    with pytest.warns(jcens.FitWarning, match="separation"):
        separated = regress(np.column_stack([X[:, :2], ~RIGHT.event]))
    with pytest.warns(jcens.FitWarning, match="did not converge"):
        assert np.isnan(jcens.likelihood_ratio_test(plain, separated).pvalue)


def test_formulas_of_the_command_line(tmp_path, reference):
    table = TABLE.assign(days=RIGHT.lower, failed=RIGHT.event.astype(int), lot=7 + np.arange(60) % 2)
    table.rename(columns={"age": "age (y)"}).to_csv(path := tmp_path / "trial.csv", index=False)
    formulas = ["`age (y)`", "scale ~ arm", "shape ~ C(lot) + log(lot)"]
    assert columns_of(formulas) == ["age (y)", "arm", "lot"]
    found = covariates_from(formulas, read_table(path, keep=columns_of(formulas)), jcens.Weibull)
    np.testing.assert_array_equal(found["scale"].values, X)
    assert found["shape"].names == ("C(lot)[T.8]", "log(lot)")
    table.assign(arm=table["arm"].mask(table.index == 2)).to_csv(path, index=False)
    with pytest.raises(jcens.DataError, match="line 4: the covariate 'arm' is missing"):
        covariates_from(["arm"], read_table(path, keep=["age", "arm", "lot"]), "weibull")


@pytest.mark.parametrize(
    ("text", "terms"),
    [("1 + x1 + I(1 / (x2 + 273.15))", 3), ("(a + b + log(c))**2", 7), ("`dose 2` * poly(a, 2) + {b / 3}", 5)],
)
def test_numbers_that_a_formula_does_use_are_allowed(text, terms):
    assert len(parse_formula(text)) == terms
