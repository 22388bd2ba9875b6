"""Performance measures, their denominators and their Monte Carlo errors."""

import functools

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats
from study.cases import assert_same, small_study

import jcens
from jcens._study.reporting.moments import Moments

MEASURES = ["mean", "bias", "mae", "mse", "rmse", "empirical_se", "model_se", "coverage", "width", "rejection"]
N = 10
LOW, HIGH = stats.gamma.ppf([0.05, 0.95], N)


def exact(key, sample):
    """For complete exponential data, rate × total time is gamma with shape n."""
    total = sample.lower.sum()
    return jcens.Estimates(
        params={"rate": N / total},
        se={"rate": N**0.5 / total},
        interval={"rate": (LOW / total, HIGH / total)},
        reject={"rate": total < LOW},
    )


def unbiased(key, sample):
    return {"rate": (N - 1) / sample.lower.sum()}


def moody(key, sample, truth):
    """Ends in a different way for each range of the first lifetime."""
    u, rate = truth.cdf(sample.lower[0]), N / sample.lower.sum()
    se = jnp.where(u > 0.7, jnp.nan, rate / N**0.5)
    status = jnp.where(u < 0.1, jcens.Status.NO_MAXIMUM, jnp.where(u > 0.7, jcens.Status.BOUNDARY, 0))
    return jcens.Estimates(
        params={"rate": jnp.where(u > 0.95, jnp.inf, rate), "life": 1 / rate},
        se={"rate": se},
        interval={"rate": (rate - 2 * se, rate + 2 * se), "life": (0.5 / rate, jnp.where(u > 0.5, jnp.inf, 2 / rate))},
        true_value={"life": 1 / truth.rate},
        status=status,
        discarded=(u > 0.05) & (u < 0.2),
    )


def complete_study(replicates, **changes):
    estimators = {"exact": exact, "unbiased": unbiased, "moody": moody}
    arguments = {"truth": jcens.Exponential(rate=2.0), "n": N, "estimators": estimators, "replicates": replicates}
    return jcens.Study(**arguments | changes)


pytestmark = pytest.mark.filterwarnings("ignore::jcens.FitWarning")


@pytest.fixture(scope="module")
def result():
    return complete_study(40_000).run()


def row(table, estimator, parameter="rate"):
    return table.set_index(["estimator", "parameter"]).loc[estimator, parameter]


@pytest.mark.parametrize("seed", range(10))
def test_moments_merged_from_any_pieces_match_scipy(seed):
    rng = np.random.default_rng(seed)
    deviations = rng.lognormal(size=500).round(3)
    offset = 10.0 ** rng.integers(0, 6)
    pieces = np.split(offset + deviations, np.sort(rng.integers(0, 500, size=12)))
    merged = functools.reduce(Moments.merge, (Moments.of(pieces[i]) for i in rng.permutation(13)))
    assert merged.size == 500
    assert merged.mean == pytest.approx(offset + deviations.mean(), rel=1e-14)
    np.testing.assert_allclose(np.array(merged[2:]) / 500, stats.moment(deviations, [2, 3, 4]), rtol=1e-9)


def test_the_summary_starts_with_the_documented_columns(result):
    cell = ["family", "rate", "n", "censoring", "estimator", "parameter", "true_value"]
    expected = [*cell, "replicates", "failed", "censored_fraction"]
    expected += [column for name in MEASURES for column in (name, f"{name}_mcse")]
    assert list(result.summary().columns[: len(expected)]) == expected


def test_measures_match_the_inverse_gamma_law_of_the_estimate(result):
    law = stats.invgamma(N, scale=2.0 * N)
    mse = law.var() + (law.mean() - 2) ** 2
    expected = {
        "mean": law.mean(),
        "bias": 2 / (N - 1),
        "relative_bias": 1 / (N - 1),
        "mae": law.expect(lambda x: abs(x - 2)),
        "mse": mse,
        "rmse": mse**0.5,
        "empirical_se": law.std(),
        "model_se": (law.moment(2) / N) ** 0.5,
        "coverage": 0.9,
        "width": (HIGH - LOW) * law.mean() / N,
        "rejection": stats.gamma.cdf(2 * LOW, N),
    }
    found = row(result.summary(), "exact")
    assert (found["true_value"], found["replicates"], found["failed"], found["censored_fraction"]) == (2, 40_000, 0, 0)
    for name, value in expected.items():
        assert abs(found[name] - value) < 4 * found[f"{name}_mcse"] < 0.1 * value, name


def test_what_an_estimator_does_not_supply_is_nan(result):
    found = row(result.summary(), "unbiased")
    assert found[["model_se", "coverage", "width", "rejection"]].isna().all()
    assert (found["no_se"], found["no_interval"]) == (0, 0)


def test_efficiency_matches_the_closed_form(result):
    # The mean squared errors are λ²(n + 2)/((n − 1)(n − 2)) and λ²/(n − 2).
    forward, backward = row(result.efficiency(), "unbiased"), row(result.efficiency("unbiased"), "exact")
    assert abs(forward["efficiency"] - (N + 2) / (N - 1)) < 4 * forward["efficiency_mcse"] < 0.02
    assert backward["efficiency"] == pytest.approx(1 / forward["efficiency"])
    assert backward["efficiency_mcse"] == pytest.approx(forward["efficiency_mcse"] / forward["efficiency"] ** 2)
    with pytest.raises(jcens.StudyError, match="did you mean 'exact'"):
        result.efficiency("exakt")


