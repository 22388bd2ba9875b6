"""Everything else about a distribution, derived from its log survival function."""

import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jcens._engine import jitted, numeric
from jcens._families import moments
from jcens._families.symbolic import Symbolic, at, traced_formula
from jcens._families.traits import edges_of
from jcens._families.window import Window
from jcens._formulas.inverse import solved
from jcens._formulas.landmarks import landmarks as landmarks_of
from jcens._numerics import Array, Numeric, Operand, Range, Seed, log_uniform, tolerance
from jcens._numerics.random import as_key
from jcens._numerics.roots import increasing_root
from jcens._numerics.special.logspace import log1mexp

if TYPE_CHECKING:
    from jcens._families.family import Family

BODY = 1e-7  # what is left in each tail beyond the body of a distribution


def symbolic_of(family: type["Family"]) -> Symbolic | None:
    """The formulas as terms, if they can be had so."""
    return family._symbolic() or traced_formula(family, family._log_sf is not log_sf)


def restated(dist: "Family") -> Symbolic | None:
    """For a subclass that gives one formula and leaves the rest to us: the same, free of needless cancellation."""
    own = (dist._log_sf, dist._log_cdf, dist._log_pdf, dist._log_hazard)
    ours = (log_sf, log_cdf, log_pdf, log_hazard)
    is_alone = sum(getattr(each, "__func__", None) is not default for each, default in zip(own, ours, strict=True)) == 1
    return symbolic_of(type(dist)) if is_alone else None


def exact_log_sf(dist: "Family", t: Operand) -> Array:
    """`_log_sf`, by way of `restated` if there is one."""
    symbolic = restated(dist)
    return dist._log_sf(t) if symbolic is None else at(symbolic.log_sf, dist, t)


compiled_log_sf = numeric(exact_log_sf)


def exact_log_cdf(dist: "Family", t: Operand) -> Array:
    symbolic = restated(dist)
    return dist._log_cdf(t) if symbolic is None else at(symbolic.log_cdf, dist, t)


def log_sf(dist: "Family", t: Operand) -> Array:
    symbolic = restated(dist)
    return log1mexp(dist._log_cdf(t)) if symbolic is None else at(symbolic.log_sf, dist, t)


def log_cdf(dist: "Family", t: Operand) -> Array:
    symbolic = restated(dist)
    return log1mexp(dist._log_sf(t)) if symbolic is None else at(symbolic.log_cdf, dist, t)


def log_pdf(dist: "Family", t: Operand) -> Array:
    if dist.discrete:
        return log_mass(dist, t)
    symbolic = restated(dist)
    return dist._log_hazard(t) + dist._log_sf(t) if symbolic is None else at(symbolic.log_pdf, dist, t)


def log_mass(dist: "Family", t: Operand) -> Array:
    first, last = dist.support
    mass = dist._log_between(jnp.maximum(t - 1, first), cast(Array, t))
    if first > -jnp.inf:
        mass = jnp.where(t == first, dist._log_cdf(jnp.asarray(first)), mass)
    return mass if last == jnp.inf else jnp.where(t == last, dist._log_sf(jnp.asarray(last - 1)), mass)


def log_hazard(dist: "Family", t: Operand) -> Array:
    if dist.discrete:
        return dist._log_pdf(t) - dist.log_sf(t - 1)
    if type(dist)._log_pdf is not log_pdf:
        return dist._log_pdf(t) - dist._log_sf(t)
    symbolic = restated(dist)
    return _by_autodiff(dist, t) if symbolic is None else at(symbolic.log_hazard, dist, t)


def _by_autodiff(dist: "Family", t: Operand) -> Array:
    return jnp.log(-jax.jvp(dist._log_sf, (t,), (jnp.ones_like(t),))[1])


def log_pdf_at_edge(dist: "Family") -> Array:
    edge = jnp.asarray(dist.support[0])
    if dist.discrete or restated(dist) is None or type(dist)._log_sf is log_sf:
        return dist._log_pdf(edge)
    return _by_autodiff(dist, edge) + dist._log_sf(edge)  # in logarithms t⁰ would be 0·∞


def landmarks(dist: "Family") -> list[Numeric]:
    symbolic = symbolic_of(type(dist))
    return [] if symbolic is None else [*landmarks_of(symbolic.plain_log_sf, dist.params)]


def log_between(dist: "Family", lower: Array, upper: Array) -> Array:
    """The difference of the two smaller tail probabilities, or the midpoint rule where that would cancel."""
    beyond_lower, beyond_upper = exact_log_sf(dist, lower), exact_log_sf(dist, upper)
    early = beyond_upper > -0.7
    larger = jnp.where(early, exact_log_cdf(dist, upper), beyond_lower)
    gap = jnp.where(early, exact_log_cdf(dist, lower), beyond_upper) - larger
    difference = larger + jnp.where((gap < -750) | (larger == -jnp.inf), 0, log1mexp(gap))
    if dist.discrete:  # too small a gap is mostly rounding
        return jnp.where((gap < 0) & (gap > jnp.finfo(gap.dtype).eps / tolerance() * larger), jnp.nan, difference)
    # Below this gap the midpoint rule's error, gap²/24, is less than the rounding error eps/gap. But a wide
    # interval can hold little mass too, so it must also be short, or the two must agree to rounding.
    eps = jnp.finfo(gap.dtype).eps
    midpoint = jnp.log(upper - lower) + dist._log_pdf((lower + upper) / 2)
    short = upper - lower < 1e-3 * jnp.maximum(jnp.abs(lower), jnp.abs(upper))
    agree = jnp.abs(jnp.exp(midpoint - larger) + gap) < 20 * eps * (1 - larger)
    return jnp.where((gap > -2 * eps ** (1 / 3)) & (short | agree), midpoint, difference)


