"""`jcens fit`. The epoxy values were computed at 40 digits, and those of the motors by R's survreg."""

import math
import subprocess
import sys

import pytest
from cli.running import EXAMPLES, run, written
from pytest import approx  # noqa: PT013
from scipy import stats

EPOXY, MOTORS = EXAMPLES / "epoxy.csv", EXAMPLES / "motors.csv"
SHAPE, SCALE, LOGLIK = 1.97229903065, 551.424511093, -125.854554107


def test_json_has_the_fit_and_the_quantities():
    ran = run("fit", EPOXY, "--json", "--level", 0.9, "--quantile", "B10,50%", "--survival", 300, "--mean")
    found = ran.json
    assert (ran.code, found["family"], found["n"], found["events"]) == (0, "weibull", 20, 18)
    assert found["status"] == "CONVERGED"
    assert found["params"] == approx({"shape": SHAPE, "scale": SCALE}, rel=1e-8)
    assert found["se"] == approx({"shape": 0.36619951671, "scale": 67.4004670924}, rel=1e-6)
    factor = math.exp(stats.norm.ppf(0.95) * 0.36619951671 / SHAPE)
    assert found["interval"]["shape"] == approx([SHAPE / factor, SHAPE * factor])
    assert [found[key] for key in ("loglik", "aic", "bic")] == approx(
        [LOGLIK, 4 - 2 * LOGLIK, math.log(400) - 2 * LOGLIK]
    )
    law = stats.weibull_min(SHAPE, scale=SCALE)
    expected = {"B10": law.ppf(0.1), "B50": law.median(), "survival at 300": law.sf(300), "mean life": law.mean()}
    assert {each["name"]: each["estimate"] for each in found["quantities"]} == approx(expected)
    assert "20 units: 18 failures, 2 right-censored" in ran.err


def test_the_bearing_cage_b10_life_has_its_profile_interval():
    # The limits are from a profile computed with SciPy.
    ran = run("fit", EXAMPLES / "bearing-cage.csv", "--quantile", 0.1, "--interval", "profile")
    (line,) = (line.split() for line in ran.out.splitlines() if line.startswith("B10"))
    assert [float(line[i]) for i in (1, 3, 4)] == approx([3903.13, 2094.281, 22144.43], rel=1e-5)
    assert "1,703 units, 6 failures" in ran.out


def test_groups_are_fitted_apart_and_one_that_fails_is_reported():
    ran = run("fit", MOTORS, "--by", "celsius", "--json")
    assert ran.code == 0
    assert [(each["group"], each["n"], each["events"]) for each in ran.json] == [
        (150, 10, 0),
        (170, 10, 7),
        (190, 10, 5),
        (220, 10, 5),
    ]
    assert (ran.json[0]["status"], ran.json[0]["params"]["shape"]) == ("NO_MAXIMUM", None)
    assert [each["params"]["shape"] for each in ran.json[1:]] == approx([2.878065325, 1.687176704, 8.995638417])
    assert "1 of 4 fits did not converge" in ran.err


def test_unequal_and_blank_groups_lose_no_row(tmp_path):
    lines = EPOXY.read_text().split()[1:]
    rows = [f"{line},{lot}" for i, line in enumerate(lines) for lot in ("whole", "")[: 1 + (i < 7)]]
    found = run("fit", written(tmp_path, "\n".join(["time,event,lot", *rows])), "--by", "lot", "--json").json
    assert [(each["group"], each["n"]) for each in found] == [(None, 7), ("whole", 20)]
    assert found[1]["params"] == approx({"shape": SHAPE, "scale": SCALE})


def test_no_failure_is_exit_1_unless_a_fixed_shape_gives_a_bound(tmp_path):
    data = written(tmp_path, "time,event\n100,0\n200,0\n")
    ran = run("fit", data, "--plot", tmp_path / "fit.png")
    assert ran.code == 1
    assert "try holding a parameter fixed" in ran.out
    assert not (tmp_path / "fit.png").exists()
    ran = run("fit", data, "--fixed", "shape=2", "--level", 0.9, "--json")
    assert (ran.code, ran.json["one_sided"]) == (0, True)
    assert ran.json["interval"]["scale"] == [approx(math.sqrt(50_000 / math.log(20))), None]


@pytest.mark.parametrize("options", [(), ("--by", "lot")])
@pytest.mark.parametrize(("time", "cause"), [("-3", "negative"), ("0", "a failure at time 0")])
def test_an_impossible_record_is_named_by_its_line(tmp_path, options, time, cause):
    data = written(tmp_path, f"Rig 4\n\ntime,event,lot\n5,1,b\n7,0,a\n\n9,1,b\n{time},1,a\n4,1,a\n")
    ran = run("fit", data, *options)
    assert (ran.code, ran.out) == (2, "")
    assert ran.err.splitlines()[-1].startswith("error: line 8: ")
    assert cause in ran.err.splitlines()[-1]


