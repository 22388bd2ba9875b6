"""How the cells of a study share programs: their widths, and whether drawing and estimating are apart."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from typing import Any

from jcens._engine import ProgramKey, Work, shared_widths
from jcens._engine.layout import MOST_INTERPRETED
from jcens._study.design import DRAW, Design, Stage, Staging


def stagings_of(designs: Mapping[str, Design], replicates: int, is_on_host: bool) -> dict[str, Staging]:
    """By cell. On an accelerator, samples never leave the device."""
    sizes = {cell: design.units for cell, design in designs.items()}
    fused = _stages(designs, sizes, replicates, _fused_kind, lambda design: design.needs.work)
    if not is_on_host or any(design.needs.repeats_plan for design in designs.values()):
        return {cell: Staging(stage) for cell, stage in fused.items()}
    if min(stage.width * stage.expected for stage in fused.values()) >= MOST_INTERPRETED:
        return {cell: Staging(stage) for cell, stage in fused.items()}
    kept = {cell: None if design.needs.units else design.source.kept for cell, design in designs.items()}
    if cuts := all(kept.values()):  # two kinds of record would be two programs
        sizes = {cell: size or 0 for cell, size in kept.items()}
    estimating = _stages(designs, sizes, replicates, _estimating_kind, lambda design: design.needs.work)
    drawing = estimating if cuts else _stages(designs, sizes, replicates, _drawing_kind, lambda design: DRAW)
    return {cell: Staging(drawing[cell], estimating[cell], cuts) for cell in designs}


def _stages(
    designs: Mapping[str, Design],
    sizes: Mapping[str, int],
    replicates: int,
    kind_of: Callable[[Design], tuple[Any, bool]],
    work_of: Callable[[Design], Work],
) -> dict[str, Stage]:
    """`kind_of` is about equal for cells that could share a program, and says whether that takes padding."""
    groups, found = defaultdict(list), dict[str, Stage]()
    for cell, design in designs.items():
        groups[kind_of(design)].append(cell)
    for (_, pads), cells in groups.items():
        samples = {n: count * replicates for n, count in Counter(sizes[cell] for cell in cells).items()}
        widths = shared_widths(samples, work_of(designs[cells[0]])) if pads else {n: n for n in samples}
        expected = Counter(widths[sizes[cell]] for cell in cells)
        found |= {cell: Stage(width := widths[sizes[cell]], expected[width] * replicates) for cell in cells}
    return found


def _drawing_kind(design: Design) -> tuple[Any, bool]:
    truth, plan = design.source.truth, design.source.plan
    return (truth.form, type(plan.scheme)), plan.traits.accepts_padding


def _estimating_kind(design: Design) -> tuple[Any, bool]:
    truth = design.source.truth.form if design.needs.truth else None
    return (ProgramKey(design.estimators).identity, truth), design.needs.accepts_padding


def _fused_kind(design: Design) -> tuple[Any, bool]:
    (drawing, pads), (estimating, accepts) = _drawing_kind(design), _estimating_kind(design)
    return (drawing, estimating), pads and accepts
