"""Random-walk Metropolis–Hastings with a normal proposal that is tuned during burn-in and fixed after it."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jcens._bayes.density import Laplace, LogPosterior
from jcens._numerics import Array, fold_in
from jcens._numerics.random import random_words

_BLOCK = 32  # at least so many steps share one call of the generator and one tuning


class _Walk(NamedTuple):
    point: Array
    value: Array


class _Proposal(NamedTuple):
    log_size: Array
    centre: Array
    cov: Array


def metropolis(
    key: Array, model: LogPosterior, guess: Laplace, burn_in: int, kept: int, thin: int
) -> tuple[Array, Array, Array]:
    """One chain: `kept` points that are `thin` steps apart, its rate of acceptance, and no divergence.

    Burn-in is rounded up to whole blocks. The tuning is algorithm 4 of Andrieu and Thoms (2008).
    """
    size, rows = len(model.spans), -(-_BLOCK // thin)
    steps = rows * thin
    tuned, blocks = -(-burn_in // steps), -(-kept // rows)
    target = 0.234 + 0.206 / size  # about the best rate of acceptance (Gelman, Roberts and Gilks, 1996)

    def step(walk: _Walk, noise: tuple[Array, Array]) -> tuple[_Walk, Array]:
        jump, log_uniform = noise
        point = walk.point + jump
        value = model.log_posterior(list(point[:, None]))[0]
        accept = (value > walk.value + log_uniform) & (value < jnp.inf)
        walk = _Walk(jnp.where(accept, point, walk.point), jnp.where(accept, value, walk.value))
        return walk, walk.point

    def block(state: tuple[_Walk, _Proposal], number: Array) -> tuple[tuple[_Walk, _Proposal], tuple[Array, Array]]:
        before, proposal = state
        normal, log_uniform = _noise(fold_in(key, number), steps, size)
        root = jnp.sqrt(proposal.cov) if size == 1 else jnp.linalg.cholesky(proposal.cov)
        jumps = jnp.exp(proposal.log_size) * sum(root[:, i] * normal[:, i, None] for i in range(size))
        # With no value yet, the chain takes the first possible point that it is offered. That is a jump from the
        # mode, so chains start further apart than the posterior is wide, and R-hat can tell if they stay so.
        walk, path = lax.scan(step, before, (jumps, log_uniform))
        rate = (path[:, 0] != jnp.concatenate([before.point[:1], path[:-1, 0]])).mean(dtype=path.dtype)
        tuning = _tuned(proposal, path, rate - target, number)
        proposal = jax.tree.map(lambda new, old: jnp.where(number < tuned, new, old), tuning, proposal)
        return (walk, proposal), (path[thin - 1 :: thin], rate)

    walk = _Walk(guess.centre, jnp.asarray(-np.inf, float))
    proposal = _Proposal(jnp.asarray(np.log(2.38 / np.sqrt(size)), float), guess.centre, guess.cov)
    paths, rates = lax.scan(block, (walk, proposal), jnp.arange(tuned + blocks, dtype=jnp.uint32))[1]
    return paths[tuned:].reshape(-1, size)[:kept], rates[tuned:].mean(), jnp.zeros(())


def _tuned(proposal: _Proposal, path: Array, excess: Array, number: Array) -> _Proposal:
    """The proposal after one more block, whose rate of acceptance was `excess` above the target."""
    log_size = proposal.log_size + 3 * excess / (1.0 + number) ** 0.6
    if path.shape[1] == 1:
        return proposal._replace(log_size=log_size)
    gain, offset = 1.5 / (20.0 + number), path - proposal.centre
    cov = (offset[:, :, None] * offset[:, None, :]).mean(0)
    return _Proposal(log_size, proposal.centre + gain * offset.mean(0), proposal.cov + gain * (cov - proposal.cov))


def _noise(key: Array, steps: int, size: int) -> tuple[Array, Array]:
    """Normal draws for each parameter and the logarithm of a uniform one, from one 64-bit word for each parameter.

    Single precision is far cheaper and enough: a proposal need only be symmetric, which these draws are exactly.
    """
    first, second = random_words(key, (steps, size))
    symmetric = ((first >> 9).astype(jnp.float32) + 0.5) * 2.0**-22 - 1
    uniform = (second[:, 0].astype(jnp.float32) + 0.5) * 2.0**-32
    return (2**0.5 * lax.erf_inv(symmetric)).astype(float), jnp.log(uniform).astype(float)
