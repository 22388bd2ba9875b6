"""Keys from seeds, and the uniform draws from which every lifetime is made."""

import math
from collections.abc import Callable
from numbers import Integral
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.extend.random import threefry2x32_p

from jcens._numerics.arrays import AnyArray, Array, Seed
from jcens._numerics.tracing.purpose import is_interpreted


def seed_words(seed: Seed) -> np.ndarray:
    """The two 32-bit words of a key, from a concrete integer or JAX key."""
    if isinstance(seed, jax.Array) and (jnp.issubdtype(seed.dtype, jax.dtypes.prng_key) or seed.shape == (2,)):
        words = np.asarray(jax.random.key_data(seed))
        if words.shape == (2,):
            return words
    if not isinstance(seed, Integral) or isinstance(seed, bool) or not 0 <= int(seed) < 2**64:
        raise ValueError(f"seed must be an integer from 0 to 2**64 - 1, or one JAX key, not {seed!r}")
    return np.array(divmod(int(seed), 2**32), np.uint32)


def stream_of(seed: Seed) -> np.ndarray:
    """The four words from which `replicate_keys` starts."""
    return np.pad(seed_words(seed), (0, 2))


def key_from_words(words: AnyArray) -> Array:
    """A key of a fixed algorithm, so that the caller's default generator changes no sample."""
    return jax.random.wrap_key_data(jnp.asarray(words, jnp.uint32), impl="threefry2x32")


def as_key(seed: Seed) -> Array:
    """A JAX key as it is, and an integer, even a traced one, as a key."""
    if not isinstance(seed, jax.Array):
        return key_from_words(seed_words(seed))
    is_integer = seed.shape == () and jnp.issubdtype(seed.dtype, jnp.integer)
    return jax.random.key(seed, impl="threefry2x32") if is_integer else seed


def replicate_keys(stream: AnyArray, number: AnyArray | int) -> tuple[Array, Array]:
    """The keys of a replicate's sample and of its estimators, from four 32-bit words and its number."""
    key = key_from_words(stream[:2])
    for word in (stream[2], stream[3], number):
        key = fold_in(key, word)
    first, second = split(key)
    return first, second


def log_uniform(key: Array, shape: tuple[int, ...]) -> Array:
    """Logarithms of uniform draws strictly inside (0, 1). Draw i of a vector does not depend on its length."""
    draws = uniform(key, shape)
    return jnp.log(draws + jnp.finfo(draws.dtype).eps / 2)


# The next three give what their namesakes in `jax.random` give. On a CPU those run the cipher as a loop, which takes
# several times as long to run and to compile.


def uniform(key: Array, shape: tuple[int, ...]) -> Array:
    if not _is_threefry(key) or jnp.result_type(float) != np.float64 or math.prod(shape) > 2**32:
        return jax.random.uniform(key, shape)
    high, low = (word.astype(jnp.uint64) for word in random_words(key, shape))
    return lax.optimization_barrier(((high << 20) | (low >> 12)).astype(jnp.int64) * 2.0**-52)


def split(key: Array, count: int = 2) -> Array:
    return fold_in(key, jnp.arange(count)) if _is_threefry(key) else jax.random.split(key, count)


def fold_in(key: Array, number: AnyArray | int) -> Array:
    if not _is_threefry(key):
        return jax.random.fold_in(key, number)
    return key_from_words(lax.optimization_barrier(jnp.stack(_threefry(key, jnp.asarray(number, jnp.uint32)), -1)))


def random_words(key: Array, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """Two independent arrays of 32 random bits."""
    if not _is_threefry(key):
        first, second = jax.random.bits(key, (2, *shape), jnp.uint32)
        return first, second
    return _threefry(key, jnp.arange(math.prod(shape), dtype=jnp.uint32).reshape(shape))


def _is_threefry(key: Array) -> bool:
    return str(key.dtype) == "key<fry>"


def _threefry(key: Array, counter: Array) -> tuple[Array, Array]:
    """For counters below 2³²."""
    if not is_interpreted():
        return _written_out(key, counter)
    first, second = jax.random.key_data(key)
    high, low = threefry2x32_p.bind(*jnp.broadcast_arrays(first, second, np.uint32(0), counter))
    return high, low


@jax.jit
def _written_out(key: Array, counter: Array) -> tuple[Array, Array]:
    first, second = jax.random.key_data(key)
    return threefry(first, second, np.uint32(0), counter, lambda word, turn: (word << turn) | (word >> (32 - turn)))


def threefry(first: Any, second: Any, x: Any, y: Any, rotated: Callable[[Any, int], Any]) -> tuple[Any, Any]:
    """Threefry-2x32 with 20 rounds (Salmon, Moraes, Dror and Shaw, 2011), of a key's words and a counter's."""
    schedule = (first, second, first ^ second ^ np.uint32(0x1BD11BDA))
    x += first
    y += second
    for group in range(1, 6):
        for turn in (13, 15, 26, 6) if group % 2 else (17, 29, 16, 24):
            x += y
            y = rotated(y, turn)
            y ^= x
        x += schedule[group % 3]
        y += schedule[(group + 1) % 3] + np.uint32(group)
    return x, y
