"""The scheme that a user gives with their own records."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jcens._data.arguments import right_censored_only
from jcens._families import Window
from jcens._models import Model, Params
from jcens._numerics import is_traced
from jcens.censoring import Scheme, Truncated
from jcens.censoring._plan import Plan, Repeat, scheme_traits


def _plan_for(scheme: Scheme, units: int, table: dict[str, Any]) -> Plan:
    n, rest = divmod(units, size := scheme_traits(scheme).group_size)
    if rest:
        raise ValueError(f"{units} units do not make groups of {size}; give a record for every unit")
    return Plan.of(scheme, n, table)


def checked(scheme: Scheme, model: Model) -> Plan:
    """Raises ValueError unless the scheme can have given these records.

    The model is concrete, with a record for each unit.
    """
    sample = jax.tree.map(np.asarray, model.sample)
    if np.any(sample.weight != 1):
        raise ValueError(f"under one scheme, such as {scheme}, all samples have the same number of units")
    if scheme_traits(scheme).only_right and scheme_traits(scheme).accepts_padding:
        sample = right_censored_only(sample, str(scheme), "give the scheme that they came from")
    if np.isfinite([sample.truncate_lower, sample.truncate_upper]).any() != isinstance(scheme, Truncated):
        raise ValueError(f"either the records or the scheme {scheme} is truncated, and the other is not")
    table: dict[str, Any] = {}
    for name, columns in model.form.covariates:
        values = np.reshape(model.columns[name], (-1, *np.shape(model.columns[name])[-2:]))
        table |= dict(zip(columns, values[0].T, strict=True))
        if np.any(values != values[0]):
            raise ValueError("to repeat a plan, all samples of a batch need the same covariates")
    plan = _plan_for(scheme, sample.shape[-1], table)
    plan.check_records(sample)
    return plan


def repeat_of(scheme: Scheme, units: int | None, model: Model, params: Params) -> Repeat:
    """In a kernel. With no `units` the sample has no padding, and the scheme is not yet `checked`."""
    if units is None:
        units = model.sample.shape[-1]
        table = {
            column: np.arange(units) if is_traced(model.columns) else np.asarray(model.columns[name][:, i])
            for name, columns in model.form.covariates
            for i, column in enumerate(columns)
        }
        scheme = _plan_for(scheme, units, table).scheme
    plan, law = Plan(scheme, units), Window(model.take(lambda column: column[:units]).of_records(params))
    plan.check(law)
    return Repeat(plan.draw(law, units), jnp.ones(units, bool), plan.counted(law, units, True))
