"""A model's log-likelihood as a function of unconstrained coordinates."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.extend.core
import jax.numpy as jnp
import numpy as np

from jcens._families import Family
from jcens._models.blocks import combined, is_long
from jcens._models.existence import has_impossible_failure, may_fail_at_start, point_mass_status
from jcens._models.form import Params
from jcens._models.model import Model
from jcens._models.ordered import Ordered
from jcens._models.points import as_points
from jcens._models.terms import log_terms
from jcens._models.validity import is_valid
from jcens._numerics.arrays import Array
from jcens._numerics.derivatives import Scalars, sum_derivatives, total
from jcens._numerics.newton import Outcome
from jcens._numerics.ranges import Range
from jcens._numerics.status import Status
from jcens._numerics.tracing.hoisting import hoist
from jcens._numerics.tracing.rewriting import in_logs, without_repeats
from jcens._sample import Sample

_MOST_STARTS = 8

# A vector of coordinates, or each coordinate apart, when they may be arrays.
Point: TypeAlias = Array | Sequence[Array]


class Errors(NamedTuple):
    """Standard errors by parameter, and the covariance over the labels. A fixed parameter has variance 0."""

    se: Params
    cov: Array
    # J and V with cov = J·V·Jᵀ, where forming that product may have cost digits that a contrast would need.
    factors: tuple[Array, Array] | None = None


class Likelihood:
    """What a search needs of a model. A `point` has a coordinate for each free label, on the scale of its link.

    This serves any model. A regression has a quicker one for finding its maximum: see `likelihood_of`. Make either
    outside any loop, since that is where the work that depends on the data alone is done.
    """

    # By this a search divides its units, and so its tolerance.
    fineness = 1

    def __init__(self, model: Model) -> None:
        self.model = model = jax.tree.map(jnp.asarray, model)
        self.form, self.family, self.sample, self.fixed = model.form, model.family, model.sample, model.fixed
        assert all(name in self.fixed for name in self.family._placed)
        # Beside columns of covariates, blocks would save little memory, and they take longer to compile.
        self.blocked = is_long(self.sample) and not model.columns
        self.points = as_points(self.family, self.sample, self.blocked)
        own = self.family._search_ranges(self.points) | dict.fromkeys(model.columns, Range())
        self.ranges = {label: own[name] for label, name in model.free.items()}
        self.size = combined(lambda part: total(part.weight), self.sample, self.blocked)
        self._hoisted: dict[Any, Callable[[Array], Any]] = {}
        with jax.extend.core.take_current_trace() as trace:
            self._trace = trace

    def params(self, point: Point) -> Params:
        """Every parameter on its own scale, in the family's order."""
        free = {label: span.from_free(point[i]) for i, (label, span) in enumerate(self.ranges.items())}
        return self.form.gathered(free | self.fixed)

    def point(self, params: Params) -> Array:
        """The inverse of `params`."""
        values = self.form.by_label(params)
        return jnp.array([span.to_free(values[label]) for label, span in self.ranges.items()], self.sample.lower.dtype)

    def distribution(self, point: Point) -> Family:
        """That of a unit whose covariates, if it has any, are the sample's means."""
        means = {name: self.sample.weight @ each / self.size for name, each in self.model.rows.items()}
        return self.form.distribution(self.params(point), means)

    def start(self, given: Params | None = None) -> Array:
        """The family's starting point for these records, with every slope 0, and any `given` values in its place."""
        plain = {name: value for name, value in (given or {}).items() if name not in self.form.columns}
        return self._starting_point(self.family._start(self.points, self.fixed | plain), given or {})

    def starts(self, given: Params | None = None) -> Array:
        """A row for each that a search should try. With `given` values there is just the one."""
        if given or not self.ranges or not self.family._has_several_starts():
            return self.start(given)[None]
        points = jax.vmap(lambda pooled: self._starting_point(pooled, {}))(self.family._starts(self.points, self.fixed))
        if len(points) <= _MOST_STARTS or self.family._is_multimodal:
            return points
        values = jnp.nan_to_num(jax.vmap(self.value)(points), nan=-jnp.inf)
        return points[jax.lax.top_k(values, _MOST_STARTS)[1]]

    def _starting_point(self, pooled: Params, given: Params) -> Array:
        return self.point(self._level(pooled) | given)

    def _level(self, pooled: Params) -> Params:
        """The parameters under which every unit has the `pooled` ones."""
        params = dict(pooled)
        for name, names in self.form.columns.items():
            params[name] = jnp.where(jnp.arange(len(names)) == 0, self.family._ranges[name].to_free(params[name]), 0)
        return params

    @property
    def units(self) -> list[float]:
        """A large step in each coordinate: 1 on a log or logit scale, and otherwise not known in advance."""
        links = {name: self.family._ranges[name] for name in self.model.columns}
        spans = (links.get(name, self.ranges[label]) for label, name in self.model.free.items())
        return [jnp.nan if span.is_line else 1.0 for span in spans]

    def is_valid(self, point: Array) -> Array:
        """Whether the records are possible. At a failure the density must be finite all around `point`."""
        valid = is_valid(self.family, self.sample, self.blocked)
        if not may_fail_at_start(self.family, self.sample):
            return valid
        nearby = self.distribution(point * 1.01 + jnp.where(point == 0, 0.01, 0))
        return valid & ~has_impossible_failure(nearby, self.sample, self.blocked)

    def foregone_status(self) -> Array:
        """The status that the records show without a search, or `CONVERGED` if they show none."""
        if not self.family._concentrates or self.fixed.keys() - set(self.family._placed):
            return jnp.asarray(Status.CONVERGED)
        return point_mass_status(self.family, self.sample, self.points.first_upper, self.blocked)

    def judged(self, outcome: Outcome, status: Array) -> Array:
        """The status of a search, after anything that only this kind of model can see."""
        return status

    def flaw(self, point: Array) -> tuple[Array, Array]:
        """For a family that `_has_flaws`: see its `_flaw`."""
        return self.model.of_records(self.params(point))._flaw(self.points)

    def in_order(self, outcome: Outcome) -> Outcome:
        """Of mirror images, the one that the family reports, unless fixed values or covariates tell them apart."""
        for which in range(len(self.family._mirrors)):
            outcome = self._unreversed(outcome, which)
        return outcome

    def _unreversed(self, outcome: Outcome, which: int) -> Outcome:
        twins, places = self.family._mirrors[which], self.form.places(self.fixed)
        given = {name: each for name, each in (self.fixed | self.model.rows).items() if name in twins}
        if any(name in self.fixed for name in twins if twins[name] == name):
            return outcome
        if any(
            name != twins[name] and jnp.shape(given.get(twins[name], [[]])) != jnp.shape(given[name]) for name in given
        ):
            return outcome
        swaps = self.distribution(outcome.point)._reversals()[which]
        for name in given:
            swaps &= jnp.all(given[name] == given[twins[name]])
        source = np.concatenate([np.arange(len(self.ranges))[places[twins.get(name, name)]] for name in places])
        sign = np.array([-1.0 if twins.get(name) == name else 1.0 for name in self.model.free.values()])
        mirrored = outcome._replace(
            point=sign * outcome.point[source],
            inverse=np.outer(sign, sign) * outcome.inverse[source][:, source],
            heading=sign * outcome.heading[source],
            curvature=outcome.curvature[source],
        )
        return jax.tree.map(lambda a, b: jnp.where(swaps, a, b), mirrored, outcome)

    def errors(self, point: Array, inverse: Array, converged: Array) -> Errors:
        """From the inverse of minus the Hessian at a point. They are NaN unless that is a maximum."""
        log_slopes = jnp.array([span.log_slope(point[i]) for i, span in enumerate(self.ranges.values())], point.dtype)
        slopes = jnp.where(converged, jnp.exp(log_slopes), jnp.nan)
        place = {label: i for i, label in enumerate(self.ranges)}
        labels, zero = self.form.labels(), jnp.zeros((), point.dtype)

        def covariance(a: str, b: str) -> Array:
            is_free = a in place and b in place
            return slopes[place[a]] * inverse[place[a], place[b]] * slopes[place[b]] if is_free else zero

        se = {a: slopes[place[a]] * jnp.sqrt(inverse[place[a], place[a]]) if a in place else zero for a in labels}
        return Errors(self.form.gathered(se), jnp.array([[covariance(a, b) for b in labels] for a in labels]))

    def influence(self, params: Params, cov: Array) -> Array:
        """The change in each label's estimate that each whole record brings, by the implicit function theorem."""
        scores = jax.jacfwd(lambda at: log_terms(self.model.of_records(at), self.sample))(params)
        scores = jnp.where(self.model.is_free, self.form.flat(scores), 0)
        return (cov[:, :, None] * scores.T).sum(1)

    def value(self, point: Array) -> Array:
        """For values and forward-mode derivatives. For reverse mode use `terms.log_likelihood`."""
        return self._summed(self._value, point)

    def derivatives(self, point: Array) -> tuple[Array, Array, Array]:
        """The log-likelihood, the score and the Hessian. They are not to be differentiated again."""
        return self._summed(self._derivatives, point)

    def _terms(self, sample: Sample) -> Callable[[Scalars], Array]:
        if sample._kinds.paired and not self.blocked:  # the two terms of a time share most of their work
            times = Ordered(jnp.split(sample.lower, 2)[0], *jnp.split(sample.weight, 2))
            return in_logs(lambda point: times.log_terms(self.model.of_records(self.params(point)), sample))
        return in_logs(lambda point: log_terms(self.model.of_records(self.params(point)), sample, is_checked=True))

    def _value(self, sample: Sample, point: Array) -> Array:
        return total(self._terms(sample)(tuple(point[i] for i in range(len(self.ranges)))))

    def _derivatives(self, sample: Sample, point: Array) -> tuple[Array, Array, Array]:
        terms = hoist(self._terms(sample), tuple(point[i] for i in range(len(self.ranges))))
        return without_repeats(partial(sum_derivatives, terms))(point)

    def _summed(self, sums: Callable[[Sample, Array], Any], point: Array) -> Any:
        if self.blocked:
            return combined(lambda block: sums(block, point), self.sample, True)
        if sums not in self._hoisted:
            # This may be inside a loop's body. What is hoisted belongs where the likelihood was made.
            with jax.extend.core.set_current_trace(self._trace):
                self._hoisted[sums] = hoist(partial(sums, self.sample), jnp.zeros(point.shape, point.dtype))
        return self._hoisted[sums](point)
