"""Members of a `vmap` that run in lanes end as they would alone."""

import jax
import jax.numpy as jnp
import numpy as np

from jcens._numerics.tracing.lanes import while_each


def collatz(n):
    steps = 0
    while n > 1:
        n, steps = 3 * n + 1 if n % 2 else n // 2, steps + 1
    return steps


def weighted_steps(n, weight):
    def step(state):
        return jnp.where(state[0] % 2, 3 * state[0] + 1, state[0] // 2), state[1] + weight

    return while_each(lambda state: state[0] > 1, step, (n, jnp.zeros(2)))[1]


def test_alone_in_lanes_and_nested():
    starts, weights = np.arange(1, 201), np.random.default_rng(0).integers(9, size=(200, 2)) * 1.0
    expected = np.array([collatz(n) for n in starts])[:, None] * weights
    with jax.enable_x64(True):
        np.testing.assert_array_equal(weighted_steps(starts[26], weights[26]), expected[26])
        np.testing.assert_array_equal(jax.jit(jax.vmap(weighted_steps))(starts, weights), expected)
        nested = jax.jit(jax.vmap(jax.vmap(weighted_steps)))(starts.reshape(4, 50), weights.reshape(4, 50, 2))
    np.testing.assert_array_equal(nested.reshape(200, 2), expected)
