"""The smaller tail of the gamma distribution in logs, with its partials in a and log x, by one formula for all a and x.

Inverting the Laplace transform gives P(a, x) = xᵃe⁻ˣ · (1/2πi) ∫ eᵗt⁻ᵃ/(t − x) dt, on a contour round the negative axis
and the pole t = x. On the parabola t = μτ, τ = (1 + iu)², which passes near the saddle point t = a, the midpoint rule
in u converges geometrically, and the error that the pole causes is known exactly. With step h, λ = x/μ and σ = 1 for
the upper tail or −1 for the lower,

    tail = λᵃ·exp(μ − x) · (−σ) Σⱼ Re(wⱼ/(τⱼ − λ)) + 1/(1 + exp(2πσ(√λ − 1)/h)),
    wⱼ = (2h/π)·(1 + iuⱼ)·exp(μ(τⱼ − 1))·τⱼ⁻ᵃ.

The weights depend on a alone, so each x costs one rational function. The contour may be held still while a moves, so a
derivative in a multiplies the weights by −log τ. Nothing loops: every input costs the same, and XLA merges repeats.
"""

import math
from functools import partial, reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jcens._numerics.special.lambert import expm1_minus_x
from jcens._numerics.special.polynomial import horner

# Keyed by the orders of differentiation in a and in log x; (0, 0) is the value.
Partials = dict[tuple[int, int], Array]

# Chosen by a grid search for the least error over all a.
_NODES = 16  # pairs of conjugate nodes
_OFFSET = 3.5  # μ − a: keeps the contour clear of the branch point when a is small
_REACH = 34.0  # μu² at the end of the rule

# Q vanishes with a. Below this shape, the rule for a = 0 is taken from the weights and added back in closed form.
_SMALL_SHAPE = 0.2


# Left alone, XLA recomputes a shared value in every loop that uses it, a sine or a polynomial included.
_once = lax.optimization_barrier


class _Rule(NamedTuple):
    """The contour for one shape. The complex arrays have the nodes on their first axis."""

    step: Array
    node: Array  # τ − 1
    log_node: Array
    weight: Array
    upper_weight: Array


def _rule(a: Array) -> _Rule:
    step = jnp.sqrt(_REACH / (a + _OFFSET)) / _NODES
    u = step[None] * (np.arange(_NODES, dtype=a.dtype) + 0.5).reshape((-1,) + (1,) * a.ndim)
    a, square = a[None], u * u
    # u − arctan u is multiplied by a, so it must keep its digits as u → 0.
    lag = jnp.where(u < 0.03, u * square * horner((1 / 3, -1 / 5, 1 / 7, -1 / 9, 1 / 11), square), u - jnp.arctan(u))
    log_node = lax.complex(jnp.log1p(square), 2 * (u - lag))
    exponent = lax.complex(-(a + _OFFSET) * square - a * log_node.real, 2 * (_OFFSET * u + a * lag))
    size = (2 / math.pi) * step[None]
    weight = _once(lax.complex(size, size * u) * jnp.exp(exponent))
    upper_weight = _once(jnp.where(a < _SMALL_SHAPE, -weight * jnp.expm1(a * log_node), weight))
    return _Rule(step, lax.complex(-square, 2 * u), log_node, weight, upper_weight)


def _pole_sums(weights: list[Array], node: Array, pole: Array) -> tuple[Array, ...]:
    """Return Σⱼ Re(weightⱼ/(nodeⱼ − pole)) for each array of weights."""
    pole = pole[None]
    inverse = 1 / ((node.real - pole) ** 2 + node.imag**2)
    stacked = _once(jnp.stack(weights, axis=1))
    constant, slope = _once(((stacked * node.conj()[:, None]).real, stacked.real))
    # Written out, because XLA's CPU backend takes three times as long over a reduction or a product of matrices.
    rows = zip(jnp.unstack(constant), jnp.unstack(slope), jnp.unstack(inverse[:, None]), strict=True)
    return jnp.unstack(_once(reduce(lax.add, ((c - s * pole) * r for c, s, r in rows))))


@jax.jit
def near_tail(a: Array, log_x: Array) -> tuple[Array, Partials]:
    """Return where the tail chosen is the upper one, and the partials of its logarithm up to the second order.

    That tail is under about 0.6, so the other follows without loss. `a` and `log_x` have one rank, and x is finite.
    """
    rule = _rule(a)
    mu = a + _OFFSET
    v = _once(log_x - jnp.log(mu))
    upper = _once(log_x > jnp.log(a) - 0.7 / a)  # near the median
    sign = jnp.where(upper, 1, -1).astype(a.dtype)
    ratio = jnp.exp(v)  # λ
    fall = _once(expm1_minus_x(v))
    pole = jnp.where(v < -1, ratio - 1, fall + v)  # λ − 1
    log_factor = jnp.where(v < -1, a * v - mu * pole, -_OFFSET * v - mu * fall)
    excess = mu * pole + _OFFSET  # x − a

    # Beyond `cap` every sum falls as 1/λ to rounding; scaling them keeps λ² from overflowing.
    cap = 1 / float(jnp.finfo(a.dtype).eps)
    sums = partial(_pole_sums, node=rule.node, pole=_once(jnp.minimum(pole, cap)))
    lower_sum, upper_sum = sums([rule.weight, rule.upper_weight])
    moment = -rule.weight * rule.log_node
    # The second derivative in log x has a sum of its own in each tail, where a − x − slope would cancel.
    tilt = _OFFSET + mu[None] * rule.node  # t − a
    over_node = (1 + rule.node.conj()) / (1 - rule.node.real) ** 2
    first, second, lower_tilt, upper_tilt = sums(
        [moment, -moment * rule.log_node, rule.weight * tilt * over_node, rule.upper_weight * tilt]
    )

    # The pole's term, in units of the factor. A pole beyond the saddle point of the rule's own error does not count.
    root = jnp.sqrt(ratio)
    counts = sign * excess < math.pi / rule.step * root
    distance = sign * (2 * math.pi / rule.step) * pole / (root + 1)
    residue = _once(jnp.where(counts, jnp.exp(-log_factor) / (1 + jnp.exp(distance)), 0))
    closed = jnp.where(counts & upper & (a < _SMALL_SHAPE), -jnp.expm1(a * v), 1) * residue
    total = jnp.where(upper, -upper_sum, lower_sum) + closed

    # Without the pole the same rule is Hankel's integral, which gives μᵃ⁻¹exp(−μ)/Γ(a) and its derivative.
    hankel = rule.upper_weight.real.sum(axis=0)
    d_y = -sign * (mu * hankel / total) * jnp.maximum(pole / cap, 1)
    mean = (-sign * first - v * residue) / total
    # Far to the right the mixed partial is a small difference; Legendre's continued fraction gives it instead.
    inner = 1 / (excess + 5)
    outer = 1 / (excess + 3 + 2 * (a - 2) * inner)
    d_ay = jnp.where(
        excess > cap ** (1 / 8) * jnp.sqrt(mu),
        1 - outer + (a - 1) * outer * outer * (2 * inner * (1 + (a - 2) * inner) - 1),
        d_y * (moment.real.sum(axis=0) / hankel - mean),
    )
    return upper, {
        (0, 0): log_factor + jnp.log(total) - jnp.maximum(v - math.log(cap), 0),
        (1, 0): v + mean,
        (0, 1): d_y,
        (2, 0): (-sign * second + v * (v * residue)) / total - mean**2,
        (1, 1): d_ay,
        (0, 2): d_y * ((jnp.where(upper, upper_tilt, -ratio * lower_tilt) - excess * closed) / total),
    }
