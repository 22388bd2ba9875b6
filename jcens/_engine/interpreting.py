"""Which work is interpreted, and which is compiled.

Work is interpreted unless it looks set to cost more than compiling would, at once or by being repeated. Costs are
reckoned from the operations, so the same calls in the same order always go the same way.
"""

import logging
import math
import os
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Sequence
from contextlib import nullcontext
from typing import Any, NamedTuple

import jax
import numpy as np

from jcens._engine import disk, machine
from jcens._engine.interpreter import Interpreted, Meter, TooLong
from jcens._engine.keys import ProgramKey
from jcens._numerics import PyTree, float64
from jcens._numerics.tracing.flattening import Unsupported, flatten
from jcens._numerics.tracing.programs import traced
from jcens._numerics.tracing.purpose import tracing_for

# Seconds to compile: for any program, and for each of its operations. And to prepare one for the interpreter.
_COMPILING, _COMPILING_EACH, _PREPARING_EACH = 0.05, 3e-3, 1e-5
# A call that is being repeated is taken to be in a loop, with several more to come for each that has been.
_REPEATS = 4
_KEPT = 1024
_MISSING: Any = object()
_log = logging.getLogger("jcens")
_lock = threading.Lock()
_prepared: OrderedDict[Hashable, "Prepared | None"] = OrderedDict()
# The seconds spent on each kind of call. Its key is kept too, so that the ids in it stay those of its objects.
_accounts: OrderedDict[Hashable, tuple[ProgramKey, float]] = OrderedDict()


def policy() -> str:
    setting = os.environ.get("JCENS_COMPILE") or "auto"
    if setting not in ("auto", "always", "never"):
        raise ValueError(f"JCENS_COMPILE must be auto, always or never, not {setting!r}")
    return setting


class Prepared(NamedTuple):
    program: Interpreted
    structure: Any  # of its results

    @property
    def compiling(self) -> float:
        return math.inf if policy() == "never" else _COMPILING + _COMPILING_EACH * self.program.size


class Interpretation:
    """A function of one item's leaves, as the user's code stands now. Make a new one for each public call.

    Args:
        key: Of the function's static arguments, and of the structure of the others.
        kind: Whatever else tells its program from others.
        account: What tells apart the programs that XLA would make of it, each of which has to earn its compiling.
        shared: How many of the first leaves are the same for all items.
        is_named: Whether the `key` and the `kind` tell it from others in any process, so that it may be kept on disk.
    """

    def __init__(
        self,
        function: Callable[..., PyTree],
        leaves: Sequence[Any],
        key: ProgramKey,
        kind: Hashable,
        account: Hashable = None,
        shared: int = 0,
        is_named: bool = False,
    ) -> None:
        self._function, self._leaves, self._key, self._kind, self._is_named = function, leaves, key, kind, is_named
        self._account, self._lock = (key.identity, kind, account), threading.Lock()
        self._shared = shared
        self._prepared: Prepared | None = None
        self._is_settled = policy() == "always" or (policy() == "auto" and self._spent() == math.inf)

    def _spent(self) -> float:
        return _accounts.get(self._account, (None, 0.0))[1]

    def _charge(self, seconds: float) -> None:
        with _lock:
            _keep(_accounts, self._account, (self._key, self._spent() + seconds))

    def run(self, given: Callable[[int, int], list[np.ndarray]], items: int, expected: int) -> PyTree | None:
        """The results of all the items along a first axis, or None if the work is for XLA.

        `given(start, stop)` has the leaves of some items, along a last axis. The first tile settles the matter for
        this object, which is `expected` to be given so many items in all.
        """
        meter, first = Meter(), None
        with self._lock:
            if not self._is_settled:
                first = self._trial(given, items, max(expected, items), meter)
                self._is_settled = True
        if self._prepared is None:
            return None
        program, meter.budget = self._prepared.program, math.inf
        results = [np.empty((items, *shape), dtype) for shape, dtype in program.made]
        for start, stop in _tiles(items, program.tile):
            found = first if start == 0 and first is not None else program(given(start, stop), meter)
            for result, x in zip(results, found, strict=True):
                result[start:stop].transpose(*range(1, result.ndim), 0)[...] = x
        self._charge(_REPEATS * meter.spent)
        return jax.tree.unflatten(self._prepared.structure, results)

    def _trial(self, given: Callable[[int, int], list[np.ndarray]], items: int, expected: int, meter: Meter) -> Any:
        if (prepared := self._prepare()) is not None:
            stop = _tiles(items, prepared.program.tile)[0][1]
            meter.budget = (prepared.compiling - (self._spent() if policy() == "auto" else 0)) * stop / expected
            try:
                first = prepared.program(given(0, stop), meter)
            except TooLong:
                pass
            else:
                self._prepared = prepared
                return first
        if expected == items:  # the same call would go the same way again
            self._charge(math.inf)
        return None

    def _prepare(self) -> Prepared | None:
        with nullcontext() if self._key.is_ours else float64():
            revision = self._key.revision()
        if revision is None:
            prepared = self._traced(None)
            self._charge(0 if prepared is None else _PREPARING_EACH * prepared.program.size)
            return prepared
        key = revision, self._kind
        if (prepared := _prepared.get(key, _MISSING)) is _MISSING:
            prepared = self._traced(self._key.name() if self._is_named else None)
        with _lock:
            _keep(_prepared, key, prepared)
        return prepared

    def _traced(self, name: str | None) -> Prepared | None:
        machine.expect_large_arrays()
        path = None if name is None else disk.by_name(f"{name}{self._kind}")
        try:
            if (found := disk.load_plain(path)) is None:
                with float64(), tracing_for(is_interpreted=True, is_forward=self._key.is_ours):
                    program, shape = traced(self._function, *self._leaves, return_shape=True)
                    found = flatten(program), jax.tree.structure(shape)
                disk.store_plain(path, found)
            return Prepared(Interpreted(found[0], self._shared), found[1])
        except Unsupported as cause:
            _log.debug("compiling, since the interpreter has no rule for %s", cause)
            return None


def _tiles(items: int, tile: int) -> list[tuple[int, int]]:
    count = -(-items // tile)
    return [(i * items // count, (i + 1) * items // count) for i in range(count)]


def _keep(table: OrderedDict[Hashable, Any], key: Hashable, value: Any) -> None:
    table[key] = value
    table.move_to_end(key)
    if len(table) > _KEPT:
        table.popitem(last=False)
