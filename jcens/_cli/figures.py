"""`--plot FILE`."""

import io
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import jcens
from jcens._cli.groups import Groups
from jcens._cli.values import check_new
from jcens._engine.activity import working
from jcens._engine.files import new_file
from jcens._fit import Inference, ModelFit, Words
from jcens._fit.words import LIVES

MOST_CURVES = 10
_Fits = Sequence[tuple[str | None, ModelFit]]


def check_plot(path: Path | None, made: Path | None = None) -> None:
    """Before any work."""
    if path is not None:
        import matplotlib
        from matplotlib.backend_bases import FigureCanvasBase

        matplotlib.use("agg")
        check_new("--plot", path, FigureCanvasBase.get_supported_filetypes(), made)


def check_groups(groups: Groups) -> None:
    if len(groups.labels) > MOST_CURVES:
        raise ValueError(f"--plot draws up to {MOST_CURVES} groups, and {groups.column} has {len(groups.labels):,}")


def save(path: Path, draw: Callable[[], Any]) -> bool:
    """Write the figure that `draw` returns. If there is nothing to draw, say so and return False."""
    import matplotlib.pyplot as plt

    try:
        figure = draw()
    except ValueError as error:
        print(f"{path} was not written: {error}", file=sys.stderr)
        return False
    content = io.BytesIO()
    with working():
        figure.savefig(content, format=path.suffix[1:].lower(), dpi=150)
    plt.close(figure)
    with new_file(path) as file:
        file.write(content.getvalue())
    print(f"Wrote {path}", file=sys.stderr)
    return True


def panels(count: int, size: tuple[float, float]) -> list[Any]:
    """The axes of a new figure, up to three in a row, each of this size in inches."""
    from jcens.plots._frame import new_figure

    columns = 2 if count == 4 else min(count, 3)
    rows = -(-count // columns)
    figure = new_figure(max(size[0] * columns, 6.4), size[1] * rows)
    return [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def of_fits(kind: str, fits: _Fits, words: Words, unit: str | None, level: float, method: str, **options: Any) -> Any:
    """One figure, with each labelled fit in its own colour. A profile has a panel for each free parameter."""
    first = fits[0][1]
    names: list[Any] = list(Inference(first).model.free) if kind == "profile" else []
    axes = panels(max(len(names), 1), (5.4, 4.4))

    def profiles(label: str | None, fit: ModelFit) -> None:
        for ax, name in zip(axes, names or [None], strict=True):
            jcens.plots.profile(fit, name, level, ax=ax, label=label)

    if kind == "profile":
        _draw_each(axes[0], fits, profiles)
    else:
        overlay(axes[0], kind, fits, words, unit, level=level, method=method, **options)
    if fits[0][0] is not None:
        from jcens.plots._frame import bands_shown

        has_bands = kind in ("survival", "hazard") and bands_shown(axes[0])
        bands = f", with {100 * level:g}% pointwise bands ({method})" * has_bands
        axes[0].figure.suptitle(f"{Inference(first).title}s{bands}", fontsize="medium")
    return axes[0].figure


def overlay(ax: Any, kind: str, fits: _Fits, words: Words, unit: str | None, **options: Any) -> None:
    """Draw the curves of each labelled fit on the same axes."""

    def draw(label: str | None, fit: ModelFit) -> None:
        Inference(fit).use_words(words)
        getattr(jcens.plots, kind)(fit, ax=ax, label=label, **options)

    _draw_each(ax, fits, draw)
    ax.set_xlabel(time_label(unit, words))


def _draw_each(ax: Any, fits: _Fits, draw: Callable[[str | None, ModelFit], None]) -> None:
    """A fit that cannot be drawn is named and left out. It is an error only if none can."""
    import matplotlib.pyplot as plt

    drawn, problem = 0, ValueError()
    for label, fit in fits:
        try:
            draw(label, fit)
            drawn += 1
        except ValueError as error:
            problem = error
            if label is not None:
                print(f"{label} is not in the plot: {error if fit.converged else 'no estimate'}", file=sys.stderr)
    if not drawn:
        plt.close(ax.figure)
        raise problem


def time_label(unit: str | None, words: Words = LIVES) -> str:
    return f"{words.axis} ({unit})".replace("$", r"\$") if unit else words.axis
