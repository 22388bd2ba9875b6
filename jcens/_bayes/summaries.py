"""What nodes or draws say about parameters and targets."""

from typing import Any, NamedTuple, cast

import jax
import jax.numpy as jnp
from jax import lax

from jcens._bayes.chains import Chains, DrawnMarginal, effective_size, split_rhat
from jcens._bayes.density import LogPosterior
from jcens._bayes.marginal import Marginal
from jcens._bayes.methods import Approximation
from jcens._bayes.tails import Rays
from jcens._models import Target, TargetInputs
from jcens._models.questions import NamedTargets, rejoined
from jcens._models.targets import Quantile, may_be_infinite
from jcens._numerics import Array, Status, Tree

_BATCH, _DENSITY_POINTS = 256, 257
_MOST_EXCESS = 100.0


class SummaryOptions(NamedTuple):
    """What a summary depends on. The numbers are traced, so that changing one compiles nothing."""

    level: float = 0.95
    linex: tuple[float, ...] = ()  # the constants for which each loss is wanted
    entropy: tuple[float, ...] = ()


def if_usable(found: Approximation, results: Tree) -> Tree:
    """The results, or NaN. Chains that have not mixed keep theirs, so that the diagnostics can be read."""
    usable = found.status == Status.CONVERGED
    if isinstance(found, Chains):
        usable |= found.status == Status.NOT_CONVERGED
    return jax.tree.map(lambda value: jnp.where(usable, value, jnp.nan), results)


def parameter_of(model: LogPosterior, found: Approximation, rays: Rays | None, index: int) -> Marginal:
    """The posterior of a free label."""
    marginal = found.parameter(model, index)
    return marginal if rays is None else marginal.with_tails(rays, model.spans[index].from_free(rays.point[index]))


def marginal_of(
    model: LogPosterior, found: Approximation, rays: Rays, target: Target, inputs: TargetInputs
) -> Marginal:
    """The posterior of a target."""

    def both(point: tuple[Array, ...]) -> tuple[Array, Array]:
        params = model.params(point)
        return target.value(model.form, params, inputs), target.linked(model.form, params, inputs)

    shape, size = found.point[0].shape, found.point[0].size
    points = [jnp.concatenate([near.ravel(), far.ravel()]) for near, far in zip(found.point, rays.point, strict=True)]
    length = len(points[0])
    batch = -(-length // -(-length // _BATCH))  # padded to whole batches, so that no remainder is compiled apart
    values, free = lax.map(both, tuple(jnp.pad(u, (0, -length % batch), "edge") for u in points), batch_size=batch)
    span = target.span(model.family, inputs)

    def excess(threshold: Array) -> Array:
        def at(point: tuple[Array, ...]) -> Array:
            return cast(Quantile, target).excess(model.form, model.params(point), inputs, span.from_free(threshold))

        return jnp.clip(jax.vmap(at)(tuple(u.ravel() for u in found.point)), -_MOST_EXCESS, _MOST_EXCESS).reshape(shape)

    values_and_free = values[:size].reshape(shape), free[:size].reshape(shape)
    marginal = found.function(*values_and_free, span, excess if may_be_infinite(model.form, target) else None)
    return marginal.with_tails(rays, values[size:length].reshape(rays.distance.shape))


def summarise(marginal: Marginal, options: SummaryOptions) -> dict[str, Array]:
    """Every estimate and interval of one number, and a sampler's diagnostics. A loss is keyed as "linex 0"."""
    summary: dict[str, Any] = {
        "mean": marginal.mean,
        "sd": marginal.sd,
        "median": marginal.quantile(0.5),
        "hpd": marginal.shortest(options.level),
        "interval": marginal.equal_tailed(options.level),
        "mean is cut": marginal.is_cut("mean"),
        "sd is cut": marginal.is_cut("sd"),
    }
    for kind in ("linex", "entropy"):
        for i, constant in enumerate(getattr(options, kind)):
            summary[f"{kind} {i}"] = getattr(marginal, kind)(constant)
            summary[f"{kind} {i} is cut"] = marginal.is_cut(kind, constant)
    if isinstance(marginal, DrawnMarginal):
        # A heavy tail on the number's own scale can hide chains that disagree, so these two use the other scale.
        summary |= {"ess": effective_size(marginal.free), "rhat": split_rhat(marginal.free)}
        summary["mcse"] = marginal.sd / jnp.sqrt(effective_size(marginal.values))
    return summary


def parameters(
    model: LogPosterior,
    found: Approximation,
    targets: NamedTargets | None,
    argument: tuple[list[TargetInputs], SummaryOptions],
) -> tuple[dict[str, dict[str, Array]], dict[str, Array]]:
    """The summary of each free label and each named target, and what a sampler says of its own steps."""
    (all_inputs, options), rays = argument, found.rays(model, corners=True)
    summaries = {name: summarise(parameter_of(model, found, rays, i), options) for i, name in enumerate(model.ranges)}
    for name, (target, inputs, _, label) in rejoined(targets or (), all_inputs).items():
        first = jax.tree.map(lambda each: each[0], inputs)
        summaries[name] = summaries[label] if label else _of_target(model, found, rays, target, first, options)
    steps = {"acceptance": found.acceptance, "divergent": found.divergent} if isinstance(found, Chains) else {}
    return if_usable(found, (summaries, steps))


def quantities(
    model: LogPosterior, found: Approximation, target: Target, argument: tuple[TargetInputs, SummaryOptions]
) -> dict[str, Array]:
    """The summary of a target at all its inputs."""
    (all_inputs, options), rays = argument, found.rays(model, corners=True)
    return if_usable(found, lax.map(lambda inputs: _of_target(model, found, rays, target, inputs, options), all_inputs))


def _of_target(
    model: LogPosterior, found: Approximation, rays: Rays, target: Target, inputs: TargetInputs, options: SummaryOptions
) -> dict[str, Array]:
    summary = summarise(marginal_of(model, found, rays, target, inputs), options)
    return summary | {key: target.reported(model.family, summary[key]) for key in ("median", "hpd", "interval")}


def draws(model: LogPosterior, found: Chains, target: None, argument: None) -> dict[str, Array]:
    """The draws of each free label, on its own scale."""
    return if_usable(found, {name: found.parameter(model, i).values for i, name in enumerate(model.ranges)})


def densities(
    model: LogPosterior, found: Approximation, target: None, argument: None
) -> dict[str, tuple[Array, Array]]:
    """Each free label's density, at equal steps on its unconstrained scale over 99.9% of its mass."""
    curves = {}
    for i, (name, span) in enumerate(model.ranges.items()):
        marginal = found.parameter(model, i)
        lower, upper = span.to_free(marginal.equal_tailed(0.999))
        x = span.from_free(jnp.linspace(lower, upper, _DENSITY_POINTS))
        curves[name] = (x, marginal.density(x))
    return if_usable(found, curves)
