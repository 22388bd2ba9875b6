"""Maximum likelihood for one sample, traceable."""

from collections.abc import Mapping
from functools import cache, partial
from typing import Any

import jax

from jcens._families import Family, family_named
from jcens._inference import implicit, mle
from jcens._numerics.precision import numeric
from jcens._sample import Sample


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
    return _for_family(family)(sample, held, given)  # type: ignore[arg-type]


@cache
def _for_family(family: type[Family]) -> Any:
    return numeric(jax.jit(partial(implicit.fit, family)))
