"""One sample's posterior by any method."""

from typing import NamedTuple, TypeAlias

import jax.numpy as jnp
from jax import lax

from jcens._bayes.chains import Chains
from jcens._bayes.density import Laplace, PosteriorModel
from jcens._bayes.grid import Grid, integrate
from jcens._bayes.metropolis import metropolis
from jcens._bayes.nuts import nuts
from jcens._numerics.arrays import Array
from jcens._numerics.random import split
from jcens._numerics.status import Status
from jcens._numerics.work import Work

SAMPLERS = {"metropolis": metropolis, "nuts": nuts}
METHODS = ("quadrature", *SAMPLERS)
_SURVEY_NODES = 32

Found: TypeAlias = Grid | Chains


class Plan(NamedTuple):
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


def explore(key: Array, model: PosteriorModel, plan: Plan) -> Found:
    """Nodes or draws, with a status.

    NO_MAXIMUM stands for a posterior that is improper or whose mass is out of reach. NOT_CONVERGED stands for a grid
    that is too coarse, or chains that have not mixed.
    """
    if plan.method == "quadrature":
        return integrate(model, plan.nodes)
    guess, improper = _survey(model)
    valid = model.is_valid(guess.centre)
    guess = guess._replace(centre=jnp.where(valid & ~improper, guess.centre, jnp.nan))
    # One chain after another: side by side they would be the innermost axis, too short for vector instructions.
    path, acceptance, divergent = lax.map(
        lambda key: SAMPLERS[plan.method](key, model, guess, plan.burn_in, plan.kept, plan.thin),
        split(key, plan.chains),
    )
    chains = Chains(tuple(jnp.moveaxis(path, -1, 0)), acceptance.mean(), divergent.mean())
    status = jnp.where(chains.have_mixed(), Status.CONVERGED, Status.NOT_CONVERGED)
    status = jnp.where(valid, jnp.where(improper, Status.NO_MAXIMUM, status), Status.INVALID)
    return chains._replace(status=status.astype(jnp.int8))


def _survey(model: PosteriorModel) -> tuple[Laplace, Array]:
    """Where chains should start, and whether the posterior is improper, on which they can look settled for ever."""
    proper = model.belief.is_proper()
    if len(model.spans) == 1:
        grid = integrate(model, _SURVEY_NODES)
        (nodes,), start = grid.point, model.guess()[0]
        centre = jnp.nan_to_num(grid.weight @ nodes, nan=start[0])
        variance = jnp.nan_to_num(grid.weight @ (nodes - centre) ** 2, nan=1.0)
        # Under a proper prior too, since mass that a grid cannot reach is beyond the range of floats.
        return Laplace(centre[None], variance[None, None], False), grid.status == Status.NO_MAXIMUM
    guess = model.laplace
    if proper:
        return guess, jnp.array(False)
    if len(model.spans) == 2:
        return guess, integrate(model, _SURVEY_NODES).status == Status.NO_MAXIMUM
    return guess, guess.drifting | model.levels_off(guess)
