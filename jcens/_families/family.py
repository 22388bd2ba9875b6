"""`Family`: what a lifetime distribution must supply, and what it gets in return."""

import dataclasses
import math
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from importlib import import_module
from typing import TYPE_CHECKING, Any, ClassVar, Self, cast, dataclass_transform

import jax
import jax.numpy as jnp
import numpy as np

from jcens._families import atlas, defaults, ends, guards, information, moments, starts, user_code
from jcens._families.law import Law, traced_law
from jcens._families.moments import Moments
from jcens._families.window import Window
from jcens._numerics.arrays import Array, ArrayLike, NativeArray, Numeric, Operand, Seed
from jcens._numerics.host import on_host
from jcens._numerics.precision import as_real, float64, is_traced, to_numpy
from jcens._numerics.ranges import Range
from jcens._numerics.tracing.revisions import Survey

if TYPE_CHECKING:

    class Parameter:
        """The type of a family's field: it is given as any numbers, and a formula reads it as an array."""

        def __get__(self, instance: object, owner: type | None = None) -> NativeArray: ...
        def __set__(self, instance: object, value: ArrayLike) -> None: ...

else:
    Parameter = Operand

_Formula = Callable[["Family", Operand], Array]


def parameter(*, lower: float = -math.inf, upper: float = math.inf) -> Any:
    """Declare a parameter of a family, with the range (lower, upper) in which it lies."""
    if not lower < upper:
        raise ValueError(f"a parameter's range needs lower < upper, not ({lower}, {upper})")
    return dataclasses.field(metadata={"range": Range(float(lower), float(upper))})


