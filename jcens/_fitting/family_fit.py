"""What `Fit` and `RegressionFit` share."""

from typing import Any

import numpy as np

from jcens._families import Family
from jcens._interface.reports import Estimated, Report
from jcens._interface.status import Status
from jcens._numerics.precision import Real
from jcens._sample import Sample


class FamilyFit(Estimated):
    """One family fitted by maximum likelihood. A subclass also supplies `influence`."""

    family: type[Family]
    sample: Sample

    def influence(self) -> dict[str, Real]:
        raise NotImplementedError

    def sandwich_se(self) -> dict[str, Real]:
        """Standard errors that hold even if the family is wrong: the root of the units' summed squared influences.

        A record of weight w counts as w independent units.
        """
        weight = np.asarray(self.sample.weight)
        records = weight.ndim - 1
        return {
            name: np.sqrt(((weight[..., None] if each.ndim > weight.ndim else weight) * each**2).sum(records))
            for name, each in self.influence().items()
        }

    def _advice(self) -> list[str]:
        """What the statuses mean for this model, beyond their general explanations."""
        own = getattr(self.family, "_why_no_maximum", None)
        return [own] if own and np.any(self.status >= Status.NO_MAXIMUM) else []

    def _report(self, level: float = 0.95, method: str = "log-wald", **options: Any) -> Report:
        report = super()._report(level, method, **options)
        report.notes += [note[0].upper() + note[1:] for note in self._advice()]
        return report
