"""Read a study from a TOML specification, or from the same data in a manifest.

Tables are matched with dataclass fields, so a new family, scheme, prior or estimator needs no code here.
"""

import dataclasses
import itertools
import math
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jcens._families import Family
from jcens._families.derived.formula import definition_of
from jcens._families.registry import described, folded, is_description
from jcens._simulation import Regression
from jcens._study.describe import PYTHON
from jcens._study.errors import StudyError, unknown
from jcens._study.kinds import ESTIMATOR, FAMILY, KINDS, PRIOR, SCHEME, Kind
from jcens._study.limits import MAX_FAMILIES, MAX_SPECIFICATION_BYTES, check_cells

_REQUIRED = ("truth", "replicates")
_KEYS = (*_REQUIRED, "n", "seed", "censoring", "estimators", "targets", "target_mcse", "families")
# In a field of one of these names, a bare name stands for a table with no options: prior.theta = "reciprocal".
_SHORTHAND = {"censoring": SCHEME, "each": SCHEME, "estimator": ESTIMATOR, "prior": PRIOR}
_REGRESSION_KEYS = ("covariates", "slopes")
_SEQUENCE = re.compile(r"\b(tuple|Sequence|list)\b")


def read_toml(path: str | os.PathLike[str]) -> dict[str, Any]:
    with Path(path).open("rb") as file:
        content = file.read(MAX_SPECIFICATION_BYTES + 1)
    if len(content) > MAX_SPECIFICATION_BYTES:
        raise StudyError(f"a specification is limited to {MAX_SPECIFICATION_BYTES:,} bytes")
    try:
        return tomllib.loads(content.decode("utf-8-sig"))
    except UnicodeDecodeError:
        raise StudyError("not UTF-8 text, which TOML requires") from None
    except tomllib.TOMLDecodeError as error:
        raise StudyError(f"not valid TOML: {error}") from None


def arguments(specification: Mapping[str, Any]) -> dict[str, Any]:
    """The keyword arguments of `Study`."""
    for key in specification:
        if key not in _KEYS:
            raise StudyError(unknown("key", key, _KEYS))
    for key in _REQUIRED:
        if key not in specification:
            raise StudyError(_missing_top_level(key))
    found = _with_definitions(
        {key: each for key, each in specification.items() if key != "families"}, families(specification)
    )
    cells = len(found["n"]) if isinstance(found.get("n"), list) else 1
    tables = {key: _numbered(found[key], key) for key in ("truth", "censoring") if key in found}
    kinds = {"truth": FAMILY, "censoring": SCHEME}
    nodes = {key: [_node(kinds[key], table, place, grid=True) for place, table in tables[key]] for key in tables}
    check_cells(cells * math.prod(sum(node.count for node in group) for group in nodes.values()))
    found |= {key: [built for node in group for built in node.build()] for key, group in nodes.items()}
    if "estimators" in found:
        if not isinstance(found["estimators"], Mapping):
            raise StudyError("estimators: give each a table with its label, such as [estimators.mle]")
        found["estimators"] = {
            label: _Table(ESTIMATOR, table, f"[estimators.{label}]", grid=False).build()[0]
            for label, table in found["estimators"].items()
        }
    return found


def families(specification: Mapping[str, Any]) -> dict[str, type[Family]]:
    """Those that its [families.NAME] tables define."""
    tables = specification.get("families", {})
    if not isinstance(tables, Mapping) or not all(isinstance(table, Mapping) for table in tables.values()):
        raise StudyError("families: give each a table with its name, such as [families.gie]")
    if len(tables) > MAX_FAMILIES:
        raise StudyError(f"a specification may define {MAX_FAMILIES} families, not {len(tables):,}")
    return {
        name: _defined({"parameters": None, **table, "name": name}, f"[families.{name}]")
        for name, table in tables.items()
    }


def _defined(table: Any, place: str) -> type[Family]:
    try:
        return described(table)
    except ValueError as error:
        raise StudyError(f"{place}: {error}") from None


def _with_definitions(value: Any, defined: Mapping[str, type[Family]]) -> Any:
    """With its definition in place of each defined name, as in a manifest. So it outranks a built-in family's."""
    if isinstance(value, list):
        return [_with_definitions(item, defined) for item in value]
    if not isinstance(value, Mapping):
        return value
    found = {key: _with_definitions(item, defined) for key, item in value.items()}
    return found | {key: _spelt_out(found[key], defined) for key in (FAMILY.tag, "families") if key in found}


