"""One writer for a folder. The operating system releases the lock when its process dies, so a kill leaves none."""

import errno
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from jcens._study.errors import StudyError

_NO_LOCKS = (errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.ENOSYS)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    from filelock import FileLock, Timeout

    if not _has_locks(folder):
        warnings.warn(
            f"the file system of {folder} has no locks; take care that no other run writes to it", stacklevel=2
        )
        yield
        return
    lock = FileLock(folder / ".jcens.lock", timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise StudyError(f"another run is writing to {folder}; wait for it, or choose another folder") from None
    try:
        yield
    finally:
        lock.release()


def _has_locks(folder: Path) -> bool:
    """Asked here, since filelock takes their absence for another holder, or else for an error, by its version."""
    if sys.platform == "win32":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=folder) as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno not in _NO_LOCKS
    return True