def test_covariates_agree_with_survreg():
    found = run("fit", MOTORS, "--covariates", "celsius", "--json").json
    expected = {"shape": 2.99109904741, "scale:Intercept": 16.31851938239, "scale:celsius": -0.04530705348}
    assert found["params"] == approx(expected)
    assert found["loglik"] == approx(-147.3650611771)


def test_bayes_with_a_conjugate_prior(tmp_path):
    options = ("--family", "exponential", "--bayes", "--interval", "equal-tailed", "--plot", tmp_path / "post.svg")
    found = run("fit", EPOXY, *options, "--prior", "rate=gamma:shape=2,rate=570", "--json").json
    law = stats.gamma(2 + 18, scale=1 / (570 + 9430))
    assert [found[key]["rate"] for key in ("params", "se", "median")] == approx([0.002, law.std(), law.median()], 1e-4)
    assert found["interval"]["rate"] == approx(law.interval(0.95), 1e-4)
    assert (found["method"], found["aic"]) == ("quadrature", None)
    assert b"<svg" in (tmp_path / "post.svg").read_bytes()


def test_a_plot_is_written_once_and_never_replaced(tmp_path):
    assert run("fit", EPOXY, "--plot", tmp_path / "fit.png").code == 0
    first = (tmp_path / "fit.png").read_bytes()
    assert first.startswith(b"\x89PNG")
    ran = run("fit", EPOXY, "--plot", tmp_path / "fit.png", "--plot-kind", "hazard")
    assert (ran.code, (tmp_path / "fit.png").read_bytes()) == (2, first)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--family weibul", "did you mean 'weibull'"),
        ("--fixed shape", "NAME=VALUE"),
        ("--fixed shape=nan", "not a number"),
        ("--fixed shape=-1", "must lie in (0, inf)"),
        ("--fixed beta=2", "has no parameter 'beta'"),
        ("--fixed shape=2 --fixed shape=3", "shape twice"),
        ("--level 95", "between 0 and 1"),
        ("--quantile 10", "0.1, 10% or B10"),
        ("--survival 1,000", "not a number"),
        ("--interval profil", "did you mean 'profile'"),
        ("--bca", "belongs with --interval bootstrap"),
        ("--method profile", "--interval chooses"),
        ("--bayes --interval wald", "hpd, equal-tailed"),
        ("--bayes --prior shape=gama:shape=1,rate=1", "did you mean 'gamma'"),
        ("--bayes --prior shape=gamma:1,2", "KEY=VALUE"),
        ("--bayes --prior shape=gamma:shape=2,mean='truth'", "truth"),
        ("--covariates lot --by lot", "cannot be a covariate too"),
        ("--at lot=1 --mean", "needs --covariates"),
        ("--by lot", "lot"),
        ("--plot fit.docx", ".png, .pdf or .svg"),
        ("--plot fit.png --plot-kind posterior", "needs --bayes"),
        ("--plot-kind hazard", "needs --plot"),
    ],
)
def test_a_mistake_is_one_message_and_exit_2(options, message):
    ran = run("fit", EPOXY, *options.split())
    assert (ran.code, ran.out, ran.err.count("error: ")) == (2, "", 1)
    assert message in ran.err.splitlines()[-1]


def test_a_plain_fit_reads_standard_input_and_loads_no_heavy_package():
    program = """
import sys
from jcens._cli import main
from jcens._engine import programs
try:
    main(["fit", "-"])
finally:
    print(len(programs._programs), [name for name in ("pandas", "scipy", "matplotlib") if name in sys.modules])
"""
    ran = subprocess.run([sys.executable, "-c", program], input=EPOXY.read_bytes(), capture_output=True, check=True)
    assert b"1.972299" in ran.stdout
    assert ran.stdout.splitlines()[-1] == b"0 []"


def test_a_plan_serves_the_adjusted_interval_and_the_predictions(tmp_path):
    """Ten failures of twelve, with a total time of 75: the exact limits are those of χ² and of F."""
    file = written(tmp_path, "time,event\n" + "".join(f"{min(t, 10)},{int(t <= 10)}\n" for t in range(1, 13)))
    options = ("--family", "exponential", "--censoring", "type-ii:r=10", "--predict-life", "--resamples", 5000)
    found = run("fit", file, "--interval", "adjusted", *options, "--json").json
    assert found["interval"]["rate"] == approx(stats.chi2.ppf([0.025, 0.975], 20) / 150, rel=1e-3)
    (life,) = found["quantities"]
    assert [life["lower"], life["upper"]] == approx(7.5 * stats.f.ppf([0.025, 0.975], 2, 20), rel=0.03)
    assert "'adjusted' does better" in run("fit", file).out
    assert "with 10 failures" in run("fit", file, "--interval", "adjusted", "--censoring", "type-ii:r=11").err
    assert "belongs with" in run("fit", file, "--censoring", "type-ii:r=10").err
