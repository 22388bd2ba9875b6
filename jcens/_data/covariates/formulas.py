"""Reading a formula of covariates."""

import ast
import builtins
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from jcens._data.errors import DataError

_QUOTED = r"""(?:"[^"]*"|'[^']*')|`([^`]*)`"""
_TAKE_FUNCTIONS = ("astype", "map", "apply")


def parse_formula(text: str) -> Any:
    from formulaic import Formula, SimpleFormula
    from formulaic.errors import FormulaicError

    _refuse_arithmetic(text)
    _refuse_bare_comparisons(text)
    try:
        formula = Formula(text)
    except (FormulaicError, SyntaxError) as error:
        raise ValueError(f"cannot read the formula {text!r}: {first_line(error)}") from None
    if not isinstance(formula, SimpleFormula):
        raise ValueError(f"a formula lists covariates only, as in 'age + arm', unlike {text!r}")
    if "1" not in map(str, formula):
        raise ValueError(f"every regression has an intercept, which the formula {text!r} leaves out")
    return formula


def _refuse_arithmetic(text: str) -> None:
    """In a formula 1/x, x**2 and x - 5 all mean plain x, which is never what their writer meant."""
    bare, inner = re.sub(r"`[^`]*`|\{[^}]*\}", "x", text), 1
    while inner:  # what stands in a call is Python, and a power of a sum of terms means their interactions
        bare, inner = re.subn(r"[A-Za-z_][\w.]*\([^()]*\)|\([^()]*\+[^()]*\)\s*(\*\*|\^)\s*\d+", "x", bare)
        if not inner:
            bare, inner = re.subn(r"\(([^()]*)\)", r" \1 ", bare)
    terms = [term.strip() for term in re.split(r"\+|-(?=\s*1\s*(?:$|\+))", bare)]
    if any(re.search(r"(?<![\w.])\.?\d", term) for term in terms if term not in ("0", "1")):
        raise ValueError(
            f"in the formula {text!r}, arithmetic with a number would be ignored; put it inside I(...), "
            "as in I(1 / kelvin) or I(age**2)"
        )


def _refuse_bare_comparisons(text: str) -> None:
    """Python reads a > 1 & b as a > (1 & b)."""
    bare = re.sub(_QUOTED, "x", text)
    while inner := re.search(r"[([{]([^][(){}]*)[])}]", bare):
        for part in inner[1].split(","):
            if re.search("[&|]", part) and re.search("[=!]=|(?<![<>])[<>](?![<>])", part):
                raise ValueError(
                    f"in the formula {text!r}, & and | would act before the comparison; put each comparison in "
                    "brackets, as in I((age > 50) & (arm == 1))"
                )
        bare = bare.replace(inner[0], "x", 1)


def refuse_bit_arithmetic(expression: str, values: Callable[[str], np.ndarray | None]) -> None:
    """Python's ^, &, | and ~ act on the bits of whole numbers. Only logic is let through, and a mask such as x & 1.

    `values` computes a part of the expression, or gives None if it cannot.
    """

    def is_number(node: ast.expr) -> bool:
        if not any(isinstance(each, ast.Name) for each in ast.walk(node)):
            return True
        found = values(f"I(1.0 * ({ast.unparse(node)}))")
        return found is not None and not np.isin(found, (0, 1)).all()

    tree, quoted = _tree(expression)
    for node in ast.walk(tree):
        if isinstance(node, ast.Name) and node.id in quoted:
            node.id = f"`{quoted[node.id]}`"
    for node in ast.walk(tree):
        match node:
            case ast.BinOp(left, ast.BitXor(), right) if is_number(right) or is_number(left):
                cause = "^ is exclusive or; write a power as in I(age**2)"
            case ast.BinOp(_, ast.BitAnd(), ast.Constant()):
                continue
            case ast.BinOp(left, ast.BitAnd() | ast.BitOr(), right) if is_number(left) or is_number(right):
                cause = "& and | would act on the bits of a number; compare it first, as in I((dose > 0) & (arm == 1))"
            case ast.UnaryOp(ast.Invert()) if is_number(node):
                cause = "~ would act on the bits of a number; compare it instead, as in I(arm == 0)"
            case _:
                continue
        raise DataError(f"in {expression}, {cause}")


def _tree(expression: str) -> tuple[ast.Expression, dict[str, str]]:
    """With an alias for each name in backticks, and the column of each alias."""
    aliases: dict[str, str] = {}

    def alias(match: re.Match[str]) -> str:
        return match[0] if match[1] is None else aliases.setdefault(match[1], f"_quoted_{len(aliases)}")

    tree = ast.parse(re.sub(_QUOTED, alias, expression).strip(), mode="eval")
    return tree, {name: column for column, name in aliases.items()}


def computed_factors(formula: Any) -> list[str]:
    """The Python expressions in a formula."""
    factors = (factor for term in formula for factor in term.factors)
    return list(dict.fromkeys(factor.expr for factor in factors if factor.eval_method.value == "python"))


def formula_columns(formula: Any) -> list[str]:
    """The columns that a formula reads, in its own order."""
    plain = [factor.expr for term in formula for factor in term.factors if factor.eval_method.value == "lookup"]
    return list(dict.fromkeys([*plain, *sorted(computed_columns(formula))]))


def computed_columns(formula: Any) -> set[str]:
    """The columns that its Python expressions read."""
    return {name for each in computed_factors(formula) for name in columns_in(each)}


def columns_in(expression: str) -> set[str]:
    """formulaic's own list needs the data for a transform such as `center`, and leaves out a column called scale."""
    from formulaic.transforms import TRANSFORMS

    tree, actual = _tree(expression)
    nodes = list(ast.walk(tree))
    calls = [node for node in nodes if isinstance(node, ast.Call)]
    names = [node for node in nodes if isinstance(node, ast.Name)]
    # What is called is a function. So is a name that the language has, where it cannot be a column of numbers.
    called = {id(call.func) for call in calls}
    options = {id(each) for call in calls for each in (*call.args[1:], *(word.value for word in call.keywords))}
    options |= {id(each) for call in calls if getattr(call.func, "attr", "") in _TAKE_FUNCTIONS for each in call.args}
    local = {node.id for node in names if isinstance(node.ctx, ast.Store)}
    local |= {node.arg for node in nodes if isinstance(node, ast.arg)}

    def is_column(node: ast.Name) -> bool:
        if id(node) in called or node.id in local or node.id in ("np", "contr"):
            return False
        known = TRANSFORMS.get(node.id, getattr(builtins, node.id, None))
        return not (id(node) in options and (isinstance(known, type | np.ufunc) or node.id == "Treatment"))

    found = {actual.get(node.id, node.id) for node in names if is_column(node)}
    by_text = (call.args[0] for call in calls if getattr(call.func, "id", "") == "Q" and call.args)
    return found | {each.value for each in by_text if isinstance(each, ast.Constant) and isinstance(each.value, str)}


def first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0]
