"""The estimates and counts on a probability plot: a box for one fit, and for several a table that is their legend."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, NamedTuple

from jcens.plots._frame import has_layout, literal, make_room

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SIZE = 8  # of the text, in points
_MOST_PARAMETERS = 3  # in a row of the table
_UNDER_AXIS, _LEGEND = 0.55, 0.4  # inches for the ticks with the axis's label, and for one fit's legend


class Entry(NamedTuple):
    """One line of the plot. `style` has the keywords that draw its sample in the table."""

    label: str
    style: dict[str, Any]
    counts: dict[str, str]
    params: dict[str, str]
    b10: dict[str, str]
    has_suspensions: bool
    has_limits: bool
    is_untested: bool
    band: Any
    tallies: list[Any]  # the texts that count its suspensions


def short(value: float) -> str:
    """To four figures, with no exponent in the usual range."""
    if math.isnan(value):
        return "–"
    return f"{float(f'{value:.4g}'):,.0f}" if 1e3 <= abs(value) < 1e7 else f"{value:.4g}"


def between(lower: float, upper: float) -> str:
    return "–" if math.isnan(lower) and math.isnan(upper) else f"{short(lower)} to {short(upper)}"


def entries_on(ax: Axes) -> list[Entry]:
    """Those of the fits that the axes hold already."""
    return [patch.entry for patch in ax.patches if hasattr(patch, "entry")]


def keep(entry: Entry) -> Entry:
    """For the next fit on the same axes. It stays with its band, so clearing them forgets it."""
    entry.band.entry = entry
    return entry


def draw_box(ax: Axes, heading: str, rows: list[list[str]]) -> None:
    """In the upper left corner, which a rising line leaves free. The legend goes where a table would."""
    _place(ax, [_text(heading), _grid(rows)], is_below=False)
    if has_layout(ax):
        ax.legend(fontsize=_SIZE, frameon=False, ncols=2, loc="upper center", borderaxespad=0, **_under(ax))
    else:
        ax.legend(fontsize=_SIZE, frameon=False, loc="lower right", bbox_to_anchor=(0, 0.04, 1, 1))


def draw_table(ax: Axes, entries: list[Entry], note: str) -> None:
    """Under the axes. Where the figure's layout would leave no room for it, a plain legend serves."""
    from matplotlib.lines import Line2D
    from matplotlib.offsetbox import HPacker

    if not has_layout(ax):
        _clear(ax)
        samples = [Line2D([], [], label=literal(each.label), **each.style) for each in entries]
        ax.legend(handles=samples, fontsize=_SIZE, frameon=False, loc="best")
        return
    names = list(entries[0].params)
    are_alike = all(list(each.params) == names for each in entries) and len(names) <= _MOST_PARAMETERS
    cells = [each.counts | (each.params if are_alike else {}) | each.b10 for each in entries]
    headings = list(dict.fromkeys(name for own in cells for name in own))
    rows: list[list[Any]] = [["", *headings]]
    for each, own in zip(entries, cells, strict=True):
        label = HPacker(children=[_swatch(each.style), _text(each.label)], align="center", sep=4, pad=0)
        rows.append([label, *(own.get(name, "") for name in headings)])
    _place(ax, [_grid(rows), *([_text(note, color="0.35")] if note else [])], is_below=True)


def _clear(ax: Axes) -> None:
    """Remove any earlier legend, box or table, and give back the height that it took."""
    if (legend := ax.get_legend()) is not None:
        legend.remove()
    for artist in list(ax.artists):
        if hasattr(artist, "inches"):
            make_room(ax, 0, -artist.inches)
            artist.remove()


def _place(ax: Axes, parts: list[Any], *, is_below: bool) -> None:
    from matplotlib.offsetbox import AnchoredOffsetbox, VPacker

    _clear(ax)
    content = VPacker(children=parts, align="left", sep=4, pad=0)
    if is_below:
        box: Any = AnchoredOffsetbox("upper center", child=content, borderpad=0, **_under(ax))
    else:
        box = AnchoredOffsetbox("upper left", child=content, borderpad=0.6, zorder=2.5)  # behind any point
    box.patch.set(edgecolor="0.75", linewidth=0.6, alpha=0.9)
    ax.add_artist(box)
    box.set_clip_on(False)
    width, height = box.get_window_extent().size / ax.figure.figure.dpi if is_below else (0.0, _LEGEND)
    box.inches = height
    make_room(ax, width + 1.0, height)


def _under(ax: Axes) -> dict[str, Any]:
    from matplotlib.transforms import ScaledTranslation

    lowered = ax.transAxes + ScaledTranslation(0, -_UNDER_AXIS, ax.figure.figure.dpi_scale_trans)
    return {"bbox_to_anchor": (0.5, 0), "bbox_transform": lowered}


def _grid(rows: list[list[Any]]) -> Any:
    """Columns of text, or of boxes as high as a line of it. All but the first are aligned on the right."""
    from matplotlib.offsetbox import DrawingArea, HPacker, VPacker

    def cell(content: Any) -> Any:
        strut = DrawingArea(0, 1.45 * _SIZE)  # gives every cell one height, whatever its letters
        box = _text(content) if isinstance(content, str) else content
        return HPacker(children=[strut, box], align="center", sep=0, pad=0)

    columns: list[Any] = [
        VPacker(children=list(map(cell, cells)), align="right" if place else "left", sep=0, pad=0)
        for place, cells in enumerate(zip(*rows, strict=True))
    ]
    return HPacker(children=columns, align="top", sep=10, pad=0)


def _text(text: str, **style: Any) -> Any:
    from matplotlib.offsetbox import TextArea

    return TextArea(literal(text), textprops={"fontsize": _SIZE, **style})


def _swatch(style: dict[str, Any]) -> Any:
    from matplotlib.lines import Line2D
    from matplotlib.offsetbox import DrawingArea

    area = DrawingArea(22, _SIZE)
    area.add_artist(Line2D([0, 11, 22], [_SIZE / 2] * 3, markevery=[1], **style))
    return area
