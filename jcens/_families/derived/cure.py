"""Mixture cure models (Boag, 1949; Farewell, 1982)."""

import math
from functools import cache, partial

import jax
import jax.numpy as jnp
from jax import lax

from jcens._families.defaults import exact_log_cdf, exact_log_sf
from jcens._families.derived.composite import Composite, check_part, first_of, reweighted
from jcens._families.derived.nested import from_parts, made, starts_of_part
from jcens._families.family import Family
from jcens._families.search import Search
from jcens._families.starts import Points
from jcens._families.traits import Traits, usual_parameter
from jcens._numerics import Array, Numeric, Operand, Range, exprel
from jcens._numerics.special.logspace import log1mexp

# Searches start with these shares of the survivors taken as cured.
_GUESSES = (0.6, 0.95, 0.05)


class Cure(Composite):
    """S(t) = cured + (1 − cured)·S₀(t): a share of the units never fails."""

    @property
    def _log_uncured(self) -> Array:
        return jnp.log1p(-self.params["cured"])

    def log_sf(self, t: Operand) -> Array:
        cured, beyond = self.params["cured"], exact_log_sf(self._each[0], t)
        bounded = jnp.where(beyond < -700, -700, beyond)
        whole = cured + (1 - cured) * jnp.exp(bounded)
        # Near 1, what the sum has rounded away is added back.
        lost = jnp.where(whole > 0.999, (1 - whole) + (1 - cured) * bounded * exprel(bounded), 0)
        return jnp.where(cured > 0, jnp.log(whole) + lax.stop_gradient(lost), beyond)

    def log_cdf(self, t: Operand) -> Array:
        return self._log_uncured + exact_log_cdf(self._each[0], t)

    def log_pdf(self, t: Operand) -> Array:
        return self._log_uncured + self._each[0]._log_pdf(t)

    def mean(self) -> Array:
        return jnp.where(self.params["cured"] > 0, jnp.inf, self._each[0]._mean())

    def var(self) -> Array:
        return jnp.where(self.params["cured"] > 0, jnp.inf, self._each[0]._var())

    def _mean_up_to(self, t: Operand) -> Array:
        cured = self.params["cured"]
        return cured * t + (1 - cured) * self._each[0]._mean_up_to(t)

    def _mean_beyond(self, t: Operand) -> Array:
        return jnp.where(self.params["cured"] > 0, jnp.inf, self._each[0]._mean_beyond(t))

    def _log_between(self, lower: Array, upper: Array) -> Array:
        return self._log_uncured + self._each[0]._log_between(lower, upper)

    def _log_pdf_at_edge(self) -> Numeric:
        return self._log_uncured + self._each[0]._log_pdf_at_edge()

    def _among_uncured(self, log_sf: Array) -> tuple[Array, Array]:
        """Whether survival ever falls so low, and log S₀ there."""
        log_cdf = log1mexp(log_sf) - self._log_uncured
        return ~(log_cdf >= 0), log1mexp(jnp.where(log_cdf >= 0, -1.0, log_cdf))

    def _time_at(self, log_sf: Array) -> Array:
        is_reached, own = self._among_uncured(log_sf)
        return jnp.where(is_reached, self._each[0]._time_at(own), jnp.inf)

    def _lifetimes(self, log_sf: Array) -> Array:
        is_reached, own = self._among_uncured(log_sf)
        return jnp.where(is_reached, self._each[0]._lifetimes(own), jnp.inf)


def _starts(family: type[Cure], points: Points, fixed: dict[str, Array]) -> dict[str, Array]:
    survived = 1 - points.failed.sum() / points.weight.sum()

    def start(share: Array) -> dict[str, Array]:
        own = starts_of_part(family, 0, reweighted(points, jnp.ones(()), 1 - share), fixed)
        return own | {"cured": jnp.full_like(next(iter(own.values())), share * jnp.clip(survived, 0.02, 0.999))}

    # Each guess with the part's first start, and then its other starts: for one guess, unless it has many peaks.
    found, guesses = jax.vmap(start)(jnp.array(_GUESSES)), len(_GUESSES) if family._search.multimodal else 1
    return {name: jnp.append(each[:, 0], each[:guesses, 1:]) for name, each in found.items()}


def _search(family: type[Cure]) -> Search:
    return from_parts(family, lambda dist, place, points: points)._replace(
        start=first_of(starts := partial(_starts, family)),
        starts=starts,
        wanders=True,
        advice="a cured share shows only where follow-up outlasts the failures, so that the curve levels off",
    )


@cache
def cure_of(family: type[Family]) -> type[Family]:
    check_part(family, "cure")
    if family.support[1] < math.inf:
        raise ValueError(f"cure needs a family whose support has no upper end, unlike {family.name}")
    multiplies = {name: kind for name, kind in family._traits.multiplies.items() if kind == "time"} | {"cured": "odds"}
    traits = Traits(levels_off=True, multiplies=multiplies, usual=usual_parameter(family))
    own = {"cured": Range(0.0, 1.0)}
    return made(Cure, f"cure({family.name})", _search, [(family, "{}")], own, support=family.support, _traits=traits)
