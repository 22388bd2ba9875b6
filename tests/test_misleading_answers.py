"""Inputs that invite a wrong reading get the right answer, a warning or a refusal."""

import math
import re
import warnings

import jax
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from cli.running import EXAMPLES, run, written

import jcens
from jcens._cli.values import family_option
from jcens.estimators import Cox, KaplanMeier

approx = pytest.approx
TABLE = {"age": [1, 2, 3, 4, 5, 6], "arm": [0, 1, 0, 1, 1, 0], "a b": [0, 0, 1, 1, 1, 2], "old": np.arange(6) > 2}
SIX = jcens.Sample.complete([3.0, 5, 4, 9, 7, 12])
ARRHENIUS = ("fit", EXAMPLES / "motors.csv", "--covariates", "I(1000 / (celsius + 273.15))")


def regress(covariates, **options):
    return jcens.fit("exponential", SIX, covariates=covariates, **options)


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        *((text, "exclusive or") for text in ("I(age^2)", "{arm + age^2}", "log(1 + 2^arm)", "I(`a b` ^ age)")),
        *((text, "exclusive or") for text in ("I((age / 2)^2)", "I(age.map(lambda v: v^2))", "C(age.astype(int)^2)")),
        *((text, "bits of a number") for text in ("I(~arm)", "I(age & arm)", "I(arm | `a b`)", "I(arm | 2)")),
        *((text, "in brackets") for text in ("I(age > 3 & arm)", "I(arm | old == 0)", "np.where(age<3 | old, 1, 0)")),
    ],
)
def test_an_operator_on_bits_is_not_taken_for_arithmetic_or_logic(formula, cause):
    with pytest.raises(ValueError, match=cause):
        regress(formula, data=TABLE)


@pytest.mark.parametrize(
    ("formula", "chosen"),
    [
        ("I((age > 3) & (arm == 1))", [3, 4]),
        ("I(~old)", [0, 1, 2]),
        ("I(old ^ (arm == 1))", [1, 5]),
        ("I(arm | old)", [1, 3, 4, 5]),
    ],
)
def test_logic_on_conditions_holds(formula, chosen):
    assert regress(formula, data=TABLE).predict().mean()[chosen] == approx(SIX.lower[chosen].mean())


def test_a_tilde_in_a_term_is_not_the_formulas(tmp_path):
    data = written(tmp_path, "time,age\n3,1\n5,2\n4,3\n9,4\n7,5\n12,6\n")
    found = run("fit", data, "--family", "exponential", "--covariates", "I(~(age > 3))", "--json").json
    assert list(found["params"].values()) == approx([-math.log(28 / 3), math.log(28 / 12)])


def test_a_dict_of_columns_goes_to_the_usual_parameter():
    arm = np.array(TABLE["arm"])
    assert regress({"arm": arm}).predict({"arm": [0, 1]}).mean() == approx([19 / 3, 7])
    ranking = jcens.compare(SIX, ["exponential", "weibull"], covariates={"arm": arm})
    assert ranking.fits["weibull"].columns == {"scale": ("Intercept", "arm")}


def test_a_parameter_without_slopes_takes_covariates_too():
    fit = jcens.fit("weibull", SIX, covariates={"scale": {"arm": TABLE["arm"]}})
    assert fit.function("shape(arm=0)").estimate == approx(fit.params["shape"])
    with pytest.raises(ValueError, match="shape takes no keyword 'age'; it takes arm"):
        fit.function("shape(age=0)")


@pytest.mark.parametrize(
    "text",
    [
        "remaining_life(" * 25 + "1" + ")" * 25,
        "restricted_mean(remaining_life(" * 3 + "1" + "))" * 3,
        "quantile(cdf(" * 10 + "1" + "))" * 10,
        "qnorm(pnorm(" * 10 + "rate" + "))" * 10,
        "+".join(f"remaining_life({i} / rate)" for i in range(40)),
    ],
    ids=range(5),
)
def test_a_target_that_would_compile_for_minutes_is_refused(text):
    ran = run("fit", EXAMPLES / "epoxy.csv", "--family", "exponential", "--target", text)
    assert (ran.code, "compiled apart" in ran.err) == (2, True)


def test_many_terms_of_one_kind_are_computed_together():
    terms = [(t, t % 2, t / 2) for t in range(1, 41)]
    text = "+".join(f"{t} * survival({t}, arm={arm}, given={given})" for t, arm, given in terms)
    expected = sum(t * math.exp(-(t - given) / (19 / 3, 7)[arm]) for t, arm, given in terms)
    assert regress({"arm": TABLE["arm"]}).function(text, lower=0).estimate == approx(expected)


