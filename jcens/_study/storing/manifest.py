"""A study as plain data: what manifest.json holds, and whether one study continues another."""

import json
import platform
from collections.abc import Iterator
from dataclasses import dataclass, field
from importlib.metadata import version
from typing import Any

from jcens import _version
from jcens._simulation import RANDOM_STREAM_VERSION
from jcens._study.cells import Cell, cell_key
from jcens._study.describe import canonical, digest
from jcens._study.errors import StudyError
from jcens._study.storing.user_code import PYTHON_VERSION

FORMAT_VERSION = 1


def package_versions() -> dict[str, str]:
    packages = {name: version(name) for name in ("jax", "jaxlib", "numpy", "pyarrow")}
    return {"jcens": _version.VERSION, **packages, "python": platform.python_version()}


@dataclass(frozen=True)
class Manifest:
    """`study` is in the form of a specification.

    `code` maps each use of the user's own code to its fingerprint, and `traces` to the digest of its trace in each
    cell, under the `build` of jcens and JAX. A folder may lack the last two.
    """

    study: dict[str, Any]
    cells: list[Cell]
    code: dict[str, str] = field(default_factory=dict)
    code_python: str = PYTHON_VERSION
    random_stream_version: int = RANDOM_STREAM_VERSION
    versions: list[dict[str, str]] = field(default_factory=lambda: [package_versions()])
    summary_sha256: str | None = None
    build: str | None = None
    traces: dict[str, dict[str, str]] = field(default_factory=dict)

    @property
    def identity(self) -> str:
        """What all chunks of a folder share, however the study is extended."""
        shared = {key: self.study[key] for key in ("seed", "estimators", "targets") if key in self.study}
        return digest({**shared, "random_stream_version": self.random_stream_version})[:16]

    @property
    def target(self) -> dict[str, float]:
        return self.study.get("target_mcse", {})

    def to_json(self) -> str:
        labels = [
            {"cell": cell.key, "family": cell.family, "parameters": cell.parameters, "censoring": cell.censoring_label}
            for cell in self.cells
        ]
        content = {
            "format": "jcens-study",
            "format_version": FORMAT_VERSION,
            "random_stream_version": self.random_stream_version,
            "study": self.study,
            "cells": labels,
            "code": {"python": self.code_python, "fingerprints": self.code, "build": self.build, "traces": self.traces},
            "versions": self.versions,
        }
        checked = {**content, "checksum": digest(self.study), "summary_sha256": self.summary_sha256}
        return json.dumps(checked, indent=1, allow_nan=False) + "\n"

    @classmethod
    def from_json(cls, text: bytes) -> "Manifest":
        try:
            content = json.loads(text)
            if content["format"] != "jcens-study":
                raise KeyError("format")
            if content["format_version"] > FORMAT_VERSION:
                raise StudyError(
                    f"it has format version {content['format_version']}, and jcens {_version.VERSION} reads up to "
                    f"version {FORMAT_VERSION}; upgrade jcens"
                )
            study = content["study"]
            if content["checksum"] != digest(study):
                raise StudyError("its study was edited or damaged; to change a study, edit the specification")
            grid = [(truth, n, scheme) for truth in study["truth"] for n in study["n"] for scheme in study["censoring"]]
            possible = {cell_key(*parts): parts for parts in grid}  # a scheme that fixes n has no cell of another size
            cells = [
                Cell(label["cell"], *possible[label["cell"]], label["family"], label["parameters"], label["censoring"])
                for label in content["cells"]
            ]
            code, stream = content["code"], content["random_stream_version"]
            return cls(
                study,
                cells,
                code["fingerprints"],
                code["python"],
                stream,
                content["versions"],
                content["summary_sha256"],
                code.get("build"),
                code.get("traces", {}),
            )
        except StudyError:
            raise
        except (ValueError, KeyError, TypeError, AttributeError):
            raise StudyError("it is damaged, or is not the manifest of a jcens study") from None


def differences(old: Manifest, new: Manifest) -> Iterator[str]:
    """Each reason why `new` is neither the stored study nor an extension of it. `resuming` judges the user's code."""
    if old.random_stream_version != new.random_stream_version:
        yield (
            f"its samples come from random stream version {old.random_stream_version}, and this release draws "
            f"version {new.random_stream_version}; jcens {old.versions[0]['jcens']} can continue it"
        )
    was, now = old.study, new.study
    if was["seed"] != now["seed"]:
        yield f"seed was {was['seed']} and is now {now['seed']}"
    if now["replicates"] < was["replicates"]:
        yield f"replicates was {was['replicates']} and is now {now['replicates']}; it can only grow"
    for key in ("truth", "n", "censoring"):
        kept = {canonical(item) for item in now[key]}
        if dropped := [item for item in was[key] if canonical(item) not in kept]:
            more = f" and {len(dropped) - 3} more" if len(dropped) > 3 else ""
            yield f"{key} no longer includes {', '.join(map(json.dumps, dropped[:3]))}{more}"
    yield from _estimator_differences(was["estimators"], now["estimators"])
    for name in was.get("targets", {}) | now.get("targets", {}):
        both = [side.get("targets", {}).get(name) for side in (was, now)]
        if canonical(both[0]) != canonical(both[1]):
            before, after = ("absent" if each is None else json.dumps(each) for each in both)
            yield f"target {name!r} was {before} and is now {after}"
    is_stricter = old.target and all(new.target.get(name, float("inf")) <= value for name, value in old.target.items())
    if new.target and not is_stricter:
        yield f"target_mcse was {old.target or 'not set'} and is now {new.target}; it can only be tightened or removed"


def _estimator_differences(was: dict[str, Any], now: dict[str, Any]) -> Iterator[str]:
    for label in was | now:
        if label not in now or label not in was:
            yield f"estimator {label!r} was {'removed' if label in was else 'added'}"
            continue
        for key in was[label] | now[label]:
            before, after = (
                json.dumps(side[label][key]) if key in side[label] else "the default" for side in (was, now)
            )
            if canonical(was[label].get(key)) != canonical(now[label].get(key)):
                yield f"estimator {label!r}: {key} was {before} and is now {after}"
