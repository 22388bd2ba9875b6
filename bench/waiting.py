"""A first analysis of one file, as a whole process on two cores, against a release with no compiled program kept.

Run `python bench/waiting.py`; it takes about two minutes. `--commit` names another release.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from harness import HERE, Row, main, on_cores
from releases.sides import WORKING_TREE, extracted

ANALYSIS = """
import json, sys, warnings
import jcens
warnings.simplefilter("ignore")
sample = jcens.read(sys.argv[1])
fit = jcens.fit("weibull", sample)
found = [fit.quantile(0.1).lower, fit.survival(300).lower, *fit.interval(method="profile")["shape"]]
found += fit.interval(method="bootstrap")["shape"]
found += [*jcens.compare(sample).summary()["aic"], jcens.goodness_of_fit(fit).pvalue]
print(json.dumps([*found, *jcens.posterior("weibull", sample).hpd()["shape"]]))
"""


def analysed(tree: Path, folder: str) -> tuple[float, list[float]]:
    command = [sys.executable, "-c", ANALYSIS, str(HERE.resolve().parent / "examples" / "epoxy.csv")]
    with on_cores(2):
        started = time.perf_counter()
        printed = subprocess.check_output(command, cwd=tree, env=os.environ | {"JCENS_CACHE_DIR": folder}, text=True)
    return time.perf_counter() - started, json.loads(printed)


def measure(quick: bool = False) -> Iterator[Row]:
    commit = sys.argv[sys.argv.index("--commit") + 1] if "--commit" in sys.argv else "0304aa8"
    with extracted(commit) as release, tempfile.TemporaryDirectory() as folder:
        before, expected = analysed(release, "")
        for what, target in (("first process", 0.5), ("later ones", 0.1)):
            seconds, found = analysed(WORKING_TREE, folder)
            np.testing.assert_allclose(found, expected, rtol=1e-8)
            yield (
                f"A first analysis, {what}: {seconds:.1f} s over {before:.1f} s",
                seconds / before,
                f"at most {target}",
            )


if __name__ == "__main__":
    main(measure)
