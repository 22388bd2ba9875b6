"""The two-parameter exponential whose censoring times share its threshold."""

import dataclasses
from typing import Any

import jax.numpy as jnp
import numpy as np

from jcens import censoring
from jcens._estimation.estimator import Estimates, Estimator
from jcens._exponential import shared_threshold as model
from jcens._families import ShiftedExponential
from jcens._interface.arguments import check_choice, check_level
from jcens._interface.record_kinds import require_right_censoring, right_censored_only, right_censoring_scheme
from jcens._intervals.recipe import Level
from jcens._numerics.arrays import Array, Numeric
from jcens._numerics.work import FIT, Work
from jcens._sample import Sample
from jcens._sample.errors import refuse

_ADVICE = "fit the family 'shifted-exponential', which needs no model of the censoring"
_TRUNCATED = f"SharedThreshold cannot allow for truncation; {_ADVICE}"


@dataclasses.dataclass(frozen=True)
class SharedThreshold(Estimator):
    """`loc`, `scale` and `censoring_scale` by the `method` "mle" or "moments".

    Lifetimes are loc + Exp(mean scale), and censoring times loc + Exp(mean censoring_scale). With no failure, or no
    censored unit, one scale is NaN and the status is `NO_MAXIMUM`. In a study the truth is a `ShiftedExponential`, and
    the scheme is `Random` with a fraction, or with a `ShiftedExponential` of the same loc.
    """

    method: str = "mle"
    _: dataclasses.KW_ONLY
    level: float = 0.95
    # In a study, the true censoring scale is the first of these plus the second times the true scale.
    _censoring_scale: tuple[float, float] | None = dataclasses.field(default=None, init=False, repr=False)

    name = "shared-threshold"

    def __post_init__(self) -> None:
        check_choice(self.method, model.METHODS, "the method of SharedThreshold")
        check_level(self.level)

    def _for_cell(self, truth: Any, n: int, scheme: Any) -> Estimator:
        right_censoring_scheme(scheme, "SharedThreshold", _ADVICE)
        if isinstance(scheme, censoring.Truncated):
            raise ValueError(_TRUNCATED)
        if isinstance(scheme, censoring.Uncensored):
            raise ValueError(f"SharedThreshold has no estimate without censoring; {_ADVICE}")
        bound = dataclasses.replace(self)
        if isinstance(truth, ShiftedExponential) and isinstance(scheme, censoring.Random):
            if scheme.fraction:
                object.__setattr__(bound, "_censoring_scale", (0.0, 1 / scheme.fraction - 1))
            elif isinstance(scheme.distribution, ShiftedExponential) and scheme.distribution.loc == truth.loc:
                object.__setattr__(bound, "_censoring_scale", (scheme.distribution.scale, 0.0))
        return bound

    def _for_sample(self, sample: Sample) -> Sample:
        sample = right_censored_only(sample, "SharedThreshold", _ADVICE)
        if sample._truncated:
            limited = np.isfinite(sample.truncate_lower) | np.isfinite(sample.truncate_upper)
            refuse(limited & (sample.weight > 0), lambda _: _TRUNCATED)
        return sample

    def _log_likelihood(self, sample: Sample, params: dict[str, Array], truth: Any) -> Array:
        return model.log_likelihood(sample, **params)

    def _remarks(self, result: Estimates) -> list[str]:
        if not (impossible := np.count_nonzero(result.loglik == -np.inf)):
            return []
        return [
            f"in {impossible:,} of {np.size(result.status):,} samples the estimate of loc exceeds the smallest time, "
            "which that model cannot have produced; so the log-likelihood is -inf, and AIC and BIC are inf"
        ]

    def _work(self) -> Work:
        return FIT

    def __call__(self, key: Array, sample: Sample, truth: Any = None) -> Estimates:
        require_right_censoring(sample, "SharedThreshold", _ADVICE)
        found = model.shared_threshold(sample, self.method, Level.of(self.level))
        loglik = self._log_likelihood(sample, found.params, truth)
        true_value: dict[str, Numeric] = (
            {} if truth is None or isinstance(truth, ShiftedExponential) else dict.fromkeys(found.params, np.nan)
        )
        if self._censoring_scale is not None:
            true_value["censoring_scale"] = self._censoring_scale[0] + self._censoring_scale[1] * truth.scale
        return found._replace(
            true_value=true_value, loglik=loglik, aic=6 - 2 * loglik, bic=3 * jnp.log(sample.n) - 2 * loglik
        )
