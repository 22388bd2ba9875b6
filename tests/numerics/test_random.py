"""The unrolled generator gives exactly what JAX's gives."""

import jax
import numpy as np
import pytest

from jcens._numerics import random


@pytest.mark.parametrize("seed", [0, 2**40 + 12345])
def test_draws_and_keys_are_those_of_jax(seed):
    with jax.enable_x64(True):
        key, words = jax.random.key(seed), jax.random.key_data
        np.testing.assert_array_equal(random.uniform(key, (3, 50)), jax.random.uniform(key, (3, 50)))
        np.testing.assert_array_equal(words(random.split(key, 5)), words(jax.random.split(key, 5)))
        np.testing.assert_array_equal(words(random.fold_in(key, 2**32 - 1)), words(jax.random.fold_in(key, 2**32 - 1)))
