"""Compiling with little effort. Most tests run a program for milliseconds, and XLA would take seconds to optimise it.

The simplifications and fusions of XLA itself are the same either way. What is left out is the optimiser of LLVM.
"""

from collections import OrderedDict
from contextlib import contextmanager

import jax
import pytest
from jax._src import compiler

from jcens._engine import interpreting, programs

OPTIONS = {"xla_backend_optimization_level": 0, "xla_cpu_parallel_codegen_split_count": 1}
if jax.__version_info__ < (0, 11):  # the older code generator, which the engine chooses too
    OPTIONS["xla_cpu_use_fusion_emitters"] = False
# The same for another process.
XLA_FLAGS = " ".join(f"--{name}={str(value).lower()}" for name, value in OPTIONS.items())

_unoptimised = OrderedDict(), OrderedDict()


@contextmanager
def quickly():
    """XLA reads its flags once, so they cannot serve some tests and not others. JAX has no public way to do this."""
    of_jax, of_engine = compiler.get_compile_options, programs._cpu_options

    def options(*arguments, env_options_overrides=None, **others):
        return of_jax(*arguments, env_options_overrides=dict(env_options_overrides or {}) | OPTIONS, **others)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(compiler, "get_compile_options", options)
        # Keep these programs of the engine from other tests and processes. Options are part of the key on disk.
        patch.setattr(programs, "_cpu_options", lambda brief: of_engine(brief) | OPTIONS)
        patch.setattr(programs, "_programs", _unoptimised[0])
        patch.setattr(programs, "_contents", _unoptimised[1])
        yield


def forget(patch):
    """As in a new process, but for what is on disk."""
    patch.setattr(programs, "_programs", OrderedDict())
    patch.setattr(programs, "_contents", OrderedDict())
    patch.setattr(interpreting, "_prepared", OrderedDict())
    patch.setattr(interpreting, "_accounts", OrderedDict())
