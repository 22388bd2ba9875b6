"""The kernels for one sample, for your own `jit`, `vmap` and `grad`."""

from typing import Any

from jcens.pure._fit import fit
from jcens.pure._simulate import simulate

__all__ = ["fit", "simulate"]


def __getattr__(name: str) -> Any:
    if name != "log_posterior":
        raise AttributeError(name)
    from jcens.pure._log_posterior import log_posterior

    return log_posterior
