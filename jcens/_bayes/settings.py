"""The checked settings of a posterior's method."""

import math
from numbers import Real as Number
from typing import Any

from jcens._bayes.methods import METHODS, MethodSettings
from jcens._bayes.nuts import require_blackjax
from jcens._data import check_choice, check_count

# For one and for two parameters. The finer grid is for the samples that the first leaves unresolved.
NODES, FINER_NODES = (64, 48), (512, 160)
_DRAWS = {"metropolis": 10_000, "nuts": 2_000}
_CHAINS = 4
_LEAST_KEPT, _LEAST_NODES, _LEAST_WARM_UP = 20, 24, 20


def checked_settings(
    parameters: int, method: Any, nodes: Any, default_nodes: tuple[int, int], **sampling: Any
) -> MethodSettings:
    """`sampling` holds `draws`, `burn_in`, `thin` and `chains`. None is the default of any setting."""
    given = [name for name, value in sampling.items() if value is not None]
    if method == "lindley":
        raise ValueError(
            "Lindley's approximation gives estimates and no posterior: use estimators.Bayes(method='lindley')"
        )
    if method is None:
        method = "quadrature" if parameters <= 2 and not given else "metropolis"
    if check_choice(method, METHODS, "method") == "quadrature":
        if parameters > 2:
            raise ValueError(f"quadrature is for one or two free parameters, not {parameters}; use method='metropolis'")
        if given:
            raise ValueError(f"{given[0]} is a setting of the samplers, and quadrature takes no draws")
        return MethodSettings(
            method, default_nodes[parameters - 1] if nodes is None else check_count(nodes, "nodes", _LEAST_NODES)
        )
    if nodes is not None:
        raise ValueError(f"nodes is a setting of quadrature, not of {method}")
    if method == "nuts":
        require_blackjax()

    def setting(name: str, default: int, least: int = 1) -> int:
        return check_count(default if sampling[name] is None else sampling[name], name, least)

    draws, thin = setting("draws", _DRAWS[method]), setting("thin", 1)
    burn_in = setting("burn_in", draws // 5, _LEAST_WARM_UP if method == "nuts" else 0)
    if (draws - burn_in) // thin < _LEAST_KEPT:
        raise ValueError(
            f"draws = {draws:,} counts the burn-in of {burn_in:,}, and with thin = {thin:,} that leaves a chain fewer "
            f"than {_LEAST_KEPT} draws to keep"
        )
    return MethodSettings(method, 0, draws, burn_in, thin, setting("chains", _CHAINS))


def check_asymmetry(value: Any, what: str) -> float:
    """The constant of the LINEX or the entropy loss."""
    if isinstance(value, bool) or not isinstance(value, Number) or not 0 < abs(float(value)) < math.inf:
        raise ValueError(f"{what} must be a finite number other than 0, not {value!r}")
    return float(value)
