"""What defines a family by a formula, and what can be wrong with that."""

import difflib
import keyword
import math
import re
from collections.abc import Callable, Mapping
from functools import partial
from numbers import Real as Number
from typing import Any, NamedTuple

import numpy as np

from jcens._families.defaults import compiled_log_sf
from jcens._families.family import Family
from jcens._families.integrals import log_total
from jcens._families.symbolic import Symbolic, names_of
from jcens._families.traits import unchecked
from jcens._formulas import FUNCTIONS, Call, Name, logspace, parse, terms, walk
from jcens._formulas.cancellation import accurate
from jcens._formulas.evaluation import CONSTANTS
from jcens._formulas.probing import typical
from jcens._formulas.reading import from_tree
from jcens._formulas.terms import TIME, Term
from jcens._formulas.values import host_value
from jcens._numerics import Range

KINDS = ("cdf", "sf", "cumulative_hazard", "hazard", "pdf")
_RANGES = {"positive": (0.0, math.inf), "real": (-math.inf, math.inf)}
_MOST_PARAMETERS = 12
_TRIED = (0.05, 0.7, -0.6, 1.3, -1.1)  # each parameter at these, on its unconstrained scale, in several orders
# Of the trials. Floats cannot come near enough to a steep pole at an end other than 0, and such values are then NaN.
_MOST_LOST = 0.7


