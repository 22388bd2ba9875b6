"""Drawing one sample, and the keys of numbered replicates."""

from typing import Any

import jax.numpy as jnp
from jax.tree_util import Partial

from jcens._families.window import Window
from jcens._numerics.precision import Real
from jcens._numerics.random import fold_in, key_from_words, split
from jcens._sample import Sample
from jcens.censoring import Scheme, Uncensored


def as_scheme(censoring: Any) -> Scheme:
    if censoring is None:
        return Uncensored()
    if not isinstance(censoring, Scheme):
        raise TypeError(f"censoring must be a scheme such as jcens.censoring.TypeI(10.0), not {censoring!r}")
    return censoring


def draw(key: Real, truth: Any, plan: Partial, n: Real, width: int) -> Sample:
    """n records and then padding up to `width`, which changes none of them."""
    return plan(key, Window(truth._for_records(width)), jnp.arange(width) < n)


def replicate_keys(stream: Real, number: Real) -> tuple[Real, Real]:
    """The keys of a replicate's sample and of its estimators, from four 32-bit words and its number."""
    key = key_from_words(stream[:2])
    for word in (stream[2], stream[3], number):
        key = fold_in(key, word)
    first, second = split(key)
    return first, second