@dataclass_transform(kw_only_default=True, frozen_default=True, field_specifiers=(parameter,))
class Family:
    """A class is a family, and an instance is a distribution: a frozen pytree whose parameters broadcast.

    A subclass declares its parameters, and `log_sf` or `log_cdf`::

        class Lomax(jcens.Family):
            shape: float = jcens.parameter(lower=0)
            scale: float = jcens.parameter(lower=0)

            def log_sf(self, t):
                return -self.shape * jnp.log1p(t / self.scale)

    It may also define `log_pdf`, `log_cdf`, `log_hazard`, `quantile`, `mean` and `var`, to be faster or more
    exact. A formula is only ever asked about times inside `support`. A `discrete` family lives on the integers.
    """

    name: ClassVar[str]
    support: ClassVar[tuple[float, float]] = (0.0, math.inf)
    discrete: ClassVar[bool] = False
    _ranges: ClassVar[dict[str, Range]] = {}
    # Whether the family can put nearly all its mass next to any chosen time. See `_models.existence`.
    _concentrates: ClassVar[bool] = False
    # Whether it is known that survival may stay above 0 for ever. See `_may_level_off`.
    _levels_off: ClassVar[bool] = False
    # A parameter below which there is no mass; and the same if the density jumps there. See `_intervals.threshold`.
    _origin: ClassVar[str | None] = None
    _threshold: ClassVar[str | None] = None
    # Standard errors, of parameters with no unit, beyond which a maximum lies on a plateau. See `_maximum.mle`.
    _largest_se: ClassVar[dict[str, float]] = {}
    # The parameter whose link is the log of a factor on every "time", or on the "hazard". See `_ratio_of`.
    _multiplies: ClassVar[dict[str, str]] = {}

    # The parameter that takes covariates when none is named, and advice for when there is none. See `_usual_parameter`.
    _usual: ClassVar[str | None] = None
    _about_covariates: ClassVar[str] = ""
    # Parameters that a fit does not estimate, but holds where `_place` puts them.
    _placed: ClassVar[tuple[str, ...]] = ()
    # The causes that its failures have, if they have any. See `_models.causes`.
    _causes: ClassVar[tuple[str, ...]] = ()
    # Whether its likelihood usually has several peaks, so that every start must be tried.
    _is_multimodal: ClassVar[bool] = False
    # Each swap of parameters with their twins that gives the same law, the innermost first. One that is its own twin
    # has its link negated.
    _mirrors: ClassVar[tuple[dict[str, str], ...]] = ()

    # The bare formulas, for times inside the support. `__init_subclass__` files a subclass's own here.
    _log_sf: ClassVar[_Formula] = None  # type: ignore[assignment]
    _log_cdf: ClassVar[_Formula] = defaults.log_cdf
    _log_pdf: ClassVar[_Formula] = defaults.log_pdf
    _log_hazard: ClassVar[_Formula] = defaults.log_hazard
    _quantile: ClassVar[_Formula] = defaults.quantile
    _mean: ClassVar[Callable[["Family"], Array]] = defaults.mean
    _var: ClassVar[Callable[["Family"], Array]] = defaults.var

    def __init_subclass__(cls) -> None:
        own = dict(vars(cls))
        if "log_sf" in own and cls._log_sf is not None:  # a new law: the parent's other formulas no longer hold
            for name in _TIED_TO_LOG_SF:
                if name not in own:
                    setattr(cls, name, vars(Family)[name])
        if "log_cdf" in own and cls._log_sf is None:
            own.setdefault("log_sf", defaults.log_sf)
        for name, guard in guards.GUARDS.items():
            if name in own:
                setattr(cls, f"_{name}", own[name])
                setattr(cls, name, guard(own[name]))
        if "name" not in own:
            cls.name = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "-", cls.__name__).lower()
        cls.support = (float(cls.support[0]), float(cls.support[1]))
        dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)(cls)
        fields = dataclasses.fields(cls)  # type: ignore[arg-type]
        cls._ranges = {field.name: field.metadata.get("range", Range()) for field in fields}
        jax.tree_util.register_pytree_with_keys(
            cls,
            lambda self: ([(jax.tree_util.GetAttrKey(name), value) for name, value in self.params.items()], None),
            lambda _, values: cls._unchecked(dict(zip(cls._ranges, values, strict=True))),
        )

    def __post_init__(self) -> None:
        self._check_definition()
        for name, value in self.params.items():
            object.__setattr__(self, name, self._checked(name, value, with_ends=True))
        try:
            self.batch_shape  # noqa: B018
        except ValueError:
            raise ValueError(f"the parameters of {type(self).__name__} have shapes that do not broadcast") from None
        self._check_together()
        self._check_ends()

    @staticmethod
    def from_formula(
        name: str,
        *,
        parameters: Mapping[str, str | Sequence[float]],
        cdf: str | None = None,
        sf: str | None = None,
        cumulative_hazard: str | None = None,
        hazard: str | None = None,
        pdf: str | None = None,
        support: str | Sequence[float] | None = None,
        discrete: bool = False,
    ) -> type["Family"]:
        """The family that one formula in t defines, written as a paper prints it::

            Family.from_formula("chen", cdf="1 - exp(lam * (1 - exp(t^beta)))", parameters={"lam": "positive", ...})

        The range of a parameter, and the `support`, are "positive", "real" or [lower, upper]. A formula that is not
        that of a distribution raises ValueError, with the cause.
        """
        formulas = {"cdf": cdf, "sf": sf, "cumulative_hazard": cumulative_hazard, "hazard": hazard, "pdf": pdf}
        table = {"name": name, "parameters": parameters, "support": support, "discrete": discrete, **formulas}
        # That module builds on this class.
        return import_module("jcens._families.derived.formula").family_of(table)

    @classmethod
    def _check_definition(cls) -> None:
        if cls._log_sf is None:
            raise TypeError(f"{cls.__name__} must define log_sf(self, t) or log_cdf(self, t)")
        if not cls._ranges:
            raise TypeError(
                f"{cls.__name__} has no parameters; declare one as `rate: float = jcens.parameter(lower=0)`"
            )

    @classmethod
    def _checked(cls, name: str, value: ArrayLike, with_ends: bool = False) -> NativeArray | float:
        """A value of one parameter as a float or float64 array, refused if it is outside its range.

        `with_ends` lets a finite end of the range pass, for `_check_ends` to judge.
        """
        if name not in cls._ranges:
            raise ValueError(f"{cls.name} has no parameter {name!r}; it has {', '.join(cls._ranges)}")
        try:
            array = as_real(value)
        except (TypeError, ValueError):
            raise ValueError(f"{name} of {cls.name} must be a number, not {value!r}") from None
        if is_traced(array):
            return array
        lower, upper = cls._ranges[name]
        inside = (array > lower) & (array < upper)
        if with_ends:
            inside |= np.isfinite(array) & ((array == lower) | (array == upper))
        if not inside.all():
            raise ValueError(f"{name} of {cls.name} must lie in ({lower:g}, {upper:g}), not {array[~inside][0]:g}")
        own: Any = array.copy()  # JAX versions differ on the type of a copy
        return float(own) if own.ndim == 0 else own

    def _check_ends(self) -> None:
        """A parameter may lie on an end of its range, as a fit can leave it, if that still makes a distribution."""
        if is_traced(self):
            return
        at_end = {name: np.isin(value, np.array(self._ranges[name])) for name, value in self.params.items()}
        if any(each.any() for each in at_end.values()):
            with on_host():
                is_sound = ends.is_distribution(self)
            for name, each in at_end.items():
                self._checked(name, np.broadcast_to(self.params[name], self.batch_shape)[each & ~is_sound])

    def _check_together(self) -> None:
        """Raise ValueError if parameters that are each in their range make no distribution."""

    def _check_values(self, holds: Callable[[Any], Array], problem: str) -> None:
        """For a condition on several parameters together."""
        if not is_traced(self):
            with on_host():
                if not np.all(holds(self)):
                    raise ValueError(f"{self!r} is not a distribution: {problem}")

    @classmethod
    def _unchecked(cls, params: Mapping[str, object]) -> Self:
        """A distribution whose parameters may be NaN, on the edge of their range, or placeholders."""
        self = object.__new__(cls)
        vars(self).update(params)
        return self

    @classmethod
    def _declare_class(cls, survey: Survey) -> None:
        user_code.declare(cls, survey)

    @classmethod
    def _edges(cls) -> tuple[float, float]:
        """Times strictly between these have a survival probability strictly between 0 and 1."""
        return cls.support[0] - cls.discrete, cls.support[1]

    @classmethod
    def _start(cls, points: starts.Points, fixed: dict[str, Array]) -> dict[str, Array]:
        """Starting values with a finite likelihood. Where the maximum has a closed form, that."""
        return starts.search(cls, points, fixed)

    @classmethod
    def _starts(cls, points: starts.Points, fixed: dict[str, Array]) -> dict[str, Array]:
        """For a family that `_has_several_starts`: a vector of each parameter, with the starts to try in turn."""
        found = atlas.atlas_of(cls)
        if found is not None and not fixed:
            return found.starts(cls, points)
        first = cls._start(points, fixed)
        others = starts.around(cls, first) if found is None else found.starts(cls, points)
        return {name: jnp.append(first[name], others[name]) for name in cls._ranges}

    @classmethod
    def _is_uncharted(cls) -> bool:
        """Whether nothing is known of the shape of its likelihood."""
        return cls._start.__func__ is Family._start.__func__  # type: ignore[attr-defined]

    @classmethod
    def _has_several_starts(cls) -> bool:
        return cls._is_uncharted()

    @classmethod
    def _place(cls, points: starts.Points, fixed: dict[str, Array]) -> dict[str, Array]:
        """The `_placed` parameters for these records, or NaN if they allow none."""
        return {}

    def _flaw(self, points: starts.Points) -> tuple[Array, Array]:
        """The status of a search's end that must not pass for an estimate, or 0; and whether it outranks a maximum."""
        raise NotImplementedError

    @classmethod
    def _has_flaws(cls) -> bool:
        return cls._flaw is not Family._flaw

    def _reversals(self) -> list[Array]:
        """For each of the `_mirrors`, whether the mirror image is the one to report."""
        return []

    def _is_reversed(self, apart: Collection[str] = ()) -> Array:
        """Whether any is, of those that leave alone the parameters that something else tells `apart`."""
        found = jnp.array(False)
        for twins, is_reversed in zip(self._mirrors, self._reversals(), strict=True):
            found |= is_reversed & twins.keys().isdisjoint(apart)
        return found

    @classmethod
    def _usual_parameter(cls) -> str | None:
        usual = (cls._usual, "scale", "mu", "rate") if len(cls._ranges) > 1 else cls._ranges
        return next((name for name in usual if name in cls._ranges), None)

    @classmethod
    def _may_wander(cls) -> bool:
        """Whether some samples may take far more steps than the rest."""
        return cls._is_uncharted() or bool(cls._largest_se)

    @classmethod
    def _may_level_off(cls) -> bool:
        """Whether a quantile can be infinite."""
        return cls._levels_off or (cls._is_uncharted() and atlas.levels_off(cls))

    @classmethod
    def _is_searched(cls) -> bool:
        """Whether a quantile takes a search, so that draws are quicker from a table."""
        return cls._time_at is Family._time_at and cls._quantile is defaults.quantile

    @classmethod
    def _gives_cdf_alone(cls) -> bool:
        return cls._log_sf is defaults.log_sf

    @classmethod
    def _law(cls) -> Law | None:
        """The formulas as terms, if they can be had so."""
        return traced_law(cls)

    @classmethod
    def _written_law(cls) -> Law | None:
        """The same, for a family that computes from them in any case."""
        return None

    @classmethod
    def _search_ranges(cls, points: starts.Points) -> dict[str, Range]:
        """Where the likelihood of these records can be positive."""
        return cls._ranges

    @classmethod
    def _ratio_of(cls, name: str) -> str | None:
        """What exp of a step in the parameter's link multiplies, if that is known of this very law."""
        owner: Any = next(kind for kind in cls.__mro__ if "_multiplies" in vars(kind))
        return cls._multiplies.get(name) if (owner._log_sf, owner._ranges) == (cls._log_sf, cls._ranges) else None

    def _log_between(self, lower: Array, upper: Array) -> Array:
        """log P(lower < T ≤ upper), with both ends inside the support."""
        return defaults.log_between(self, lower, upper)

    def _log_up_to(self, lower: Array, upper: Array, has_lower: Array | bool) -> Array:
        """`_log_between` where `has_lower`, and elsewhere `_log_cdf`. A family may do both in one formula."""
        return jnp.where(has_lower, self._log_between(lower, upper), defaults.exact_log_cdf(self, upper))

    def _log_pdf_by(self, t: Array, cause: Array) -> Array:
        """For a family with `_causes`: the log density of a failure by the cause in this place, or by any for −1."""
        raise NotImplementedError

    def _landmarks(self) -> list[Numeric]:
        """Times at which its hazard may have a jump, a kink or a narrow peak. An integral is split there."""
        return defaults.landmarks(self)

    def _log_pdf_at_edge(self) -> Numeric:
        """The limit of the log density at the lower end of the support."""
        return defaults.log_pdf_at_edge(self)

    def _time_at(self, log_sf: Array) -> Array:
        """The first time at which the log survival function is at most `log_sf`."""
        return defaults.time_at(self, log_sf)

    def _mean_up_to(self, t: Operand) -> Array:
        """E min(T, t). For a discrete family t is a whole number."""
        return moments.mean(self, t)

    def _mean_beyond(self, t: Operand) -> Array:
        """E(T − t given T > t)."""
        return moments.mean_beyond(self, t)

    def _moments_between(self, lower: Array, upper: Array) -> Moments:
        """The mean and variance given lower < T ≤ upper."""
        return moments.moments(Window(self, lower, upper))

    def _information_between(self, names: tuple[str, ...], lower: Array, upper: Array) -> Array:
        """The Fisher information about the named parameters in one lifetime truncated to (lower, upper]."""
        return information.information(self, names, lower, upper)

    def _lifetimes(self, log_sf: Array) -> Array:
        """`_time_at` for random draws."""
        return defaults.lifetimes(self, log_sf)

    def _for_records(self, width: int) -> "Family":
        """The distribution of each of a simulated sample's units. A regression gives each its own parameters."""
        return self

    def _smooth_time_at(self, log_sf: Array) -> Array:
        """`_time_at` with the steps of a discrete family averaged out, for quadrature and for intervals."""
        return defaults.smooth_time_at(self, log_sf) if self.discrete else self._time_at(log_sf)

    @property
    def params(self) -> dict[str, NativeArray]:
        """The parameters by name, in the family's order."""
        return {name: getattr(self, name) for name in self._ranges}

    @property
    def batch_shape(self) -> tuple[int, ...]:
        """The shape to which the parameters broadcast."""
        return np.broadcast_shapes(*(np.shape(value) for value in self.params.values()))

    # A caller may give these any `ArrayLike`, while the formula that replaces one gets an array. Only `Any` fits both.

    def log_sf(self, t: Any) -> Array:
        """log P(T > t)."""
        raise NotImplementedError

    @guards.log_cdf
    def log_cdf(self, t: Any) -> Array:
        """log P(T ≤ t)."""
        return self._log_cdf(t)

    @guards.log_pdf
    def log_pdf(self, t: Any) -> Array:
        """The log density, or the log mass of a discrete family."""
        return self._log_pdf(t)

    @guards.log_pdf
    def log_hazard(self, t: Any) -> Array:
        """The logarithm of `hazard`."""
        return self._log_hazard(t)

    @guards.of_array
    def sf(self, t: ArrayLike) -> Array:
        """The survival function, P(T > t)."""
        return jnp.exp(self.log_sf(t))

    @guards.of_array
    def cdf(self, t: ArrayLike) -> Array:
        """The distribution function, P(T ≤ t)."""
        return jnp.exp(self.log_cdf(t))

    @guards.of_array
    def pdf(self, t: ArrayLike) -> Array:
        """The density, or the mass of a discrete family."""
        return jnp.exp(self.log_pdf(t))

    @guards.of_array
    def hazard(self, t: ArrayLike) -> Array:
        """The density over the survival function, or P(T = t) / P(T ≥ t) for a discrete family."""
        return jnp.exp(self.log_hazard(t))

    @guards.quantile
    def quantile(self, p: Any) -> Array:
        """The first time at which the distribution function reaches p."""
        return self._quantile(p)

    @guards.moment
    def mean(self) -> Array:
        """The mean: inf where it diverges, and NaN with a warning where it cannot be had to 1e-6."""
        return self._mean()

    @guards.moment
    def var(self) -> Array:
        """The variance, likewise."""
        return self._var()

    def sample(self, seed: Seed, size: int | tuple[int, ...] = ()) -> NativeArray:
        """Lifetimes of shape `size + batch_shape`. `seed` is an integer or a JAX key."""
        shape = (*np.atleast_1d(size).astype(int).tolist(), *self.batch_shape)
        if is_traced((self, seed)):
            return cast(NativeArray, defaults.draw(self, seed, shape))
        with float64():
            draws = to_numpy(defaults.draw(self, seed, shape))
        defaults.check_drawn(self, draws)
        return draws

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Family) or type(other) is not type(self):
            return NotImplemented
        return all(np.array_equal(value, other.params[name]) for name, value in self.params.items())

    def __hash__(self) -> int:
        return hash((type(self), *(tuple(np.ravel(value).tolist()) for value in self.params.values())))

    def __repr__(self) -> str:
        shown = {name: float(value) if isinstance(value, np.floating) else value for name, value in self.params.items()}
        return f"{type(self).__name__}({', '.join(f'{name}={value!r}' for name, value in shown.items())})"


_TIED_TO_LOG_SF = (
    *(prefix + name for name in guards.GUARDS if name != "log_sf" for prefix in ("", "_")),
    *("_log_between", "_log_up_to", "_log_pdf_at_edge", "_time_at", "_smooth_time_at"),
    *("_moments_between", "_information_between", "_start", "_concentrates", "_threshold"),
)
