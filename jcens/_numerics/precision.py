"""Float64 and NumPy results for concrete input; the caller's own precision under a trace."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import cast

import jax
import numpy as np

from jcens._numerics.arrays import ArrayLike, NativeArray, PyTree


def is_traced(tree: PyTree) -> bool:
    """Whether any leaf belongs to a caller's `jit`, `grad` or `vmap`."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


@contextmanager
def float64() -> Iterator[None]:
    """Compute now and in float64, whatever the caller's JAX settings. Local to the thread."""
    with (
        jax.core.eval_context(),
        jax.enable_x64(True),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
        jax.threefry_partitionable(True),
        jax.debug_nans(False),  # NaN is how a kernel says that an estimate does not exist
        jax.debug_infs(False),
        jax.disable_jit(False),
        jax.default_matmul_precision(None),
        jax.transfer_guard("allow"),  # arguments and results are NumPy's
        jax.debug_key_reuse(False),  # estimators share a key on purpose
        jax.check_tracer_leaks(False),
        _without_mesh(),
    ):
        yield


@contextmanager
def _without_mesh() -> Iterator[None]:
    """Each of our programs runs on one device."""
    with ExitStack() as stack:
        try:
            stack.enter_context(jax.set_mesh(None))
        except ValueError:  # within a named axis, as of `shard_map`, JAX has no public way to leave the mesh
            stack.enter_context(jax.sharding.use_abstract_mesh(jax.sharding.AbstractMesh((), ())))
            with suppress(ImportError):
                from jax._src.sharding_impls import _internal_use_concrete_mesh, empty_concrete_mesh

                stack.enter_context(_internal_use_concrete_mesh(empty_concrete_mesh))
        yield


def to_numpy(tree: PyTree) -> PyTree:
    """Every leaf as a writable NumPy array, or as a NumPy scalar where it has no axis."""
    return jax.tree.map(lambda leaf: np.array(leaf)[()], tree)


def as_real(value: ArrayLike) -> NativeArray:
    """A float64 array from numbers, sequences, or NumPy, pandas or JAX data. A traced value stays traced."""
    if is_traced(value):
        return cast(NativeArray, jax.numpy.asarray(value) * 1.0)
    return cast(NativeArray, np.asarray(value, dtype=np.float64))
