"""A target's text, read for an estimator that has no parameters."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from jcens._families.builtin import Normal
from jcens._formulas import FUNCTIONS, Call, Name, Node, evaluate, is_constant, parse, walk
from jcens._formulas.evaluation import CONSTANTS
from jcens._models import Form, TargetSpec
from jcens._models.written import GIVEN, Condition, Written, constant_argument
from jcens._numerics import Array


class Term(NamedTuple):
    """Such as `survival(12, arm=1)`."""

    name: str
    at: float
    condition: Condition
    given: float | None


class Terms(NamedTuple):
    """Arithmetic on terms, which all name the same columns."""

    tree: Node
    terms: dict[Node, Term]

    @classmethod
    def read(cls, spec: TargetSpec, features: Collection[str], owner: str) -> "Terms":
        """Raises ValueError unless it is made of those features alone."""
        if not isinstance(spec.function, str):
            raise ValueError(f"{owner} has no distribution to give to a function, so write the target as text")
        if isinstance(spec.family, type):
            raise ValueError(f"it names a parameter of {spec.family.name}, and {owner} has no parameters")
        for node in walk(parse(spec.function)):
            if isinstance(node, Name | Call) and node.name not in (*features, *FUNCTIONS, *CONSTANTS):
                raise ValueError(f"{owner} has no {node.name}; its terms are {', '.join(features)}")
        written = Written.read(spec.function, Form(Normal), columns_named([spec]))  # any time is in that support
        terms: dict[Node, Term] = {}
        for node in walk(written.tree):
            if isinstance(node, Call) and node.name in features:
                if not all(map(is_constant, node.arguments)):
                    raise ValueError(f"for {owner} the argument of {node.name} must be a number")
                at = float(constant_argument(node))
                terms[node] = Term(node.name, at, written.condition(node), written.given(node))
        if len({tuple(dict(term.condition)) for term in terms.values()}) > 1:
            raise ValueError(f"for {owner} every term must name the same covariates")
        return cls(written.tree, terms)

    def value(self, values: Sequence[Array] | Array) -> Array:
        """Given that of each term, in order."""
        known = dict(zip(self.terms, values, strict=True))
        return evaluate(self.tree, lambda node, _: known.get(node))


def columns_named(targets: Collection[TargetSpec]) -> list[str]:
    nodes = (node for spec in targets if isinstance(spec.function, str) for node in walk(parse(spec.function)))
    keywords = (keyword for node in nodes if isinstance(node, Call) for keyword, _ in node.keywords)
    return [name for name in dict.fromkeys(keywords) if name not in (GIVEN, "cause", "without")]
