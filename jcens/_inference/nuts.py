"""The No-U-Turn sampler of Hoffman and Gelman (2014), through BlackJAX."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from jcens._inference.chains import Chains
from jcens._inference.posterior_model import Laplace, PosteriorModel
from jcens._numerics.linalg import times_vector
from jcens._numerics.precision import Real


def require_blackjax() -> Any:
    try:
        import blackjax
    except ImportError:
        raise ImportError("method='nuts' needs BlackJAX: pip install 'jcens[bayes]'") from None
    return blackjax


def nuts(key: Real, model: PosteriorModel, guess: Laplace, draws: int, burn_in: int, thin: int, chains: int) -> Chains:
    """Every `thin`-th draw after `burn_in` steps of window adaptation, in coordinates that the guess makes round."""
    blackjax = require_blackjax()
    size, kept, root = len(model.spans), (draws - burn_in) // thin, jnp.linalg.cholesky(guess.cov)

    def point(z: Real) -> Real:
        return guess.centre + times_vector(root, z)

    def value(z: Real) -> Real:
        return model.log_likelihood(point(z)) + model.log_prior(list(point(z)))

    def with_gradient(z: Real) -> tuple[Real, Real]:  # in forward mode, which an unused NaN cannot spoil
        return jax.vmap(lambda direction: jax.jvp(value, (z,), (direction,)), out_axes=(None, 0))(jnp.eye(size))

    log_density = jax.custom_vjp(value)
    log_density.defvjp(jax.jit(with_gradient), lambda gradient, scale: (scale * gradient,))

    def chain(key: Real) -> tuple[Real, Real, Real]:
        start, warm, run = jax.random.split(key, 3)
        adaptation = blackjax.window_adaptation(blackjax.nuts, log_density, target_acceptance_rate=0.9)
        (state, tuned), _ = adaptation.run(warm, jax.random.uniform(start, (size,), minval=-2, maxval=2), burn_in)
        sampler = blackjax.nuts(log_density, **tuned)

        def step(state: Any, key: Real) -> tuple[Any, tuple[Real, Real, Real]]:
            state, info = sampler.step(key, state)
            return state, (point(state.position), info.acceptance_rate, info.is_divergent)

        return lax.scan(step, state, jax.random.split(run, kept * thin))[1]

    path, acceptance, divergent = lax.map(chain, jax.random.split(key, chains))
    coordinates = tuple(path[:, thin - 1 :: thin, i] for i in range(size))
    return Chains(coordinates, acceptance.mean(), divergent.astype(float).mean())
