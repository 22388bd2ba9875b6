"""The likelihood of a regression, in coordinates that are blind to the scales and origins of its covariates."""

from collections.abc import Callable, Collection
from functools import partial
from typing import TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.linalg import block_diag, solve_triangular

from jcens._families import Family
from jcens._models.blocks import BLOCK, is_long
from jcens._models.form import Params
from jcens._models.likelihood import Errors, Likelihood, Point
from jcens._models.model import Model
from jcens._models.terms import log_terms
from jcens._numerics import chain_rule
from jcens._numerics.arrays import Array
from jcens._numerics.chain_rule import Derivatives
from jcens._numerics.derivatives import Scalars, greatest, partials
from jcens._numerics.linalg import diagonal, positive_inverse
from jcens._numerics.newton import Outcome
from jcens._numerics.status import Status
from jcens._numerics.tracing.hoisting import hoist
from jcens._numerics.tracing.rewriting import in_logs, without_repeats
from jcens._numerics.whitening import whiten
from jcens._sample import Sample

# The products of pairs of columns are kept if they are at most about this many numbers.
_PRODUCTS = 2**17

# Some records, and for each parameter with covariates its whitened columns at those records.
Records: TypeAlias = tuple[Sample, dict[str, Array]]


def likelihood_of(model: Model) -> Likelihood:
    """The one on which to search for a maximum."""
    return LinearLikelihood(model) if model.columns else Likelihood(model)


