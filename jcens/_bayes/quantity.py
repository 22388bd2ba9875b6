"""`PosteriorQuantity`, and the estimates that it shares with `Posterior`."""

from collections.abc import Callable
from typing import Any

import numpy as np

from jcens._bayes.batch import Posteriors
from jcens._bayes.settings import check_asymmetry
from jcens._bayes.summaries import SummaryOptions, parameters, quantities
from jcens._data import check_level
from jcens._fit.reports import numbers
from jcens._models import Question
from jcens._numerics import Status, warn

_WORDS = {
    **{"mean": "mean", "sd": "standard deviation", "linex": "LINEX estimate", "entropy": "entropy estimate"},
    **{"median": "median", "hpd": "HPD interval", "interval": "interval"},
}
_UNDEFINED = (
    "over part of the posterior it is undefined, or lies on an end of its range; the second needs a sampler, such as "
    "the method 'metropolis'"
)
_NO_EXPECTATION = (
    "that expectation does not exist, or is out of reach, as it has too heavy a tail, a jump or undefined values; the "
    "median and the intervals hold under a heavy tail, and a prior with lighter tails may give the expectation too"
)
_CUT = (
    "{} leaves out a corner of negligible probability, where two parameters are extreme and it would be infinite; the "
    "median and the intervals do not depend on that, and a prior with lighter tails removes it"
)


class Summarised:
    """Estimates and intervals from a posterior. Each is NaN where it does not exist, and warns the first time."""

    _status: Any

    def __init__(self) -> None:
        self._answers: dict[SummaryOptions, Any] = {}
        self._told: set[tuple[str, SummaryOptions]] = set()

    def _compute(self, options: SummaryOptions) -> Any:
        raise NotImplementedError

    def _select(self, answer: Any, pick: Callable[[dict[str, Any]], Any]) -> Any:
        """`pick` applied to the summary of each number in an answer."""
        raise NotImplementedError

    def _get(self, key: str, level: float = 0.95, constant: float | None = None) -> Any:
        """From an earlier pass, if one has it."""
        if constant is None:
            options = next((each for each in self._answers if each.level == level), SummaryOptions(level))
        else:
            own: Any = {key: (constant,)}
            options = next((each for each in self._answers if constant in getattr(each, key)), SummaryOptions(**own))
            key = f"{key} {getattr(options, key).index(constant)}"
        if options not in self._answers:
            self._answers[options] = self._compute(options)

        def pick(summary: dict[str, Any]) -> Any:
            value = summary.get(key)
            return (value[..., 0][()], value[..., 1][()]) if key in ("hpd", "interval") else value  # type: ignore[index]

        if (key, options) not in self._told:
            self._told.add((key, options))
            if cautions := self._cautions(key, options):
                warn("\n".join(cautions))
        return self._select(self._answers[options], pick)

    def _summaries(self, answer: Any) -> dict[str, dict[str, Any]]:
        """The summary of each number in an answer, by the words for that number."""
        raise NotImplementedError

    def _cautions(self, key: str, options: SummaryOptions) -> list[str]:
        """Why an estimate or an interval of a sound posterior is NaN, or is not quite what its name says."""
        lines, sound, words = [], np.asarray(self._status == Status.CONVERGED), _WORDS.get(key.split()[0])

        def add(marked: Any, text: str) -> None:
            if count := np.count_nonzero(np.reshape(marked, (*sound.shape, -1)).any(-1) & sound):
                lines.append(text.format(f" for {count:,} of {sound.size:,} samples" if sound.ndim else ""))

        for name, summary in self._summaries(self._answers[options]).items() if words else ():
            is_expectation = f"{key} is cut" in summary
            missing = np.isnan(summary[key]) & (~np.isnan(summary["mean"]) if key == "sd" else True)
            add(missing, f"{name} has no posterior {words}{{}}: {_NO_EXPECTATION if is_expectation else _UNDEFINED}")
            if is_expectation:
                is_cut = (summary[f"{key} is cut"] == 1) & ~np.isnan(summary[key])
                add(is_cut & ((summary["mean is cut"] != 1) | (key != "sd")), f"the posterior {words} of {name}{_CUT}")
        return lines

    @property
    def mean(self) -> Any:
        """The posterior mean: the estimate under squared-error loss."""
        return self._get("mean")

    @property
    def sd(self) -> Any:
        """The posterior standard deviation."""
        return self._get("sd")

    @property
    def median(self) -> Any:
        """The posterior median: the estimate under absolute-error loss."""
        return self._get("median")

    def linex(self, a: float) -> Any:
        """The estimate under LINEX loss, −log E exp(−a·x) / a. With a > 0, an overestimate costs the more."""
        return self._get("linex", constant=check_asymmetry(a, "a"))

    def entropy(self, q: float = 1.0) -> Any:
        """The estimate of a positive number under general entropy loss, (E x^−q)^(−1/q)."""
        return self._get("entropy", constant=check_asymmetry(q, "q"))

    def hpd(self, level: float = 0.95) -> Any:
        """`(lower, upper)` of the highest-density interval: the shortest that has this posterior probability."""
        return self._get("hpd", level=check_level(level))

    def interval(self, level: float = 0.95) -> Any:
        """`(lower, upper)` of the equal-tailed credible interval."""
        return self._get("interval", level=check_level(level))

    @property
    def ess(self) -> Any:
        """A sampler's effective sample size, on the unconstrained scale. None for quadrature."""
        return self._get("ess")

    @property
    def rhat(self) -> Any:
        """A sampler's split R-hat, on the unconstrained scale. None for quadrature."""
        return self._get("rhat")

    @property
    def mcse(self) -> Any:
        """The Monte Carlo standard error of `mean`. None for quadrature."""
        return self._get("mcse")


class PosteriorQuantity(Summarised):
    """The posterior of a function of the parameters. Results have the batch's shape, and then that of its argument."""

    def __init__(self, posteriors: Posteriors, question: Question) -> None:
        super().__init__()
        if question.label in posteriors.model.fixed:
            raise ValueError(f"{question.label} is fixed, so it has no posterior")
        self._posteriors, self._question = posteriors, question
        self._get("mean")

    def _compute(self, options: SummaryOptions) -> Any:
        question, batch = self._question, self._posteriors.model.sample.batch_shape
        if question.label is not None:
            self._status, (summaries, _) = self._posteriors.ask(parameters, ([], options))
            return summaries[question.label]
        self._status, summary = self._posteriors.ask(quantities, (question.all_inputs, options), question.target)
        return {key: question.shaped(each, batch) for key, each in summary.items()}

    def _select(self, answer: Any, pick: Callable[[dict[str, Any]], Any]) -> Any:
        return pick(answer)

    def _summaries(self, answer: Any) -> dict[str, dict[str, Any]]:
        return {"this quantity": answer}

    def __repr__(self) -> str:
        mean, sd, lower, upper = map(numbers, (self.mean, self.sd, *self.hpd()))
        return f"posterior mean {mean}, sd {sd}, 95% HPD interval ({lower}, {upper})"
