"""A target written as text: arithmetic on a model's parameters and on the features of its distributions."""

import difflib
import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jcens._data import cause_label
from jcens._engine.calls import at_once
from jcens._families import Family, ranges_of, traits_of
from jcens._formulas import FUNCTIONS, Call, Name, Node, evaluate, is_constant, parse, walk
from jcens._formulas.evaluation import CONSTANTS
from jcens._formulas.tree import Chain, Number
from jcens._models.form import Form, Params
from jcens._models.targets import FEATURES, Feature, Target, TargetInputs
from jcens._numerics import Array, Range
from jcens._numerics.tracing.lifting import datum

# The covariates that one term names, with their values.
Condition = tuple[tuple[str, float | str], ...]
GIVEN, _CAUSAL = "given", ("cause", "without")
_INTEGRALS, _SPECIAL = ("mean", "restricted_mean", "remaining_life", "cumulative_incidence"), ("pnorm", "qnorm")
_MOST_INTEGRALS, _MOST_PIECES = 4, 16


@dataclass(frozen=True)
class Written(Target):
    """`conditions` are those of its terms, in the order of the rows of its inputs.

    `variables` are the model's covariates.
    """

    tree: Node
    variables: tuple[str, ...]
    conditions: tuple[Condition, ...] = ()
    limits: Range = Range()  # noqa: RUF009

    @classmethod
    def read(cls, text: str, form: Form, variables: Collection[str]) -> "Written":
        """Raises ValueError unless every name and argument has a meaning in this model."""
        self = cls(parse(text), tuple(variables))
        terms = [node for node in walk(self.tree) if isinstance(node, Name | Call)]
        try:
            for node in reversed(terms):  # an argument before its call
                self._check(node, form)
            if all(node.name not in _names(form) and node.name not in FEATURES for node in terms):
                raise ValueError("nothing depends on the model")
            self._check_cost(form.family)
        except ValueError as error:
            raise ValueError(f"in the target {text!r}, {error}") from None
        regressed = (node for node in terms if _is_feature(node) or _is_regressed(node, form))
        return replace(self, conditions=tuple(dict.fromkeys(map(self.condition, regressed))))

    def condition(self, node: Name | Call) -> Condition:
        keywords = node.keywords if isinstance(node, Call) else ()
        return tuple(sorted(pair for pair in keywords if pair[0] in self.variables))

    def given(self, node: Call) -> Any:
        return None if GIVEN in self.variables else dict(node.keywords).get(GIVEN)

    def feature(self, node: Call, family: type[Family]) -> Feature:
        """That of a term, with the causes that it names."""
        keywords = {key: cause_label(value) or "" for key, value in node.keywords if key not in self.variables}
        return FEATURES[node.name].under(family, *map(keywords.get, _CAUSAL))

    def _check(self, node: Name | Call, form: Form) -> None:
        name = node.name
        if isinstance(node, Name):
            if name not in _names(form) and name not in CONSTANTS:
                if name in FEATURES or name in FUNCTIONS:
                    raise ValueError(f"{name} needs brackets, as in {name}({'' if name == 'mean' else '…'})")
                raise ValueError(_unknown("parameter", name, _names(form)))
            return
        feature = FEATURES.get(name)
        if feature is None and not (name in FUNCTIONS or is_parameter(node, form)):
            if name in ranges_of(form.family):
                raise ValueError(
                    f"the parameter {name} takes only covariates by name; for a product write {name} * (…)"
                )
            raise ValueError(_unknown("function", name, [*FEATURES, *FUNCTIONS]))
        is_plain = feature is None and not is_parameter(node, form)
        count = FUNCTIONS[name][1] if is_plain else int(feature is not None and feature.argument is not None)
        if len(node.arguments) != count:
            raise ValueError(f"{name} takes {count} argument{'s' * (count != 1)}, not {len(node.arguments)}")
        allowed = [] if is_plain else [*self.variables, *[GIVEN] * (feature is not None and feature.takes_given)]
        allowed += _CAUSAL if feature is not None and traits_of(form.family).causes else ()
        for keyword, _ in node.keywords:
            if keyword not in allowed:
                raise ValueError(
                    f"{name} takes no keyword {keyword!r}" + f"; it takes {', '.join(allowed)}" * bool(allowed)
                )
        if isinstance(given := self.given(node), str):
            raise ValueError(f"{GIVEN} must be a time, not {given!r}")
        feature = feature and self.feature(node, form.family)
        if feature is not None and all(map(is_constant, node.arguments)):
            feature.check(form.family, constant_argument(node), None if given is None else np.asarray(given))

    def _pieces(self, family: type[Family]) -> dict[Any, list[Call]]:
        """The features that can be computed together: those of one kind with constant arguments. Any other is alone."""
        found: dict[Any, list[Call]] = {}
        for node in dict.fromkeys(each for each in walk(self.tree) if isinstance(each, Call) and _is_feature(each)):
            kind = self.feature(node, family), self.given(node) is None
            found.setdefault(kind if all(map(is_constant, node.arguments)) else node, []).append(node)
        return found

    def _check_cost(self, family: type[Family]) -> None:
        """Each piece is compiled apart, and an integral takes seconds."""
        names = [first.name for first, *_ in self._pieces(family).values()]
        names += [each.name for each in walk(self.tree) if isinstance(each, Call) and each.name in _SPECIAL]
        integrals = [name for name in names if name in _INTEGRALS]
        for found, most in ((integrals, _MOST_INTEGRALS), (names, _MOST_PIECES)):
            if len(found) > most:
                raise ValueError(
                    f"{len(found)} terms of {', '.join(dict.fromkeys(found))} would each be compiled apart, which "
                    f"takes too long; the limit is {most}, so nest fewer or split the target"
                )

    def _evaluated(
        self, form: Form, params: Params, inputs: TargetInputs, seeks_early: bool = False
    ) -> tuple[Array, Array]:
        """The value, and if that is sought whether any term `is_early`."""
        values, pieces = form.by_label(params), self._pieces(form.family).values()
        known: dict[Node, Array] = {}
        early = [jnp.array(False)]

        def at_condition(node: Name | Call, at: Any = 0.0, given: Any = None) -> TargetInputs:
            place = self.conditions.index(self.condition(node))
            rows = {name: each[place : place + 1] for name, each in inputs.rows.items()}
            return TargetInputs(at, rows, None if given is None else jnp.asarray(datum(given), float))

        def compute(node: Call, at: Any) -> None:
            feature, alike = self.feature(node, form.family), next(each for each in pieces if node in each)

            def answer(own: TargetInputs) -> tuple[Array, Array]:
                is_early = feature.is_early(form, params, own) if seeks_early else jnp.array(False)
                return feature.value(form, params, own), is_early

            if len(alike) > 2:
                all_inputs = (at_condition(each, datum(constant_argument(each)), self.given(each)) for each in alike)
                found, is_early = jax.vmap(answer)(jax.tree.map(lambda *leaves: jnp.stack(leaves), *all_inputs))
                known.update(zip(alike, found, strict=True))
            else:
                known[node], is_early = answer(at_condition(node, at, self.given(node)))
            early.append(is_early.any())

        def lookup(node: Name | Call, arguments: list[Array]) -> Array | None:
            if isinstance(node, Call) and _is_feature(node):
                if node not in known:
                    compute(node, arguments[0] if arguments else 0.0)
                return known[node]
            if _is_regressed(node, form):
                return at_condition(node).distribution(form, params).params[node.name]
            return values[node.name] if is_parameter(node, form) else None

        return evaluate(self.tree, lookup, datum), jnp.stack(early).any()

    def value(self, form: Form, params: Params, inputs: TargetInputs) -> Array:
        return self._evaluated(form, params, inputs)[0]

    def span(self, family: type[Family], inputs: TargetInputs) -> Range:
        return self.limits

    def lacks_range(self, form: Form) -> bool:
        """Whether it is a product, ratio or power of positive terms, and yet may have limits on the whole line."""

        def is_positive(node: Node) -> bool:
            if isinstance(node, Number):
                return node.value > 0
            if isinstance(node, Chain):
                bases = node.operands[:1] if node.operators == "^" else node.operands
                return "-" not in node.operators and all(map(is_positive, bases))
            if _is_feature(node):
                return bool(FEATURES[node.name].span(form.family, TargetInputs(math.inf)).lower >= 0)
            if is_parameter(node, form):
                return bool(ranges_of(form.family).get(node.name, Range()).lower >= 0)
            keeps_sign = (
                isinstance(node, Call) and node.name in ("min", "max") and all(map(is_positive, node.arguments))
            )
            return keeps_sign or node.name in ("exp", "sqrt", "gamma", "pnorm", "pi")

        return self.limits.is_line and is_positive(self.tree)

    def is_early(self, form: Form, params: Params, inputs: TargetInputs) -> Array:
        return self._evaluated(form, params, inputs, seeks_early=True)[1]


