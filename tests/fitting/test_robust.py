"""Robust errors, against `survreg` of R's survival package 3.5.3 with rel.tolerance = 1e-14.

That version's `robust = TRUE` leaves the weights out of the influences, and its residuals are off for intervals. So
those cases come from central differences of `survreg`'s own estimates in each cluster's weight. For weights alone,
`residuals(type = "dfbeta", weighted = TRUE)` gives the same.
"""

import numpy as np
import pytest
from fitting.trial import BOUNDS, RIGHT, TABLE, X

import jcens

_UNITS = np.arange(60)
DATA = TABLE.assign(w=0.5 + (_UNITS * 7) % 5 / 2, site=[f"s{i}" for i in (_UNITS * 13) % 20])
# The errors of the coefficients and of the log scale; and of log B10 at age 50 in arm b, after that itself.
SURVREG = [
    (
        {"robust": True},
        [0.5607364417407, 0.0082848077416, 0.2350685646284, 0.2161620892690, 0.1049469059705],
        [2.0079049251, 0.2453515591],
    ),
    (
        {"sampling_weights": "w"},
        [0.4112084697376, 0.0060579104622, 0.2005154022328, 0.1695539968013, 0.1069484817258],
        [2.05443150217, 0.2048464801],
    ),
    (
        {"cluster": "site"},
        [0.5468559636471, 0.0079001115597, 0.2446946996043, 0.1863093220192, 0.1168373725549],
        [2.00790492509, 0.30834009208],
    ),
    (
        {"sampling_weights": 1000 * DATA["w"], "cluster": DATA["site"]},
        [0.3225001999541, 0.0047190997804, 0.1982319546817, 0.1406234176736, 0.1342052409491],
        [2.05443150217, 0.25572249551],
    ),
    (
        {"cluster": "site", "sample": jcens.Sample(*BOUNDS["interval"])},
        [0.4899657155802, 0.0069621857212, 0.2131556303175, 0.1588023809704, 0.1197419288009],
        [2.00225364670, 0.28757701656],
    ),
]


def weibull(sample=RIGHT, **options):
    return jcens.fit("weibull", sample, **{"covariates": "age + arm", "data": DATA} | options)


@pytest.mark.parametrize(("options", "errors", "life"), SURVREG)
def test_survreg(options, errors, life):
    fit = weibull(**options)
    assert [*fit.se["scale"], fit.se["shape"] / fit.params["shape"]] == pytest.approx(errors, rel=1e-6)
    found = fit.quantile(0.1, covariates={"age": 50, "arm": "b"})
    assert [np.log(found.estimate), found.se / found.estimate] == pytest.approx(life, rel=1e-6)
    assert (fit.n, np.isnan(fit.aic)) == (60, "sampling_weights" in options)
    assert "Robust errors" in repr(fit)


def test_without_covariates():
    fit = weibull(covariates=None, sampling_weights="w", cluster="site")
    assert [np.log(fit.params["scale"]), 1 / fit.params["shape"]] == pytest.approx([2.733661197116, 0.610656213658])
    errors = [fit.se[name] / fit.params[name] for name in ("scale", "shape")]
    assert errors == pytest.approx([0.088833536595, 0.116747362218], rel=1e-6)


def test_a_count_is_so_many_units_and_a_cluster_of_copies_is_one():
    twice = np.tile(_UNITS, 2)
    counted = jcens.Sample(*BOUNDS["right"], weight=2)
    alone = weibull(robust=True).se["scale"]
    assert weibull(counted, robust=True).se["scale"] == pytest.approx(alone / np.sqrt(2), rel=1e-6)
    assert weibull(RIGHT[twice], data=DATA.iloc[twice], cluster=twice).se["scale"] == pytest.approx(alone, rel=1e-6)


def test_a_batch_with_a_fixed_parameter_and_a_failure():
    never = jcens.Sample(RIGHT.lower, np.inf)
    options = {"covariates": X, "fixed": {"shape": 1.5}, "data": None}
    with pytest.warns(jcens.FitWarning, match="1 of 2"):
        batch = weibull(jcens.Sample.stack([never, RIGHT]), cluster=[_UNITS, _UNITS // 2], **options)
    one = weibull(cluster=_UNITS // 2, **options)
    assert np.isnan(batch.se["scale"][0]).all()
    assert batch.se["shape"].tolist() == [0, 0]
    assert batch[1].cov == pytest.approx(one.cov, rel=1e-8)
    assert batch[1].influence()["scale"] == pytest.approx(weibull(**options).influence()["scale"], rel=1e-6)


def test_methods_that_would_ignore_the_design_refuse():
    fit = weibull(cluster="site")
    for method in ("profile", "bootstrap"):
        with pytest.raises(ValueError, match="would ignore the robust errors"):
            fit.interval(method=method)
    with pytest.raises(ValueError, match="robust errors"):
        jcens.likelihood_ratio_test(weibull(covariates="age"), fit)
    with pytest.raises(ValueError, match="robust errors"):
        jcens.goodness_of_fit(fit)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cluster": "arm"}, "need more than 5 clusters, not 3"),
        ({"cluster": "lot"}, "no column 'lot'"),
        ({"cluster": [None, *range(59)]}, "row 0: the cluster is missing"),
        ({"cluster": range(10)}, "a value for each record"),
        ({"sampling_weights": 1 - _UNITS}, "row 2: the sampling weight -1"),
        ({"robust": "yes"}, "True or False"),
        ({"robust": True, "sample": jcens.Sample(*BOUNDS["right"], weight=0.5)}, "give such weights as sampling_w"),
    ],
)
def test_bad_designs(options, message):
    with pytest.raises(ValueError, match=message):
        weibull(**options)


def test_few_clusters_get_a_warning():
    with pytest.warns(jcens.FitWarning, match="only 10 clusters"):
        weibull(cluster=_UNITS % 10)
