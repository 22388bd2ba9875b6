"""Laws that are a generator applied to a baseline, typed as papers print them, and their exact values from mpmath.

A generator is a distribution function of the baseline's, G. Its density has the baseline's density g as a factor.
"""

import re
import warnings
import zlib
from functools import cached_property, partial
from typing import NamedTuple

import mpmath as mp
import numpy as np

import jcens
from jcens._families import guards

# The distribution function and the density. The scale is s, so that any law can be had in any unit of time.
BASELINES = {
    "exponential": ("1 - exp(-t/s)", "exp(-t/s)/s"),
    "weibull": ("1 - exp(-(t/s)^k)", "k/s*(t/s)^(k-1)*exp(-(t/s)^k)"),
    "rayleigh": ("1 - exp(-t^2/(2*s^2))", "t/s^2*exp(-t^2/(2*s^2))"),
    "lomax": ("1 - (1 + t/s)^(-k)", "k/s*(1 + t/s)^(-k-1)"),
    "log-logistic": ("t^k/(s^k + t^k)", "k*s^k*t^(k-1)/(s^k + t^k)^2"),
    "frechet": ("exp(-(s/t)^k)", "k*s^k*t^(-k-1)*exp(-(s/t)^k)"),
    "burr": ("1 - (1 + (t/s)^k)^(-c)", "c*k/s*(t/s)^(k-1)*(1 + (t/s)^k)^(-c-1)"),
    "gompertz": ("1 - exp(-k*(exp(t/s) - 1))", "k/s*exp(t/s)*exp(-k*(exp(t/s) - 1))"),
    "lindley": ("1 - (1 + k + k*t/s)/(1 + k)*exp(-k*t/s)", "k^2/(1 + k)/s*(1 + t/s)*exp(-k*t/s)"),
    "half-logistic": ("(1 - exp(-t/s))/(1 + exp(-t/s))", "2*exp(-t/s)/(s*(1 + exp(-t/s))^2)"),
    "lognormal": ("pnorm(k*log(t/s))", "k/(t*sqrt(2*pi))*exp(-(k*log(t/s))^2/2)"),
    "half-normal": ("2*pnorm(t/s) - 1", "sqrt(2/pi)/s*exp(-t^2/(2*s^2))"),
    "gamma-two": ("1 - (1 + t/s)*exp(-t/s)", "t/s^2*exp(-t/s)"),
}
GENERATORS = {
    "plain": ("G", "g"),
    "exponentiated": ("G^a", "a*g*G^(a-1)"),
    "kumaraswamy": ("1 - (1 - G^a)^b", "a*b*g*G^(a-1)*(1 - G^a)^(b-1)"),
    "marshall-olkin": ("G/(1 - (1 - a)*(1 - G))", "a*g/(1 - (1 - a)*(1 - G))^2"),
    "alpha-power": ("(a^G - 1)/(a - 1)", "log(a)/(a - 1)*g*a^G"),
    "transmuted": ("(1 + r)*G - r*G^2", "g*(1 + r - 2*r*G)"),
    "topp-leone": ("G^a*(2 - G)^a", "2*a*g*(1 - G)*G^(a-1)*(2 - G)^(a-1)"),
    "odd-log-logistic": ("G^a/(G^a + (1 - G)^a)", "a*g*(G*(1 - G))^(a-1)/(G^a + (1 - G)^a)^2"),
    "odd-weibull": ("1 - exp(-a*(G/(1 - G))^b)", "a*b*g*G^(b-1)/(1 - G)^(b+1)*exp(-a*(G/(1 - G))^b)"),
    "poisson": ("(1 - exp(-a*G))/(1 - exp(-a))", "a*g*exp(-a*G)/(1 - exp(-a))"),
    "logarithmic": ("1 - log(1 - p*(1 - G))/log(1 - p)", "-p*g/((1 - p*(1 - G))*log(1 - p))"),
    "dus": ("(exp(G) - 1)/(exp(1) - 1)", "g*exp(G)/(exp(1) - 1)"),
    "kavya-manoharan": ("exp(1)/(exp(1) - 1)*(1 - exp(-G))", "exp(1)/(exp(1) - 1)*g*exp(-G)"),
    "half-logistic": ("(1 - (1 - G)^a)/(1 + (1 - G)^a)", "2*a*g*(1 - G)^(a-1)/(1 + (1 - G)^a)^2"),
    "gull": ("a*G/a^G", "a^(1 - G)*g*(1 - G*log(a))"),
    "log-transform": ("1 - log(2 - G)/log(2)", "g/((2 - G)*log(2))"),
    "record": ("G + p*(1 - G)*log(1 - G)", "g*(1 - p - p*log(1 - G))"),
}
RANGES = {"p": [0, 1], "r": [-1, 1]}
_DRAWN = {
    "a": (0.4, 2.6),
    "b": (0.5, 2.5),
    "c": (0.6, 2),
    "k": (0.7, 3),
    "p": (0.1, 0.9),
    "r": (-0.9, 0.9),
    "s": (1, 3),
}
TAILS = np.array([1e-30, 1e-20, 1e-12, 1e-6, 0.01, 0.3])
UNITS = np.array([1e-4, 1, 1e5])[:, None]
QUANTITIES = ("survival", "hazard", "quantile", "mean")
_DIGITS = 160


class Exact(NamedTuple):
    """At times that leave about `TAILS` below them, and then the same above them."""

    times: np.ndarray
    cdf: np.ndarray
    sf: np.ndarray
    hazard: np.ndarray