def constant_argument(node: Call) -> np.ndarray:
    """The value of a feature's argument that `is_constant`, or 0 if it takes none."""
    return np.array(_constant(node.arguments[0]) if node.arguments else 0.0)


@lru_cache(maxsize=1024)
def _constant(node: Node) -> float:
    return node.value if isinstance(node, Number) else float(at_once(lambda: evaluate(node, lambda *_: None)))


def _names(form: Form) -> list[str]:
    return list(dict.fromkeys([*ranges_of(form.family), *form.labels()]))


def is_parameter(node: Node, form: Form) -> bool:
    """Whether it is a parameter or a coefficient, as `scale`, `scale(arm=1)` or `scale:arm`."""
    if isinstance(node, Call):
        return node.name in ranges_of(form.family) and not node.arguments
    return isinstance(node, Name) and node.name in _names(form)


def parameters_in(text: str, form: Form) -> list[str]:
    return [node.name for node in walk(parse(text)) if isinstance(node, Name | Call) and is_parameter(node, form)]


def _is_feature(node: Name | Call) -> bool:
    return isinstance(node, Call) and node.name in FEATURES


def _is_regressed(node: Name | Call, form: Form) -> bool:
    """Whether it is a parameter that has covariates, as `scale` or `scale(arm=1)`."""
    return node.name in form.columns and is_parameter(node, form)