class Definition(NamedTuple):
    """`parameters` has each one's name and the ends of its range."""

    name: str
    kind: str
    text: str
    parameters: tuple[tuple[str, float, float], ...]
    support: tuple[float, float]
    discrete: bool

    @classmethod
    def of(
        cls, name: Any, parameters: Any = None, support: Any = None, discrete: Any = False, **formulas: Any
    ) -> "Definition":
        """From the arguments of `Family.from_formula`, or the same in a specification."""
        if not (isinstance(name, str) and re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]{0,63}", name)):
            raise ValueError(f"a family's name is a word of letters, digits and hyphens, not {name!r}")
        for key in formulas.keys() - KINDS:
            raise ValueError(f"there is no key {key!r}; give parameters and one of {', '.join(KINDS)}")
        given = {kind: text for kind, text in formulas.items() if text is not None}
        if len(given) != 1 or not all(isinstance(text, str) for text in given.values()):
            raise ValueError(f"give one of {', '.join(KINDS)} as text, such as cdf='1 - exp(-rate * t)'")
        if not isinstance(parameters, Mapping) or not 0 < len(parameters) <= _MOST_PARAMETERS:
            raise ValueError(
                f"parameters gives 1 to {_MOST_PARAMETERS} names their ranges, as in {{'rate': 'positive'}}"
            )
        if not isinstance(discrete, bool):
            raise ValueError(f"discrete must be true or false, not {discrete!r}")
        ((kind, text),) = given.items()
        ranges = tuple((_checked_name(each), *_ends(span, f"the range of {each}")) for each, span in parameters.items())
        self = cls(name, kind, text, ranges, _ends("positive" if support is None else support, "support"), discrete)
        if discrete and (kind in ("hazard", "pdf") or any(abs(x) < math.inf and x % 1 for x in self.support)):
            raise ValueError("a discrete family needs a cdf, sf or cumulative_hazard, and whole ends for its support")
        return self

    def table(self) -> dict[str, Any]:
        """The arguments of `of`, as strict JSON, without those at their defaults."""

        def written(*ends: float) -> Any:
            named = (word for word, own in _RANGES.items() if own == ends)
            return next(named, [x if math.isfinite(x) else str(x) for x in ends])

        table = {
            "name": self.name,
            self.kind: self.text,
            "parameters": {p[0]: written(*p[1:]) for p in self.parameters},
        }
        own = {"support": written(*self.support)} if self.support != _RANGES["positive"] else {}
        return table | own | ({"discrete": True} if self.discrete else {})

    @property
    def _edges(self) -> tuple[float, float]:
        return self.support[0] - self.discrete, self.support[1]

    def term(self) -> Term:
        """The formula. Its variable is t, or x if there is no t."""
        tree, names = parse(self.text), names_of({p[0]: Range(*p[1:]) for p in self.parameters}, self._edges)
        used = {node.name for node in walk(tree) if isinstance(node, Name)}
        variable = "x" if TIME not in used and "x" in used - names.keys() else TIME
        names[variable] = names.pop(TIME)
        for name in sorted(used - names.keys() - CONSTANTS.keys()):
            hint = "; write e^x as exp(x)" if name == "e" else f"; it may use {', '.join(names)}"
            raise ValueError(f"{name!r} is not a parameter{hint}")
        for call in (node for node in walk(tree) if isinstance(node, Call)):
            if call.name not in FUNCTIONS:
                nearest = difflib.get_close_matches({"ln": "log"}.get(call.name, call.name), FUNCTIONS, n=1)
                hint = (
                    f"write {call.name} * (…)" if call.name in names else f"there are {', '.join(nearest or FUNCTIONS)}"
                )
                raise ValueError(f"there is no function {call.name!r}; {hint}")
            if call.keywords or len(call.arguments) != FUNCTIONS[call.name][1]:
                raise ValueError(f"{call.name} takes {FUNCTIONS[call.name][1]} plain argument(s)")
        for name in sorted(names.keys() - used - ({variable} if self.kind in ("hazard", "pdf") else set())):
            raise ValueError(f"it does not use {name}")
        return from_tree(tree, names)

    def own(self) -> Symbolic | Term:
        """What the family computes from: its `Symbolic`, or the logarithm of its hazard or density."""
        term = self.term()
        if self.kind in ("hazard", "pdf"):
            return logspace.log(term)
        return Symbolic(terms.exp(-term) if self.kind == "cumulative_hazard" else term, self.kind != "cdf")

    def check(self, family: type[Family]) -> None:
        """Raise ValueError unless the formula is that of a distribution, at some ordinary values of the parameters."""
        size, span = len(self.parameters), Range(*self._edges)
        tried = np.array([[_TRIED[(a + b * i) % len(_TRIED)] for i in range(size)] for a in range(5) for b in range(5)])
        params = {p[0]: typical(Range(*p[1:]), tried[:, i, None] + 0.01 * i) for i, p in enumerate(self.parameters)}
        times = typical(span, np.linspace(-9, 9, 181))
        times = np.unique(np.clip(np.ceil(times), *self.support)) if self.discrete else times
        term = self.term()
        values = np.broadcast_to(host_value(term, {**params, TIME: times}), (len(tried), len(times)))

        def refuse(bad: np.ndarray, cause: str, shown: np.ndarray = values, at: np.ndarray = times) -> None:
            if bad.any():
                row = int(bad.any(1).argmax())
                column = int(np.where(bad[row], np.abs(np.arange(bad.shape[1]) - bad.shape[1] / 2), np.inf).argmin())
                where = ", ".join(f"{name} = {each[row, 0]:.3g}" for name, each in params.items())
                value = f"{shown[row, column]:.{8 if abs(shown[row, column] - 1) < 1e-3 else 4}g}"
                raise ValueError(f"{cause.format(value=value, t=f'{at[column]:.4g}')}, with {where}")

        # Far out a formula may overflow, so only the middle must be a number.
        is_nan, is_negative = np.isnan(values) & (np.abs(np.linspace(-1, 1, len(times))) < 0.06), values < -1e-9
        if self.kind in ("hazard", "pdf") and (is_nan | is_negative).any():  # in f/(1 − F) that can be mere rounding
            above, below = (host_value(accurate(logspace.log(term, s)), {**params, TIME: times}) for s in (1, -1))
            is_nan, is_negative = is_nan & np.isnan(above), is_negative & np.isfinite(below)
        refuse(is_nan, "it is not a number at t = {t}")
        refuse(is_negative, "it is negative: {value} at t = {t}")
        if self.kind in ("hazard", "pdf"):
            return self._check_integral(family, params, refuse)
        if self.kind != "cumulative_hazard":
            refuse(values > 1 + 1e-9, "it exceeds 1: {value} at t = {t}")
        rising = 1 - values if self.kind == "sf" else values
        fall = np.fmax.accumulate(rising, 1) * (1 - 1e-9) - 1e-9 > rising
        other = {"cdf": "; is it the sf?", "sf": "; is it the cdf?"}.get(self.kind, "") * bool(fall.mean() > 0.3)
        refuse(fall, f"it {'rises' if self.kind == 'sf' else 'falls'} on the way to t = {{t}}{other}")
        if self.discrete and math.isfinite(span.lower):  # the first value has all the mass up to it
            return None
        early = typical(span, -np.array([9.0, 14, 20, 27, 34, 60, 150, 600]))
        first = np.broadcast_to(host_value(term, {**params, TIME: early}), (len(tried), len(early)))
        least = np.fmin.reduce(1 - first if self.kind == "sf" else first, 1)[:, None]
        start = f"it must start from {int(self.kind == 'sf')}, and is {{value}} at the start of the support"
        refuse(least > 2e-3, start, 1 - least if self.kind == "sf" else least, early)
        symbolic: Any = self.own()
        return self._check_end(lambda t: host_value(symbolic.log_sf, {**params, TIME: t}), refuse)

    def _check_end(self, log_sf: Callable[[np.ndarray], np.ndarray], refuse: Any) -> None:
        """Draws would put what is left on the end, where the likelihood has no such mass."""
        if math.isfinite(end := self.support[1]) and not self.discrete:
            left = shortfall(log_sf, Range(*self.support), is_upper=True)
            cause = "it leaves a share {value} of the units alive at t = {t}, where its support ends"
            refuse(left > 0, cause, left, np.array([end]))

    def _check_integral(self, family: Any, params: dict[str, np.ndarray], refuse: Any) -> None:
        middle = typical(Range(*self._edges), np.linspace(-1, 1, 3))
        if self.kind == "hazard":
            log_sf = partial(compiled_log_sf, unchecked(family, params))
            lost = np.isnan(log_sf(middle)).all(1, keepdims=True)
            cause = "it has no finite integral from the start of the support, or none that can be computed"
            refuse(lost & (lost.mean() > _MOST_LOST), cause, lost * np.nan, middle)
            self._check_end(log_sf, refuse)
        else:
            mass = np.exp(log_total(unchecked(family, params), middle))
            cause = "it must integrate to 1 over the support, and gives {value}"
            refuse(np.abs(mass - 1) > 1e-6, cause, mass, middle)
            lost = np.isnan(mass).all(1, keepdims=True)
            refuse(lost & (lost.mean() > _MOST_LOST), "its integral is infinite, or cannot be computed", mass, middle)


