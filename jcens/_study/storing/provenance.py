"""Fingerprints and traces of the user's code in a study, taken as a run starts, for a later run to compare."""

import hashlib
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import jax

from jcens import _version
from jcens._engine import ProgramKey
from jcens._numerics import float64
from jcens._numerics.tracing.digests import Digest, Undetermined
from jcens._study.cells import Cell
from jcens._study.describe import digest
from jcens._study.design import Design
from jcens._study.storing.manifest import Manifest
from jcens._study.storing.user_code import UserCode


class Use(NamedTuple):
    """A truth, a scheme or an estimator that holds a user's code, in one cell."""

    name: str
    label: str | None  # of an estimator
    is_whole: bool  # the user's code is the part itself, and not a formula inside one of ours
    trace: str | None  # None where a trace does not settle what the code does


@cache
def build() -> str:
    """Names this jcens and this JAX. Between two builds the same code may have different traces."""
    sources = sorted(Path(_version.__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join([jax.__version__.encode(), *map(Path.read_bytes, sources)])).hexdigest()[:16]


def estimator_name(label: str) -> str:
    return f"estimator {label!r}"


def _drawing_parts(cell: Cell, design: Design) -> Iterator[tuple[str, Any]]:
    truth, scheme = design.source.truth.given, design.source.plan.scheme
    for key, value, described in (("truth", truth, cell.truth), ("censoring", scheme, cell.censoring)):
        yield f"{key} {value.name} [{digest(described)[:8]}]", value


def parts(cells: Sequence[Cell], designs: Mapping[str, Design], estimators: Mapping[str, Any]) -> dict[str, Any]:
    """Each estimator, truth and scheme, under the name that the manifest gives it."""
    named = {estimator_name(label): estimator for label, estimator in estimators.items()}
    return named | {name: value for cell in cells for name, value in _drawing_parts(cell, designs[cell.key])}


def fingerprints(named: Mapping[str, Any]) -> dict[str, str]:
    """Take them before any tracing, which may fill a memo that the user's code keeps."""
    return {name: found for name, value in named.items() if (found := UserCode(value).fingerprint)}


def with_provenance(manifest: Manifest, code: dict[str, str], by_cell: Mapping[str, list[Use]]) -> Manifest:
    """The manifest with these fingerprints, and the traces of these `uses`."""
    traces: dict[str, dict[str, str]] = {}
    for cell, found in by_cell.items():
        for use in found:
            if use.trace:
                traces.setdefault(use.name, {})[cell] = use.trace
    return replace(manifest, code=code, build=build(), traces=traces)


def uses(cells: Sequence[Cell], designs: Mapping[str, Design], labels: Sequence[str]) -> dict[str, list[Use]]:
    """The uses of a user's code in each cell. Cells that would share a trace do."""
    known: dict[Hashable, Any] = {}

    def once(key: Hashable, compute: Callable[[], Any]) -> Any:
        if key not in known:
            known[key] = compute()
        return known[key]

    def in_cell(cell: Cell, design: Design) -> Iterator[Use]:
        truth, scheme = _drawing_parts(cell, design)
        named: list[tuple[str, Any, Any]] = [
            (truth[0], None, jax.tree.structure(truth[1])),
            (scheme[0], None, scheme[1]),
        ]
        named += [(estimator_name(label), label, each) for label, each in zip(labels, design.estimators, strict=True)]
        for name, label, value in named:
            if (program_key := ProgramKey(value)).is_ours:
                continue
            trace = once(program_key.identity, program_key.text)
            if is_whole := trace is None:
                estimators = () if label is None else (value,)
                trace = once((program_key.identity, design.kind()), partial(_whole_trace, design, estimators))
            yield Use(name, label, is_whole, trace and trace[:16])

    with float64():
        return {cell.key: found for cell in cells if (found := list(in_cell(cell, designs[cell.key])))}


def _whole_trace(design: Design, estimators: tuple[Any, ...]) -> str | None:
    program, result = design.trace(estimators)
    names = [jax.tree_util.keystr(path) for path, _ in jax.tree.leaves_with_path(result)]
    try:
        return digest([Digest(program).text, names])
    except Undetermined:
        return None
