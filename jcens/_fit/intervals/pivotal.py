"""The exact χ² interval, and the interval of Deemer and Votaw (1955, section 5).

Both are for the rate c of an exponential sample. They serve any family whose one free parameter multiplies the
cumulative hazard, H(t) = c·G(t), since G(T) is then exponential. For a radial error, G = t²/2 and c = 1/σ².
"""

from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jcens import censoring
from jcens._data import arrays_of, refuse
from jcens._engine import numeric
from jcens._families import Family, bare, ranges_of, traits_of, unchecked
from jcens._families.builtin import Gamma
from jcens._fit.intervals.options import Level
from jcens._fit.maximum.mle import Problem
from jcens._fit.maximum.starts import start_of
from jcens._models import Form, Likelihood, Model, Point
from jcens._numerics import Array, Numeric, Status
from jcens._numerics.roots import increasing_root
from jcens._numerics.special.unit_exponential import unit_mean, unit_variance

METHODS = ("pivot", "exact")
_NEEDS = {
    "exact": "the exact interval is for complete, Type II and progressive Type II samples, with no right truncation",
    "pivot": "the pivot interval is for samples that are complete, or censored or truncated above at one limit",
}
_SCHEMES: dict[str, tuple[type, ...]] = {
    "exact": (censoring.Uncensored, censoring.TypeII, censoring.ProgressiveTypeII),
    "pivot": (censoring.Uncensored, censoring.TypeI, censoring.TypeII),
}
_ADVICE = "use the interval method 'profile'"


def parameter_limits(problem: Problem, method: str, level: Level) -> Array:
    """The two limits of the free parameter, in either order. One that is on the edge of its range comes second."""
    likelihood, sample, fitted = Likelihood(problem.model), problem.model.sample, problem.fitted
    live, (span,) = sample.weight > 0, likelihood.ranges.values()
    start = start_of(likelihood)  # defines G, so c is of order 1 in any unit of time, even where the fit has no maximum
    entry, limit = sample.truncate_lower, sample.truncate_upper

    def at(point: Point) -> Family:
        return problem.model.of_typical(likelihood.params(point))

    reference = at(start)

    def watched(until: Array) -> Array:
        return jnp.where(live, reference.log_sf(entry) - reference.log_sf(until), 0)

    times = watched(jnp.maximum(sample.lower, entry))
    exposure = (sample.weight * times).sum()
    if method == "exact":
        tail = (1 - level.level) / 2
        law = unchecked(Gamma, {"shape": fitted.events, "scale": jnp.ones_like(exposure)})
        rates = bare.time_at(law, jnp.stack([jnp.log1p(-tail), jnp.log(tail)])) / exposure
    else:
        stop = jnp.where((live & ~sample.event).any(), times.max(), jnp.inf)
        rates = _censored(fitted.events / exposure, stop, fitted.n, level.z)
        if arrays_of(sample).truncate_upper is not None:
            cut = watched(limit).max()
            rates = jnp.where(cut < jnp.inf, _truncated(exposure / fitted.n, cut, fitted.n, level.z), rates)

    latest = jnp.where(live, sample.lower, -jnp.inf).max()

    def log_multiple(u: Array) -> Array:
        return jnp.log(at([u]).log_sf(latest) / reference.log_sf(latest))

    sign = jnp.sign(log_multiple(start[0] + 1e-3))
    inner = (rates > 0) & (rates < jnp.inf)
    wanted = jnp.log(jnp.where(inner, rates, 1))
    shift = increasing_root(lambda x: sign * (log_multiple(start[0] + x) - wanted), 0 * wanted, -600.0, 600.0)
    ends = span.from_free(jnp.where(inner, start[0] + shift, sign * jnp.log(rates)))
    return jnp.where((fitted.status != Status.INVALID) & (exposure > 0), jnp.where(inner[0], ends, ends[::-1]), jnp.nan)


def _censored(estimate: Array, stop: Array, n: Array, z: Numeric) -> Array:
    """Equation (5.2). The information in one unit is (1 − exp(−c·stop))/c²."""

    def root_information(c: Array) -> Array:
        return jnp.sqrt(jnp.where(jnp.isinf(stop), 1, -jnp.expm1(-c * stop))) / c

    return _invert(estimate, root_information, estimate > 0, n, z)


def _truncated(mean: Array, cut: Array, n: Array, z: Numeric) -> Array:
    """Equations (3.5) and (5.3), in terms of t = c·cut."""
    interior = mean / cut < 0.5
    share = jnp.where(interior, mean / cut, 0.25)
    root = increasing_root(lambda u: jnp.log(share / unit_mean(jnp.exp(u))), -jnp.log(share), -40.0, 300.0)
    estimate = jnp.where(interior, jnp.exp(root), 0)
    return _invert(estimate, lambda t: jnp.sqrt(unit_variance(t)), estimate * jnp.sqrt(n / 12) > z, n, z) / cut


