"""A published study with 12 million bootstrap fits, as a cold process on two cores, against one R process.

Run `python bench/reliability.py`; it takes about three minutes. R's time is projected from some replicates of a cell.
"""

import io
import subprocess
import sys
import time
from collections.abc import Iterator

import numpy as np
import pandas as pd
from harness import HERE, Row, main, on_cores

# Alkhuffash and Kuş: bias and MSE from 2,000 replicates, and from 500 the coverage and the width of Wald's, the
# percentile and the normal interval.
PUBLISHED = {
    (25, "early"): [-0.1468, 0.2660, 0.956, 1.802, 0.888, 1.989, 0.970, 2.038],
    (25, "late"): [-0.3071, 0.7353, 0.940, 2.866, 0.846, 3.379, 0.966, 3.498],
    (25, "equal"): [-0.2617, 0.5100, 0.958, 2.334, 0.872, 2.707, 0.972, 2.780],
    (50, "early"): [-0.0774, 0.1218, 0.964, 1.230, 0.906, 1.280, 0.966, 1.308],
    (50, "late"): [-0.1409, 0.2604, 0.956, 1.927, 0.920, 2.076, 0.962, 2.133],
    (50, "equal"): [-0.1119, 0.1956, 0.958, 1.571, 0.924, 1.676, 0.972, 1.716],
}


def measure(quick: bool = False) -> Iterator[Row]:
    replicates, in_r = (100, 1) if quick else (2000, 8)
    command = [sys.executable, "-c", "from jcens._cli import main; main()", "study", "--format", "csv", "--quiet"]
    command += [str(HERE.parent / "examples" / "reliability.toml"), "--replicates", str(replicates)]
    with on_cores(2):
        started = time.perf_counter()
        rows = pd.read_csv(io.BytesIO(subprocess.check_output(command))).query("parameter == 'index'")
        ours = time.perf_counter() - started
        printed = subprocess.check_output(["Rscript", HERE / "reliability.R", str(in_r)], text=True)
    theirs, worst = 0.0, 0.0
    for m, pattern, seconds, *widths in map(str.split, printed.splitlines()):
        own = rows[(rows["n"] == 2 * int(m)) & rows["censoring"].str.contains(pattern)]
        found, mcse = (
            np.r_[own[[f"bias{end}", f"mse{end}"]].iloc[0], own[[f"coverage{end}", f"width{end}"]].to_numpy().ravel()]
            for end in ("", "_mcse")
        )
        errors = mcse * np.sqrt(1 + replicates / np.repeat([2000, 500], [2, 6]))
        worst = max(worst, np.abs((found - PUBLISHED[int(m), pattern]) / errors).max())
        assert (np.abs(np.array(widths, float) - found[3::2]) < 5 * mcse[3::2] * np.sqrt(replicates / in_r)).all()
        theirs += replicates * float(seconds)
    yield "The largest of 48 differences from the published figures, in Monte Carlo errors", worst, "at most 4"
    yield f"The reliability study: {ours:,.0f} s; R's {theirs:,.0f} s over that", theirs / ours, "at least 50"


if __name__ == "__main__":
    main(measure)