def shortfall(log_sf: Callable[[np.ndarray], np.ndarray], span: Range, is_upper: bool) -> np.ndarray:
    """The probability that is left at a finite end, or 0 if that is still falling there. Its last axis has length 1."""
    end = float(span.upper if is_upper else span.lower)
    distances = np.array([1e-10, 1e-12, 1e-14]) * abs(end) if end else np.array([1e-100, 1e-200, 1e-300])
    with np.errstate(all="ignore"):
        found = log_sf(end - distances if is_upper else end + distances)
        left = np.exp(found) if is_upper else -np.expm1(found)
        return np.where((left[..., -1:] > 1e-6) & (left[..., -1:] > left[..., :1] * (1 - 1e-4)), left[..., -1:], 0)


def _checked_name(name: Any) -> str:
    if not (isinstance(name, str) and name.isidentifier()):
        raise ValueError(f"a parameter's name is a word, not {name!r}")
    reserved = (TIME, "self", "name", "family", "python", "covariates", "slopes")
    if keyword.iskeyword(name) or name.startswith("_") or name in reserved or hasattr(Family, name):
        raise ValueError(
            f"a parameter cannot be called {name}; choose another name{', such as lam' * (name == 'lambda')}"
        )
    return name


def _ends(span: Any, what: str) -> tuple[float, float]:
    if isinstance(span, str) and span in _RANGES:
        return _RANGES[span]
    ends = [float(x) if x in ("inf", "-inf") else x for x in span] if isinstance(span, list | tuple) else []
    if (
        len(ends) != 2
        or not all(isinstance(x, Number) and not isinstance(x, bool) for x in ends)
        or not ends[0] < ends[1]
    ):
        raise ValueError(f"{what} must be 'positive', 'real' or [lower, upper] with two numbers, not {span!r}")
    return float(ends[0]), float(ends[1])
