"""Trials against the experiment run patient by patient in NumPy, and covariates that are drawn."""

import numpy as np
import pytest
from scipy import stats

import jcens
from jcens import censoring
from jcens.censoring import Trial

N, REPLICATES = 30, 2000
LIFE, DROPOUT = jcens.Exponential(rate=0.2), jcens.Exponential(rate=0.1)


def experiment(rng, events, end):
    entry, life, stay = rng.uniform(0, 6, N), rng.exponential(5, N), rng.exponential(10, N)
    dates = np.sort((entry + life)[life <= stay])
    if events is not None:
        end = min(end, dates[events - 1] if len(dates) >= events else (entry + np.minimum(life, stay)).max())
    exposure = np.clip(end - entry, 0, np.minimum(life, stay)).sum()
    return np.sum(entry <= end), np.sum(dates <= end), exposure, end


@pytest.mark.parametrize(("events", "end"), [(20, None), (5, 4.0), (None, 8.0)])
def test_a_trial_is_the_experiment(events, end):
    rng, scheme = np.random.default_rng(0), Trial(6, DROPOUT, events=events, end=end)
    expected = np.array([experiment(rng, events, end or np.inf) for _ in range(REPLICATES)]).T
    batch = jcens.simulate(LIFE, N, replicates=REPLICATES, censoring=scheme, seed=0)
    found = [batch.n, batch.events, np.where(batch.weight > 0, batch.lower, 0).sum(1)]
    for ours, theirs in zip(found, expected, strict=False):
        assert abs(ours.mean() - theirs.mean()) <= 4 * np.hypot(ours.std(), theirs.std()) / REPLICATES**0.5
    assert batch.events.max() <= (events or N)
    if events == 20:
        study = jcens.Study(truth=LIFE, n=N, censoring=scheme, replicates=REPLICATES)
        row = study.run().summary().iloc[0]
        assert abs(row["duration"] - expected[3].mean()) < 4 * 2**0.5 * row["duration_mcse"]


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Trial(6), "closing date"),
        (lambda: Trial(6, 0.1, end=9), "dropout must be one distribution"),
        (lambda: Trial(-1, end=9), "length of time"),
        (lambda: jcens.simulate(LIFE, 9, censoring=Trial(events=10)), "10 events"),
        (lambda: jcens.simulate(jcens.cure("exponential")(rate=1, cured=0.5), 9, censoring=Trial(events=3)), "never"),
        (lambda: censoring.WithinGroups(Trial(end=1)), "one calendar"),
        (lambda: censoring.Truncated(1, censoring=Trial(end=9)), "cannot be truncated"),
        (lambda: jcens.Regression(LIFE, {"x": {"values": [0, 1], "probabilities": [1, 1]}}, {"rate": [1]}), "sum to 1"),
        (lambda: DRAWN.table(5), "give the seed"),
        (
            lambda: jcens.simulate(DRAWN, 8, censoring=censoring.WithinGroups(censoring.TypeII(2), by="age")),
            "not drawn",
        ),
    ],
)
def test_refusals(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()


COLUMNS = {"arm": [0, 1], "age": jcens.Normal(mu=0, sigma=2), "stage": {"values": [1, 3], "probabilities": [0.8, 0.2]}}
DRAWN = jcens.Regression(LIFE, COLUMNS, {"rate": {"arm": -0.5, "age": 1.0, "stage": 0.5}})
SPECIFICATION = """
n = 30
replicates = 50
[[truth]]
family = "exponential"
rate = 0.2
covariates.arm = [0, 1]
covariates.age = { family = "normal", mu = 0, sigma = 2 }
covariates.stage = { values = [1, 3], probabilities = [0.8, 0.2] }
slopes.rate = { arm = -0.5, age = 1.0, stage = 0.5 }
[estimators.mle]
method = "regression-mle"
"""


def test_drawn_covariates_are_those_of_the_lifetimes():
    batch, table = jcens.simulate(DRAWN, N, replicates=200, seed=3), DRAWN.table(N, replicates=200, seed=3)
    spent = batch.lower * 0.2 * np.exp(-0.5 * table["arm"] + table["age"] + 0.5 * table["stage"])
    assert stats.kstest(spent.ravel(), "expon").pvalue > 1e-3
    assert stats.kstest(table["age"].ravel(), stats.norm(0, 2).cdf).pvalue > 1e-3
    assert np.mean(table["stage"] == 3) == pytest.approx(0.2, abs=0.025)
    assert np.all(table["arm"] == np.arange(N) % 2)


def test_a_stored_study_gives_each_replicates_covariates(tmp_path):
    (tmp_path / "drawn.toml").write_text(SPECIFICATION)
    jcens.Study.from_toml(tmp_path / "drawn.toml").run(tmp_path / "out")
    result = jcens.load(tmp_path / "out")
    fit = jcens.fit("exponential", result.sample(0, 7), covariates={"rate": result.covariates(0, 7)})
    rows = result.replicates().query("replicate == 7").set_index("parameter")["estimate"]
    np.testing.assert_allclose(rows[fit.summary().index], fit.summary()["estimate"], rtol=1e-7)
