"""A small neural network that gives each unit its own Weibull distribution, trained on censored records."""

import jax
import jax.numpy as jnp
import numpy as np
import optax

import jcens

rng = np.random.default_rng(0)
x = rng.uniform(-2, 2, (6000, 2))
truth = jcens.Weibull(shape=np.where(x[:, 1] > 0, 3.0, 1.5), scale=np.exp(np.sin(2 * x[:, 0])))
life, limit = truth.scale * rng.weibull(truth.shape), rng.exponential(3, len(x))
# Each record is a sample of its own, of shape (units, 1), and so has its own parameters.
records = jcens.Sample.right_censored(np.minimum(life, limit), life <= limit)[:, None]
train, test = slice(0, 5000), slice(5000, None)


def predict(weights, x):
    log_shape, log_scale = (jnp.tanh(x @ weights["hidden"] + weights["bias"]) @ weights["out"]).T
    return jcens.Weibull(shape=jnp.exp(log_shape), scale=jnp.exp(log_scale))


@jax.jit
def loss(weights, x, records):
    return -jcens.log_likelihood(predict(weights, x), records).mean()


optimizer = optax.adam(optax.cosine_decay_schedule(0.03, 1500))


@jax.jit
def step(weights, state, x, records):
    update, state = optimizer.update(jax.grad(loss)(weights, x, records), state)
    return optax.apply_updates(weights, update), state


weights = {"hidden": rng.normal(size=(2, 24)), "bias": rng.normal(size=24), "out": np.zeros((24, 2))}
weights = jax.tree.map(jnp.asarray, weights)
state = optimizer.init(weights)
for rows in rng.integers(train.stop, size=(1500, 256)):
    weights, state = step(weights, state, x[rows], records[rows])

print("Mean log-likelihood of the held-out records")
print(f"  before training      {-loss(weights | {'out': 0 * weights['out']}, x[test], records[test]):.3f}")
print(f"  the network          {-loss(weights, x[test], records[test]):.3f}")
print(f"  the truth            {jcens.log_likelihood(truth, records)[test].mean():.3f}")
