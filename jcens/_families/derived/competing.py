"""Competing causes of failure, each with a hazard of its own (Prentice and others, 1978)."""

import json
import re
from functools import cache, reduce
from typing import ClassVar

import jax.numpy as jnp
from jax import lax

from jcens._families import integrals
from jcens._families.defaults import exact_log_sf
from jcens._families.derived.composite import Composite, common_support, made
from jcens._families.family import Family
from jcens._families.starts import Points
from jcens._numerics.arrays import Array, Numeric, Operand
from jcens._numerics.special.logspace import log_add

MOST_CAUSES = 12


class Competing(Composite):
    """A unit fails by whichever cause comes first, so its hazard is the sum of theirs."""

    _unknown: ClassVar[float]  # the chance that a simulated failure's cause is not recorded
    _why_no_maximum = "each cause needs failures of its own, at more than one time for a family with a shape"

    def _log_hazards(self, t: Operand) -> list[Array]:
        return [part._log_hazard(t) for part in self._each]

    def log_sf(self, t: Operand) -> Array:
        return reduce(jnp.add, (exact_log_sf(part, t) for part in self._each))

    def log_hazard(self, t: Operand) -> Array:
        return reduce(log_add, self._log_hazards(t))

    def _log_pdf_by(self, t: Array, cause: Array) -> Array:
        found = self._log_hazard(t)
        for place, own in enumerate(self._log_hazards(t)):
            found = jnp.where(cause == place, own, found)
        return found + self._log_sf(t)

    def _log_pdf_at_edge(self) -> Numeric:
        return reduce(jnp.logaddexp, (jnp.asarray(part._log_pdf_at_edge()) for part in self._each))

    def _cause_at(self, t: Array, uniform: Array) -> Array:
        """The place of the cause of a failure at t, from a uniform draw."""
        whole, reached, cause = self._log_hazard(t), jnp.zeros(()), jnp.zeros(uniform.shape, int)
        for own in self._log_hazards(t)[:-1]:
            reached = reached + jnp.exp(own - whole)
            cause += uniform >= reached
        return cause

    def _by(self, causes: tuple[str, ...]) -> Family:
        """The distribution if only these causes acted."""
        places = [self._causes.index(cause) for cause in causes]
        if len(places) == 1:
            return self._each[places[0]]
        family = competing_of(tuple((self._causes[i], self._parts[i]) for i in places), 0.0)  # type: ignore[arg-type]
        return family._unchecked({name: self.params[name] for name in family._ranges})

    def _log_incidence(self, t: Operand, cause: str) -> Array:
        """log P(T ≤ t, by this cause): the integral of its hazard times survival."""
        part, edge = self._each[self._causes.index(cause)], self.support[0]
        # By then some one cause alone would have left no unit, and beyond it the rule's nodes would miss the mass.
        end = lax.stop_gradient(reduce(jnp.minimum, (each._time_at(jnp.asarray(-40.0)) for each in self._each)))
        inside = jnp.where(t <= edge, end, jnp.where(t < end, t, end))
        (found,) = integrals.log_integrals(
            lambda u: part._log_hazard(u) + self._log_sf(u), [edge], inside, self.batch_shape, self._landmarks()
        )
        return jnp.where(t <= edge, -jnp.inf, found.if_sound())

    @classmethod
    def _seen_by(cls, place: int, points: Points) -> Points:
        """With the other causes as censoring. Unknown causes are shared out as the known ones are."""
        assert points.cause is not None
        counts = [jnp.where(points.cause == i, points.failed, 0).sum() + 0.5 for i in range(len(cls._parts))]
        failed = points.failed * jnp.where(points.cause < 0, counts[place] / sum(counts), points.cause == place)
        return points._replace(failed=failed, events=failed.sum())

    @classmethod
    def _starts(cls, points: Points, fixed: dict[str, Array]) -> dict[str, Array]:
        """The causes' own, side by side.

        Their best seldom meet so. Among many peaks, each cause's are therefore tried again with NaN for the other
        causes, which keeps those at the best so far.
        """
        own = [cls._starts_of(i, cls._seen_by(i, points), fixed) for i in range(len(cls._parts))]
        counts = [len(next(iter(each.values()))) for each in own]
        rounds = [{name: jnp.resize(x, (max(counts),)) for each in own for name, x in each.items()}]
        several = [(each, count) for each, count in zip(own, counts, strict=True) if count > 1]
        if cls._is_multimodal and len(several) > 1:
            rounds += [dict.fromkeys(cls._ranges, jnp.full(count, jnp.nan)) | each for each, count in several]
        return {name: jnp.concatenate([each[name] for each in rounds]) for name in cls._ranges}

    @classmethod
    def _has_several_starts(cls) -> bool:
        return any(part._has_several_starts() for part in cls._parts)


def _prefix(cause: str) -> str:
    """What a cause's parameters start with."""
    word = re.sub(r"\W+", "_", cause).strip("_")
    return word if word.isidentifier() else f"cause_{word}"


@cache
def competing_of(causes: tuple[tuple[str, type[Family]], ...], unknown: float) -> type[Family]:
    labels = [cause if re.fullmatch(r"\w+", cause) else json.dumps(cause, ensure_ascii=False) for cause, _ in causes]
    listed = [f"{label}={family.name}" for label, (_, family) in zip(labels, causes, strict=True)]
    return made(
        Competing,
        f"competing({', '.join(listed)}{f', unknown={unknown!r}' * bool(unknown)})",
        [(family, _prefix(cause) + "_{}") for cause, family in causes],
        support=common_support([family for _, family in causes], "competing"),
        _causes=tuple(cause for cause, _ in causes),
        _unknown=unknown,
    )
