"""What every result of maximum likelihood shares: criteria, a summary table, and how it prints."""

import html
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jcens._interface.failures import describe_failures
from jcens._interface.status import Status
from jcens._numerics.precision import Real
from jcens._numerics.warnings import FitWarning

if TYPE_CHECKING:
    import pandas as pd


class Estimated:
    """A subclass supplies the attributes below and `interval`."""

    params: dict[str, Real]
    se: dict[str, Real]
    loglik: Real
    status: Real
    n: Real
    events: Real
    fixed: dict[str, Real]

    @property
    def _free(self) -> int:
        """The number of estimated parameters."""
        raise NotImplementedError

    @property
    def _title(self) -> str:
        raise NotImplementedError

    def interval(self, level: float = 0.95, method: str = "log-wald") -> dict[str, tuple[Real, Real]]:
        raise NotImplementedError

    def _rows(self, level: float, method: str, **options: Any) -> dict[str, tuple[Real, Real, Real, Real]]:
        """The estimate, standard error and limits of each line of a table."""
        limits = self.interval(level, method, **options)
        return {name: (self.params[name], self.se[name], *limits[name]) for name in self.params}

    @property
    def converged(self) -> Real:
        """Whether each sample has an ordinary maximum."""
        return np.equal(self.status, Status.CONVERGED)

    @property
    def aic(self) -> Real:
        return 2 * self._free - 2 * self.loglik

    @property
    def bic(self) -> Real:
        """With n the number of units, censored ones included."""
        return self._free * np.log(np.where(self.n > 0, self.n, np.nan)) - 2 * self.loglik

    def summary(self, level: float = 0.95, method: str = "log-wald", **options: Any) -> "pd.DataFrame":
        """`estimate`, `se`, `lower`, `upper` and `status`, indexed by parameter, and first by sample in a batch."""
        import pandas as pd

        rows, batch = self._rows(level, method, **options), np.shape(self.status)
        values = np.stack([np.stack(row, -1) for row in rows.values()], -2).reshape(-1, 4)
        axes = ["sample"] if len(batch) == 1 else [f"axis_{i}" for i in range(len(batch))]
        index = pd.MultiIndex.from_product([*map(range, batch), list(rows)], names=[*axes, "parameter"])
        table = pd.DataFrame(
            values, index if batch else index.get_level_values(0), ["estimate", "se", "lower", "upper"]
        )
        table["status"] = np.array([status.name for status in Status])[np.repeat(np.ravel(self.status), len(rows))]
        return table

    def _report(self, level: float = 0.95, method: str = "log-wald", **options: Any) -> "Report":
        failures = describe_failures(self.status)
        notes = [failures[0].upper() + failures[1:]] if failures else []
        if np.ndim(self.status):
            lines = [["", "median", "5%", "95%"]]
            for name, row in self._rows(level, "wald").items():
                found = row[0][np.isfinite(row[0])]
                lines.append(
                    [name, *map(number, np.quantile(found, [0.5, 0.05, 0.95]) if found.size else [np.nan] * 3)]
                )
            return Report(f"{self._title} of {np.size(self.status):,} samples: spread of the estimates", lines, notes)
        lines = [["", "estimate", "se", f"lower {100 * level:g}%", f"upper {100 * level:g}%"]]
        for name, row in self._rows(level, method, **options).items():
            lines.append([name, number(row[0]), "fixed", "", ""] if name in self.fixed else [name, *map(number, row)])
        one_sided = self.events == 0 and self._free == 1 and method in ("log-wald", "profile")
        kind = "exact one-sided bound, as no unit failed" if one_sided else f"{method} intervals"
        scores = f"log-likelihood {number(self.loglik)}, AIC {number(self.aic)}, BIC {number(self.bic)}; {kind}"
        title = f"{self._title}: {self.n:,.10g} units, {self.events:,.10g} failures"
        return Report(title, lines, [scores, *notes])

    def __repr__(self) -> str:
        with warnings.catch_warnings(action="ignore", category=FitWarning):  # the report gives the status itself
            return self._report().text()

    def _repr_html_(self) -> str:
        with warnings.catch_warnings(action="ignore", category=FitWarning):
            return self._report().html()


def number(value: Real) -> str:
    return "–" if np.isnan(value) else f"{value:.7g}"


class Report:
    """A title, a table whose first line is its header, and notes, for a terminal or a notebook."""

    def __init__(self, title: str, lines: Sequence[Sequence[str]], notes: Sequence[str] = ()) -> None:
        self.title, self.lines, self.notes = title, [list(line) for line in lines], list(notes)

    def text(self) -> str:
        widths = [max(map(len, column)) for column in zip(*self.lines, strict=True)]
        table = [
            "  ".join(
                cell.rjust(w) if i else cell.ljust(w) for i, (cell, w) in enumerate(zip(line, widths, strict=True))
            )
            for line in self.lines
        ]
        return "\n".join([self.title, *(line.rstrip() for line in table), *self.notes])

    def html(self) -> str:
        rows = "".join(
            "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in line) + "</tr>"
            for line, tag in zip(self.lines, ["th"] + ["td"] * (len(self.lines) - 1), strict=True)
        )
        notes = "".join(f'<p style="white-space: pre-wrap">{html.escape(note)}</p>' for note in self.notes)
        return f"<div><p><strong>{html.escape(self.title)}</strong></p><table>{rows}</table>{notes}</div>"
