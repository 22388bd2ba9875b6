"""Families by name, and the functions that make families from others."""

import difflib
import inspect
import json
import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from numbers import Integral, Real
from typing import Any

from jcens._data import cause_label
from jcens._families.builtin import FAMILIES
from jcens._families.builtin.exponential import Exponential
from jcens._families.builtin.shifted_exponential import ShiftedExponential
from jcens._families.checks import check_definition
from jcens._families.derived import names
from jcens._families.derived.competing import MOST_CAUSES, competing_of
from jcens._families.derived.composite import increasing_times
from jcens._families.derived.cure import cure_of
from jcens._families.derived.floor import floor_of
from jcens._families.derived.formula import definition_of, family_of
from jcens._families.derived.mixture import Mixture, mixture_of
from jcens._families.derived.piecewise import MOST_BREAKS, piecewise_of
from jcens._families.derived.shift import shift_of
from jcens._families.derived.spline import MOST_KNOTS, SCALES, Spline, spline_of
from jcens._families.family import Family


def family_named(family: Any, defined: Mapping[str, type[Family]] | None = None) -> type[Family]:
    """A family, given as itself or by its name. Names may also be those of some `defined` families."""
    if isinstance(family, type) and issubclass(family, Family):
        check_definition(family)
        return family
    if isinstance(family, Family):
        kind = type(family).__name__
        raise TypeError(f"give the family {kind}, not the distribution {family!r}; `fixed` holds a parameter")
    if not isinstance(family, str):
        raise TypeError(f"a family is a subclass of jcens.Family or a name such as 'weibull', not {family!r}")
    if defined and family in defined:
        return defined[family]
    name = family.strip().lower().replace("_", "-")
    if found := spelt_like(family, FAMILIES):
        return FAMILIES[found]
    if defined and name not in _ORDERS and (found := spelt_like(family, defined)):
        return defined[found]
    prefix, _, rest = name.partition("-")
    if prefix in _WRAPPERS and rest and len(name) < names.MOST_CHARACTERS:
        return _WRAPPERS[prefix](family_named(family.strip()[len(prefix) + 1 :], defined))
    if "(" in name or name in _ORDERS:
        return _ordered(family if "(" in name else f"{name}()", defined)
    nearest = difflib.get_close_matches(name, FAMILIES, n=1)
    hint = f"did you mean {nearest[0]!r}? The" if nearest else "the"
    raise ValueError(
        f"unknown family {family!r}; {hint} families are {', '.join([*(defined or ()), *FAMILIES])}, and "
        f"shifted-NAME and discretized-NAME. Others are made as in {', '.join(_ORDERS.values())}"
    )


def folded(name: str) -> str:
    """A family's name holds whatever its case, hyphens and underscores."""
    return re.sub("[-_]", "", name.strip().lower())


def spelt_like(name: str, known: Collection[str]) -> str | None:
    """The one known name that this stands for, if there is just one."""
    alike = [name] if name in known else [each for each in known if folded(each) == folded(name)]
    return alike[0] if len(alike) == 1 else None


def _ordered(text: str, defined: Mapping[str, type[Family]] | None) -> type[Family]:
    function, arguments, keywords = names.order_in(text)
    if function not in _ORDERS and function not in _WRAPPERS:
        raise ValueError(f"unknown family {text!r}; with brackets there are {', '.join(_ORDERS.values())}")
    example = _ORDERS.get(function, f"{function}(weibull)")
    make: Any = globals()[function]
    options = {key: names.literal(value) for key, value in keywords.items()}
    if make is competing:
        given: list[Any] = [{k: family_named(x, defined) for k, x in keywords.items() if k != "unknown"}, *arguments]
        options = {key: value for key, value in options.items() if key == "unknown"}
    elif make in (piecewise, spline):
        given = [names.literal(each) for each in arguments]
        given = [given] if make is piecewise and given and not isinstance(given[0], list) else given
    else:
        given = [family_named(each, defined) for each in arguments]
    try:
        inspect.signature(make).bind(*given, **options)
    except TypeError as error:
        raise ValueError(f"in the family {text!r}: {error}; write it as in {example}") from None
    return make(*given, **options)


def discretized(family: type[Family] | str) -> type[Family]:
    """The family of the integer part of a continuous lifetime, with the same parameters."""
    return _found_here(floor_of(_plain(family, "discretized")))  # type: ignore[arg-type]


def shifted(family: type[Family] | str) -> type[Family]:
    """The family of `loc` plus a positive lifetime. That of the exponential is `ShiftedExponential`."""
    family = _plain(family, "shifted")
    return ShiftedExponential if family is Exponential else _found_here(shift_of(family))  # type: ignore[arg-type]


def _plain(given: type[Family] | str, wrapper: str) -> type[Family]:
    family = family_named(given)
    if family._traits.causes or issubclass(family, Mixture | Spline):
        raise ValueError(f"{wrapper} cannot take a mixture, a spline or competing causes, as {family.name} is")
    return family


def cure(family: type[Family] | str) -> type[Family]:
    """The family in which a share `cured` never fails, and the rest follow `family`, with its parameters."""
    return _found_here(cure_of(family_named(family)))  # type: ignore[arg-type]


def mixture(first: type[Family] | str, second: type[Family] | str) -> type[Family]:
    """A share `weight` from the first family and the rest from the second. Their parameters end in _1 and _2."""
    return _found_here(mixture_of(family_named(first), family_named(second)))  # type: ignore[arg-type]


