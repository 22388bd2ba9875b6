"""What each record does to the estimates of a fit without covariates."""

from typing import Any

from jcens._engine import map_samples
from jcens._families import Family
from jcens._intervals.limits import Problem
from jcens._maximum import implicit
from jcens._numerics.precision import Real
from jcens._numerics.work import FIT


def influence_of(problem: Problem) -> dict[str, Real]:
    family, sample, fixed, fitted = problem
    moves = map_samples(_influence, (family,), (), sample, (fixed, fitted), work=FIT)
    return {name: moves[..., i, : sample.shape[-1]] for i, name in enumerate(family._ranges)}


def _influence(family: type[Family], _: Any, item: Any) -> Real:
    sample, (fixed, fitted) = item
    return implicit.influence(family, sample, fixed, fitted)
