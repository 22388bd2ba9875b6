"""What keeps small work quick: nothing is compiled, programs are few and short, and numbers are data."""

import os
import subprocess
import sys
from pathlib import Path

import compiling
import jax
import numpy as np
import pandas as pd
import pytest
from cli.running import EXAMPLES
from fitting.trial import RATS, RIGHT, TABLE

import jcens
from jcens._engine import interpreting, programs
from jcens._fit.intervals import quantity

DESIGNS = Path(__file__).parents[2] / "bench" / "designs"
pytestmark = pytest.mark.filterwarnings("ignore::jcens.FitWarning")


@pytest.fixture
def compiled(monkeypatch):
    """The names of all that XLA compiles, even one operation."""
    compiling.forget(monkeypatch)
    monkeypatch.setenv("JCENS_CACHE_DIR", "")
    names = []

    def listener(event, seconds, **facts):
        names.extend([facts["fun_name"]] if "backend_compile" in event else [])

    jax.monitoring.register_event_duration_secs_listener(listener)
    yield names
    jax.monitoring.unregister_event_duration_listener(listener)


def first_analysis():
    fit = jcens.fit("weibull", sample := jcens.read(EXAMPLES / "epoxy.csv"))
    fit.quantile(0.1), fit.survival(300), fit.interval(method="profile"), fit.interval(method="bootstrap")
    jcens.compare(sample), jcens.goodness_of_fit(fit), jcens.posterior("weibull", sample)


def extrapolation():
    table = pd.read_csv(EXAMPLES / "breast-cancer.csv", comment="#")
    sample = jcens.Sample.right_censored(table["days"] / 365, table["event"])
    for family in ("lognormal", "generalized-gamma", "spline(2)", "cure(weibull)"):
        fit = jcens.fit(family, sample, covariates="group", data=table)
        fit.function("restricted_mean(30, group='Good') - restricted_mean(30, group='Poor')")


def study(name, replicates):
    return lambda: jcens.Study.from_toml(DESIGNS / f"{name}.toml", replicates=replicates).run()


@pytest.mark.parametrize(
    ("work", "most_programs", "most_operations"),
    [
        pytest.param(first_analysis, 16, 10_500, id="a first analysis"),
        pytest.param(extrapolation, 9, 36_000, id="an extrapolation"),
        pytest.param(study("formula-grid", 100), 4, 2_300, id="formula-grid"),
        pytest.param(study("blocks", 100), 8, 6_200, id="blocks"),
        pytest.param(study("restricted-means", 20), 75, 39_000, id="restricted-means"),
    ],
)
def test_small_work_compiles_nothing_and_traces_little(work, most_programs, most_operations, compiled, monkeypatch):
    monkeypatch.delenv("JCENS_COMPILE", raising=False)
    work()
    sizes = [each.program.size for each in interpreting._prepared.values()]
    assert compiled == []
    assert (len(sizes) <= most_programs, sum(sizes) <= most_operations) == (True, True), (len(sizes), sum(sizes))


def arms(horizon=5, at=2.5, allocation=(0, 1), name="arm", estimator=jcens.estimators.KaplanMeier()):  # noqa: B008
    """The true difference and its mean estimate, and the closed form of the first."""
    baseline = jcens.piecewise([at])(rate_1=0.2, rate_2=0.1)
    truth = jcens.Regression(baseline, {name: list(allocation)}, {"rate_2": [np.log(3)]})
    target = f"restricted_mean({horizon}, {name}=0) - restricted_mean({horizon}, {name}=1)"
    plan = jcens.Study(truth=truth, n=120, estimators={"one": estimator}, targets={"d": target}, replicates=400)
    row = plan.run().summary().set_index("parameter").loc["d"]
    exact = np.exp(-0.2 * at) * sum(-np.expm1(-abs(rate) * (horizon - at)) / rate for rate in (0.1, -0.3))
    assert row["true_value"] == pytest.approx(exact, rel=1e-10)
    assert abs(row["bias"]) < 4 * row["bias_mcse"]


