"""One sample's log-likelihood as a function of unconstrained coordinates."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import jax
import jax.extend.core
import jax.numpy as jnp

from jcens._families import Family
from jcens._models.blocks import combined, is_long
from jcens._models.points import as_points
from jcens._models.terms import log_terms
from jcens._numerics.derivatives import Scalars, sum_derivatives, total
from jcens._numerics.precision import Real
from jcens._numerics.tracing.hoisting import hoist
from jcens._numerics.tracing.rewriting import in_logs, without_repeats
from jcens._sample import Sample


class Model:
    """A family, one sample and the parameters held fixed. A `point` has one coordinate for each free parameter.

    Make it outside any loop: that is where the work that depends on the data alone is done.
    """

    def __init__(self, family: type[Family], sample: Sample, fixed: dict[str, Real] | None = None) -> None:
        self.family, self.sample = family, jax.tree.map(jnp.asarray, sample)
        self.fixed = {name: jnp.asarray(value) for name, value in (fixed or {}).items()}
        self.points = as_points(family, self.sample)
        self.ranges = {
            name: span for name, span in family._search_ranges(self.points).items() if name not in self.fixed
        }
        self.size = combined(lambda part: total(part.weight), self.sample)
        self._hoisted: dict[Any, Callable[[Real], Any]] = {}
        with jax.extend.core.take_current_trace() as trace:
            self._trace = trace

    def params(self, point: Real | Sequence[Real]) -> dict[str, Real]:
        """Every parameter on its own scale, in the family's order."""
        free = {name: span.from_free(point[i]) for i, (name, span) in enumerate(self.ranges.items())}
        return {name: (free | self.fixed)[name] for name in self.family._ranges}

    def distribution(self, point: Real | Sequence[Real]) -> Family:
        return self.family._unchecked(self.params(point))

    def point(self, params: dict[str, Real]) -> Real:
        """The inverse of `params`."""
        return jnp.array([span.to_free(params[name]) for name, span in self.ranges.items()], self.sample.lower.dtype)

    def log_slopes(self, point: Real) -> Real:
        """The log derivative of each free parameter in its coordinate: the change of variables."""
        return jnp.array([span.log_slope(point[i]) for i, span in enumerate(self.ranges.values())], point.dtype)

    def start(self, given: dict[str, Real] | None = None) -> Real:
        """The family's starting point for these records, with any `given` values in place of its own."""
        return self.point(self.family._start(self.points, self.fixed | (given or {})) | (given or {}))

    @property
    def units(self) -> list[float]:
        """A large step in each coordinate: 1 on a log or logit scale, and otherwise not known in advance."""
        return [jnp.nan if span.is_line else 1.0 for span in self.ranges.values()]

    def log_likelihood(self, point: Real) -> Real:
        """For values and forward-mode derivatives. For reverse mode use `likelihood.log_likelihood`."""
        return self._summed(self._value, point)

    def derivatives(self, point: Real) -> tuple[Real, Real, Real]:
        """The log-likelihood, the score and the Hessian. They are not to be differentiated again."""
        return self._summed(self._derivatives, point)

    def _terms(self, sample: Sample) -> Callable[[Scalars], Real]:
        return in_logs(lambda point: log_terms(self.distribution(point), sample))

    def _value(self, sample: Sample, point: Real) -> Real:
        return total(self._terms(sample)(tuple(point[i] for i in range(len(self.ranges)))))

    def _derivatives(self, sample: Sample, point: Real) -> tuple[Real, Real, Real]:
        terms = hoist(self._terms(sample), tuple(point[i] for i in range(len(self.ranges))))
        return without_repeats(partial(sum_derivatives, terms))(point)

    def _summed(self, sums: Callable[[Sample, Real], Real], point: Real) -> Real:
        if is_long(self.sample):
            return combined(lambda block: sums(block, point), self.sample)
        if sums not in self._hoisted:
            # This may be inside a loop's body. What is hoisted belongs where the model was made.
            with jax.extend.core.set_current_trace(self._trace):
                self._hoisted[sums] = hoist(partial(sums, self.sample), jnp.zeros(point.shape, point.dtype))
        return self._hoisted[sums](point)