def piecewise(breaks: Sequence[float], *, relative: bool = False) -> type[Family]:
    """A hazard that is constant between the `breaks`: `rate_1`, `rate_2`, and so on.

    If `relative`, the later pieces have `ratio_2`, …, their rates over the first. Covariates on `rate_1` then multiply
    the whole hazard.
    """
    times = increasing_times([breaks] if isinstance(breaks, Real) else breaks, "breaks", MOST_BREAKS)
    if not times or not isinstance(relative, bool):
        raise ValueError("piecewise takes at least one break, and relative is true or false")
    return _found_here(piecewise_of(times, relative))


def spline(
    knots: int | Sequence[float] = 1, scale: str = "hazard", *, boundary: Sequence[float] | None = None
) -> type[Family]:
    """Royston and Parmar's (2002) natural cubic spline in log time, on the "hazard", "odds" or "normal" scale.

    `knots` is the number of inner knots, or their times, and `boundary` the times of the two outer ones. A fit places
    any that are not given at equally spaced quantiles of its sample's log failure times. Covariates act on the
    intercept `gamma_0`; on `gamma_1` and the rest they give effects that vary in time.
    """
    if not isinstance(scale, str) or scale not in SCALES:
        raise ValueError(f"the scale of a spline is one of {', '.join(SCALES)}, not {scale!r}")
    if isinstance(knots, Real) and not (isinstance(knots, Integral) and 0 <= int(knots) <= MOST_KNOTS):
        raise ValueError(f"knots is a number from 0 to {MOST_KNOTS}, or a list of times, not {knots!r}")
    inner = int(knots) if isinstance(knots, Integral) else increasing_times(knots, "knots", MOST_KNOTS) or 0
    ends = None if boundary is None else increasing_times(boundary, "boundary", 2)
    if ends is not None and (
        len(ends) != 2 or (isinstance(inner, tuple) and not ends[0] < inner[0] <= inner[-1] < ends[1])
    ):
        raise ValueError(f"boundary is two times, with the inner knots between them, not {boundary!r}")
    return _found_here(spline_of(inner, scale, ends if inner else None))


def competing(causes: Mapping[Any, type[Family] | str], *, unknown: float = 0.0) -> type[Family]:
    """Causes of failure, each with the hazard of its own family. The parameters of "wear" start with `wear_`.

    `unknown` is for simulation: the chance that a failure's cause goes unrecorded.
    """
    labels = [cause_label(each) for each in causes] if isinstance(causes, Mapping) else []
    if not 2 <= len(labels) <= MOST_CAUSES or None in labels or len(set(labels)) < len(labels):
        raise ValueError(
            f"competing takes a family for each of 2 to {MOST_CAUSES} named causes, as in {_ORDERS['competing']}"
        )
    if not (isinstance(unknown, Real) and 0 <= float(unknown) < 1):
        raise ValueError(f"unknown is the share of failures whose cause is not recorded, not {unknown!r}")
    families = map(family_named, causes.values())
    return _found_here(competing_of(tuple(zip(labels, families, strict=True)), float(unknown)))  # type: ignore[arg-type]


def _formulas_in(family: type[Family]) -> dict[str, Any]:
    """The definitions of those that it is made from, by name."""
    if definition := definition_of(family):
        return {family.name: definition}
    return {name: each for part in family._parts for name, each in _formulas_in(part).items()}


def description_of(family: type[Family]) -> Any:
    """The name or the table from which `described` makes this very class. None if it has a user's code in it."""
    formulas = _formulas_in(family)
    description = definition_of(family) or ({"name": family.name, "families": formulas} if formulas else family.name)
    with suppress(ValueError):
        return description if described(description) is family else None
    return None


def is_description(value: Any) -> bool:
    """Whether it is such a table."""
    return isinstance(value, Mapping) and ("parameters" in value or value.keys() == {"name", "families"})


def described(description: Any) -> type[Family]:
    if not isinstance(description, Mapping):
        return family_named(description)
    if "parameters" in description:
        return family_of({"name": None, **description})
    name, formulas = description["name"], description["families"]
    if not (isinstance(name, str) and isinstance(formulas, Mapping) and all(map(is_description, formulas.values()))):
        raise ValueError("a family's table needs a formula and its parameters")
    return family_named(name, {key: described(each) for key, each in formulas.items()})


def _found_here(family: type[Family]) -> type[Family]:
    """Give a new class a name by which `pickle` and the cache of programs can find it."""
    if family.__module__ != __name__:
        family.__module__ = __name__
        if not family.__name__.isidentifier() and (description := description_of(family)):
            family.__qualname__ = _PREFIX + json.dumps(description).encode().hex()
    return family


def __getattr__(name: str) -> type[Family]:
    """A family that is made from others, by the name of its class."""
    if name.startswith(_PREFIX):
        return described(json.loads(bytes.fromhex(name.removeprefix(_PREFIX))))
    if name.startswith(("Shifted", "Discretized")):
        with suppress(ValueError):
            return family_named(re.sub(r"\B(?=[A-Z])", "-", name))
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


_PREFIX = "Made_"
_WRAPPERS = {"discretized": discretized, "shifted": shifted, "cure": cure}
_ORDERS = {
    "cure": "cure(weibull)",
    "mixture": "mixture(weibull, lognormal)",
    "piecewise": "piecewise(2, 5)",
    "spline": "spline(knots=1, scale=odds)",
    "competing": "competing(wear=weibull, shock=exponential)",
}
