"""The No-U-Turn sampler of Hoffman and Gelman (2014), through BlackJAX."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from jcens._bayes.density import Laplace, LogPosterior
from jcens._numerics import Array
from jcens._numerics.linalg import times_vector


def require_blackjax() -> Any:
    try:
        import blackjax
    except ImportError:
        raise ImportError("method='nuts' needs BlackJAX: pip install blackjax") from None
    return blackjax


def nuts(
    key: Array, model: LogPosterior, guess: Laplace, burn_in: int, kept: int, thin: int
) -> tuple[Array, Array, Array]:
    """One chain: `kept` points that are `thin` steps apart, its rate of acceptance, and its share of divergences.

    Burn-in is Stan's window adaptation, in coordinates that the guess makes round.
    """
    blackjax = require_blackjax()
    size, root = len(model.spans), jnp.linalg.cholesky(guess.cov)

    def point(z: Array) -> Array:
        return guess.centre + times_vector(root, z)

    def with_gradient(z: Array) -> tuple[Array, Array]:
        value, gradient = model.with_gradient(point(z))
        return value, times_vector(root.T, gradient)

    log_density = jax.custom_vjp(lambda z: model.value(point(z)))
    log_density.defvjp(jax.jit(with_gradient), lambda gradient, scale: (scale * gradient,))

    start, warm, run = jax.random.split(key, 3)
    adaptation = blackjax.window_adaptation(blackjax.nuts, log_density, target_acceptance_rate=0.9)
    (state, tuned), _ = adaptation.run(warm, jax.random.uniform(start, (size,), minval=-2, maxval=2), burn_in)
    sampler = blackjax.nuts(log_density, **tuned)

    def step(state: Any, key: Array) -> tuple[Any, tuple[Array, Array, Array]]:
        state, info = sampler.step(key, state)
        return state, (point(state.position), info.acceptance_rate, info.is_divergent)

    path, acceptance, divergent = lax.scan(step, state, jax.random.split(run, kept * thin))[1]
    return path[thin - 1 :: thin], acceptance.mean(), divergent.astype(float).mean()