def _unknown(what: str, name: str, known: list[str]) -> str:
    nearest = difflib.get_close_matches(name, known, n=1)
    hint = f" (did you mean {nearest[0]!r}?)" if nearest else ""
    shown = (each if each.replace(":", "_").isidentifier() else f"`{each}`" for each in known)
    return f"there is no {what} {name!r}{hint}; there are {', '.join(shown)}"


@lru_cache(maxsize=1024)
def null_value(text: str, form: Form) -> float | None:
    """A target's value where no covariate has an effect: 0 for a difference, 1 for a ratio.

    It is None if that value still depends on the distribution. To tell, terms that differ only in their covariates
    are given the same few arbitrary values.
    """
    covariates = {column for _, columns in form.covariates for column in columns}
    terms: dict[tuple[object, ...], int] = {}

    def lookup(node: Name | Call, arguments: list[Array]) -> Array | None:
        if node.name in form.slopes:
            return jnp.zeros(3)
        if not (is_parameter(node, form) or node.name in FEATURES):
            return None
        others = frozenset(pair for pair in getattr(node, "keywords", ()) if pair[0] not in covariates)
        key = node.name, others, *(value_of(each).tobytes() for each in getattr(node, "arguments", ()))
        return jnp.asarray(0.5 + 0.4 * np.sin(np.sqrt([2, 3, 5]) * terms.setdefault(key, len(terms) + 1)))

    @cache
    def value_of(node: Node) -> np.ndarray:
        return np.broadcast_to(at_once(lambda: evaluate(node, lookup)), 3)

    if not covariates:
        return None
    values = value_of(parse(text))
    is_one = np.isfinite(values).all() and np.allclose(values, values[0], 1e-12, 1e-12)
    return round(float(values[0]), 12) if is_one else None
