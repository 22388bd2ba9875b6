"""The study folder. Every file appears whole or not at all, and only files that jcens wrote are replaced."""

import hashlib
import itertools
import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from jcens._engine.files import TEMPORARY, replace_file
from jcens._study.errors import StudyError
from jcens._study.storing import chunks
from jcens._study.storing.chunks import Chunk, Span
from jcens._study.storing.lock import locked
from jcens._study.storing.manifest import Manifest, differences


class Folder:
    """Reading needs no lock. Writing happens inside `writing`."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).expanduser().absolute()
        self._manifest = self.path / "manifest.json"
        self._summary = self.path / "summary.csv"
        self._replicates = self.path / "replicates"
        self._files: dict[Span, str] = {}

    def manifest(self) -> Manifest:
        if not self._manifest.is_file():
            raise StudyError(f"{self.path} is not a study folder: it has no manifest.json")
        try:
            return Manifest.from_json(self._manifest.read_bytes())
        except StudyError as error:
            raise StudyError(f"cannot use {self._manifest}: {error}") from None

    def stored(self, manifest: Manifest, *, repair: bool) -> Iterator[Chunk]:
        """Each sound chunk, in order. A damaged one is reported, and with `repair` deleted."""
        keys, identity = {cell.key for cell in manifest.cells}, manifest.identity
        last = Span("", 0, 0)
        for name in self._chunk_names():
            path, span = self._replicates / name, chunks.span_of(name)
            data = path.read_bytes()
            chunk = chunks.decode(data) if chunks.file_name(span, data) == name else None
            if chunk is None or chunk.span != span:
                action = "computed again" if repair else "left out; run the study again to replace them"
                warnings.warn(f"{path} is damaged; its replicates are {action}", stacklevel=2)
                if repair:
                    path.unlink()
                continue
            overlaps = span.cell == last.cell and span.start < last.stop
            if overlaps or chunk.study != identity or span.cell not in keys or span.stop > manifest.study["replicates"]:
                problem = "repeats replicates of another file" if overlaps else "belongs to another study"
                raise StudyError(f"{path} {problem}; move it out of the folder")
            self._files[span], last = name, span
            yield chunk

    def spans(self) -> list[Span]:
        return list(self._files)

    def read(self, span: Span) -> bytes:
        path = self._replicates / self._files[span]
        data = path.read_bytes()
        if chunks.file_name(span, data) != path.name:
            raise StudyError(f"{path} is damaged; run the study again to replace it")
        return data

    @contextmanager
    def writing(self, manifest: Manifest) -> Iterator[Manifest | None]:
        """Hold the folder for a study. Yields the manifest of the stored study that it continues, if there is one."""
        self._refuse_foreign_files()
        self.path.mkdir(parents=True, exist_ok=True)
        with locked(self.path):
            # A run that stopped before its first chunk, say on a mistake in an estimator, binds nobody.
            old = self.manifest() if self._manifest.exists() and self._chunk_names() else None
            if old is not None and (found := list(differences(old, manifest))):
                raise self.refusal(found)
            yield old

    def refusal(self, causes: Iterable[str]) -> StudyError:
        return StudyError(f"{self.path} holds a different study: {'; '.join(causes)}. Choose another folder")

    def begin(self, new: Manifest, old: Manifest | None) -> Manifest:
        """Make the folder this study's, and return the manifest as it is now stored."""
        if old is not None:
            if old.versions[-1]["jcens"] != new.versions[0]["jcens"]:
                warnings.warn(f"{self.path} holds replicates from jcens {old.versions[-1]['jcens']}", stacklevel=2)
            new = replace(new, versions=old.versions + [used for used in new.versions if used != old.versions[-1]])
        if self._manifest.exists():
            self._retire_summary(old or self.manifest())
        for folder in (self.path, self._replicates):
            for leftover in folder.glob(TEMPORARY.format("*")):
                leftover.unlink()
        self._write(self._manifest, new.to_json().encode())
        self._replicates.mkdir(exist_ok=True)
        return new

    def add(self, chunk: Chunk) -> None:
        name = chunks.file_name(chunk.span, chunk.data)
        # No flush to disk: if the power fails first, the checksum shows it and the chunk is computed again.
        self._write(self._replicates / name, chunk.data, flush=False)
        self._files[chunk.span] = name

    def finish(self, manifest: Manifest, summary: str) -> None:
        data = summary.encode()
        self._write(
            self._manifest, replace(manifest, summary_sha256=hashlib.sha256(data).hexdigest()).to_json().encode()
        )
        self._write(self._summary, data)

    def _chunk_names(self) -> list[str]:
        names = os.listdir(self._replicates) if self._replicates.is_dir() else []
        return sorted(filter(chunks.FILE_NAME.fullmatch, names))

    def _refuse_foreign_files(self) -> None:
        if self.path.exists() and not self.path.is_dir():
            raise StudyError(f"{self.path} is a file, not a folder")
        # Looked for before the manifest, which a run that is just starting writes first.
        present = [path for path in (self._summary, self._replicates) if os.path.lexists(path)]
        if os.path.lexists(self._manifest):
            self.manifest()
        elif present:
            raise StudyError(
                f"{present[0]} exists, and no manifest.json shows that jcens wrote it; choose another folder"
            )

    def _retire_summary(self, old: Manifest) -> None:
        """A summary.csv always describes a finished run, so it goes while the study is running."""
        if not self._summary.exists():
            return
        if hashlib.sha256(self._summary.read_bytes()).hexdigest() == old.summary_sha256:
            self._summary.unlink()
            return
        names = (self.path / f"summary-edited-{number}.csv" for number in itertools.count(1))
        kept = self._summary.rename(next(name for name in names if not os.path.lexists(name)))
        warnings.warn(f"summary.csv had been changed, and is kept as {kept}", stacklevel=2)

    def _write(self, path: Path, data: bytes, *, flush: bool = True) -> None:
        try:
            replace_file(path, data, flush=flush)
        except OSError as error:
            advice = "Finished chunks are kept, and the same command resumes"
            raise OSError(error.errno, f"cannot write to {self.path}: {error.strerror}. {advice}") from error
