"""The folder of a reproduction. A file in it is replaced only if the same command wrote it and nobody changed it."""

import hashlib
import json
from pathlib import Path

from jcens._engine.files import replace_file

_RECORD = "reproduction.json"
_PATTERNS = ("comparison.csv", "table-*.csv", "figure-*.png")
_ADVICE = "move it, or choose another folder"


class Folder:
    """Raises ValueError, before any work, if writing there could destroy something."""

    def __init__(self, path: Path, paper: str, quick: bool) -> None:
        self.path, self._command = path, {"paper": paper, "quick": quick}
        self._check()

    def _check(self) -> dict[str, list[str]]:
        """The digests that each file of an earlier run may have."""
        if self.path.exists() and not self.path.is_dir():
            raise ValueError(f"--out {self.path} is a file; give a folder")
        digests = self._earlier()
        for pattern in _PATTERNS:
            for file in sorted(self.path.glob(pattern)):
                if (
                    file.is_symlink()
                    or not file.is_file()
                    or _digest(file.read_bytes()) not in digests.get(file.name, ())
                ):
                    raise ValueError(f"{file} was not written by this command, or was changed since; {_ADVICE}")
        return digests

    def _earlier(self) -> dict[str, list[str]]:
        file = self.path / _RECORD
        if not (file.exists() or file.is_symlink()):
            return {}
        try:
            record = json.loads(file.read_bytes())
            paper, quick = record["paper"], record["quick"]
            digests = {name: list(each) for name, each in record["sha256"].items()}
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            raise ValueError(f"{file} was not written by this command; {_ADVICE}") from None
        if paper != self._command["paper"] or (self._command["quick"] and not quick):
            raise ValueError(
                f"{self.path} holds {'a' if quick else 'a full'} run of `jcens reproduce {paper}`; {_ADVICE}"
            )
        return digests

    def create(self) -> None:
        self.path.mkdir(parents=True, exist_ok=True)

    def write(self, files: dict[str, bytes]) -> None:
        earlier, digests = self._check(), {name: [_digest(content)] for name, content in files.items()}
        # While the files change, the record admits both versions, so that an interrupted run can be repeated.
        self._record(earlier | {name: [*earlier.get(name, ()), *each] for name, each in digests.items()})
        for name, content in files.items():
            replace_file(self.path / name, content)
        self._record(earlier | digests)

    def _record(self, digests: dict[str, list[str]]) -> None:
        replace_file(self.path / _RECORD, json.dumps(self._command | {"sha256": digests}, indent=1).encode() + b"\n")


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
