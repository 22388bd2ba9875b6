"""`jcens simulate`: write simulated records as CSV."""

import secrets
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import typer

import jcens
from jcens._cli.streams import put_csv
from jcens._cli.values import Texts, built, check_new, family_option, option, parameters
from jcens._data import check_count
from jcens._families import checked_value, ranges_of
from jcens.censoring._plan import fixed_n, scheme_traits

if TYPE_CHECKING:
    import pandas as pd

_MOST_ROWS = 20_000_000
_SCHEMES = "Such as random:fraction=0.3, type-i:time=500 or type-ii:r=10."


def simulate(
    n: Annotated[int | None, option(None, None, "A sample's size, unless the scheme fixes it.", "--n", "-n")] = None,
    family: Annotated[str, typer.Option(metavar="NAME", help="The family of the lifetimes.")] = "weibull",
    param: Annotated[Texts, option(None, "NAME=VALUE", "A parameter. Give each one.")] = None,
    censoring: Annotated[str, typer.Option(metavar="SCHEME", help=_SCHEMES)] = "none",
    replicates: Annotated[int | None, option(None, None, "Draw this many samples, numbered in a column.")] = None,
    seed: Annotated[int | None, typer.Option(min=0, help="The default is a new one, which is reported.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="A new file, in place of standard output.")] = None,
) -> None:
    """Draw censored lifetimes, and write them as a CSV file that the other commands read."""
    kind, given = family_option(family), parameters(param, "--param")
    values = {name: checked_value(kind, name, value, with_ends=True) for name, value in given.items()}
    if missing := [name for name in ranges_of(kind) if name not in values]:
        raise ValueError(f"{kind.name} needs {' '.join(f'--param {name}=VALUE' for name in missing)}")
    truth, scheme = kind(**values), built("scheme", censoring, "--censoring")
    if (n := fixed_n(scheme, {}) if n is None else check_count(n, "--n")) is None:
        raise ValueError("give the size of a sample with --n")
    if (rows := n * scheme_traits(scheme).group_size * (replicates or 1)) > _MOST_ROWS:
        raise ValueError(f"{rows:,} rows exceed the limit of {_MOST_ROWS:,}; use `jcens study`")
    check_new("--out", out)
    seed = secrets.randbelow(2**31) if seed is None else seed
    sample = jcens.simulate(truth, n, replicates=replicates, censoring=scheme, seed=seed)
    table = _table(sample, kind)
    put_csv(table, out)
    counts = f"{np.sum(sample.n):,.0f} units, {np.sum(sample.events):,.0f} failures"
    print(f"{truth!r}, censoring {scheme}, --seed {seed}: {counts}", file=sys.stderr)


def _table(sample: jcens.Sample, family: type[jcens.Family]) -> "pd.DataFrame":
    """`time` and `event` if they say it all, and otherwise bounds with a blank for an open end."""
    import pandas as pd

    # To have failed by the first value of a discrete family is to have failed at it.
    lower = np.where(family.discrete & (sample.upper == family.support[0]), sample.upper, sample.lower)
    exact = lower == sample.upper
    columns: dict[str, Any] = {"replicate": np.indices(sample.shape)[0] + 1} if sample.batch_shape else {}
    if np.all(exact | (sample.upper == np.inf)):
        columns |= {"time": lower, "event": exact.astype(int)}
    else:
        columns |= {"lower": lower, "upper": sample.upper}
    if sample.cause is not None:
        columns["cause"] = np.where(exact & np.equal(sample.cause, np.array(None)), "unknown", sample.cause)
    windows = {"entry": sample.truncate_lower, "truncate_upper": sample.truncate_upper}
    columns |= {name: ends for name, ends in windows.items() if np.isfinite(ends).any()}
    table = pd.DataFrame({name: column[sample.weight > 0] for name, column in columns.items()})
    table = table.replace([-np.inf, np.inf], np.nan)
    return table.convert_dtypes() if family.discrete else table
