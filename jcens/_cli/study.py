"""`jcens study`: run a TOML specification."""

import os
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

import jcens
from jcens._cli.figures import check_plot
from jcens._cli.streams import keep_exact
from jcens._cli.values import check_new
from jcens._engine.files import new_file
from jcens._study.reporting.tables import check_request, frame_table
from jcens._study.running.pools import THREAD_NAME

_CONNECT_SECONDS = 20


def study(
    spec: Annotated[Path, typer.Argument(help="The study, as a TOML file.", show_default=False)],
    out: Annotated[Path | None, typer.Option(help="Folder for the results. The same command resumes it.")] = None,
    replicates: Annotated[int | None, typer.Option(help="Use this many replicates instead of the file's.")] = None,
    format: Annotated[str, typer.Option(help="Print the table as text, csv, markdown or latex.")] = "text",
    measure: Annotated[list[str] | None, typer.Option(help="Print this measure. May be repeated.")] = None,
    wide: Annotated[bool, typer.Option("--wide", help="Print the estimators across, as journals do.")] = False,
    report: Annotated[Path | None, typer.Option(help="Write the whole study as one page, in a new .html file.")] = None,
    failures: Annotated[bool, typer.Option("--failures", help="Print failures by cell and status instead.")] = False,
    plot: Annotated[
        Path | None, typer.Option(help="Plot the first --measure, or rmse, against n in a new file.")
    ] = None,
    scheduler: Annotated[str | None, typer.Option(help="Run on the Dask scheduler at this address.")] = None,
    threads: Annotated[int | None, typer.Option(help="Threads to use. The default is every core.")] = None,
    chunk_size: Annotated[int | None, typer.Option(help="Replicates in each unit of work.")] = None,
    no_replicates: Annotated[bool, typer.Option("--no-replicates", help="Store summaries only.")] = False,
    check: Annotated[bool, typer.Option("--check", help="Check the specification and stop.")] = False,
    quiet: Annotated[bool, typer.Option("--quiet", help="Show no progress bar.")] = False,
) -> None:
    """Run a simulation study, and print each estimator's performance with its Monte Carlo error."""
    check_request(format, measure)
    if wide and failures:
        raise ValueError("--wide is for the table of measures, not for --failures")
    check_plot(plot, out)
    check_new("--report", report, ("html", "htm"), out)
    planned = jcens.Study.from_toml(spec, **({} if replicates is None else {"replicates": replicates}))
    if check:
        print(repr(planned).strip("<>"))
        return
    try:
        with _connected(scheduler) as client:
            keep = out is not None and not no_replicates
            result = planned.run(
                out,
                executor=client,
                threads=threads,
                chunk_size=chunk_size,
                keep_replicates=keep,
                progress=not quiet or (lambda *_: None),
            )
    except KeyboardInterrupt:
        advice = f"The same command resumes from {out}." if out else "With --out DIR a study can be resumed."
        print(f"Interrupted. {advice}", file=sys.stderr, flush=True)
        _leave_running_chunks()
        raise typer.Exit(130) from None
    table = frame_table(result.failures(), format) if failures else result.table(format, measure, wide=wide)
    if format != "text":
        keep_exact([table])
    print(table, end="")
    if report is not None:
        jcens.plots.report(result, report)
    summary = result.summary()
    if (summary["failed"] + summary["discarded"] == summary["replicates"]).all():
        print("No replicate gave a usable result; --failures shows why.", file=sys.stderr)
        raise typer.Exit(1)
    if plot is not None:
        from jcens.plots import performance

        default = "rmse" if summary["rmse"].notna().any() else "rejection"
        figure = performance(result, measure[0] if measure else default)[0].figure
        with new_file(plot) as file:
            figure.savefig(file, format=plot.suffix[1:].lower(), dpi=150)


def _leave_running_chunks() -> None:
    """Python would wait at exit for chunks that nobody will store, and one may take minutes."""
    for thread in threading.enumerate():
        if thread.name.startswith(THREAD_NAME):
            thread.join(timeout=1.0)
            if thread.is_alive():
                os._exit(130)


@contextmanager
def _connected(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise ValueError("--scheduler needs Dask: pip install 'dask[distributed]'") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        if not client.nthreads():
            print(f"Waiting for workers to join {address}.", file=sys.stderr)
        try:
            yield client
        except (KilledWorker, CancelledError) as error:  # Dask's own cancellation is a subclass
            cause = error if isinstance(error, KilledWorker) else "its scheduler was lost, or cancelled the work"
            print(f"The cluster failed: {cause}\nWith --out, the same command resumes.", file=sys.stderr)
            raise typer.Exit(1) from None
