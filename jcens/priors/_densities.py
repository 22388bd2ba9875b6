"""The prior of one parameter."""

import dataclasses
import inspect
import math
from collections.abc import Callable
from functools import partial
from numbers import Real as Number
from typing import Any, ClassVar, Literal

import jax
import jax.numpy as jnp
from jax.scipy.special import gammaln

from jcens._engine import ProgramKey
from jcens._families import Family
from jcens._numerics import Array, Operand, Range
from jcens._numerics.tracing.programs import like
from jcens._simulation import Given

_TRUTH = "truth"
_Centre = float | Literal["truth"]
_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2


@dataclasses.dataclass(frozen=True)
class Prior:
    """Base of the priors. Its numbers are the leaves of a pytree, so one compiled program serves all their values."""

    name: ClassVar[str]
    _proper: ClassVar[bool] = True  # known to have a finite integral
    _heavy: ClassVar[bool] = False  # may be proper, and yet lack a moment
    _centre: ClassVar[str | None] = None  # the field that may be "truth"
    _static: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        jax.tree_util.register_pytree_node(cls, cls._flatten, cls._unflatten)

    def _flatten(self) -> tuple[list[Any], Any]:
        return ([], self) if self._static else (list(vars(self).values()), tuple(vars(self)))

    @classmethod
    def _unflatten(cls, names: Any, values: Any) -> Any:
        if cls._static:
            return names
        self = object.__new__(cls)
        vars(self).update(zip(names, values, strict=True))
        return self

    def _log_density(self, x: Array, span: Range) -> Array:
        """At an x inside `_support`, for a parameter whose range is `span`.

        By now "truth" has become a number. The fields' types cannot say so, hence `self: Any` in some priors.
        """
        raise NotImplementedError

    def _support(self) -> Range:
        return Range()

    def _check(self, parameter: str, span: Range) -> None:
        """Raise ValueError if this cannot be the prior of a parameter with this range."""
        lower, upper = self._support()
        if lower >= span.upper or upper <= span.lower:
            raise ValueError(f"{self} has no mass in ({span.lower:g}, {span.upper:g}), the range of {parameter}")

    @property
    def _needs_truth(self) -> bool:
        return self._centre is not None and isinstance(getattr(self, self._centre), str)

    def _given(self, truth: Given, value: Operand) -> "Prior":
        """One that `_needs_truth`, in a cell of a study where its parameter has this true value. It may be traced."""
        fields = vars(self) | {str(self._centre): value}
        return self._unflatten(tuple(fields), fields.values())  # type: ignore[no-any-return]

    def _numbers(self, *fields: str, positive: bool = True) -> None:
        for field in fields:
            value = getattr(self, field)
            if field == self._centre and isinstance(value, str) and value == _TRUTH:
                continue
            is_number = isinstance(value, Number) and not isinstance(value, bool) and math.isfinite(value)
            if not is_number or (positive and value <= 0):
                wanted = "a positive number" if positive else "a finite number"
                wanted += f" or {_TRUTH!r}" if field == self._centre else ""
                raise ValueError(f"{field} of the {self.name} prior must be {wanted}, not {value!r}")
            object.__setattr__(self, field, float(value))

    def _either(self, first: str, second: str) -> str:
        given = [field for field in (first, second) if getattr(self, field) is not None]
        if len(given) != 1:
            raise ValueError(f"the {self.name} prior takes either {first} or {second}")
        return given[0]

    def __str__(self) -> str:
        shown = [f"{k}={v:g}" if isinstance(v, float) else f"{k}={v}" for k, v in vars(self).items() if v is not None]
        return f"{self.name}({', '.join(shown)})" if shown else self.name


@dataclasses.dataclass(frozen=True)
class Flat(Prior):
    """A constant density. It is improper unless the parameter's range is bounded."""

    name = "flat"
    _proper = False

    def _log_density(self, x: Array, span: Range) -> Array:
        return jnp.zeros_like(x)


