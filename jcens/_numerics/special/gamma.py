"""The regularised incomplete gamma functions in logs, their derivatives and their inverse.

All take log x. Pass `a` without broadcasting it: what depends on it alone is then computed once.
"""

import math
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero
from jax.typing import ArrayLike

from jcens._numerics.special.gamma_tail import Partials, near_tail
from jcens._numerics.special.lambert import expm1_minus_x
from jcens._numerics.special.normal import ndtri_exp
from jcens._numerics.special.stirling import log_gamma_1p, log_gamma_peak

_Orders = tuple[tuple[int, int], ...]
_MAX_STEPS = 30


def log_gamma_kernel(a: ArrayLike, log_x: ArrayLike) -> Array:
    """Return a·log x − x − log Γ(a), the log density of log X, without cancellation for large a."""
    return _kernel(*_promote(a, log_x))


def log_gamma_tails(a: ArrayLike, log_x: ArrayLike) -> tuple[Array, Array]:
    """Return log P(a, x) and log Q(a, x), each accurate in relative terms. They are NaN unless 0 < a < inf.

    Values and first derivatives are good to about 1e-12, or to what one rounding of log x does to them, which is more
    for large a. Second derivatives are good to about 1e-9 (the mixed one to 1e-12/a), except that as x → 0 those of
    log P are accurate only beside the squared gradient in a and the gradient in log x.

    Derivatives exist up to the third order, except the third in `a` alone; the rest raise `NotImplementedError`.
    Those of the third order lose about log₁₀ x digits for large x.
    """
    lower, upper = _partials(((0, 0),), *_promote(a, log_x))
    return lower[0, 0], upper[0, 0]


def gamma_log_quantile(a: ArrayLike, log_q: ArrayLike) -> Array:
    """Return the log x with log Q(a, x) = log_q: −inf at 0, inf at −inf, and NaN above 0."""
    return _log_quantile(*_promote(a, log_q))


def _promote(a: ArrayLike, b: ArrayLike) -> tuple[Array, Array]:
    """Give both arguments one floating dtype and one rank, but leave their sizes."""
    dtype = jnp.result_type(a, b, float)
    a, b = jnp.asarray(a, dtype), jnp.asarray(b, dtype)
    return lax.expand_dims(a, range(b.ndim - a.ndim)), lax.expand_dims(b, range(a.ndim - b.ndim))


@jax.custom_jvp
def _kernel(a: Array, log_x: Array) -> Array:
    return log_gamma_peak(a, 0) - a * expm1_minus_x(log_x - jnp.log(a))


_kernel.defjvps(
    lambda da, _, a, log_x: da * (log_x - jnp.log(a) + log_gamma_peak(a, 1)),
    lambda dlog_x, _, a, log_x: dlog_x * (a - jnp.exp(log_x)),
)


@jax.jit
def _both_tails(a: Array, log_x: Array) -> tuple[Partials, Partials]:
    """Return the partials of log P and of log Q up to the second order. XLA drops those that go unused."""
    a = jnp.where((a > 0) & (a < jnp.inf), a, jnp.nan)
    # Where x is 0 or overflows, work at a harmless point and overwrite the results, so that the slopes are finite.
    at_zero, at_infinity = log_x == -jnp.inf, log_x > math.log(jnp.finfo(a.dtype).max) - 1e-3
    end = (at_zero | at_infinity) & (a > 0)
    upper, near = near_tail(a, jnp.where(end, 0.0, log_x))
    upper = jnp.where(end, at_infinity, upper)
    near = {order: jnp.where(end, -jnp.inf if order == (0, 0) else 0.0, part) for order, part in near.items()}

    tail = jnp.exp(near[0, 0])
    odds = tail / (1 - tail)
    far = {(0, 0): jnp.log1p(-tail)}
    for i in (1, 0), (0, 1):
        far[i] = -odds * near[i]
    for ij, i, j in ((2, 0), (1, 0), (1, 0)), ((1, 1), (1, 0), (0, 1)), ((0, 2), (0, 1), (0, 1)):
        far[ij] = far[i] * (near[j] - far[j]) - odds * near[ij]
    return (
        {order: jnp.where(upper, far[order], near[order]) for order in near},
        {order: jnp.where(upper, near[order], far[order]) for order in near},
    )


def _third_partials(d: Partials, a: Array, log_x: Array) -> Partials:
    """Return the third partials that follow from ∂(log tail)/∂(log x) = ±exp(kernel − log tail)."""
    slope = jnp.where(d[0, 1] == 0, 1.0, d[0, 1])
    x = jnp.minimum(jnp.exp(log_x), jnp.finfo(a.dtype).max)
    trigamma = 1 / a - log_gamma_peak(a, 2)
    return {
        (2, 1): d[1, 1] * (d[1, 1] / slope) - d[0, 1] * (trigamma + d[2, 0]),
        (1, 2): d[1, 1] * (d[0, 2] / slope) + d[0, 1] * (1 - d[1, 1]),
        (0, 3): d[0, 2] * (d[0, 2] / slope) - d[0, 1] * (x + d[0, 2]),
    }


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _partials(orders: _Orders, a: Array, log_x: Array) -> tuple[Partials, ...]:
    """Return the partials asked for. Their tangents ask for the next ones, so any nesting is one evaluation."""
    tails = _both_tails(a, log_x)
    if any(sum(order) == 3 for order in orders):
        tails = tuple(tail | _third_partials(tail, a, log_x) for tail in tails)
    return tuple({order: tail[order] for order in orders} for tail in tails)


