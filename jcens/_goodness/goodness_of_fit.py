"""`goodness_of_fit`."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from jcens._data import Sample, arrays_of, check_choice, check_count, check_sample, is_truncated, refuse
from jcens._data.arguments import refuse_right_truncation, right_censored_only
from jcens._families import Family, edges_of, traits_of
from jcens._fit import Inference, ModelFit, Problem, number
from jcens._fit.fit import fit
from jcens._fit.intervals.bootstrap import MOST_FAILED
from jcens._fit.intervals.resampling import with_units
from jcens._fit.maximum.mle import map_fits
from jcens._goodness import distances
from jcens._goodness.assess import METHODS, Verdict, assess, work_of
from jcens._models import Form, Model
from jcens._numerics import Flags, Floats, warn

DEFAULT_RESAMPLES = 2000
ADVICE = "compare the fit with jcens.turnbull, or with a wider family"
COMPLETE_ONLY = "the chi-square test needs a complete sample; for a censored one use 'ks', 'cvm' or 'ad'"


@dataclass(frozen=True, eq=False, repr=False)
class FitTest:
    """Each number has the batch's shape. `df` is NaN but for "chi-square"; `failed` counts resamples with no fit."""

    method: str
    statistic: Floats
    pvalue: Floats
    df: Floats
    failed: np.ndarray

    def __repr__(self) -> str:
        caution = " (not a valid test: see 'ks')" if self.method == "naive-ks" else ""
        if np.ndim(self.pvalue):
            small, absent = np.count_nonzero(self.pvalue <= 0.05), np.count_nonzero(np.isnan(self.pvalue))
            found = f"p <= 0.05 in {small:,} of {self.pvalue.size:,} samples, and no p-value in {absent:,}"
        else:
            df = "" if np.isnan(self.df) else f", {self.df:g} degrees of freedom"
            found = f"statistic {number(self.statistic)}{df}, p = {self.pvalue:.4g}"
        return f"{self.method} test of fit: {found}{caution}"


def goodness_of_fit(
    fitted: ModelFit | Sample,
    method: str = "ks",
    *,
    distribution: Family | None = None,
    resamples: int = DEFAULT_RESAMPLES,
    bins: int | None = None,
    seed: Any = 0,
) -> FitTest:
    """Test a fit, or a sample against a stated `distribution`. Either may be a batch.

    A regression is tested by its Cox–Snell residuals.

    - `"ks"`, `"cvm"` and `"ad"` compare it with the Kaplan–Meier estimate. The p-value comes from a parametric
      bootstrap that keeps the censoring times seen, and refits each of the `resamples`.
    - `"chi-square"` is Pearson's test of a complete sample in equally likely `bins`: n/5 of them, up to 100.
    - `"naive-ks"` is the test of Tyagi et al. (2023). It is not valid, and serves only to repeat their figures.
    """
    check_options(method, resamples, bins)
    if isinstance(fitted, Sample) and isinstance(distribution, Family):
        fitted = fit(type(distribution), check_sample(fitted, "goodness_of_fit"), fixed=distribution.params)
    elif not isinstance(fitted, ModelFit) or distribution is not None:
        raise TypeError(
            "goodness_of_fit takes the result of jcens.fit, or a sample together with a distribution, such as "
            "distribution=Exponential(rate=1)"
        )
    if Inference(fitted).robust is not None:
        raise ValueError(
            "a test of fit takes the units as independent draws, so it is not for a fit with robust errors"
        )
    model, estimates = Inference(fitted).problem
    check_form(model.form, model.fixed, method)
    model = testable(model, method)
    found = map_fits(assess, (method, resamples, bins), (), Problem(model, estimates), seed, work_of(method))
    _warn(fitted, model.sample, method, found, bins)
    return FitTest(method, *found)


def check_options(method: Any, resamples: Any, bins: Any) -> None:
    check_choice(method, METHODS, "the method of a test of fit")
    if check_count(resamples, "resamples", 19) > 10**6:
        raise ValueError(f"resamples must be at most 1,000,000, not {resamples:,}")
    if resamples != DEFAULT_RESAMPLES and method not in distances.METHODS:
        raise ValueError(f"resamples belongs to the methods {', '.join(distances.METHODS)}, not to {method}")
    if bins is not None and method != "chi-square":
        raise ValueError(f"bins belongs to the method chi-square, not to {method}")
    if bins is not None and check_count(bins, "bins", 2) > 10**6:
        raise ValueError(f"bins must be at most 1,000,000, not {bins:,}")


