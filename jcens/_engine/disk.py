"""Compiled programs kept between processes, in the folder that JCENS_CACHE_DIR names.

JAX's own cache neither checks an entry nor replaces a damaged one. Here an entry starts with a digest of its name
and content, and whatever goes wrong with the folder costs only the time to compile.
"""

import hashlib
import os
import platform
import re
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import jax
import jaxlib

_KEPT = 300
_SUFFIX = ".jcens-program"
_stderr_lock = threading.Lock()


def kept(lowered: Any, digest: str, device: Any, options: dict[str, Any], build: Callable[[], Any]) -> Any:
    """The compiled form of `lowered`: from the folder if it is there, and otherwise from `build`.

    `digest` is that of its trace. It covers the large constants, which the lowered text leaves out.
    """
    folder = os.environ.get("JCENS_CACHE_DIR")
    # A program that JAX loaded from its own cache serialises without its kernels, and would fail when next run.
    if not folder or jax.config.jax_compilation_cache_dir:  # type: ignore[attr-defined]
        return build()
    from jax.experimental.serialize_executable import deserialize_and_load, serialize

    place = (_machine(), device.id, device.device_kind, device.client.platform_version, os.environ.get("XLA_FLAGS"))
    name = hashlib.sha256(f"{place}{options}{digest}{lowered.as_text()}".encode()).hexdigest()
    path = Path(folder, name + _SUFFIX)
    with suppress(Exception):
        content = path.read_bytes()
        if content[:32] == _digest(path, content[32:]):
            with _without_false_alarm():
                trees = lowered.in_tree, lowered.out_tree
                found = deserialize_and_load(content[32:], *trees, backend=device.client, execution_devices=[device])
            path.touch()
            return found
    compiled = build()
    with suppress(Exception):
        _store(path, serialize(compiled)[0])
    return compiled


@contextmanager
def _without_false_alarm() -> Iterator[None]:
    """XLA takes its own tuning hints for instructions that the processor lacks, and logs errors. Drop just those."""
    with _stderr_lock, tempfile.TemporaryFile() as held:
        original = os.dup(2)
        os.dup2(held.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(original, 2)
            os.close(original)
            held.seek(0)
            os.write(2, b"".join(line for line in held if b"Target machine feature +prefer-no-" not in line))


def _digest(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()


def _store(path: Path, content: bytes) -> None:
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile(dir=path.parent, suffix=_SUFFIX, delete=False) as file:
        file.write(_digest(path, content) + content)
    os.replace(file.name, path)
    for old in sorted(path.parent.glob(f"*{_SUFFIX}"), key=os.path.getmtime)[:-_KEPT]:
        old.unlink(missing_ok=True)


@cache
def _machine() -> tuple[str, ...]:
    """A program uses the instructions of one kind of processor, and a cluster's nodes may share a home folder."""
    processor = platform.node()
    with suppress(OSError, IndexError):
        processor = re.findall(r"^(?:flags|Features)\s*:.*", Path("/proc/cpuinfo").read_text(), re.MULTILINE)[0]
    return jax.__version__, jaxlib.__version__, platform.python_version(), processor