def _spelt_out(name: Any, defined: Mapping[str, type[Family]]) -> Any:
    if isinstance(name, list):
        return [_spelt_out(each, defined) for each in name]
    if not isinstance(name, str):
        return name
    used = {key: definition_of(family) for key, family in defined.items() if folded(key) in folded(name)}
    return used.get(name, {"name": name, "families": used} if used else name)


def _is_definition(value: Any) -> bool:
    return is_description(value) and PYTHON not in value


def rebuild(kind: Kind, description: Mapping[str, Any], place: str) -> Any:
    """The one object that a stored description stands for."""
    return _node(kind, description, place, grid=False).build()[0]


def _missing_top_level(key: str) -> str:
    advice = "add a [[truth]] table" if key == "truth" else "write it above the first table"
    return f"the key {key!r} is missing; {advice}"


def _numbered(value: Any, key: str) -> list[tuple[str, Any]]:
    tables = value if isinstance(value, list) else [value]
    return [(f"[[{key}]] #{number}", each) for number, table in enumerate(tables, 1) for each in _by_family(table)]


def _by_family(table: Any) -> list[Any]:
    """A truth may list several families that have the same parameters."""
    names = table.get(FAMILY.tag) if isinstance(table, Mapping) else None
    return [{**table, FAMILY.tag: name} for name in names] if isinstance(names, list) and names else [table]


class _Table:
    """A table that names a class. With `grid`, a list in place of one value makes it stand for several objects.

    Names are checked on construction and values by `build`, so that a grid is counted before it is expanded.
    """

    def __init__(self, kind: Kind, table: Any, place: str, *, grid: bool) -> None:
        table = {kind.tag: table} if isinstance(table, str) else table
        self.place, self.grid = place, grid
        self.cls = self._class(kind, table)
        fields = {kind.key(field.name): field for field in dataclasses.fields(self.cls) if field.init}
        self.options: dict[str, list[Any]] = {}
        for key, value in table.items():
            if key == kind.tag:
                continue
            if key not in fields:
                problem = unknown("parameter" if kind is FAMILY else "key", key, fields)
                advice = f". For the whole study, write {key} above the first table" if key in _KEYS else ""
                raise StudyError(f"{place}: {problem}{advice}")
            self.options[fields[key].name] = self._choices(fields[key], value, f"{place}, {key}", kind is FAMILY)
        for key, field in fields.items():
            if key not in table and field.default is field.default_factory is dataclasses.MISSING:
                raise StudyError(f"{place}: {getattr(self.cls, 'name', 'it')} needs a value for {key!r}")

    @property
    def count(self) -> int:
        counts = ([item.count if isinstance(item, _Table) else 1 for item in items] for items in self.options.values())
        return math.prod(map(sum, counts))

    def build(self) -> list[Any]:
        choices = [
            [built for item in items for built in (item.build() if isinstance(item, _Table) else [item])]
            for items in self.options.values()
        ]
        try:
            return [self.cls(**dict(zip(self.options, row, strict=True))) for row in itertools.product(*choices)]
        except (ValueError, TypeError, OverflowError) as error:
            raise StudyError(f"{self.place}: {error}") from None

    def _class(self, kind: Kind, table: Any) -> type:
        if not isinstance(table, Mapping):
            raise StudyError(f"{self.place}: expected a table with the key {kind.tag!r}, not {table!r}")
        if PYTHON in table:
            raise StudyError(f"{self.place}: {table[PYTHON]!r} was defined in Python and cannot be built from a file")
        if kind.tag not in table:
            keys = f" (this table has: {', '.join(table)})" if table else ""
            raise StudyError(
                f"{self.place}: the key {kind.tag!r} is missing{keys}. It is one of: {', '.join(kind.classes)}"
            )
        name = table[kind.tag]
        if kind is FAMILY and (_is_definition(name) or (isinstance(name, str) and "(" in name)):
            return _defined(name, self.place)
        cls = kind.find(name) if isinstance(name, str) else None
        if cls is None:
            raise StudyError(f"{self.place}: {unknown(kind.tag, name, kind.classes)}")
        return cls

    def _choices(self, field: dataclasses.Field[Any], value: Any, place: str, is_parameter: bool) -> list[Any]:
        is_grid = self.grid and isinstance(value, list)
        if is_grid and not value:
            raise StudyError(f"{place}: the list is empty")
        if is_grid and _SEQUENCE.search(str(field.type)):
            is_grid = all(isinstance(item, list) for item in value)
        choices = [_value(item, field.name, place, self.grid) for item in (value if is_grid else [value])]
        for item in choices:
            if is_parameter and (isinstance(item, bool) or not isinstance(item, int | float)):
                raise StudyError(f"{place}: expected a number, not {item!r}")
        return [float(item) for item in choices] if is_parameter else choices


