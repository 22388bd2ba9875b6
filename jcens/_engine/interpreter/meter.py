"""How long a run takes, reckoned from its operations and not from a clock, so that it is the same every time."""

import math
from contextvars import ContextVar

from jcens._numerics.tracing.flattening import Step

# In seconds: a call of NumPy, and a simple operation on one number.
_CALL, _NUMBER = 0.8e-6, 0.35e-9
# How many of each some operations are worth.
_CALLS = {"gather": 20, "scatter": 25, "scatter-add": 25, "dynamic_slice": 4, "dynamic_update_slice": 6}
_CALLS |= {"threefry2x32": 110, "random_bits": 120, "random_split": 120, "random_fold_in": 120, "concatenate": 3}
_NUMBERS = dict.fromkeys(("exp", "log", "expm1", "log1p", "select_n", "cumsum", "cumprod", "cummax", "cummin"), 5)
_NUMBERS |= dict.fromkeys(("pow", "gather", "scatter", "scatter-add", "logistic", "tanh", "sinh", "asinh"), 15)
_NUMBERS |= dict.fromkeys(("sort", "top_k", "threefry2x32", "random_bits", "lgamma", "erf", "erfc", "erf_inv"), 50)
_NUMBERS |= dict.fromkeys(("digamma", "polygamma", "igamma", "igammac", "zeta", "regularized_incomplete_beta"), 300)
_NUMBERS |= dict.fromkeys(("slice", "squeeze", "reshape", "broadcast_in_dim", "transpose", "split", "unstack"), 0)


class TooLong(Exception):
    """The run would outlast its budget."""


class Meter:
    def __init__(self, budget: float = math.inf) -> None:
        self.budget, self.spent = budget, 0.0

    def spend(self, seconds: float, foreseen: float = 0.0) -> None:
        self.spent += seconds
        if self.spent + foreseen > self.budget:
            raise TooLong


METER: ContextVar[Meter] = ContextVar("meter")


def cost_of(step: Step) -> tuple[float, float]:
    """The seconds for the step itself, and for each member of the batch."""
    shapes = step.given if step.name.startswith(("reduce", "arg", "dot")) else [shape for shape, _ in step.made]
    numbers = 0 if step.blocks else max(map(math.prod, shapes))
    return _CALL * _CALLS.get(step.name, 1), _NUMBER * _NUMBERS.get(step.name, 1) * numbers


def size_of(step: Step) -> int:
    """XLA is given the cipher written out."""
    return 40 if step.name in ("threefry2x32", "random_bits", "random_split", "random_fold_in") else 1
