"""Random-walk Metropolis–Hastings with a normal proposal that is tuned during burn-in and fixed after it."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jcens._inference.chains import Chains
from jcens._inference.posterior_model import Laplace, PosteriorModel
from jcens._numerics.precision import Real

_BLOCK = 32  # at least so many steps share one call of the generator and one tuning
_FIRST_SPREAD = 1.5  # chains start further apart than the posterior is wide, so that R-hat can tell


class _Walk(NamedTuple):
    point: Real  # (parameters, chains)
    value: Real
    accepted: Real


class _Proposal(NamedTuple):
    log_size: Real
    centre: Real
    cov: Real


def metropolis(
    key: Real, model: PosteriorModel, guess: Laplace, draws: int, burn_in: int, thin: int, chains: int
) -> Chains:
    """Every `thin`-th of the last `draws − burn_in` steps of each chain. Burn-in is rounded up to whole blocks.

    The tuning is algorithm 4 of Andrieu and Thoms (2008), pooled over the chains.
    """
    size, kept = len(model.spans), (draws - burn_in) // thin
    rows = -(-_BLOCK // thin)
    steps = rows * thin
    tuned, blocks = -(-burn_in // steps), -(-kept // rows)
    target = 0.234 + 0.206 / size  # about the best rate of acceptance (Gelman, Roberts and Gilks, 1996)

    def step(walk: _Walk, noise: tuple[Real, Real]) -> tuple[_Walk, Real]:
        jump, log_uniform = noise
        point = walk.point + jump
        value = model.log_posterior(list(point))
        accept = (value > walk.value + log_uniform) & (value < jnp.inf)
        walk = _Walk(jnp.where(accept, point, walk.point), jnp.where(accept, value, walk.value), walk.accepted + accept)
        return walk, walk.point

    def block(state: tuple[_Walk, _Proposal], number: Real) -> tuple[tuple[_Walk, _Proposal], tuple[Real, Real]]:
        walk, proposal = state
        normal, log_uniform = _noise(jax.random.fold_in(key, number + 1), (steps, size, chains))
        jumps = jnp.exp(proposal.log_size) * _coloured(proposal.cov, normal)
        walk, path = lax.scan(step, walk._replace(accepted=jnp.zeros(chains)), (jumps, log_uniform))
        rate = walk.accepted.mean() / steps
        tuning = _tuned(proposal, path, rate - target, number)
        proposal = jax.tree.map(lambda new, old: jnp.where(number < tuned, new, old), tuning, proposal)
        return (walk, proposal), (path[thin - 1 :: thin], rate)

    offsets = _coloured(guess.cov, _noise(jax.random.fold_in(key, 0), (1, size, chains))[0])[0]
    # With no value yet, each chain takes the first possible point that it is offered.
    walk = _Walk(guess.centre[:, None] + _FIRST_SPREAD * offsets, jnp.full(chains, -jnp.inf), jnp.zeros(chains))
    proposal = _Proposal(jnp.asarray(np.log(2.38 / np.sqrt(size)), float), guess.centre, guess.cov)
    paths, rates = lax.scan(block, (walk, proposal), jnp.arange(tuned + blocks, dtype=jnp.uint32))[1]
    path = paths[tuned:].reshape(-1, size, chains)[:kept]
    return Chains(tuple(path[:, i].T for i in range(size)), rates[tuned:].mean(), jnp.zeros(()))


def _tuned(proposal: _Proposal, path: Real, excess: Real, number: Real) -> _Proposal:
    """The proposal after one more block, whose rate of acceptance was `excess` above the target."""
    log_size = proposal.log_size + 3 * excess / jnp.sqrt(1.0 + number)
    if path.shape[1] == 1:
        return proposal._replace(log_size=log_size)
    gain, offset = 2 / (20.0 + number), path - proposal.centre[:, None]
    cov = (offset[:, :, None] * offset[:, None, :]).mean((0, 3))
    return _Proposal(log_size, proposal.centre + gain * offset.mean((0, 2)), proposal.cov + gain * (cov - proposal.cov))


def _coloured(cov: Real, normal: Real) -> Real:
    """Standard normal draws of shape (steps, parameters, chains), given this covariance."""
    root = jnp.sqrt(cov) if cov.shape[0] == 1 else jnp.linalg.cholesky(cov)
    return sum(root[:, i, None] * normal[:, i, None] for i in range(cov.shape[0]))


def _noise(key: Real, shape: tuple[int, int, int]) -> tuple[Real, Real]:
    """Normal draws for each parameter and the logarithm of a uniform one, from one 64-bit word for each parameter.

    Single precision is far cheaper and enough: a proposal need only be symmetric, which these draws are exactly.
    """
    if jnp.zeros(()).dtype == jnp.float64:
        words = jax.random.bits(key, shape, jnp.uint64)
        first, second = (words >> 32).astype(jnp.uint32), words.astype(jnp.uint32)
    else:
        first, second = jax.random.bits(key, (2, *shape), jnp.uint32)
    symmetric = ((first >> 9).astype(jnp.float32) + 0.5) * 2.0**-22 - 1
    uniform = (second[:, 0].astype(jnp.float32) + 0.5) * 2.0**-32
    return (2**0.5 * lax.erf_inv(symmetric)).astype(float), jnp.log(uniform).astype(float)
