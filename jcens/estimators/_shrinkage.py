"""Shrinkage around another estimator, toward a guess or an interval of guesses (Thompson, 1968)."""

import dataclasses
import math
from collections.abc import Mapping
from numbers import Real as Number
from typing import Any

import jax.numpy as jnp
import numpy as np

from jcens._data import Sample
from jcens._fit import Estimates
from jcens._numerics import Array
from jcens.estimators._estimator import Frozen, HasLikelihood, Wrapper, call
from jcens.estimators._setting import Setting


@dataclasses.dataclass(frozen=True)
class Shrinkage(Wrapper):
    """The estimates of another `estimator`, each drawn `toward` a guess or an interval: `{"scale": (0.8, 1.5)}`.

    An estimate e with variance V becomes g + w·(e − g), with w = (e − g)²/(V + (e − g)²), averaged over an
    interval's guesses g. It is biased by design, and has no standard error or interval. Other parameters pass through.
    A study's target may be shrunk too, and is left out if only parameters are.

    Only in a study: `oracle` puts the true value in place of e in w, and `relative` reads each guess as a multiple
    of the true value.
    """

    toward: Mapping[str, Any]
    _: dataclasses.KW_ONLY
    oracle: bool = False
    relative: bool = False

    name = "shrinkage"

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.toward, Mapping) or not self.toward:
            raise ValueError(f"toward must map parameter names to guesses or intervals, not {self.toward!r}")
        if not (isinstance(self.oracle, bool) and isinstance(self.relative, bool)):
            raise ValueError("oracle and relative must be true or false")
        object.__setattr__(self, "toward", Frozen({name: _guess(name, value) for name, value in self.toward.items()}))

    def _estimate(self, key: Array, sample: Sample, setting: Setting) -> Estimates:
        result, truth = call(self.estimator, key, sample, setting), setting.truth
        known: Any = {**(truth.params if truth else {}), **setting.true_values, **result.true_value}
        if self.toward.keys() - setting.targets.keys():  # a target would not follow the parameters that are shrunk
            lost = setting.targets.keys() - self.toward.keys()
            parts: Any = ({name: x for name, x in part.items() if name not in lost} for part in result[:3])
            result = Estimates._make([*parts, *result[3:]])
        params = dict(result.params)
        for name, guess in self.toward.items():
            variance, ends = self._variance(result, name), jnp.broadcast_to(jnp.asarray(guess), 2)
            if (self.oracle or self.relative) and known.get(name) is None:
                raise ValueError(f"oracle and relative need the true value of {name!r}, which only a study can have")
            first, last = ends * known[name] if self.relative else ends
            params[name] = shrink(params[name], variance, first, last, known[name] if self.oracle else params[name])
        loglik = None
        if result.loglik is not None and isinstance(self.estimator, HasLikelihood):
            loglik = self.estimator._log_likelihood(sample, params, truth)
        size = len(params.keys() - setting.targets.keys())
        return result._replace(
            params=params,
            se={name: value for name, value in result.se.items() if name not in self.toward},
            interval={name: value for name, value in result.interval.items() if name not in self.toward},
            loglik=loglik,
            aic=None if loglik is None else 2 * size - 2 * loglik,
            bic=None if loglik is None else size * jnp.log(sample.n) - 2 * loglik,
        )


def _guess(name: str, value: Any) -> float | tuple[float, float]:
    ends = list(value) if isinstance(value, list | tuple | np.ndarray) else [value, value]
    numbers = all(isinstance(end, Number) and not isinstance(end, bool) and math.isfinite(end) for end in ends)
    if len(ends) != 2 or not numbers or ends[0] > ends[1]:
        raise ValueError(f"the guess for {name} must be a finite number or an interval (lower, upper), not {value!r}")
    return float(ends[0]) if ends[0] == ends[1] else (float(ends[0]), float(ends[1]))


def shrink(estimate: Array, variance: Array, first: Array, last: Array, centre: Array) -> Array:
    """The mean over g in (first, last) of g + w·(estimate − g), where w = (centre − g)²/(variance + (centre − g)²).

    `centre` is the true value or, in practice, the estimate. Equal ends give the point formula.
    """
    low, high, width, se = first - centre, last - centre, last - first, jnp.sqrt(variance)
    near = variance + low**2
    growth = width * (low + high) / near
    logarithm = jnp.where(growth > -0.5, jnp.log1p(growth), jnp.log((variance + high**2) / near))
    angle = jnp.arctan2(width * se, variance + low * high)  # atan(high/se) − atan(low/se)
    averaged = (variance / 2 * logarithm + se * (centre - estimate) * angle) / width
    return estimate + jnp.where(variance == 0, 0, jnp.where(width == 0, variance * (first - estimate) / near, averaged))
