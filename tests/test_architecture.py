"""What docs/architecture.md says of the contracts. `lint-imports` checks the layers."""

import ast
import re
from collections import defaultdict
from pathlib import Path

import pytest

import jcens
from jcens.estimators import Estimator

PACKAGE = Path(jcens.__file__).parent
SOURCES = {path.relative_to(PACKAGE).as_posix(): path.read_text("utf-8") for path in PACKAGE.rglob("*.py")}
PAGE = (Path(__file__).parent.parent / "docs" / "architecture.md").read_text("utf-8")


def private_members(kind):
    return [name for name in vars(kind) if name.startswith("_") and not name.startswith("__")]


def files_with(pattern):
    return {name for name, text in SOURCES.items() if re.search(pattern, text)}


@pytest.mark.parametrize(("kind", "most"), [(jcens.Family, 25), (jcens.censoring.Scheme, 10), (Estimator, 7)])
def test_a_contract_is_narrow_and_the_page_names_all_of_it(kind, most):
    assert len(members := private_members(kind)) <= most
    assert [name for name in members if f"`{name}" not in PAGE] == []


def test_no_room_uses_a_private_attribute_of_another():
    defined, used = defaultdict(set), defaultdict(set)
    for name, text in SOURCES.items():
        room = name.partition("/")[0]
        for node in ast.walk(ast.parse(text)):
            for member in node.body if isinstance(node, ast.ClassDef) else ():
                names = getattr(member, "targets", [getattr(member, "target", None)])
                for each in (getattr(member, "name", None), *(getattr(one, "id", None) for one in names)):
                    defined[each].add(room)
            if isinstance(node, ast.Attribute) and re.match("_[a-z]", node.attr):
                is_own = isinstance(node.ctx, ast.Store) and ast.unparse(node.value) == "self"
                (defined if is_own else used)[node.attr].add(room)
    assert {
        name: rooms - defined[name] for name, rooms in used.items() if defined[name] and rooms - defined[name]
    } == {}


def test_only_tracing_looks_into_a_traced_program():
    assert {Path(name).parent.as_posix() for name in files_with(r"jaxpr|Jaxpr|\.eqns\b")} == {"_numerics/tracing"}


def test_every_likelihood_comes_through_the_form():
    assert files_with(r"(import .*|def )log_terms\b") == {"_models/terms.py", "_models/form.py"}


def test_no_truth_is_probed():
    assert files_with(r"truth: Any|(get|has)attr\((self\.)?(truth|scheme)\b") == set()


def test_the_page_names_every_room_and_only_files_that_exist():
    rooms = {name.partition("/")[0] for name in SOURCES if "/" in name}
    assert {room for room in rooms if f"`{room}/" not in PAGE} == set()
    named = set(re.findall(r"`(_?[a-z]+(?:/\w+)*/\w+\.py)`", PAGE))
    assert {
        name
        for name in named - SOURCES.keys()
        if "NAME" not in name and not name.startswith(("tests", "bench", "jcens"))
    } == set()