@dataclasses.dataclass(frozen=True)
class Reciprocal(Prior):
    """The improper density 1/x, for a positive parameter."""

    name = "reciprocal"
    _proper = False

    def _log_density(self, x: Array, span: Range) -> Array:
        return -jnp.log(x)

    def _check(self, parameter: str, span: Range) -> None:
        if span.lower < 0:
            raise ValueError(f"the reciprocal prior is for a positive parameter, and {parameter} can be negative")


@dataclasses.dataclass(frozen=True)
class Uniform(Prior):
    """A constant density between `lower` and `upper`."""

    lower: float
    upper: float

    name = "uniform"

    def __post_init__(self) -> None:
        self._numbers("lower", "upper", positive=False)
        if not self.lower < self.upper:
            raise ValueError(f"the uniform prior needs lower < upper, not ({self.lower:g}, {self.upper:g})")

    def _log_density(self, x: Array, span: Range) -> Array:
        return jnp.zeros_like(x) - jnp.log(self.upper - self.lower)

    def _support(self) -> Range:
        return Range(self.lower, self.upper)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Exponential(Prior):
    """rate·exp(−rate·(x − a)), from the parameter's lower bound a. Give `rate`, or the `mean` of x, a + 1/rate."""

    rate: float | None = None
    mean: _Centre | None = None

    name = "exponential"
    _centre = "mean"

    def __post_init__(self) -> None:
        self._numbers(self._either("rate", "mean"), positive=self.mean is None)

    def _log_density(self: Any, x: Array, span: Range) -> Array:
        rate = self.rate if self.mean is None else 1 / (self.mean - span.lower)
        return jnp.log(rate) - rate * (x - span.lower)

    def _check(self, parameter: str, span: Range) -> None:
        if not span.has_lower:
            raise ValueError(f"the exponential prior starts at the parameter's lower bound, and {parameter} has none")
        if isinstance(self.mean, float) and self.mean <= span.lower:
            raise ValueError(f"the mean of {self} must exceed {span.lower:g}, the lower bound of {parameter}")


@dataclasses.dataclass(frozen=True)
class _OnPositives(Prior):
    def _support(self) -> Range:
        return Range(0.0)

    def _check(self, parameter: str, span: Range) -> None:
        super()._check(parameter, span)
        centre = getattr(self, str(self._centre))
        if isinstance(centre, float) and centre <= 0:
            raise ValueError(f"the {self.name} prior cannot be centred on {parameter} = {centre:g}")


@dataclasses.dataclass(frozen=True, kw_only=True)
class Gamma(_OnPositives):
    """∝ x^(shape − 1)·exp(−rate·x). Give `rate`, or the `mean`, shape/rate."""

    shape: float
    rate: float | None = None
    mean: _Centre | None = None

    name = "gamma"
    _centre = "mean"

    def __post_init__(self) -> None:
        self._numbers("shape", self._either("rate", "mean"))

    def _log_density(self: Any, x: Array, span: Range) -> Array:
        rate = self.rate if self.mean is None else self.shape / self.mean
        return self.shape * jnp.log(rate) - gammaln(self.shape) + (self.shape - 1) * jnp.log(x) - rate * x


@dataclasses.dataclass(frozen=True, kw_only=True)
class InverseGamma(_OnPositives):
    """∝ x^(−shape − 1)·exp(−scale/x). Give `scale`, or the `mean`, scale/(shape − 1)."""

    shape: float
    scale: float | None = None
    mean: _Centre | None = None

    name = "inverse-gamma"
    _heavy = True
    _centre = "mean"

    def __post_init__(self) -> None:
        self._numbers("shape", self._either("scale", "mean"))
        if self.mean is not None and self.shape <= 1:
            raise ValueError(f"the inverse-gamma prior has a mean only if its shape exceeds 1, not {self.shape:g}")

    def _log_density(self: Any, x: Array, span: Range) -> Array:
        scale = self.scale if self.mean is None else self.mean * (self.shape - 1)
        return self.shape * jnp.log(scale) - gammaln(self.shape) - (self.shape + 1) * jnp.log(x) - scale / x


