"""The error that a study raises, and the wording for a name that is not known."""

from collections.abc import Iterable
from difflib import get_close_matches


class StudyError(ValueError):
    """A study is badly specified, or does not fit the folder it was given."""


def unknown(kind: str, name: object, valid: Iterable[str]) -> str:
    """Say that `name` is not a valid `kind`, with the nearest valid name and the others."""
    names = list(valid)
    if not names:
        return f"unknown {kind} {name!r}; none is accepted here"
    nearest = get_close_matches(str(name).lower(), names, n=1, cutoff=0.5)
    guess = f"; did you mean {nearest[0]!r}?" if nearest else "."
    return f"unknown {kind} {name!r}{guess} Choose from: {', '.join(names)}"
