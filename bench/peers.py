"""The other tools. Each gives its seconds for one fit on one core, and a row of estimates for each sample.

A row is two parameters in jcens's form and then, where the peer reports them, their standard errors.
"""

import ctypes
import subprocess
import tempfile
import warnings
from pathlib import Path

import numpy as np
from harness import HERE, best_of, fresh, on_cores

Timed = tuple[float, np.ndarray]


def in_r(peer: str, family: str, lower: np.ndarray, upper: np.ndarray) -> Timed:
    with tempfile.TemporaryDirectory() as folder, on_cores(1):
        lower.tofile(Path(folder, "lower"))
        upper.tofile(Path(folder, "upper"))
        subprocess.run(["Rscript", HERE / "fits.R", peer, family, str(lower.shape[1]), folder], check=True)
        results = np.fromfile(Path(folder, "results"))
    a, b, se_a, se_b = results[1:].reshape(-1, 4).T
    if peer == "fitdistrplus":  # shape and rate
        return results[0], np.stack([a, 1 / b], 1)
    if family == "lognormal":  # survreg has the mean and the log of the spread of log T
        return results[0], np.stack([a, np.exp(b), se_a, se_b * np.exp(b)], 1)
    return results[0], np.stack([np.exp(-b), np.exp(a), se_b * np.exp(-b), se_a * np.exp(a)], 1)


def in_c(time: np.ndarray, event: np.ndarray) -> Timed:
    with tempfile.TemporaryDirectory() as folder:
        library = str(Path(folder, "weibull.so"))
        flags = ["-O3", "-march=native", "-mprefer-vector-width=512", "-ffast-math", "-shared", "-fPIC"]
        if subprocess.run(["gcc", *flags, "-E", HERE / "weibull.c"], capture_output=True).returncode:
            flags.remove("-mprefer-vector-width=512")  # only x86 has it
        subprocess.run(["gcc", *flags, HERE / "weibull.c", "-o", library, "-lm"], check=True)
        return fresh(_call_c, library, time, event)  # loading it changes how the process rounds tiny numbers


def _call_c(library: str, time: np.ndarray, event: np.ndarray) -> Timed:
    out, fit_all = np.empty((len(time), 4)), ctypes.CDLL(library).fit_all
    pointers = [ctypes.c_void_p(array.ctypes.data) for array in (time, event, out)]
    seconds, _ = best_of(7, lambda: fit_all(ctypes.c_long(len(time)), time.shape[1], *pointers))
    return seconds / len(time), out


def in_python(peer: str, family: str, time: np.ndarray, event: np.ndarray) -> Timed:
    return fresh(_loop, peer, family, time, event)


def _loop(peer: str, family: str, time: np.ndarray, event: np.ndarray) -> Timed:
    warnings.simplefilter("ignore")
    fit = {"SurPyval": surpyval_fit, "lifelines": lifelines_fit, "SciPy": scipy_fit}[peer]
    fit(family, time[0], event[0])
    seconds, rows = best_of(2, lambda: [fit(family, *records) for records in zip(time, event, strict=True)])
    return seconds / len(time), np.array(rows)


def surpyval_fit(family: str, time: np.ndarray, event: np.ndarray) -> list[float]:
    import surpyval

    first, second = getattr(surpyval, family.title()).fit(x=time, c=1 - event.astype(int)).params
    return [second, first] if family == "weibull" else [first, 1 / second]


def lifelines_fit(family: str, time: np.ndarray, event: np.ndarray) -> list[float]:
    import lifelines

    assert family == "weibull"
    found = lifelines.WeibullFitter().fit(time, event)
    return [found.rho_, found.lambda_]


def scipy_fit(family: str, time: np.ndarray, event: np.ndarray) -> list[float]:
    from scipy import stats

    law = {"weibull": stats.weibull_min, "gamma": stats.gamma}[family]
    shape, _, scale = law.fit(stats.CensoredData.right_censored(time, ~event), floc=0)
    return [shape, scale]
