"""The Kaplan–Meier estimate as an estimator of targets."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np

from jcens._data import Sample, check_choice, check_level
from jcens._engine import FIT
from jcens._fit import Estimates, Level
from jcens._models import TargetSpec
from jcens._nonparametric.steps import SCALES, Linear, Steps, survival_limits
from jcens._numerics import Array, Numeric, Range, Status
from jcens._numerics.tracing.lifting import datum
from jcens._simulation import Truth
from jcens.censoring._plan import Plan
from jcens.estimators._comparator import Comparator, among
from jcens.estimators._estimator import Estimator, Needs
from jcens.estimators._setting import Setting
from jcens.estimators._terms import Term, Terms, columns_named

_FEATURES = ("survival", "cdf", "quantile", "restricted_mean")
_MEDIAN = {"median": TargetSpec("quantile(0.5)")}


@dataclasses.dataclass(frozen=True)
class KaplanMeier(Comparator):
    """Targets that are arithmetic on `survival`, `cdf`, `quantile` and `restricted_mean`; without any, the median.

    A term's keywords choose its units, as in `survival(12, arm=1)`. The `interval` of a probability or a quantile that
    stands alone is on the scale "log", "log-log" or "plain". Any other is by the delta method. A target that lies
    beyond the end of its curve is NaN.
    """

    _: dataclasses.KW_ONLY
    interval: str = "log"
    level: float = 0.95

    name = "kaplan-meier"
    _needs = Needs(FIT, targets=True, truth=False)

    def __post_init__(self) -> None:
        check_choice(self.interval, SCALES, "the interval of KaplanMeier")
        check_level(self.level)

    def _reads(self, targets: Mapping[str, TargetSpec]) -> Sequence[str]:
        return columns_named(targets.values())

    def _with_data(
        self, data: Any, sample: Sample, targets: Mapping[str, TargetSpec]
    ) -> tuple[Self, dict[str, np.ndarray]]:
        bound, columns = super()._with_data(data, sample, targets)
        for terms in bound._answerable(targets).values():
            for name, value in (pair for term in terms.terms.values() for pair in term.condition):
                if not ((columns[name] == bound._number(name, value)) & (sample.weight > 0)).any():
                    raise ValueError(f"no unit has {name} = {value!r}")
        return bound, columns

    def _for_cell(self, truth: Truth, plan: Plan) -> Estimator:
        self._check_cell(truth, plan, [])
        return self

    def _terms(self, spec: TargetSpec) -> Terms:
        found = Terms.read(spec, _FEATURES, "KaplanMeier")
        if len({term.given for term in found.terms.values()}) > 1:
            raise ValueError("for KaplanMeier every term must have the same given time")
        for name, value in (pair for term in found.terms.values() for pair in term.condition):
            self._number(name, value)
        return found

    def _remarks(self, result: Estimates) -> list[str]:
        counts = {name: np.count_nonzero(np.isnan(x) & (result.status == 0)) for name, x in result.params.items()}
        cause = "a curve ends before that time or does not fall so far, or the arithmetic is undefined"
        lacking = [f"{name!r} is NaN{among(count, result)}: {cause}" for name, count in counts.items() if count]
        return super()._remarks(result) + lacking

    def _estimate(self, key: Array, sample: Sample, setting: Setting) -> Estimates:
        targets, result = setting.targets or _MEDIAN, Estimates({}, {}, {})
        for name, terms in self._answerable(targets).items():
            curves = [self._curve(term, sample, setting) for term in terms.terms.values()]
            span = Range(float(targets[name].lower), float(targets[name].upper))
            result.params[name], result.se[name], result.interval[name] = self._answer(terms, curves, span)
        known: dict[str, Numeric] = {}
        if not setting.targets and setting.truth and not setting.truth.slopes:
            known["median"] = setting.truth.baseline.quantile(0.5)
        return result._replace(true_value=known, status=jnp.where(sample.n > 0, Status.CONVERGED, Status.INVALID))

    def _curve(self, term: Term, sample: Sample, setting: Setting) -> Steps:
        def curve() -> Steps:
            risk, chosen = self._risk_sets(sample, setting), sample.weight > 0
            for name, value in term.condition:
                chosen &= self._column(name, sample, setting) == self._number(name, value)
            failed = risk.failing(chosen * 1.0)
            failed = failed if term.given is None else jnp.where(risk.time > datum(term.given), failed, 0)
            end = jnp.where(chosen, sample.lower, -jnp.inf).max()
            return Steps.of_counts(risk.time, risk.at_risk(chosen * 1.0), failed, end)

        return setting.once(("curve", term.condition, term.given), curve)

    def _answer(self, terms: Terms, curves: list[Steps], span: Range) -> tuple[Array, Array, tuple[Array, Array]]:
        z, listed = Level.of(self.level).z, list(terms.terms.values())
        parts = [_estimate(term, curve, z) for term, curve in zip(listed, curves, strict=True)]
        values = jnp.stack([part.value for part in parts])
        value, gradient = terms.value(values), jax.jacfwd(terms.value)(values)
        # The terms of one group share its steps, and different groups are independent.
        variance = jnp.zeros_like(value)
        for condition, curve in {term.condition: curve for term, curve in zip(listed, curves, strict=True)}.items():
            own = [gradient[i] * parts[i].slopes for i, term in enumerate(listed) if term.condition == condition]
            variance += curve.se(sum(own)) ** 2
        se = jnp.where(jnp.isnan(value), jnp.nan, jnp.sqrt(variance))
        alone = listed[0].name if terms.tree in terms.terms and span.is_line else None
        if alone == "quantile":
            return value, se, curves[0].quantile_limits(datum(listed[0].at), z, self.interval)
        if alone == "survival":
            return value, se, survival_limits(value, se, z, self.interval)
        if alone == "cdf":
            lower, upper = survival_limits(1 - value, se, z, self.interval)
            return value, se, (1 - upper, 1 - lower)
        linked, margin = jax.jvp(span.to_free, (value,), (z * se,))
        return value, se, (span.from_free(linked - margin), span.from_free(linked + margin))


def _estimate(term: Term, curve: Steps, z: Numeric) -> Linear:
    if term.name == "quantile":
        return curve.quantile(datum(term.at), z)
    if term.name == "restricted_mean":
        return curve.restricted_mean(datum(term.at))
    found = curve.sf(datum(term.at))
    return found if term.name == "survival" else Linear(1 - found.value, -found.slopes)
