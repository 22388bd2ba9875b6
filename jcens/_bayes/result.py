"""`Posterior`: estimates, intervals and diagnostics, and the posteriors of functions of the parameters."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from jcens._bayes.batch import Posteriors
from jcens._bayes.chains import LEAST_ESS, MOST_DIVERGENT, MOST_RHAT
from jcens._bayes.quantity import PosteriorQuantity, Summarised
from jcens._bayes.summaries import SummaryOptions, densities, draws, parameters
from jcens._data import Regressors, check_choice
from jcens._fit import Report, Reported, number
from jcens._fit.effects import links
from jcens._fit.reports import data_frame, sentence, spread_of
from jcens._models import Model, Question, Questions, TargetInputs
from jcens._models.questions import NamedTargets
from jcens._numerics import ArrayLike, Flags, Floats, Status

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


class Posterior(Summarised, Reported):
    """The result of `jcens.posterior`. Estimates, intervals and diagnostics are dicts with each free parameter.

    In a regression they have each coefficient, under a name such as "scale:age", and each quantity takes `covariates`.

    Every number is NumPy float64, of the batch's shape. A large batch keeps summaries and no draws: another level,
    loss or function is found by running the same grids or chains again.
    """

    def __init__(
        self,
        posteriors: Posteriors,
        regressors: Regressors,
        targets: NamedTargets | None,
        all_inputs: list[TargetInputs],
        options: SummaryOptions,
    ) -> None:
        super().__init__()
        self._posteriors, self._form, self._questions = (
            posteriors,
            posteriors.model.form,
            Questions(posteriors.model.form, regressors),
        )
        self._targets, self._all_inputs = targets, all_inputs
        self._names = [*posteriors.model.free, *(name for name, _, _ in targets or ())]
        self.family, self.sample, self.method = (
            posteriors.model.family,
            posteriors.model.sample,
            posteriors.settings.method,
        )
        self.fixed = {name: value[()] for name, value in posteriors.model.fixed.items()}
        self.prior = (
            dict(posteriors.model_prior.each)
            if posteriors.model_prior.joint is None
            else posteriors.model_prior.joint.log_density
        )
        status, (self._answers[options], steps) = posteriors.ask(parameters, (all_inputs, options), targets)
        self._status = status
        self._first = options
        self._told |= {("mean", options), ("sd", options)}  # among the `posterior_warnings`
        self.status: Any = status if self.sample.batch_shape else Status(int(status))
        self.acceptance: Any = steps.get("acceptance")
        self.divergent: Any = steps["divergent"] if self.method == "nuts" else None

    def _compute(self, options: SummaryOptions) -> Any:
        return self._posteriors.ask(parameters, (self._all_inputs, options), self._targets)[1][0]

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
        found = self._posteriors.ask(draws)[1]
        return {name: found[name] for name in self._posteriors.model.free}

    def density(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """Increasing values of a parameter that span 99.9% of its mass, and its posterior density at them."""
        if self.sample.batch_shape:
            raise ValueError("a density is for one sample; take the posterior of sample[i]")
        check_choice(name, self._posteriors.model.free, "the parameter")
        x, density = self._posteriors.ask(densities)[1][name]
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
        return posterior_answer(self, self._questions.feature("survival", t, covariates, given))

    def hazard(self, t: ArrayLike, *, covariates: Any = None) -> PosteriorQuantity:
        """The hazard at t."""
        return posterior_answer(self, self._questions.feature("hazard", t, covariates))

    def quantile(self, p: ArrayLike, *, covariates: Any = None, given: ArrayLike | None = None) -> PosteriorQuantity:
        """The time by which a share p has failed: `quantile(0.1)` is the B10 life."""
        return posterior_answer(self, self._questions.feature("quantile", p, covariates, given))

    def function(
        self,
        function: str | Callable[[Any], Any],
        *,
        lower: float = -math.inf,
        upper: float = math.inf,
        covariates: Any = None,
    ) -> PosteriorQuantity:
        """A target as text, such as `"mean()"`, or a smooth JAX function of the distribution, with its range."""
        return posterior_answer(self, self._questions.function(function, lower, upper, covariates))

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

    def _report(self, level: float = 0.95, interval: str = "hpd") -> Report:
        title = posterior_title(self)
        each = self.prior.items() if isinstance(self.prior, dict) else [("joint", "custom")]
        notes = ["prior: " + "; ".join(f"{name} {prior}" for name, prior in each)]
        problems = [*links(self._form), *map(sentence, posterior_warnings(self))]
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
        if (settings := self._posteriors.settings).draws and not np.isnan(self.acceptance):
            notes.append(
                f"{settings.chains} × {settings.draws:,} draws, burn-in {settings.burn_in:,}, "
                f"thinning {settings.thin:,}; acceptance rate {self.acceptance:.2f}"
            )
        return Report(
            f"{title}: {self.sample.n:,.10g} units, {self.sample.events:,.10g} failures", lines, notes + problems
        )


def posterior_answer(post: Posterior, question: Question) -> PosteriorQuantity:
    return PosteriorQuantity(post._posteriors, question)


def posterior_warnings(post: Posterior) -> list[str]:
    """What a user must know before relying on the results."""
    total, lines = np.size(post.status), []

    def add(count: Any, text: str) -> None:
        if count:
            lines.append(f"{count:,} of {total:,} samples: {text}" if post.sample.batch_shape else text)

    reasons = _EXPLANATIONS | {Status.NOT_CONVERGED: _UNRESOLVED if post.method == "quadrature" else _UNMIXED}
    for status, reason in reasons.items():
        add(np.sum(post.status == status), f"{reason} ({status.name})")
    return lines + post._cautions("mean", post._first) + post._cautions("sd", post._first)


def posterior_title(post: Posterior) -> str:
    return f"{post.family.__name__} {'regression ' * bool(post._form.covariates)}posterior by {post.method}"


def posterior_model(post: Posterior) -> Model:
    return post._posteriors.model
