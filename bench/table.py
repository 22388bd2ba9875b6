"""The table of speed targets for this Python and JAX, on the device that JAX finds. It takes about five minutes.

`--all` adds other families, a first analysis, a published study, a trial, regression, tests of fit, reading and the
scaling of studies. `--quick` only checks that it works.
"""

import platform
import sys
from collections.abc import Iterator
from importlib import import_module

from harness import Row, fresh, main

PARTS = ("batches", "bayes", "single")
OTHERS = (
    "families",
    "posterior",
    "waiting",
    "reliability",
    "trial",
    "regression",
    "goodness_of_fit",
    "reading",
    "studies",
)


def setting() -> str:
    import jax

    devices = ", ".join(f"{device.platform} ({device.device_kind})" for device in jax.devices())
    return f"Python {platform.python_version()}, JAX {jax.__version__}, {platform.machine()}; devices: {devices}"


def measure(quick: bool = False) -> Iterator[Row]:
    print(fresh(setting))  # in a process of its own, so that this one holds no GPU memory
    for name in PARTS + (OTHERS if "--all" in sys.argv else ()):
        yield from import_module(name).measure(quick)


if __name__ == "__main__":
    main(measure)
