"""What the workloads fit. NumPy draws it, so that a change in jcens's simulation cannot alter it."""

import jax.numpy as jnp
import numpy as np

import jcens


class Lomax(jcens.Family):
    shape: float = jcens.parameter(lower=0)
    scale: float = jcens.parameter(lower=0)

    def log_sf(self, t):
        return -self.shape * jnp.log1p(t / self.scale)


def lifetimes(size: int | tuple[int, ...] = 80) -> np.ndarray:
    return 1 + 10 * np.random.default_rng(0).weibull(1.5, size)


def heavy_lifetimes(size: int | tuple[int, ...] = 120) -> np.ndarray:
    """A Lomax has no maximum unless the tail is heavier than an exponential's."""
    return 8 * np.random.default_rng(0).pareto(1.2, size)


def right(life: np.ndarray) -> jcens.Sample:
    """Censored at whole numbers, so that whole lifetimes suit a discrete family."""
    limit = np.random.default_rng(1).integers(5, 30, life.shape)
    return jcens.Sample.right_censored(np.minimum(life, limit), life <= limit)


def mixed(life: np.ndarray) -> jcens.Sample:
    """Exact, left-, interval- and right-censored records with counts, some truncated below and some above."""
    turn = np.arange(life.shape[-1])
    inspected, early, late = turn % 3 == 0, life <= 3, life > 18
    lower = np.where(inspected, 3 * np.ceil(life / 3) - 3, life)
    upper = np.where(inspected, 3 * np.ceil(life / 3), life)
    lower, upper = np.where(late, 18, np.where(early & inspected, -np.inf, lower)), np.where(late, np.inf, upper)
    return jcens.Sample(
        lower,
        upper,
        weight=1 + turn % 2,
        truncate_lower=np.where((turn % 4 == 1) & ~early, 2, -np.inf),
        truncate_upper=np.where((turn % 5 == 2) & ~late, 25, np.inf),
    )


def awkward_batch() -> jcens.Sample:
    """Unequal lengths, a sample with no failure, and one whose failures all tie."""
    none, tied = (jcens.Sample.right_censored([4, 4, 4], [event] * 3) for event in (0, 1))
    return jcens.Sample.stack([right(lifetimes(40)), right(lifetimes(7)), none, tied])


def trial(n: int = 90, batch: tuple[int, ...] = ()) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Lifetimes, and the table of covariates on which they depend."""
    table = {"age": np.random.default_rng(2).uniform(40, 80, n), "arm": np.resize(["a", "b", "c"], n)}
    return lifetimes((*batch, n)) * np.exp(0.02 * (60 - table["age"]) + 0.4 * (table["arm"] == "b")), table