def check_form(form: Form, fixed: Collection[str], method: str) -> None:
    family = form.family
    if family.discrete and not form.alike:
        raise ValueError(
            f"{family.name} is discrete, so the residuals of its regression have no one distribution to be tested "
            "against; compare it with a wider model by likelihood_ratio_test"
        )
    if method == "ad" and traits_of(family).threshold in form.labels(fixed):
        raise ValueError(
            f"the fit of {family.name} starts at the first failure, where the Anderson–Darling weight is infinite; "
            "use 'cvm' or 'ks'"
        )


def refusal_of_truncation(family: type[Family], method: str) -> str | None:
    """Why the test cannot allow for truncation of any kind, or None if it can."""
    if method == "naive-ks" or (method == "chi-square" and family.discrete):
        return f"{method} cannot allow for truncation under {family.name}; use 'ks', 'cvm' or 'ad'"
    return None


def testable(model: Model, method: str) -> Model:
    """With concrete records as the test needs them, refused if it is not valid for them."""
    family, sample = model.family, right_censored_only(model.sample, "a test of fit", ADVICE)
    model = model.with_sample(sample)
    live, limit = sample.weight > 0, sample.truncate_upper
    refuse(sample.weight % 1 > 0, lambda i: f"the weight {sample.weight[i]:g} is not a count, which a test needs")
    if method == "chi-square":
        refuse(live & ~sample.event, lambda _: COMPLETE_ONLY)
    if is_truncated(sample) and (refusal := refusal_of_truncation(family, method)):
        refuse(live & ((sample.truncate_lower > edges_of(family)[0]) | (limit < np.inf)), lambda _: refusal)
    if method not in distances.METHODS:
        return model
    if not model.form.alike:
        refuse_right_truncation(sample, f"{method} for a regression", ADVICE)
    if arrays_of(sample).truncate_upper is not None:
        refuse(
            live & (limit < np.where(live, limit, -np.inf).max(-1, keepdims=True)),
            lambda _: f"{method} cannot allow for right truncation at limits that differ between units; {ADVICE}",
        )
    return with_units(model)


def _warn(fitted: ModelFit, sample: Sample, method: str, found: Verdict, bins: int | None) -> None:
    def count(marked: Any) -> str:
        return f"in {np.count_nonzero(marked):,} of {np.size(marked):,} samples " if np.ndim(marked) else ""

    if not np.all(fitted.converged):
        warn(f"{count(~fitted.converged)}the fit did not converge, so there is no test")
    if np.any(lost := np.isnan(found.pvalue) & fitted.converged):
        unfitted = f"more than {MOST_FAILED:.0%} of the resamples had no fit, as when there are very few failures"
        why = "the bins are too few to leave a degree of freedom" if method == "chi-square" else unfitted
        warn(f"{count(lost)}there is no p-value: {why}")
    if bins and np.any(sparse := fitted.n < 5 * np.minimum(bins, found.df + 1 + Inference(fitted).free)):
        warn(f"{count(sparse)}a bin expects fewer than 5 units, so the χ² p-value is rough; use fewer bins")
    if Inference(fitted).free and np.any(few := (found.df >= 1) & (found.df < 5)):
        warn(
            f"{count(few)}the χ² p-value is too small, since so few bins are set against a fit of the ungrouped "
            "times; use 'ks', 'cvm' or 'ad'"
        )
    if method in distances.METHODS and not fitted.family.discrete and np.any(tied := _heavily_tied(sample)):
        warn(
            f"{count(tied)}many failures share one time, which a continuous family cannot explain, so the test may "
            "reject for the rounding alone; test a discrete family, such as jcens.discretized(family)"
        )


def _heavily_tied(sample: Sample) -> Flags:
    """Whether one step of the estimate is about half as high as the distance at which the tests reject."""
    times = np.sort(np.where(sample.event, sample.lower, np.nan), -1)
    reach = np.maximum(np.ceil(np.sqrt(sample.n) / 2), 3).astype(int)[..., None] + np.arange(sample.shape[-1])
    later = np.take_along_axis(times, np.minimum(reach, sample.shape[-1] - 1), -1)
    return ((later == times) & (reach < sample.shape[-1])).any(-1)
