"""The generalised gamma distribution."""

import jax.numpy as jnp

from jcens._families.family import Family, Parameter, parameter
from jcens._families.search import Search
from jcens._families.starts import Points
from jcens._families.traits import Traits
from jcens._numerics import Array, Operand
from jcens._numerics.special import log_gamma
from jcens._numerics.special.polynomial import horner


def _start(points: Points, fixed: dict[str, Array]) -> dict[str, Array]:
    """Between the Weibull and the lognormal start."""
    shape, log_scale = points.weibull()
    mu, sigma = points.normal(jnp.log(points.time), 1.0)
    q = fixed.get("q", jnp.zeros_like(mu) + 0.5)
    share = jnp.clip(q, 0, 1)
    return {"mu": mu + share * (log_scale - mu), "sigma": sigma + share * (1 / shape - sigma), "q": q}


class GeneralizedGamma(Family):
    """log T = mu + sigma·log(q²X)/q, with X gamma of shape 1/q² (Prentice, 1974).

    q = 0 is the lognormal; q = 1 the Weibull of shape 1/sigma and scale exp(mu); q = sigma the gamma of shape 1/q².
    """

    mu: Parameter = parameter()
    sigma: Parameter = parameter(lower=0)
    q: Parameter = parameter()

    _traits = Traits(solves=True, multiplies={"mu": "time"})
    _search = Search(
        _start,
        concentrates=True,
        wanders=True,
        # As |q| grows, the likelihood nears that of a power law far faster than its curvature suggests.
        largest_se={"q": 20.0},
        advice="the generalised gamma's likelihood often rises, or stays level, as q goes to either infinity; hold "
        "q fixed, or fit the Weibull, gamma or lognormal",
    )

    def _standard(self, t: Operand) -> Array:
        return (jnp.log(t) - self.mu) * (1 / self.sigma)

    def log_sf(self, t: Operand) -> Array:
        return log_gamma.log_tails(self.q, self._standard(t))[1]

    def log_cdf(self, t: Operand) -> Array:
        return log_gamma.log_tails(self.q, self._standard(t))[0]

    def log_pdf(self, t: Operand) -> Array:
        return log_gamma.log_density(self.q, self._standard(t)) - jnp.log(self.sigma) - jnp.log(t)

    def mean(self) -> Array:
        return jnp.exp(self.mu + self._cumulant(self.sigma))

    def var(self) -> Array:
        first, second = self._cumulant(self.sigma), self._cumulant(2 * self.sigma)
        return jnp.where(jnp.isinf(second), jnp.inf, self._mean() ** 2 * jnp.expm1(second - 2 * first))

    def _cumulant(self, s: Array) -> Array:
        """log E exp(sW) = log Γ(a + s/q) − log Γ(a) − (s/q)·log a with a = 1/q², in Stirling's form."""
        diverges = s * self.q <= -1
        x = jnp.where(diverges, 0, s * self.q)
        near = jnp.abs(x) < 0.03
        close, far = jnp.where(near, x, 0), jnp.where(near, 1, x)
        series = horner([(-1) ** k / ((k + 1) * (k + 2)) for k in range(11)], close)
        leading = s**2 * jnp.where(near, series, ((1 + far) * jnp.log1p(far) - far) / far**2) - jnp.log1p(x) / 2
        remainder = log_gamma.log_peak(self.q) - log_gamma.log_peak(self.q / jnp.sqrt(1 + x))
        return jnp.where(diverges, jnp.inf, leading + remainder)

    def _log_pdf_at_edge(self) -> Array:
        # The density starts as t^(1/(q·sigma) − 1).
        product = self.q * self.sigma
        level = log_gamma.log_density(self.q, jnp.zeros_like(product)) + self.sigma**2 - jnp.log(self.sigma) - self.mu
        return jnp.where(product == 1, level, jnp.where(product > 1, jnp.inf, -jnp.inf))

    def _time_at(self, log_sf: Array) -> Array:
        return jnp.exp(self.mu + self.sigma * log_gamma.upper_quantile(self.q, log_sf))
