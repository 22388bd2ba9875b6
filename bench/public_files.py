"""Read the data files of lifelines, SurPyval, and R's survival and KMsurv, and follow every suggestion of the reader.

A reading is checked in two ways. Its records must be those that pandas gives for the columns in its report. And a
column that the reader chose by itself must belong to an endpoint of the data set. Needs Rscript with both packages.
Give -v to list each file.
"""

import re
import shlex
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import jcens
from jcens._io import Reading, read_table

EXPORT = """
for (package in c("survival", "KMsurv")) {
  sets <- new.env()
  data(list = unique(sub(".*[(](.*)[)]", "\\\\1", data(package = package)$results[, "Item"])), package = package,
       envir = sets)
  dir.create(package)
  for (name in ls(sets)) if (is.data.frame(sets[[name]]))
    write.csv(sets[[name]], file.path(package, paste0(name, ".csv")), row.names = FALSE)
}
"""
# Each endpoint is TIME/EVENT. These are model-labelled, from the headings and the usual use of each data set.
USUAL = [
    f"{time}/{event}"
    for time in ("time", "Time", "futime", "T", "t", "duration", "hours", "stop", "tstop")
    for event in ("status", "delta", "death", "dead", "event", "E", "observed", "fustat", "cens", "Censor")
]
ENDPOINTS = {
    "KMsurv/azt": "age/death",
    "KMsurv/bmt": "t1/d1 t2/d2 t2/d3 ta/da tc/dc tp/dp",
    "KMsurv/burn": "T1/D1 T2/D2 T3/D3",
    "KMsurv/channing": "time/death age/death",
    "KMsurv/drug6mp": "t1/ t2/relapse",
    "KMsurv/kidrecurr": "time1/infect1 time2/infect2",
    "KMsurv/lung": "time/death time2/death2",
    "KMsurv/twins": "age/death",
    "lifelines/lymph_node": "rectime/censrec survtime/censdead",
    "lifelines/multicenter_aids_cohort": "T/D",
    "survival/cgd0": "",
    "survival/cracks": "days/",
    "survival/ifluid": "time/",
    "survival/jasa": "futime/fustat wait.time/transplant",
    "survival/mgus2": "futime/death ptime/pstat",
    "survival/nafld2": "",
    "survival/rotterdam": "rtime/recur dtime/death",
    "survival/turbine": "hours/",
    "surpyval/bofors_steel": "x/",
    "surpyval/framingham": "TIMEDTH/DEATH",
    "surpyval/mgus2": "futime/death ptime/pstat",
    "surpyval/support2": "d.time/death",
}
LEFT_CENSORED = {"lifelines/CuZn-LeftCensoredDataset": "T", "lifelines/nh4": "NH4.mg.per.L"}
SUGGESTION = re.compile(r'--drop-missing|(?:--[a-z-]+ (?!(?:or|and|if|for)\b)(?:"[^"]*"|[\w.=]*\w) ?)+')


def files(folder: Path) -> Iterator[tuple[str, Path]]:
    subprocess.run(["Rscript", "-e", EXPORT], cwd=folder, check=True)
    homes = {name: Path(str(distribution(name).locate_file(f"{name}/datasets"))) for name in ("lifelines", "surpyval")}
    for name, home in (homes | {name: folder / name for name in ("survival", "KMsurv")}).items():
        yield from ((name, path) for path in sorted(home.iterdir()) if path.suffix in (".csv", ".tsv", ".dat"))


def outcomes(path: Path, options: dict[str, str], seen: set[Any]) -> Iterator[tuple[dict[str, str], Reading | None]]:
    """The reading with these options or, after a refusal, all those to which its suggestions lead."""
    try:
        yield options, read_table(path, **options)
    except jcens.DataError as error:
        yield options, None
        for suggestion in SUGGESTION.findall(str(error)):
            parts = [*shlex.split(suggestion), *["yes"] * (suggestion == "--drop-missing")]
            more = options | {f[2:].replace("-", "_"): value for f, value in zip(parts[::2], parts[1::2], strict=True)}
            if (key := frozenset(more.items())) not in seen:
                seen.add(key)
                yield from outcomes(path, more, seen)