@partial(_partials.defjvp, symbolic_zeros=True)
def _partials_jvp(orders: _Orders, primals: tuple[Array, Array], tangents: tuple[Any, Any]) -> tuple[Any, Any]:
    moves = [(i, j, t) for (i, j), t in zip(((1, 0), (0, 1)), tangents, strict=True) if not isinstance(t, SymbolicZero)]
    needed = {(m + i, n + j) for m, n in orders for i, j, _ in moves}
    if any(m > 2 or m + n > 3 for m, n in needed):
        raise NotImplementedError(
            "The incomplete gamma function has derivatives up to the second order in its shape, and the third in all."
        )
    tails = _partials(tuple(sorted(needed.union(orders))), *primals)
    return (
        tuple({order: tail[order] for order in orders} for tail in tails),
        tuple({(m, n): sum(tail[m + i, n + j] * t for i, j, t in moves) for m, n in orders} for tail in tails),
    )


def _quantile_start(a: Array, log_p: Array, log_q: Array) -> Array:
    # P ≤ xᵃ/Γ(1 + a) gives a lower bound, which is close while x is small beside 1 + a.
    bound = (log_p + log_gamma_1p(a)) / a
    share = jnp.exp(bound) / (1 + a)
    # Wilson and Hilferty (1931): the cube root of X is nearly normal.
    cube_root = 1 - 1 / (9 * a) - ndtri_exp(log_q) / (3 * jnp.sqrt(a))
    central = a * cube_root**3
    # Far to the right, Q ≈ xᵃ⁻¹e⁻ˣ/Γ(a): one fixed-point step from a rough x.
    rough = jnp.maximum(a - log_q + jnp.sqrt(2 * a) * jnp.sqrt(-log_q), 1)
    right = (a - 1) * jnp.log(rough) + jnp.log(a) - log_gamma_1p(a) - log_q
    x = jnp.where(-log_q > 1 + 8 * a * a / (1 + a), right, central)
    return jnp.where(share < 0.25, bound + share * (1 + share), jnp.fmax(jnp.log(x), bound))


@jax.custom_jvp
@jax.jit
def _log_quantile(a: Array, log_q: Array) -> Array:
    log_p = jnp.log(-jnp.expm1(log_q))
    use_upper = log_q < -math.log(2)
    log_p = jnp.where(use_upper, jnp.log1p(-jnp.exp(log_q)), log_p)
    target = jnp.where(use_upper, log_q, log_p)
    eps = float(jnp.finfo(a.dtype).eps)

    def step(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        count, log_x, active = state
        lower, upper = _both_tails(a, log_x)
        value, slope, curve = (jnp.where(use_upper, upper[k], lower[k]) for k in ((0, 0), (0, 1), (0, 2)))
        newton = (target - value) / slope
        bend = newton * (curve / slope)
        twist = bend**2 - newton**2 * (jnp.exp(log_x) + curve)
        # Householder's step of order four near the root; Newton's, which concavity makes safe, away from it.
        move = newton * jnp.where(bend**2 + jnp.abs(twist) < 0.5, (1 + bend / 2) / (1 + bend + twist / 6), 1.0)
        close = (bend**2 + jnp.abs(twist) < math.sqrt(eps) / 4) | (jnp.abs(move) < 4 * eps * jnp.abs(log_x))
        # A finished element stays as it is, so that a draw does not depend on its neighbours.
        moved = jnp.where(jnp.isfinite(move), log_x + move, jnp.nan)
        return count + 1, jnp.where(active, moved, log_x), active & ~close & jnp.isfinite(move)

    start = _quantile_start(a, log_p, log_q)
    _, log_x, active = lax.while_loop(
        lambda state: (state[0] < _MAX_STEPS) & jnp.any(state[2]), step, (jnp.int32(0), start, jnp.isfinite(start))
    )
    log_x = jnp.where(log_q == -jnp.inf, jnp.inf, log_x)
    return jnp.where(active | ~((a > 0) & (a < jnp.inf)), jnp.nan, log_x)


@_log_quantile.defjvp
def _log_quantile_jvp(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    (a, _), (da, dlog_q) = primals, tangents
    log_x = _log_quantile(*primals)
    _, upper = _partials(((0, 1), (1, 0)), a, log_x)
    return log_x, (dlog_q - upper[1, 0] * da) / upper[0, 1]
