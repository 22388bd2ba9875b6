"""`--covariates` together with the other options."""

import numpy as np
import pandas as pd
import pytest
from cli.running import EXAMPLES, run
from fitting.test_robust import DATA, SURVREG
from fitting.trial import RIGHT

import jcens

MOTORS = (EXAMPLES / "motors.csv", "--covariates", "I(1 / (celsius + 273.15))")


@pytest.fixture(scope="module")
def trial(tmp_path_factory):
    path = tmp_path_factory.mktemp("trial") / "trial.csv"
    DATA.assign(time=RIGHT.lower, event=RIGHT.event * 1).rename(columns={"w": "design"}).to_csv(path, index=False)
    return path


def test_life_at_the_temperature_of_use_with_its_plot(tmp_path):
    asked = ("--quantile", "B10", "--at", "celsius=130", "--at", "celsius=150", "--plot", tmp_path / "life.svg")
    first, second = run("fit", *MOTORS, *asked, "--json").json["quantities"]
    assert (first["name"], second["covariates"]) == ("B10, celsius = 130", {"celsius": 150})
    assert [first[key] for key in ("estimate", "lower", "upper")] == pytest.approx([22796.95, 14063.70, 36953.36], 1e-6)
    assert "celsius = 130" in (tmp_path / "life.svg").read_text()


def test_targets_conditions_and_robust_errors(trial):
    asked = [
        "--quantile",
        "B10",
        "--survival",
        "20",
        "--given",
        "0",
        "--target",
        "HR=hazard(9, arm='b') / hazard(9, arm='a')",
    ]
    design = ["--at", "age=50,arm=b", "--at", "arm=c", "--cluster", "site", "--sampling-weights", "design"]
    found = run("fit", trial, "--covariates", "age + arm", *asked, *design, "--json").json
    names = [f"{what} given 0, age = 50, arm = {arm}" for what in ("B10", "survival at 20") for arm in "bc"]
    assert [each["name"] for each in found["quantities"]] == [*names, "HR, age = 50"]
    life, (_, errors, expected) = found["quantities"][0], SURVREG[3]
    assert [np.log(life["estimate"]), life["se"] / life["estimate"]] == pytest.approx(expected, rel=1e-6)
    assert (found["se"]["scale:age"], found["clusters"]) == (pytest.approx(errors[1], rel=1e-6), 20)
    effect = found["effects"]["scale:arm[T.b]"]
    assert found["quantities"][-1]["estimate"] == pytest.approx(effect["ratio"] ** -found["params"]["shape"])


def test_each_group_has_its_own_regression(trial, tmp_path):
    asked = ("--mean", "--at", "age=60", "--plot", tmp_path / "arms.svg", "--json")
    for group in run("fit", trial, "--family", "exponential", "--covariates", "age", "--by", "arm", *asked).json:
        own = np.flatnonzero(DATA["arm"] == group["group"])
        alone = jcens.fit("exponential", RIGHT[own], covariates=DATA["age"][own])
        assert group["quantities"][0]["estimate"] == pytest.approx(alone.predict([60]).mean()[0], rel=1e-8)
    assert "arm = c, age = 60" in (tmp_path / "arms.svg").read_text()


def test_a_posterior_with_a_prior_on_a_slope(trial, tmp_path):
    model = ("--family", "exponential", "--covariates", "age", "--bayes", "--prior", "rate:age=normal:mu=0,sigma=1e-7")
    found = run("fit", trial, *model, "--hazard", "1", "--at", "age=30", "--plot", tmp_path / "post.png", "--json")
    assert found.json["quantities"][0]["estimate"] == pytest.approx(RIGHT.events / RIGHT.lower.sum(), rel=1e-5)
    assert found.code == 0


def test_compare(trial):
    found = run("compare", trial, "--covariates", "age + arm", "--family", "lognormal,weibull", "--json").json
    assert [row["aic"] for row in found] == pytest.approx([341.60946523, 346.22982787])  # by survreg
    assert "mu:age" in found[1]["params"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--quantile", "B10"], "the B10 differs between units, so give --at celsius=VALUE"),
        (["--mean", "--at", "kelvin=400"], "the covariates are celsius"),
        (["--mean", "--at", "celsius=hot"], "'hot' is not a number"),
        (["--at", "celsius=130"], "--at needs a quantity"),
        (["--target", "mean(celsius=130"], "at character 17"),
        (["--given", "5", "--mean"], "--given belongs with"),
        (["--by", "celsius"], "cannot be a covariate too"),
        (["--robust", "--interval", "profile"], "--robust is for Wald intervals"),
        (["--cluster", "celsius", "--bayes"], "--cluster is for Wald intervals"),
    ],
)
def test_refusals(options, message):
    ran = run("fit", *MOTORS, *options)
    assert (ran.code, ran.out) == (2, "")
    assert message in " ".join(ran.err.split())


def test_a_splines_knots_are_fixed_for_each_group_and_in_a_posterior():
    arguments = ("fit", EXAMPLES / "breast-cancer.csv", "--family", "spline(1)")
    rows = pd.read_csv(EXAMPLES / "breast-cancer.csv", comment="#").query("event == 1")
    for found in run(*arguments, "--by", "group", "--json").json:
        days = rows.loc[rows["group"] == found["group"], "days"]
        assert found["fixed"] == pytest.approx(
            {"knot_0": days.min(), "knot_1": np.exp(np.log(days).median()), "knot_2": days.max()}
        )
    lines = [line.split() for line in run(*arguments, "--bayes").out.splitlines()]
    assert ["knot_0", str(rows["days"].min()), "fixed"] in lines
