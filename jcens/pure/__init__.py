"""The kernels for one sample, for your own `jit`, `vmap` and `grad`."""

from jcens.pure._estimates import estimates
from jcens.pure._fit import fit
from jcens.pure._posterior import log_posterior, posterior
from jcens.pure._simulate import simulate

__all__ = ["estimates", "fit", "log_posterior", "posterior", "simulate"]
