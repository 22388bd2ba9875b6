"""The kernels for one sample, for your own `jit`, `vmap` and `grad`."""

from jcens.pure._fit import fit
from jcens.pure._log_posterior import log_posterior
from jcens.pure._simulate import simulate

__all__ = ["fit", "log_posterior", "simulate"]
