"""Writing that leaves a whole file or none, so that a full disk or Ctrl-C does not stand in the way of the next run."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

TEMPORARY = ".jcens-{}.tmp"


@contextmanager
def new_file(path: Path, *, text: bool = False) -> Iterator[IO[Any]]:
    """Open a file that must not exist yet, and remove it if the writing fails. Text is UTF-8."""
    options: dict[str, Any] = {"mode": "x", "encoding": "utf-8", "newline": ""} if text else {"mode": "xb"}
    file = path.open(**options)
    try:
        with file:
            yield file
    except BaseException as error:
        path.unlink(missing_ok=True)
        if isinstance(error, OSError) and error.errno and not error.filename:
            error.filename = str(path)
        raise


def replace_file(path: Path, data: bytes, *, flush: bool = False, private: bool = False) -> None:
    """A reader finds the old content or the new. With `flush` that holds after a loss of power too."""
    temporary = path.with_name(TEMPORARY.format(uuid.uuid4().hex))
    try:
        with new_file(temporary) as file:
            if private:
                temporary.chmod(0o600)
            file.write(data)
            if flush:
                file.flush()
                os.fsync(file.fileno())
        temporary.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        temporary.unlink(missing_ok=True)
