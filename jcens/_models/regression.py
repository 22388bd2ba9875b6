"""One sample's log-likelihood when parameters depend on covariates through their links."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.linalg import block_diag, solve_triangular

from jcens._families import Family
from jcens._models.blocks import BLOCK, in_one_piece, is_long
from jcens._models.model import Model
from jcens._models.terms import log_terms
from jcens._numerics import chain_rule
from jcens._numerics.chain_rule import Derivatives
from jcens._numerics.derivatives import Scalars, partials
from jcens._numerics.precision import Real
from jcens._numerics.tracing.hoisting import hoist
from jcens._numerics.tracing.rewriting import in_logs, without_repeats
from jcens._numerics.whitening import whiten
from jcens._sample import Sample

# The products of pairs of columns are kept if they are at most about this many numbers.
_PRODUCTS = 2**17

# Some records, and for each parameter with covariates its whitened columns at those records.
Rows = tuple[Sample, dict[str, Real]]


class LinearModel:
    """Like `Model`, but a parameter in `covariates` is `from_free` of an intercept plus a sum over its columns.

    A `point` holds, in the family's order, one coordinate for each plain free parameter, and the coefficients of the
    whitened columns for each of the others. Make it outside any loop.
    """

    def __init__(
        self, family: type[Family], sample: Sample, covariates: dict[str, Real], fixed: dict[str, Real] | None = None
    ) -> None:
        with in_one_piece() if covariates else nullcontext():
            self.pooled = Model(family, sample, fixed)
        self.family, self.sample, self.size = family, self.pooled.sample, self.pooled.size
        self.columns = {name: whiten(jnp.asarray(given), self.sample.weight) for name, given in covariates.items()}
        self.ranges = self.pooled.ranges | {name: family._ranges[name] for name in covariates}
        widths = [len(self.columns[name].basis) if name in covariates else 1 for name in self.ranges]
        ends = np.cumsum([0, *widths]).tolist()
        self.places = {name: slice(*ends[i : i + 2]) for i, name in enumerate(self.ranges)}
        self.units = np.repeat([np.nan if span.is_line else 1.0 for span in self.ranges.values()], widths).tolist()
        self.rows: Rows = (self.sample, {name: each.basis for name, each in self.columns.items()})
        length = self.sample.shape[-1]
        self._blocks = length // BLOCK if is_long(self.sample) and length % BLOCK == 0 else 0
        self._whole = self._terms(self.sample)
        if not self._blocks:
            self._whole = hoist(self._whole, self.predictors(jnp.zeros(ends[-1]), self.rows))
        few = {name: basis for name, basis in self.rows[1].items() if basis.size * len(basis) <= _PRODUCTS}
        self._products = {name: chain_rule.pair_products(basis) for name, basis in few.items()}

    def predictors(self, point: Real, rows: Rows) -> Scalars:
        """Each free parameter on the scale of its link: a number, or one for each record."""
        bases = rows[1]
        return tuple(
            chain_rule.dot(point[place], bases[name]) if name in bases else point[place.start]
            for name, place in self.places.items()
        )

    def start(self, given: dict[str, Real]) -> Real:
        """The start for the pooled sample with every slope 0, and any `given` values or coefficients in its place."""
        plain = {name: value for name, value in given.items() if name not in self.columns}
        pooled = self.family._start(self.pooled.points, self.pooled.fixed | plain)
        for name in self.columns:
            width = len(self.columns[name].basis)
            pooled[name] = jnp.where(np.arange(width) == 0, self.ranges[name].to_free(pooled[name]), 0)
        return self._point(pooled | given, solved=list(given))

    def point(self, params: dict[str, Real]) -> Real:
        """The point at which plain parameters have these values, and the others these coefficients."""
        return self._point(params, solved=list(params))

    def _point(self, params: dict[str, Real], solved: Sequence[str]) -> Real:
        def part(name: str) -> Real:
            if name not in self.columns:
                return self.ranges[name].to_free(params[name])[None]
            return solve_triangular(self.columns[name].to_given, params[name]) if name in solved else params[name]

        return jnp.concatenate([part(name) for name in self.ranges])

    def linked(self, point: Real) -> tuple[Real, Real]:
        """The coefficients of the given columns among the plain coordinates, and the matrix that gives them."""
        matrix = block_diag(*(self.columns[n].to_given if n in self.columns else jnp.eye(1) for n in self.ranges))
        # A plain coordinate may be infinite, on the boundary.
        return (matrix * jnp.where(matrix == 0, 0, point)).sum(1), matrix

    def unlinked(self, linked: Real) -> tuple[Real, Real]:
        """What is reported for each coordinate of `linked`, and its derivative."""
        values, slopes = [], []
        for name, place in self.places.items():
            span, part = self.ranges[name], linked[place]
            values.append(part if name in self.columns else span.from_free(part))
            slopes.append(jnp.ones_like(part) if name in self.columns else jnp.exp(span.log_slope(part)))
        return jnp.concatenate(values), jnp.concatenate(slopes)

    def _terms(self, sample: Sample) -> Callable[[Scalars], Real]:
        def terms(predictors: Scalars) -> Real:
            free = {name: span.from_free(at) for (name, span), at in zip(self.ranges.items(), predictors, strict=True)}
            return log_terms(self.family._unchecked(free | self.pooled.fixed), sample)

        return in_logs(terms)

    def terms(self, point: Real) -> Real:
        """Each record's weighted contribution."""
        return self._whole(self.predictors(point, self.rows))

    def scores(self, point: Real) -> Real:
        """The gradient of each record's weighted contribution, with the records along the last axis."""
        first = self._partials(point, self.rows)[1]
        bases = self.rows[1]
        return jnp.concatenate([bases.get(name, 1) * part[None] for name, part in zip(self.ranges, first, strict=True)])

    def derivatives(self, point: Real) -> Derivatives:
        """The log-likelihood, the score and the Hessian. They are not to be differentiated again."""
        if not self._blocks:
            return self.on_rows(point, self.rows)
        readers = []

        def block(first: Real) -> Real:
            rows = jax.tree.map(lambda x: lax.dynamic_slice_in_dim(x, first, BLOCK, -1), self.rows)
            product, read = chain_rule.packed(self._partials(point, rows), self._bases(rows))
            readers.append(read)
            return product

        products = lax.map(block, np.arange(self._blocks) * BLOCK)
        return readers[0](products.sum(0))

    def on_rows(self, point: Real, rows: Rows) -> Derivatives:
        """`derivatives` for some of the records, in one piece. Here a Hessian that goes unused costs nothing."""
        products = [self._products.get(name) if rows is self.rows else None for name in self.ranges]
        return chain_rule.summed(self._partials(point, rows), self._bases(rows), products)

    def _bases(self, rows: Rows) -> list[Real]:
        return [rows[1].get(name) for name in self.ranges]

    def _partials(self, point: Real, rows: Rows) -> chain_rule.Partials:
        terms = self._whole if rows is self.rows else self._terms(rows[0])
        return without_repeats(partial(partials, terms))(self.predictors(point, rows))
