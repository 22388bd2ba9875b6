"""The FILE argument and the options that say how to read it, shared by every command that takes data."""

import functools
import inspect
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Annotated, Any

import typer

from jcens import DataError
from jcens._cli.values import option
from jcens._io import Reading, read_table

_OPTIONS = {
    "time": ("COLUMN", "The times. Any COLUMN is a heading, a number from 1, or none."),
    "event": ("COLUMN", "Says which units failed."),
    "event_value": ("VALUE", "The value of that column that means failure. May be repeated."),
    "cause": ("COLUMN", "The cause of each failure. It may also be the column that says which units failed."),
    "lower": ("COLUMN", "The lower bounds of the failure times."),
    "upper": ("COLUMN", "The upper bounds of the failure times."),
    "count": ("COLUMN", "The number of units in each row."),
    "entry": ("COLUMN", "The age at which each unit came under observation."),
    "truncate_upper": ("COLUMN", "The age above which a unit would not have been seen."),
    "start": ("COLUMN", "The start dates. The time is the days from start to end."),
    "end": ("COLUMN", "The end dates."),
    "as_of": ("DATE", "The day on which units with no end date were still running."),
    "failures": ("COLUMN", "A list of failure times or, beside a time, the number that failed."),
    "suspensions": ("COLUMN", "A list of censoring times or, beside a time, the number withdrawn."),
    "inspected": ("COLUMN", "The number of units looked at once at each time, of which --failures had failed."),
    "detection_limit": ("COLUMN", "A value that is blank, ND or not above this limit is a non-detect."),
    "censored": ("SIDE", "left if the censored values are upper limits, as non-detects are; or right."),
    "where": ("COLUMN=VALUE", "Read only these rows, or with != the others. May be repeated."),
    "drop_missing": ("", "Leave out the rows with a missing cell that is needed, and list them."),
    "sheet": ("NAME", "The sheet of a workbook, by name or number."),
    "date_order": ("ORDER", "dmy, mdy or ymd."),
    "decimal": ("MARK", "point or comma."),
    "separator": ("CHAR", "One character, or tab, space or none."),
    "encoding": ("NAME", "The encoding of a text file, such as cp1251."),
}
_REPEATED = ("event_value", "where")
_FILE = typer.Argument(
    metavar="FILE", help="CSV, text, Excel, Parquet, Stata, SAS or SPSS; - for standard input.", show_default=False
)


@dataclass(frozen=True)
class Loader:
    """The file and the reading options of one command. Call it to read the file."""

    file: str
    options: dict[str, Any]

    def __call__(self, keep: Iterable[str] = ()) -> Reading:
        """Read, and report on standard error. `keep` names the columns that the command itself will use."""
        try:
            reading = read_table(self.file, keep=keep, **self.options)
        except OSError as error:
            raise DataError(f"cannot read {self.file}: {error.strerror or error}") from None
        except DataError as error:
            raise DataError(f"{'standard input' if self.file == '-' else self.file}: {error}") from None
        print(reading.report, file=sys.stderr)
        for warning in reading.warnings:
            print(f"warning: {warning}", file=sys.stderr)
        return reading


def reads_file(command: Callable[..., Any]) -> Callable[..., Any]:
    """Give a command FILE and the reading options, in place of its first parameter, which receives a `Loader`."""

    @functools.wraps(command)
    def with_loader(file: str, **given: Any) -> Any:
        options = {name: given.pop(name, None) for name in _OPTIONS}
        options |= {name: options[name] or None for name in _REPEATED}
        return command(Loader(file, options), **given)

    keyword = inspect.Parameter.KEYWORD_ONLY
    own = list(inspect.signature(command, eval_str=True).parameters.values())[1:]
    parameters = [inspect.Parameter("file", keyword, annotation=Annotated[str, _FILE])]
    parameters += [parameter.replace(kind=keyword) for parameter in own]
    for name, (metavar, text) in _OPTIONS.items():
        switch = not metavar
        kind: Any = bool if switch else list[str] | None if name in _REPEATED else str | None
        names = ["--" + name.replace("_", "-")] * switch
        annotation = Annotated[kind, option("Reading the file", metavar or None, text, *names)]
        parameters.append(inspect.Parameter(name, keyword, default=False if switch else None, annotation=annotation))
    with_loader.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_loader.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_loader
