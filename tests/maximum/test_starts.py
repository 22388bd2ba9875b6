"""A user's family finds its maximum from our starts, as it does from the truth."""

import jax.numpy as jnp
import numpy as np
import pytest

import jcens
from jcens import Status, parameter

pytestmark = [pytest.mark.filterwarnings("ignore::jcens.FitWarning"), pytest.mark.optimised]


class Mixture(jcens.Family):
    share: float = parameter(lower=0, upper=1)
    shape_1: float = parameter(lower=0)
    scale_1: float = parameter(lower=0)
    shape_2: float = parameter(lower=0)
    scale_2: float = parameter(lower=0)

    def log_sf(self, t):
        first = jnp.log(self.share) - (t / self.scale_1) ** self.shape_1
        return jnp.logaddexp(first, jnp.log1p(-self.share) - (t / self.scale_2) ** self.shape_2)


class Powered(jcens.Family):
    shape: float = parameter(lower=0)
    scale: float = parameter(lower=0)
    power: float = parameter(lower=0)

    def log_sf(self, t):
        return jnp.log(1 - (1 - jnp.exp(-((t / self.scale) ** self.shape))) ** self.power)


def test_a_mixtures_components_part():
    rng = np.random.default_rng(0)
    time = np.where(rng.random((200, 100)) < 0.3, 200 * rng.weibull(1.5, (200, 100)), 1000 * rng.weibull(4, (200, 100)))
    truth = {"share": 0.3, "shape_1": 1.5, "scale_1": 200, "shape_2": 4, "scale_2": 1000}
    ours, known = (jcens.fit(Mixture, jcens.Sample.complete(time), start=start) for start in (None, truth))
    assert ours.converged.all()
    assert (ours.loglik >= known.loglik - 1e-6).all()


def test_a_formula_that_cancels_does_as_well_as_one_that_does_not():
    truth = jcens.ExponentiatedWeibull(shape=4, scale=1, power=0.15)
    batch = jcens.simulate(truth, 100, replicates=200, seed=0)
    ours, known = jcens.fit(Powered, batch), jcens.fit(type(truth), batch, start=truth.params)
    assert np.sum(~ours.converged) <= np.sum(~known.converged) + 2 < 40
    assert set(ours.status) == {Status.CONVERGED, Status.NO_MAXIMUM}
    both = ours.converged & known.converged
    np.testing.assert_allclose(ours.loglik[both], known.loglik[both], atol=1e-7)


def test_a_drift_is_named():
    """These times vary less than exponential ones, so the Lomax goes to its limit, the exponential."""
    with pytest.warns(jcens.FitWarning, match="NO_MAXIMUM(.|\n)*shape grows and scale grows"):
        fit = jcens.fit("lomax", jcens.Sample.complete([3, 4, 5, 6, 7]))
    assert "shape grows" in repr(fit)
