"""Turn a family's bare formulas into public methods: right outside the support, and in the right precision."""

from collections.abc import Callable
from functools import partial, wraps
from typing import TYPE_CHECKING, Any, ParamSpec, cast

import jax
import jax.numpy as jnp
import numpy as np

from jcens._engine import numeric
from jcens._families.traits import edges_of
from jcens._numerics import Array, ArrayLike, NativeArray, PyTree, Range, as_real, is_traced, warn
from jcens._numerics.derivatives import elementwise
from jcens._numerics.quadrature import TOLERANCE

if TYPE_CHECKING:
    from jcens._families.family import Family

Formula = Callable[..., Array]
_Arguments = ParamSpec("_Arguments")


def of_array(formula: Callable[_Arguments, Array]) -> Callable[_Arguments, NativeArray]:
    """A method of one array, which may be given as anything that NumPy can read."""
    compute = numeric(formula)

    @wraps(formula)
    def method(self: PyTree, *args: ArrayLike, **kwargs: ArrayLike) -> NativeArray:
        (value,) = (*args, *kwargs.values())
        return _explained(formula.__name__, compute, self, as_real(value))

    return cast(Callable[..., NativeArray], method)


def _explained(name: str, compute: Callable[..., Any], *arguments: PyTree) -> Any:
    """The result, with a warning if it has a NaN that the arguments did not."""
    value = compute(*arguments)
    if not is_traced(value) and np.isnan(value).any():
        is_given = ~np.any(np.broadcast_arrays(*map(np.isnan, jax.tree.leaves(arguments))), 0)
        if count := np.count_nonzero(np.isnan(value) & is_given):
            warn(
                f"{name}() is NaN for {count:,} of {np.size(value):,} values: it is undefined there, or cannot be had "
                f"to {TOLERANCE:g}, as when a formula meets 0/0 or loses its tail to rounding"
            )
    return value


def tail(formula: Formula, below: float, above: float, dist: "Family", t: Array) -> Array:
    """A formula at any time, with these values outside the support. Differentiate it in forward mode only."""
    edge, top = edges_of(dist)
    t = jnp.floor(t) if dist.discrete else t
    value = formula(dist, jnp.where((t <= edge) | (t >= top), Range(edge, top).inside(), t))
    return jnp.where(t <= edge, below, jnp.where(t >= top, above, value))


def _tail(formula: Formula, below: float, above: float) -> Formula:
    return of_array(wraps(formula)(lambda dist, t: elementwise(partial(tail, formula, below, above), dist, t)))


def log_sf(formula: Formula) -> Formula:
    return _tail(formula, 0.0, -jnp.inf)


def log_cdf(formula: Formula) -> Formula:
    return _tail(formula, -jnp.inf, 0.0)


def log_pdf(formula: Formula) -> Formula:
    """For a log density, mass or hazard. The density and the hazard agree where the support starts."""

    def everywhere(dist: "Family", t: Array) -> Array:
        edge, top = edges_of(dist)
        outside = (t <= edge) | (t > top) | jnp.isinf(t)
        if dist.discrete:
            outside |= t > jnp.floor(t)
        value = jnp.where(outside, -jnp.inf, formula(dist, jnp.where(outside, Range(edge, top).inside(), t)))
        return value if dist.discrete or edge == -jnp.inf else jnp.where(t == edge, dist._log_pdf_at_edge(), value)

    return of_array(wraps(formula)(lambda dist, t: elementwise(everywhere, dist, t)))


def quantile(formula: Formula) -> Formula:
    @wraps(formula)
    def everywhere(dist: "Family", p: Array) -> Array:
        inside = (p > 0) & (p < 1)
        first = dist.support[0] if dist._traits.origin is None else getattr(dist, dist._traits.origin)
        first = jnp.floor(first) if dist.discrete else first
        ends = jnp.where(p == 0, first, jnp.where(p == 1, dist.support[1], jnp.nan))
        return jnp.where(inside, formula(dist, jnp.where(inside, p, 0.5)), ends)

    return of_array(everywhere)


def moment(formula: Callable[[Any], Array]) -> Callable[[Any], Array]:
    """A method without arguments. It is safe in reverse mode, and says why it is NaN."""

    def of_batch(dist: "Family") -> Array:
        return jnp.broadcast_to(formula(dist), dist.batch_shape)

    guarded = wraps(formula)(lambda dist: elementwise(of_batch, dist))
    compute = numeric(guarded)

    @wraps(guarded)
    def method(self: PyTree) -> Array:
        return _explained(formula.__name__, compute, self)

    return method


GUARDS: dict[str, Callable[[Formula], Formula]] = {
    "log_sf": log_sf,
    "log_cdf": log_cdf,
    "log_pdf": log_pdf,
    "log_hazard": log_pdf,
    "quantile": quantile,
    "mean": moment,
    "var": moment,
}