def time_at(dist: "Family", log_sf: Array) -> Array:
    time = crossing(dist, log_sf)
    return whole_time(dist, log_sf, time) if dist.discrete else time


def whole_time(dist: "Family", log_sf: Array, time: Array) -> Array:
    """From the `crossing` of a discrete family's formula."""
    return _first_integer(lambda y: dist.log_sf(y) <= log_sf, jnp.ceil(lax.stop_gradient(time)), dist.support[0])


def smooth_time_at(dist: "Family", log_sf: Array) -> Array:
    """A formula for the integers usually holds between them too, and then crosses half a step early on average."""
    time = crossing(dist, log_sf)
    whole = jnp.floor(lax.stop_gradient(time))
    return time + jnp.where(dist._log_sf(whole + 0.25) == dist._log_sf(whole + 0.75), 0, 0.5)


def crossing(dist: "Family", log_sf: Array) -> Array:
    """Solves on the scale of log cumulative hazard against log time, where most families are nearly straight."""
    span = Range(*edges_of(dist))
    to_time = jnp.sinh if span.is_line else span.from_free
    is_inside = (log_sf != 0) & (log_sf != -jnp.inf)
    target = jnp.log(-jnp.where(is_inside, log_sf, -1))
    start = jnp.zeros(jnp.broadcast_shapes(target.shape, dist.batch_shape), target.dtype)
    reach = 0.99 * math.log(jnp.finfo(target.dtype).max)
    symbolic, (params, wanted) = restated(dist) or dist._symbolic(), lax.stop_gradient((dist.params, log_sf))
    if symbolic is not None and (guess := solved(symbolic.plain_log_sf, wanted, params)) is not None:
        guess = jnp.arcsinh(guess) if span.is_line else span.to_free(guess)
        start = jnp.where(jnp.abs(guess) < reach, guess, start)

    def are_alike(x: Array, y: Array) -> Array:
        return jnp.abs(to_time(y) - to_time(x)) <= tolerance() * jnp.abs(to_time(x))

    def may_jump(x: Array, step: Array) -> Array:
        """In a tail a jump is a formula's rounding, unless the floats of the time are what is too coarse."""
        return are_alike(x, x + step) | ((wanted < -BODY) & (wanted > math.log(BODY))) | dist.discrete

    def excess(x: Array) -> Array:
        return jnp.log(-exact_log_sf(dist, to_time(x))) - target

    root = increasing_root(excess, start, -reach, reach, may_jump, are_alike)
    time = jnp.where(root > reach - 1e-3, span.upper, to_time(root))
    return jnp.where(is_inside, time, jnp.where(log_sf == 0, span.lower, span.upper))


def _first_integer(reached: Callable[[Array], Array], guess: Array, least: float) -> Array:
    """Mend a guess that rounding may have put one step off."""
    return jnp.maximum(jnp.where(reached(guess - 1), guess - 1, jnp.where(reached(guess), guess, guess + 1)), least)


def lifetimes(dist: "Family", log_sf: Array) -> Array:
    """`_time_at` for random draws, which never go so far into the tail that a quantile function cannot serve."""
    if type(dist)._quantile is quantile:
        return dist._time_at(log_sf)
    return dist._quantile(jnp.minimum(-jnp.expm1(log_sf), 1 - jnp.finfo(log_sf.dtype).epsneg))


def quantile(dist: "Family", p: Operand) -> Array:
    time = dist._time_at(jnp.log1p(-p))
    if not dist.discrete:
        return time
    slack = 1 - 8 * jnp.finfo(time.dtype).eps  # so that quantile(cdf(y)) is y
    return _first_integer(lambda y: dist.cdf(y) >= p * slack, time, dist.support[0])


def mean(dist: "Family") -> Array:
    return moments.mean(dist)


def var(dist: "Family") -> Array:
    return moments.moments(Window(dist)).var


def draw(dist: "Family", seed: Seed, shape: tuple[int, ...]) -> Array:
    return _draw(shape, dist, as_key(seed))


def check_drawn(dist: "Family", draws: Any) -> None:
    """Raise ValueError if a concrete draw is NaN, though no parameter is."""
    if (lost := np.isnan(draws)).any() and not any(np.isnan(each).any() for each in dist.params.values()):
        raise ValueError(
            f"{lost.sum():,} of {lost.size:,} lifetimes could not be drawn from {dist.name}: at these parameters its "
            "quantile is not a number, as when a formula meets 0/0 or loses its tail to rounding"
        )


@partial(jitted, static=1)
def _draw(shape: tuple[int, ...], dist: "Family", key: Array) -> Array:
    return lifetimes(dist, log_uniform(key, shape))
