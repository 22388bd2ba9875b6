"""The checks of a study's arguments. Each raises StudyError, with the place and the cause of a mistake."""

import itertools
import math
import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from jcens._models import TargetSpec
from jcens._models.questions import target_specs
from jcens._simulation import Given, Truth, source_of
from jcens._study import limits
from jcens._study.cells import Cell
from jcens._study.describe import canonical, describe
from jcens._study.design import Design
from jcens._study.errors import StudyError, unknown
from jcens._study.limits import whole_number
from jcens._study.reporting.measures import MEASURES
from jcens.censoring import Scheme
from jcens.censoring._plan import fixed_n
from jcens.estimators._estimator import Estimator, as_estimator
from jcens.estimators._targets import WithTargets, of_truth


def listed(name: str, value: Any) -> list[Any]:
    is_one = isinstance(value, str | Mapping) or not isinstance(value, Iterable) or getattr(value, "ndim", 1) == 0
    items = [value] if is_one else list(itertools.islice(value, limits.MAX_CELLS + 1))
    if not items:
        raise StudyError(f"{name} is empty")
    if len(items) > limits.MAX_CELLS:
        raise StudyError(f"{name} has more values than the limit of {limits.MAX_CELLS:,} cells")
    return items


def distinct(name: str, values: list[Any]) -> list[Any]:
    descriptions, seen = describe(values), set()
    for value, text in zip(values, map(canonical, descriptions), strict=True):
        if text in seen:
            raise StudyError(f"{name} lists {value} twice")
        seen.add(text)
    return descriptions


def true_parameters(truth: object) -> dict[str, float]:
    if not isinstance(truth, Given):
        raise StudyError(f"truth must be a distribution such as jcens.Weibull(shape=1.5, scale=10.0), not {truth!r}")
    if any(np.ndim(value) for value in truth.params.values()):
        raise StudyError(f"a truth has one value of each parameter, unlike {truth}; list a distribution for each value")
    return {name: float(value) for name, value in truth.params.items()}


def by_label(estimators: Any) -> dict[str, Estimator]:
    if not isinstance(estimators, Mapping) or not estimators:
        raise StudyError('estimators must map labels to estimators, such as {"mle": jcens.estimators.MLE()}')
    whole_number("the number of estimators", len(estimators), 1, limits.MAX_ESTIMATORS)
    methods = {}
    for label, estimator in estimators.items():
        if not isinstance(label, str) or not label.strip():
            raise StudyError(f"an estimator's label must be some text, not {label!r}")
        try:
            methods[label] = as_estimator(estimator)
        except (TypeError, ValueError) as error:
            raise StudyError(f"estimator {label!r}: {error}") from None
    return methods


def precision(target: Any) -> dict[str, float]:
    if not isinstance(target, Mapping) or not target:
        raise StudyError(f"target_mcse must map measures to errors, such as coverage to 0.002, not {target!r}")
    for name, value in target.items():
        if name not in MEASURES:
            raise StudyError(f"target_mcse: {unknown('measure', name, MEASURES)}")
        if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
            raise StudyError(f"target_mcse: {name} must be a positive number, not {value!r}")
    return {name: float(value) for name, value in target.items()}


def grid_of(
    truths: list[Given], sizes: list[int], schemes: list[Scheme]
) -> tuple[list[int], list[tuple[int, int, int]]]:
    """Every size, and for each cell the place of its truth, its size and the place of its scheme."""
    own = {}
    for (i, truth), (j, scheme) in itertools.product(enumerate(truths), enumerate(schemes)):
        try:
            own[i, j] = fixed_n(scheme, Truth.of(truth).kinds)
        except ValueError as error:
            raise StudyError(f"censoring {scheme}: {error}") from None
        if not sizes and own[i, j] is None:
            raise StudyError(f"the key 'n' is missing, and {scheme} does not fix it; write it above the first table")
    sizes = sizes or sorted({whole_number("n", size, 1, limits.MAX_N) for size in own.values()})
    limits.check_cells(len(truths) * len(sizes) * len(schemes))
    # A size that no scheme can take, or a scheme that takes none, stays in the grid and is refused with its cell.
    taken = set(own.values())
    return sizes, [
        (i, size, j)
        for i, size, j in itertools.product(range(len(truths)), sizes, range(len(schemes)))
        if own[i, j] in (None, size) or own[i, j] not in sizes or taken.isdisjoint((None, size))
    ]


def targets_of(targets: Any, truths: list[Given]) -> dict[str, TargetSpec]:
    try:
        specs = target_specs(targets)
        whole_number("the number of targets", len(specs), 1, limits.MAX_TARGETS)
        for truth in {each.form: each for each in map(Truth.of, truths)}.values():
            of_truth(specs, truth)
    except ValueError as error:
        raise StudyError(f"[targets]: {error}") from None
    return specs


def described_target(spec: TargetSpec) -> Any:
    ends = {key: value for key, value in (("lower", spec.lower), ("upper", spec.upper)) if math.isfinite(value)}
    return describe({"function": spec.function, **ends} if ends else spec.function)


def design_of(cell: Cell, truth: Given, scheme: Scheme, estimators: dict[str, Estimator]) -> Design:
    try:
        return Design(source_of(truth, cell.n, scheme), tuple(estimators.values()))
    except ValueError as error:
        raise StudyError(f"cell {cell}{_culprit(truth, cell.n, scheme, estimators)}: {error}") from error


def _culprit(truth: Given, n: int, scheme: Scheme, estimators: dict[str, Estimator]) -> str:
    """Name the estimator that a cell was refused for, unless the cell is invalid without any."""
    for place, chosen in [("", ()), *((f", estimator {label!r}", (one,)) for label, one in estimators.items())]:
        try:
            Design(
                source_of(truth, n, scheme),
                [each.estimator if isinstance(each, WithTargets) else each for each in chosen],
            )
        except ValueError:
            return place
    return ""
