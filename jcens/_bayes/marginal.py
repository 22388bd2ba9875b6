"""The posterior of one number, and the estimates that follow from it under each loss."""

from functools import cached_property
from typing import Any, NamedTuple, Self

import jax.numpy as jnp
import numpy as np

from jcens._bayes.tails import Rays
from jcens._numerics import Array, Numeric, Operand


class Marginal:
    """A subclass holds the number's `values` at nodes or draws, and supplies the first five methods.

    An expectation is NaN where it does not exist. `far` holds the number's values on the `rays` that tell.
    """

    values: Array
    rays: Rays | None = None
    far: Numeric = np.nan

    def weighted(self, terms: Array) -> Array:
        """The weighted mean of terms shaped like `values`."""
        raise NotImplementedError

    def largest(self, terms: Array) -> Array:
        """The largest of the terms that `weighted` takes into account."""
        raise NotImplementedError

    def quantile(self, p: Operand) -> Array:
        raise NotImplementedError

    def shortest(self, level: Numeric) -> Array:
        """The ends of the highest-density interval: the shortest with this probability."""
        raise NotImplementedError

    def density(self, x: Array) -> Array:
        raise NotImplementedError

    def expect(self, terms: Array) -> Array:
        """`weighted`, or NaN where the nodes themselves show that it is not the expectation."""
        return self.weighted(terms)

    def with_tails(self, rays: Rays, far: Array) -> Self:
        self.rays, self.far = rays, far
        return self

    def _if_it_exists(self, value: Array, log_terms: Array, log_total: Array) -> Array:
        exists = jnp.isfinite(value) & (True if self.rays is None else ~self.rays.spoil(log_terms, log_total))
        return jnp.where(exists, value, jnp.nan)

    def _log_terms(self, kind: str, constant: Numeric = 0) -> Array:
        """On the rays, the log of what an estimate is the expectation of."""
        if kind in ("linex", "entropy"):
            return -constant * (jnp.asarray(self.far) if kind == "linex" else jnp.log(self.far))
        return jnp.log(jnp.abs(self.far)) if kind == "mean" else 2 * jnp.log(jnp.abs(self.far - self.mean))

    def is_cut(self, kind: str, constant: Numeric = 0) -> Array | bool:
        """Whether the "mean", "sd", "linex" or "entropy" is finite only since a corner is left out."""
        return self.rays is not None and self.rays.cut(self._log_terms(kind, constant))

    @cached_property
    def mean(self) -> Array:
        """The estimate under squared-error loss."""
        size = jnp.log(self.weighted(jnp.abs(self.values)))
        return self._if_it_exists(self.expect(self.values), self._log_terms("mean"), size)

    @cached_property
    def sd(self) -> Array:
        variance = self.expect((self.values - self.mean) ** 2)
        rounding = (jnp.finfo(variance.dtype).eps * self.mean) ** 2
        return jnp.sqrt(self._if_it_exists(variance, self._log_terms("sd"), jnp.log(variance + rounding)))

    def equal_tailed(self, level: Numeric) -> Array:
        return self.quantile(0.5 + level * np.array([-0.5, 0.5]))

    def linex(self, a: Numeric) -> Array:
        """−log E exp(−a·x) / a, which minimises the loss exp(a·d) − a·d − 1 with d = estimate − x (Zellner, 1986)."""
        return -self._log_mean_exp(-a * self.values, self._log_terms("linex", a)) / a

    def entropy(self, q: Numeric) -> Array:
        """(E x^−q)^(−1/q), which minimises r^q − q·log r − 1 with r = estimate/x (Calabria and Pulcini, 1996)."""
        return jnp.exp(-self._log_mean_exp(-q * jnp.log(self.values), self._log_terms("entropy", q)) / q)

    def _log_mean_exp(self, terms: Array, far: Array) -> Array:
        top = self.largest(terms)
        mean = self.expect(jnp.exp(terms - top))
        # Where the terms hardly vary, their variation is all in the digits that the first form rounds away.
        value = top + jnp.where(mean > 0.5, jnp.log1p(self.weighted(jnp.expm1(terms - top))), jnp.log(mean))
        return self._if_it_exists(value, far, value)


LOSSES = ("squared-error", "absolute-error", "linex", "entropy")


class Loss(NamedTuple):
    """A `balance` ω weighs the loss from a reference estimate against that from the truth (Jafari Jozani, Marchand and
    Parsian, 2012). The estimate is then the usual one under a posterior with a mass ω added at the reference.
    """

    kind: str
    constant: float = 1.0
    balance: float = 0.0

    def estimate(self, posterior: Any, reference: Array | None = None) -> Array:
        """`posterior` is a `Marginal`, or for all but the absolute error an `Expansion`."""
        kind, c, w = self
        if kind == "absolute-error":
            if reference is None:
                return posterior.quantile(0.5)  # type: ignore[no-any-return]
            if w >= 0.5:
                return reference
            return jnp.clip(reference, posterior.quantile((0.5 - w) / (1 - w)), posterior.quantile(0.5 / (1 - w)))
        own: Array = posterior.mean if kind == "squared-error" else getattr(posterior, kind)(c)
        if reference is None:
            return own
        if kind == "squared-error":
            return w * reference + (1 - w) * own
        there, back = (jnp.log, jnp.exp) if kind == "entropy" else (jnp.asarray, jnp.asarray)
        return back(-jnp.logaddexp(jnp.log(w) - c * there(reference), jnp.log1p(-w) - c * there(own)) / c)
