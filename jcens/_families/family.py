"""`Family`: what a lifetime distribution must supply, and what it gets in return."""

import dataclasses
import math
import re
from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from typing import TYPE_CHECKING, Any, ClassVar, cast, dataclass_transform

import jax
import jax.numpy as jnp
import numpy as np

from jcens._engine import ProgramKey
from jcens._families import defaults, guards, moments, user_code
from jcens._families import start_table as start_table
from jcens._families.checks import check_definition, check_ends, checked_value
from jcens._families.moments import Moments
from jcens._families.search import Search
from jcens._families.symbolic import Symbolic
from jcens._families.traits import Traits, unchecked
from jcens._families.window import Window
from jcens._numerics import Array, ArrayLike, NativeArray, Numeric, Operand, Range, Seed, float64, is_traced, to_numpy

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
    _traits: ClassVar[Traits] = Traits()
    _search: ClassVar[Search] = Search()
    _parts: ClassVar[tuple[type["Family"], ...]] = ()  # the families that it is made from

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
            cls._traits = own.get("_traits") or cls._traits._replace(threshold=None, multiplies={})
            cls._search = own.get("_search") or cls._search._replace(start=None, starts=None, concentrates=False)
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
        inherited, cls._ranges = cls._ranges, {field.name: field.metadata.get("range", Range()) for field in fields}
        if inherited != cls._ranges and "_traits" not in own and cls._traits.multiplies:
            cls._traits = cls._traits._replace(multiplies={})
        jax.tree_util.register_pytree_with_keys(
            cls,
            lambda self: ([(jax.tree_util.GetAttrKey(name), value) for name, value in self.params.items()], None),
            lambda _, values: unchecked(cls, dict(zip(cls._ranges, values, strict=True))),
        )

    def __post_init__(self) -> None:
        check_definition(type(self))
        for name, value in self.params.items():
            object.__setattr__(self, name, checked_value(type(self), name, value, with_ends=True))
        try:
            self.batch_shape  # noqa: B018
        except ValueError:
            raise ValueError(f"the parameters of {type(self).__name__} have shapes that do not broadcast") from None
        self._check_together()
        check_ends(self)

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

    def _check_together(self) -> None:
        """Raise ValueError if parameters that are each in their range make no distribution."""

    @classmethod
    def __jcens_class_key__(cls, key: ProgramKey) -> None:
        user_code.declare(cls, key)

    @classmethod
    def _symbolic(cls) -> Symbolic | None:
        """Its formulas as terms, for a family that computes from such. Those of any other are found by tracing."""
        return None

    def _log_between(self, lower: Array, upper: Array) -> Array:
        """log P(lower < T ≤ upper), with both ends inside the support."""
        return defaults.log_between(self, lower, upper)

    def _log_up_to(self, lower: Array, upper: Array, has_lower: Array | bool) -> Array:
        """`_log_between` where `has_lower`, and elsewhere `_log_cdf`. A family may do both in one formula."""
        return jnp.where(has_lower, self._log_between(lower, upper), defaults.exact_log_cdf(self, upper))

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

    def _lifetimes(self, log_sf: Array) -> Array:
        """`_time_at` for random draws."""
        return defaults.lifetimes(self, log_sf)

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
    *("_log_between", "_log_up_to", "_log_pdf_at_edge", "_time_at", "_smooth_time_at", "_moments_between"),
)
