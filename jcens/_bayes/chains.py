"""Draws from several Markov chains: what they say of a number, and how far to trust them."""

from functools import cached_property
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from jcens._bayes.density import LogPosterior
from jcens._bayes.marginal import Marginal
from jcens._bayes.tails import Rays
from jcens._numerics import Array, Numeric, Operand, Range, Status
from jcens._numerics.curves import narrowest

MOST_RHAT, LEAST_ESS, MOST_DIVERGENT = 1.05, 100, 0.01
_DEPTH = 12.0  # about the furthest that the log density of a draw falls


class Chains(NamedTuple):
    """The kept draws of each coordinate, of shape (chains, draws)."""

    point: tuple[Array, ...]
    acceptance: Array  # after burn-in
    divergent: Array  # the share of Hamiltonian trajectories that diverged
    status: Array | Status = Status.NOT_CONVERGED

    def parameter(self, model: LogPosterior, index: int) -> "DrawnMarginal":
        span, free = model.spans[index], self.point[index]
        return DrawnMarginal(span.from_free(free), free, span)

    def function(self, values: Array, free: Array, span: Range, excess: object = None) -> "DrawnMarginal":
        return DrawnMarginal(values, free, span)

    def rays(self, model: LogPosterior, corners: bool) -> Rays:
        draws = jnp.stack([free.ravel() for free in self.point])
        return Rays.of(model, draws.mean(1), draws.std(1), _DEPTH, corners)

    def have_mixed(self) -> Array:
        good = self.divergent <= MOST_DIVERGENT
        for free in self.point:
            good &= (split_rhat(free) <= MOST_RHAT) & (effective_size(free) >= LEAST_ESS)
        return good


class DrawnMarginal(Marginal):
    """`free` holds the `values` on the unconstrained scale of `span`."""

    def __init__(self, values: Array, free: Array, span: Range) -> None:
        self.values, self.free, self.span = values, free, span

    @cached_property
    def ordered(self) -> Array:
        # Integers sort several times as fast as floats, and these integers are in the order of their floats.
        whole = jnp.dtype(f"int{8 * self.values.dtype.itemsize}")

        def flipped(bits: Array) -> Array:
            return jnp.where(bits < 0, bits ^ jnp.iinfo(whole).max, bits)

        keys = lax.sort(flipped(lax.bitcast_convert_type(self.values.ravel(), whole)), is_stable=False)
        return jnp.where(
            jnp.isnan(self.values).any(), jnp.nan, lax.bitcast_convert_type(flipped(keys), self.values.dtype)
        )

    def weighted(self, terms: Array) -> Array:
        return terms.mean()

    def largest(self, terms: Array) -> Array:
        return terms.max()

    def quantile(self, p: Operand) -> Array:
        place = jnp.asarray(p) * (self.ordered.size - 1)
        below, above = (self.ordered[rounded(place).astype(int)] for rounded in (jnp.floor, jnp.ceil))
        return jnp.where(below == above, below, below + (place - jnp.floor(place)) * (above - below))

    def shortest(self, level: Numeric) -> Array:
        """The shortest window of the sorted draws (Chen and Shao, 1999)."""
        size = self.ordered.size
        gap = jnp.minimum(jnp.floor(level * size + 1e-6), size - 1).astype(int)
        widths = jnp.where(np.arange(size) + gap < size, jnp.roll(self.ordered, -gap) - self.ordered, jnp.inf)
        first = narrowest(widths, size - 1 - gap)
        return self.ordered[first + gap * np.arange(2)]

    def density(self, x: Array) -> Array:
        """A Gaussian kernel estimate on the unconstrained scale, so that no mass leaks out of the range."""
        at, free = self.span.to_free(x), self.free.ravel()
        quartiles = self.span.to_free(self.quantile(np.array([0.25, 0.75])))
        width = 1.06 * jnp.minimum(free.std(), (quartiles[1] - quartiles[0]) / 1.34) * effective_size(self.free) ** -0.2
        height = lax.map(lambda u: jnp.exp(-(((u - free) / width) ** 2) / 2).mean(), at)
        return height / (width * np.sqrt(2 * np.pi)) * jnp.exp(-self.span.log_slope(at))


def _halves(draws: Array) -> tuple[Array, Array, Array]:
    """The centred halves of the chains, the variance within them, and the pooled estimate of the variance."""
    length = draws.shape[1] // 2
    halves = jnp.concatenate([draws[:, :length], draws[:, -length:]])
    means = halves.mean(1)
    centred = halves - means[:, None]
    within = (centred**2).mean()
    return centred, within * length / (length - 1), within + means.var(ddof=1)


def split_rhat(draws: Array) -> Array:
    """The potential scale reduction of the chains' halves (Gelman and others, 2013, section 11.4)."""
    _, within, pooled = _halves(draws)
    return jnp.sqrt(pooled / within)


def effective_size(draws: Array) -> Array:
    """The effective sample size for the mean, by the initial monotone sequence of Geyer (1992) over all chains."""
    centred, within, pooled = _halves(draws)
    length = centred.shape[1]
    padded = 2 ** (length * 3 // 2 - 1).bit_length()
    lags = min(padded - length, length) // 2 * 2  # those that do not wrap around
    spectrum = jnp.fft.rfft(centred, padded)
    covariance = jnp.fft.irfft((spectrum.real**2 + spectrum.imag**2).mean(0), padded)[:lags] / length
    pairs = (1 - (within - covariance) / pooled).at[0].set(1).reshape(-1, 2).sum(1)
    time = 2 * jnp.maximum(lax.cummin(pairs), 0).sum() - 1
    return jnp.where(pooled > 0, centred.size / jnp.maximum(time, 1 / np.log10(centred.size)), jnp.nan)
