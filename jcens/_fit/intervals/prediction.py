"""Prediction limits, calibrated on resamples so that they allow for the error of the fit."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.special import logsumexp, xlogy

from jcens._families import Family, Window
from jcens._fit.intervals import resampling
from jcens._fit.intervals.bootstrap import MOST_FAILED, bootstrap_limits, refitter
from jcens._fit.intervals.options import IntervalOptions, Level
from jcens._fit.maximum.mle import Fitted, Problem
from jcens._models import Form, Likelihood, Model, Params, Point, TargetInputs
from jcens._numerics import Array, Numeric, Status, log_uniform, maximise, split
from jcens._numerics.derivatives import scalar_derivatives
from jcens._numerics.roots import increasing_root
from jcens._numerics.special.logspace import log1mexp, softplus
from jcens.censoring._plan import Repeat

_REACH, _FEW, _SIDES = 600.0, 3.0, np.array([-1, 1])


def check_life(form: Form) -> None:
    if form.family.discrete:
        raise ValueError(
            f"a life's limits are calibrated on a continuous distribution, and {form.family.name} is not one"
        )


def life_limits(problem: Problem, refits: Fitted, resamples: int, inputs: TargetInputs, level: Level) -> Array:
    """The median life of a new unit, or of one that has reached the age `inputs.given`, and its limits.

    Each limit is the fit's quantile at the share whose quantiles in the resamples leave, on average, the wanted
    probability beyond them (Lawless and Fredette, 2005). That is exact for a location–scale family, or its
    exponential, when a Type II or progressive plan is repeated.
    """
    (model, fitted), (params, status) = problem, resampling.ungrouped((refits.params, refits.status), resamples)
    is_sound = status == Status.CONVERGED
    # A resample without an estimate has no weight, and borrows one so that nothing is NaN.
    params = jax.tree.map(lambda own, each: jnp.where(is_sound, each.T, own[..., None]).T, fitted.params, params)

    def law(params: Params) -> Window:
        return Window(inputs.distribution(model.form, params), inputs.given)

    def excess(log_odds: Array) -> Array:
        times = jax.vmap(lambda each: law(each).time_at(-softplus(log_odds)))(params)
        beyond = jnp.minimum(law(fitted.params).log_sf(times), -1e-200)
        below, above = (logsumexp(jnp.where(is_sound[:, None], x, -jnp.inf), 0) for x in (log1mexp(beyond), beyond))
        return jnp.where(is_enough, below - above, log_odds) - wanted

    is_enough = (is_sound.mean() >= 1 - MOST_FAILED) & (fitted.status == Status.CONVERGED)
    wanted = _SIDES * jnp.log((1 + level.level) / (1 - level.level))
    log_odds = increasing_root(excess, wanted, -_REACH, _REACH)
    log_odds = jnp.where(jnp.abs(log_odds) > 0.99 * _REACH, wanted * jnp.inf, log_odds)
    times = law(fitted.params).time_at(-softplus(jnp.append(0, jnp.clip(log_odds, -_REACH, _REACH))))
    # No quantile of the fit lies below an estimated threshold, and a new life may.
    ends = jnp.where(jnp.isinf(log_odds), jnp.array(model.family.support), times[1:])
    return times.at[1:].set(jnp.where(is_enough, ends, jnp.nan))


def _log_survivals(model: Model, dist: Family, period: Numeric) -> tuple[Array, Array]:
    """Which records are survivors, and the log of each one's chance to outlast the period, from its own age."""
    sample = model.sample
    is_alive = (sample.weight > 0) & (sample.upper == jnp.inf)
    age = jnp.where(is_alive, sample.lower, jnp.where(sample.weight > 0, sample.lower, -jnp.inf).max())
    return is_alive, jnp.where(is_alive, dist.log_sf(age + period) - dist.log_sf(age), 0)


def future_failures(key: Array, model: Model, dist: Family, period: Numeric) -> Array:
    """A draw of the number of survivors that fail within the period."""
    lasting = _log_survivals(model, dist, period)[1]
    return (log_uniform(key, lasting.shape) > lasting).sum(dtype=float)


