"""Keys from seeds, and the uniform draws from which every lifetime is made."""

from numbers import Integral
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jcens._numerics.precision import Real


def seed_words(seed: Any) -> np.ndarray:
    """The two 32-bit words of a key, from a concrete integer or JAX key."""
    if isinstance(seed, jax.Array) and (jnp.issubdtype(seed.dtype, jax.dtypes.prng_key) or seed.shape == (2,)):
        words = np.asarray(jax.random.key_data(seed))
        if words.shape == (2,):
            return words
    if not isinstance(seed, Integral) or isinstance(seed, bool) or not 0 <= int(seed) < 2**64:
        raise ValueError(f"seed must be an integer from 0 to 2**64 - 1, or one JAX key, not {seed!r}")
    return np.array(divmod(int(seed), 2**32), np.uint32)


def key_from_words(words: Real) -> Real:
    """A key of a fixed algorithm, so that the caller's default generator changes no sample."""
    return jax.random.wrap_key_data(jnp.asarray(words, jnp.uint32), impl="threefry2x32")


def as_key(seed: Any) -> Real:
    """A JAX key as it is, and an integer, even a traced one, as a key."""
    if not isinstance(seed, jax.Array):
        return key_from_words(seed_words(seed))
    is_integer = seed.shape == () and jnp.issubdtype(seed.dtype, jnp.integer)
    return jax.random.key(seed, impl="threefry2x32") if is_integer else seed


def log_uniform(key: Real, shape: tuple[int, ...]) -> Real:
    """Logarithms of uniform draws strictly inside (0, 1). Draw i of a vector does not depend on its length."""
    uniform = jax.random.uniform(key, shape)
    return jnp.log(uniform + jnp.finfo(uniform.dtype).eps / 2)
