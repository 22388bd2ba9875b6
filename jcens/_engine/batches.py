"""Run a kernel on every item of a batch, a chunk at a time, so that working memory does not grow with the batch."""

import math
import threading
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jcens._engine.activity import working
from jcens._engine.interpreting import Interpretation, policy
from jcens._engine.keys import ProgramKey
from jcens._engine.layout import MOST_INTERPRETED, UNKNOWN_WORK, Layout, Work, layout
from jcens._engine.programs import signature
from jcens._engine.workers import Workers, share
from jcens._numerics import PyTree


class PerRecord:
    """Marks an array whose first axis after the batch runs over records. The kernel gets it padded with `fill`."""

    def __init__(self, array: np.ndarray, fill: Any = 0) -> None:
        self.array, self.fill = array, fill


@working()
def map_items(
    kernel: Callable[..., PyTree],
    static: tuple[Any, ...],
    shared: PyTree,
    items: PyTree,
    *,
    width: int = 1,
    work: Work = UNKNOWN_WORK,
    workers: Workers | None = None,
    expected: int = 0,
) -> PyTree:
    """`kernel(*static, shared, item)` for each item along the first axis of `items`, as NumPy arrays in float64.

    `kernel` and `static` choose the program. `shared` and `items` are pytrees of numbers and NumPy arrays. An item is
    `width` records long. The `workers` may be `expected` to run this program on more items than these.
    """
    columns = [_Column.of(leaf, width) for leaf in jax.tree.leaves(items)]
    common, workers = [np.asarray(leaf) for leaf in jax.tree.leaves(shared)], workers or Workers()
    structure, total = jax.tree.structure((0, shared, items)), len(columns[0].array)
    batch = _Batch(partial(kernel, *static), ProgramKey(kernel, static, structure), structure, common, columns, total)
    shape = layout(-(-total // len(set(workers.devices))), width, workers.platform, work)
    if work.draws:  # the XLA of JAX 0.10 may never finish a program that joins a short sample to its summaries
        shape = shape._replace(packed=1)
    is_small = workers.platform == "cpu" and max(total, expected) * width * work.breadth < MOST_INTERPRETED
    if (is_small or policy() == "never") and (found := _interpreted(batch, shape, workers, expected)) is not None:
        return found[0]
    return _compiled(batch, shape, workers)


class _Column(NamedTuple):
    """One leaf of the items, with the shape that the kernel sees and what pads it to that."""

    array: np.ndarray
    shape: tuple[int, ...]
    fill: Any = None

    @classmethod
    def of(cls, leaf: Any, width: int) -> "_Column":
        if isinstance(leaf, PerRecord):
            return cls(leaf.array, (width, *leaf.array.shape[2:]), leaf.fill)
        return cls(array := np.asarray(leaf), array.shape[1:])

    def along_last_axis(self, start: int, stop: int) -> np.ndarray:
        given, part = np.empty((*self.shape, stop - start), self.array.dtype), self.array[start:stop]
        given[tuple(map(slice, part.shape[1:]))] = np.moveaxis(part, 0, -1)
        if self.fill is not None:
            given[part.shape[1] :] = self.fill
        return given


class _Batch(NamedTuple):
    kernel: partial[Any]
    key: ProgramKey
    structure: Any
    common: list[np.ndarray]
    columns: list[_Column]
    total: int


def _interpreted(batch: _Batch, shape: Layout, workers: Workers, expected: int) -> tuple[PyTree] | None:
    kernel, key, structure, common, columns, total = batch
    kind = signature(common) + tuple((column.shape, column.array.dtype) for column in columns)

    def one(*leaves: Any) -> tuple[PyTree]:
        return (jax.tree.map(jnp.asarray, kernel(*jax.tree.unflatten(structure, (0, *leaves))[1:])),)

    def make() -> Interpretation:
        return Interpretation(
            one, [jax.ShapeDtypeStruct(*each) for each in kind], key, kind, shape, len(common), is_named=True
        )

    def given(start: int, stop: int) -> list[np.ndarray]:
        return [*(x[..., None] for x in common), *(column.along_last_axis(start, stop) for column in columns)]

    return workers.interpretation((key.identity, kind), make).run(given, total, expected)  # type: ignore[no-any-return]


def _compiled(batch: _Batch, shape: Layout, workers: Workers) -> PyTree:
    (kernel, key, structure, common, columns, total), devices = batch, workers.devices
    # Several chunks for each worker, so that all finish at about the same time.
    step = shape.tile * min(shape.tiles, -(-total // (shape.tile * (1 if len(devices) == 1 else 4 * len(devices)))))
    starts = list(range(0, total, step))
    tiles = tuple(((shape.tiles, shape.tile, *column.shape), column.array.dtype) for column in columns)
    program = workers.program(kernel, key, shape, structure, signature([np.int32(0), *common]) + tiles)
    program.prepare(devices[: len(starts)])
    results: list[Any] = []
    allocating = threading.Lock()

    def serve(device: Any, starts: Iterator[int]) -> None:
        given = [_aligned(*like) for like in tiles]
        buffers = [each.reshape(shape.tiles * shape.tile, *each.shape[2:]) for each in given]
        for (array, _, fill), buffer in zip(columns, buffers, strict=True):
            if fill is not None:
                buffer[:step, array.shape[1] :] = fill
        compiled, packing = program.on(device)
        for start in starts:
            size = min(step, total - start)
            count = -(-size // shape.tile)
            for (array, _, _), buffer in zip(columns, buffers, strict=True):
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