def test_efficiency_uses_only_replicates_that_both_estimators_could_use(result):
    same, summary = row(result.efficiency(), "moody"), row(result.summary(), "moody")
    assert same["pairs"] == summary["replicates"] - summary["failed"] - summary["discarded"]
    assert (same["efficiency"], same["efficiency_mcse"]) == pytest.approx((1, 0), abs=1e-12)


def test_each_way_of_ending_is_counted_and_kept_out_of_the_right_measures(result):
    table = result.failures().set_index("status")
    shares = {"NO_MAXIMUM": 0.05, "DISCARDED": 0.15, "BOUNDARY": 0.25, "NOT_FINITE": 0.05}
    assert table["share"].to_dict() == pytest.approx(shares, abs=0.01)
    count, found = table["count"], row(result.summary(), "moody")
    assert found["failed"] == count["NO_MAXIMUM"] + count["NOT_FINITE"]
    assert found["discarded"] == count["DISCARDED"]
    assert found["no_se"] == found["no_interval"] == count["BOUNDARY"]

    rows = result.replicates().query("estimator == 'moody' and parameter == 'rate'")
    assert len(rows) == 40_000
    kept = rows[rows["status"].isin(["CONVERGED", "BOUNDARY"]) & ~rows["discarded"] & np.isfinite(rows["estimate"])]
    assert kept.index.equals(rows.index[rows["usable"]])
    inner = kept.dropna(subset="se")
    assert found["bias"] == pytest.approx(kept["estimate"].mean() - 2)
    assert found["bias_mcse"] == pytest.approx(stats.sem(kept["estimate"]))
    assert found["model_se"] == pytest.approx((inner["se"] ** 2).mean() ** 0.5)
    assert found["coverage"] == pytest.approx(((inner["lower"] <= 2) & (inner["upper"] >= 2)).mean())


def test_an_open_interval_makes_the_width_infinite_and_still_counts_for_coverage(result):
    life = row(result.summary(), "moody", "life")
    assert (life["true_value"], life["width"], life["no_interval"]) == (0.5, np.inf, 0)
    assert 0.9 < life["coverage"] < 1


def test_one_warning_counts_the_failures():
    with pytest.warns(jcens.FitWarning, match=r"of 3,000 fits failed .*NO_MAXIMUM.* have no interval") as caught:
        complete_study(1000).run()
    assert len(caught) == 1


@pytest.mark.optimised
@pytest.mark.thorough
def test_monte_carlo_errors_match_the_spread_over_repeated_studies():
    # With 300 studies, a standard deviation is known to about 4%, and less well for the skewed measures.
    results = [complete_study(2000, seed=seed).run(keep_replicates=False) for seed in range(300)]
    rows = [row(result.summary(), "exact") for result in results]
    ratios = [row(result.efficiency(), "unbiased") for result in results]
    for name, found in [*((name, rows) for name in [*MEASURES, "relative_bias"]), ("efficiency", ratios)]:
        values, errors = np.array([(one[name], one[f"{name}_mcse"]) for one in found]).T
        assert values.std(ddof=1) / np.sqrt(np.mean(errors**2)) == pytest.approx(1, abs=0.14), name


def test_one_replicate_has_measures_without_errors():
    found = row(complete_study(1).run().summary(), "exact")
    assert np.isfinite(found["bias"])
    assert found[["bias_mcse", "empirical_se"]].isna().all()


def test_each_cell_stops_at_the_first_checkpoint_that_meets_the_target():
    study = small_study(replicates=100_000, target_mcse={"bias": 0.01})
    summary = study.run().summary()
    assert (summary["bias_mcse"] <= 0.01).all()
    assert summary["replicates"].nunique() > 1
    checkpoints = [1000, 1500, 2000, 3000, 4000, 6000, 8000, 12_000]
    for position, used in enumerate(summary["replicates"]):
        earlier = small_study(replicates=checkpoints[checkpoints.index(used) - 1]).run().summary()
        assert earlier["bias_mcse"][position] > 0.01
    assert_same(study.run(chunk_size=777, threads=1).summary(), summary)


def test_a_target_that_is_missed_or_meaningless_is_reported():
    with pytest.warns(UserWarning, match="4 of the cells used all their replicates"):
        assert (small_study(target_mcse={"bias": 1e-6}).run().summary()["replicates"] == 600).all()
    with pytest.raises(jcens.StudyError, match="'rejection', which no estimator yields"):
        small_study(target_mcse={"rejection": 0.01}).run()


def test_a_target_may_have_no_true_value():
    def other_shape(key, sample):
        return jcens.Estimates(params={"shape": sample.lower.mean()}, true_value={"shape": None})

    study = jcens.Study(truth=jcens.Weibull(shape=1, scale=3), n=5, replicates=200, estimators={"mine": other_shape})
    row = study.run().summary().iloc[0]
    assert np.isnan([row["true_value"], row["bias"]]).all()
    assert row["mean"] == pytest.approx(3, abs=4 * row["mean_mcse"])


def test_a_true_value_that_differs_only_by_rounding_has_a_relative_bias():
    def estimator(key, sample):
        return jcens.Estimates({"x": 3.0}, true_value={"x": 2.0 + 5e-16 * (sample.lower[0] > 1)})

    study = jcens.Study(truth=jcens.Exponential(rate=1.0), n=2, estimators={"one": estimator}, replicates=50)
    assert study.run().summary()["relative_bias"].item() == pytest.approx(0.5)
