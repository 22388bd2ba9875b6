"""Families from a formula. A class is found again from its name, so it pickles by reference and runs no user's code."""

import json
import re
from collections.abc import Mapping
from functools import cache
from typing import Any, ClassVar

import jax.numpy as jnp

from jcens._families import defaults, integrals
from jcens._families.definition import Definition
from jcens._families.family import Family, parameter
from jcens._families.symbolic import Symbolic, at
from jcens._formulas.cancellation import accurate
from jcens._formulas.landmarks import landmarks
from jcens._numerics import Array, Numeric, Operand, tolerance
from jcens._numerics.special.logspace import log1mexp

_PREFIX = "Formula_"


class FromFormula(Family):
    """A subclass declares its parameters and its `_formula`: one of the `KINDS`, and the text."""

    _formula: ClassVar[tuple[str, str]]

    @classmethod
    @cache
    def _own(cls) -> Any:
        return _definition(cls).own()

    def _log_pdf_at_edge(self) -> Array:
        """The density starts as a power of the distance from the edge. Two points show which."""
        edge, info = self.support[0], jnp.finfo(jnp.zeros(()).dtype)
        steps = (
            (float(info.tiny) ** 0.5, float(info.tiny) ** 0.25)
            if edge == 0
            else abs(edge) * info.eps * jnp.array([4, 64])
        )
        near, far = (self._log_pdf(edge + jnp.asarray(step)) for step in steps)
        return jnp.where(jnp.abs(near - far) < info.eps**0.5, near, jnp.where(near > far, jnp.inf, -jnp.inf))


class FromProbability(FromFormula):
    """From a distribution function, a survival function or a cumulative hazard."""

    @classmethod
    def _symbolic(cls) -> Symbolic | None:
        return cls._own() if cls._log_sf is FromProbability._log_sf else None

    def log_sf(self, t: Operand) -> Array:
        return at(self._own().log_sf, self, t)

    def log_cdf(self, t: Operand) -> Array:
        return at(self._own().log_cdf, self, t)

    def log_pdf(self, t: Operand) -> Array:
        return defaults.log_mass(self, t) if self.discrete else at(self._own().log_pdf, self, t)

    def log_hazard(self, t: Operand) -> Array:
        return defaults.log_hazard(self, t) if self.discrete else at(self._own().log_hazard, self, t)


class _Integrated(FromFormula):
    def _integrand(self, t: Operand) -> Array:
        return at(accurate(self._own()), self, t)

    def _landmarks(self) -> list[Numeric]:
        return [*landmarks(self._own(), self.params)]


class FromHazard(_Integrated):
    def log_hazard(self, t: Operand) -> Array:
        return self._integrand(t)

    def log_sf(self, t: Operand) -> Array:
        (found,) = integrals.log_integrals(self._log_hazard, self.support[:1], t, self.batch_shape, self._landmarks())
        return -jnp.exp(found.if_sound())


class FromDensity(_Integrated):
    def log_pdf(self, t: Operand) -> Array:
        return self._integrand(t)

    def log_sf(self, t: Operand) -> Array:
        return self._tails(t)[1]

    def log_cdf(self, t: Operand) -> Array:
        return self._tails(t)[0]

    def _tails(self, t: Operand) -> tuple[Array, Array]:
        """The smaller integral serves for both, unless only the other can be had and its complement keeps its digits.

        Where both can be had and do not add up to 1, one has missed some mass, or the formula is no density here.
        """
        below, above = integrals.log_tails(self, t)
        is_below = jnp.where(below.is_sound == above.is_sound, below.log < above.log, below.is_sound)
        own = jnp.where(is_below, below.if_sound(), above.if_sound())
        is_short = below.is_sound & above.is_sound & (jnp.abs(jnp.logaddexp(below.log, above.log)) > 2 * tolerance())
        own *= jnp.where(is_short | (own > -1e-3), jnp.nan, 1)
        return jnp.where(is_below, own, log1mexp(own)), jnp.where(is_below, log1mexp(own), own)


def _definition(family: type[FromFormula]) -> Definition:
    ranges = tuple((name, float(span.lower), float(span.upper)) for name, span in family._ranges.items())
    return Definition(family.name, *family._formula, ranges, family.support, family.discrete)


def definition_of(family: type[Family]) -> dict[str, Any] | None:
    """The table from which `family_of` made this very class, if it did."""
    is_made = issubclass(family, FromFormula) and family.__qualname__.startswith(_PREFIX)
    return _definition(family).table() if is_made else None  # type: ignore[arg-type]


def family_of(table: Mapping[str, Any]) -> type[Family]:
    """The one class of a definition, once that is checked. `table` holds the arguments of `Family.from_formula`."""
    definition = Definition.of(**table)
    try:
        return _checked(json.dumps(definition.table()))
    except ValueError as error:
        raise ValueError(f"the {definition.kind} of {definition.name}: {error}") from None


@cache
def _checked(text: str) -> type[Family]:
    family = _class_of(text)
    _definition(family).check(family)
    return family


@cache
def _class_of(text: str) -> type[FromFormula]:
    definition = Definition.of(**json.loads(text))
    base = {"hazard": FromHazard, "pdf": FromDensity}.get(definition.kind, FromProbability)
    namespace: dict[str, Any] = {
        name: parameter(lower=lower, upper=upper) for name, lower, upper in definition.parameters
    }
    namespace |= {
        "__annotations__": dict.fromkeys(namespace, float),
        "__doc__": f"{definition.kind}(t) = {definition.text}",
        "__module__": __name__,
        "__qualname__": _PREFIX + text.encode().hex(),
        "name": definition.name,
        "support": definition.support,
        "discrete": definition.discrete,
        "_formula": (definition.kind, definition.text),
    }
    title = "".join(word[0].upper() + word[1:] for word in re.split(r"[-_]+", definition.name) if word)
    return type(title, (base,), namespace)


def __getattr__(name: str) -> type[Family]:
    """How `pickle` looks for a class."""
    if not name.startswith(_PREFIX):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return _class_of(bytes.fromhex(name.removeprefix(_PREFIX)).decode())