class _Forecast:
    """The likelihood ratio of a future count: that the survivors go on by the sample's law, against by any other."""

    def __init__(self, problem: Problem, period: Numeric) -> None:
        model, self._fitted = problem
        if model.threshold is not None:
            model = model.holding({model.threshold: self._fitted.params[model.threshold]})
        self._likelihood, self._period = Likelihood(model), period
        self.survivors = ((model.sample.weight > 0) & (model.sample.upper == jnp.inf)).sum(dtype=float)
        self.expected = self.survivors * jnp.exp(self._log_shares(self._fitted.params)[0])

    def _log_shares(self, params: Params) -> Array:
        """Of the survivors that will fail, and of those that will not."""
        model = self._likelihood.model
        is_alive, lasting = _log_survivals(model, model.of_records(params), self._period)
        sums = jnp.stack([-jnp.expm1(lasting).sum(), jnp.where(is_alive, jnp.exp(lasting), 0).sum()])
        return jnp.log(sums / jnp.maximum(self.survivors, 1) + 1e-100)

    def root(self, count: Array) -> Array:
        """The signed root of that ratio. It rises with the count."""
        likelihood, counts = self._likelihood, jnp.stack([count, self.survivors - count])
        best = xlogy(counts, counts / jnp.maximum(self.survivors, 1)).sum()

        def future(point: Point) -> Array:
            return (counts * self._log_shares(likelihood.params(point))).sum() - best

        def derivatives(point: Array) -> tuple[Array, Array, Array]:
            return jax.tree.map(jnp.add, likelihood.derivatives(point), scalar_derivatives(future, point))

        top = likelihood.point(self._fitted.params)
        fall = -future(top)
        if likelihood.ranges:
            fall = (
                self._fitted.loglik
                - maximise(derivatives, top, jnp.array(likelihood.large_steps), likelihood.size).value
            )
        return jnp.sign(count - self.expected) * jnp.sqrt(2 * jnp.maximum(fall, 0))


def count_limits(
    problem: Problem, options: IntervalOptions, period: Numeric, z: Numeric, key: Array, repeat: Repeat | None = None
) -> tuple[Array, Array]:
    """The expected number of survivors that fail within a period, its limits, and the resamples without an estimate.

    The limits enclose the counts whose likelihood ratio lies within its percentiles over resamples, in which the
    survivors fail by the sample's fit (Tian, Nordman and Meeker, 2022).
    """
    fitted, refit = problem.fitted, refitter(problem, options, repeat, as_units=True)

    def simulated(key: Array) -> Array:
        first, second = split(key)
        again = refit(first)
        count = future_failures(second, again.model, again.model.of_records(fitted.params), period)
        return jnp.where(again.fitted.status == Status.CONVERGED, _Forecast(again, period).root(count), jnp.nan)

    roots, own = resampling.for_each_resample(simulated, key, options.resamples), _Forecast(problem, period)
    bounds = bootstrap_limits(roots, jnp.where(fitted.status == Status.CONVERGED, 0, jnp.nan), z, None, roots)

    # Where next to none or all are expected to fail, the resamples hardly vary, and their percentiles say too little.
    is_sparse = jnp.minimum(own.expected, own.survivors - own.expected) < _FEW
    bounds = jnp.where(is_sparse, _SIDES * jnp.maximum(_SIDES * bounds, z), bounds)

    def halve(ends: tuple[Array, Array]) -> tuple[Array, Array]:
        inside, outside = ends
        middle = jnp.where(jnp.abs(outside - inside) > 1, jnp.floor((inside + outside) / 2), inside)
        is_inside = _SIDES * (jax.vmap(own.root)(middle) - bounds) <= 0
        return jnp.where(is_inside, middle, inside), jnp.where(is_inside | (middle == inside), outside, middle)

    ends = jnp.full(2, jnp.round(own.expected)), jnp.stack([-1.0, own.survivors + 1])
    limits = lax.while_loop(lambda ends: (jnp.abs(ends[1] - ends[0]) > 1).any(), halve, ends)[0]
    return jnp.append(own.expected, limits + 0 * bounds + 0), jnp.isnan(roots).sum(dtype=jnp.int32)
