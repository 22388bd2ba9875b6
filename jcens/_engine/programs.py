"""Compiled programs, each made once and shared between threads. `keys` says when two are the same."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterable
from contextlib import nullcontext
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jcens._engine import disk
from jcens._engine.keys import ProgramKey
from jcens._engine.layout import Layout
from jcens._numerics import Array, PyTree, float64
from jcens._numerics.tracing.digests import Digest, Undetermined
from jcens._numerics.tracing.lifting import lifted
from jcens._numerics.tracing.programs import as_function, traced
from jcens._numerics.tracing.purpose import tracing_for

# The shape and the type of each leaf of the arguments.
Signature = tuple[tuple[tuple[int, ...], np.dtype], ...]

KEPT = 256
_programs: OrderedDict[Hashable, Any] = OrderedDict()
_contents: OrderedDict[Hashable, Any] = OrderedDict()
_locks: dict[Hashable, threading.Lock] = {}
_lock = threading.Lock()


class Packing:
    """Joins a result's small leaves into one array. Each array returned costs compile time, and time on each call."""

    structure: Any
    leaves: list[jax.ShapeDtypeStruct]

    def __init__(self, most: int) -> None:
        self._most = most

    def _is_small(self, leaf: Any) -> bool:
        """Float64 must hold it exactly."""
        return leaf.size <= self._most and (leaf.dtype == np.float64 or leaf.dtype.itemsize < 8)

    def pack(self, result: PyTree) -> list[Any]:
        leaves, self.structure = jax.tree.flatten(jax.tree.map(jnp.asarray, result))
        self.leaves = [jax.ShapeDtypeStruct(leaf.shape, leaf.dtype) for leaf in leaves]
        small = [leaf.astype(float).ravel() for leaf in leaves if self._is_small(leaf)]
        return [jnp.concatenate([jnp.zeros(0), *small]), *(leaf for leaf in leaves if not self._is_small(leaf))]

    def unpack(self, arrays: list[np.ndarray]) -> PyTree:
        """The results of many items, from their packed arrays."""
        small, large, leaves, place = arrays[0], iter(arrays[1:]), [], 0
        for like in self.leaves:
            if self._is_small(like):
                leaves.append(small[:, place : place + like.size].astype(like.dtype).reshape(len(small), *like.shape))
                place += like.size
            else:
                leaves.append(next(large))
        return jax.tree.unflatten(self.structure, leaves)


def tiled(one: Callable[[PyTree, PyTree], PyTree], shape: Layout) -> Callable[..., Any]:
    """A function of `(count, shared, items)`, whose items and results have the leading axes (tiles, tile).

    Only the first `count` tiles are computed, so one program serves every size of batch.
    """

    @jax.jit
    def on_tile(shared: PyTree, items: PyTree) -> PyTree:
        if shape.tile > 1:
            return jax.vmap(one, in_axes=(None, 0))(shared, items)
        return _add_axis(one(shared, _take(items, 0)))

    def on_tiles(count: Array, shared: PyTree, items: PyTree) -> PyTree:
        if shape.tiles == 1:
            return _add_axis(on_tile(shared, _take(items, 0)))

        def step(i: Array | int, results: Any) -> Any:
            return jax.tree.map(
                lambda whole, part: lax.dynamic_update_index_in_dim(whole, part, i, 0, allow_negative_indices=False),
                results,
                on_tile(shared, _take(items, i)),
            )

        like = jax.eval_shape(on_tile, shared, _take(items, 0))
        return lax.fori_loop(0, count, step, jax.tree.map(lambda x: jnp.zeros((shape.tiles, *x.shape), x.dtype), like))

    return on_tiles


def _take(tree: PyTree, i: Array | int) -> PyTree:
    return jax.tree.map(lambda x: lax.dynamic_index_in_dim(x, i, keepdims=False, allow_negative_indices=False), tree)


def _add_axis(tree: PyTree) -> PyTree:
    return jax.tree.map(lambda x: jnp.asarray(x)[None], tree)


