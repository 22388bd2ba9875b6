"""The posterior of one number, and the estimates that follow from it under each loss."""

from functools import cached_property

import jax.numpy as jnp
import numpy as np

from jcens._numerics.precision import Real


class Marginal:
    """A subclass holds the number's `values` at nodes or draws, and supplies the first five methods."""

    values: Real

    def expect(self, terms: Real) -> Real:
        """The posterior mean of terms shaped like `values`."""
        raise NotImplementedError

    def largest(self, terms: Real) -> Real:
        """The largest of the terms that `expect` takes into account."""
        raise NotImplementedError

    def quantile(self, p: Real) -> Real:
        raise NotImplementedError

    def shortest(self, level: Real) -> Real:
        """The ends of the highest-density interval: the shortest with this probability."""
        raise NotImplementedError

    def density(self, x: Real) -> Real:
        raise NotImplementedError

    @cached_property
    def mean(self) -> Real:
        """The estimate under squared-error loss."""
        return self.expect(self.values)

    @cached_property
    def sd(self) -> Real:
        return jnp.sqrt(self.expect((self.values - self.mean) ** 2))

    def equal_tailed(self, level: Real) -> Real:
        return self.quantile(0.5 + level * np.array([-0.5, 0.5]))

    def linex(self, a: Real) -> Real:
        """−log E exp(−a·x) / a, which minimises the loss exp(a·d) − a·d − 1 with d = estimate − x (Zellner, 1986)."""
        return -self._log_mean_exp(-a * self.values) / a

    def entropy(self, q: Real) -> Real:
        """(E x^−q)^(−1/q), which minimises r^q − q·log r − 1 with r = estimate/x (Calabria and Pulcini, 1996)."""
        return jnp.exp(-self._log_mean_exp(-q * jnp.log(self.values)) / q)

    def _log_mean_exp(self, terms: Real) -> Real:
        top = self.largest(terms)
        mean = self.expect(jnp.exp(terms - top))
        # Where the terms hardly vary, their variation is all in the digits that the first form rounds away.
        return top + jnp.where(mean > 0.5, jnp.log1p(self.expect(jnp.expm1(terms - top))), jnp.log(mean))
