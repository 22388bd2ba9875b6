"""Run a kernel on every item of a batch, a chunk at a time, so that working memory does not grow with the batch."""

import math
import threading
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np

from jcens._engine.layout import UNKNOWN_WORK, Work, layout
from jcens._engine.programs import signature
from jcens._engine.workers import Workers, share
from jcens._numerics import PyTree


class PerRecord:
    """Marks an array whose first axis after the batch runs over records. The kernel gets it padded with `fill`."""

    def __init__(self, array: np.ndarray, fill: Any = 0) -> None:
        self.array, self.fill = array, fill


def map_items(
    kernel: Callable[..., PyTree],
    static: tuple[Any, ...],
    shared: PyTree,
    items: PyTree,
    *,
    width: int = 1,
    work: Work = UNKNOWN_WORK,
    workers: Workers | None = None,
) -> PyTree:
    """`kernel(*static, shared, item)` for each item along the first axis of `items`, as NumPy arrays in float64.

    `kernel` and `static` choose the compiled program. `shared` and `items` are pytrees of numbers and NumPy arrays. An
    item is `width` records long.
    """
    leaves = jax.tree.leaves(items)
    arrays = [leaf.array if isinstance(leaf, PerRecord) else np.asarray(leaf) for leaf in leaves]
    shared, total, workers = jax.tree.map(np.asarray, shared), len(arrays[0]), workers or Workers()
    devices = workers.devices
    shape = layout(-(-total // len(set(devices))), width, workers.platform, work)
    # Several chunks for each worker, so that all finish at about the same time.
    step = shape.tile * min(shape.tiles, -(-total // (shape.tile * (1 if len(devices) == 1 else 4 * len(devices)))))
    starts = list(range(0, total, step))
    rows = [
        (width, *array.shape[2:]) if isinstance(leaf, PerRecord) else array.shape[1:]
        for leaf, array in zip(leaves, arrays, strict=True)
    ]
    tiles = tuple(((shape.tiles, shape.tile, *row), array.dtype) for row, array in zip(rows, arrays, strict=True))
    common, structure = jax.tree.leaves(shared), jax.tree.structure((0, shared, items))
    program = workers.program(kernel, static, shape, structure, signature([np.int32(0), *common]) + tiles)
    program.prepare(devices[: len(starts)])
    results: list[Any] = []
    allocating = threading.Lock()

    def serve(device: Any, starts: Iterator[int]) -> None:
        given = [_aligned(*like) for like in tiles]
        buffers = [each.reshape(shape.tiles * shape.tile, *each.shape[2:]) for each in given]
        for leaf, array, buffer in zip(leaves, arrays, buffers, strict=True):
            if isinstance(leaf, PerRecord):
                buffer[:step, array.shape[1] :] = leaf.fill
        compiled, packing = program.on(device)
        for start in starts:
            size = min(step, total - start)
            count = -(-size // shape.tile)
            for array, buffer in zip(arrays, buffers, strict=True):
                buffer[(slice(size), *map(slice, array.shape[1:]))] = array[start : start + size]
                buffer[size : count * shape.tile] = buffer[size - 1]
            parts = [np.asarray(part) for part in compiled(np.int32(count), *common, *given)]
            with allocating:
                if not results:
                    results.extend([packing, *(np.empty((total, *p.shape[2:]), p.dtype) for p in parts)])
            for whole, part in zip(results[1:], parts, strict=True):
                whole[start : start + size] = part.reshape(shape.tiles * shape.tile, *part.shape[2:])[:size]

    share(serve, starts, devices)
    return results[0].unpack(results[1:])


def _aligned(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """An empty array on a 64-byte boundary, which the CPU backend reads where it lies and does not copy."""
    size = math.prod(shape) * dtype.itemsize
    raw = np.empty(size + 64, np.uint8)
    offset = -raw.ctypes.data % 64
    return raw[offset : offset + size].view(dtype).reshape(shape)
