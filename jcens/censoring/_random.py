"""Schemes that draw a censoring time for each unit."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial

from jcens._data import Sample, arrays_of, kinds_of, trusted
from jcens._engine import numeric
from jcens._families import Family, Window, check_drawable, never_ends
from jcens._numerics import Array, is_traced, log_uniform, split, uniform
from jcens._numerics.roots import increasing_root
from jcens.censoring._checks import check_all_fail, share
from jcens.censoring._scheme import Scheme, SchemeTraits, censor_right, lifetimes


@dataclass(frozen=True)
class Random(Scheme):
    """Independent censoring times, from a `distribution` or such that a `fraction` of the units is censored.

    With `fraction`, the censoring hazard is a multiple of the lifetime's (Koziol and Green, 1976). For an
    exponential lifetime that is exponential censoring. For a discrete family the multiple is solved for.
    """

    distribution: Family | None = None
    fraction: float | None = None

    name = "random"
    _traits = SchemeTraits(stops_at_failures=False)

    def __post_init__(self) -> None:
        if (self.distribution is None) == (self.fraction is None):
            raise ValueError("Random takes either a distribution of censoring times or a censored fraction")
        if self.fraction is not None:
            self._keep(fraction=share(self.fraction))
        elif not isinstance(self.distribution, Family) or self.distribution.batch_shape:
            raise ValueError(
                f"distribution must be one distribution, such as Exponential(rate=0.1), not {self.distribution!r}; "
                "a censored share is given as fraction="
            )
        check_drawable(self.distribution)

    def _check(self, law: Window, n: int) -> None:
        if self.distribution is None or (not is_traced(self.distribution) and never_ends(self.distribution)):
            check_all_fail(law, self)
        if self._varies_with(law) and not is_traced(law):
            most = float(np.min(_calibrate(law, self.fraction)[1]))
            if self.fraction is not None and self.fraction >= most:
                raise ValueError(
                    f"fraction = {self.fraction:g} is out of reach: under {law.dist!r} a failure at the first time is "
                    f"never censored, so at most {most:.4g} can be"
                )

    def _varies_with(self, law: Window) -> bool:
        return bool(self.fraction) and law.dist.discrete

    def _draw(self, law: Window, width: int) -> Partial:
        if self.fraction is None:
            return Partial(_independent, self.distribution)
        if self._varies_with(law):
            return Partial(_proportional, _calibrate(law, self.fraction)[0])
        return Partial(_proportional, self.fraction / (1 - self.fraction))


def _independent(distribution: Family, key: Array, law: Window, live: Array) -> Sample:
    first, second = split(key)
    limit = jnp.maximum(lifetimes(second, Window(distribution), live), law.dist.support[0])
    return censor_right(law, lifetimes(first, law, live), limit, live)


def _proportional(multiple: Array, key: Array, law: Window, live: Array) -> Sample:
    first, second = split(key)
    life, limit = log_uniform(first, live.shape), log_uniform(second, live.shape) / multiple
    if law.dist.discrete:
        return censor_right(law, law.draw(life), law.time_at(jnp.maximum(limit, life - 1)), live)
    # Both times are the same decreasing function of their draws, so only the earlier needs computing.
    sample = censor_right(law, law.draw(jnp.maximum(life, limit)), None, live)
    return trusted(arrays_of(sample)._replace(event=live & (life >= limit)), kinds_of(sample)._replace(right=True))


@numeric
def _calibrate(law: Window, fraction: Array) -> tuple[Array, Array]:
    """The multiple m with P(T > C) = 1 − E S(T − 1)^m = `fraction`, and the largest fraction that any m gives."""

    def excess(log_multiple: Array) -> Array:
        return law.expect(lambda y: -jnp.expm1(jnp.exp(log_multiple) * law.log_sf(y - 1))[..., None])[..., 0] - fraction

    start = jnp.zeros(jnp.shape(law.log_sf(0.0)))
    return jnp.exp(increasing_root(excess, start, -40.0, 40.0)), excess(start + 40) + fraction


@dataclass(frozen=True)
class UniformToMax(Scheme):
    """Censoring times uniform between 0 and the sample's largest lifetime (Tyagi, Singh, Agiwal and Nayal, 2023).

    A discrete lifetime is drawn whole before the comparison. Comparing the continuous value would bias the estimate.
    """

    name = "uniform-to-max"
    _traits = SchemeTraits(stops_at_failures=False)

    def _check(self, law: Window, n: int) -> None:
        if law.dist.support[0] < 0 and not is_traced(law) and np.any(law.dist.cdf(0.0) > 0):
            raise ValueError(f"{self} needs lifetimes that are never negative, and {law.dist!r} has some")
        check_all_fail(law, self)

    def _draw(self, law: Window, width: int) -> Partial:
        return Partial(_uniform_to_max)


def _uniform_to_max(key: Array, law: Window, live: Array) -> Sample:
    first, second = split(key)
    time = lifetimes(first, law, live)
    return censor_right(law, time, uniform(second, live.shape) * jnp.where(live, time, 0).max(), live)
