"""The tree of a formula. It can be hashed, and so be part of a compiled program's key."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeAlias


@dataclass(frozen=True)
class Number:
    value: float


@dataclass(frozen=True)
class Name:
    name: str


@dataclass(frozen=True)
class Call:
    """The value of a keyword is a number or a text as it was written, and never a formula."""

    name: str
    arguments: tuple["Node", ...] = ()
    keywords: tuple[tuple[str, float | str], ...] = ()


@dataclass(frozen=True)
class Chain:
    """Operands with an operator between each pair, taken from the left. One operand after "-" is its negative."""

    operands: tuple["Node", ...]
    operators: str


Node: TypeAlias = Number | Name | Call | Chain


def walk(node: Node) -> Iterator[Node]:
    """The node and all that it holds."""
    yield node
    for child in node.arguments if isinstance(node, Call) else node.operands if isinstance(node, Chain) else ():
        yield from walk(child)