def test_a_non_detect_lies_below_a_value_at_its_limit(tmp_path):
    found = run("km", written(tmp_path, "zinc\n0.5\n1\n<1\n"), "--resamples", 0, "--json").json
    assert found["quantities"][-1]["estimate"] == approx(2 / 3)
    value = np.random.default_rng(1).integers(1, 6, 40)
    detected = (np.arange(40) % 3 > 0) | (value == 1)
    at_most = [
        np.prod([1 - (detected & (value == v)).sum() / (value <= v).sum() for v in range(t + 1, 6)])
        for t in range(1, 5)
    ]
    curve = jcens.turnbull(jcens.Sample.left_censored(value, detected))
    assert 1 - curve.sf([1, 2, 3, 4]) == approx(at_most)
    assert jcens.turnbull(jcens.Sample([0.5, 1, 0.2], [0.5, 1, 1])).mass == approx([0.5, 0.5])  # an interval holds 1


def test_only_a_quantile_among_the_non_detects_is_an_upper_limit(tmp_path):
    found = run("km", written(tmp_path, "zinc\n<1\n1\n1\n1\n2\n"), "--quantile", "0.1,0.5", "--resamples", 0, "--json")
    assert [(each["estimate"], each["at_most"]) for each in found.json["quantities"][:2]] == [(1, True), (1, False)]
    assert found.json["curve"]["mass"] == approx([0.2, 0.6, 0.2])


def test_one_recipe_gives_a_one_sided_bound_with_no_failure(tmp_path):
    data = written(tmp_path, "hours,failed,count\n48,0,86\n")
    with warnings.catch_warnings(record=True) as said:
        ran = run("fit", data, "--fixed", "shape=1.5", "--survival", 100, "--level", 0.9)
    bound = float(re.search(r"survival at 100 .*?(0\.\d+)", ran.out)[1])
    assert bound == approx(0.05 ** ((100 / 48) ** 1.5 / 86), abs=1e-6)  # Nelson (1985)
    assert "one-sided lower 95%" in ran.out
    assert "holding" not in ran.out + ran.err + "".join(str(each.message) for each in said)


def test_a_ratio_takes_its_range_on_the_command_line():
    ratio = "quantile(0.5,celsius=80)/quantile(0.5,celsius=220)"
    bare, ranged = (run(*ARRHENIUS, "--target", text, "--json") for text in (ratio, f"AF={ratio} in (0, inf)"))
    assert ("in (0, inf)" in bare.err, "in (0, inf)" in ranged.err) == (True, False)
    found, step = ranged.json, 1000 / 353.15 - 1000 / 493.15
    slope = found["interval"]["scale:I(1000 / (celsius + 273.15))"]
    assert [found["quantities"][0][end] for end in ("lower", "upper")] == approx(np.exp(step * np.array(slope)))
    assert "outside its range (0, inf)" in run(*ARRHENIUS, "--target", "-shape in (0, inf)").err
    for wrong, cause in [("in (0)", "two numbers"), ("in (1, 0)", "lower < upper")]:
        assert cause in run(*ARRHENIUS, "--target", f"{ratio} {wrong}").err


def test_a_probability_plot_at_a_tested_condition_has_them_all():
    motors = pd.read_csv(EXAMPLES / "motors.csv", comment="#")
    sample = jcens.Sample.right_censored(motors["hours"], motors["event"])
    fit = jcens.fit("weibull", sample, covariates=ARRHENIUS[-1], data=motors)
    ax = jcens.plots.probability(fit, covariates={"celsius": 150})
    plt.close(ax.figure)
    failures = [line for line in ax.lines if line.get_linestyle() == "None" and line.get_marker() != "|"]
    assert sum(len(line.get_xdata()) for line in failures) == motors["event"].sum()


def test_each_record_can_have_its_own_parameters():
    rate = np.arange(1, 7) / 10
    each, terms = jcens.Exponential(rate=rate), np.log(rate) - rate * SIX.lower
    assert jcens.log_likelihood(each, SIX, per_record=True) == approx(terms.sum())
    slopes = jax.grad(lambda r: jcens.log_likelihood(jcens.Exponential(rate=r), SIX, per_record=True))(rate)
    assert np.asarray(slopes) == approx(1 / rate - SIX.lower, abs=1e-5)
    with pytest.warns(jcens.FitWarning, match="per_record=True"):
        jcens.log_likelihood(each, SIX)
    with warnings.catch_warnings(action="error"):
        assert jcens.log_likelihood(each, SIX, per_record=False) == approx(6 * np.log(rate) - 40 * rate)
        assert jcens.log_likelihood(each, SIX[:, None]) == approx(terms)


