"""Types that say which values are arrays, and whose."""

from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import jax
import numpy as np
import numpy.typing as npt

# Inside a kernel: a JAX array, concrete or traced. One number is an array with no axis.
Array: TypeAlias = jax.Array
# The same where a Python number will do as well.
Numeric: TypeAlias = jax.Array | float
# On the host: what a public function returns for concrete data. With no axis it is a NumPy scalar.
Floats: TypeAlias = npt.NDArray[np.float64]
# In a pytree that the engine carries from the host to a kernel and back, and in code that runs on both.
AnyArray: TypeAlias = jax.Array | np.ndarray
# From a user: numbers, sequences, or NumPy, pandas or JAX data.
ArrayLike: TypeAlias = npt.ArrayLike
# What `jax.numpy` takes: an array of either library, or a Python number.
Operand: TypeAlias = jax.Array | np.ndarray | float
# On the host: true or false for each element.
Flags: TypeAlias = npt.NDArray[np.bool_]
# An integer or a JAX key.
Seed: TypeAlias = int | np.integer | jax.Array
# Nested containers of arrays, which no type can describe. `Tree` is for one that comes back with the same structure.
PyTree: TypeAlias = Any
Tree = TypeVar("Tree")

# A result that is NumPy's on the host and JAX's in a kernel, such as a sample's column. Its reader knows which, so it
# passes for either, where `AnyArray` would pass for neither. An argument is never of this type.
if TYPE_CHECKING:

    class NativeArray(jax.Array, np.ndarray): ...  # type: ignore[misc, override]

else:
    NativeArray = AnyArray
