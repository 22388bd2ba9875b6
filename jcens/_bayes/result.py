"""`Posterior`: estimates, intervals and diagnostics, and the posteriors of functions of the parameters."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from jcens._bayes.chains import LEAST_ESS, MOST_DIVERGENT, MOST_RHAT
from jcens._bayes.explore import Options
from jcens._bayes.quantity import PosteriorQuantity, Summarised
from jcens._bayes.source import Question, Source, densities, draws, parameters
from jcens._interface.arguments import check_choice
from jcens._interface.reports import Report, number
from jcens._interface.status import Status
from jcens._models import targets
from jcens._numerics.precision import Real
from jcens._numerics.ranges import Range

if TYPE_CHECKING:
    import pandas as pd

_EXPLANATIONS = {
    Status.NO_MAXIMUM: "the posterior is improper, or has mass too far out for any grid to contain, as with too few "
    "failures under a vague prior; give a proper, less diffuse prior or hold a parameter fixed",
    Status.INVALID: "the sample is empty, or is impossible in this family under this prior",
}
_UNRESOLVED = (
    "the grid cannot resolve the posterior, which has a jump or a spike; give the prior's support as its lower and "
    "upper, raise `nodes`, or use method='metropolis'"
)
_UNMIXED = (
    f"the chains have not mixed (R-hat above {MOST_RHAT}, effective sample size below {LEAST_ESS}, or more than "
    f"{MOST_DIVERGENT:.0%} of trajectories divergent), so do not trust the estimates; raise `draws` and `burn_in`, "
    "or if the chains drift, give a proper prior"
)


class Posterior(Summarised):
    """The result of `jcens.posterior`. Estimates, intervals and diagnostics are dicts with each free parameter.

    Every number is NumPy float64, of the batch's shape. A batch keeps summaries and no draws: another level, loss or
    function is found by running the same grids or chains again.
    """

    def __init__(self, source: Source) -> None:
        super().__init__()
        self._source = source
        self.family, self.sample, self.method = source.family, source.sample, source.plan.method
        self.fixed = {name: value[()] for name, value in source.fixed.items()}
        self.prior = dict(source.belief.each) if source.belief.joint is None else source.belief.joint.log_density
        status, (self._answers[Options()], steps) = source.ask(Question(parameters), Options())
        self._status = status
        self._told |= {("mean", Options()), ("sd", Options())}  # among the `_problems`
        self.status: Real = status if self.sample.batch_shape else Status(int(status))
        self.acceptance: Real = steps.get("acceptance")
        self.divergent: Real = steps["divergent"] if self.method == "nuts" else None

    def _compute(self, options: Options) -> Any:
        return self._source.ask(Question(parameters), options)[1][0]

    def _select(self, answer: Any, pick: Callable[[dict[str, Any]], Any]) -> Any:
        picked = {name: pick(summary) for name, summary in self._summaries(answer).items()}
        return None if any(value is None for value in picked.values()) else picked

    def _summaries(self, answer: Any) -> dict[str, dict[str, Any]]:
        return {name: answer[name] for name in self.family._ranges if name in answer}

    @property
    def converged(self) -> Real:
        """Whether each sample's posterior is proper, and its grid fine enough or its chains mixed."""
        return np.equal(self.status, Status.CONVERGED)

    @cached_property
    def draws(self) -> dict[str, np.ndarray] | None:
        """The kept draws of each parameter, of shape (chains, draws). None for quadrature and for a batch."""
        if self.method == "quadrature" or self.sample.batch_shape:
            return None
        found = self._source.ask(Question(draws), ())[1]
        return {name: found[name] for name in self.mean}

    def density(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """Increasing values of a parameter that span 99.9% of its mass, and its posterior density at them."""
        if self.sample.batch_shape:
            raise ValueError("a density is for one sample; take the posterior of sample[i]")
        check_choice(name, self.mean, "the parameter")
        x, density = self._source.ask(Question(densities), ())[1][name]
        return x, density

    def to_arviz(self) -> Any:
        """The draws as ArviZ's container, with the group `posterior`."""
        if self.draws is None:
            raise ValueError("only one sample's posterior by method='metropolis' or 'nuts' has draws to give to ArviZ")
        try:
            import arviz
        except ImportError:
            raise ImportError("to_arviz needs ArviZ: pip install arviz") from None
        groups: dict[str, Any] = {"posterior": self.draws}
        return arviz.from_dict(**groups) if arviz.__version__.startswith("0.") else arviz.from_dict(groups)

    def survival(self, t: Any) -> PosteriorQuantity:
        """The probability of surviving beyond t."""
        return PosteriorQuantity(self._source, targets.Survival(), t)

    def hazard(self, t: Any) -> PosteriorQuantity:
        """The hazard at t."""
        return PosteriorQuantity(self._source, targets.Hazard(), t)

    def quantile(self, p: Any) -> PosteriorQuantity:
        """The time by which a share p has failed: `quantile(0.1)` is the B10 life."""
        if not np.all((np.asarray(p, float) > 0) & (np.asarray(p, float) < 1)):
            raise ValueError(f"p must lie between 0 and 1, not {p!r}")
        return PosteriorQuantity(self._source, targets.Quantile(), p)

    def function(
        self, function: Callable[[Any], Real], *, lower: float = -math.inf, upper: float = math.inf
    ) -> PosteriorQuantity:
        """Any smooth JAX function of the distribution, such as `lambda d: d.mean()`, with the ends of its range."""
        if not lower < upper:
            raise ValueError(f"the function's range needs lower < upper, not ({lower}, {upper})")
        return PosteriorQuantity(self._source, targets.Function(function, Range(float(lower), float(upper))), 0.0)

    def _columns(self, level: float, interval: str) -> dict[str, dict[str, Real]]:
        is_hpd = check_choice(interval, ("hpd", "equal-tailed"), "interval") == "hpd"
        limits = self.hpd(level) if is_hpd else self.interval(level)
        columns = {"mean": self.mean, "sd": self.sd, "median": self.median}
        columns |= {side: {name: ends[i] for name, ends in limits.items()} for i, side in enumerate(("lower", "upper"))}
        return columns if self.ess is None else columns | {"mcse": self.mcse, "ess": self.ess, "rhat": self.rhat}

    def summary(self, level: float = 0.95, interval: str = "hpd") -> "pd.DataFrame":
        """`mean`, `sd`, `median`, `lower`, `upper`, a sampler's `mcse`, `ess` and `rhat`, and `status`.

        The index is the parameter, and first the sample in a batch. `interval` is "hpd" or "equal-tailed".
        """
        import pandas as pd

        names, batch = list(self.mean), self.sample.batch_shape
        axes = ["sample"] if len(batch) == 1 else [f"axis_{i}" for i in range(len(batch))]
        index = pd.MultiIndex.from_product([*map(range, batch), names], names=[*axes, "parameter"])
        columns = {key: np.stack(list(x.values()), -1).ravel() for key, x in self._columns(level, interval).items()}
        columns["status"] = np.array([status.name for status in Status])[np.repeat(np.ravel(self.status), len(names))]
        return pd.DataFrame(columns, index if batch else index.get_level_values(0))

    def _problems(self) -> list[str]:
        """What a user must know before relying on the results."""
        total, lines = np.size(self.status), []

        def add(count: Any, text: str) -> None:
            if count:
                lines.append(f"{count:,} of {total:,} samples: {text}" if self.sample.batch_shape else text)

        reasons = _EXPLANATIONS | {Status.NOT_CONVERGED: _UNRESOLVED if self.method == "quadrature" else _UNMIXED}
        for status, reason in reasons.items():
            add(np.sum(self.status == status), f"{reason} ({status.name})")
        return lines + self._doubts("mean", Options()) + self._doubts("sd", Options())

    def _report(self, level: float = 0.95, interval: str = "hpd") -> Report:
        title = f"{self.family.__name__} posterior by {self.method}"
        each = self.prior.items() if isinstance(self.prior, dict) else [("joint", "custom")]
        notes = ["prior: " + "; ".join(f"{name} {prior}" for name, prior in each)]
        problems = [line[0].upper() + line[1:] for line in self._problems()]
        if self.sample.batch_shape:
            lines = [["", "median", "5%", "95%"]]
            for name, mean in self.mean.items():
                found = mean[np.isfinite(mean)]
                lines.append(
                    [name, *map(number, np.quantile(found, [0.5, 0.05, 0.95]) if found.size else [np.nan] * 3)]
                )
            return Report(f"{title}, {self.status.size:,} samples: spread of the means", lines, notes + problems)
        columns = self._columns(level, interval)
        shown = {"mcse": "{:.2g}".format, "ess": "{:.0f}".format, "rhat": "{:.3f}".format}
        lines = [["", *(f"{key} {100 * level:g}%" if key in ("lower", "upper") else key for key in columns)]]
        for name in self.family._ranges:
            if name in self.fixed:
                lines.append([name, number(self.fixed[name]), "fixed", *[""] * (len(columns) - 2)])
            else:
                cells = ((key, column[name]) for key, column in columns.items())
                lines.append([name, *(number(x) if np.isnan(x) else shown.get(key, number)(x) for key, x in cells)])
        notes[0] += f"; {'HPD' if interval == 'hpd' else interval} intervals"
        if (plan := self._source.plan).draws and not np.isnan(self.acceptance):
            notes.append(
                f"{plan.chains} × {plan.draws:,} draws, burn-in {plan.burn_in:,}, thinning {plan.thin:,}; "
                f"acceptance rate {self.acceptance:.2f}"
            )
        return Report(
            f"{title}: {self.sample.n:,.10g} units, {self.sample.events:,.10g} failures", lines, notes + problems
        )

    def __repr__(self) -> str:
        return self._report().text()

    def _repr_html_(self) -> str:
        return self._report().html()
