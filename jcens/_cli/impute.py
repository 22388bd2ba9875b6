"""`jcens impute`: the user's table, with a column of completed times."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import numpy as np
import typer

import jcens
from jcens._cli.non_detects import speaking, words_of
from jcens._cli.reading import Loader, reads_file
from jcens._cli.streams import put_csv
from jcens._cli.values import check_new, family_option
from jcens._fit import Words
from jcens._io import Reading

if TYPE_CHECKING:
    import pandas as pd


@reads_file
def impute(
    load: Loader,
    method: Annotated[
        str, typer.Option(help="censoring-time, tail-mean, tail-median or conditional-mean.")
    ] = "conditional-mean",
    family: Annotated[str | None, typer.Option(help="The model of conditional-mean; exponential if not given.")] = None,
    column: Annotated[str, typer.Option(help="The heading of the new column.")] = "imputed",
    out: Annotated[Path | None, typer.Option(help="Write this new CSV file, and not standard output.")] = None,
) -> None:
    """Write the table back as CSV, with a new column in which each censored time or non-detect is imputed."""
    check_new("--out", out)
    reading = load()
    if column in map(str, reading.table.columns):
        raise ValueError(f"the table has a column {column!r} already; name the new one with --column")
    words = words_of(load, reading)
    with speaking(words):
        try:
            times = jcens.impute(reading.sample, method, family=family and family_option(family))
        except jcens.DataError as error:
            raise reading.locate(error) from None
    model = f" under the {family or 'exponential'} fit" if method == "conditional-mean" else ""
    what = " the non-detects" * words.of_values
    print(f"Imputed{what} by {method}{model}, in the column {column!r}", file=sys.stderr)
    table = _with_column(reading, column, times, words)
    put_csv(table, out)
    if (gaps := ~np.isfinite(times) & (reading.sample.weight > 0)).any():
        lines = np.unique(reading.lines[gaps])
        shown = ", ".join(map(str, lines[:10])) + ", …" * (len(lines) > 10)
        print(words.say(f"error: no imputed time for line{'s' * (len(lines) > 1)} {shown}"), file=sys.stderr)
        raise typer.Exit(1)


def _with_column(reading: Reading, column: str, times: np.ndarray, words: Words) -> "pd.DataFrame":
    """A row with several records, such as a failure and a suspension, gets the time of the censored one."""
    table, sample = reading.table.copy(), reading.sample
    values = np.full(len(table), np.nan)
    censored = ~sample.event
    if len(np.unique(reading.rows[censored])) < censored.sum():
        raise ValueError(
            "a row of this table holds two kinds of censored unit, and one column cannot hold both their times; "
            "give each kind a row of its own, with its bounds and a count"
        )
    if len(np.unique(reading.rows)) < len(reading.rows):
        of_lives = "failures and suspensions shows the time of its suspensions"
        of_values = "detected values and non-detects shows the value of its non-detects"
        print(f"note: a row with both {of_values if words.of_values else of_lives}", file=sys.stderr)
    for chosen in (~censored, censored):
        values[reading.rows[chosen]] = times[chosen]
    table.insert(table.shape[1], column, values)
    return table
