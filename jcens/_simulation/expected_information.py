"""`expected_information`."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jcens import censoring as schemes
from jcens._data import check_count
from jcens._engine import FIT, map_items
from jcens._families import Family, Window, bare, ranges_of, search_of, traits_of
from jcens._families.builtin.exponential import Exponential
from jcens._families.window import information, slopes
from jcens._numerics import AnyArray, Array, Floats, is_traced, warn
from jcens.censoring import Scheme
from jcens.censoring._plan import Plan, as_scheme


@dataclass(frozen=True, eq=False)
class Information:
    """The information `matrix`, its inverse `cov`, and the asymptotic standard errors, as a `Fit` lays them out."""

    matrix: Floats
    cov: Floats
    se: dict[str, Floats]


def expected_information(
    distribution: Family, censoring: Scheme | None = None, *, n: int = 1, fixed: Iterable[str] = ()
) -> Information:
    """The Fisher information in n units under a test plan, for one distribution or each of a batch.

    `censoring` is `TypeI`, `Limits`, `Inspection`, or `Truncated` around one of them. Under truncation n counts the
    units that are seen. `fixed` names the parameters that are known; their rows and columns are 0.
    """
    if not isinstance(distribution, Family):
        raise TypeError(f"expected_information takes a distribution such as Exponential(rate=1), not {distribution!r}")
    if is_traced(distribution):
        raise TypeError("expected_information takes concrete parameters; give an array of them in place of vmap")
    family, batch, scheme = type(distribution), distribution.batch_shape, as_scheme(censoring)
    names, partition, n = list(ranges_of(family)), _partition_of(scheme), check_count(n, "n")
    if traits_of(family).causes:
        raise ValueError("expected_information does not count what the causes tell; run a study of the plan instead")
    free = _free(family, [*([fixed] if isinstance(fixed, str) else fixed), *search_of(family).placed])
    Plan(scheme, n).check(Window(distribution))
    each = jax.tree.map(lambda value: np.broadcast_to(value, batch).ravel(), distribution)
    nodes = 4096 if family.discrete else 256
    found = n * map_items(_information, (free, partition.exact), partition.edges, each, width=nodes, work=FIT)

    matrix, cov = np.zeros((2, len(found), len(names), len(names)))
    rows, columns = np.ix_(*[[names.index(name) for name in free]] * 2)
    matrix[:, rows, columns], cov[:, rows, columns] = found, _inverse(found)
    if lost := np.isnan(cov).any((1, 2)).sum():
        warn(
            f"for {lost:,} of {len(found):,} distributions the information under {scheme} is singular or not finite, "
            "so there is no standard error; hold a parameter fixed, or observe more"
        )
    matrix, cov = (array.reshape(*batch, len(names), len(names)) for array in (matrix, cov))
    return Information(matrix, cov, {name: np.sqrt(cov[..., i, i])[()] for i, name in enumerate(names)})


def _free(family: type[Family], fixed: list[str]) -> tuple[str, ...]:
    for name in fixed:
        if name not in ranges_of(family):
            raise ValueError(f"{family.name} has no parameter {name!r}; it has {', '.join(ranges_of(family))}")
    free = tuple(name for name in ranges_of(family) if name not in fixed)
    if not free:
        raise ValueError("every parameter is fixed, so there is nothing to estimate")
    if (threshold := traits_of(family).threshold) in free:
        raise ValueError(
            f"the density of {family.name} jumps at {threshold}, whose estimate is not asymptotically normal "
            f"and has no Fisher information; give fixed=[{threshold!r}]"
        )
    return free


def _inverse(matrices: np.ndarray) -> np.ndarray:
    """NaN for a singular matrix. It is judged and inverted as a correlation matrix, so that units do not matter."""
    with np.errstate(all="ignore"):
        spread = np.sqrt(np.diagonal(matrices, axis1=1, axis2=2))
        units = spread[:, :, None] * spread[:, None, :]
        scaled = matrices / units
    regular = np.isfinite(scaled).all((1, 2))
    regular[regular] = np.linalg.eigvalsh(scaled[regular])[:, 0] > 1e-11
    inverse = np.full_like(matrices, np.nan)
    inverse[regular] = np.linalg.inv(scaled[regular]) / units[regular]
    return inverse


class _Partition(NamedTuple):
    """Lifetimes between the first and last of the `edges` are seen, each only as far as its cell (edge, next].

    With `exact` there are three cells, and a lifetime in the middle one is seen exactly.
    """

    edges: AnyArray
    exact: bool


def _partition_of(scheme: schemes.Scheme) -> _Partition:
    observed, window = scheme, (-np.inf, np.inf)
    if isinstance(scheme, schemes.Truncated) and not isinstance(scheme.lower, Family):
        observed, window = scheme.censoring, (scheme.lower, scheme.upper)
    match observed:
        case schemes.Uncensored():
            inner: tuple[float, ...] = (-np.inf, np.inf)
        case schemes.TypeI():
            inner = (-np.inf, observed.time)
        case schemes.Limits():
            inner = (observed.lower, observed.upper)
        case schemes.Inspection():
            inner = observed.times
        case _:
            raise ValueError(
                f"expected information needs limits that are set in advance (TypeI, Limits, Inspection or Truncated), "
                f"not {scheme}; a Study measures the precision of any scheme"
            )
    return _Partition(np.clip([-np.inf, *inner, np.inf], *window), not isinstance(observed, schemes.Inspection))


def _information(names: tuple[str, ...], exact: bool, edges: Array, dist: Family) -> Array:
    """For one unit that is seen: the variance of the score between the cells, plus that within an exact one."""

    def log_probabilities(law: Family) -> Array:
        return Window(law, edges[:-1], edges[1:]).log_probability()

    logs = log_probabilities(dist)
    shares = jnp.exp(logs - logs.max())
    shares /= shares.sum()
    scores = jnp.where(shares[:, None] > 0, slopes(dist, names, log_probabilities), 0)
    scores -= (shares[:, None] * scores).sum(0)
    between = (shares[:, None, None] * scores[:, :, None] * scores[:, None, :]).sum(0)
    if not exact:
        return between
    if type(dist) is Exponential:  # whose score is 1/rate − T
        within = bare.moments_between(dist, edges[1], edges[2]).var.reshape(1, 1)
    else:
        within = information(dist, names, edges[1], edges[2])
    return between + jnp.where(shares[1] > 0, shares[1] * within, 0)
