"""Whether the replicates in a folder came from the estimators and the code that would now add to them.

Equal traces prove it, and different ones disprove it. Where the traces cannot be compared, the code's fingerprints must
agree, and some stored replicates must come out the same when they are computed again.
"""

import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Future
from typing import Any

import numpy as np

from jcens._study import chunks
from jcens._study.chunks import Chunk, Span
from jcens._study.folder import Folder
from jcens._study.manifest import Manifest
from jcens._study.marks import Use
from jcens._study.totals import Totals
from jcens._study.user_code import UserCode

_REPEATED = 256
_TOLERANCE = 1e-6
_VALUES = ("true_value", "estimate", "se", "lower", "upper", "reject", "usable", "discarded", "censored_fraction")


def check_continuation(
    folder: Folder,
    old: Manifest,
    new: Manifest,
    named: Mapping[str, Any],
    uses: Mapping[str, list[Use]],
    submit: Callable[[Span, bool], Future[Chunk]],
) -> None:
    """Raise StudyError if the user's code has changed. Warn if jcens's own results have.

    `named` holds the study's parts, and `submit` computes a span, with or without its rows.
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
    changed |= dict.fromkeys(name for name in _other_fingerprints(old, new, named) if name not in proven)
    if changed:
        causes = (f"the Python code of {name}, or a value that it uses, has changed" for name in list(changed)[:3])
        raise folder.refusal(causes)
    if unproven or old.build != new.build:
        _judge(folder, _differing_shares(folder, new, submit), unproven)
    if unproven and old.code_python != new.code_python:
        message = f"{folder.path} was written under {old.code_python}, so your own code could be checked only on"
        warnings.warn(f"{message} some of its replicates, which agree", stacklevel=2)


def _other_fingerprints(old: Manifest, new: Manifest, named: Mapping[str, Any]) -> Iterator[str]:
    for name, mark in old.code.items() if old.code_python == new.code_python else ():
        # A folder without a build took a package on PYTHONPATH for the user's own code.
        if new.code.get(name, mark) != mark and (
            old.build or UserCode(named[name], site_only=True).fingerprint != mark
        ):
            yield name


def _judge(folder: Folder, shares: Mapping[str, float], unproven: set[Use]) -> None:
    """A change in a formula moves nearly every result, and a correction to jcens seldom moves more than a few."""

    def is_changed(label: str) -> bool:
        doubts = [use for use in unproven if use.label in (label, None)]
        return bool(doubts) and shares[label] > (0 if any(use.is_whole for use in doubts) else 0.5)

    if changed := [label for label in shares if is_changed(label)]:
        raise folder.refusal(
            f"estimator {label!r} no longer gives its stored results, so the Python code of estimator {label!r} or of "
            "the truth, a value that it uses, or a library has changed"
            for label in changed[:3]
        )
    if differing := [f"{label!r} in {share:.1%}" for label, share in shares.items() if share]:
        warnings.warn(
            f"{folder.path} was written by another jcens or JAX, and some of its replicates now give other results: "
            f"estimator {', '.join(differing)} of those tried. For one version's results alone, use a new folder",
            stacklevel=2,
        )


def _differing_shares(
    folder: Folder, manifest: Manifest, submit: Callable[[Span, bool], Future[Chunk]]
) -> dict[str, float]:
    """For each estimator, the largest share of a cell's repeated replicates that differs from what is stored."""
    pending = []
    for span in _chosen(folder.spans(), manifest):
        data = folder.read(span)
        has_rows = bool(chunks.rows(data).num_rows)
        part = span._replace(stop=min(span.stop, span.start + _REPEATED)) if has_rows else span
        pending.append((span, has_rows, submit(part, has_rows)))
    shares = dict.fromkeys(manifest.study["estimators"], 0.0)
    for span, has_rows, future in pending:
        data, again = folder.read(span), future.result()
        was, now = (_rows(data), _rows(again.data)) if has_rows else (chunks.decode(data).totals, again.totals)
        for label in shares:
            compare: Any = _share_of_rows if has_rows else _totals_differ
            shares[label] = max(shares[label], float(compare(was, now, label)))
    return shares


def _chosen(spans: Iterable[Span], manifest: Manifest) -> list[Span]:
    """The smallest chunk of one cell for each family, size and kind of scheme. The truths take turns."""
    smallest: dict[str, Span] = {}
    for span in sorted(spans, key=lambda span: span.start - span.stop):
        smallest[span.cell] = span
    kinds = defaultdict(list)
    for cell in manifest.cells:
        if cell.key in smallest:
            kinds[cell.family, cell.n, cell.censoring_label.partition("(")[0]].append(smallest[cell.key])
    return [each[-1 - turn % len(each)] for turn, each in enumerate(kinds.values())]


def _rows(data: bytes) -> Any:
    return chunks.rows(data).to_pandas().set_index(["estimator", "parameter", "replicate"])[list(_VALUES)].astype(float)


def _share_of_rows(was: Any, now: Any, label: str) -> float:
    was, now = was.loc[label], now.loc[label]
    if set(was.index.unique("parameter")) != set(now.index.unique("parameter")):
        return 1.0
    was = was.loc[now.index]
    typical = was.abs().replace(np.inf, np.nan).groupby("parameter").transform("median").fillna(0)
    agrees = np.isclose(now, was, rtol=_TOLERANCE, atol=_TOLERANCE * typical.to_numpy(), equal_nan=True)
    return now.index.get_level_values("replicate")[~agrees.all(1)].nunique() / len(now.index.unique("replicate"))


def _totals_differ(was: Totals, now: Totals, label: str) -> bool:
    def own(table: Mapping[tuple[str, ...], Any]) -> dict[tuple[str, ...], Any]:
        return {key: value for key, value in table.items() if key[1:2] in ((), (label,)) and len(key) <= 3}

    before, after = own(was.moments), own(now.moments)
    if own(was.counts) != own(now.counts) or before.keys() != after.keys():
        return True
    first, second = (np.array([side[key][:3] for key in before]) for side in (before, after))
    for each in (first, second):  # the size, the mean and the standard deviation
        each[:, 2] = np.sqrt(each[:, 2] / np.maximum(each[:, 0], 1))
    slack = _TOLERANCE * np.nan_to_num(np.abs(first[:, 1:]).sum(1, keepdims=True), posinf=0) * [0, 1, 1]
    return not np.isclose(second, first, rtol=0, atol=slack, equal_nan=True).all()
