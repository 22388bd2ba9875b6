"""Arithmetic as text. It is read into a tree and never run as code, so it is safe to take from a stranger."""

from jcens._formulas.evaluation import FUNCTIONS, evaluate, is_constant
from jcens._formulas.parser import parse
from jcens._formulas.tree import Call, Name, Node, walk

__all__ = ["FUNCTIONS", "Call", "Name", "Node", "evaluate", "is_constant", "parse", "walk"]
