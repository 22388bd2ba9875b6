"""Censoring schemes against closed forms, for a continuous lifetime and for a discrete one whose times tie."""

import jax
import numpy as np
import pytest
from scipy import stats

import jcens
from jcens import censoring as c

UNIT, TIED = jcens.Exponential(rate=1.0), jcens.Geometric(p=0.3)
N, REPLICATES = 10, 4000


def simulated(dist, scheme):
    return jcens.simulate(dist, N, replicates=REPLICATES, censoring=scheme, seed=5)


def assert_mean(values, expected):
    values = np.reshape(values, (REPLICATES, -1)).mean(1)
    assert abs(values.mean() - expected) <= 4 * values.std() / REPLICATES**0.5 + 1e-12


def hybrid_failures(combine, p):
    k = np.arange(N + 1)
    return combine(k, 4) @ stats.binom.pmf(k, N, p)


@pytest.mark.parametrize(
    ("dist", "scheme", "observed"),
    [
        (UNIT, None, 1),
        (UNIT, c.TypeI(0.7), 1 - np.exp(-0.7)),
        (UNIT, c.TypeII(4), 0.4),
        (UNIT, c.ProgressiveTypeII([2, 0, 1, 3]), 0.4),
        (UNIT, c.HybridTypeI(4, 0.5), hybrid_failures(np.minimum, 1 - np.exp(-0.5)) / N),
        (UNIT, c.HybridTypeII(4, 0.5), hybrid_failures(np.maximum, 1 - np.exp(-0.5)) / N),
        (UNIT, c.Random(jcens.Exponential(rate=3.0)), 0.25),
        (UNIT, c.Random(fraction=0.3), 0.7),
        (UNIT, c.Truncated(lower=2.0, censoring=c.TypeI(2.7)), 1 - np.exp(-0.7)),
        (UNIT, c.Truncated(lower=jcens.Exponential(rate=2.0)), 1),
        (TIED, c.TypeI(2.5), 1 - 0.7**3),
        (TIED, c.TypeII(1), 0.3 / (1 - 0.7**N)),  # all that tie with the first failure are seen
        (TIED, c.Random(jcens.Geometric(p=0.5)), 0.3 / (1 - 0.7 * 0.5)),
        (TIED, c.Random(fraction=0.3), 0.7),
    ],
    ids=str,
)
def test_the_share_observed_is_right_and_the_score_has_mean_0(dist, scheme, observed):
    sample = simulated(dist, scheme)
    assert sample.shape == (REPLICATES, N)
    assert_mean(sample.event, observed)
    if dist is UNIT:
        assert_mean(sample.event - (sample.lower - np.maximum(sample.truncate_lower, 0)), 0)
    else:
        assert_mean(sample.event - 0.3 * (sample.lower + 1), 0)


def test_counting_schemes_last_as_long_as_the_spacings_say():
    assert_mean(simulated(UNIT, c.TypeII(4)).lower.max(1), 1 / 10 + 1 / 9 + 1 / 8 + 1 / 7)
    assert_mean(simulated(UNIT, c.ProgressiveTypeII([2, 0, 1, 3])).lower.max(1), 1 / 10 + 1 / 7 + 1 / 6 + 1 / 4)


def test_uniform_to_max_matches_a_numpy_simulation():
    rng = np.random.default_rng(0)
    life = rng.geometric(0.3, (200_000, N)) - 1
    stop = rng.uniform(size=life.shape) * life.max(1, keepdims=True)
    sample = simulated(TIED, c.UniformToMax())
    assert_mean(sample.event, (life <= stop).mean())
    assert_mean(sample.lower, np.minimum(life, np.floor(stop)).mean())


@pytest.mark.parametrize(("dist", "cdf"), [(UNIT, stats.expon.cdf), (TIED, stats.geom(0.3, loc=-1).cdf)])
def test_limits_and_inspections_put_each_unit_in_the_right_interval(dist, cdf):
    limited, inspected = simulated(dist, c.Limits(1.0, 3.0)), simulated(dist, c.Inspection([1.0, 2.0, 3.0]))
    for sample in (limited, inspected):
        assert_mean((sample.lower == -np.inf) & (sample.upper == 1), cdf(1))
        assert_mean((sample.lower == 3) & (sample.upper == np.inf), 1 - cdf(3))
    assert_mean(limited.event, cdf(3) - cdf(1))
    assert_mean((inspected.lower == 1) & (inspected.upper == 2), cdf(2) - cdf(1))


def test_truncation_draws_from_the_window_however_far_out():
    sample = simulated(UNIT, c.Truncated(800.0, 801.0))
    assert (sample.truncate_lower == 800).all()
    assert stats.kstest(sample.lower.ravel() - 800, stats.truncexpon(1).cdf).pvalue > 0.001


def test_more_replicates_leave_the_earlier_ones_and_another_seed_does_not():
    many = simulated(UNIT, None)
    np.testing.assert_allclose(jcens.simulate(UNIT, N, replicates=3, seed=5).lower, many.lower[:3], rtol=1e-14)
    assert not np.isin(jcens.simulate(UNIT, N, replicates=3, seed=6).lower, many.lower).any()


def test_a_batch_of_distributions_and_the_pure_kernel():
    batch = jcens.simulate(jcens.Exponential(rate=[1.0, 100.0]), N, replicates=REPLICATES, seed=1)
    assert_mean(batch.lower[:, 1], 0.01)
    keys = jax.random.split(jax.random.key(0), REPLICATES)
    traced = jax.jit(jax.vmap(lambda key: jcens.pure.simulate(key, UNIT, N, censoring=c.TypeI(0.7))))(keys)
    assert_mean(np.asarray(traced.event), 1 - np.exp(-0.7))


@pytest.mark.parametrize(
    ("dist", "make", "message"),
    [
        (UNIT, lambda: c.TypeII(11), "r = 11 failures cannot be seen among n = 10"),
        (UNIT, lambda: c.ProgressiveTypeII([1, 1]), "need n = 4"),
        (TIED, lambda: c.ProgressiveTypeII([4, 4]), "not defined for geometric"),
        (TIED, lambda: c.Random(fraction=0.8), "at most 0.7 can be"),
        (UNIT, lambda: c.Random(0.3), "fraction="),
        (UNIT, lambda: c.Inspection([2, 1]), "must increase"),
        (UNIT, lambda: c.TypeI(-1), "before any exponential lifetime"),
        (jcens.Gompertz(shape=-1.0, rate=1.0), lambda: c.TypeII(3), "never fail"),
    ],
)
def test_a_scheme_that_cannot_work_is_refused(dist, make, message):
    with pytest.raises(ValueError, match=message):
        jcens.simulate(dist, N, censoring=make())
