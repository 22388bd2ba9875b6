"""Each progressive plan agrees with the experiment run unit by unit in NumPy."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jcens
from jcens import censoring as c

TRUTH, RUNS = jcens.Weibull(shape=1.5, scale=10.0), 3000
REMOVALS = [2, 0, 3, 0, 1]
ARMS = jcens.Regression(TRUTH, {"arm": [0, 1]}, {"scale": {"arm": 0.7}})


def experiment(rng, n, failures, removal, size=1, adapts=np.inf, ends=np.inf, scale=10.0):
    """The time and the event code of every unit. `removal` is given the stage and the groups that can be spared."""
    groups, records = list(scale * rng.weibull(1.5, (n, size))), []
    for stage in range(failures):
        now = min(map(min, groups))
        if now > ends:
            break
        groups = [each for each in groups if min(each) > now]
        spare = len(groups) - (failures - stage - 1)
        leaving = spare if stage == failures - 1 else 0 if now > adapts else removal(stage, spare)
        groups = [groups[i] for i in rng.permutation(len(groups))[leaving:]]
        records += [(now, 1)] + [(now, 0)] * (size * (leaving + 1) - 1)
    return np.array(records + [(ends, 0)] * (size * len(groups)))


def assert_alike(time, event, theirs):
    def features(time, event):
        ordered = np.sort(time)
        return [*ordered.T[:: time.shape[1] // 4], ordered[:, -1], time.sum(1), (time * event).sum(1), event.sum(1)]

    assert time.shape == theirs.shape[:2]
    pairs = zip(features(time, event), features(theirs[..., 0], theirs[..., 1]), strict=True)
    assert min(stats.ks_2samp(a.round(9), b.round(9), method="asymp").pvalue for a, b in pairs) > 5e-4


@pytest.mark.parametrize(
    ("scheme", "options"),
    [
        (c.ProgressiveTypeII(REMOVALS, group_size=3), {"size": 3}),
        (c.AdaptiveProgressive(REMOVALS, 3.0), {"adapts": 3.0}),
        (c.AdaptiveProgressive(REMOVALS, 2.0, group_size=2), {"adapts": 2.0, "size": 2}),
        (c.ProgressiveHybrid(REMOVALS, 6.0), {"ends": 6.0}),
        (c.ProgressiveTypeII(r=5, probability=0.3, group_size=2), {"size": 2}),
    ],
    ids=str,
)
def test_a_plan_is_the_experiment(scheme, options):
    rng = np.random.default_rng(1)

    def removal(stage, spare):
        return REMOVALS[stage] if scheme.removals else rng.binomial(spare, 0.3)

    ours = jcens.simulate(TRUTH, 11, replicates=RUNS, censoring=scheme, seed=2)
    assert_alike(ours.lower, ours.event, np.array([experiment(rng, 11, 5, removal, **options) for _ in range(RUNS)]))


def test_each_group_has_a_test_of_its_own():
    rng, plans = np.random.default_rng(3), [REMOVALS, [0, 0, 0, 0, 0, 5]]
    scheme = c.WithinGroups(each=[c.ProgressiveTypeII(REMOVALS), c.TypeII(6)])
    ours = jcens.simulate(ARMS, 22, replicates=RUNS, censoring=scheme, seed=4)
    for arm, plan in enumerate(plans):
        own = {"removal": lambda stage, _, plan=plan: plan[stage], "scale": 10 * np.exp(0.7 * arm)}
        theirs = np.array([experiment(rng, 11, len(plan), **own) for _ in range(RUNS)])
        assert_alike(ours.lower[:, arm::2], ours.event[:, arm::2], theirs)


@pytest.mark.parametrize(
    ("pattern", "label"),
    [("early", "(6, 0*3)"), ("middle", "(0, 6, 0*2)"), ("late", "(0*3, 6)"), ("equal", "(2*2, 1*2)")],
)
def test_a_fraction_and_a_pattern_give_the_removals(pattern, label):
    assert str(c.ProgressiveTypeII(fraction=0.6, pattern=pattern)._for_units(10, {})) == "progressive-type-ii" + label


def test_a_fraction_gives_the_number_of_failures():
    assert [c.TypeII(fraction=0.3)._for_units(n, {}).r for n in (10, 15, 20, 101)] == [7, 10, 14, 71]
    assert c.HybridTypeI(fraction=0.5, time=2)._for_units(8, {}) == c.HybridTypeI(4, 2)


@dataclass(frozen=True)
class HalfWatched(c.Scheme):
    time: float

    def observe(self, key, lifetimes):
        limit = jnp.where(jax.random.bernoulli(key, 0.5, lifetimes.shape), self.time, jnp.inf)
        return jcens.Sample.right_censored(jnp.minimum(lifetimes, limit), lifetimes <= limit)


def test_a_users_scheme_in_a_study_that_resumes(tmp_path):
    def study(replicates, times):
        schemes = [HalfWatched(time) for time in times]
        return jcens.Study(truth=jcens.Exponential(rate=1.0), n=20, censoring=schemes, replicates=replicates)

    study(500, [1.0]).run(tmp_path)
    rows = study(1000, [1.0, 0.5]).run(tmp_path).summary()
    assert rows["censoring"].tolist() == ["half-watched(time=1.0)", "half-watched(time=0.5)"]
    np.testing.assert_allclose(rows["censored_fraction"], np.exp([-1, -0.5]) / 2, atol=0.01)


class Forgetful(c.Scheme):
    def observe(self, key, lifetimes):
        return lifetimes


@pytest.mark.parametrize(
    ("truth", "make", "message"),
    [
        (TRUTH, lambda: c.TypeII(), "needs a value for 'r'"),
        (TRUTH, lambda: c.TypeII(fraction=0.99), "leaves no failure"),
        (TRUTH, lambda: c.ProgressiveTypeII(fraction=0.5), "pattern must be one of"),
        (TRUTH, lambda: c.ProgressiveTypeII([1], pattern="early"), "removals says it all"),
        (TRUTH, lambda: c.ProgressiveTypeII(r=2, probability=2), "between 0 and 1"),
        (TRUTH, lambda: c.AdaptiveProgressive([9]), "needs a value for 'time'"),
        (TRUTH, lambda: c.WithinGroups(c.TypeII(2)), "needs covariates"),
        (TRUTH, Forgetful, "must return a jcens.Sample of 10 records"),
        (ARMS, lambda: c.ProgressiveTypeII([9]), "WithinGroups"),
        (ARMS, lambda: c.WithinGroups(c.TypeII(6)), "group 1 has 5 units"),
        (ARMS, lambda: c.WithinGroups(c.TypeII(2), by="lot"), "no covariate 'lot'"),
    ],
)
def test_a_plan_that_cannot_be_run_is_refused(truth, make, message):
    with pytest.raises(ValueError, match=message):
        jcens.simulate(truth, 10, censoring=make())