@pytest.mark.compiled
@pytest.mark.parametrize("estimator", [jcens.estimators.KaplanMeier(), jcens.estimators.MLE()], ids=["km", "mle"])
def test_a_number_an_allocation_or_a_name_compiles_no_new_batch(estimator, compiled):
    arms(estimator=estimator)
    first = len(programs._contents)
    for change in ({"horizon": 9}, {"at": 1.25}, {"allocation": (0, 1, 1)}, {"name": "batch"}):
        arms(estimator=estimator, **change)
        assert len(programs._contents) == first == 2, change


@pytest.mark.compiled
def test_a_number_in_a_fits_target_compiles_nothing(compiled):
    fit = jcens.fit("exponential", RIGHT, covariates="age", data=TABLE)
    rates = [np.exp(fit.params["rate"] @ [1, age]) for age in (50, 70)]
    for horizon in (30, 25):
        compiled.clear()
        found = fit.function(
            f"restricted_mean({horizon}, age=50) - restricted_mean({horizon}, age=70)", method="profile"
        )
        assert found.estimate == pytest.approx(np.subtract(*(-np.expm1(-rate * horizon) / rate for rate in rates)))
    assert compiled == []


def test_a_second_target_reuses_the_resamples_of_the_same_seed(monkeypatch):
    def limits(fit, **options):
        found = fit.quantile(0.1, method="bootstrap", resamples=99, **options)
        return found.lower, found.upper

    with monkeypatch.context() as patch:
        patch.setattr(quantity, "_MOST_KEPT", 0)
        expected = [limits(jcens.fit("weibull", RATS), seed=seed) for seed in (0, 1)]
    kernels, map_fits = [], quantity.map_fits
    monkeypatch.setattr(quantity, "map_fits", lambda *given: kernels.append(given[0]) or map_fits(*given))
    fit = jcens.fit("weibull", RATS)
    fit.interval(method="bootstrap-t", resamples=99)
    assert limits(fit) == pytest.approx(expected[0], rel=1e-9)
    assert kernels.count(quantity._refitted) == 1
    assert limits(fit, seed=1) == pytest.approx(expected[1], rel=1e-9)


def test_a_second_target_reuses_a_small_batchs_posteriors(monkeypatch):
    """Under the prior 1/rate, the posterior is gamma, with the failures for its shape and the exposure for its rate."""
    times = np.array([[1.0, 2, 3, 6], [2, 2, 5, 9]])
    found = jcens.posterior("exponential", jcens.Sample.complete(times), prior={"rate": jcens.priors.Reciprocal()})
    monkeypatch.delattr("jcens._bayes.batch.approximate")
    assert found.survival(1.0).mean == pytest.approx((1 + 1 / times.sum(1)) ** -4)


SLOW = """
import time, jcens
from jcens._engine import activity
activity._PATIENCE = 0.2
jcens.estimate(lambda key, sample: time.sleep(0.6) or {"x": sample.n}, jcens.Sample.complete([1, 2]))
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
@pytest.mark.parametrize(("is_terminal", "quiet"), [(True, ""), (True, "1"), (False, "")])
def test_long_work_shows_a_sign_on_a_terminal_and_wipes_it(is_terminal, quiet):
    reading, writing = os.openpty() if is_terminal else os.pipe()
    subprocess.run([sys.executable, "-c", SLOW], stderr=writing, env=os.environ | {"JCENS_QUIET": quiet}, check=True)
    os.write(writing, b"end")
    shown = b""
    while not shown.endswith(b"end"):
        shown += os.read(reading, 4096)
    os.close(reading), os.close(writing)
    assert (
        (b"jcens is working" in shown and shown.endswith(b"  \rend")) if is_terminal and not quiet else shown == b"end"
    )


@pytest.mark.compiled
@pytest.mark.optimised
def test_both_stages_compile_with_the_optimiser():
    def estimator(key, sample):
        return {"rate": 1 / sample.lower.mean(), "noise": jax.random.uniform(key)}

    study = jcens.Study(truth=jcens.Exponential(rate=2.0), n=10, estimators={"one": estimator}, replicates=2000)
    assert study.run().summary().set_index("parameter")["mean"].to_dict() == pytest.approx(
        {"noise": 0.5, "rate": 20 / 9}, rel=0.05
    )