def study_of(folder, text):
    (folder / "study.toml").write_text(f"n = 10\nreplicates = 4\n{text}")
    return jcens.Study.from_toml(folder / "study.toml")


PI = """
[families.cured]
sf = "pi + (1 - pi) * exp(-r * t)"
parameters = { pi = [0, 1], r = "positive" }
[[censoring]]
scheme = "type-i"
time = 3
"""


def test_a_name_means_to_each_estimator_what_it_means_to_the_truth(tmp_path):
    truth = '[[truth]]\nfamily = "cured"\npi = 0.3\nr = 1\n[estimators.km]\nmethod = "kaplan-meier"\n'
    with pytest.raises(jcens.StudyError, match="names a parameter of cured, and KaplanMeier has no parameters"):
        study_of(tmp_path, f'{PI}{truth}[targets]\nx = "(survival(1) - pi) / (1 - pi)"')
    truth = '[[truth]]\nfamily = "exponential"\nrate = 1\n[estimators.mle]\nmethod = "mle"\nfamily = "cured"\n'
    with pytest.raises(jcens.StudyError, match="pi is a constant to the truth, and a parameter of cured"):
        study_of(tmp_path, f'{PI}{truth}[targets]\nx = "pi * survival(1)"')


def test_a_defined_family_is_found_in_any_case(tmp_path):
    defined = '[families.my_exp]\nsf = "exp(-r * t)"\nparameters = { r = "positive" }\n'
    cells = [
        study_of(tmp_path, f'{defined}[[truth]]\nfamily = "{name}"\nr = 1').cells() for name in ("my_exp", "MY-Exp")
    ]
    assert cells[0].equals(cells[1])
    assert family_option(f"{tmp_path / 'study.toml'}:MY_EXP").name == "my_exp"


def arms(arm, slope=0.0):
    return jcens.Regression(jcens.Exponential(rate=1.0), {"arm": arm}, {"rate": {"arm": slope}})


def test_every_two_cells_differ_in_a_label():
    def labels(truth, **options):
        return jcens.Study(truth=truth, n=10, replicates=4, **options).cells().drop(columns="cell")

    shares = [[0, 1], [0, 0, 1, 1, 1], [0, 0, 0, 1, 1]]
    assert list(labels(list(map(arms, shares)))["covariates.arm"]) == list(map(str, shares))
    long = [[0, 1] * 40 + [last] for last in (0, 1)]
    drawn = [jcens.Normal(mu=0.0, sigma=sigma) for sigma in (1.0, 2.0)]
    assert not labels(list(map(arms, long + drawn))).duplicated().any()
    assert not labels([jcens.Exponential(rate=r) for r in (1.0, 1 + 1e-12)]).round(9).duplicated().any()
    assert list(labels([arms([0, 1], slope) for slope in (0, 1)])) == ["family", "rate", "rate:arm", "n", "censoring"]


@pytest.mark.filterwarnings("ignore::jcens.FitWarning")
def test_a_contrast_has_power():
    targets = {
        "difference": "survival(1, arm=1) - survival(1, arm=0)",
        "ratio": {"function": "survival(1, arm=1) / survival(1, arm=0)", "lower": 0},
        "sum": "survival(1, arm=1) + survival(1, arm=0)",
        "hr": "hazard(1, arm=1) / hazard(1, arm=0)",
    }
    estimators = {"km": KaplanMeier(), "cox": Cox()}
    result = jcens.Study(truth=arms([0, 1], 0.7), n=40, estimators=estimators, targets=targets, replicates=60).run()
    rows, rejection = result.replicates(), result.summary().set_index("parameter")["rejection"]
    for name, null in [("difference", 0), ("ratio", 1), ("hr", 1)]:
        own = rows[rows["parameter"] == name].dropna(subset=["lower", "upper"])
        assert 0 < rejection[name] == approx(((own["lower"] > null) | (own["upper"] < null)).mean())
    assert rejection["hr"] == rejection["log_hr:arm"]
    assert math.isnan(rejection["sum"])


def test_the_manual_names_every_status():
    manual = "".join(page.read_text("utf-8") for page in EXAMPLES.parent.glob("docs/*.md"))
    assert [name for name in (*jcens.Status.__members__, "NOT_FINITE", "DISCARDED") if f"`{name}`" not in manual] == []
