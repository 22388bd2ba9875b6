"""Compiled programs, each made once and shared between threads."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jcens._engine.disk import kept
from jcens._engine.layout import Layout

_KEPT = 256
_programs: OrderedDict[Hashable, Any] = OrderedDict()
_locks: dict[Hashable, threading.Lock] = {}
_lock = threading.Lock()


class Packing:
    """Joins a result's small leaves into one array. Each array returned costs compile time, and time on each call."""

    structure: Any
    leaves: list[jax.ShapeDtypeStruct]

    @staticmethod
    def _is_small(leaf: Any) -> bool:
        return leaf.size <= 16 and (leaf.dtype == np.float64 or leaf.dtype.itemsize < 8)  # float64 holds it exactly

    def pack(self, result: Any) -> list[Any]:
        leaves, self.structure = jax.tree.flatten(jax.tree.map(jnp.asarray, result))
        self.leaves = [jax.ShapeDtypeStruct(leaf.shape, leaf.dtype) for leaf in leaves]
        small = [leaf.astype(float).ravel() for leaf in leaves if self._is_small(leaf)]
        return [jnp.concatenate([jnp.zeros(0), *small]), *(leaf for leaf in leaves if not self._is_small(leaf))]

    def unpack(self, arrays: list[np.ndarray]) -> Any:
        """The results of many items, from their packed arrays."""
        small, large, leaves, place = arrays[0], iter(arrays[1:]), [], 0
        for like in self.leaves:
            if self._is_small(like):
                leaves.append(small[:, place : place + like.size].astype(like.dtype).reshape(len(small), *like.shape))
                place += like.size
            else:
                leaves.append(next(large))
        return jax.tree.unflatten(self.structure, leaves)


def tiled(one: Callable[[Any, Any], Any], shape: Layout, name: str) -> Callable[..., Any]:
    """A function of `(count, shared, items)`, whose items and results have the leading axes (tiles, tile).

    Only the first `count` tiles are computed, so one program serves every size of batch.
    """

    @jax.jit
    def on_tile(shared: Any, items: Any) -> Any:
        if shape.tile > 1:
            return jax.vmap(one, in_axes=(None, 0))(shared, items)
        return _add_axis(one(shared, _take(items, 0)))

    def on_tiles(count: Any, shared: Any, items: Any) -> Any:
        if shape.tiles == 1:
            return _add_axis(on_tile(shared, _take(items, 0)))

        def step(i: Any, results: Any) -> Any:
            return jax.tree.map(
                lambda whole, part: lax.dynamic_update_index_in_dim(whole, part, i, 0, allow_negative_indices=False),
                results,
                on_tile(shared, _take(items, i)),
            )

        like = jax.eval_shape(on_tile, shared, _take(items, 0))
        return lax.fori_loop(0, count, step, jax.tree.map(lambda x: jnp.zeros((shape.tiles, *x.shape), x.dtype), like))

    on_tiles.__name__ = name
    return on_tiles


def _take(tree: Any, i: Any) -> Any:
    return jax.tree.map(lambda x: lax.dynamic_index_in_dim(x, i, keepdims=False, allow_negative_indices=False), tree)


def _add_axis(tree: Any) -> Any:
    return jax.tree.map(lambda x: jnp.asarray(x)[None], tree)


def program(
    kernel: Callable[..., Any], static: tuple[Any, ...], shape: Layout, device: Any, arguments: Any
) -> tuple[Any, Packing]:
    """The kernel `tiled` and compiled, for a device and for NumPy arguments like these."""
    leaves, structure = jax.tree.flatten(arguments)
    key = (kernel, static, shape, device, structure, tuple((leaf.shape, leaf.dtype) for leaf in leaves))
    with _lock:
        if key in _programs:
            _programs.move_to_end(key)
            return _programs[key]
        building = _locks.setdefault(key, threading.Lock())
    with building:
        found = _programs.get(key)
        if found is None:
            packing, sharding = Packing(), jax.sharding.make_single_device_sharding(device)
            like = jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=sharding), arguments)
            function = tiled(lambda shared, item: packing.pack(kernel(*static, shared, item)), shape, kernel.__name__)
            found = compile_function(function, like, device, shape.brief), packing
        with _lock:
            _programs[key] = found
            _locks.pop(key, None)
            if len(_programs) > _KEPT:
                _programs.popitem(last=False)
    return found


def compile_function(function: Callable[..., Any], arguments: Any, device: Any, brief: bool) -> Any:
    options = _cpu_options(brief) if device.platform == "cpu" else {}
    lowered = jax.jit(function).lower(*arguments)

    def build() -> Any:
        try:
            return lowered.compile(options)
        except jax.errors.JaxRuntimeError:  # the options only tune, and a later XLA may drop one
            return lowered.compile()

    return kept(lowered, device, options, build)


def _cpu_options(brief: bool) -> dict[str, Any]:
    # Work of a millisecond is not worth the second that the optimiser would take over it. Otherwise use the widest
    # vectors that the processor has: XLA stops at 256 bits unless asked.
    options: dict[str, Any] = {"xla_backend_optimization_level": 0} if brief else {"xla_cpu_prefer_vector_width": 512}
    if jax.__version_info__ < (0, 11):  # the older code generator is still there, and compiles in half the time
        options["xla_cpu_use_fusion_emitters"] = False
    return options
