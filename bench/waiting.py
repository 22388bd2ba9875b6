"""Small work as whole processes on one core with an empty cache, against R's loops and against a release.

`python bench/waiting.py` takes about 20 minutes. Names choose some of the work, and `--commit` another release.
`--quick` only shows that it works.
"""

import argparse
import compileall
import io
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from harness import HERE, Row, on_cores, show
from releases.sides import WORKING_TREE, extracted

EXAMPLES, DESIGNS = HERE.resolve().parent / "examples", HERE.resolve() / "designs"
COMMAND = "from jcens._cli import main; main()"
# The target of each design that is compared with R, and how many times quicker jcens should be.
STUDIES = {"formula-grid": ("R", 3), "blocks": ("R1", 4), "restricted-means": ("diff", 5)}
EVERYTHING = (*STUDIES, "readme", "analysis", "extrapolation")

ANALYSIS = """
import json, sys, warnings
import jcens
warnings.simplefilter("ignore")
sample = jcens.read(sys.argv[1] + "/epoxy.csv")
fit = jcens.fit("weibull", sample)
found = [fit.quantile(0.1).lower, fit.survival(300).lower, *fit.interval(method="profile")["shape"]]
found += fit.interval(method="bootstrap")["shape"]
found += [*jcens.compare(sample).summary()["aic"], jcens.goodness_of_fit(fit).pvalue]
print(json.dumps([*found, *jcens.posterior("weibull", sample).hpd()["shape"]]))
"""

EXTRAPOLATION = """
import json, sys, warnings
import jcens, pandas
warnings.simplefilter("ignore")
women = pandas.read_csv(sys.argv[1] + "/breast-cancer.csv", comment="#")
years, found = jcens.Sample.right_censored(women["days"] / 365, women["event"]), []
families = "exponential weibull gompertz lognormal loglogistic gamma generalized-gamma".split()
for family in [*families, "spline(1)", "spline(2)", "spline(3)", "cure(weibull)"]:
    fit = jcens.fit(family, years, covariates="group", data=women)
    found.append(fit.aic)
    for end in (30, 25):
        gain = fit.function(f"restricted_mean({end}, group='Good') - restricted_mean({end}, group='Poor')")
        found += [gain.estimate, gain.se]
print(json.dumps(found))
"""


def timed(command: list[str | Path], tree: Path = WORKING_TREE, folder: str | None = None) -> tuple[float, str]:
    """The seconds and the output of a process. Its cache is a new folder, unless one is given."""
    with tempfile.TemporaryDirectory() as empty, on_cores(1):
        settings = os.environ | {"JCENS_CACHE_DIR": folder or empty, "PYTHONPATH": str(tree)}
        started = time.perf_counter()
        printed = subprocess.check_output(command, cwd=tree, env=settings, text=True)
        return time.perf_counter() - started, printed


def study(specification: Path, tree: Path = WORKING_TREE) -> tuple[float, pd.DataFrame]:
    command = [sys.executable, "-W", "ignore", "-c", COMMAND, "study", specification, "--format", "csv", "--quiet"]
    seconds, printed = timed(command, tree)
    return seconds, pd.read_csv(io.StringIO(printed))


def against_r(name: str, share: int) -> Iterator[Row]:
    target, least = STUDIES[name]
    ours, rows = study(DESIGNS / f"{name}.toml")
    rows = rows[rows["parameter"] == target]
    theirs, printed = timed(["Rscript", DESIGNS / f"{name}.R", str(rows["replicates"].max() // share)])
    errors = (np.array(printed.split(), float) - rows["mean"]) / rows["bias_mcse"] / np.sqrt(1 + share)
    assert np.abs(errors).max() < 4.5, errors
    yield f"{name}: R's {theirs * share:.1f} s over {ours:.1f} s", theirs * share / ours, f"at least {least}"


def readme(release: Path) -> Iterator[Row]:
    (before, expected), (now, found) = (study(EXAMPLES / "teissier.toml", tree) for tree in (release, WORKING_TREE))
    np.testing.assert_allclose(found[["bias", "mse", "coverage"]], expected[["bias", "mse", "coverage"]], 1e-6, 1e-9)
    yield f"The README's study: {now:.1f} s over {before:.1f} s", now / before, "at most 0.5"


def script(what: str, code: str, release: Path) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as theirs, tempfile.TemporaryDirectory() as ours:
        for which, target in (("first process", 0.2), ("later ones", 1)):
            before, expected = timed([sys.executable, "-c", code, EXAMPLES], release, theirs)
            now, found = timed([sys.executable, "-c", code, EXAMPLES], WORKING_TREE, ours)
            np.testing.assert_allclose(json.loads(found), json.loads(expected), rtol=1e-6)
            yield f"{what}, {which}: {now:.1f} s over {before:.1f} s", now / before, f"at most {target}"


def measure(quick: bool = False, names: Sequence[str] = EVERYTHING, commit: str = "0d58635") -> Iterator[Row]:
    with extracted(commit) as release:
        for tree in (release, WORKING_TREE):  # as an installation has it
            compileall.compile_dir(tree / "jcens", quiet=1)
        for name in names:
            if name in STUDIES:
                yield from against_r(name, 10 if quick else 1)
            elif name == "readme":
                yield from readme(release)
            elif name == "analysis":
                yield from script("A first analysis", ANALYSIS, release)
            elif not quick:
                yield from script("Eleven models", EXTRAPOLATION, release)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=EVERYTHING, help=f"some of {', '.join(EVERYTHING)}")
    parser.add_argument("--commit", default="0d58635", help="the release (default %(default)s)")
    parser.add_argument("--quick", action="store_true")
    options = parser.parse_args()
    if unknown := set(options.names) - set(EVERYTHING):
        parser.error(f"nothing is called {min(unknown)}")
    show(measure(options.quick, options.names, options.commit))
