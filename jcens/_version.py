"""The version of the package."""

import hashlib
import time
from functools import cache
from pathlib import Path

VERSION = "0.2.0"
_IMPORTED = time.time()


@cache
def unchanged_sources() -> str | None:
    """A digest of the package's source, or None if that may not be what this process runs."""
    files = sorted(Path(__file__).parent.rglob("*.py"))
    if not files or any(file.stat().st_mtime > _IMPORTED for file in files):
        return None
    return hashlib.sha256(b"".join(map(Path.read_bytes, files))).hexdigest()
