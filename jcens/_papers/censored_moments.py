"""S. L. Shrestha, Censored Negative Exponential Distribution as a Mixed Distribution and Derivation of Its Moments."""

from math import exp, inf
from typing import Any

import numpy as np

import jcens
from jcens._papers.comparison import Known, exact, printed
from jcens._papers.reproduction import Reproduction, panels

# Tables 2 and 3, for the rate 0.2 and right censoring at 0, 5, 10, …
_MEAN_PROPORTIONS = "0.0000 0.6321 0.8647 0.9502 0.9817 0.9933 0.9975 0.9991 0.9997"
_VARIANCE_PROPORTIONS = "0.0000 0.1289 0.4403 0.6988 0.8531 0.9326 0.9702 0.9872 0.9946 0.9978 0.9991"
# The paper's formulas are compared at this rate and these limits. Its figures have the rate 1 and the same limits.
_RATE, _A, _B = 0.7, 0.5, 2.0
_AT = f"At rate {_RATE}, a = {_A}, b = {_B:g}."


def reproduce(work: Reproduction) -> None:
    _table_1(work)
    _components(work)
    _proportions(work)
    _distribution_functions(work)
    _surface(work)


def _censored(rate: float, lower: Any, upper: Any) -> Any:
    return jcens.censored(jcens.Exponential(rate=rate), lower=lower, upper=upper)


def _table_1(work: Reproduction) -> None:
    r, a, b = _RATE, _A, _B
    ea, eb = exp(-r * a), exp(-r * b)
    formulas = {
        "uncensored": (0.0, inf, 1 / r, 1 / r**2),
        "doubly censored": (
            *(a, b, (a * r + ea - eb) / r),
            2 * (ea - eb) / r**2 + 2 * (a - b) * eb / r - (ea - eb) ** 2 / r**2,
        ),
        "right censored": (0.0, b, (1 - eb) / r, (1 - eb**2) / r**2 - 2 * b * eb / r),
        "left censored": (a, inf, (a * r + ea) / r, (2 * ea - ea**2) / r**2),
    }
    rows = []
    for name, (lower, upper, mean, variance) in formulas.items():
        law = _censored(r, lower, upper)
        work.compare(f"Table 1, {name}, mean", exact(mean), law.mean(), note=_AT)
        work.compare(f"Table 1, {name}, variance", exact(variance), law.var(), note=_AT)
        rows.append(
            {"distribution": name, "rate": r, "a": lower, "b": upper, "mean": law.mean(), "variance": law.var()}
        )
    work.table("1", rows)


def _components(work: Reproduction) -> None:
    """Equations (15) to (30), at y = 1 where they are functions."""
    r, a, b, y = _RATE, _A, _B, 1.0
    ea, eb, ey = exp(-r * a), exp(-r * b), exp(-r * y)
    both, right, atoms = _censored(r, a, b), _censored(r, 0.0, b), 1 - ea + eb
    first = (ea * (a * r + 1) - eb * (b * r + 1)) / (r * (ea - eb))
    spread = (a * a * ea - b * b * eb) / (ea - eb) + 2 * first / r - first**2
    jumps = (a - b) ** 2 * (1 - ea) * eb / atoms**2
    formulas = {
        "(15), mass at a": ((1 - ea) / atoms, both.discrete.pdf(a)),
        "(15), mass at b": (eb / atoms, both.discrete.pdf(b)),
        "(17), mean of the discrete part": ((a * (1 - ea) + b * eb) / atoms, both.discrete.mean()),
        "(18), variance of the discrete part": (jumps, both.discrete.var()),
        "(19), continuous distribution function": ((ea - ey) / (ea - eb), both.continuous.cdf(y)),
        "(20), continuous density": (r * ey / (ea - eb), both.continuous.pdf(y)),
        "(21), mean of the continuous part": (first, both.continuous.mean()),
        "(22), variance of the continuous part": (spread, both.continuous.var()),
        "(25), mean of the discrete part, a = 0": (b, right.discrete.mean()),
        "(26), variance of the discrete part, a = 0": (0.0, right.discrete.var()),
        "(28), continuous density, a = 0": (r * ey / (1 - eb), right.continuous.pdf(y)),
        "(29), mean of the continuous part, a = 0": (1 / r - b * eb / (1 - eb), right.continuous.mean()),
        "(30), variance of the continuous part, a = 0": (
            1 / r**2 - b * b * eb / (1 - eb) - (b * eb / (1 - eb)) ** 2,
            right.continuous.var(),
        ),
    }
    for name, (formula, computed) in formulas.items():
        work.compare(f"Equation {name}", exact(formula), computed, note=f"{_AT} y = {y:g}.")
    misprints = {
        "Equation (16), discrete distribution function": (
            *(1.0, both.discrete.cdf(y), (1 - ea) / atoms),
            "The middle line lacks exp(-rate b) in its denominator.",
        ),
        "Equation (24), discrete distribution function, a = 0": (
            *(1.0, right.discrete.cdf(y), 0.0),
            "The jump is printed at 0, and is at b.",
        ),
        "Equation (27), continuous distribution function, a = 0": (
            *(1 - ey / (1 - eb), right.continuous.cdf(y), (1 - ey) / (1 - eb)),
            "The atom at b is subtracted below b too.",
        ),
        "Methodology, variance as the weighted sum of the parts' variances": (
            *(atoms * jumps + (1 - atoms) * spread, both.var(), 0.384655403594088),
            "The sum omits the variance between the parts, which the paper includes later.",
        ),
    }
    for name, (formula, computed, corrected, reason) in misprints.items():
        work.compare(name, exact(formula), computed, Known(reason, exact(corrected)), f"{_AT} y = {y:g}.")


