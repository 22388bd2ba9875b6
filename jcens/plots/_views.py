"""The distributions of a fit that a figure shows: one for a single family, and several for a regression."""

from typing import Any, NamedTuple

import numpy as np

from jcens._data import Sample
from jcens._data.covariates.conditions import described
from jcens._families import Family
from jcens._fit import Inference, ModelFit, Quantity
from jcens._numerics import Floats, float64, to_numpy

MOST_VIEWS = 10
_TYPICAL = (0.1, 0.5, 0.9)


class View(NamedTuple):
    """The fit at one row of covariates. `sample` has the records that were fitted at just that row, if any were.

    `units` has the same records without any sampling weights.
    """

    fit: ModelFit
    label: str | None
    rows: dict[str, Any]
    sample: Sample | None
    units: Sample | None

    @property
    def distribution(self) -> Family:
        return _distribution(self.fit, self.rows)

    def curve(self, name: str, t: Floats, level: float, method: str, **options: Any) -> Quantity:
        question = Inference(self.fit).questions.at_rows(name, t, self.rows)
        return Inference(self.fit).answer(question, level, method, **options)


def views_of(fit: ModelFit, covariates: Any, label: str | None) -> list[View]:
    """One for each row of `covariates`.

    By default there is one for each condition that was fitted. Where those are too many, they are those of the units
    whose fitted median lives are short, middling and long.
    """
    model, regressors = Inference(fit).model, Inference(fit).regressors
    if covariates is None and model.form.alike:
        return [View(fit, label, {}, model.sample, fit.sample)]
    live = model.sample.weight > 0
    if covariates is None:
        records = _usual_records(fit)
        rows = [{name: each[i] for name, each in model.columns.items()} for i in records]
        names = [described(regressors.unit(i)) for i in records]
    else:
        found, _ = regressors.rows(covariates, [{}])
        rows = [
            dict(zip(found, one, strict=True)) for one in zip(*(each[:, 0] for each in found.values()), strict=True)
        ]
        if len(rows) > MOST_VIEWS:
            raise ValueError(f"a figure shows up to {MOST_VIEWS} rows of covariates, not {len(rows):,}")
        names = [described(unit) for unit in regressors.units(covariates, found)]
    views = []
    for row, name in zip(rows, names, strict=True):
        same = [np.isclose(each, row[key], rtol=1e-12, atol=0).all(-1) for key, each in model.columns.items()]
        own = model.sample[mine] if (mine := live & np.all(same, 0)).any() else None
        # One unit's own step says nothing about a curve.
        own = own if own is not None and (own.weight > 0).sum() + own.n > 2 else None
        units = None if own is None else fit.sample[mine]
        views.append(View(fit, name if label is None else f"{label}, {name}", row, own, units))
    return views


def with_tested(views: list[View]) -> list[View]:
    """For an accelerated test: the conditions that were fitted, if they are few, and then any others of these."""
    fit, untested = views[0].fit, [view for view in views if view.sample is None]
    if len(_distinct_records(fit)) + len(untested) > MOST_VIEWS:
        return views
    return [*(view for view in views_of(fit, None, None) if view.sample is not None), *untested]


def _distinct_records(fit: ModelFit) -> np.ndarray:
    """The first of each fitted condition."""
    model = Inference(fit).model
    live = np.flatnonzero(model.sample.weight > 0)
    return live[np.unique(np.concatenate(list(model.columns.values()), -1)[live], axis=0, return_index=True)[1]]


def _usual_records(fit: ModelFit) -> list[int]:
    model, firsts = Inference(fit).model, _distinct_records(fit)
    chosen = firsts if len(firsts) <= MOST_VIEWS else np.flatnonzero(model.sample.weight > 0)
    medians = _distribution(fit, {name: each[chosen] for name, each in model.columns.items()}).quantile(0.5)
    ordered = chosen[np.argsort(medians, kind="stable")]
    places = range(len(ordered)) if len(firsts) <= MOST_VIEWS else (int(p * len(ordered)) for p in _TYPICAL)
    return [int(ordered[place]) for place in places]


def _distribution(fit: ModelFit, rows: dict[str, Any]) -> Family:
    with float64():
        return to_numpy(Inference(fit).form.distribution(Inference(fit).problem.fitted.params, rows))
