"""Public calls whose programs are easily taken for one another, each with its closed form.

`python shuffled_calls.py SEED` makes them in an order that follows from the seed, and prints the answers as JSON.
"""

import argparse
import dataclasses
import json
import random
import sys
import warnings

import jax
import numpy as np
import optax

import jcens

TIMES = np.array([10.0, 20.0, 30.0, 40.0])
SAMPLE = jcens.Sample.complete(TIMES)
LONG = np.linspace(1, 9, 200)

# All that the user's code below reads. `use` sets it.
K = 1.0
ARGUMENTS = argparse.Namespace(k=1.0)
_raw = np.empty(200 * 8 + 64, np.uint8)
WEIGHTS = _raw[-_raw.ctypes.data % 64 :][: 200 * 8].view(float)  # aligned, so that a program may read it in place


def use(k):
    global K
    K = ARGUMENTS.k = Scaled.factor = Divided.k = k
    WEIGHTS[:] = k


class Scaled(jcens.Family):
    """Exponential, with K times the rate."""

    rate: float = jcens.parameter(lower=0)

    def log_sf(self, t):
        return -K * self.rate * t

    def mean(self):
        return 1 / (self.factor * self.rate)


class Doubled(jcens.Weibull):
    """It replaces a method that is not one of the formulas."""

    def sf(self, t):
        return ARGUMENTS.k * jcens.Weibull(shape=self.shape, scale=self.scale).sf(t)


@jax.custom_jvp
def same(x):
    return x


same.defjvps(lambda dx, _, x: K * dx)


@dataclasses.dataclass
class Divided:
    """Compared by its fields, and so not hashable."""

    offset: float

    def __call__(self, key, sample):
        return {"rate": self.k / sample.lower.mean() + self.offset}


def times_k(d):
    return K * d.mu


def steep(d):
    return same(d.mu)


def prior(rate):
    return -100 * K * rate


def joint(d):
    return -100 * K * d.rate


def weighted(key, sample):
    return {"total": (WEIGHTS * sample.lower).sum()}


def from_arguments(key, sample):
    return {"rate": ARGUMENTS.k / sample.lower.mean()}


def through_a_fit(key, sample):
    return jcens.pure.fit(Scaled, sample)


def with_callback(key, sample):
    jax.debug.callback(lambda x: None, sample.lower.sum())
    return {"rate": K / sample.lower.mean()}


OPTIMIZER = optax.sgd(lambda step: 0.5 * (K == 1))


def estimate(estimator, sample=SAMPLE):
    return next(iter(jcens.estimate(estimator, sample).params.values()))


def study(estimator):
    """The mean estimate, over that of the same estimator written out."""
    plan = jcens.Study(truth=jcens.Exponential(rate=1.0), n=4, estimators={"mine": estimator}, replicates=12)
    result = plan.run()
    return result.summary()["mean"].item() / np.mean([1 / plan.sample(0, i).lower.mean() for i in range(12)])


def median(sample):
    return jcens.fit("exponential", sample).quantile(0.5).estimate / np.log(2)


def normal():
    return jcens.fit("normal", SAMPLE)


def descends():
    return jcens.fit("exponential", SAMPLE, start={"rate": 0.1}, optimizer=OPTIMIZER, steps=200).converged


def posterior_mean(prior):
    return jcens.posterior("exponential", SAMPLE, prior=prior).mean["rate"]


def drawn():
    return jcens.simulate(Scaled(rate=1.0), 4, seed=1).lower[0]


# The call, and its right answer as a function of k.
PLAIN = {
    "mu": (lambda: normal().function(lambda d: d.mu).estimate, 25),
    "sigma": (lambda: normal().function(lambda d: d.sigma).estimate, 125**0.5),
    "lognormal mu": (lambda: jcens.fit("lognormal", SAMPLE).function(lambda d: d.mu).estimate, np.log(TIMES).mean()),
    "median": (lambda: median(SAMPLE), 25),
    "median from bounds": (lambda: median(jcens.Sample(TIMES, [10, 20, 30, np.inf])), 100 / 3),
    "median of many": (lambda: median(jcens.Sample.complete(LONG)), 5),
}
READING = {
    "fit": (lambda: jcens.fit(Scaled, SAMPLE).params["rate"], lambda k: 0.04 / k),
    "pure fit": (lambda: jcens.pure.fit(Scaled, SAMPLE).params["rate"], lambda k: 0.04 / k),
    "survival": (lambda: Scaled(rate=1.0).sf(1.0), lambda k: np.exp(-k)),
    "shifted": (lambda: jcens.shifted(Scaled)(rate=1.0, loc=1.0).sf(2.0), lambda k: np.exp(-k)),
    "mean": (lambda: Scaled(rate=1.0).mean(), lambda k: 1 / k),
    "replaced method": (lambda: Doubled(shape=1.0, scale=1.0).sf(1.0), lambda k: k / np.e),
    "censored": (lambda: jcens.censored(Scaled(rate=1.0), upper=2).sf(1.0), lambda k: np.exp(-k)),
    "likelihood": (lambda: jcens.log_likelihood(Scaled(rate=1.0), SAMPLE), lambda k: 4 * np.log(k) - 100 * k),
    "sample": (lambda: Scaled(rate=1.0).sample(1) / jcens.Exponential(rate=1.0).sample(1), lambda k: 1 / k),
    "simulate": (lambda: drawn() / jcens.simulate(jcens.Exponential(rate=1.0), 4, seed=1).lower[0], lambda k: 1 / k),
    "function": (lambda: normal().function(times_k).estimate, lambda k: 25 * k),
    "derivative rule": (lambda: normal().function(steep).se, lambda k: k * 125**0.5 / 2),
    "prior": (lambda: posterior_mean({"rate": prior}), lambda k: 5 / (100 + 100 * k)),
    "joint prior": (lambda: posterior_mean(joint), lambda k: 5 / (100 + 100 * k)),
    "array": (lambda: estimate(weighted, jcens.Sample.complete(LONG)), lambda k: 1000 * k),
    "arguments": (lambda: estimate(from_arguments), lambda k: k / 25),
    "fit in an estimator": (lambda: estimate(through_a_fit), lambda k: 0.04 / k),
    "callback": (lambda: estimate(with_callback), lambda k: k / 25),
    "optimizer": (descends, lambda k: k == 1),
    "study": (lambda: study(Divided(0.0)), lambda k: k),
}
CALLS = {name: (1.0, *rest) for name, rest in PLAIN.items()}
CALLS |= {f"{name}, k = {k}": (k, call, right(k)) for name, (call, right) in READING.items() for k in (1.0, 0.5)}


def answers(seed):
    """Each call twice. An exception is an answer too, so that one fault does not hide the others."""
    names, found = [*CALLS, *CALLS], {}
    random.Random(seed).shuffle(names)
    for name in names:
        k, call, _ = CALLS[name]
        use(k)
        try:
            answer = float(call())
        except Exception as error:
            answer = repr(error)
        found.setdefault(name, []).append(answer)
    return found


if __name__ == "__main__":
    warnings.simplefilter("ignore", jcens.FitWarning)
    print(json.dumps(answers(int(sys.argv[1]))))
