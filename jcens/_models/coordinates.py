"""The unconstrained coordinates of a model, in which it is searched, profiled and sampled."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import block_diag, solve_triangular

from jcens._models.form import Params
from jcens._models.model import Model
from jcens._numerics import Array, Range, chain_rule
from jcens._numerics.derivatives import Scalars
from jcens._numerics.linalg import diagonal
from jcens._numerics.whitening import as_given, whiten

# A vector of coordinates, or each coordinate apart, when they may be arrays.
Point: TypeAlias = Array | Sequence[Array]


class Errors(NamedTuple):
    """Standard errors by parameter, and the covariance over the labels. A fixed parameter has variance 0."""

    se: Params
    cov: Array
    # J and V with cov = J·V·Jᵀ, where forming that product may have cost digits that a contrast would need.
    factors: tuple[Array, Array] | None = None


class Coordinates:
    """A point has one for each free label.

    That of a plain parameter is its link, over its range or a `narrower` one. Those of a parameter with covariates are
    the coefficients of whitened columns, on which a search is blind to the scales and origins of the given ones; or
    without `whitens`, the given coefficients.

    Attributes:
        ranges: Of each free label.
        bases: For each parameter with covariates, a row for each coordinate with its value at each record.
    """

    def __init__(self, model: Model, narrower: Mapping[str, Range], whitens: bool) -> None:
        self.model, self.form, self.fixed = model, model.form, model.fixed
        self.places = self.form.places(self.fixed)
        self.links = {name: self.form.links[name] for name in self.places}
        self.links |= {name: span for name, span in narrower.items() if name in model.free}
        self.ranges = {label: self.links.get(label, Range()) for label in model.free}
        coded = whiten if whitens else as_given
        self.columns = {name: coded(given, model.sample.weight) for name, given in model.columns.items()}
        self.bases = {name: each.basis for name, each in self.columns.items()}

    @property
    def large_steps(self) -> list[float]:
        """In each coordinate: 1 on a log or logit scale, and otherwise NaN, since it is not known in advance."""
        return [jnp.nan if self.links[name].is_line else 1.0 for name in self.model.free.values()]

    def params(self, point: Point) -> Params:
        """Every parameter on its own scale, in the family's order."""
        free = {
            name: (self.columns[name].to_given * jnp.moveaxis(jnp.asarray(point[place]), 0, -1)[..., None, :]).sum(-1)
            if name in self.columns
            else self.links[name].from_free(point[place.start])
            for name, place in self.places.items()
        }
        return {name: (free | self.fixed)[name] for name in self.form.links}

    def point(self, params: Params, pooled: Params | None = None) -> Array:
        """The inverse of `params`. A parameter that they lack has its `pooled` value for every unit."""

        def part(name: str, place: slice) -> list[Array]:
            if name in params and name in self.columns:
                return list(solve_triangular(self.columns[name].to_given, params[name]))
            linked = self.links[name].to_free(((pooled or {}) | params)[name])
            return [linked, *[jnp.zeros_like(linked)] * (place.stop - place.start - 1)]

        parts = [each for name, place in self.places.items() for each in part(name, place)]
        return jnp.array(parts, self.model.sample.lower.dtype)

    def predictors(self, point: Point, bases: Mapping[str, Array]) -> Scalars:
        """Each free parameter on the scale of its link: a number, or one for each record of these `bases`."""
        return tuple(
            chain_rule.dot(jnp.asarray(point[place]).T, bases[name]) if name in bases else point[place.start]
            for name, place in self.places.items()
        )

    def unlinked(self, predictors: Scalars) -> Params:
        """Every parameter on its own scale, likewise."""
        free = {name: span.from_free(at) for (name, span), at in zip(self.links.items(), predictors, strict=True)}
        return {name: (free | self.fixed)[name] for name in self.form.links}

    def jacobian(self, point: Array) -> Array:
        """The derivative of each label in each coordinate."""

        def block(name: str) -> Array:
            if name in self.fixed:
                return jnp.zeros((1, 0))
            if name in self.columns:
                return self.columns[name].to_given
            return jnp.exp(self.links[name].log_slope(point[self.places[name]]))[None]

        return block_diag(*map(block, self.form.links))

    def errors(self, point: Array, inverse: Array, converged: Array) -> Errors:
        """From the inverse of minus the Hessian at a point. They are NaN unless that is a maximum."""
        if self.columns:
            jacobian, is_free = jnp.where(converged, self.jacobian(point), jnp.nan), self.model.is_free
            cov = jacobian @ inverse @ jacobian.T
            cov = jnp.where(np.outer(is_free, is_free), cov, 0) if self.fixed else cov
            return Errors(self.form.split(jnp.sqrt(diagonal(cov))), cov, (jacobian, inverse))
        # The Jacobian is diagonal, and a standard error may be a float where its square is not.
        log_slopes = jnp.array([span.log_slope(point[i]) for i, span in enumerate(self.ranges.values())], point.dtype)
        slopes, place = jnp.where(converged, jnp.exp(log_slopes), jnp.nan), {a: i for i, a in enumerate(self.ranges)}
        labels, zero = self.form.labels(), jnp.zeros((), point.dtype)

        def covariance(a: str, b: str) -> Array:
            is_free = a in place and b in place
            return slopes[place[a]] * inverse[place[a], place[b]] * slopes[place[b]] if is_free else zero

        se = {a: slopes[place[a]] * jnp.sqrt(inverse[place[a], place[a]]) if a in place else zero for a in labels}
        return Errors(se, jnp.array([[covariance(a, b) for b in labels] for a in labels]))
