"""A target written as text: arithmetic on a model's parameters and on the features of its distributions."""

import difflib
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import Any

import jax.numpy as jnp
import numpy as np

from jcens._families import Family
from jcens._formulas import FUNCTIONS, Call, Name, Node, evaluate, is_constant, parse, walk
from jcens._formulas.evaluation import CONSTANTS
from jcens._models.form import Form, Params
from jcens._models.targets import FEATURES, Case, Feature, Target
from jcens._numerics.arrays import Array
from jcens._numerics.precision import float64
from jcens._numerics.ranges import Range
from jcens._sample.causes import cause_label

# The covariates that one term names, with their values.
Condition = tuple[tuple[str, float | str], ...]
GIVEN, _CAUSAL = "given", ("cause", "without")


@dataclass(frozen=True)
class Written(Target):
    """`conditions` are those of its terms, in the order of a case's rows. `variables` are the model's covariates."""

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
        except ValueError as error:
            raise ValueError(f"in the target {text!r}, {error}") from None
        regressed = (node for node in terms if _is_feature(node) or node.name in form.columns)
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
        if feature is None and not (name in FUNCTIONS or (name in form.columns and not node.arguments)):
            raise ValueError(_unknown("function", name, [*FEATURES, *FUNCTIONS]))
        is_plain = feature is None and not _is_regressed(node, form)
        count = FUNCTIONS[name][1] if is_plain else int(feature is not None and feature.argument is not None)
        if len(node.arguments) != count:
            raise ValueError(f"{name} takes {count} argument{'s' * (count != 1)}, not {len(node.arguments)}")
        allowed = [] if is_plain else [*self.variables, *[GIVEN] * (feature is not None and feature.takes_given)]
        allowed += _CAUSAL if feature is not None and form.family._causes else ()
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

    def _evaluated(self, form: Form, params: Params, case: Case, note: Callable[[Target, Case], None]) -> Array:
        values = form.by_label(params)

        def at_condition(node: Name | Call, at: Any = 0.0, given: Any = None) -> Case:
            place = self.conditions.index(self.condition(node))
            return Case(at, {name: each[place : place + 1] for name, each in case.rows.items()}, given)

        def lookup(node: Name | Call, arguments: list[Array]) -> Array | None:
            if isinstance(node, Call) and _is_feature(node):
                given = self.given(node)
                own = at_condition(
                    node, arguments[0] if arguments else 0.0, None if given is None else jnp.asarray(given, float)
                )
                note(feature := self.feature(node, form.family), own)
                return feature.value(form, params, own)
            if _is_regressed(node, form):
                return at_condition(node).distribution(form, params).params[node.name]
            return values.get(node.name) if isinstance(node, Name) else None

        return evaluate(self.tree, lookup)

    def value(self, form: Form, params: Params, case: Case) -> Array:
        return self._evaluated(form, params, case, lambda *_: None)

    def span(self, family: type[Family], case: Case) -> Range:
        return self.limits

    def is_early(self, form: Form, params: Params, case: Case) -> Array:
        found = [jnp.array(False)]
        self._evaluated(form, params, case, lambda target, own: found.append(target.is_early(form, params, own)))
        return jnp.stack(found).any()


def constant_argument(node: Call) -> np.ndarray:
    """The value of a feature's argument that `is_constant`, or 0 if it takes none."""
    with float64():
        return np.asarray(evaluate(node.arguments[0], lambda *_: None) if node.arguments else 0.0)


def _names(form: Form) -> list[str]:
    return list(dict.fromkeys([*form.family._ranges, *form.labels()]))


def _is_feature(node: Name | Call) -> bool:
    return isinstance(node, Call) and node.name in FEATURES


def _is_regressed(node: Name | Call, form: Form) -> bool:
    """Whether it is a parameter that has covariates, as `scale` or `scale(arm=1)`."""
    return node.name in form.columns and not (isinstance(node, Call) and node.arguments)


def _unknown(what: str, name: str, known: list[str]) -> str:
    nearest = difflib.get_close_matches(name, known, n=1)
    hint = f" (did you mean {nearest[0]!r}?)" if nearest else ""
    shown = (each if each.replace(":", "_").isidentifier() else f"`{each}`" for each in known)
    return f"there is no {what} {name!r}{hint}; there are {', '.join(shown)}"