def _proportions(work: Reproduction) -> None:
    """Tables 2 and 3, and Figures 8 and 9."""
    limits = np.linspace(0, 50, 201)
    law = _censored(0.2, 0.0, limits)
    curves = (
        ("2", "8", "mean", _MEAN_PROPORTIONS, law.mean_proportion()),
        ("3", "9", "variance", _VARIANCE_PROPORTIONS, law.var_proportion()),
    )
    for table, number, moment, texts, curve in curves:
        rows = [
            {"b": b, "published": text, "proportion": value}
            for b, value, text in zip(limits[::20], curve[::20], texts.split(), strict=False)
        ]
        for row in rows:
            work.compare(f"Table {table}, b = {row['b']:g}", printed(row["published"]), row["proportion"])
        work.table(table, rows)
        figure, ((ax,),) = panels(1, 1, f"Figure {number}. The share of the {moment} left by right censoring, rate 0.2")
        ax.plot(limits, curve, label="computed")
        dots = [row["b"] for row in rows], [float(row["published"]) for row in rows]
        ax.plot(*dots, "o", color="black", fillstyle="none", label=f"Table {table}")
        ax.set(xlabel="Time of censoring, b", ylabel=f"Censored {moment} / uncensored {moment}")
        ax.legend(frameon=False)
        work.figure(number, figure)


def _distribution_functions(work: Reproduction) -> None:
    both, right = _censored(1.0, _A, _B), _censored(1.0, 0.0, _B)
    below = np.nextafter([_A, _B], 0)
    work.compare("Figure 1, top of the jump at a", printed("0.3935"), both.cdf(_A))
    work.compare("Figure 1, foot of the jump at b", printed("0.8647"), both.cdf(below[1]))
    y = np.unique([*np.linspace(0, 3, 301), *below, _A, _B])
    whole, discrete, continuous = both.cdf(y), both.discrete.cdf(y), both.continuous.cdf(y)
    weights = both.discrete.weight, both.continuous.weight
    curves = {
        ("1", "Doubly censored"): {"G": whole},
        ("2", "Right censored"): {"G": right.cdf(y)},
        ("5", "The discrete part"): {"G_D": discrete},
        ("6", "The continuous part"): {"G_C": continuous},
        ("7", "The decomposition"): {"G": whole, "P_D G_D": weights[0] * discrete, "P_C G_C": weights[1] * continuous},
    }
    for (number, title), lines in curves.items():
        limits = f"b = {_B:g}" if number == "2" else f"a = {_A}, b = {_B:g}"
        figure, ((ax,),) = panels(1, 1, f"Figure {number}. {title}: rate 1, {limits}")
        for (label, values), style in zip(lines.items(), ("-", "--", "-."), strict=False):
            ax.plot(y, values, style, label=f"${label}(y)$")
        ax.set(xlabel="y", ylabel="Distribution function")
        ax.legend(frameon=False)
        work.figure(number, figure)

    figure, ((trial, parts),) = panels(1, 2, f"Figures 3 and 4. A Bernoulli trial: rate 1, a = {_A}, b = {_B:g}")
    trial.bar_label(trial.bar(["discrete", "continuous"], weights, color=["C1", "C2"]), fmt="%.4f")
    trial.set(ylabel="Probability", ylim=(0, 0.6))
    parts.fill_between(y, weights[1] * both.continuous.pdf(y), color="C2", alpha=0.5, label="density")
    masses = [weights[0] * both.discrete.pdf(limit) for limit in (_A, _B)]
    parts.stem([_A, _B], masses, linefmt="C1", basefmt=" ", label="mass")
    parts.set(xlabel="y", ylim=(0, None))
    parts.legend(frameon=False)
    work.figure("3-4", figure)


def _surface(work: Reproduction) -> None:
    a, b = np.meshgrid(np.arange(0.0, 21.0), np.arange(0.0, 41.0, 2))
    a, b = a[a < b], b[a < b]
    mean = _censored(0.2, a, b).mean()
    figure, ((ax,),) = panels(1, 1, "Figure 10. The doubly censored mean, rate 0.2", subplot_kw={"projection": "3d"})
    ax.scatter(a, b, mean, c=mean, s=8)
    ax.set(xlabel="a", ylabel="b", zlabel="Mean")
    ax.view_init(22, -125)
    work.figure("10", figure)
