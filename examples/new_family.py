"""A new family, from its log survival function alone, taken through a whole study."""

import jax.numpy as jnp

import jcens


class Chen(jcens.Family):
    """S(t) = exp(rate·(1 − exp(t^shape))), whose hazard is a bathtub for a shape below 1."""

    shape: float = jcens.parameter(lower=0)
    rate: float = jcens.parameter(lower=0)

    def log_sf(self, t):
        return -self.rate * jnp.expm1(t**self.shape)


study = jcens.Study(
    truth=[Chen(shape=shape, rate=0.2) for shape in (0.5, 1.5)],
    n=[50, 60],
    censoring=jcens.censoring.Random(fraction=0.3),
    replicates=2000,
    seed=1,
)
print(study.run().summary()[["shape", "n", "parameter", "bias", "rmse", "coverage", "coverage_mcse"]])
