"""`expected_information`."""

from collections.abc import Iterable
from dataclasses import dataclass

import jax
import numpy as np

from jcens._censored.information import Plan, information, plan_of
from jcens._engine import map_items
from jcens._families import Family
from jcens._families.window import Window
from jcens._interface.arguments import check_count
from jcens._numerics.arrays import Array, Floats
from jcens._numerics.precision import is_traced
from jcens._numerics.warnings import warn
from jcens._numerics.work import FIT
from jcens.censoring import Scheme
from jcens.censoring._fixed import as_scheme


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
    names, plan, n = list(family._ranges), plan_of(scheme), check_count(n, "n")
    if family._causes:
        raise ValueError("expected_information does not count what the causes tell; run a study of the plan instead")
    free = _free(family, [*([fixed] if isinstance(fixed, str) else fixed), *family._placed])
    scheme._check(Window(distribution), n)
    each = jax.tree.map(lambda value: np.broadcast_to(value, batch).ravel(), distribution)
    nodes = 4096 if family.discrete else 256
    found = n * map_items(_information, (free, plan.exact), plan.edges, each, width=nodes, work=FIT)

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
        if name not in family._ranges:
            raise ValueError(f"{family.name} has no parameter {name!r}; it has {', '.join(family._ranges)}")
    free = tuple(name for name in family._ranges if name not in fixed)
    if not free:
        raise ValueError("every parameter is fixed, so there is nothing to estimate")
    if family._threshold in free:
        raise ValueError(
            f"the density of {family.name} jumps at {family._threshold}, whose estimate is not asymptotically normal "
            f"and has no Fisher information; give fixed=[{family._threshold!r}]"
        )
    return free


def _information(free: tuple[str, ...], exact: bool, edges: Array, distribution: Family) -> Array:
    return information(distribution, free, Plan(edges, exact))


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
