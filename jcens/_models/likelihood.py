"""A model's log-likelihood: each record's term, their sum, and its derivatives. Every method asks here."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, TypeAlias

import jax.extend.core
import jax.numpy as jnp
import numpy as np
from jax import lax

from jcens._data import Sample, kinds_of
from jcens._families.starts import Points
from jcens._models.blocks import BLOCK, combined, is_long
from jcens._models.causes import labels_in
from jcens._models.coordinates import Coordinates, Point
from jcens._models.counts import Counts
from jcens._models.form import Params
from jcens._models.model import Model
from jcens._models.ordered import Ordered
from jcens._numerics import Array, Range, chain_rule, total
from jcens._numerics.chain_rule import Derivatives
from jcens._numerics.derivatives import Scalars, elementwise, partials, sum_derivatives
from jcens._numerics.linalg import positive_inverse
from jcens._numerics.lockstep import largest_of_batch
from jcens._numerics.tracing.hoisting import hoist
from jcens._numerics.tracing.purpose import is_interpreted
from jcens._numerics.tracing.rewriting import in_logs, without_repeats

# The products of pairs of columns are kept if they are at most about this many numbers.
_PRODUCTS = 2**17
# With more points than this, a loop over the records beats a sum over them for each point.
_FEW_POINTS = 16

# Some records, and the `bases` at those records.
Records: TypeAlias = tuple[Sample, dict[str, Array]]


class Likelihood(Coordinates):
    """Of one sample. Make it outside any loop, since that is where the work that depends on the data alone is done.

    A record is differentiated in its few predictors alone. The chain rule carries that to a regression's coefficients,
    so the work hardly grows with their number. Nothing here may be differentiated in reverse mode.

    Args:
        limits: Ranges to which some parameters are confined, given the sample's points.
    """

    def __init__(
        self, model: Model, limits: Callable[[Points], Mapping[str, Range]] | None = None, whitens: bool = True
    ) -> None:
        model = jax.tree.map(jnp.asarray, model)
        self.sample = sample = model.sample
        # Beside columns of covariates, blocks would save the rough passes little memory, and take longer to compile.
        self.blocked = is_long(sample) and not model.columns
        self.points = model.points(self.blocked)
        narrower = model.form.links | model.search.ranges(self.points)
        narrower |= {
            name: narrower[name].overlap(span) for name, span in (limits(self.points) if limits else {}).items()
        }
        super().__init__(model, narrower, whitens)
        self.size = combined(lambda part: total(part.weight), sample, self.blocked)
        self.records: Records = (sample, self.bases)
        few = {name: basis for name, basis in self.bases.items() if basis.size * len(basis) <= _PRODUCTS}
        self._products = {name: chain_rule.pair_products(basis) for name, basis in few.items()}
        self._hoisted: dict[str, Callable[..., Any]] = {}
        with jax.extend.core.take_current_trace() as trace:
            self._trace = trace

    def terms(self, point: Point, sample: Sample | None = None) -> Array:
        """Each record's weighted term; or that of each record of another `sample` of the same units."""
        terms = self._own_terms() if sample is None else self._terms(sample)
        return terms(self.predictors(point, self.bases))

    def value(self, point: Array) -> Array:
        if self.bases:
            return self.terms(point).sum()
        return self._summed("value", lambda terms, at: total(terms(self.predictors(at, {}))), point)  # type: ignore[no-any-return]

    def derivatives(self, point: Array) -> Derivatives:
        """The value, the score and the Hessian. They are not to be differentiated again."""

        def in_links(terms: Callable[[Scalars], Array], at: Array) -> Derivatives:
            return without_repeats(partial(sum_derivatives, hoist(terms, self.predictors(at, {}))))(at)

        if not self.bases:
            return self._summed("derivatives", in_links, point)  # type: ignore[no-any-return]
        length, readers = self.sample.shape[-1], []
        if not is_long(self.sample) or length % BLOCK:
            return self.on_records(point, self.records)

        def block(first: Array) -> Array:
            records = jax.tree.map(lambda x: lax.dynamic_slice_in_dim(x, first, BLOCK, -1), self.records)
            product, read = chain_rule.packed(self._partials(point, records), [*map(records[1].get, self.places)])
            readers.append(read)
            return product

        products = lax.map(block, np.arange(0, length, BLOCK))
        return readers[0](products.sum(0))

    def on_records(self, point: Array, records: Records) -> Derivatives:
        """`derivatives` for some of the records, in one piece. Here a Hessian that goes unused costs nothing."""
        products = [self._products.get(name) if records is self.records else None for name in self.places]
        return chain_rule.summed(self._partials(point, records), [*map(records[1].get, self.places)], products)

    def influence(self, params: Params, cov: Array) -> Array:
        """The change in each label's estimate that each whole record brings, by the implicit function theorem."""
        if not self.bases:
            scores = jnp.where(self.model.is_free, self.form.flat(jax.jacfwd(self.model.terms)(params)), 0)
            return (cov[:, :, None] * scores.T).sum(1)
        # The given coefficients may be nearly collinear, so this works from the whitened ones, and not from `cov`.
        first = self._partials(top := self.point(params), self.records)[1]
        parts = [self.bases.get(name, 1) * part[None] for name, part in zip(self.places, first, strict=True)]
        return self.jacobian(top) @ positive_inverse(-self.derivatives(top)[2])[0] @ jnp.concatenate(parts)

    def at_many_points(self) -> Callable[[Scalars], Array]:
        """`value` as a function whose coordinates are vectors of one length. Ask for it outside any loop."""
        sample, counts, times = self.sample, Counts.of(self.model), None
        # Under a plan, many units leave at the time of a failure or at the end. Two axes repay the sort.
        has_ties = kinds_of(sample).exact and kinds_of(sample).right and len(self.ranges) > 1 and counts is None
        if has_ties and not self.bases and labels_in(sample) is None and Ordered.suits(sample):
            times = Ordered.of(sample).merged()

        def exact(point: Scalars) -> Array:
            is_few = point[0].size <= _FEW_POINTS
            return jax.vmap(self.value)(jnp.stack(point, -1)) if is_few else self._by_record(point, times)

        def counted(point: Scalars) -> Array:
            assert counts is not None
            quick = counts.log_likelihood(self.form.distribution(self.params(point)))
            unknown = jnp.isnan(quick)
            return lax.cond(largest_of_batch(unknown), lambda: jnp.where(unknown, exact(point), quick), lambda: quick)

        return exact if counts is None else counted

    def _by_record(self, point: Scalars, times: Ordered | None) -> Array:
        records, weight = (
            (self.records, self.sample.weight) if times is None else (times, times.failed + times.censored)
        )

        def record(i: Array | int) -> Any:
            return jax.tree.map(lambda x: lax.dynamic_slice_in_dim(x, i, 1, -1, allow_negative_indices=False), records)

        def term(one: Any) -> Array:
            if isinstance(one, Ordered):
                return self._terms(one)(point)
            return self._terms(one[0])(tuple(each.ravel() for each in self.predictors(point, one[1])))

        hoisted = hoist(term, record(0))  # so that all work on the parameters leaves the loop
        count = largest_of_batch(jnp.where(weight != 0, jnp.arange(1, len(weight) + 1, dtype=jnp.int32), 0))
        return lax.fori_loop(0, count, lambda i, value: value + hoisted(record(i)), jnp.zeros_like(point[0]))

    def _terms(self, records: Sample | Ordered) -> Callable[[Scalars], Array]:
        """As a function of the `predictors`."""

        def terms(predictors: Scalars) -> Array:
            of_records = partial(self.form.terms, self.unlinked(predictors), is_checked=True)
            return records.terms(of_records, self.sample) if isinstance(records, Ordered) else of_records(records)

        return in_logs(terms)

    def _own_terms(self) -> Callable[[Scalars], Array]:
        like = jax.eval_shape(lambda: self.predictors(jnp.zeros(len(self.ranges)), self.bases))
        return self._once("terms", self._terms(self.sample), like)

    def _partials(self, point: Array, records: Records) -> chain_rule.Partials:
        terms = self._own_terms() if records is self.records else self._terms(records[0])
        return without_repeats(partial(partials, terms))(self.predictors(point, records[1]))

    def _summed(self, name: str, sums: Callable[[Callable[[Scalars], Array], Array], Any], point: Array) -> Any:
        """Without covariates, `sums` of the terms over all records."""
        if self.blocked:
            return combined(lambda block: sums(self._terms(block), point), self.sample, True)

        def whole(at: Array) -> Any:
            sample = self.sample
            if not kinds_of(sample).paired:
                return sums(self._terms(sample), at)
            # The two terms of a time share most of their work.
            return sums(self._terms(Ordered(jnp.split(sample.lower, 2)[0], *jnp.split(sample.weight, 2))), at)

        return self._once(name, whole, jax.ShapeDtypeStruct(point.shape, point.dtype))(point)

    def _once(self, name: str, function: Callable[[Any], Any], like: Any) -> Callable[[Any], Any]:
        """The function, with its work on the data done where the likelihood was made. This may be inside a loop."""
        if name not in self._hoisted and is_interpreted() and name == "derivatives":  # it hoists by itself
            self._hoisted[name] = jax.jit(function)
        elif name not in self._hoisted:
            with jax.extend.core.set_current_trace(self._trace):
                self._hoisted[name] = hoist(function, like)
        return self._hoisted[name]