class GeneratedLaw:
    def __init__(self, generator: str, baseline: str) -> None:
        self.name = f"{generator}-{baseline}"
        own = dict(zip("Gg", BASELINES[baseline], strict=True))
        cdf, pdf = (re.sub(r"\b[Gg]\b", lambda m: f"({own[m[0]]})", text) for text in GENERATORS[generator])
        self.texts = {"cdf": cdf, "sf": f"1 - ({cdf})", "pdf": pdf, "hazard": f"({pdf})/(1 - ({cdf}))"}
        rng = np.random.default_rng(zlib.crc32(self.name.encode()))
        self.values = {name: rng.uniform(*_DRAWN[name]) for name in _DRAWN if re.search(rf"\b{name}\b", cdf)}
        self.ranges = {name: RANGES.get(name, "positive") for name in self.values}
        if generator == "gull":
            self.ranges["a"] = [0, 2.7]

    def exact_function(self, kind: str):
        code = compile(self.texts[kind].replace("^", "**"), kind, "eval")
        names = {"exp": mp.exp, "log": mp.log, "sqrt": mp.sqrt, "pi": mp.pi, "pnorm": mp.ncdf}
        names |= {name: mp.mpf(value) for name, value in self.values.items()}
        return lambda t: eval(code, names | {"t": mp.mpf(t)})

    @cached_property
    def exact(self) -> Exact:
        cdf, pdf = self.exact_function("cdf"), self.exact_function("pdf")
        with mp.workdps(_DIGITS):
            odds = [mp.mpf(p) / (1 - p) for p in TAILS]
            times = [_time_with(cdf, each) for each in odds + [1 / each for each in odds[::-1]]]
            rows = [(t, cdf(t), 1 - cdf(t), pdf(t) / (1 - cdf(t))) for t in times]
            step = mp.mpf(10) ** -30  # a slip in typing a density would otherwise pass for a fault of the library
            assert abs((cdf(times[5] * (1 + step)) - cdf(times[5])) / (times[5] * step * pdf(times[5])) - 1) < 1e-20
        return Exact(*np.array(rows, float).T)

    @cached_property
    def mean(self) -> float:
        """The integral of survival over log time. A heavy tail is followed until what is left is negligible."""
        times, _, sf, hazard = self.exact
        cdf, power = self.exact_function("cdf"), hazard[-1] * times[-1]
        if power <= 1:
            return np.inf
        edges = np.interp(np.arange(4 * len(times) - 3) / 4, np.arange(len(times)), np.log(times))
        nodes, weights = np.polynomial.legendre.leggauss(16)
        half = np.diff(edges)[:, None] / 2
        at = np.exp(edges[:-1, None] + half * (1 + nodes))
        with mp.workdps(_DIGITS):
            heights = np.array([[float(t * (1 - cdf(t))) for t in row] for row in at])
        body, rest = times[0] + (heights * half * weights).sum(), sf[-1] * times[-1] / (power - 1)
        if rest > 1e-9 * body:  # a power with a logarithm beside it is not continued well enough as a power
            edges = np.log(times[-1]) + np.linspace(0, 20 / (power - 1), 9)
            step = (edges[1] - edges[0]) / 2
            with mp.workdps(_DIGITS + int(edges[-1] * power)):
                heights = [
                    [float(mp.exp(x) * (1 - cdf(mp.exp(x)))) for x in a + step * (1 + nodes)] for a in edges[:-1]
                ]
            rest = step * (np.array(heights) * weights).sum()
        return body + rest


def _time_with(cdf, odds) -> float:
    """Steps out from 1 in ever longer strides, since mpmath takes long over a tower of exponentials."""

    def is_early(x):
        try:
            value = cdf(np.exp(x))
        except ZeroDivisionError:
            return x < 0
        return value < odds * (1 - value) if value.imag == 0 else x < 0

    sign, near, far = 1 if is_early(0) else -1, 0.0, 0.2
    while is_early(sign * far) == (sign > 0):
        near, far = far, 1.2 * far + 0.2
    for _ in range(16):
        middle = (near + far) / 2
        near, far = (middle, far) if is_early(sign * middle) == (sign > 0) else (near, middle)
    return float(np.exp(sign * near))


def verdicts(law: GeneratedLaw, kind: str) -> dict[str, str]:
    """For each of the `QUANTITIES`, its worst answer in any of the `UNITS`: "right", "says so" or "wrong".

    Survival is judged by its logarithm too, which holds the digits of the lower tail. No float is as near to 1 as
    the upper tail needs, so quantiles are asked for by their log survival, as `quantile` itself asks for them.
    """
    try:
        family = jcens.Family.from_formula("own", **{kind: law.texts[kind]}, parameters=law.ranges)
    except ValueError:
        return dict.fromkeys(QUANTITIES, "says so")
    dist, (times, cdf, sf, hazard) = family(**law.values | {"s": law.values["s"] * UNITS}), law.exact
    log_sf = np.where(cdf < 0.5, np.log1p(-np.minimum(cdf, 0.5)), np.log(sf))

    def judged(method, expected, *arguments, exponentiated=False):
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            found = method(*arguments)
        is_right = np.isclose(found, expected, rtol=1e-6, atol=0)
        if exponentiated:
            is_right &= np.abs(found - expected) <= 1e-6
        return "right" if is_right.all() else "says so" if said and np.all(is_right | np.isnan(found)) else "wrong"

    return {
        "survival": judged(dist.log_sf, log_sf, times * UNITS, exponentiated=True),
        "hazard": judged(dist.hazard, hazard / UNITS, times * UNITS),
        "quantile": judged(partial(_time_at, dist), times * UNITS, log_sf),
        "mean": judged(dist.mean, law.mean * UNITS),
    }


@guards.of_array
def _time_at(dist, log_sf):
    return dist._time_at(log_sf)