class LinearLikelihood(Likelihood):
    """A `point` holds the coefficients of whitened columns in place of those of the given ones.

    Each record is differentiated in its few predictors alone, so the work hardly grows with the number of columns.
    """

    fineness = 2  # keeps standard errors within 1e-6 for records far from the centre

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.columns = {name: whiten(given, self.sample.weight) for name, given in self.model.columns.items()}
        self.places = self.form.places(self.fixed)
        self.links = {name: self.ranges.get(name, self.family._ranges[name]) for name in self.places}
        self.records: Records = (self.sample, {name: each.basis for name, each in self.columns.items()})
        length = self.sample.shape[-1]
        self._blocks = length // BLOCK if is_long(self.sample) and length % BLOCK == 0 else 0
        self._whole = self._by_predictor(self.sample)
        if not self._blocks:
            self._whole = hoist(self._whole, self._predictors(jnp.zeros(len(self.ranges)), self.records))
        few = {name: basis for name, basis in self.records[1].items() if basis.size * len(basis) <= _PRODUCTS}
        self._products = {name: chain_rule.pair_products(basis) for name, basis in few.items()}

    def params(self, point: Point) -> Params:
        point = jnp.asarray(point)
        free = {
            name: (self.columns[name].to_given * point[place]).sum(1)
            if name in self.columns
            else self.links[name].from_free(point[place.start])
            for name, place in self.places.items()
        }
        return {name: (free | self.fixed)[name] for name in self.family._ranges}

    def point(self, params: Params) -> Array:
        return self._point(params, solved=params)

    def _starting_point(self, pooled: Params, given: Params) -> Array:
        # With every slope 0, the whitened coefficients are the given ones.
        return self._point(self._level(pooled) | given, solved=given)

    def _point(self, params: Params, solved: Collection[str]) -> Array:
        def part(name: str) -> Array:
            if name not in self.columns:
                return self.links[name].to_free(params[name])[None]
            return solve_triangular(self.columns[name].to_given, params[name]) if name in solved else params[name]

        return jnp.concatenate([part(name) for name in self.places])

    def distribution(self, point: Point) -> Family:
        return self._unlinked(tuple(point[place.start] for place in self.places.values()))

    def is_valid(self, point: Array) -> Array:
        valid = super().is_valid(point)
        for columns in self.columns.values():
            valid &= columns.finite
        return valid

    def foregone_status(self) -> Array:
        hopeless = (super().foregone_status() == Status.NO_MAXIMUM) | (self.points.events == 0)
        status = jnp.where(hopeless, Status.NO_MAXIMUM, Status.CONVERGED)
        for columns in self.columns.values():
            status = jnp.where(columns.independent, status, Status.SINGULAR)
        return status

    def judged(self, outcome: Outcome, status: Array) -> Array:
        # In a group of one unit in 10⁸, the search does not see that its last step was large for some record.
        steps = zip(self.places, self._predictors(outcome.heading, self.records), strict=True)
        still_moves = jnp.max(sum(jnp.abs(step) for name, step in steps if name in self.columns)) > 4e-3
        status = jnp.where(outcome.converged & still_moves, Status.NOT_CONVERGED, status)
        # A search levels off by making some records certain if a group has no failure. A small group moves the
        # whitened coefficients so little that the search alone may take this for a ridge.
        certain = greatest(jnp.where(jnp.abs(self.terms(outcome.point)) < 1e-6 * self.sample.weight, 1.0, 0.0)) > 0
        is_separated = ~outcome.converged & (outcome.decrement < 1e-6 * self.size) & certain
        return jnp.where(is_separated, Status.NO_MAXIMUM, status)

    def errors(self, point: Array, inverse: Array, converged: Array) -> Errors:
        jacobian, is_free = jnp.where(converged, self._jacobian(point), jnp.nan), self.model.is_free
        cov = jacobian @ inverse @ jacobian.T
        cov = jnp.where(np.outer(is_free, is_free), cov, 0) if self.fixed else cov
        return Errors(self.form.split(jnp.sqrt(diagonal(cov))), cov, (jacobian, inverse))

    def influence(self, params: Params, cov: Array) -> Array:
        """The given coefficients may be nearly collinear, so this works from the whitened ones, and not from `cov`."""
        top, bases = self.point(params), self.records[1]
        first = self._partials(top, self.records)[1]
        scores = jnp.concatenate(
            [bases.get(name, 1) * part[None] for name, part in zip(self.places, first, strict=True)]
        )
        return self._jacobian(top) @ positive_inverse(-self.derivatives(top)[2])[0] @ scores

    def _jacobian(self, point: Array) -> Array:
        """The derivative of each label in each coordinate."""

        def block(name: str) -> Array:
            if name in self.fixed:
                return jnp.zeros((1, 0))
            if name in self.columns:
                return self.columns[name].to_given
            return jnp.exp(self.links[name].log_slope(point[self.places[name]]))[None]

        return block_diag(*map(block, self.family._ranges))

    def terms(self, point: Array) -> Array:
        """Each record's weighted contribution."""
        return self._whole(self._predictors(point, self.records))

    def value(self, point: Array) -> Array:
        return self.terms(point).sum()

    def derivatives(self, point: Array) -> Derivatives:
        if not self._blocks:
            return self.on_records(point, self.records)
        readers = []

        def block(first: Array) -> Array:
            records = jax.tree.map(lambda x: lax.dynamic_slice_in_dim(x, first, BLOCK, -1), self.records)
            product, read = chain_rule.packed(self._partials(point, records), self._bases(records))
            readers.append(read)
            return product

        products = lax.map(block, np.arange(self._blocks) * BLOCK)
        return readers[0](products.sum(0))

    def on_records(self, point: Array, records: Records) -> Derivatives:
        """`derivatives` for some of the records, in one piece. Here a Hessian that goes unused costs nothing."""
        products = [self._products.get(name) if records is self.records else None for name in self.places]
        return chain_rule.summed(self._partials(point, records), self._bases(records), products)

    def _predictors(self, point: Array, records: Records) -> Scalars:
        """Each free parameter on the scale of its link: a number, or one for each record."""
        bases = records[1]
        return tuple(
            chain_rule.dot(point[place], bases[name]) if name in bases else point[place.start]
            for name, place in self.places.items()
        )

    def _unlinked(self, predictors: Scalars) -> Family:
        free = {name: span.from_free(at) for (name, span), at in zip(self.links.items(), predictors, strict=True)}
        return self.family._unchecked(free | self.fixed)

    def _by_predictor(self, sample: Sample) -> Callable[[Scalars], Array]:
        return in_logs(lambda predictors: log_terms(self._unlinked(predictors), sample, is_checked=True))

    def _bases(self, records: Records) -> list[Array | None]:
        return [records[1].get(name) for name in self.places]

    def _partials(self, point: Array, records: Records) -> chain_rule.Partials:
        terms = self._whole if records is self.records else self._by_predictor(records[0])
        return without_repeats(partial(partials, terms))(self._predictors(point, records))
