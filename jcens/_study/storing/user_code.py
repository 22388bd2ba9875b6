"""Find the user's own code inside a study: to notice when it changes, and to send it to workers."""

import dataclasses
import functools
import hashlib
import re
import site
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from jcens._engine.keys import is_ours
from jcens._families import Family

PYTHON_VERSION = f"{sys.implementation.name}-{sys.version_info.major}.{sys.version_info.minor}"
_INSTALLED = (*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib"))
# Study folders hold fingerprints, so these stay as format 1 has them, whatever jcens calls its own classes and fields.
_AS_RELEASED = {("WithTargets", None): "Aimed", ("WithTargets", "targets"): "aims"}
_NEVER_THE_USERS = ("jax", "jaxlib", "numpy", "scipy", "pandas", "optax", "ml_dtypes")


class UserCode:
    """A walk through an object, the user's functions and classes in it, and the values that those refer to.

    Installed packages are not entered; with `site_only`, only those in Python's own folders count as such. Bytecode
    stands for a function, so comments and layout do not count.
    """

    def __init__(self, root: Any, *, site_only: bool = False) -> None:
        self.modules: set[str] = set()
        self._site_only = site_only
        self._hash = hashlib.sha256()
        self._seen: dict[int, Any] = {}
        pending = [root]
        while pending:
            pending += reversed(self._visit(pending.pop()))

    @property
    def fingerprint(self) -> str | None:
        return self._hash.hexdigest()[:16] if self.modules else None

    def _note(self, *parts: object) -> None:
        self._hash.update(repr(parts).encode())

    def _visit(self, value: Any) -> tuple[Any, ...]:
        """Note a value, and return what it holds."""
        if value is None or isinstance(value, str | bytes | int | float | complex | range):
            self._note(value)
        elif isinstance(value, set | frozenset):
            self._note(sorted(UserCode(item, site_only=self._site_only)._hash.hexdigest() for item in value))
        elif isinstance(value, tuple) or id(value) not in self._seen:
            if not isinstance(value, tuple):
                self._seen[id(value)] = value
            held = value if isinstance(value, tuple) else tuple(self._parts(value))
            self._note(len(held))
            return held
        return ()

    def _parts(self, value: Any) -> Iterator[Any]:
        if isinstance(value, list):
            yield from value
        elif isinstance(value, Mapping):
            yield from value.items()
        elif isinstance(value, CodeType):
            yield from (value.co_code, value.co_names, value.co_consts)
        elif isinstance(value, FunctionType) and self._enter(value.__globals__.get("__name__")):
            yield from self._function_parts(value)
        elif isinstance(value, type):
            yield from self._class_parts(value)
        elif isinstance(value, ModuleType):
            yield None
        elif isinstance(value, functools.partial):
            yield from (value.func, value.args, value.keywords)
        elif isinstance(value, MethodType):
            yield from (value.__func__, value.__self__)
        elif isinstance(value, property):
            yield value.fget
        elif hasattr(value, "__wrapped__"):
            yield value.__wrapped__
        elif isinstance(value, FunctionType):
            # What jax.vmap or a decorator returns holds the user's function in its closure.
            yield value.__name__
            yield from (item for item in _closure(value) if isinstance(item, FunctionType))
        elif hasattr(value, "__array__"):
            yield _array_content(value)
        elif dataclasses.is_dataclass(value):
            yield type(value)
            for field in dataclasses.fields(value):
                if field.compare and (item := getattr(value, field.name)) is not field.default:
                    yield _AS_RELEASED.get((type(value).__name__, field.name), field.name), item
        elif self._enter(type(value).__module__):
            yield from (type(value), getattr(value, "__dict__", None))
        else:
            yield getattr(value, "__name__", None)

    def _function_parts(self, function: FunctionType) -> Iterator[Any]:
        yield from (function.__code__, function.__defaults__, function.__kwdefaults__)
        names = sorted(_names(function.__code__))
        for item in [
            *_closure(function),
            *(function.__globals__[name] for name in names if name in function.__globals__),
        ]:
            yield item
            if isinstance(item, ModuleType) and self._enter(item.__name__):
                yield from (vars(item)[name] for name in names if name in vars(item))

    def _class_parts(self, cls: type) -> Iterator[Any]:
        yield _AS_RELEASED.get((cls.__name__, None), cls.__name__) if is_ours(cls) else cls.__name__
        for base in cls.__mro__:
            members = sorted(_members(base).items())
            if self._enter(base.__module__):
                yield from (pair for pair in members if pair[0] == "__call__" or not pair[0].startswith("__"))
            elif base.__module__.startswith("jcens."):
                # A wrapper such as shifted(family) holds the user's family as a class attribute.
                yield from (member for _, member in members if isinstance(member, type))
                yield from () if "_base" in vars(base) else vars(base).get("_parts", ())

    def _enter(self, module: str | None) -> bool:
        """Whether a module is the user's own; if so it is remembered."""
        name = module or "__main__"
        if name.partition(".")[0] in {"jcens", *sys.stdlib_module_names}:
            return False
        file = "" if name == "__main__" else getattr(sys.modules.get(name), "__file__", None) or ""
        if file.startswith(_INSTALLED) or (file and not self._site_only and _is_installed(name, file)):
            return False
        self.modules.add(name)
        return True


def _start(cls: type) -> None: ...
def _information_between() -> None: ...


# Of these functions only the names count.
_OF_A_NEW_LAW: dict[str, Any] = {
    "_information_between": _information_between,
    "_concentrates": False,
    "_start": classmethod(_start),
    "_threshold": None,
}


def _members(cls: type) -> dict[str, Any]:
    """Likewise. `Family` gives a subclass some members, and more if that replaces the law of its parent."""
    members = dict(vars(cls))
    if issubclass(cls, Family):
        members.pop("_traits", None)
        members |= {} if members.pop("_search", None) is None else _OF_A_NEW_LAW
    return members


def _is_installed(module: str, file: str) -> bool:
    """Whether a package that is found through PYTHONPATH, as on many clusters, was put there by an installer."""
    package = module.partition(".")[0]
    roots = (each.parent for each in (Path(file), *Path(file).parents) if each.name.partition(".")[0] == package)
    return package in _NEVER_THE_USERS or any(package in _packages_in(root) for root in roots)


@functools.cache
def _packages_in(folder: Path) -> frozenset[str]:
    records = (record.read_text("utf-8", "replace") for record in folder.glob("*.dist-info/RECORD"))
    return frozenset(name for text in records for name in re.findall(r"^(\w+)(?:/|\.py,)", text, re.MULTILINE))


def _names(code: CodeType) -> set[str]:
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)


def _closure(function: FunctionType) -> Iterator[Any]:
    for cell in function.__closure__ or ():
        try:
            yield cell.cell_contents
        except ValueError:  # a variable that has no value yet
            yield None


def _array_content(value: Any) -> bytes | str:
    try:
        array = np.asarray(value)
    except TypeError:  # a JAX random key, whose text holds its bits
        return str(value)
    return str(array.tolist()) if array.dtype.hasobject else hashlib.sha256(array.tobytes()).digest()
