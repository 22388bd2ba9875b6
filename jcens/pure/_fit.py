"""Maximum likelihood for one sample, traceable."""

from collections.abc import Mapping
from typing import Any

from jcens._families import Family, family_named
from jcens._maximum import implicit, mle
from jcens._numerics.precision import numeric
from jcens._numerics.tracing.revisions import jitted
from jcens._sample import Sample

_fit = numeric(jitted(implicit.fit, static=1), static=1)


def fit(
    family: type[Family] | str,
    sample: Sample,
    *,
    fixed: Mapping[str, Any] | None = None,
    start: Mapping[str, Any] | None = None,
) -> mle.Fitted:
    """A pytree with `params`, `se`, `cov`, `loglik`, `status`, `n` and `events`. Bad data gives a status.

    It is differentiable in the times, the weights and the `fixed` values, by the implicit function theorem. The
    derivatives of a fit that did not converge are NaN.
    """
    family = family_named(family)
    if sample.batch_shape:
        raise ValueError(
            f"jcens.pure.fit takes one sample, not a batch {sample.batch_shape}; use jax.vmap or jcens.fit"
        )
    held, given = (
        {name: family._checked(name, value) for name, value in (each or {}).items()} for each in (fixed, start)
    )
    return _fit(family, sample, held, given)
