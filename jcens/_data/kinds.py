"""Which kinds of record a sample may hold."""

from typing import Any, NamedTuple


class Kinds(NamedTuple):
    """A static fact about a sample, so that only the likelihood terms it needs are compiled.

    A flag may be set although no such record is present, and never the other way round.
    """

    exact: bool = False
    right: bool = False
    left: bool = False
    interval: bool = False
    nonpositive: bool = False  # an exact time of 0 or less
    paired: bool = False  # unlike the others, a promise: failures, and then censored records at the same times
    causes: tuple[str, ...] = ()  # the labels for which the codes of a sample's causes stand

    def __or__(self, other: "Kinds") -> "Kinds":
        flags: Any = (mine or theirs for mine, theirs in zip(self[:5], other[:5], strict=True))
        return Kinds(*flags)._replace(causes=tuple(dict.fromkeys(self.causes + other.causes)))


EVERY_KIND = Kinds(True, True, True, True, True)
