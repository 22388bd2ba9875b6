"""`impute` and `multiple_imputation`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import cast

import jax
import numpy as np

from jcens._data import Sample, check_choice, check_count, check_level, check_sample, map_samples
from jcens._data.arguments import refuse_right_truncation, right_censored_only
from jcens._engine import Work, map_items, numeric
from jcens._families import Family, ranges_of
from jcens._fit import Fitted, Inference, Level
from jcens._fit.fit import fit
from jcens._fit.intervals.resampling import as_units
from jcens._imputation import completion as imputation
from jcens._imputation import pooling
from jcens._models import check_records
from jcens._numerics import Array, ArrayLike, Floats, Seed, as_real, replicate_keys, split, stream_of, warn

ADVICE = "use the method 'conditional-mean'"
_pool = numeric(pooling.pool)


def impute(
    sample: Sample,
    method: str = "conditional-mean",
    *,
    family: type[Family] | Family | str | None = None,
    fixed: Mapping[str, ArrayLike] | None = None,
) -> Floats:
    """The completed times, in the records' order and of the sample's shape. A time censored at c becomes:

    - `"censoring-time"`: c;
    - `"tail-mean"`: the mean of the failure times ≥ c;
    - `"tail-median"`: the median of the failure times > c;
    - `"conditional-mean"`: E(T given the record), under a fit of `family`. That is the exponential unless given, and
      may be a distribution. Only this method takes left- and interval-censored records.

    A time that does not exist is NaN, with a warning. An analysis of the completed times overstates its own
    precision: `multiple_imputation` allows for that.
    """
    sample, method = check_sample(sample, "impute"), check_choice(method, imputation.METHODS, "method")
    if method == "conditional-mean":
        return _conditional_means(jax.tree.map(np.asarray, sample), family or "exponential", fixed)
    if family is not None or fixed is not None:
        raise ValueError(f"{method} uses no model; family and fixed belong to the method 'conditional-mean'")
    sample = usable_records(sample, method)
    if method == "censoring-time":
        return imputation.filled(sample, imputation.bounds(sample)[0])
    times = imputation.filled(sample, map_samples(_from_tail, (method,), (), sample)[..., : sample.shape[-1]])
    _warn_of_gaps(sample, times, f"no failure lies beyond them, so they have no {method}; {ADVICE}")
    return times


def usable_records(sample: Sample, method: str) -> Sample:
    """The records, refused unless a method that uses no model can complete them."""
    sample = right_censored_only(sample, method, ADVICE)
    if method in imputation.TAIL_METHODS:
        refuse_right_truncation(sample, method, ADVICE)
    return sample


def _from_tail(method: str, _: tuple[()], item: tuple[Sample, None]) -> Array:
    return imputation.from_tail(item[0], method)


def _conditional_means(
    sample: Sample, family: type[Family] | Family | str, fixed: Mapping[str, ArrayLike] | None
) -> Floats:
    to_fit = cast(type[Family] | str, family)  # `fit` refuses a distribution
    dist = family if isinstance(family, Family) and fixed is None else fit(to_fit, sample, fixed=fixed).distribution
    if dist is family:
        check_records(type(dist), sample)
    censored, means = (sample.weight > 0) & ~sample.event, np.full(sample.shape, np.nan)
    try:
        each = jax.tree.map(lambda value: np.broadcast_to(np.asarray(value)[..., None], sample.shape)[censored], dist)
    except ValueError:
        raise ValueError(
            f"parameters of shape {dist.batch_shape} do not match the batch {sample.batch_shape}"
        ) from None
    if censored.any():
        items = (each, *(end[censored] for end in imputation.bounds(sample)))
        means[censored] = map_items(_conditional_mean, (), (), items, width=4096 if dist.discrete else 256)
    times = imputation.filled(sample, means)
    _warn_of_gaps(sample, times, f"there is no {dist.name} fit, or it gives them no finite mean")
    return times


def _conditional_mean(_: tuple[()], item: tuple[Family, Array, Array]) -> Array:
    return imputation.conditional_mean(*item)


def _warn_of_gaps(sample: Sample, times: Floats, why: str) -> None:
    if (gaps := (sample.weight > 0) & ~np.isfinite(times)).any():
        samples = gaps.any(-1)
        where = f" in {samples.sum():,} of {samples.size:,} samples" if samples.ndim else ""
        warn(f"{gaps.sum():,} censored {'time' if gaps.sum() == 1 else 'times'}{where} could not be imputed: {why}")


@dataclass(frozen=True, eq=False, repr=False)
class Imputations:
    """`times` has shape (imputations, ..., units), and `params` holds the parameters behind each imputation."""

    times: Floats
    params: dict[str, Floats]
    _units: Sample

    @property
    def sample(self) -> Sample:
        """The completed samples as one batch, with the imputations first."""
        return imputation.completed(self._units, self.times)

    def pool(self, estimates: ArrayLike, se: ArrayLike, level: float = 0.95, *, df: float = math.inf) -> pooling.Pooled:
        """Rubin's rules, for an estimate and its standard error from each completed sample.

        `df` is the degrees of freedom that the analysis would have on complete data, such as n − 1 for a mean.
        """
        estimates, se = as_real(estimates), as_real(se)
        if estimates.shape != se.shape or estimates.shape[:1] != self.times.shape[:1]:
            raise ValueError(
                f"estimates and se need one shape, with the {len(self.times)} imputations first, not "
                f"{estimates.shape} and {se.shape}"
            )
        if not df > 0 or np.any(se < 0):
            raise ValueError("df must be positive, and no standard error negative")
        return _pool(estimates, se**2, Level.of(check_level(level)), float(df))

    def __repr__(self) -> str:
        return f"{len(self.times):,} imputations of {self._units!r}"


def multiple_imputation(
    sample: Sample,
    family: type[Family] | str = "exponential",
    *,
    imputations: int = 20,
    fixed: Mapping[str, ArrayLike] | None = None,
    seed: Seed = 0,
) -> Imputations:
    """Completed samples, each drawn from the conditional distribution under its own plausible parameters.

    A record with a count is first spread into that many units, in order, since each gets a time of its own.
    """
    units = as_units(jax.tree.map(np.asarray, check_sample(sample, "multiple_imputation")))
    count, stream = check_count(imputations, "imputations", 2), stream_of(seed)
    model, fitted = Inference(fit(family, sample, fixed=fixed)).problem
    numbers = np.arange(math.prod(sample.batch_shape), dtype=np.uint32).reshape(sample.batch_shape)
    times, params = map_samples(_draws, (model.family, count), stream, units, (fitted, numbers), work=Work(count))
    times = np.moveaxis(times[..., : units.shape[-1]], -2, 0)
    _warn_of_gaps(units, times.sum(0), f"the {model.family.name} fit has no standard errors, or some units never fail")
    return Imputations(times, {name: np.moveaxis(params[name], -1, 0) for name in ranges_of(model.family)}, units)


def _draws(
    family: type[Family], count: int, stream: Array, item: tuple[Sample, tuple[Fitted, Array]]
) -> tuple[Array, Mapping[str, Array]]:
    sample, (fitted, number) = item
    keys = split(replicate_keys(stream, number)[1], count)
    return jax.vmap(lambda key: imputation.draw(key, family, sample, fitted))(keys)
