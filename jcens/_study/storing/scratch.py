"""Where replicates are kept when a study has no folder."""

import tempfile
import threading
import weakref

from jcens._study.storing.chunks import Chunk, Span

_IN_MEMORY = 16 * 2**20


class Scratch:
    """Chunks end to end in one file with no name, which stays in memory while it is small."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115 (it lives as long as the result)
        weakref.finalize(self, self._file.close)
        self._places: dict[Span, tuple[int, int]] = {}
        self._lock = threading.Lock()

    def add(self, chunk: Chunk) -> None:
        with self._lock:
            self._places[chunk.span] = (self._file.seek(0, 2), len(chunk.data))
            self._file.write(chunk.data)

    def spans(self) -> list[Span]:
        return list(self._places)

    def read(self, span: Span) -> bytes:
        offset, length = self._places[span]
        with self._lock:
            self._file.seek(offset)
            return self._file.read(length)
