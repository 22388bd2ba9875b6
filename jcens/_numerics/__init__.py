"""Log-space arithmetic, special functions, roots, quadrature and Newton's method. Knows no statistics."""

from jcens._numerics.arrays import (
    AnyArray,
    Array,
    ArrayLike,
    Flags,
    Floats,
    NativeArray,
    Numeric,
    Operand,
    PyTree,
    Seed,
    Tree,
)
from jcens._numerics.derivatives import greatest, total
from jcens._numerics.host import on_host
from jcens._numerics.newton import maximise
from jcens._numerics.precision import as_real, float64, is_traced, to_numpy
from jcens._numerics.quadrature import tolerance
from jcens._numerics.random import fold_in, log_uniform, replicate_keys, split, stream_of, uniform
from jcens._numerics.ranges import Range
from jcens._numerics.special.lean import log1mexp, softplus
from jcens._numerics.special.logspace import exprel, log1mexpexp, log_add
from jcens._numerics.status import Status
from jcens._numerics.warnings import FitWarning, warn
