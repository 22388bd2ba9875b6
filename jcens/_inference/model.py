"""One sample's log-likelihood as a function of unconstrained coordinates."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import jax
import jax.extend.core
import jax.numpy as jnp
from jax import lax

from jcens._families import Family
from jcens._families.starts import Points
from jcens._inference.likelihood import log_terms, records
from jcens._numerics.derivatives import Scalars, greatest, sum_derivatives, total
from jcens._numerics.hoisting import hoist
from jcens._numerics.precision import Real
from jcens._numerics.rewriting import in_logs, without_repeats
from jcens._sample import Sample

# A longer sample is summed in blocks of this many records, which stay in the cache.
_BLOCK = 4096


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
        self.size = total(self.sample.weight)
        self._hoisted: dict[Any, Callable[[Real], Any]] = {}
        self._trace = jax.extend.core.find_top_trace(())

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
        length = self.sample.shape[-1]
        if length <= 4 * _BLOCK:
            if sums not in self._hoisted:
                # This may be inside a loop's body. What is hoisted belongs where the model was made.
                with jax.extend.core.set_current_trace(self._trace):
                    example = jnp.zeros(point.shape, point.dtype)
                    self._hoisted[sums] = hoist(partial(sums, self.sample), example)
            return self._hoisted[sums](point)

        def block(first: Real, size: int) -> Real:
            return sums(jax.tree.map(lambda x: lax.dynamic_slice_in_dim(x, first, size), self.sample), point)

        blocks, rest = divmod(length, _BLOCK)
        parts = lax.map(lambda first: block(first, _BLOCK), jnp.arange(blocks) * _BLOCK)
        summed = jax.tree.map(lambda part: part.sum(0), parts)
        return jax.tree.map(jnp.add, summed, block(blocks * _BLOCK, rest)) if rest else summed


def as_points(family: type[Family], sample: Sample) -> Points:
    """The rough, right-censored reading of a sample that starting values use."""
    spans, kinds = records(family, sample)
    edge, _ = family._edges()
    weight, time, failed = sample.weight, spans.lower, sample.event
    known = spans.has_lower
    if kinds.left:
        bounded = spans.has_upper & ~failed
        from_edge = spans.upper if edge == -jnp.inf else (edge + spans.upper) / 2
        middle = jnp.where(spans.has_lower, (spans.lower + spans.upper) / 2, from_edge)
        time = jnp.where(bounded, jnp.ceil(middle) if family.discrete else middle, time)
        failed, known = failed | bounded, known | bounded
    if sample._columns.weight is not None:
        time = jnp.where(weight == 0, jnp.ones_like(time), time)  # padding may hold anything
    entry = sample._columns.truncate_lower
    if entry is not None:
        entry = jnp.where(entry < time, jnp.maximum(entry, edge), edge)
    first_upper = -greatest(jnp.where(failed & (weight > 0), -(sample.upper if kinds.left else sample.lower), -jnp.inf))
    events = total(jnp.where(failed, weight, 0))
    weight = jnp.where(known, weight, 0)
    return Points(time, weight, jnp.where(failed, weight, 0), entry, events, first_upper)
