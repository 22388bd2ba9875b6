"""Competing causes of failure, each with a hazard of its own (Prentice and others, 1978)."""

import json
import re
from functools import cache, partial, reduce
from typing import Any, ClassVar

import jax.numpy as jnp
from jax import lax

from jcens._families import integrals
from jcens._families.defaults import exact_log_sf
from jcens._families.derived.composite import Composite, common_support, first_of
from jcens._families.derived.nested import from_parts, made, starts_of_part
from jcens._families.family import Family
from jcens._families.search import Search, search_of
from jcens._families.starts import Points
from jcens._families.traits import Traits, unchecked
from jcens._numerics import Array, Numeric, Operand, log_add

MOST_CAUSES = 12


class Competing(Composite):
    """A unit fails by whichever cause comes first, so its hazard is the sum of theirs."""

    _unknown: ClassVar[float]  # the chance that a simulated failure's cause is not recorded

    def _log_hazards(self, t: Operand) -> list[Array]:
        return [part._log_hazard(t) for part in self._each]

    def log_sf(self, t: Operand) -> Array:
        return reduce(jnp.add, (exact_log_sf(part, t) for part in self._each))

    def log_hazard(self, t: Operand) -> Array:
        return reduce(log_add, self._log_hazards(t))

    def _log_pdf_at_edge(self) -> Numeric:
        return reduce(jnp.logaddexp, (jnp.asarray(part._log_pdf_at_edge()) for part in self._each))


def log_pdf_by(dist: Any, t: Array, cause: Array) -> Array:
    """The log density of a failure by the cause in this place, or by any for −1."""
    found = dist._log_hazard(t)
    for place, own in enumerate(dist._log_hazards(t)):
        found = jnp.where(cause == place, own, found)
    return found + dist._log_sf(t)


def cause_at(dist: Any, t: Array, uniform: Array) -> Array:
    """The place of the cause of a failure at t, from a uniform draw."""
    whole, reached, cause = dist._log_hazard(t), jnp.zeros(()), jnp.zeros(uniform.shape, int)
    for own in dist._log_hazards(t)[:-1]:
        reached = reached + jnp.exp(own - whole)
        cause += uniform >= reached
    return cause


def acting_alone(dist: Any, causes: tuple[str, ...]) -> Family:
    """The distribution if only these causes acted."""
    places = [dist._traits.causes.index(cause) for cause in causes]
    if len(places) == 1:
        return dist._each[places[0]]
    family = competing_of(tuple((dist._traits.causes[i], dist._parts[i]) for i in places), 0.0)  # type: ignore[arg-type]
    return unchecked(family, {name: dist.params[name] for name in family._ranges})


def log_incidence(dist: Any, t: Operand, cause: str) -> Array:
    """log P(T ≤ t, by this cause): the integral of its hazard times survival."""
    part, edge = dist._each[dist._traits.causes.index(cause)], dist.support[0]
    # By then some one cause alone would have left no unit, and beyond it the rule's nodes would miss the mass.
    end = lax.stop_gradient(reduce(jnp.minimum, (each._time_at(jnp.asarray(-40.0)) for each in dist._each)))
    inside = jnp.where(t <= edge, end, jnp.where(t < end, t, end))
    (found,) = integrals.log_integrals(
        lambda u: part._log_hazard(u) + dist._log_sf(u), [edge], inside, dist.batch_shape, dist._landmarks()
    )
    return jnp.where(t <= edge, -jnp.inf, found.if_sound())


def share_unrecorded(dist: Any) -> float:
    return dist._unknown  # type: ignore[no-any-return]


def _seen_by(family: type[Competing], place: int, points: Points) -> Points:
    """With the other causes as censoring. Unknown causes are shared out as the known ones are."""
    assert points.cause is not None
    counts = [jnp.where(points.cause == i, points.failed, 0).sum() + 0.5 for i in range(len(family._parts))]
    failed = points.failed * jnp.where(points.cause < 0, counts[place] / sum(counts), points.cause == place)
    return points._replace(failed=failed, events=failed.sum())


def _starts(family: type[Competing], points: Points, fixed: dict[str, Array]) -> dict[str, Array]:
    """The causes' own, side by side.

    Their best seldom meet so. Among many peaks, each cause's are therefore tried again with NaN for the other
    causes, which keeps those at the best so far.
    """
    own = [starts_of_part(family, i, _seen_by(family, i, points), fixed) for i in range(len(family._parts))]
    counts = [len(next(iter(each.values()))) for each in own]
    rounds = [{name: jnp.resize(x, (max(counts),)) for each in own for name, x in each.items()}]
    several = [(each, count) for each, count in zip(own, counts, strict=True) if count > 1]
    if family._search.multimodal and len(several) > 1:
        rounds += [dict.fromkeys(family._ranges, jnp.full(count, jnp.nan)) | each for each, count in several]
    return {name: jnp.concatenate([each[name] for each in rounds]) for name in family._ranges}


def _search(family: type[Competing]) -> Search:
    starts = partial(_starts, family)
    return from_parts(family, lambda dist, place, points: _seen_by(family, place, points))._replace(
        start=first_of(starts),
        starts=starts if any(search_of(part).starts for part in family._parts) else None,
        wanders=True,
        advice="each cause needs failures of its own, at more than one time for a family with a shape",
    )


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
        _search,
        [(family, _prefix(cause) + "_{}") for cause, family in causes],
        support=common_support([family for _, family in causes], "competing"),
        _traits=Traits(causes=tuple(cause for cause, _ in causes)),
        _unknown=unknown,
    )
