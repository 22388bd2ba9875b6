"""What the commands add for a file of values with non-detects: their words, and an upper limit of the mean."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from jcens._cli.reading import Loader
from jcens._families import traits_of
from jcens._fit import Inference, ModelFit, Words, number
from jcens._fit.words import words_for
from jcens._io import Reading
from jcens._models import LIKELIHOOD

ONE_SIDED = 0.95
TWO_SIDED = 0.9  # the level of the interval that ends at that limit


class MeanLimit(NamedTuple):
    """`estimate` and `upper` are numbers, or have one for each group."""

    label: str
    covariates: dict[str, Any]
    estimate: Any
    upper: Any
    method: str

    def described(self) -> dict[str, Any]:
        """Its keys in JSON."""
        own = {"estimate": self.estimate, "upper": self.upper, "level": ONE_SIDED, "interval_method": self.method}
        return own | ({"covariates": self.covariates} if self.covariates else {})

    def note(self, record: dict[str, Any]) -> str:
        """From one group's part of `described`."""
        is_posterior = self.method == "posterior"
        kind = "credible limit" if is_posterior else f"confidence limit ({self.method})"
        estimate = number(record["estimate"]) + " (posterior median)" * is_posterior
        return f"{self.label}: {estimate}; one-sided {ONE_SIDED:.0%} upper {kind}: {number(record['upper'])}"


def best_method(fit: ModelFit) -> str:
    """Of those that the fit allows, the method whose upper tail holds best in a small sample."""
    model = Inference(fit).model
    if Inference(fit).robust is not None or model.criterion != LIKELIHOOD or model.threshold is not None:
        return "log-wald"
    return "profile" if traits_of(model.family).origin in model.free.values() else "adjusted"


def words_of(load: Loader, reading: Reading) -> Words:
    """They are chosen for the whole file, since a group may happen to have no non-detect."""
    return words_for(reading.sample, load.options["censored"])


@contextmanager
def speaking(words: Words) -> Iterator[None]:
    """Put the library's warnings and errors into these words."""
    with warnings.catch_warnings():
        show = warnings.showwarning
        warnings.showwarning = lambda message, *rest, **named: show(words.say(str(message)), *rest, **named)
        try:
            yield
        except ValueError as error:
            if words.say(str(error)) == str(error):
                raise
            raise ValueError(words.say(str(error))) from None
