"""What the estimators that are built around another have in common."""

import dataclasses
from typing import Any

from jcens._estimation.estimator import Estimates, Estimator, as_estimator
from jcens._models.form import Form
from jcens._numerics.arrays import Array
from jcens._numerics.work import Work
from jcens._sample import Sample


@dataclasses.dataclass(frozen=True)
class Wrapper(Estimator):
    """`estimator` is a built-in one, or a user's function of `(key, sample)`."""

    estimator: Any

    def __post_init__(self) -> None:
        object.__setattr__(self, "estimator", as_estimator(self.estimator))

    @property
    def _accepts_padding(self) -> bool:  # type: ignore[override]
        return self.estimator._accepts_padding

    @property
    def _repeats_plan(self) -> bool:
        return self.estimator._repeats_plan

    def _forms(self, truth: Any) -> list[Form]:
        return self.estimator._forms(truth)

    def _for_sample(self, sample: Sample) -> Sample:
        return self.estimator._for_sample(sample)

    def _remarks(self, result: Estimates) -> list[str]:
        return self.estimator._remarks(result)

    def _work(self) -> Work:
        return self.estimator._work()

    def _variance(self, result: Estimates, name: str) -> Array:
        if name not in result.params or name not in result.se:
            having = ", ".join(target for target in result.params if target in result.se) or "nothing"
            raise ValueError(
                f"{type(self).__name__} needs an estimate of {name!r} with a standard error, and its estimator gives "
                f"those for {having}"
            )
        return result.se[name] ** 2
