"""Whether the replicates in a folder came from the estimators and the code that would now add to them.

Equal traces prove it, and different ones disprove it. Where the traces cannot be compared, the code's fingerprints must
agree, and some stored replicates must come out the same when they are computed again.
"""

import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Future
from enum import IntEnum
from typing import Any

import numpy as np

from jcens._study.reporting.totals import Totals
from jcens._study.storing import chunks
from jcens._study.storing.chunks import Chunk, Span
from jcens._study.storing.folder import Folder
from jcens._study.storing.manifest import Manifest
from jcens._study.storing.provenance import Use
from jcens._study.storing.user_code import PYTHON_VERSION, UserCode

_REPEATED = 256
_TOLERANCE = 1e-6
_VALUES = ("true_value", "estimate", "se", "lower", "upper", "reject", "usable", "discarded", "censored_fraction")


class Difference(IntEnum):
    NONE = 0
    PRESENCE = 1  # some results exist on one side only
    VALUE = 2


def check_continuation(
    folder: Folder,
    old: Manifest,
    new: Manifest,
    suspects: list[str],
    uses: Mapping[str, list[Use]],
    submit: Callable[[Span, bool], Future[Chunk]],
) -> None:
    """Raise StudyError if the user's code has changed. Warn if jcens's own results have.

    `suspects` are the `other_fingerprints`, and `submit` computes a span, with or without its rows.
    """
    stored = {span.cell for span in folder.spans()}
    in_use = [(cell, use) for cell, each in uses.items() if cell in stored for use in each]
    unproven: set[Use] = set()
    changed: dict[str, None] = {}
    for cell, use in in_use:
        was = old.traces.get(use.name, {}).get(cell) if old.build == new.build else None
        is_waived = use.name in new.code and use.name not in old.code
        if was is None or use.trace is None or (was != use.trace and is_waived):
            unproven.add(use)
        elif was != use.trace:
            changed[use.name] = None
    proven = {use.name for _, use in in_use} - {use.name for use in unproven}
    changed |= dict.fromkeys(name for name in suspects if name not in proven)
    if changed:
        causes = (f"the Python code of {name}, or a value that it uses, has changed" for name in list(changed)[:3])
        raise folder.refusal(causes)
    if unproven or old.build != new.build:
        in_question = {cell: {use.name for use in uses.get(cell, ()) if use in unproven} for cell in stored}
        spans = _chosen(folder.spans(), new, in_question)
        _judge(folder, _differences(folder, spans, list(new.study["estimators"]), submit), unproven)
    if unproven and old.code_python != new.code_python:
        message = f"{folder.path} was written under {old.code_python}, so your own code could be checked only on"
        warnings.warn(f"{message} some of its replicates, which agree", stacklevel=2)


def other_fingerprints(old: Manifest, code: Mapping[str, str], named: Mapping[str, Any]) -> list[str]:
    """Those of the `named` parts whose fingerprints in `code` are not the stored ones."""
    comparable = old.code if old.code_python == PYTHON_VERSION else {}
    differing = [name for name, stored in comparable.items() if code.get(name, stored) != stored]
    # A folder without a build took a package on PYTHONPATH for the user's own code.
    return [
        name for name in differing if old.build or UserCode(named[name], site_only=True).fingerprint != old.code[name]
    ]


def _judge(folder: Folder, found: Mapping[str, Difference], unproven: set[Use]) -> None:
    """A change in a formula moves numbers. A correction to jcens is more likely to give or to withhold them."""

    def is_changed(label: str) -> bool:
        in_question = [use for use in unproven if use.label in (label, None)]
        return any(found[label] >= (Difference.PRESENCE if use.is_whole else Difference.VALUE) for use in in_question)

    if changed := [label for label in found if is_changed(label)]:
        raise folder.refusal(
            f"estimator {label!r} no longer gives its stored results, so the Python code of estimator {label!r}, of "
            "the truth or of the scheme, a value that it uses, or a library has changed"
            for label in changed[:3]
        )
    if differing := [repr(label) for label, difference in found.items() if difference]:
        warnings.warn(
            f"{folder.path} was written by another jcens or JAX, and estimator {', '.join(differing)} now gives other "
            "results for some of its replicates. For one version's results alone, use a new folder",
            stacklevel=2,
        )


