"""`jcens reproduce`: compute a paper's tables and figures, and compare them with what it prints."""

import sys
import warnings
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

import jcens
from jcens._data import check_choice
from jcens._engine.activity import unshown
from jcens._fit import Report

_NAME = typer.Argument(
    metavar="NAME",
    help="censored-moments, truncated-exponential, teissier, imputation, shrinkage, or all.",
    show_default=False,
)


def reproduce(
    name: Annotated[str, _NAME],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.", show_default=False)],
    quick: Annotated[bool, typer.Option("--quick", help="Use fewer replicates, and so wider tolerances.")] = False,
    quiet: Annotated[bool, typer.Option("--quiet", help="Show no progress.")] = False,
) -> None:
    """Compute a paper's tables and figures, and compare each number with the printed one."""
    import matplotlib

    from jcens import _papers
    from jcens._papers.comparison import DIFFERS, VERDICTS
    from jcens._papers.folder import Folder
    from jcens._papers.reproduction import as_csv

    name = check_choice(name.lower(), (*_papers.NAMES, "all"), "NAME")
    matplotlib.use("agg")
    whole = Folder(out, name, quick)
    folders = {paper: Folder(out / paper, paper, quick) for paper in _papers.NAMES} if name == "all" else {name: whole}
    for folder in folders.values():
        folder.create()
    lines, items = [["", "items", *VERDICTS]], []
    for paper, folder in folders.items():
        if not quiet:
            print(f"Reproducing {paper}", file=sys.stderr, flush=True)
        # Samples without an estimate are part of these designs, and the tables count them.
        with warnings.catch_warnings(action="ignore", category=jcens.FitWarning), unshown() if quiet else nullcontext():
            work = _papers.reproduce(paper, quick=quick, progress=not quiet)
        folder.write(work.files | {"comparison.csv": as_csv(work.items)})
        verdicts = [item.verdict for item in work.items]
        lines.append([paper, str(len(verdicts)), *(str(verdicts.count(verdict)) for verdict in VERDICTS)])
        items += [item._replace(item=f"{paper}: {item.item}") for item in work.items]
    if name == "all":
        whole.write({"comparison.csv": as_csv(items)})
    misses = [
        f"differs: {item.item}: published {item.published:.7g}, computed {item.computed:.7g}. {item.note}"
        for item in items
        if item.verdict == DIFFERS
    ]
    print(Report(f"Each item and its reason is in {out / 'comparison.csv'}", lines, misses).text())
    if misses:
        raise typer.Exit(1)
