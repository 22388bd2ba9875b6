"""Types that say which values are arrays, and whose."""

from typing import TypeAlias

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
