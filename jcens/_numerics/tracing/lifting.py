"""Numbers that a user is likely to change, such as a horizon or a break, as arguments of a compiled program.

They are part of a target or a family, and so are known when it is traced. `datum` marks one in the trace, and `lifted`
then takes the marked ones out. Programs that differ only in those are one program.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.ad_checkpoint import checkpoint_name
from jax.extend.core import JaxprEqn, Literal

from jcens._numerics.tracing.programs import apply, called_by, run, scanned, traced
from jcens._numerics.tracing.purpose import purpose

_MARK, _MOST = "jcens datum", 16


def datum(value: Any) -> Any:
    """The same float, or the same few."""
    if not purpose().is_compiled or isinstance(value, jax.Array) or np.asarray(value).dtype != float:
        return value
    if np.ndim(value) == 0:
        return checkpoint_name(float(value), _MARK)
    return jnp.array([datum(each) for each in value]) if 0 < np.size(value) <= _MOST else value


def lifted(program: Any) -> tuple[Any, tuple[np.ndarray, ...]]:
    """The program with a vector of its marked numbers as a first argument, and that vector; or neither."""
    lifter = _Lifter()
    if not lifter.is_marked(program):
        return program, ()
    numbers = np.array(list(lifter.places))
    return lifter.with_numbers(program, numbers), (numbers,)


class _Lifter:
    def __init__(self) -> None:
        self.places: dict[float, int] = {}
        self._seen: dict[int, tuple[Any, bool]] = {}

    def is_marked(self, part: Any) -> bool:
        """Whether a program or an equation holds a marked number. Each gets a place."""
        if id(part) not in self._seen:
            if not isinstance(part, JaxprEqn):
                found = [self.is_marked(each) for each in part.eqns]
            elif part.params.get("name") == _MARK and isinstance(part.invars[0], Literal):
                found = [self.places.setdefault(float(part.invars[0].val), len(self.places)) >= 0]
            else:
                found = [self.is_marked(each) for each in _parts(part)]
            self._seen[id(part)] = part, any(found)
        return self._seen[id(part)][1]

    def with_numbers(self, program: Any, numbers: Any) -> Any:
        return traced(self._run(program), jax.typeof(numbers), [each.aval for each in program.invars])

    def _run(self, program: Any) -> Any:
        return lambda numbers, inputs: run(program, inputs, partial(self._rule, numbers))

    def _rule(self, numbers: Any, equation: JaxprEqn, inputs: list[Any]) -> Sequence[Any]:
        name, settings = equation.primitive.name, equation.params
        if not self.is_marked(equation):
            return apply(equation, inputs)
        if name == "name":
            return [numbers[self.places[float(inputs[0])]].astype(equation.outvars[0].aval.dtype)]  # type: ignore[attr-defined]
        if name == "cond":
            return lax.switch(inputs[0], [self._run(each) for each in settings["branches"]], numbers, inputs[1:])  # type: ignore[no-any-return]
        if name == "while":  # under `vmap` its test may be an array, which `lax.while_loop` refuses
            count, parts = settings["cond_nconsts"], ("cond", "body")
            own = {f"{part}_jaxpr": self.with_numbers(settings[f"{part}_jaxpr"], numbers) for part in parts}
            own |= {f"{part}_nconsts": settings[f"{part}_nconsts"] + 1 for part in parts}
            return equation.primitive.bind(numbers, *inputs[:count], numbers, *inputs[count:], **own)  # type: ignore[no-any-return]
        if name == "scan":
            (shared, carried), body = scanned(settings), self._run(settings["jaxpr"])

            def step(state: list[Any], row: list[Any]) -> tuple[list[Any], list[Any]]:
                found = body(numbers, [*inputs[:shared], *state, *row])
                return found[:carried], found[carried:]

            own = {key: settings[key] for key in ("length", "reverse", "unroll")}
            state, rows = lax.scan(step, inputs[shared:][:carried], inputs[shared + carried :], **own)
            return [*state, *rows]
        return self._run(called_by(equation))(numbers, inputs)  # type: ignore[no-any-return]


def _parts(equation: JaxprEqn) -> list[Any]:
    """The programs inside it from which numbers can be lifted."""
    name, settings = equation.primitive.name, equation.params
    if name in ("while", "scan"):
        return [settings[key] for key in ("cond_jaxpr", "body_jaxpr", "jaxpr") if key in settings]
    if name == "cond":
        return [] if settings.get("branches_platforms") else list(settings["branches"])
    return [] if (inner := called_by(equation)) is None else [inner]
