"""The covariates of a whole model, and their rows at the conditions that a user asks about."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jcens._data.covariates.columns import Covariates
from jcens._data.covariates.tables import as_frame, is_table
from jcens._data.errors import DataError


class Regressors(dict[str, Covariates]):
    """The covariates of each parameter that has them."""

    @property
    def variables(self) -> list[str]:
        """What must be known of a unit: the columns of the table that the covariates are made from."""
        return list(dict.fromkeys(name for each in self.values() for name in each.variables))

    def encoded(self, given: Any) -> dict[str, np.ndarray]:
        """The columns of other units, from an array or a table like the fitted one, or one for each parameter."""
        found = {}
        for name, each in self.items():
            found[name] = values = each.encode(given[name] if self._is_by_parameter(given) else given)
            if not np.isfinite(values).all():
                row = np.argwhere(~np.isfinite(values))[0, -2]
                raise DataError(f"a covariate of {name} is missing or not finite", row)
        return found

    def _is_by_parameter(self, given: Any) -> bool:
        if not (isinstance(given, Mapping) and given.keys() == self.keys()):
            return False
        return given.keys() != set(self.variables) or any(map(is_table, given.values()))

    def rows(self, given: Any, conditions: list[dict[str, Any]]) -> tuple[dict[str, np.ndarray], tuple[int, ...]]:
        """By parameter, an array of shape (units, conditions, k); and the units' shape, which is () for just one.

        Each condition names some variables, and takes the others from each of the `given` units.
        """
        if given is not None and not self:
            raise ValueError("this model has no covariates, so there is none to give; fit it with covariates=")
        if given is not None and not conditions:
            raise ValueError("this target is the same for every unit, so leave out the covariates")
        if not (self.variables and conditions):
            return {}, ()
        if isinstance(given, Mapping) and not self._is_by_parameter(given) and self._is_one(given):
            for name in given.keys() - self.variables:
                raise ValueError(f"the model has no covariate {name!r}; it has {', '.join(self.variables)}")
        found = [self.encoded(self._completed(given, condition)) for condition in conditions]
        shapes = {each.shape[:-1] for one in found for each in one.values()} - {(1,)}
        if len(shapes) > 1 or any(len(shape) > 1 or shape == (0,) for shape in shapes):
            raise ValueError("the covariates of a quantity are one row for each unit, the same for every sample")
        (count,) = shapes.pop() if shapes else (1,)
        rows = {
            name: np.stack([np.broadcast_to(one[name], (count, len(each.names))) for one in found], 1)
            for name, each in self.items()
        }
        return rows, () if count == 1 and self._is_one(given) else (count,)

    def _completed(self, given: Any, condition: dict[str, Any]) -> Any:
        if given is not None and not condition:
            return given
        if given is not None and (self._is_by_parameter(given) or not is_table(given)):
            raise ValueError("beside a target's keywords, covariates must be given by name")
        table = {} if given is None else dict(as_frame(given).items())
        if missing := [name for name in self.variables if name not in table and name not in condition]:
            example = ", ".join(f"{name!r}: …" for name in missing)
            raise ValueError(
                f"this quantity differs between units, so it needs a value of {', '.join(missing)}: "
                f"give covariates={{{example}}}, or keywords in a target's text"
            )
        return table | condition

    def _is_one(self, given: Any) -> bool:
        """Whether that is one unit, and not a table that happens to have one row."""
        if isinstance(given, Mapping):
            if self._is_by_parameter(given):
                return all(Regressors({name: each})._is_one(given[name]) for name, each in self.items())
            return not any(map(np.ndim, given.values()))
        return np.ndim(given) == 0 or (np.ndim(given) == 1 and len(self.variables) > 1)

    def unit(self, record: int) -> dict[str, Any]:
        """The variables of one of the fitted records, of a single sample."""
        return {name: value for each in self.values() for name, value in each.unit(record).items()}

    def units(self, given: Any, rows: dict[str, np.ndarray]) -> list[dict[str, Any]]:
        """The same of the `given` units, which have these `rows`."""
        if (
            is_table(given)
            and not self._is_by_parameter(given)
            and set(self.variables) <= set(frame := as_frame(given))
        ):
            return frame[self.variables].to_dict("records")
        columns = {name: rows[key][:, 0, i] for key, each in self.items() for i, name in enumerate(each.names)}
        return [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]


def described(unit: Mapping[str, Any]) -> str:
    """A unit's covariates, for a table or a legend."""
    return ", ".join(f"{name} = {x:.6g}" if isinstance(x, float) else f"{name} = {x}" for name, x in unit.items())
