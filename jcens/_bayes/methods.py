"""One sample's posterior by any method."""

from typing import NamedTuple, TypeAlias

import jax.numpy as jnp
from jax import lax

from jcens._bayes.chains import Chains
from jcens._bayes.density import Laplace, LogPosterior
from jcens._bayes.grid import Grid, integrate
from jcens._bayes.metropolis import metropolis
from jcens._bayes.nuts import nuts
from jcens._engine import Work
from jcens._numerics import Array, Status, split

SAMPLERS = {"metropolis": metropolis, "nuts": nuts}
METHODS = ("quadrature", *SAMPLERS)
_COARSE_NODES = 32

Approximation: TypeAlias = Grid | Chains


class MethodSettings(NamedTuple):
    """A method with its settings, all of them static."""

    method: str
    nodes: int = 0
    draws: int = 0
    burn_in: int = 0
    thin: int = 1
    chains: int = 0

    @property
    def kept(self) -> int:
        """The draws that each chain keeps."""
        return (self.draws - self.burn_in) // self.thin

    def work(self, parameters: int) -> Work:
        """For samples of a hundred records. A grid settles in about five rounds. Draws need memory, but not cache."""
        if self.method == "quadrature":
            return Work(max(self.nodes**parameters // 100, 1), 5 * self.nodes**parameters)
        return Work(max(parameters * self.chains * self.kept // 20_000, 1))


def approximate(key: Array, model: LogPosterior, settings: MethodSettings) -> Approximation:
    """Nodes or draws, with a status.

    NO_MAXIMUM stands for a posterior that is improper or whose mass is out of reach. NOT_CONVERGED stands for a grid
    that is too coarse, or chains that have not mixed.
    """
    if settings.method == "quadrature":
        return integrate(model, settings.nodes)
    guess, improper = _starting_guess(model)
    valid = model.is_valid(guess.centre)
    guess = guess._replace(centre=jnp.where(valid & ~improper, guess.centre, jnp.nan))
    # One chain after another: side by side they would be the innermost axis, too short for vector instructions.
    path, acceptance, divergent = lax.map(
        lambda key: SAMPLERS[settings.method](key, model, guess, settings.burn_in, settings.kept, settings.thin),
        split(key, settings.chains),
    )
    chains = Chains(tuple(jnp.moveaxis(path, -1, 0)), acceptance.mean(), divergent.mean())
    status = jnp.where(chains.have_mixed(), Status.CONVERGED, Status.NOT_CONVERGED)
    status = jnp.where(valid, jnp.where(improper, Status.NO_MAXIMUM, status), Status.INVALID)
    return chains._replace(status=status.astype(jnp.int8))


def _starting_guess(model: LogPosterior) -> tuple[Laplace, Array]:
    """Where chains should start, and whether the posterior is improper, on which they can look settled for ever."""
    proper = model.model_prior.is_proper()
    if len(model.spans) == 1:
        grid = integrate(model, _COARSE_NODES)
        (nodes,), start = grid.point, model.guess()[0]
        centre = jnp.nan_to_num(grid.weight @ nodes, nan=start[0])
        variance = jnp.nan_to_num(grid.weight @ (nodes - centre) ** 2, nan=1.0)
        # Under a proper prior too, since mass that a grid cannot reach is beyond the range of floats.
        return Laplace(centre[None], variance[None, None], False), grid.status == Status.NO_MAXIMUM
    guess = model.laplace
    if proper:
        return guess, jnp.array(False)
    if len(model.spans) == 2:
        return guess, integrate(model, _COARSE_NODES).status == Status.NO_MAXIMUM
    return guess, guess.drifting | model.levels_off(guess)
