"""Families from a formula, against the same formula in mpmath, and against SciPy."""

import pickle
import subprocess
import sys

import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import jcens
from jcens import Family

POSITIVE = "positive"
GIE = {"cdf": "1 - (1 - exp(-lam / t))^alpha", "parameters": {"alpha": POSITIVE, "lam": POSITIVE}}


def made(kind, text, values, **options):
    ranges = {name: [0, 1] if name == "p" else "real" if name == "m" else POSITIVE for name in values}
    return Family.from_formula("own", **{kind: text}, parameters=ranges, **options)(**values)


def in_mpmath(text, values):
    names = {name: getattr(mp, name) for name in ("exp", "log", "sqrt", "pi")} | {"pnorm": mp.ncdf}
    names |= {name: mp.mpf(value) for name, value in values.items()}
    return lambda t: eval(text.replace("^", "**"), names | {"t": t})


@pytest.mark.parametrize(
    ("kind", "text", "values", "last"),
    [
        ("cdf", "(1 - exp(-b * t))^a", {"a": 0.3, "b": 2}, 600),
        ("cdf", "(1 - exp(-(t / s)^k))^a", {"a": 0.15, "k": 4, "s": 2}, 11),
        ("cdf", "1 - (1 - exp(-b / t))^a", {"a": 5, "b": 1e-38}, 1e20),
        ("cdf", "1 - (1 - (1 - exp(-t))^a)^b", {"a": 2.5, "b": 0.5}, 900),
        ("cdf", "1 - exp(b * (1 - exp(t^a)))", {"a": 0.7, "b": 0.4}, 20),
        ("cdf", "1 - (1 + t^a)^-b", {"a": 10, "b": 0.09}, 1e40),
        ("cdf", "t^a / (s^a + t^a)", {"a": 3, "s": 2}, 1e60),
        ("cdf", "p * (1 - exp(-(t / 2)^a)) + (1 - p) * (1 - exp(-b * t))", {"p": 0.3, "a": 2, "b": 0.5}, 1500),
        ("cdf", "pnorm((log(t) - m) / s)", {"m": -1, "s": 3}, 1e40),
        ("sf", "p + (1 - p) * exp(-b * t)", {"p": 0.2, "b": 0.5}, 900),
        ("cumulative_hazard", "a * t + b * t^2 / 2", {"a": 0.3, "b": 2}, 30),
    ],
)
def test_both_tails_keep_their_digits(kind, text, values, last):
    dist, formula = made(kind, text, values), in_mpmath(text, values)
    times = [1e-40, 1e-9, 0.3, 2.0, last]
    with mp.workdps(1200):
        sf = {"cdf": lambda t: 1 - formula(t), "sf": formula}.get(kind, lambda t: mp.exp(-formula(t)))
        step = mp.mpf(10) ** -100
        expected = [
            [float(mp.log(x)) for x in (sf(t), 1 - sf(t), (sf(t * (1 - step)) - sf(t * (1 + step))) / (2 * t * step))]
            for t in map(mp.mpf, times)
        ]
    found = np.transpose([dist.log_sf(times), dist.log_cdf(times), dist.log_pdf(times)])
    np.testing.assert_allclose(found, expected, rtol=1e-10, atol=1e-15)


@pytest.mark.parametrize(
    ("kind", "text", "values", "options", "law"),
    [
        ("hazard", "k / s * (t / s)^(k - 1)", {"k": 0.4, "s": 300}, {}, stats.weibull_min(0.4, scale=300)),
        ("pdf", "x^(k - 1) * exp(-x / s) / (gamma(k) * s^k)", {"k": 2.5, "s": 3}, {}, stats.gamma(2.5, scale=3)),
        (
            "pdf",
            "exp(-((t - m) / s)^2 / 2) / (s * sqrt(2 * pi))",
            {"m": 1, "s": 2},
            {"support": "real"},
            stats.norm(1, 2),
        ),
        ("cdf", "1 - (1 - t^a)^3", {"a": 1}, {"support": [0, 1]}, stats.beta(1, 3)),
        ("sf", "p^(t + 1)", {"p": 0.8}, {"discrete": True}, stats.geom(0.2, loc=-1)),
    ],
)
def test_other_kinds_and_supports(kind, text, values, options, law):
    dist, t = made(kind, text, values, **options), law.ppf([1e-6, 0.1, 0.6, 1 - 1e-9])
    np.testing.assert_allclose([dist.sf(t), dist.cdf(t)], [law.sf(t), law.cdf(t)], rtol=1e-7)
    np.testing.assert_allclose(dist.pdf(t), law.pmf(t) if dist.discrete else law.pdf(t), rtol=1e-7)


