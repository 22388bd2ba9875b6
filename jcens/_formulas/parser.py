"""From text to a tree, by recursive descent.

    sum     = product {("+" | "-") product}
    product = signed {("*" | "/") signed}
    signed  = ("+" | "-") signed | atom [("^" | "**") signed]
    atom    = number | name | name "(" [sum {"," sum}] {"," name "=" literal} ")" | "(" sum ")"

A name is an identifier, or several with colons between, or any text in backticks. A literal is a number, a quoted
text, true or false.
"""

import math
import re
from collections.abc import Callable
from typing import NamedTuple, NoReturn

from jcens._formulas.tree import Call, Chain, Name, Node, Number

MOST_CHARACTERS, MOST_NESTING = 2000, 32

_TOKEN = re.compile(
    r"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
      | (?P<name>[^\W\d]\w*(?::[^\W\d]\w*)*|`[^`]+`)
      | (?P<text>"[^"]*"|'[^']*')
      | (?P<sign>\*\*|[-+*/^(),=])
      | (?P<stray>\S)""",
    re.VERBOSE,
)
_FLAGS = {"true": 1.0, "false": 0.0}


class _Token(NamedTuple):
    kind: str
    text: str
    place: int


def parse(text: str) -> Node:
    """Raises ValueError, with the place and the cause, for anything outside the grammar or its limits."""
    if len(text) > MOST_CHARACTERS:
        raise ValueError(f"a formula may have {MOST_CHARACTERS:,} characters, and this one has {len(text):,}")
    parser = _Parser(text)
    tree = parser.sum()
    if parser.next.kind != "end":
        parser.fail("an operator such as + or *")
    return tree


class _Parser:
    def __init__(self, text: str) -> None:
        self.text, self.depth = text, 0
        found = _TOKEN.finditer(text.replace("−", "-"))  # the minus sign of a printed page
        tokens = [
            _Token(str(each.lastgroup), each[0].replace("**", "^", each.lastgroup == "sign"), each.start())
            for each in found
        ]
        self.pending = [_Token("end", "", len(text))] * 2 + tokens[::-1]

    @property
    def next(self) -> _Token:
        return self.pending[-1]

    def take(self, signs: str) -> str:
        """The next token if it is one of these signs, and otherwise ""."""
        return self.pending.pop().text if self.next.kind == "sign" and self.next.text in signs else ""

    def refuse(self, cause: str) -> NoReturn:
        raise ValueError(f"cannot read {self.text!r} at character {self.next.place + 1}: {cause}")

    def fail(self, wanted: str) -> NoReturn:
        self.refuse(f"expected {wanted}, and found {'the end' if self.next.kind == 'end' else repr(self.next.text)}")

    def chain(self, signs: str, operand: Callable[[], Node]) -> Node:
        operands, operators = [operand()], ""
        while operator := self.take(signs):
            operands.append(operand())
            operators += operator
        return Chain(tuple(operands), operators) if operators else operands[0]

    def sum(self) -> Node:
        return self.chain("+-", lambda: self.chain("*/", self.signed))

    def signed(self) -> Node:
        if self.depth > MOST_NESTING:
            self.refuse(f"brackets, signs and powers may be nested {MOST_NESTING} deep")
        self.depth += 1
        if sign := self.take("+-"):
            node = self.signed()
            if sign == "-":
                node = Number(-node.value) if isinstance(node, Number) else Chain((node,), "-")
        else:
            node = self.atom()
            node = Chain((node, self.signed()), "^") if self.take("^") else node
        self.depth -= 1
        return node

    def atom(self) -> Node:
        if self.next.kind == "number":
            return Number(self.number())
        if self.next.kind == "name":
            name = self.pending.pop().text.strip("`")
            return self.call(name) if self.take("(") else Name(name)
        if not self.take("("):
            self.fail("a number, a name or a bracket")
        node = self.sum()
        if not self.take(")"):
            self.fail("an operator or ')'")
        return node

    def number(self) -> float:
        if not math.isfinite(float(self.next.text)):
            self.refuse(f"{self.next.text} is too large")
        return float(self.pending.pop().text)

    def call(self, name: str) -> Call:
        arguments: list[Node] = []
        keywords: dict[str, float | str] = {}
        while not self.take(")"):
            if (arguments or keywords) and not self.take(","):
                self.fail("an operator, ',' or ')'")
            if self.next.kind == "name" and self.pending[-2][:2] == ("sign", "="):
                if (keyword := self.next.text.strip("`")) in keywords:
                    self.refuse(f"{keyword} is given twice")
                del self.pending[-2:]
                keywords[keyword] = self.literal()
            elif keywords:
                self.fail("NAME=VALUE, since keywords come last")
            else:
                arguments.append(self.sum())
        return Call(name, tuple(arguments), tuple(keywords.items()))

    def literal(self) -> float | str:
        if self.next.kind == "text":
            return self.pending.pop().text[1:-1]
        if self.next.kind == "name" and self.next.text.lower() in _FLAGS:
            return _FLAGS[self.pending.pop().text.lower()]
        sign = -1 if self.take("+-") == "-" else 1
        if self.next.kind != "number":
            self.fail("a number, or a text in quotes")
        return sign * self.number()
