"""Times in place of censored ones: the four methods of Chiou, and draws from the conditional distribution."""

from collections.abc import Mapping

import jax
import jax.numpy as jnp
from jax import lax

from jcens._data import Arrays, Kinds, Sample, arrays_of, kinds_of, trusted
from jcens._data.sample import namespace_of
from jcens._families import Family, Window, bare, ranges_of, traits_of, unchecked
from jcens._fit import Fitted
from jcens._numerics import AnyArray, Array, NativeArray, log_uniform, split

TAIL_METHODS = ("tail-mean", "tail-median")
METHODS = ("censoring-time", *TAIL_METHODS, "conditional-mean")
# Each record takes hundreds of quadrature nodes, so a long sample goes this many records at a time.
_BLOCK = 512


def bounds(sample: Sample) -> tuple[NativeArray, NativeArray]:
    """Where each lifetime lies, given its record and its truncation window."""
    xp = namespace_of(sample)
    return xp.maximum(sample.lower, sample.truncate_lower), xp.minimum(sample.upper, sample.truncate_upper)


def filled(sample: Sample, imputed: AnyArray) -> NativeArray:
    """Exact times as they are, `imputed` for censored ones, and NaN for padding."""
    xp = namespace_of(sample)
    return xp.where(sample.weight > 0, xp.where(sample.event, sample.lower, imputed), xp.nan)


def completed(sample: Sample, times: AnyArray) -> Sample:
    """The same units, with `times` taken as exact."""
    xp, live = namespace_of(sample), sample.weight > 0
    columns = Arrays(xp.where(live, times, -xp.inf), None, live, *arrays_of(sample)[3:])
    shaped = Arrays(*(None if column is None else xp.broadcast_to(column, times.shape) for column in columns))
    return trusted(shaped, Kinds(exact=True, nonpositive=True, causes=kinds_of(sample).causes))


def from_tail(sample: Sample, method: str) -> Array:
    """The mean of the failure times ≥ each censoring time, or the median of those > it. NaN where there is none."""
    failed, (start, _) = sample.event & (sample.weight > 0), bounds(sample)
    time, weight = lax.sort((jnp.where(failed, sample.lower, jnp.inf), jnp.where(failed, sample.weight, 0)), num_keys=1)
    place = jnp.searchsorted(time, start, side="left" if method == "tail-mean" else "right")

    def onward(values: Array) -> Array:
        return jnp.append(lax.cumsum(values, reverse=True), 0)

    counts = onward(weight)
    if method == "tail-mean":
        value = onward(jnp.where(weight > 0, weight * time, 0))[place] / counts[place]
    else:
        below, above = (jnp.searchsorted(-counts[1:], -counts[place] / 2, side=side) for side in ("left", "right"))
        value = (time[below] + time[above]) / 2
    return jnp.where(counts[place] > 0, value, jnp.nan)


def ends_censored(sample: Sample) -> Array:
    """Whether some right-censored time has no exact failure beyond it."""
    live = sample.weight > 0
    last_failure = jnp.where(live & sample.event, sample.lower, -jnp.inf).max()
    return (live & (sample.upper == jnp.inf) & (sample.lower >= last_failure)).any()


def conditional_mean(dist: Family, lower: Array, upper: Array) -> Array:
    """E(T given lower < T ≤ upper), or NaN if that is impossible."""
    if jnp.size(lower) > _BLOCK:
        return lax.map(lambda ends: conditional_mean(dist, *ends), (lower, upper), batch_size=_BLOCK)
    possible = Window(dist, lower, upper).log_probability() > -jnp.inf
    return jnp.where(possible & _is_known(dist), bare.moments_between(dist, lower, upper).mean, jnp.nan)


def plausible(key: Array, family: type[Family], fitted: Fitted) -> Family:
    """One draw of the parameters, from the normal law of the estimate on the log or logit scale.

    A threshold at the first failure lies an exponential distance below it instead.
    """
    normal_key, edge_key = split(key)
    se = jnp.stack([fitted.se[name] for name in ranges_of(family)])
    varies = (se != 0)[:, None] & (se != 0)[None, :]
    correlation = jnp.where(varies, fitted.cov / se[:, None] / se[None, :], jnp.eye(se.size))
    errors = se * (jnp.linalg.cholesky(correlation) * jax.random.normal(normal_key, (1, se.size))).sum(1)
    params = {}
    for error, (name, span) in zip(errors, ranges_of(family).items(), strict=True):
        estimate = fitted.params[name]
        free, step = jax.jvp(span.to_free, (estimate,), (error,))
        params[name] = jnp.where(error == 0, estimate, span.from_free(free + step))
        if name == traits_of(family).threshold:
            below = estimate + fitted.se[name] * log_uniform(edge_key, ())
            params[name] = jnp.where(fitted.at_threshold, below, params[name])
    return unchecked(family, params)


def draw(key: Array, family: type[Family], sample: Sample, fitted: Fitted) -> tuple[Array, Mapping[str, Array]]:
    """One proper imputation: the completed times, and the parameters under which they were drawn."""
    first, second = split(key)
    dist = plausible(first, family, fitted)
    window = Window(dist, *bounds(sample))
    possible = (window.log_probability() > -jnp.inf) & _is_known(dist)
    return filled(sample, jnp.where(possible, window.draw(log_uniform(second, sample.shape)), jnp.nan)), dist.params


def _is_known(dist: Family) -> Array:
    return ~jnp.isnan(sum(dist.params.values()))
