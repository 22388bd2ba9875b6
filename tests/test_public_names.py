"""The public names, their arguments and the command line's flags are a promise. public-names.txt lists them.

A line may be added, and an optional argument appended. After such a change, write the list again with
`python tests/test_public_names.py`.
"""

import ast
import dataclasses
import inspect
import re
import sys
from pathlib import Path

import typer

import jcens
from jcens._cli import application

LIST = Path(__file__).with_name("public-names.txt")
# Results that are not exported by name, though their members are public.
RESULTS = {
    "_fit.compare": "Comparison",
    "_goodness.goodness_of_fit": "FitTest",
    "_imputation.impute": "Imputations",
    "_simulation.expected_information": "Information",
    "_fit.likelihood_ratio": "LikelihoodRatio",
    "_nonparametric.curves": "KaplanMeier Turnbull",
    "_bayes.quantity": "PosteriorQuantity",
    "_simulation.censored_variable": "Censored ContinuousPart DiscretePart",
    "_imputation.pooling": "Pooled",
}


def arguments(function):
    shown = [
        each.replace(annotation=each.empty, default=each.default if _is_plain(each.default) else ...)
        for each in inspect.signature(function).parameters.values()
        if each.name != "self"
    ]
    return str(inspect.Signature(shown)).replace("Ellipsis", "...")


def _is_plain(value):
    return value is inspect.Parameter.empty or type(value) in (type(None), bool, int, float, str, tuple)


def attributes(kind):
    """Those of the class, and those that its methods set."""
    nodes = [node for node in ast.walk(ast.parse(inspect.getsource(kind))) if isinstance(node, ast.Attribute)]
    return [*vars(kind), *(n.attr for n in nodes if isinstance(n.ctx, ast.Store) and ast.unparse(n.value) == "self")]


def members(path, kind):
    own = {name for base in kind.__mro__ if base.__module__.startswith("jcens") for name in attributes(base)}
    own |= {field.name for field in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else set()
    if issubclass(kind, jcens.Family) and kind is not jcens.Family:
        own = set()
    for name in sorted(name for name in own if not name.startswith(("_", "tree_"))):
        member = getattr(kind, name, None)
        yield f"{path}.{name}{arguments(member) if inspect.isroutine(member) and callable(member) else ''}"


def names(module):
    for name in sorted(module.__all__):
        value, path = getattr(module, name), f"{module.__name__}.{name}"
        if inspect.ismodule(value):
            yield from names(value)
        elif value is jcens.Status:
            yield from (f"{path}.{status.name} = {status.value}" for status in value)
        elif inspect.isclass(value):
            made_by_us = name in ("Fit", "RegressionFit", "Posterior", "StudyResult") or issubclass(value, Exception)
            yield path + ("" if made_by_us else arguments(value))
            yield from members(path, value)
        else:
            yield path + arguments(value)


def public_names():
    yield from names(jcens)
    for module, classes in RESULTS.items():
        for name in classes.split():
            yield from members(name, getattr(sys.modules[f"jcens.{module}"], name))
    for name, command in sorted(typer.main.get_command(application([])).commands.items()):
        yield from sorted(f"jcens {name} {flag}" for option in command.params for flag in option.opts)


def test_the_public_names_are_those_listed():
    assert list(public_names()) == LIST.read_text().splitlines()


def test_the_interface_page_names_every_export():
    page = set(re.findall(r"\w+", (LIST.parent.parent / "docs" / "interface.md").read_text("utf-8")))
    modules = (jcens, jcens.censoring, jcens.estimators, jcens.plots, jcens.priors, jcens.pure)
    assert {name for module in modules for name in module.__all__} - page == set()


if __name__ == "__main__":
    LIST.write_text("".join(f"{line}\n" for line in public_names()))