@dataclasses.dataclass(frozen=True, kw_only=True)
class Normal(Prior):
    """Normal, with mean `mu` and standard deviation `sigma` before it is cut to the parameter's range."""

    mu: _Centre
    sigma: float

    name = "normal"
    _centre = "mu"

    def __post_init__(self) -> None:
        self._numbers("mu", positive=False)
        self._numbers("sigma")

    def _log_density(self: Any, x: Array, span: Range) -> Array:
        return -(((x - self.mu) / self.sigma) ** 2) / 2 - jnp.log(self.sigma) - _LOG_ROOT_TWO_PI


@dataclasses.dataclass(frozen=True, kw_only=True)
class LogNormal(_OnPositives):
    """log x is normal with standard deviation `sigma`. Give its mean `mu`, or the `median` of x, exp(mu)."""

    mu: float | None = None
    sigma: float
    median: _Centre | None = None

    name = "lognormal"
    _centre = "median"

    def __post_init__(self) -> None:
        self._numbers(self._either("mu", "median"), positive=self.mu is None)
        self._numbers("sigma")

    def _log_density(self: Any, x: Array, span: Range) -> Array:
        mu = self.mu if self.median is None else jnp.log(self.median)
        return -(((jnp.log(x) - mu) / self.sigma) ** 2) / 2 - jnp.log(x) - jnp.log(self.sigma) - _LOG_ROOT_TWO_PI


@dataclasses.dataclass(frozen=True)
class Custom(Prior):
    """Your own `log_density(x)`: a JAX function of one number, up to a constant, that is smooth in (lower, upper).

    In a study it may be `log_density(x, truth)`, and gets the cell's distribution.
    """

    log_density: Callable[..., Operand]
    lower: float = -math.inf
    upper: float = math.inf

    name = "custom"
    _proper = False
    _heavy = _static = True

    def __post_init__(self) -> None:
        if not callable(self.log_density):
            raise ValueError(f"log_density must be a function, not {self.log_density!r}")
        if not (isinstance(self.lower, Number) and isinstance(self.upper, Number) and self.lower < self.upper):
            raise ValueError(f"a custom prior needs lower < upper, not ({self.lower!r}, {self.upper!r})")

    def __jcens_key__(self, key: ProgramKey) -> None:
        key.note(self._support())
        key.trace(self.log_density, *((self.log_density, (x,)) for x in self._arguments(key)))

    def _arguments(self, key: ProgramKey) -> list[Any]:
        return [like()]

    def _log_density(self, x: Array | Family, span: Range) -> Array:
        leaves, structure = jax.tree.flatten(x)  # a joint prior gets the whole distribution

        def one(*values: Array) -> Array:
            value = jnp.asarray(self.log_density(jax.tree.unflatten(structure, values)), float)
            if value.shape:
                raise ValueError(f"a prior's log density must be one number, not an array of shape {value.shape}")
            return value

        return jnp.vectorize(one)(*leaves)

    def _support(self) -> Range:
        return Range(float(self.lower), float(self.upper))

    @property
    def _needs_truth(self) -> bool:
        try:
            parameter = inspect.signature(self.log_density).parameters.get(_TRUTH)
        except ValueError:  # a built-in function
            return False
        return parameter is not None and parameter.default is parameter.empty

    def _given(self, truth: Given, value: Operand) -> Prior:
        return dataclasses.replace(self, log_density=partial(self.log_density, truth=truth))

    def __str__(self) -> str:
        return self.name


PRIORS: dict[str, type[Prior]] = {
    prior.name: prior for prior in (Exponential, Reciprocal, Flat, Uniform, Gamma, InverseGamma, Normal, LogNormal)
}