def _differences(
    folder: Folder, spans: list[Span], labels: list[str], submit: Callable[[Span, bool], Future[Chunk]]
) -> dict[str, Difference]:
    """For each estimator, how these spans differ from what is stored when they are computed again."""
    pending = []
    for span in spans:
        data = folder.read(span)
        has_rows = bool(chunks.rows(data).num_rows)
        part = span._replace(stop=min(span.stop, span.start + _REPEATED)) if has_rows else span
        pending.append((span, has_rows, submit(part, has_rows)))
    found = dict.fromkeys(labels, Difference.NONE)
    for span, has_rows, future in pending:
        data, again = folder.read(span), future.result()
        was, now = (_rows(data), _rows(again.data)) if has_rows else (chunks.decode(data).totals, again.totals)
        compare: Any = _of_rows if has_rows else _of_totals
        found = {label: max(found[label], compare(was, now, label)) for label in labels}
    return found


def _chosen(spans: Iterable[Span], manifest: Manifest, in_question: Mapping[str, set[str]]) -> list[Span]:
    """The smallest chunk of a cell for each family, size and kind of scheme, and for each name in doubt in a cell."""
    smallest: dict[str, Span] = {}
    for span in sorted(spans, key=lambda span: span.start - span.stop):
        smallest[span.cell] = span
    kinds = defaultdict(list)
    for cell in manifest.cells:
        if cell.key in smallest:
            kinds[cell.family, cell.n, cell.censoring_label.partition("(")[0]].append(smallest[cell.key])
    chosen = [each[-1 - turn % len(each)] for turn, each in enumerate(kinds.values())]  # the truths take turns
    covered = {name for span in chosen for name in in_question[span.cell]}
    for span in smallest.values():
        if not in_question[span.cell] <= covered:
            chosen.append(span)
            covered |= in_question[span.cell]
    return chosen


def _rows(data: bytes) -> Any:
    return chunks.rows(data).to_pandas().set_index(["estimator", "parameter", "replicate"])[list(_VALUES)].astype(float)


def _of_rows(was: Any, now: Any, label: str) -> Difference:
    was, now = was.loc[label], now.loc[label]
    if set(was.index.unique("parameter")) != set(now.index.unique("parameter")):
        return Difference.VALUE
    was = was.loc[now.index]
    now = now.assign(reject=now["reject"].where(was["reject"].notna()))  # a folder may hold no test of a contrast
    typical = was.abs().replace(np.inf, np.nan).groupby("parameter").transform("median").fillna(0)
    agrees = np.isclose(now, was, rtol=_TOLERANCE, atol=_TOLERANCE * typical.to_numpy(), equal_nan=True)
    comparable = np.isfinite(now + was).to_numpy() & ((now["usable"] + was["usable"]) == 2).to_numpy()[:, None]
    return Difference.VALUE if (comparable & ~agrees).any() else Difference(not agrees.all())


def _of_totals(was: Totals, now: Totals, label: str) -> Difference:
    """Totals cannot show that only the presence of results differs."""

    def own(table: Mapping[tuple[str, ...], Any]) -> dict[tuple[str, ...], Any]:
        return {key: value for key, value in table.items() if key[1:2] in ((), (label,)) and len(key) <= 3}

    before, after = own(was.moments), own(now.moments)
    if own(was.counts) != own(now.counts) or not before.keys() <= after.keys():
        return Difference.VALUE
    first, second = (np.array([side[key][:3] for key in before]) for side in (before, after))
    for each in (first, second):  # the size, the mean and the standard deviation
        each[:, 2] = np.sqrt(each[:, 2] / np.maximum(each[:, 0], 1))
    slack = _TOLERANCE * np.nan_to_num(np.abs(first[:, 1:]).sum(1, keepdims=True), posinf=0) * [0, 1, 1]
    agrees = np.isclose(second, first, rtol=0, atol=slack, equal_nan=True).all()
    return Difference.NONE if agrees else Difference.VALUE
