"""Compiled programs, each made once and shared between threads."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from jcens._engine.layout import Layout

_KEPT = 256
_programs: OrderedDict[Hashable, Any] = OrderedDict()
_locks: dict[Hashable, threading.Lock] = {}
_lock = threading.Lock()


def tiled(kernel: Callable[..., Any], static: tuple[Any, ...], shape: Layout) -> Callable[..., Any]:
    """A function of `(count, shared, items)`, whose items and results have the leading axes (tiles, tile).

    Only the first `count` tiles are computed, so one program serves every size of batch.
    """
    one = partial(kernel, *static)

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
                lambda whole, part: lax.dynamic_update_index_in_dim(whole, part, i, 0),
                results,
                on_tile(shared, _take(items, i)),
            )

        like = jax.eval_shape(on_tile, shared, _take(items, 0))
        return lax.fori_loop(0, count, step, jax.tree.map(lambda x: jnp.zeros((shape.tiles, *x.shape), x.dtype), like))

    on_tiles.__name__ = kernel.__name__
    return on_tiles


def _take(tree: Any, i: Any) -> Any:
    return jax.tree.map(lambda x: lax.dynamic_index_in_dim(x, i, keepdims=False), tree)


def _add_axis(tree: Any) -> Any:
    return jax.tree.map(lambda x: jnp.asarray(x)[None], tree)


def program(kernel: Callable[..., Any], static: tuple[Any, ...], shape: Layout, device: Any, arguments: Any) -> Any:
    """`tiled`, compiled for a device and for NumPy arguments like these."""
    leaves, structure = jax.tree.flatten(arguments)
    key = (kernel, static, shape, device, structure, tuple((leaf.shape, leaf.dtype) for leaf in leaves))
    with _lock:
        if key in _programs:
            _programs.move_to_end(key)
            return _programs[key]
        building = _locks.setdefault(key, threading.Lock())
    with building:
        compiled = _programs.get(key)
        if compiled is None:
            sharding = jax.sharding.SingleDeviceSharding(device)
            like = jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=sharding), arguments)
            compiled = compile_function(tiled(kernel, static, shape), like)
        with _lock:
            _programs[key] = compiled
            _locks.pop(key, None)
            if len(_programs) > _KEPT:
                _programs.popitem(last=False)
    return compiled


def compile_function(function: Callable[..., Any], arguments: Any) -> Any:
    return jax.jit(function).lower(*arguments).compile()
