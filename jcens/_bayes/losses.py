"""The estimate that minimises a posterior loss."""

from typing import Any, NamedTuple

import jax.numpy as jnp

from jcens._numerics.arrays import Array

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
