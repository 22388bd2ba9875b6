"""Calls through the public API whose numbers must not move. Each workload returns its results by name."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import numpy as np

import jcens
from jcens import priors
from releases import designs
from releases.records import Lomax, awkward_batch, heavy_lifetimes, lifetimes, mixed, right, trial

Results = dict[str, Any]

CONTINUOUS = (
    *("exponential", "weibull", "rayleigh", "lognormal", "loglogistic", "normal", "gamma", "gompertz", "teissier"),
    "shifted-exponential",
)
DISCRETE = ("geometric", "discrete-weibull", "discrete-teissier")


def fits(family: Any, life: np.ndarray) -> Results:
    return {records.__name__: jcens.fit(family, records(life)) for records in (right, mixed)}


def records() -> Results:
    life = lifetimes()
    samples = {
        "complete": jcens.Sample.complete(life),
        "left": jcens.Sample.left_censored(np.maximum(life, 4), life > 4),
        "inspected": jcens.Sample(np.floor(life), np.floor(life) + 1),
        "late entry": jcens.Sample.complete(life, truncate_lower=life / 4),
        "batch": awkward_batch(),
    }
    found = {name: jcens.fit("weibull", sample) for name, sample in samples.items()}
    return found | {"batch limits": found["batch"].interval(), "batch B10": found["batch"].quantile(0.1)}


def fixed() -> Results:
    shape = jcens.fit("weibull", awkward_batch(), fixed={"shape": 2.0})
    boundary = jcens.fit("exponential", awkward_batch())
    scale = jcens.fit("weibull", right(lifetimes()), fixed={"scale": 12.0}, start={"shape": 5.0})
    return {"shape": (shape, shape.interval()), "scale": scale, "rate": (boundary, boundary.interval(method="profile"))}


def thresholds() -> Results:
    sample = right(5 + lifetimes())
    first, interior = jcens.fit("shifted-exponential", sample), jcens.fit(jcens.shifted("weibull"), sample)
    return {"first": (first.interval(), first.quantile(0.5)), "interior": (interior, interior.interval())}


def intervals() -> Results:
    fit, one = jcens.fit("weibull", right(lifetimes())), jcens.fit("exponential", jcens.Sample.complete(lifetimes()))
    return {
        **{method: fit.interval(0.9, method) for method in ("log-wald", "wald", "profile")},
        **{method: one.interval(0.9, method) for method in ("pivot", "exact")},
        "parametric": fit.interval(method="bootstrap", resamples=199, seed=1),
        "case BCa": fit.interval(method="bootstrap", resamples=199, resampling="case", bca=True, seed=1),
        "summary": fit.summary(),
    }


def quantities() -> Results:
    fit = jcens.fit("weibull", right(lifetimes()))
    return {
        "quantile": fit.quantile([0.1, 0.5]),
        "profile": fit.quantile(0.1, method="profile"),
        "bootstrap": fit.survival(8.0, method="bootstrap", resamples=199),
        "survival": fit.survival([4.0, 12.0], method="wald"),
        "hazard": fit.hazard(5.0),
        "mean": fit.mean(),
        "restricted mean": fit.restricted_mean(10.0),
        "function": fit.function(lambda d: d.scale / d.shape, lower=0),
    }


def influence() -> Results:
    found = {"one": jcens.fit("weibull", mixed(lifetimes())), "batch": jcens.fit("weibull", awkward_batch())}
    return {name: (fit.influence(), fit.sandwich_se()) for name, fit in found.items()}


def regression() -> Results:
    life, table = trial()
    fit = jcens.fit("weibull", right(life), covariates={"scale": table})
    return {
        "fit": (fit, fit.summary()),
        **{method: fit.interval(0.9, method) for method in ("log-wald", "wald", "profile")},
        "influence": (fit.influence(), fit.sandwich_se()),
        "predict": (fit.predict().params, fit.predict({"age": [50, 70], "arm": ["b", "a"]}).quantile(0.5)),
        "likelihood ratio": jcens.likelihood_ratio_test(jcens.fit("weibull", right(life)), fit),
    }


def regression_forms() -> Results:
    (life, table), (lives, _) = trial(), trial(batch=(4,))
    age = table["age"]
    found = {
        "formula": jcens.fit("lognormal", mixed(life), covariates="log(age) + arm", data=table),
        "two parameters": jcens.fit("weibull", right(life), covariates={"scale": age, "shape": age}),
        "fixed, batch": jcens.fit("loglogistic", right(lives), covariates=age, fixed={"shape": 2.5}),
        "own family": jcens.fit(Lomax, right(heavy_lifetimes(90)), covariates=age),
    }
    return {name: (fit, fit.interval(), fit.predict().params) for name, fit in found.items()}


def optimizers() -> Results:
    import optax

    life, table = trial()
    return {
        "lbfgs": jcens.fit("weibull", right(life), covariates={"scale": table}, optimizer=optax.lbfgs()),
        "minibatches": jcens.fit("weibull", right(life), optimizer=optax.adam(0.05), batch_size=32, steps=1000),
    }


def comparison() -> Results:
    sample = right(lifetimes())
    null, alternative = jcens.fit("exponential", sample), jcens.fit("weibull", sample)
    ranked = jcens.compare(sample, ["exponential", "weibull", "lognormal", "gamma"], criterion="bic")
    return {"compare": ranked.summary(), "likelihood ratio": jcens.likelihood_ratio_test(null, alternative)}


def posterior(method: str, **options: Any) -> Results:
    found = jcens.posterior(
        "weibull", right(lifetimes()), prior={"shape": priors.Gamma(shape=4, rate=2)}, method=method, **options
    )
    losses = {"linex": found.linex(0.5), "entropy": found.entropy()}
    return {"posterior": found, "hpd": found.hpd(), "limits": found.interval(), "S": found.survival(8.0), **losses}


def goodness() -> Results:
    fit, whole = jcens.fit("weibull", right(lifetimes())), jcens.fit("weibull", jcens.Sample.complete(lifetimes()))
    found = {method: jcens.goodness_of_fit(fit, method, resamples=99) for method in ("ks", "cvm", "ad")}
    return found | {method: jcens.goodness_of_fit(whole, method) for method in ("chi-square", "naive-ks")}


def imputation() -> Results:
    sample = right(lifetimes())
    drawn = jcens.multiple_imputation(sample, "weibull", imputations=10, seed=1)
    return {
        **{method: jcens.impute(sample, method) for method in ("censoring-time", "tail-mean", "tail-median")},
        "conditional-mean": jcens.impute(sample, family="weibull"),
        "multiple": (drawn, drawn.pool(drawn.times.mean(-1), drawn.times.std(-1) / 80**0.5)),
    }


def pure() -> Results:
    def b10(time: Any, weight: Any) -> Any:
        fit = jcens.pure.fit(jcens.Weibull, jcens.Sample.right_censored(time, sample.event, weight=weight))
        return jcens.Weibull(**fit.params).quantile(0.1) + fit.se["shape"], (fit.params, fit.cov, fit.loglik)

    sample = right(lifetimes())
    with jax.enable_x64(True):
        value, gradient = jax.jit(jax.value_and_grad(b10, (0, 1), has_aux=True))(sample.lower, np.ones(80))
    return {"value": value, "gradient": gradient}


def study(name: str) -> Results:
    return designs.tables(designs.study(name, 64).run())


WORKLOADS: dict[str, Callable[[], Results]] = {
    **{f"fit-{family}": partial(fits, family, lifetimes()) for family in CONTINUOUS},
    **{f"fit-{family}": partial(fits, family, np.ceil(lifetimes())) for family in DISCRETE},
    # With mixed records this family alone would take a tenth of the run.
    "fit-generalized-gamma": lambda: {"right": jcens.fit("generalized-gamma", right(lifetimes()))},
    "fit-discretized": lambda: fits(jcens.discretized("lognormal"), np.ceil(lifetimes())),
    "fit-own-family": partial(fits, Lomax, heavy_lifetimes()),
    **{each.__name__: each for each in (records, fixed, thresholds, intervals, quantities, influence, regression)},
    "regression-forms": regression_forms,
    **{each.__name__: each for each in (optimizers, comparison, goodness, imputation, pure)},
    "posterior-quadrature": partial(posterior, "quadrature"),
    "posterior-metropolis": partial(posterior, "metropolis", draws=2000),
    "posterior-nuts": partial(posterior, "nuts", draws=300, chains=2),
    **{f"study-{name}": partial(study, name) for name in designs.DESIGNS},
}
