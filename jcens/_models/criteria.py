"""What a fit may optimise in place of the likelihood. A failure's record must stand for one unit."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import lax

from jcens._data import Arrays, Kinds, Sample, check_choice, kinds_of, trusted
from jcens._families import traits_of
from jcens._models.coordinates import Errors, Point
from jcens._models.form import Form
from jcens._models.likelihood import Likelihood
from jcens._models.model import LIKELIHOOD, Model
from jcens._models.ordered import Ordered
from jcens._numerics import Array
from jcens._numerics.derivatives import Scalars
from jcens._numerics.linalg import positive_inverse

SPACINGS = "spacings"
DISTANCES = ("least-squares", "weighted-least-squares", "cramer-von-mises", "anderson-darling")
NEEDS = "needs exact and right-censored records with no truncation; use maximum likelihood"


def check_criterion(criterion: str, form: Form) -> None:
    if check_choice(criterion, (LIKELIHOOD, SPACINGS, *DISTANCES), "the criterion") == LIKELIHOOD:
        return
    if traits_of(form.family).causes:
        raise ValueError(f"the criterion {criterion} takes no account of causes; use maximum likelihood")
    if form.family.discrete or form.covariates:
        raise ValueError(
            f"the criterion {criterion} orders the times of one continuous distribution, so it is not for "
            f"{'a regression' if form.covariates else form.family.name}; use maximum likelihood"
        )


def _ordered(model: Model) -> Ordered:
    if not Ordered.suits(model.sample):
        raise ValueError(f"the criterion {model.criterion} {NEEDS}")
    return Ordered.of(model.sample)


def spacings(model: Model) -> Sample:
    """Records whose likelihood is the product of spacings: each failure lies between the one before and itself.

    A failure tied with the one before keeps its density (Cheng and Amin, 1983), and a censored unit its survival
    probability (Ng, Luo, Hu and Duan, 2012). One more record stands for the spacing beyond the last failure.
    """
    time, failed, censored = _ordered(model)
    latest = lax.cummax(jnp.where(failed > 0, time, -jnp.inf))
    lower = jnp.where(failed > 0, jnp.append(-jnp.inf, latest[:-1]), jnp.where(censored > 0, time, -jnp.inf))
    columns = Arrays(
        jnp.append(lower, latest[-1]),
        jnp.append(jnp.where(failed > 0, time, jnp.inf), jnp.inf),
        weight=jnp.append(failed + censored, latest[-1] > -jnp.inf),
    )
    return trusted(columns, kinds_of(model.sample) | Kinds(exact=True, right=True, left=True, interval=True))


class Distance(Likelihood):
    """Minus a distance between F and its height at each failure, scaled so that it is about as curved as a likelihood.

    With γ units at risk, each failure multiplies S(T) by an independent Beta(γ, 1). Least squares takes its heights and
    weights from the mean and variance of F(T) that follow (Swain, Venkatraman and Wilson, 1988). The other two take
    the middle and the size of each step of the Kaplan–Meier estimate. Without censoring all are the usual ones.
    """

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.blocked = False
        time, failed, censored = _ordered(self.model)
        self._failed = failed > 0
        self._time = jnp.where(self._failed, time, self.points.first_upper)
        self._at_risk = at_risk = jnp.maximum(lax.cumsum(failed + censored, reverse=True), 1)

        def running(factor: Array) -> Array:
            return jnp.cumprod(jnp.where(self._failed, factor, 1))

        if "squares" in model.criterion:
            survival = running(at_risk / (at_risk + 1))
            excess = jnp.cumsum(jnp.where(self._failed, jnp.log1p(1 / (at_risk * (at_risk + 2))), 0))
            variance = survival**2 * jnp.expm1(excess)
            weight = 6.0 if model.criterion == "least-squares" else 1 / (2 * self.size * variance)
        else:
            after = running(1 - 1 / at_risk)
            before = jnp.append(1, after[:-1])
            survival, weight = (before + after) / 2, (before - after) * self.size * (1 if self._is_tailed else 6)
        self._height, self._weight = 1 - survival, jnp.where(self._failed, weight, 0)

    @property
    def _is_tailed(self) -> bool:
        return self.model.criterion == "anderson-darling"

    def _cdf(self, point: Point) -> Array:
        return jnp.exp(self.form.distribution(self.params(point)).log_cdf(self._time))

    def _terms(self, records: Sample | Ordered) -> Callable[[Scalars], Array]:
        def terms(point: Scalars) -> Array:
            if not self._is_tailed:
                return -self._weight * (self._cdf(point) - self._height) ** 2
            dist = self.form.distribution(self.params(point))
            return self._weight * (
                self._height * dist.log_cdf(self._time) + (1 - self._height) * dist.log_sf(self._time)
            )

        return terms

    def errors(self, point: Array, inverse: Array, converged: Array) -> Errors:
        """The sandwich. F(T) moves by S times the sum of the errors of the spacings so far, each of size 1/γ."""
        cdf, slopes = self._cdf(point), jax.jacfwd(self._cdf)(point)
        weight = self._weight / (cdf * (1 - cdf) if self._is_tailed else 1)
        pull = jnp.where(self._failed[:, None], weight[:, None] * slopes, 0)
        moves = lax.cumsum(pull * (1 - cdf[:, None]), reverse=True) * (self._failed / self._at_risk)[:, None]
        moves = (moves[:, :, None] * positive_inverse((pull[:, :, None] * slopes[:, None]).sum(0))[0]).sum(1)
        return super().errors(point, (moves[:, :, None] * moves[:, None]).sum(0), converged)