class _RegressionTable:
    """A truth's table with `covariates` and `slopes` beside the parameters of its baseline."""

    def __init__(self, table: Mapping[str, Any], place: str, *, grid: bool) -> None:
        rest = {key: value for key, value in table.items() if key not in _REGRESSION_KEYS}
        self.place, self.baseline = place, _Table(FAMILY, rest, place, grid=grid)
        columns, slopes = (table.get(key) for key in _REGRESSION_KEYS)
        if not (isinstance(columns, Mapping) and all(isinstance(x, list | Mapping) for x in columns.values())):
            raise StudyError(
                f"{place}: a regression lists the values of each covariate, as in covariates.arm = [0, 1], or gives "
                'its distribution, as in covariates.age = { family = "normal", mu = 60, sigma = 10 }'
            )
        self.covariates = {
            name: rebuild(FAMILY, x, f"{place}, covariates.{name}")
            if isinstance(x, Mapping) and "values" not in x
            else x
            for name, x in columns.items()
        }
        if not (isinstance(slopes, Mapping) and all(isinstance(each, Mapping) for each in slopes.values())):
            raise StudyError(
                f"{place}: a regression needs slopes by parameter and covariate, as in slopes.scale.arm = 1"
            )
        self.slopes = {
            (name, column): value if grid and isinstance(value, list) and value else [value]
            for name, each in slopes.items()
            for column, value in each.items()
        }

    @property
    def count(self) -> int:
        return self.baseline.count * math.prod(map(len, self.slopes.values()))

    def build(self) -> list[Any]:
        built = []
        for baseline, *values in itertools.product(self.baseline.build(), *self.slopes.values()):
            slopes: dict[str, dict[str, Any]] = {}
            for (name, column), value in zip(self.slopes, values, strict=True):
                slopes.setdefault(name, {})[column] = value
            try:
                built.append(Regression(baseline, self.covariates, slopes))
            except (ValueError, TypeError, OverflowError) as error:
                raise StudyError(f"{self.place}: {error}") from None
        return built


def _node(kind: Kind, table: Any, place: str, *, grid: bool) -> _Table | _RegressionTable:
    if kind is FAMILY and isinstance(table, Mapping) and any(key in table for key in _REGRESSION_KEYS):
        return _RegressionTable(table, place, grid=grid)
    return _Table(kind, table, place, grid=grid)


def _value(value: Any, field: str, place: str, grid: bool) -> Any:
    def built(item: Any, field: str, place: str) -> Any:
        found = _value(item, field, place, grid=False)
        return found.build()[0] if isinstance(found, _Table) else found

    if isinstance(value, list):
        return tuple(built(item, field, place) for item in value)
    if isinstance(value, str):
        if field in _SHORTHAND:
            return _Table(_SHORTHAND[field], value, place, grid=grid)
        return float(value) if value in ("inf", "-inf") else value
    if not isinstance(value, Mapping):
        return value
    if field in (FAMILY.tag, "families") and _is_definition(value):
        return _defined(value, place)
    for kind in KINDS:
        if isinstance(value.get(kind.tag), str) or (kind is FAMILY and _is_definition(value.get(kind.tag))):
            return _Table(kind, value, place, grid=grid)
    if field in ("censoring", "each", "estimator", "distribution", "dropout") or PYTHON in value:
        return _Table(_SHORTHAND.get(field, FAMILY), value, place, grid=grid)
    if field == "prior":
        return {key: rebuild(PRIOR, item, f"{place}.{key}") for key, item in value.items()}
    return {key: built(item, key, f"{place}.{key}") for key, item in value.items()}
