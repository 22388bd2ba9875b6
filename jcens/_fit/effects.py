"""What a regression's slopes mean: the factor by which each multiplies a time or a hazard, and its test."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jcens._families import ranges_of, traits_of
from jcens._fit.reports import Table, number
from jcens._models import Form
from jcens._numerics import Range

COLUMNS = ("ratio", "ratio_lower", "ratio_upper", "pvalue")


def ratio_kinds(form: Form) -> dict[str, str]:
    """For each parameter whose slopes are logarithms of factors: what they multiply."""
    names, family, kinds = list(dict.fromkeys(form.slopes.values())), form.family, {}
    for name in names:
        # Where a second parameter moves as well, the factor on a time or a hazard is not one number.
        if len(names) == 1 and (kind := traits_of(family).multiplies.get(name)):
            kinds[name] = kind
        elif ranges_of(family)[name] == Range(0.0):
            kinds[name] = name
    return kinds


def effects(form: Form, rows: Mapping[str, tuple[Any, ...]]) -> dict[str, dict[str, Any]]:
    """The `COLUMNS` of each slope, from each label's estimate, standard error and limits. The test is Wald's."""
    from scipy.special import ndtr

    kinds, found = ratio_kinds(form), {}
    for label, name in form.slopes.items():
        estimate, se, lower, upper = rows[label]
        with np.errstate(all="ignore"):
            ratios = [np.exp(each if name in kinds else each * np.nan) for each in (estimate, lower, upper)]
            found[label] = dict(zip(COLUMNS, [*ratios, 2 * ndtr(-np.abs(estimate / se))], strict=True))
    return found


def table_of(form: Form, found: Mapping[str, Mapping[str, float]], level: float) -> Table:
    """The printed `effects` of one sample."""
    kinds = set(ratio_kinds(form).values())
    heading = f"{next(iter(kinds))} ratio" if len(kinds) == 1 else "ratio"
    lines = [["", *[heading, f"lower {100 * level:g}%", f"upper {100 * level:g}%"] * bool(kinds), "Wald p-value"]]
    for label, each in found.items():
        ratios = [_factor(each[key]) for key in COLUMNS[:3] if kinds]
        lines.append([label, *ratios, "–" if np.isnan(each["pvalue"]) else f"{each['pvalue']:.3g}"])
    return lines if found else []


def _factor(ratio: float) -> str:
    """A covariate in a tiny unit, such as 1/kelvin, has a ratio beyond the range of floats."""
    return {0: "< 1e-300", np.inf: "> 1e300"}.get(ratio) or number(ratio)


def links(form: Form) -> list[str]:
    """A note on the scale of the coefficients, if there are any."""
    each = [_link(name, ranges_of(form.family)[name]) for name in form.columns]
    return [f"The coefficients are those of {' and of '.join(each)}"] if each else []


def _link(name: str, span: Range) -> str:
    above = f"log({name}{f' - {span.lower:g}' if span.lower else ''})" if span.has_lower else ""
    return (above + (f" - log({span.upper:g} - {name})" if span.has_upper else "")).strip() or name
