"""Which of a family's code is the user's, and so must be traced before a compiled program is reused."""

import inspect
from typing import TYPE_CHECKING, Any

from jcens._engine import ProgramKey
from jcens._engine.keys import Call, is_ours
from jcens._families.guards import GUARDS
from jcens._families.traits import unchecked
from jcens._numerics.tracing.programs import like

if TYPE_CHECKING:
    from jcens._families.family import Family


def any_of(family: type["Family"]) -> "Family":
    """Stands for one distribution in a `Call`."""
    return unchecked(family, dict.fromkeys(family._ranges, like()))


def declare(family: type["Family"], key: ProgramKey) -> None:
    """Our code reaches a user's class only through the names that our own classes have.

    A formula is elementwise, so one trace of it stands for every shape. Any other method that replaces one of ours has
    arguments that are not known here.
    """
    for part in family._parts:
        key.note(part)
    theirs = [kind for kind in family.__mro__[:-1] if not is_ours(kind)]
    if not theirs:
        return
    ours = {name for kind in family.__mro__ if is_ours(kind) for name in vars(kind) if not name.startswith("__")}
    key.note([kind.__name__ for kind in family.__mro__ if is_ours(kind)])  # whose formulas it inherits
    ours -= {"_traits", "_search"}  # they follow from those classes, and from which names the user's has
    distribution = any_of(family)
    calls: list[Call] = []
    for name in sorted(ours.intersection(name for kind in theirs for name in vars(kind))):
        member = getattr(family, name)
        if isinstance(member, type) or not (callable(member) or isinstance(member, property)):
            key.note((name, member))
        elif name in GUARDS and _wraps(member, getattr(family, f"_{name}")):
            continue
        elif name[1:] in GUARDS and not is_ours(member):
            calls.append((member, (distribution,) if name in ("_mean", "_var") else (distribution, like(2))))
        elif not is_ours(member):
            key.give_up(family)
    key.trace(family, *calls)


def _wraps(guard: Any, formula: Any) -> bool:
    return inspect.unwrap(guard, stop=lambda each: each is formula) is formula
