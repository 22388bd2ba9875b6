"""The route from a concrete batch to any summary of its posteriors."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jcens._bayes.belief import Belief
from jcens._bayes.chains import Chains
from jcens._bayes.density import PosteriorModel
from jcens._bayes.explore import Options, Plan, explore, if_usable, marginal_of, parameter_of, summarise
from jcens._engine import map_samples
from jcens._families import Family
from jcens._interface.status import Status
from jcens._models.targets import Target
from jcens._numerics.precision import Real
from jcens._numerics.random import replicate_keys
from jcens._numerics.work import FIT
from jcens._sample import Sample

_DENSITY_POINTS = 257


class Question(NamedTuple):
    """A function of `(model, nodes or draws, target, argument)`, and the target that it is about."""

    answer: Callable[..., Any]
    target: Any = None


class Source:
    """One sample keeps its nodes or draws. A batch keeps none, and makes the same ones again for each question.

    `finer` is the plan for samples that the first one leaves unresolved.
    """

    def __init__(
        self,
        family: type[Family],
        sample: Sample,
        fixed: Any,
        belief: Belief,
        plan: Plan,
        finer: Plan | None,
        stream: Any,
    ) -> None:
        self.family, self.sample, self.fixed, self.belief = family, sample, fixed, belief
        self.plan, self._finer, self._stream = plan, finer, stream
        self._numbers = np.arange(np.prod(sample.batch_shape, dtype=int), dtype=np.uint32).reshape(sample.batch_shape)
        self._kept: Any = None
        if not sample.batch_shape:
            self._kept = self.ask(Question(_everything), ())[1]

    def ask(self, question: Question, argument: Any) -> tuple[Any, Any]:
        """The status of each sample, and the answer for it."""

        def run(plan: Plan, sample: Sample, fixed: Any, numbers: Any) -> Any:
            shared, own = (self.belief, self._stream, argument), (fixed, numbers, self._kept)
            if self._kept is not None:
                return map_samples(_ask, (self.family, None, question), shared, sample, own, work=FIT)
            work = plan.work(len(self.belief.each))
            return map_samples(_ask, (self.family, plan, question), shared, sample, own, work=work)

        inputs = (self.sample, self.fixed, self._numbers)
        result = run(self.plan, *inputs)
        unresolved = result[0] == Status.NOT_CONVERGED
        if self._finer is None or self._kept is not None or not np.any(unresolved):
            return result
        if not self.sample.batch_shape:
            return run(self._finer, *inputs)
        again = run(self._finer, *jax.tree.map(lambda leaf: leaf[unresolved], inputs))
        for whole, part in zip(jax.tree.leaves(result), jax.tree.leaves(again), strict=True):
            whole[unresolved] = part
        return result


def _ask(family: type[Family], plan: Plan, question: Question, shared: Any, item: Any) -> tuple[Real, Any]:
    (belief, stream, argument), (sample, (fixed, number, found)) = shared, item
    model = PosteriorModel(family, sample, fixed, belief)
    if found is None:
        found = explore(replicate_keys(stream, number)[1], model, plan)
    return found.status, question.answer(model, found, question.target, argument)


def _everything(model: PosteriorModel, found: Any, target: None, argument: Any) -> Any:
    return found


def parameters(model: PosteriorModel, found: Any, target: None, options: Options) -> Any:
    """The summary of each free parameter, and what a sampler says of its own steps."""
    rays = found.rays(model, corners=True)
    summaries = {name: summarise(parameter_of(model, found, rays, i), options) for i, name in enumerate(model.ranges)}
    steps = {"acceptance": found.acceptance, "divergent": found.divergent} if isinstance(found, Chains) else {}
    return if_usable(found, (summaries, steps))


def quantities(model: PosteriorModel, found: Any, target: Target, argument: tuple[Real, Options]) -> Any:
    """The summary of a target at each of its arguments."""
    rays = found.rays(model, corners=True)

    def one(at: Real) -> dict[str, Real]:
        summary = summarise(marginal_of(model, found, rays, target, at), argument[1])
        return summary | {key: target.reported(model.family, summary[key]) for key in ("median", "hpd", "interval")}

    return if_usable(found, lax.map(one, argument[0]))


def draws(model: PosteriorModel, found: Chains, target: None, argument: Any) -> dict[str, Real]:
    """The draws of each free parameter, on its own scale."""
    return if_usable(found, {name: found.parameter(model, i).values for i, name in enumerate(model.ranges)})


def densities(model: PosteriorModel, found: Any, target: None, argument: Any) -> dict[str, tuple[Real, Real]]:
    """Each free parameter's density, at equal steps on its unconstrained scale over 99.9% of its mass."""
    curves = {}
    for i, (name, span) in enumerate(model.ranges.items()):
        marginal = found.parameter(model, i)
        lower, upper = span.to_free(marginal.equal_tailed(0.999))
        x = span.from_free(jnp.linspace(lower, upper, _DENSITY_POINTS))
        curves[name] = (x, marginal.density(x))
    return if_usable(found, curves)