def _invert(
    estimate: Array, root_information: Callable[[Array], Array], above_zero: Array, n: Array, z: Numeric
) -> Array:
    """The c at which √(n·information(c))·(c − estimate) is −z and z. It rises with c, towards √n."""
    target, unit = jnp.array([-1, 1]) * z / jnp.sqrt(n), jnp.where(estimate > 0, estimate, 1)

    def excess(u: Array) -> Array:
        return (unit * jnp.exp(u) - estimate) * root_information(unit * jnp.exp(u)) - target

    roots = unit * jnp.exp(increasing_root(excess, 0 * target, -60.0, 60.0))
    return jnp.where(jnp.stack([above_zero, n > z**2]), roots, jnp.array([0, jnp.inf]))


def check_form(form: Form, fixed: Mapping[str, Any], method: str) -> None:
    family, free = form.family, list(form.labels(fixed).values())
    if not free:
        return
    if len(free) == 1 and not family.discrete and traits_of(family).threshold not in free:
        span, held = ranges_of(family)[free[0]], {name: np.asarray(value, float) for name, value in fixed.items()}
        values = [span.inside(), span._replace(lower=span.inside()).inside()]
        if np.all(_proportional(*(unchecked(family, held | {free[0]: np.float64(value)}) for value in values))):
            return
    raise ValueError(
        f"the {method} interval needs a continuous family whose one free parameter multiplies the hazard, such as "
        f"exponential, rayleigh, or weibull with a fixed shape; {family.name} with "
        f"{' and '.join(form.labels(fixed))} free is not one, so {_ADVICE}"
    )


@numeric
def _proportional(first: Family, second: Family) -> Array:
    """Whether two cumulative hazards have one ratio at all the times, out of several, that `first` reaches."""
    spent = jnp.array([-1e-6, -1e-3, -0.1, -1.0, -5.0]).reshape(-1, *[1] * len(first.batch_shape))
    times = bare.time_at(first, spent)
    ratios = second.log_sf(times) / first.log_sf(times)
    return (jnp.nanmax(ratios, 0) <= jnp.nanmin(ratios, 0) * (1 + 1e-9)) | (jnp.isfinite(ratios).sum(0) < 2)


def check_scheme(scheme: censoring.Scheme, method: str) -> None:
    """Raise unless the interval holds for every sample that the scheme can give."""
    allowed, observed = _SCHEMES[method], scheme
    if isinstance(scheme, censoring.Truncated):
        observed = scheme.censoring
        if scheme.upper < np.inf:
            allowed = (censoring.Uncensored,) if method == "pivot" else ()
        if method == "pivot" and isinstance(scheme.lower, Family):
            allowed = ()
    if not isinstance(observed, allowed):
        raise ValueError(f"{_NEEDS[method]}, not for {scheme}; {_ADVICE}")


def check_records(model: Model, method: str) -> None:
    """Raise unless the interval holds for this concrete model."""
    check_form(model.form, model.fixed, method)
    family, sample = model.family, jax.tree.map(np.asarray, model.sample)
    live, time, limit = sample.weight > 0, sample.lower, sample.truncate_upper
    failed, censored = live & sample.event, live & ~sample.event

    def forbid(bad: Array, cause: str) -> None:
        refuse(bad, lambda _: f"{_NEEDS[method]}, and this unit {cause}; {_ADVICE}")

    def below_largest(values: Array) -> Array:
        return live & (values < np.where(live, values, -np.inf).max(-1, keepdims=True))

    forbid(censored & (sample.upper < np.inf), "is left- or interval-censored")
    if method == "pivot":
        forbid(censored & below_largest(time), "is censored before the last time")
        forbid(censored & (limit < np.inf), "is both censored and truncated")
        entry = np.maximum(sample.truncate_lower, family.support[0])
        forbid(below_largest(limit) | below_largest(entry), "has other truncation limits than the rest")
        return
    forbid(live & (limit < np.inf), "is right-truncated")
    forbid(sample.weight != np.floor(sample.weight), "has a weight that is not a count")
    last_failure = np.where(failed, time, -np.inf).max(-1, keepdims=True)
    stray = censored & (time != last_failure)
    for index in map(tuple, np.argwhere(stray.any(-1))):
        stray[index] &= ~np.isin(time[index], time[index][failed[index]])
    forbid(stray, "is censored at a time when no unit failed")
