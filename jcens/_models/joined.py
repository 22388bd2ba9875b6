"""Several targets as one, so that a method is compiled once for them all."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import lax

from jcens._families import Family
from jcens._models.form import Form, Params
from jcens._models.targets import Case, Target
from jcens._numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class Joined(Target):
    """`at` is a place among the `parts`. Results that are `unlinked` or `reported` have a last axis of them all."""

    parts: Sequence[tuple[Target, Case]]

    def _chosen(self, function: Callable[[Target, Case], Array], place: Array) -> Array:
        def branch(target: Target, case: Case) -> Callable[[], Array]:
            return lambda: jnp.asarray(function(target, jax.tree.map(jnp.asarray, case)), float)

        return lax.switch(place, [branch(*part) for part in self.parts])

    def value(self, form: Form, params: Params, case: Case) -> Array:
        return self._chosen(lambda target, own: target.value(form, params, own), case.at)

    def linked(self, form: Form, params: Params, case: Case) -> Array:
        return self._chosen(lambda target, own: target.linked(form, params, own), case.at)

    def unlinked(self, form: Form, case: Case, linked: Array) -> Array:
        return jnp.stack([target.unlinked(form, own, linked[..., i]) for i, (target, own) in enumerate(self.parts)], -1)

    def reported(self, family: type[Family], value: Array) -> Array:
        return jnp.stack([target.reported(family, value[..., i]) for i, (target, _) in enumerate(self.parts)], -1)
