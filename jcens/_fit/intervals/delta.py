"""The delta method."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from jcens._fit.maximum.mle import Problem
from jcens._models import Form, Params, TargetInputs
from jcens._numerics import Array, Floats, Range


def delta(
    problem: Problem, function: Callable[[Form, Params, TargetInputs], Array], inputs: TargetInputs
) -> tuple[Array, Array, Array]:
    """A function of the estimates, its standard error, and its slope in each label."""
    model, fitted = problem
    form, params = model.form, fitted.params
    value = function(form, params, inputs)

    def slope(name: str) -> Array:
        if name in model.fixed:
            return jnp.zeros_like(value)
        return jax.jacfwd(lambda x: function(form, params | {name: x}, inputs))(params[name])

    moved = slopes = form.flat({name: slope(name) for name in params})
    cov = fitted.cov
    if fitted.factors is not None:
        jacobian, cov = fitted.factors
        moved = jnp.where(slopes[:, None] == 0, 0, slopes[:, None] * jacobian).sum(0)
    parts = moved[:, None] * cov * moved
    se = jnp.sqrt(jnp.where(moved[:, None] == 0, 0, parts).sum())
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
