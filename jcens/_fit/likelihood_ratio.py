"""`likelihood_ratio_test`."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from jcens._families import traits_of
from jcens._families.nesting import is_on_edge, is_special_case
from jcens._fit.reports import numbers
from jcens._fit.result import ModelFit
from jcens._numerics import Floats, warn

_COLUMNS = ("lower", "upper", "weight", "truncate_lower", "truncate_upper")


@dataclass(frozen=True, eq=False)
class LikelihoodRatio:
    """Twice the gain in log-likelihood, and the chance of as much under χ² with `df` degrees of freedom."""

    statistic: Floats
    df: int
    pvalue: Floats

    def __repr__(self) -> str:
        statistic, pvalue = map(numbers, (self.statistic, self.pvalue))
        return f"Likelihood-ratio test: statistic {statistic}, df {self.df}, p-value {pvalue}"


def likelihood_ratio_test(null: ModelFit, alternative: ModelFit) -> LikelihoodRatio:
    """Test a fit against a larger one that contains it, for each sample of a batch.

    Fits of different samples, or that can be seen not to be nested, raise ValueError. The result is NaN where either
    fit did not converge.
    """
    from scipy.special import chdtrc

    if not (isinstance(null, ModelFit) and isinstance(alternative, ModelFit)):
        raise TypeError("likelihood_ratio_test takes two results of jcens.fit, the smaller model first")
    for each in (null, alternative):
        each._problem.model.require_likelihood("a likelihood-ratio test")
    if null._robust or alternative._robust:
        raise ValueError(
            "the likelihood ratio is not χ² where robust errors are needed; use the p-values of summary(), or the "
            "interval of a contrast"
        )
    first, second = null.sample, alternative.sample
    if first is not second and not all(
        np.array_equal(getattr(first, name), getattr(second, name), equal_nan=True) for name in _COLUMNS
    ):
        raise ValueError("the two fits are of different samples, so their likelihoods cannot be compared")
    df = alternative._free - null._free
    if df <= 0:
        raise ValueError(
            f"the null has {null._free} free parameters and the alternative {alternative._free}; give the smaller "
            "model first, or compare models that are not nested by their aic"
        )
    if reason := _obstacle(null, alternative):
        raise ValueError(f"the likelihood ratio is not χ² here: {reason}")
    statistic = 2 * (alternative.loglik - null.loglik)
    usable = null.converged & alternative.converged
    worse = usable & (statistic < -1e-6 - 1e-10 * np.abs(null.loglik))
    if lost := np.count_nonzero(~usable | worse):
        cause = "the larger model fits worse, so it is not nested or has a local maximum"
        warn(f"{lost:,} of {usable.size:,} tests are NaN: {cause if worse.any() else 'a fit did not converge'}")
    statistic = np.where(usable & ~worse, np.maximum(statistic, 0), np.nan)[()]
    return LikelihoodRatio(statistic, df, chdtrc(df, statistic))


def _obstacle(null: ModelFit, alternative: ModelFit) -> str | None:
    small, large = null.family, alternative.family
    threshold = traits_of(large).threshold
    if threshold is not None and threshold not in alternative.fixed and (small is not large or threshold in null.fixed):
        return f"the likelihood of {large.name} ends in a cliff at {threshold}"
    if is_on_edge(small, large):
        return f"{small.name} lies on the edge of {large.name}, where a share is 0; compare them by their aic"
    if small is not large and is_special_case(small, large) is False:
        return f"{small.name} is not a special case of {large.name}; compare them by their aic"
    for name, value in alternative.fixed.items():
        if small is large and not (name in null.fixed and np.array_equal(null.fixed[name], value)):
            return f"the alternative holds {name} fixed, and the null does not hold it at that value"
    inner, outer = null._regressors, alternative._regressors
    for name, columns in inner.items():
        # Another family has other names for its parameters.
        offered = [each.values for other, each in outer.items() if other == name or small is not large]
        if not _spans(offered, columns.values, np.asarray(null.sample.weight)):
            return f"the covariates of {name} in the null are not among those of the alternative"
    return None


def _spans(offered: list[np.ndarray], wanted: np.ndarray, weight: Any) -> bool:
    """Whether each wanted column is a combination of the offered ones and an intercept, in every sample."""
    live = (weight > 0)[..., None]
    live = live[(0,) * (live.ndim - 2)] if live.all() else live

    def centred(values: np.ndarray) -> np.ndarray:
        values = np.where(live, values, 0)
        values = np.where(live, values - values.sum(-2, keepdims=True) / np.maximum(live.sum(-2, keepdims=True), 1), 0)
        length = np.linalg.norm(values, axis=-2, keepdims=True)
        return values / np.where(length > 0, length, 1)

    rest = centred(wanted)
    if offered:
        batch = np.broadcast_shapes(live.shape[:-1], *(each.shape[:-1] for each in offered))
        joined = np.concatenate([np.broadcast_to(centred(each), (*batch, each.shape[-1])) for each in offered], -1)
        rest = rest - joined @ (np.linalg.pinv(joined, 1e-10) @ rest)
    return bool((np.linalg.norm(rest, axis=-2) < 1e-6).all())
