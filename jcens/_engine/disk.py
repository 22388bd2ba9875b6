"""Compiled programs kept between processes.

A program of jcens's own code is found by its name, with no tracing, and is kept by default. One with a user's code is
found by its trace, and is kept only if JCENS_CACHE_DIR names a folder.

JAX prepares a custom call, such as one to LAPACK, while it lowers a program, and one found by name is never lowered.
So its entry lists those calls, and `load` prepares them. A program with a call that we cannot prepare gets no name.

JAX's own cache neither checks an entry nor replaces a damaged one. Here an entry starts with a digest of its name
and content, and whatever goes wrong with the folder costs only the time to compile.
"""

import hashlib
import os
import pickle
import platform
import re
import sys
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import jax
import jaxlib
import numpy as np

from jcens import _version
from jcens._engine.files import TEMPORARY, replace_file

_KEPT = 300
_SUFFIX = ".jcens-program"
_IRRELEVANT = re.compile("log|traceback|default_device|dump|cache")
_CUSTOM_CALL = re.compile(r'custom_call_target="([^"]*)"')
_LAPACK = re.compile(r"lapack_[sdcz](\w+_ffi)")


def by_name(name: str, device: Any = None, options: dict[str, Any] | None = None) -> Path | None:
    """Where a program of our own belongs: compiled for a device, or only traced.

    Its name says what it does for these sources, packages and settings.
    """
    if (sources := _version.unchanged_sources()) is None:
        return None
    packages = np.__version__, getattr(sys.modules.get("blackjax"), "__version__", None) if "nuts" in name else None
    settings = sorted((key, repr(value)) for key, value in jax.config.values.items() if not _IRRELEVANT.search(key))
    return _path(
        os.environ.get("JCENS_CACHE_DIR", default_folder()), device, options, sources, packages, settings, name
    )


def by_trace(lowered: Any, digest: str, device: Any, options: dict[str, Any]) -> Path | None:
    """Where any program belongs. `digest` covers the large constants, which the lowered text leaves out."""
    folder = os.environ.get("JCENS_CACHE_DIR")
    return _path(folder, device, options, digest, lowered.as_text()) if folder else None


@cache
def default_folder() -> str:
    import platformdirs

    return platformdirs.user_cache_dir("jcens")


def _path(folder: str, device: Any, *parts: Any) -> Path | None:
    # A program that JAX loaded from its own cache serialises without its kernels, and would fail when next run.
    if not folder or (device and jax.config.jax_compilation_cache_dir):  # type: ignore[attr-defined]
        return None
    place = device and (device.id, device.device_kind, device.client.platform_version, os.environ.get("XLA_FLAGS"))
    return Path(folder, hashlib.sha256(repr((_machine(), place, parts)).encode()).hexdigest() + _SUFFIX)


def load_plain(path: Path | None) -> Any:
    """What `store_plain` was given, or None if it is missing or damaged."""
    if path is not None:
        with suppress(Exception):
            content = path.read_bytes()
            if content[:32] == _digest(path, content[32:]):
                with suppress(OSError):
                    path.touch()
                return pickle.loads(content[32:])
    return None


def store_plain(path: Path | None, value: Any) -> None:
    if path is not None:
        with suppress(Exception):
            _store(path, pickle.dumps(value))


def load(path: Path | None, device: Any) -> tuple[Any, Any] | None:
    """The compiled program and what was stored with it, or None likewise."""
    if (entry := load_plain(path)) is not None:
        with suppress(Exception):
            from jax.experimental.serialize_executable import deserialize_and_load

            (code, inputs, outputs), companion, calls = entry
            _prepare(calls)
            found = deserialize_and_load(code, inputs, outputs, backend=device.client, execution_devices=[device])
            return found, companion
    return None


def store(path: Path | None, compiled: Any, companion: Any = None, calls: Sequence[str] = ()) -> None:
    """Keep a program. Give its `custom_calls` too, unless whoever finds it will have lowered it."""
    if path is not None:
        with suppress(Exception):
            from jax.experimental.serialize_executable import serialize

            _prepare(calls)
            code, *layout = serialize(compiled)
            store_plain(path, ((_without_hints(code), *layout), companion, calls))


def custom_calls(lowered: Any, compiled: Any) -> list[str]:
    """Those that JAX wrote and XLA left in. XLA's own, such as TopK, need nothing, and it removes mere annotations."""
    if "custom_call" not in (written := lowered.as_text()):
        return []
    return sorted({call for call in _CUSTOM_CALL.findall(compiled.as_text()) if call in written})


def _prepare(calls: Sequence[str]) -> None:
    """Do what lowering these custom calls would do, or raise. Unprepared, a call to LAPACK jumps to address 0."""
    for call in calls:
        if (routine := _LAPACK.fullmatch(call)) is None:
            raise LookupError(f"no known way to prepare {call}")
        from jaxlib.lapack import prepare_lapack_call

        prepare_lapack_call(routine[1], np.dtype(float))  # the type only chooses the name that it returns


def _without_hints(code: bytes) -> bytes:
    """On loading, an older XLA takes the tuning hints that it adds for AVX-512 for instructions that the processor
    lacks, and logs errors. That list of features serves only for this check, which the entry's name makes needless.
    """
    if jax.__version_info__ >= (0, 12):
        return code
    return code.replace(b",+prefer-no-", b",-prefer-no-").replace(b",+avx512", b",-avx512")


def _digest(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()


def _store(path: Path, content: bytes) -> None:
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    replace_file(path, _digest(path, content) + content, private=True)
    ours = [*path.parent.glob(f"*{_SUFFIX}"), *path.parent.glob(TEMPORARY.format("*"))]  # a killed writer leaves one
    for old in sorted(ours, key=os.path.getmtime)[:-_KEPT]:
        old.unlink(missing_ok=True)


@cache
def _machine() -> tuple[str, ...]:
    """A program uses the instructions of one kind of processor, and a cluster's nodes may share a home folder."""
    processor = platform.node()
    with suppress(OSError, IndexError):
        processor = re.findall(r"^(?:flags|Features)\s*:.*", Path("/proc/cpuinfo").read_text(), re.MULTILINE)[0]
    return jax.__version__, jaxlib.__version__, platform.python_version(), processor