def follows_report(reading: Reading, roles: dict[str, str], options: dict[str, str]) -> bool:
    """Whether the options were obeyed, and the records are what the report's columns hold."""
    named = {role: name for role, name in options.items() if role not in ("event_value", "censored", "drop_missing")}
    if any(roles.get(role, "none") != name for role, name in named.items() if not name.isdecimal()):
        return False
    table, sample = reading.table.iloc[reading.rows], reading.sample
    cells = {role: table[name if name in table else f"column {name}"] for role, name in roles.items()}
    numbers = {role: pd.to_numeric(column, errors="coerce").to_numpy(float) for role, column in cells.items()}
    right, checks = np.isposinf(sample.upper), []
    if "time" in roles:
        numbers["time"] = np.fmax(numbers["time"], numbers.get("detection_limit", np.nan))
        known = ~np.isnan(numbers["time"])
        checks.append(np.allclose(np.where(right, sample.lower, sample.upper)[known], numbers["time"][known]))
    if "start" in roles and not np.isnan(numbers["start"]).all():
        checks.append(np.allclose(sample.lower, numbers["end"] - numbers["start"]))
    if "lower" in roles and "event" not in roles:
        checks.append(np.allclose(sample.lower, np.nan_to_num(numbers["lower"], nan=-np.inf)))
    if "event_value" in options and "lower" not in roles:
        texts, value = cells["event"].astype(str).str.strip().to_numpy(), options["event_value"]
        checks.append(np.array_equal(sample.event, (texts == value) | (texts == f"{value}.0")))
    elif "event" in roles and "lower" not in roles and set(numbers["event"]) == {0, 1}:
        checks.append(np.array_equal(sample.event, numbers["event"] == 1))
    for role, column in (("entry", sample.truncate_lower), ("count", sample.weight)):
        checks += [np.allclose(column, np.nan_to_num(numbers[role], nan=-np.inf))] if role in roles else []
    return all(checks)


def verdict(name: str, options: dict[str, str], reading: Reading | None) -> str:
    if reading is None:
        return "refused"
    found = re.findall(r"^  ([a-z ]+): column (?:'(.*?)'|(\d+))", reading.report, re.MULTILINE)
    roles = {role.replace(" ", "_"): heading or number for role, heading, number in found}
    if not follows_report(reading, roles, options):
        return "wrong"
    endpoints = [pair.split("/") for pair in (ENDPOINTS[name].split() if name in ENDPOINTS else USUAL)]
    chosen = [roles.get("time"), roles.get("event", "")]
    given = [place for place, role in enumerate(("time", "event")) if role in options]
    # A user who names a column that belongs to no endpoint has had what was asked for.
    possible = [pair for pair in endpoints if all(pair[place] == chosen[place] for place in given)]
    mistaken = "time" in roles and len(given) < 2 and chosen not in possible and (bool(possible) or not given)
    if mistaken or (LEFT_CENSORED.get(name, "") == chosen[0] and np.isposinf(reading.sample.upper).any()):
        return "wrong, with a warning" if reading.warnings else "wrong"
    return "right, with a warning" if reading.warnings else "right"


def main(verbose: bool) -> None:
    counts: dict[tuple[str, str], Counter[str]] = {}
    with tempfile.TemporaryDirectory() as folder:
        for collection, path in files(Path(folder)):
            name = f"{collection}/{path.stem}"
            for options, reading in outcomes(path, {}, set()):
                result = verdict(name, options, reading)
                counts.setdefault((collection, "suggested" if options else "no option"), Counter())[result] += 1
                if result.startswith("wrong") or (verbose and not options):
                    print(name, options, result)
    print(pd.DataFrame(counts).fillna(0).astype(int).T.to_string())


if __name__ == "__main__":
    main("-v" in sys.argv)
