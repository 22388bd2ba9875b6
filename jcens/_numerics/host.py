"""Small checks on the CPU, for a process that hands its real work to others."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

import jax


@contextmanager
def on_host() -> Iterator[None]:
    """Compute on the CPU without starting JAX's backends. Starting them opens every GPU, and using one fills it."""
    with jax.default_device(_device()):
        yield


def _device() -> Any:
    # JAX has no public way to start one backend alone. If these names go, the CPU is still where the work is done.
    with suppress(ImportError, TypeError):
        from jax._src.xla_bridge import backends_are_initialized

        if not backends_are_initialized():
            return _own_device()
    with suppress(RuntimeError):  # JAX_PLATFORMS may leave out the CPU
        return jax.local_devices(backend="cpu")[0]
    return jax.local_devices()[0]


@cache
def _own_device() -> Any:
    from jaxlib.xla_client import make_cpu_client

    client: Any = make_cpu_client()
    return client.local_devices()[0]
