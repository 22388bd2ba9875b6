"""Families made from others, against their definitions in SciPy's terms; and their names."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, stats

import jcens
from jcens._families import family_named

WEAR, SHOCK = stats.weibull_min(3, scale=5), stats.lognorm(0.8, scale=np.exp(0.5))
COMPETING = jcens.competing({"wear": "weibull", "shock": "lognormal"})
OF_CAUSES = {"wear_shape": 3, "wear_scale": 5, "shock_mu": 0.5, "shock_sigma": 0.8}
GAMMAS = {"gamma_0": -2.1, "gamma_1": 2.0, "gamma_2": 0.12}
KNOTS = {"knots": [1.8], "boundary": [0.2, 6.7]}


def curve(t):
    """Royston and Parmar's formula as they print it."""
    x, (first, knot, last) = np.log(t), np.log([0.2, 1.8, 6.7])
    share = (last - knot) / (last - first)
    cubes = [np.maximum(x - each, 0) ** 3 for each in (knot, first, last)]
    return -2.1 + 2 * x + 0.12 * (cubes[0] - share * cubes[1] - (1 - share) * cubes[2])


# Each with its distribution function, in a form that keeps its digits near 0.
LAWS = {
    "cure": (jcens.cure("weibull")(shape=3, scale=5, cured=0.3), lambda t: 0.7 * WEAR.cdf(t)),
    "mixture": (
        jcens.mixture("weibull", "lognormal")(shape_1=3, scale_1=5, mu_2=0.5, sigma_2=0.8, weight=0.4),
        lambda t: 0.4 * WEAR.cdf(t) + 0.6 * SHOCK.cdf(t),
    ),
    "piecewise": (
        jcens.piecewise([1, 3], relative=True)(rate_1=0.2, ratio_2=2.5, ratio_3=0.5),
        lambda t: -np.expm1(-np.interp(t, [0, 1, 3, 1003], [0, 0.2, 1.2, 101.2])),
    ),
    "hazard": (jcens.spline(**KNOTS)(**GAMMAS), lambda t: -np.expm1(-np.exp(curve(t)))),
    "odds": (jcens.spline(**KNOTS, scale="odds")(**GAMMAS), lambda t: stats.logistic.cdf(curve(t))),
    "normal": (jcens.spline(**KNOTS, scale="normal")(**GAMMAS), lambda t: stats.norm.cdf(curve(t))),
    "competing": (COMPETING(**OF_CAUSES), lambda t: -np.expm1(WEAR.logsf(t) + SHOCK.logsf(t))),
}
TIMES, SHARES = np.array([1e-4, 0.1, 0.7, 2.0, 4.0, 8.0]), np.array([1e-9, 0.1, 0.6])


@pytest.mark.parametrize("name", LAWS)
def test_a_law_is_as_it_is_defined(name):
    dist, cdf = LAWS[name]
    with jax.enable_x64(True):
        everything = jax.jit(lambda d: (d.log_sf(TIMES), d.cdf(TIMES), d.pdf(TIMES), d.quantile(SHARES)))
        log_sf, found, pdf, quantiles = map(np.asarray, everything(dist))
    np.testing.assert_allclose(log_sf, np.log1p(-cdf(TIMES)), rtol=1e-9)
    np.testing.assert_allclose(found, cdf(TIMES), rtol=1e-9)
    np.testing.assert_allclose(pdf, (cdf(TIMES * 1.000001) - cdf(TIMES * 0.999999)) / (2e-6 * TIMES), rtol=1e-6)
    np.testing.assert_allclose(cdf(quantiles), SHARES, rtol=1e-7)


@pytest.mark.parametrize("name", ["mixture", "piecewise"])
def test_moments_in_closed_form(name):
    dist, cdf = LAWS[name]
    first, second = (
        integrate.quad(lambda t, k=k: k * t ** (k - 1) * (1 - cdf(t)), 0, 1000, points=[1, 3, 30])[0] for k in (1, 2)
    )
    assert (dist.mean(), dist.var()) == pytest.approx((first, second - first**2), rel=1e-6)


def test_the_cured_never_fail():
    dist = LAWS["cure"][0]
    assert dist.mean() == dist.quantile(0.71) == np.inf
    assert np.isinf(dist.sample(0, 4000)).mean() == pytest.approx(0.3, abs=0.03)
    with pytest.raises(ValueError, match="some units never fail"):
        jcens.simulate(dist, 10)


OWN = jcens.Family.from_formula("own", cdf="1 - exp(-(t / s)^2)", parameters={"s": "positive"})


@pytest.mark.parametrize(
    "family",
    [
        *(type(dist) for dist, _ in LAWS.values()),
        jcens.spline(2, "odds"),
        jcens.piecewise([0.1 + 0.2, 1e22]),
        jcens.shifted(jcens.cure("inverse-weibull")),
        jcens.competing({1: "weibull", 'a "worn", (loose) nut': jcens.cure("gamma")}, unknown=0.25),
    ],
    ids=lambda family: family.name,
)
def test_a_name_gives_the_same_family(family):
    assert family_named(family.name) is family is pickle.loads(pickle.dumps(family))


def test_formulas_of_one_name_stay_apart():
    other = jcens.Family.from_formula("own", cdf="1 - exp(-(t / s)^3)", parameters={"s": "positive"})
    families = pickle.loads(pickle.dumps([jcens.cure(OWN), jcens.cure(other)]))
    found = [family(s=1, cured=0.5).cdf(2.0) for family in families]
    assert found == pytest.approx(-0.5 * np.expm1([-4, -8]))


def test_a_change_in_a_users_part_takes_effect():
    power = [1.0]

    class Mine(jcens.Family):
        scale: float = jcens.parameter(lower=0)

        def log_sf(self, t):
            return -jnp.power(t / self.scale, power[0])

    dist = jcens.cure(Mine)(scale=1, cured=0.5)
    before, power[0] = dist.cdf(2.0), 2.0
    assert (before, dist.cdf(2.0)) == pytest.approx(-0.5 * np.expm1([-2, -4]))


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("cure(geometric)", r"discretized\(cure"),
        ("cure(cure(weibull))", "two parameters called cured"),
        ("cure(spline(1))", "give its knots and its boundary"),
        ("cure(weibull", "brackets"),
        ("cure(" * 9 + "weibull" + ")" * 9, "6 deep"),
        ("mixture(weibull)", "second"),
        ("mixture(weibull, normal)", "one support"),
        ("piecewise(3, 1)", "increasing order"),
        ("piecewise", "breaks"),
        ("spline(knots=2.5)", "number from 0 to 10"),
        ("spline(knots=[1], boundary=[2, 3])", "inner knots between"),
        ("spline(scale=logit)", "hazard, odds, normal"),
        ("competing(wear=weibull)", "2 to 12"),
        ("shifted(competing(a=weibull, b=weibull))", "cannot take"),
        ("exec(weibull)", "unknown family"),
    ],
)
def test_what_cannot_be_made(name, cause):
    with pytest.raises(ValueError, match=cause):
        family_named(name)


def test_a_spline_that_turns_back_is_not_a_distribution():
    with pytest.raises(ValueError, match="hazard is negative"):
        jcens.spline(**KNOTS)(**GAMMAS | {"gamma_2": 0.4})
