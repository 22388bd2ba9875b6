"""The text that names a family built to order, such as `mixture(weibull, lognormal)` or `spline(knots=[2, 5])`."""

import json
import re
from typing import Any, NamedTuple

MOST_CHARACTERS, MOST_NESTING = 2000, 6
_QUOTED = r'"(?:[^"\\]|\\.)*"'


class Order(NamedTuple):
    """A function's name with the text of each argument, and of each keyword's value."""

    function: str
    arguments: list[str]
    keywords: dict[str, str]


def split_outside_brackets(text: str) -> list[str]:
    """At each comma that is not within brackets or quotes."""
    parts, depth = [""], 0
    for piece in re.findall(f"{_QUOTED}|.", text, re.DOTALL):
        depth += (piece in ("(", "[")) - (piece in (")", "]"))
        if piece == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += piece
    return [part.strip() for part in parts]


def order_in(text: str) -> Order:
    """Raises ValueError unless the text is a name and then arguments in brackets."""
    bare, depth = re.sub(_QUOTED, "", text[:MOST_CHARACTERS]), [0]
    for sign in re.findall(r"[][()]", bare):
        depth.append(depth[-1] + (1 if sign in "([" else -1))
    if len(text) > MOST_CHARACTERS or max(depth) > MOST_NESTING:
        raise ValueError(f"a family's name may have {MOST_CHARACTERS:,} characters, and brackets {MOST_NESTING} deep")
    if not (found := re.fullmatch(r"\s*([\w-]+)\s*\((.*)\)\s*", text, re.DOTALL)) or depth.count(0) != 2 or depth[-1]:
        raise ValueError(f"the brackets in the family {text!r} do not match; write it as in 'cure(weibull)'")
    order = Order(found[1].lower(), [], {})
    for part in split_outside_brackets(found[2]) if found[2].strip() else ():
        if not (keyword := re.fullmatch(rf"(\w+|{_QUOTED})\s*=\s*(.*)", part, re.DOTALL)):
            order.arguments.append(part)
        elif (key := json.loads(keyword[1]) if keyword[1][0] == '"' else keyword[1]) in order.keywords:
            raise ValueError(f"the family {text!r} gives {key} twice")
        else:
            order.keywords[key] = keyword[2]
    return order


def literal(text: str) -> Any:
    """A number, a list of them, true or false; or else the word itself."""
    if text[:1] == "[" and text[-1:] == "]":
        return [literal(each) for each in split_outside_brackets(text[1:-1]) if each]
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return {"true": True, "false": False}.get(text.lower(), text.strip("'\""))
