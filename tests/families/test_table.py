"""Draws from a table are within 1e-9 of the true quantiles."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from families.test_from_formula import made
from scipy import stats

import jcens
from jcens._families.quantile_table import tabled

SHARES = np.concatenate([np.logspace(-16, -1, 3000), np.linspace(0.1, 0.9, 3000), 1 - np.logspace(-1, -15, 3000)])


@pytest.mark.parametrize(
    ("dist", "law"),
    [
        (jcens.Gamma(shape=0.3, scale=1e6), stats.gamma(0.3, scale=1e6)),
        (made("sf", "(1 + t^a)^-b", {"a": 10, "b": 0.09}), stats.burr12(10, 0.09)),
        (made("cdf", "t^a", {"a": 0.2}, support=[0, 1]), stats.powerlaw(0.2)),
        (made("sf", "1 / (1 + exp(t - m))", {"m": 1e3}, support="real"), stats.logistic(1e3)),
        (made("sf", "exp(-max(a * t, 2 * a * t - a))", {"a": 1}), None),
    ],
    ids=["gamma", "heavy", "bounded", "real", "kink"],
)
def test_quantiles(dist, law):
    with jax.enable_x64(True):
        found = jax.jit(lambda dist: tabled(dist)._lifetimes(jnp.log1p(-SHARES)))(dist)
    spent = -np.log1p(-SHARES)
    exact = (
        np.minimum(spent, (spent + 1) / 2)
        if law is None
        else np.where(SHARES < 0.5, law.ppf(SHARES), law.isf(1 - SHARES))
    )
    np.testing.assert_allclose(found, exact, rtol=1e-9)


@pytest.mark.parametrize(
    ("own", "built_in", "scheme"),
    [
        (
            made("sf", "exp(-(t / s)^k)", {"k": 0.5, "s": 9}),
            jcens.Weibull(shape=0.5, scale=9),
            jcens.censoring.TypeII(20),
        ),
        (made("sf", "p^(t + 1)", {"p": 0.9}, discrete=True), jcens.Geometric(p=0.1), None),
        (
            made("cumulative_hazard", "a * (1 - exp(-t))", {"a": 2}),
            jcens.Gompertz(shape=-1, rate=2),
            jcens.censoring.Truncated(lower=0.1, censoring=jcens.censoring.TypeI(6)),
        ),
    ],
    ids=["whole", "discrete", "cured"],
)
def test_a_seed_gives_the_samples_of_the_closed_form(own, built_in, scheme):
    first, second = (jcens.simulate(each, 30, replicates=300, censoring=scheme, seed=3) for each in (own, built_in))
    np.testing.assert_allclose(first.lower, second.lower, rtol=1e-9)
    np.testing.assert_array_equal(first.event, second.event)
