"""Value, gradient and Hessian of a sum of terms, by forward-mode autodiff in each scalar argument."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.custom_derivatives import SymbolicZero

from jcens._numerics.arrays import Array, PyTree
from jcens._numerics.tracing.purpose import is_interpreted, purpose

Scalars = tuple[Array, ...]


def total(terms: Array) -> Array:
    """The sum of a vector."""
    return _folded(jnp.add, terms).sum()


def greatest(values: Array) -> Array:
    """The maximum of a vector."""
    return _folded(jnp.maximum, values).max()


def _folded(combine: Callable[[Array, Array], Array], vector: Array) -> Array:
    """A quarter as long. XLA's CPU backend vectorises this step and fuses it with what comes before."""
    if is_interpreted():
        return vector
    if vector.shape[0] % 4 or not 32 <= vector.shape[0] <= 2**15:  # the quarters of a long one are compiled apart
        return vector
    first, second, third, fourth = jnp.split(vector, 4)
    return combine(combine(first, second), combine(third, fourth))


def partials(
    function: Callable[[Scalars], Array], point: Sequence[Array]
) -> tuple[Array, list[Array], list[list[Array]]]:
    """An elementwise function with its first and second partial derivatives in each argument.

    Each argument is moved alone, so the zero tangents of the others are never computed. Forward mode is also
    immune to a NaN in the unused branch of a `where`.
    """

    def along(inner: Callable[[Scalars], PyTree], i: int) -> Callable[[Scalars], PyTree]:
        return lambda at: jax.jvp(lambda x: inner((*at[:i], x, *at[i + 1 :])), (at[i],), (jnp.ones_like(at[i]),))

    size = len(point)
    first: list[Any] = [None] * size
    second: list[list[Any]] = [[None] * size for _ in range(size)]
    for i in range(size):
        for j in range(i + 1):
            (value, first[i]), (_, second[i][j]) = along(along(function, i), j)(tuple(point))
            second[j][i] = second[i][j]
    return value, first, second


def sum_derivatives(terms: Callable[[Scalars], Array], point: Array) -> tuple[Array, Array, Array]:
    """Value, gradient and Hessian of the sum of `terms` at a vector."""
    size = point.shape[0]
    value, first, second = partials(terms, [point[i] for i in range(size)])
    if (
        value.size >= 32 and not is_interpreted()
    ):  # XLA would fuse each record's formula into its sum, where it is not vectorised
        value, first, second = lax.optimization_barrier((value, first, [row[: i + 1] for i, row in enumerate(second)]))
    sums = {(i, j): total(second[i][j]) for i in range(size) for j in range(i + 1)}
    hessian = jnp.stack([jnp.stack([sums[max(i, j), min(i, j)] for j in range(size)]) for i in range(size)])
    return total(value), jnp.stack([total(term) for term in first]), hessian


def scalar_derivatives(function: Callable[[Any], Array], point: Array) -> tuple[Array, Array, Array]:
    """Value, gradient and Hessian of a function of a sequence of coordinates.

    For a few, each pair is traced apart, which runs the faster. For more, that would take long to compile.
    """
    if len(point) <= 3:
        return sum_derivatives(lambda at: function(at)[None], point)

    def with_gradient(at: Array) -> tuple[Array, tuple[Array, Array]]:
        gradient, value = jax.jacfwd(lambda x: (function(x),) * 2, has_aux=True)(at)
        return gradient, (value, gradient)

    hessian, (value, gradient) = jax.jacfwd(with_gradient, has_aux=True)(point)
    return value, gradient, hessian


def forward_mode(function: Callable[..., Array]) -> Callable[..., Array]:
    """An elementwise function of arrays whose derivatives, of any order, are always taken in forward mode.

    In reverse mode an overflow in the unused branch of a `where` turns the whole gradient into NaN. Here
    reverse mode only ever multiplies finished partial derivatives, so no formula has to guard against that.
    """

    @jax.custom_jvp
    def guarded(*args: Array) -> Array:
        return function(*args)

    def partial(i: int) -> Callable[..., Array]:
        def slope(*args: Array) -> Array:
            return jax.jvp(lambda x: function(*args[:i], x, *args[i + 1 :]), (args[i],), (jnp.ones_like(args[i]),))[1]

        return forward_mode(slope)

    def rule(args: Scalars, tangents: Scalars) -> tuple[Array, Array]:
        value = guarded(*args)
        moving = [i for i, tangent in enumerate(tangents) if not isinstance(tangent, SymbolicZero)]
        return value, sum((partial(i)(*args) * tangents[i] for i in moving), jnp.zeros_like(value))

    guarded.defjvp(rule, symbolic_zeros=True)
    return guarded


def elementwise(function: Callable[..., Array], *trees: PyTree) -> Array:
    """`function(*trees)` in `forward_mode`, for pytrees whose leaves broadcast against each other."""
    if purpose().is_forward:
        return function(*trees)
    leaves, structure = jax.tree.flatten(trees)
    return forward_mode(lambda *flat: function(*jax.tree.unflatten(structure, flat)))(*leaves)
