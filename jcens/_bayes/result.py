"""`Posterior`: estimates, intervals and diagnostics, and the posteriors of functions of the parameters."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from jcens._bayes.chains import LEAST_ESS, MOST_DIVERGENT, MOST_RHAT
from jcens._bayes.quantity import PosteriorQuantity, Summarised
from jcens._bayes.source import Source
from jcens._bayes.summaries import Options, densities, draws, parameters
from jcens._covariates.conditions import Regressors
from jcens._fitting.effects import links
from jcens._interface.arguments import check_choice
from jcens._interface.reports import Report, data_frame, number, sentence, spread_of
from jcens._models.questions import Asked, Question, Questions
from jcens._models.targets import Case
from jcens._numerics.arrays import ArrayLike, Flags, Floats
from jcens._numerics.status import Status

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

    In a regression they have each coefficient, under a name such as "scale:age", and each quantity takes `covariates`.

    Every number is NumPy float64, of the batch's shape. A batch keeps summaries and no draws: another level, loss or
    function is found by running the same grids or chains again.
    """

    def __init__(
        self, source: Source, regressors: Regressors, targets: Asked | None, cases: list[Case], options: Options
    ) -> None:
        super().__init__()
        self._source, self._form, self._questions = source, source.model.form, Questions(source.model.form, regressors)
        self._targets, self._cases = targets, cases
        self._names = [*source.model.free, *(name for name, _, _ in targets or ())]
        self.family, self.sample, self.method = source.model.family, source.model.sample, source.plan.method
        self.fixed = {name: value[()] for name, value in source.model.fixed.items()}
        self.prior = dict(source.belief.each) if source.belief.joint is None else source.belief.joint.log_density
        status, (self._answers[options], steps) = source.ask(parameters, (cases, options), targets)
        self._status = status
        self._first = options
        self._told |= {("mean", options), ("sd", options)}  # among the `_problems`
        self.status: Any = status if self.sample.batch_shape else Status(int(status))
        self.acceptance: Any = steps.get("acceptance")
        self.divergent: Any = steps["divergent"] if self.method == "nuts" else None

    def _compute(self, options: Options) -> Any:
        return self._source.ask(parameters, (self._cases, options), self._targets)[1][0]

    def _select(self, answer: Any, pick: Callable[[dict[str, Any]], Any]) -> Any:
        picked = {name: pick(summary) for name, summary in self._summaries(answer).items()}
        return None if any(value is None for value in picked.values()) else picked

    def _summaries(self, answer: Any) -> dict[str, dict[str, Any]]:
        return {name: answer[name] for name in self._names}

    @property
    def converged(self) -> Flags:
        """Whether each sample's posterior is proper, and its grid fine enough or its chains mixed."""
        return np.equal(self.status, Status.CONVERGED)

    @cached_property
    def draws(self) -> dict[str, np.ndarray] | None:
        """The kept draws of each parameter, of shape (chains, draws). None for quadrature and for a batch."""
        if self.method == "quadrature" or self.sample.batch_shape:
            return None
        found = self._source.ask(draws)[1]
        return {name: found[name] for name in self._source.model.free}

    def density(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """Increasing values of a parameter that span 99.9% of its mass, and its posterior density at them."""
        if self.sample.batch_shape:
            raise ValueError("a density is for one sample; take the posterior of sample[i]")
        check_choice(name, self._source.model.free, "the parameter")
        x, density = self._source.ask(densities)[1][name]
        return x, density

    def to_arviz(self) -> Any:
        """The draws as ArviZ's container, with the group `posterior`.

        In a name, `/` becomes `÷`, as in `scale:I(1 ÷ age)`. A parameter called `chain` or `draw` gains an underscore.
        """
        if self.draws is None:
            raise ValueError("only one sample's posterior by method='metropolis' or 'nuts' has draws to give to ArviZ")
        try:
            import arviz
        except ImportError:
            raise ImportError("to_arviz needs ArviZ: pip install arviz") from None
        groups: dict[str, Any] = {"posterior": {}}
        for name, values in self.draws.items():
            allowed = name.replace("/", "÷")  # a DataTree and a netCDF file take it for a path
            while allowed in {"chain", "draw", *groups["posterior"], *self.draws.keys() - {name}}:
                allowed += "_"
            groups["posterior"][allowed] = values
        return arviz.from_dict(**groups) if arviz.__version__.startswith("0.") else arviz.from_dict(groups)

    def survival(self, t: ArrayLike, *, covariates: Any = None, given: ArrayLike | None = None) -> PosteriorQuantity:
        """The probability of surviving beyond the age t, for a new unit or one that has survived the age `given`."""
        return self._answer(self._questions.feature("survival", t, covariates, given))

    def hazard(self, t: ArrayLike, *, covariates: Any = None) -> PosteriorQuantity:
        """The hazard at t."""
        return self._answer(self._questions.feature("hazard", t, covariates))

    def quantile(self, p: ArrayLike, *, covariates: Any = None, given: ArrayLike | None = None) -> PosteriorQuantity:
        """The time by which a share p has failed: `quantile(0.1)` is the B10 life."""
        return self._answer(self._questions.feature("quantile", p, covariates, given))

    def function(
        self,
        function: str | Callable[[Any], Any],
        *,
        lower: float = -math.inf,
        upper: float = math.inf,
        covariates: Any = None,
    ) -> PosteriorQuantity:
        """A target as text, such as `"mean()"`, or a smooth JAX function of the distribution, with its range."""
        return self._answer(self._questions.function(function, lower, upper, covariates))

    def _answer(self, question: Question) -> PosteriorQuantity:
        return PosteriorQuantity(self._source, question)

    def _columns(self, level: float, interval: str) -> dict[str, dict[str, Floats]]:
        is_hpd = check_choice(interval, ("hpd", "equal-tailed"), "interval") == "hpd"
        limits = self.hpd(level) if is_hpd else self.interval(level)
        columns = {"mean": self.mean, "sd": self.sd, "median": self.median}
        columns |= {side: {name: ends[i] for name, ends in limits.items()} for i, side in enumerate(("lower", "upper"))}
        return columns if self.ess is None else columns | {"mcse": self.mcse, "ess": self.ess, "rhat": self.rhat}

    def summary(self, level: float = 0.95, interval: str = "hpd") -> "pd.DataFrame":
        """`mean`, `sd`, `median`, `lower`, `upper`, a sampler's `mcse`, `ess` and `rhat`, and `status`.

        The index is the parameter, and first the sample in a batch. `interval` is "hpd" or "equal-tailed".
        """
        return data_frame(self._columns(level, interval), self.status)

    def _problems(self) -> list[str]:
        """What a user must know before relying on the results."""
        total, lines = np.size(self.status), []

        def add(count: Any, text: str) -> None:
            if count:
                lines.append(f"{count:,} of {total:,} samples: {text}" if self.sample.batch_shape else text)

        reasons = _EXPLANATIONS | {Status.NOT_CONVERGED: _UNRESOLVED if self.method == "quadrature" else _UNMIXED}
        for status, reason in reasons.items():
            add(np.sum(self.status == status), f"{reason} ({status.name})")
        return lines + self._doubts("mean", self._first) + self._doubts("sd", self._first)

    @property
    def _title(self) -> str:
        return f"{self.family.__name__} {'regression ' * bool(self._form.covariates)}posterior by {self.method}"

    def _report(self, level: float = 0.95, interval: str = "hpd") -> Report:
        title = self._title
        each = self.prior.items() if isinstance(self.prior, dict) else [("joint", "custom")]
        notes = ["prior: " + "; ".join(f"{name} {prior}" for name, prior in each)]
        problems = [*links(self._form), *map(sentence, self._problems())]
        if self.sample.batch_shape:
            title = f"{title}, {self.status.size:,} samples: spread of the means"
            return Report(title, spread_of(self.mean), notes + problems)
        columns = self._columns(level, interval)
        shown = {"mcse": "{:.2g}".format, "ess": "{:.0f}".format, "rhat": "{:.3f}".format}
        lines = [["", *(f"{key} {100 * level:g}%" if key in ("lower", "upper") else key for key in columns)]]
        for name in dict.fromkeys([*self._form.labels(), *self._names]):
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
