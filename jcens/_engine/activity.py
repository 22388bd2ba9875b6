"""A sign on a terminal that long work is going on. It is wiped before the caller can print anything."""

import itertools
import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_PATIENCE, _TICK = 2.0, 0.1
_PAUSE = 0.5  # work that goes on within this time is the same work


class _Sign:
    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.busy = self.hidden = self.shown = 0  # the calls under way, those that want no sign, and its length
        self.since = self.ended = -_PAUSE
        self.painter: threading.Thread | None = None

    def begin(self) -> None:
        with self.lock:
            if not self.busy and time.monotonic() - self.ended > _PAUSE:
                self.since = time.monotonic()
            self.busy += 1
            if self.painter is None:
                self.painter = threading.Thread(target=self.paint, name="jcens-sign", daemon=True)
                self.painter.start()

    def end(self) -> None:
        with self.lock:
            self.busy, self.ended = self.busy - 1, time.monotonic()
            if not self.busy:
                self.show("")

    def paint(self) -> None:
        for spoke in itertools.cycle("|/-\\"):
            time.sleep(_TICK)
            with self.lock:
                if not self.busy and time.monotonic() - self.ended > _PAUSE:
                    self.painter = None
                    return
                if self.busy and not self.hidden and (seconds := time.monotonic() - self.since) > _PATIENCE:
                    self.show(f"{spoke} jcens is working: {seconds:.0f} s")

    def show(self, text: str) -> None:
        if text or self.shown:
            with suppress(OSError, ValueError):  # the terminal may have gone
                sys.stderr.write(f"\r{text.ljust(self.shown)}\r")
                sys.stderr.flush()
        self.shown = len(text)


_sign = _Sign()
if hasattr(os, "register_at_fork"):  # a child has none of the threads
    os.register_at_fork(after_in_child=_sign.__init__)  # type: ignore[misc]


def _is_watched() -> bool:
    with suppress(AttributeError, ValueError):
        return sys.stderr.isatty() and not os.environ.get("JCENS_QUIET")
    return False


@contextmanager
def working() -> Iterator[None]:
    if not _is_watched():
        yield
        return
    _sign.begin()
    try:
        yield
    finally:
        _sign.end()


@contextmanager
def unshown() -> Iterator[None]:
    """For a caller that shows its own progress, or has been told to show none."""
    with _sign.lock:
        _sign.hidden += 1
        _sign.show("")
    try:
        yield
    finally:
        with _sign.lock:
            _sign.hidden -= 1