def in_labels(order: int, theta: Array, model: Model) -> Array:
    """The value, the score or the Hessian at a vector over all the labels, each on its own scale.

    This one is slower, and may be differentiated in the model's data too, in any mode.
    """
    form = model.form

    def per_record(at: Scalars, sample: Sample) -> Array:
        def terms(at: Scalars) -> Array:
            return form.terms(form.unlinked(dict(zip(form.links, at, strict=True))), sample)

        def slope(i: int) -> Array:
            return jax.jvp(lambda x: terms((*at[:i], x, *at[i + 1 :])), (at[i],), (1 + 0 * at[i],))[1]

        if order == 1:
            return jnp.stack([slope(i) for i in range(len(at))])
        return terms(at) if order == 0 else jnp.array(partials(terms, at)[2])

    found = elementwise(per_record, tuple(form.predictors(form.split(theta), model.rows).values()), model.sample)
    if model.columns and order:  # from the derivatives in each predictor to those in each label
        ones, rows, names = jnp.ones((1, model.sample.shape[-1])), model.rows, list(form.links)
        design = jnp.concatenate([part for n in names for part in ([ones, rows[n].T] if n in rows else [ones])])
        owner = np.array([names.index(name) for name in form.labels().values()])
        for axis in range(order):
            found = jnp.moveaxis(jnp.moveaxis(found, axis, -2)[..., owner, :] * design, -2, axis)
    return found.sum(-1)
