"""Competing causes: samples, fits, targets, draws and studies."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import integrate, stats

import jcens
from jcens import Sample

FAMILY = jcens.competing({"wear": "weibull", "shock": "exponential"})
_rng = np.random.default_rng(0)
_lives = np.stack([5 * _rng.weibull(3, 100), _rng.exponential(10, 100), np.full(100, 6.0)])
TIME, CAUSE = _lives.min(0), np.array(["wear", "shock", "running"], object)[_lives.argmin(0)]
SAMPLE = Sample.right_censored(TIME, CAUSE != "running", cause=CAUSE)


def test_labels_survive_indexing_and_stacking():
    first = Sample.right_censored([1, 2, 3, 4], [1, 1, 0, 1], cause=[2.0, np.nan, 7, "b"])
    batch = Sample.stack([first[:3], Sample.right_censored([5], [1], cause=["a"]), Sample.complete([6])])
    assert first.cause.tolist() == ["2", None, None, "b"]
    assert batch.cause.tolist() == [["2", None, None], ["a", None, None], [None] * 3]


def test_with_known_causes_a_fit_is_the_separate_fits():
    fit = jcens.fit(FAMILY, SAMPLE)
    parts = {"wear": "weibull", "shock": "exponential"}
    apart = {cause: jcens.fit(name, Sample.right_censored(TIME, cause == CAUSE)) for cause, name in parts.items()}
    for cause, each in apart.items():
        for name in each.params:
            found = fit.params[f"{cause}_{name}"], fit.se[f"{cause}_{name}"]
            assert found == pytest.approx((each.params[name], each.se[name]), rel=1e-6)
    assert fit.loglik == pytest.approx(sum(each.loglik for each in apart.values()), abs=1e-9)
    removed, alone = fit.function("quantile(0.1, without='shock')"), apart["wear"].quantile(0.1)
    assert (removed.estimate, removed.lower, removed.upper) == pytest.approx((alone.estimate, alone.lower, alone.upper))

    wear, rate = stats.weibull_min(fit.params["wear_shape"], scale=fit.params["wear_scale"]), fit.params["shock_rate"]
    expected = [integrate.quad(lambda t: wear.pdf(t) * np.exp(-rate * t), 0, end)[0] for end in (0.01, 4, 50)]
    np.testing.assert_allclose(fit.cumulative_incidence([0.01, 4, 1e9], "wear").estimate, expected, rtol=1e-7)


def test_an_unknown_cause_counts_with_the_whole_hazard():
    sample = Sample.right_censored([1, 2, 3, 4], [1, 1, 1, 0], cause=["shock", "wear", "?", "wear"])
    hazards = [0.1, 2 * 2 / 25, 0.1 + 2 * 3 / 25]
    found = jcens.log_likelihood(FAMILY(wear_shape=2, wear_scale=5, shock_rate=0.1), sample)
    assert found == pytest.approx(np.log(hazards).sum() - 30 / 25 - 1)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: jcens.fit(FAMILY, Sample.complete(TIME)), "these records have none"),
        (lambda: jcens.fit(FAMILY, Sample.right_censored(TIME, TIME > 0, cause=CAUSE)), "the cause 'running'"),
        (lambda: jcens.fit(FAMILY, SAMPLE, criterion="spacings"), "no account of causes"),
        (lambda: jcens.compare(SAMPLE, [FAMILY, "weibull"]), "cannot be ranked"),
        (lambda: jcens.fit(FAMILY, SAMPLE).function("mean(without='rust')"), "no cause 'rust'"),
        (lambda: jcens.fit(FAMILY, SAMPLE).function("cumulative_incidence(2)"), "needs a cause"),
        (lambda: jcens.fit("weibull", SAMPLE).cumulative_incidence(2, "wear"), "has none"),
        (lambda: Sample.right_censored([1, 2], [1, 1], cause=["a"] * 3), "do not match"),
        (lambda: jcens.simulate(TRUTH, 9, censoring=jcens.censoring.Inspection([1])), "known time"),
        (
            lambda: jcens.Study(
                truth=jcens.Exponential(rate=1), n=9, replicates=9, estimators={"a": jcens.estimators.MLE(FAMILY)}
            ),
            "have none",
        ),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


TRUTH = FAMILY(wear_shape=1, wear_scale=1, shock_rate=3)
SPECIFICATION = """
replicates = 200
n = 100
[families.flat]
sf = "exp(-rate * t)"
parameters = { rate = "positive" }
[[truth]]
family = "competing(wear=flat, shock=exponential, unknown=0.3)"
wear_rate = 1
shock_rate = 3
[[censoring]]
scheme = "progressive-type-ii"
fraction = 0.4
pattern = "equal"
[targets]
share = "hazard(1, cause='wear') / hazard(1)"
[estimators.mle]
method = "mle"
interval = "bootstrap"
resampling = "plan"
resamples = 128
"""


def test_a_study_of_masked_causes_goes_on_in_another_process(tmp_path):
    specification = tmp_path / "causes.toml"
    specification.write_text(SPECIFICATION)
    row = jcens.Study.from_toml(specification).run(tmp_path / "out").summary().set_index("parameter").loc["share"]
    # The estimate is the share among the 42 or so known causes. Unmasked resamples would spread less.
    error = np.sqrt(0.25 * 0.75 / 42)
    assert row["true_value"] == pytest.approx(0.25)
    assert abs(row["bias"]) < 4 * error / 200**0.5
    assert row["width"] == pytest.approx(2 * 1.96 * error, rel=0.06)
    code = f"import jcens; print(*jcens.load({str(tmp_path / 'out')!r}).sample(0, 7).cause)"
    again = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert again == list(map(str, jcens.Study.from_toml(specification).sample(0, 7).cause))
