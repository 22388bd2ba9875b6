"""The delta method."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jcens._fit.maximum.mle import Problem
from jcens._models import Form, Params, Target, TargetInputs
from jcens._numerics import Array, Floats, Range

_OfParams = Callable[[Form, Params, TargetInputs], Array]


def delta(problem: Problem, function: _OfParams, inputs: TargetInputs) -> tuple[Array, Array, Array]:
    """A function of the estimates, its standard error, and its slope in each label."""
    model, fitted = problem
    form, params = model.form, fitted.params
    value, slopes = None, {}
    for name in (name for name in params if name not in model.fixed):

        def moved(way: Array, name: str = name) -> tuple[Array, Array]:
            return jax.jvp(lambda x: function(form, params | {name: x}, inputs), (params[name],), (way,))  # type: ignore[no-any-return]

        if jnp.ndim(params[name]):
            value, slopes[name] = jax.vmap(moved, out_axes=(None, -1))(
                jnp.eye(len(params[name]), dtype=params[name].dtype)
            )
        else:
            value, slopes[name] = moved(jnp.ones_like(params[name]))
    value = function(form, params, inputs) if value is None else value
    return _with_error(problem, value, form.flat({name: slopes.get(name, jnp.zeros_like(value)) for name in params}))


def linked_delta(
    problem: Problem, target: Target, inputs: TargetInputs, own: tuple[Array, ...]
) -> tuple[Array, Array, Array]:
    """`delta` of the target's link, given its `own`. The chain rule serves unless the link has a formula."""
    if type(target).linked is not Target.linked:
        return delta(problem, target.linked, inputs)
    value, _, slopes = own
    linked, slopes = jax.jvp(
        target.span(problem.model.family, inputs).to_free, (jnp.broadcast_to(value, slopes.shape),), (slopes,)
    )
    return _with_error(problem, linked[0], jnp.where(problem.model.is_free, slopes, 0))


def _with_error(problem: Problem, value: Array, slopes: Array) -> tuple[Array, Array, Array]:
    moved, cov = slopes, problem.fitted.cov
    if problem.fitted.factors is not None:
        jacobian, cov = problem.fitted.factors
        moved = jnp.where(slopes[:, None] == 0, 0, slopes[:, None] * jacobian).sum(0)
    size = lax.stop_gradient(jnp.abs(moved).max())
    size = jnp.where((size > 0) & (size < 1e-100), size, 1)  # its square would underflow
    parts = (moved := moved / size)[:, None] * cov * moved
    se = size * jnp.sqrt(jnp.where(moved[:, None] == 0, 0, parts).sum())
    return value, jnp.where(jnp.isfinite(value), se, jnp.nan), slopes


def wald(estimate: Floats, margin: Floats, span: Range) -> tuple[Floats, Floats]:
    """On the host: estimate ± margin, with the margin carried to the range's unconstrained scale and back."""
    first, last = float(span.lower), float(span.upper)
    with np.errstate(all="ignore"):
        if span.is_line:
            return estimate - margin, estimate + margin
        above, below = estimate - first, last - estimate
        factor = np.exp(margin * (1 / above + 1 / below))
        if not span.has_upper:
            return first + above / factor, first + above * factor
        if not span.has_lower:
            return last - below * factor, last - below / factor
        lower, upper = (first + (last - first) / (1 + below / above * f) for f in (factor, 1 / factor))
        return lower, upper
