"""`--plot FILE`."""

import io
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import jcens
from jcens._fitting.result import ModelFit

MOST_CURVES = 10


def check_plot(path: Path) -> None:
    """Before any work."""
    import matplotlib

    matplotlib.use("agg")
    if path.suffix.lower() not in (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg", ".tif", ".tiff"):
        raise ValueError(f"--plot {path}: give a name that ends in .png, .pdf or .svg")
    if path.exists():
        raise ValueError(f"--plot {path}: that file exists; remove it or choose another name")
    if not path.parent.is_dir():
        raise ValueError(f"--plot {path}: there is no folder {path.parent}")


def save(path: Path, draw: Callable[[], Any]) -> bool:
    """Write the figure that `draw` returns. If there is nothing to draw, say so and return False."""
    import matplotlib.pyplot as plt

    try:
        figure = draw()
    except ValueError as error:
        print(f"{path} was not written: {error}", file=sys.stderr)
        return False
    content = io.BytesIO()
    figure.savefig(content, format=path.suffix[1:].lower(), dpi=150)
    plt.close(figure)
    with path.open("xb") as file:
        file.write(content.getvalue())
    print(f"Wrote {path}", file=sys.stderr)
    return True


def of_fits(
    kind: str, fits: Sequence[tuple[str | None, ModelFit]], unit: str | None, level: float, method: str, **options: Any
) -> Any:
    """One figure, with each labelled fit in its own colour. A profile has a panel for each free parameter."""
    import matplotlib.pyplot as plt

    first = fits[0][1]
    names: list[Any] = list(first._problem.model.free) if kind == "profile" else []
    panels = max(len(names), 1)
    columns = min(panels, 3)
    rows = -(-panels // columns)
    figure = plt.figure(figsize=(1.6 + 4.8 * columns, 4.4 * rows), layout="constrained")
    axes = [figure.add_subplot(rows, columns, place + 1) for place in range(panels)]
    drawn, problem = 0, ValueError()
    for label, fit in fits:
        try:
            if kind == "profile":
                for ax, name in zip(axes, names or [None], strict=True):
                    jcens.plots.profile(fit, name, level, ax=ax, label=label)
            else:
                getattr(jcens.plots, kind)(fit, level, method, ax=axes[0], label=label, **options)
                axes[0].set_xlabel(time_label(unit))
            drawn += 1
        except ValueError as error:
            problem = error
            if label is not None:
                print(f"{label} is not in the plot: {error if fit.converged else 'no estimate'}", file=sys.stderr)
    if not drawn:
        plt.close(figure)
        raise problem
    if fits[0][0] is not None:
        bands = "" if kind == "profile" else f", with {100 * level:g}% pointwise bands ({method})"
        figure.suptitle(f"{first._title}s{bands}", fontsize="medium")
    return figure


def time_label(unit: str | None) -> str:
    return f"Time ({unit})".replace("$", r"\$") if unit else "Time"
