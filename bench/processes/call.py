"""`python -m processes.call EXPRESSION` prints every number of the expression's value. It may use the names here."""

import sys
from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

import jcens
from jcens import censoring, estimators, priors  # noqa: F401

TIMES = np.round(10 * (-np.log1p(-(np.arange(40) * 17 % 40 + 0.5) / 40)) ** (1 / 1.5), 2)  # Weibull quantiles
FAILED = np.arange(40) % 5 > 0
ARM = {"arm": np.arange(40) % 2}
CENSORED = jcens.Sample.right_censored(TIMES, FAILED)
COMPLETE = jcens.Sample.complete(TIMES)
INSPECTED = jcens.Sample(np.floor(TIMES / 3) * 3, np.floor(TIMES / 3) * 3 + 3)
CAUSES = jcens.Sample.right_censored(TIMES, FAILED, cause=np.where(FAILED, np.resize(["a", "b", "b"], 40), None))
LAW = jcens.Weibull(shape=1.5, scale=10)


def competing() -> Any:
    return jcens.competing({"a": "exponential", "b": "exponential"})


def regression() -> jcens.Regression:
    return jcens.Regression(LAW, {"arm": [0, 1]}, {"scale": {"arm": 0.5}})


def study(estimator: Any = None, truth: Any = LAW, **options: Any) -> "jcens.Study":
    chosen = estimator and {"chosen": estimator}
    return jcens.Study(**{"truth": truth, "n": 30, "replicates": 8, "estimators": chosen} | options)


def stored_study() -> str:
    study().run("stored")
    return "stored"


def plain(value: Any) -> Any:
    """Built-in values, whose text has every digit. A result is its public attributes, some of which compile."""
    package = type(value).__module__.partition(".")[0]
    if isinstance(value, np.ndarray | np.generic | jax.Array):
        value = np.asarray(value).tolist()
    if package in ("xarray", "arviz"):
        return plain({name: draws.values for name, draws in value["posterior"].data_vars.items()})
    if isinstance(value, Mapping):
        return {name: plain(each) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    if package == "pandas":
        return value.to_csv()
    if package == "matplotlib":
        value.figure.savefig("figure.png")  # the files of the two processes are compared too
        return None
    if isinstance(value, type):
        return value.__name__
    if package == "jcens" and not isinstance(value, int):
        members = {name: getattr(value, name, None) for name in dir(value) if not name.startswith("_")}
        return plain({name: each for name, each in members.items() if not callable(each)})
    return value


if __name__ == "__main__":
    print(plain(eval(sys.argv[1])))
