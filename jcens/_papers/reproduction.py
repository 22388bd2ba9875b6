"""What reproducing one paper yields: files, and rows of the comparison."""

import io
from dataclasses import dataclass, field
from importlib.resources import files
from typing import Any

import pandas as pd

from jcens._papers.comparison import Item, Known, Target, judge, simulated


@dataclass
class Reproduction:
    """`files` holds the content of each table and figure, by the name of its file."""

    quick: bool = False
    progress: bool = False
    items: list[Item] = field(default_factory=list)
    files: dict[str, bytes] = field(default_factory=dict)

    def compare(self, item: str, published: Target, computed: Any, known: Known | None = None, note: str = "") -> None:
        self.items.append(judge(item, published, computed, known, note))

    def reference(self, item: str, value: Any, mcse: Any, computed: float, own_mcse: float) -> None:
        """Compare with the separate simulation of the paper's design."""
        note = "Not in the paper: `published` is from a separate program's simulation of its design."
        self.compare(f"Reference: {item}", simulated(float(value), float(mcse), own_mcse), computed, note=note)

    def claim(self, item: str, holds: Any, evidence: str) -> None:
        """A statement that the paper makes in words, as 1 for true and 0 for false."""
        self.compare(f"Claim: {item}", Target(1, 0, "none; 1 is true and 0 is false"), bool(holds), note=evidence)

    def table(self, name: str, rows: Any) -> None:
        self.files[f"table-{name}.csv"] = as_csv(rows)

    def figure(self, name: str, figure: Any) -> None:
        import matplotlib.pyplot as plt

        content = io.BytesIO()
        figure.savefig(content, format="png", dpi=130)
        plt.close(figure)
        self.files[f"figure-{name}.png"] = content.getvalue()


def as_csv(rows: Any) -> bytes:
    return pd.DataFrame(rows).to_csv(index=False, lineterminator="\n").encode()


def published(name: str) -> list[dict[str, str]]:
    """The rows of a table in data/, as text, so that the printed digits can be counted."""
    with (files("jcens._papers") / "data" / f"{name}.csv").open(encoding="utf-8") as file:
        return pd.read_csv(file, comment="#", dtype=str, keep_default_na=False).to_dict("records")


def panels(rows: int, columns: int, title: str, **options: Any) -> tuple[Any, Any]:
    """A titled figure, and its axes as a two-dimensional array."""
    import matplotlib.pyplot as plt

    size = (max(4.0 * columns, 6.0), 3.2 * rows + 0.8)
    figure, axes = plt.subplots(rows, columns, figsize=size, layout="constrained", squeeze=False, **options)
    figure.suptitle(title, fontsize="medium")
    return figure, axes