def test_a_fit_from_a_hazard_is_the_weibulls():
    sample = jcens.simulate(jcens.Weibull(shape=1.5, scale=900), 40, censoring=jcens.censoring.TypeI(1000), seed=1)
    own, weibull = (
        jcens.fit(type(made("hazard", "k / s * (t / s)^(k - 1)", {"k": 1, "s": 1})), sample),
        jcens.fit("weibull", sample),
    )
    np.testing.assert_allclose(
        [*own.params.values(), *own.se.values()], [*weibull.params.values(), *weibull.se.values()], 1e-6
    )


def test_a_failure_at_time_zero():
    sample = jcens.Sample.complete([0, 1, 2, 5])
    assert jcens.fit(type(made("sf", "exp(-b * t)", {"b": 1})), sample).params["b"] == pytest.approx(0.5, rel=1e-10)
    with pytest.raises(jcens.DataError, match="density 0 or infinity"):
        jcens.fit("generalized-exponential", sample)


def test_a_subclass_may_give_its_cdf_alone_and_need_not_know_about_cancellation():
    class Powered(Family):
        power: float = jcens.parameter(lower=0)

        def log_cdf(self, t):
            return jnp.log((1 - jnp.exp(-t)) ** self.power)

    dist = Powered(power=2.0)
    np.testing.assert_allclose(dist.log_sf([1e-9, 100.0]), [-1e-18, np.log(2) - 100], rtol=1e-8)
    assert dist.log_pdf(1e-30) == pytest.approx(np.log(2e-30), rel=1e-12)
    assert jcens.fit(Powered, jcens.Sample.complete([1e-20, 1e-30])).params["power"] == pytest.approx(1 / np.log(1e25))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cdf": "exp(-a * t)"}, "it falls on the way to t = .*; is it the sf"),
        ({"sf": "1 - exp(-a * t)"}, "it rises .*; is it the cdf"),
        ({"cdf": "a * (1 - exp(-t))"}, "it exceeds 1: .*, with a = "),
        ({"cdf": "1 - (a / t)^2"}, "it is negative"),
        ({"cdf": "1 - exp(-a * t) / 2"}, "must start from 0, and is 0.5"),
        ({"cumulative_hazard": "exp(a * t)"}, "must start from 0, and is 1"),
        ({"cdf": "sqrt(t - a - 5)"}, "not a number"),
        ({"pdf": "exp(-a * t)"}, "must integrate to 1"),
        ({"hazard": "a / t"}, "no finite integral"),
        ({"cdf": "1 - e^(-a * t)"}, r"write e\^x as exp"),
        ({"cdf": "1 - exp(-a(t))"}, r"write a \* "),
        ({"cdf": "ln(1 + a * t)"}, "no function 'ln'; there are log"),
        ({"cdf": "1 - exp(-t)"}, "does not use a"),
        ({"cdf": "1 - exp(-a t)"}, "at character 12"),
        ({"cdf": "t", "sf": "t"}, "give one of"),
        ({"cdf": "t", "parameters": {"lambda": POSITIVE}}, "such as lam"),
        ({"cdf": "t", "parameters": {"mean": POSITIVE}}, "cannot be called mean"),
        ({"cdf": "t", "parameters": {"a": [1, 0]}}, "the range of a must be"),
        ({"pdf": "a^t", "discrete": True}, "a discrete family needs a cdf"),
    ],
)
def test_a_bad_definition_is_refused_with_its_cause(options, message):
    with pytest.raises(ValueError, match=message):
        Family.from_formula("own", **{"parameters": {"a": POSITIVE}} | options)


def test_one_definition_is_one_class_in_every_process():
    dist = Family.from_formula("gie", **GIE)(alpha=5, lam=2)
    assert type(dist) is Family.from_formula("gie", **GIE)
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer).sf(2.0))"
    printed = subprocess.run([sys.executable, "-c", script], input=pickle.dumps(dist), capture_output=True, check=True)
    assert float(printed.stdout) == pytest.approx((1 - np.exp(-1)) ** 5, rel=1e-12)
