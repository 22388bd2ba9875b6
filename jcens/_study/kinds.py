"""The kinds of object that a specification names: how each is tagged, and where its built-in classes are listed."""

from collections.abc import Mapping
from importlib import import_module
from typing import NamedTuple

from jcens._families import family_named


class Kind(NamedTuple):
    """`tag` is the key whose value names the class, as in `scheme = "type-i"`."""

    tag: str
    module: str
    registry: str

    @property
    def classes(self) -> Mapping[str, type]:
        return getattr(import_module(self.module), self.registry)

    def find(self, name: str) -> type | None:
        if self is not FAMILY:
            return self.classes.get(name)
        try:
            return family_named(name)
        except ValueError:
            return None

    def key(self, field: str) -> str:
        """A field's key in a table. A field that has the tag's own name is spelt `using`."""
        return "using" if field == self.tag else field


ESTIMATOR = Kind("method", "jcens.estimators", "ESTIMATORS")
SCHEME = Kind("scheme", "jcens.censoring", "SCHEMES")
PRIOR = Kind("prior", "jcens.priors", "PRIORS")
FAMILY = Kind("family", "jcens._families", "FAMILIES")

# An estimator's table may also have the keys `prior` and `family`, so the order matters.
KINDS = (ESTIMATOR, SCHEME, PRIOR, FAMILY)