class Program:
    """A kernel `tiled` for arguments of one structure, as the user's code stands now. Make a new one for each call."""

    def __init__(
        self, kernel: partial[Any], program_key: ProgramKey, shape: Layout, structure: Any, leaves: Signature
    ) -> None:
        self._kernel, self._shape, self._structure, self._leaves = kernel, shape, structure, leaves
        self._program_key = program_key
        self._packing, self._lock = Packing(shape.packed), threading.Lock()
        self._own: dict[Any, tuple[Any, Packing]] = {}
        self._trace: tuple[Any, Digest | None] | None = None
        with nullcontext() if program_key.is_ours else float64():
            revision = program_key.revision()
        if revision is None and (digest := self._traced()[1]) is not None:
            revision = digest, self._packing.structure, tuple(self._packing.leaves)
        self._key = None if revision is None else (revision, shape, leaves)

    def _traced(self) -> tuple[Any, Digest | None]:
        with self._lock, float64(), tracing_for(is_compiled=True, is_forward=self._program_key.is_ours):
            if self._trace is None:
                function = tiled(lambda shared, item: self._packing.pack(self._kernel(shared, item)), self._shape)
                program = traced(function, *jax.tree.unflatten(self._structure, self._arguments()))
                try:
                    self._trace = program, None if self._program_key.is_ours else Digest(program)
                except Undetermined:
                    self._trace = program, None
        return self._trace

    def _arguments(self, sharding: Any = None) -> list[jax.ShapeDtypeStruct]:
        return [jax.ShapeDtypeStruct(shape, dtype, sharding=sharding) for shape, dtype in self._leaves]

    def prepare(self, devices: Iterable[Any]) -> None:
        """Trace on the caller's thread if that will be needed, since a user's code may read what is local to it."""
        if self._program_key.is_ours:
            return
        if any(device not in self._own and (*(self._key or ()), device) not in _programs for device in devices):
            self._traced()

    def on(self, device: Any) -> tuple[Any, Packing]:
        """The compiled function of the arguments' leaves, and how to read its results."""
        if device not in self._own:
            key = (*(self._key or (self,)), device)
            with _lock:
                building = _locks.setdefault(key, threading.Lock())
            with building:
                try:
                    found = self._own.get(device) or _programs.get(key) or self._compiled(device)
                    self._own[device] = found
                    if self._key is not None:
                        _keep(_programs, key, found)
                finally:
                    _locks.pop(key, None)
        return self._own[device]

    def _compiled(self, device: Any) -> tuple[Any, Packing]:
        path = None
        if (name := self._program_key.name()) is not None:
            path = disk.by_name(f"{name}{self._shape}{self._leaves}", device, _options(device, self._shape.brief))
            if found := disk.load(path, device):
                return partial(found[0], *found[1][0]), found[1][1]
        (program, digest), sharding = self._traced(), jax.sharding.make_single_device_sharding(device)
        general, numbers = lifted(program)
        try:
            digest = Digest(general) if numbers or digest is None else digest
        except Undetermined:
            digest = None
        # Two that are the same in all but their numbers and their labels are compiled once.
        content = digest, self._shape.brief, self._program_key.is_ours, device
        if (shared := _contents.get(content)) is None:
            function = as_function(general, self._kernel.func.__name__)
            arguments = [jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=sharding) for x in numbers] + self._arguments(
                sharding
            )
            own = None if self._program_key.is_ours else digest
            shared = compile_function(function, arguments, device, self._shape.brief, own)
        if digest is not None:
            _keep(_contents, content, shared)
        disk.store(path, shared[0], (numbers, self._packing), shared[1])
        return partial(shared[0], *numbers), self._packing


def _keep(table: OrderedDict[Hashable, Any], key: Hashable, found: Any) -> None:
    with _lock:
        table.setdefault(key, found)  # the first key stays, since it watches the constants that the program reads
        table.move_to_end(key)
        if len(table) > KEPT:
            table.popitem(last=False)


def signature(leaves: Iterable[Any]) -> Signature:
    return tuple((leaf.shape, leaf.dtype) for leaf in leaves)


def compile_function(
    function: Callable[..., Any],
    leaves: Any,
    device: Any,
    brief: bool,
    digest: Digest | None,
) -> tuple[Any, list[str]]:
    """The program and its custom calls. With the `digest` of its trace, it is looked for on disk and kept there."""
    options = _options(device, brief)
    # With unused arguments dropped, programs that read different ones would have the same text.
    lowered = jax.jit(function, keep_unused=True).lower(*leaves)
    path = None if digest is None else disk.by_trace(lowered, digest.text, device, options)
    if found := disk.load(path, device):
        return found[0], []
    try:
        compiled = lowered.compile(options)
    except jax.errors.JaxRuntimeError:  # the options only tune, and a later XLA may drop one
        compiled = lowered.compile()
    disk.store(path, compiled)
    return compiled, disk.custom_calls(lowered, compiled)


def _options(device: Any, brief: bool) -> dict[str, Any]:
    return _cpu_options(brief) if device.platform == "cpu" else {}


def _cpu_options(brief: bool) -> dict[str, Any]:
    # Work of a millisecond is not worth the second that the optimiser would take over it. Otherwise use the widest
    # vectors that the processor has: XLA stops at 256 bits unless asked.
    options: dict[str, Any] = {"xla_backend_optimization_level": 0} if brief else {"xla_cpu_prefer_vector_width": 512}
    if jax.__version_info__ < (0, 11):  # the older code generator is still there, and compiles in half the time
        options["xla_cpu_use_fusion_emitters"] = False
    return options
