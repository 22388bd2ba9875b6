"""Turn a truth, a scheme or an estimator into plain data, spelt as a specification spells it."""

import dataclasses
import enum
import functools
import hashlib
import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from jcens._families import Family
from jcens._families.registry import description_of
from jcens._simulation import Regression
from jcens._simulation.covariates import Choice
from jcens._study.errors import StudyError
from jcens._study.kinds import ESTIMATOR, FAMILY, PRIOR, SCHEME, Kind
from jcens.censoring import Scheme
from jcens.estimators._estimator import Estimator, FunctionEstimator

# Marks what only Python code can build again: a user's family, scheme, estimator or function.
PYTHON = "python"
_LARGEST_ARRAY = 1000


def describe(value: Any) -> Any:
    """Strict JSON data. Fields at their defaults are left out, so a new field changes no existing description."""
    if isinstance(value, enum.Enum):
        return describe(value.value)
    if value is None or isinstance(value, str | bool | int):
        return value
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else repr(float(value))
    if isinstance(value, Mapping):
        return {str(key): describe(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [describe(item) for item in value]
    if isinstance(value, type) and issubclass(value, Family):
        return description_of(value) or {PYTHON: value.name}
    if isinstance(value, type):
        return {PYTHON: value.__name__}
    if hasattr(value, "columns"):
        return {str(name): describe(value[name]) for name in value.columns}
    if hasattr(value, "__array__"):
        plain = np.asarray(value).tolist()
        return describe(plain) if np.size(value) <= _LARGEST_ARRAY else {"sha256": digest(describe(plain))}
    if isinstance(value, Regression):
        return describe(value.baseline) | {"covariates": describe(value.covariates), "slopes": describe(value.slopes)}
    if isinstance(value, Choice):
        return describe(vars(value))
    if isinstance(value, FunctionEstimator):
        return _describe_function(value.function)
    if dataclasses.is_dataclass(value):
        return _describe_fields(value)
    if callable(value):
        return _describe_function(value)
    raise StudyError(f"a study cannot record a value of type {type(value).__name__}; use numbers, text or dataclasses")


def canonical(description: Any) -> str:
    """The one text of a description: keys sorted, no spaces, and 2.0 written as 2."""

    def normal(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: normal(item) for key, item in value.items()}
        if isinstance(value, list):
            return [normal(item) for item in value]
        return int(value) if isinstance(value, float) and value.is_integer() else value

    return json.dumps(normal(description), sort_keys=True, separators=(",", ":"), allow_nan=False)


def digest(description: Any) -> str:
    return hashlib.sha256(canonical(description).encode()).hexdigest()


def _describe_function(function: Any) -> dict[str, Any]:
    """Only the name. What a function does is watched by its fingerprint: see `user_code`."""
    while isinstance(function, functools.partial):
        function = function.func
    return {PYTHON: getattr(function, "__name__", type(function).__name__)}


def _kind(value: Any) -> Kind | None:
    for base, kind in ((Family, FAMILY), (Scheme, SCHEME), (Estimator, ESTIMATOR)):
        if isinstance(value, base):
            return kind
    return PRIOR if type(value).__module__.startswith(PRIOR.module) else None


def _describe_fields(value: Any) -> dict[str, Any]:
    kind, name = _kind(value), getattr(value, "name", type(value).__name__)
    built_in = kind is not None and kind.find(name) is type(value)
    description: dict[str, Any] = {kind.tag if kind and built_in else PYTHON: name}
    if kind is FAMILY and (definition := description_of(type(value))):
        description = {kind.tag: definition}
    for field in dataclasses.fields(value):
        if not (field.init and field.compare):
            continue
        described = describe(getattr(value, field.name))
        default = field.default_factory() if callable(field.default_factory) else field.default
        is_unset = default is None and described in ({}, [])
        # By type, since a class that has been through cloudpickle holds a copy of MISSING.
        if isinstance(default, type(dataclasses.MISSING)) or not (is_unset or described == describe(default)):
            description[kind.key(field.name) if kind else field.name] = described
    return description
