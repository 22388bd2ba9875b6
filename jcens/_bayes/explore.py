"""One sample's posterior by any method, and the summaries of a number under it."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jcens._bayes.chains import Chains, DrawnMarginal, effective_size, split_rhat
from jcens._bayes.density import Laplace, PosteriorModel
from jcens._bayes.grid import Grid, integrate
from jcens._bayes.marginal import Marginal
from jcens._bayes.metropolis import metropolis
from jcens._bayes.nuts import nuts
from jcens._bayes.tails import Rays
from jcens._interface.status import Status
from jcens._models.targets import Target
from jcens._numerics.precision import Real
from jcens._numerics.random import split
from jcens._numerics.work import Work

SAMPLERS = {"metropolis": metropolis, "nuts": nuts}
METHODS = ("quadrature", *SAMPLERS)
_SURVEY_NODES, _BATCH = 32, 256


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


def explore(key: Real, model: PosteriorModel, plan: Plan) -> Grid | Chains:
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


def _survey(model: PosteriorModel) -> tuple[Laplace, Real]:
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


def if_usable(found: Grid | Chains, results: Any) -> Any:
    """The results, or NaN. Chains that have not mixed keep theirs, so that the diagnostics can be read."""
    usable = found.status == Status.CONVERGED
    if isinstance(found, Chains):
        usable |= found.status == Status.NOT_CONVERGED
    return jax.tree.map(lambda value: jnp.where(usable, value, jnp.nan), results)


def parameter_of(model: PosteriorModel, found: Grid | Chains, rays: Rays | None, index: int) -> Marginal:
    """The posterior of a free parameter."""
    marginal = found.parameter(model, index)
    return marginal if rays is None else marginal.with_tails(rays, model.spans[index].from_free(rays.point[index]))


def marginal_of(model: PosteriorModel, found: Grid | Chains, rays: Rays, target: Target, at: Real) -> Marginal:
    """The posterior of a function of the distribution."""

    def both(point: tuple[Real, ...]) -> tuple[Real, Real]:
        dist = model.distribution(point)
        return target.value(dist, at), target.linked(dist, at)

    shape, size = found.point[0].shape, found.point[0].size
    points = [jnp.concatenate([near.ravel(), far.ravel()]) for near, far in zip(found.point, rays.point, strict=True)]
    length = len(points[0])
    batch = -(-length // -(-length // _BATCH))  # padded to whole batches, so that no remainder is compiled apart
    values, free = lax.map(both, tuple(jnp.pad(u, (0, -length % batch), "edge") for u in points), batch_size=batch)
    marginal = found.function(values[:size].reshape(shape), free[:size].reshape(shape), target.span(model.family, at))
    return marginal.with_tails(rays, values[size:length].reshape(rays.distance.shape))


class Options(NamedTuple):
    """What a summary depends on. All are traced, so that changing one compiles nothing."""

    level: float = 0.95
    linex: float = 1.0
    entropy: float = 1.0


def summarise(marginal: Marginal, options: Options) -> dict[str, Real]:
    """Every estimate and interval of one number, and a sampler's diagnostics."""
    summary = {
        "mean": marginal.mean,
        "sd": marginal.sd,
        "median": marginal.quantile(0.5),
        "hpd": marginal.shortest(options.level),
        "interval": marginal.equal_tailed(options.level),
        "linex": marginal.linex(options.linex),
        "entropy": marginal.entropy(options.entropy),
    }
    constants = {"mean": None, "sd": None, "linex": options.linex, "entropy": options.entropy}
    summary |= {f"{kind} is cut": marginal.is_cut(kind, constant) for kind, constant in constants.items()}
    if isinstance(marginal, DrawnMarginal):
        # A heavy tail on the number's own scale can hide chains that disagree, so these two use the other scale.
        summary |= {"ess": effective_size(marginal.free), "rhat": split_rhat(marginal.free)}
        summary["mcse"] = marginal.sd / jnp.sqrt(effective_size(marginal.values))
    return summary
