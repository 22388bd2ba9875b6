"""Families from a formula against mpmath: 221 laws, each by its cdf, hazard and density, in three units of time.

An answer is right to 1e-6, or is NaN with a warning, or is wrong, and then the benchmark fails. It measures no time.
Nearly all its work is compiling, about 25 s for a law. Give words to run only the laws whose names have them.

    python bench/formulas.py [--workers 2] [--kinds cdf hazard pdf] [--quick] [WORD ...]
"""

import argparse
import multiprocessing
import os
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

sys.path.append(str(Path(__file__).parent.parent / "tests"))

from generated_laws import BASELINES, GENERATORS, QUANTITIES, GeneratedLaw, verdicts

KINDS = ("cdf", "hazard", "pdf")


def judged(case: tuple[str, str, str]) -> dict[str, str]:
    import gc

    import jax

    gc.set_threshold(50_000, 20, 20)
    jax.clear_caches()  # a thousand programs would fill the memory
    return verdicts(GeneratedLaw(*case[:2]), case[2])


def main() -> None:
    import compiling

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=KINDS)
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--quick", action="store_true", help="one law in 37")
    options = parser.parse_args()
    os.environ.setdefault("XLA_FLAGS", compiling.XLA_FLAGS)
    laws = [(g, b) for g in GENERATORS for b in BASELINES if any(w in f"{g}-{b}" for w in options.words or [""])]
    cases = [(*law, kind) for kind in options.kinds for law in laws[:: 37 if options.quick else 1]]
    counts: Counter[tuple[str, str, str]] = Counter()
    with ProcessPoolExecutor(options.workers, multiprocessing.get_context("spawn")) as pool:
        for case, found in zip(cases, pool.map(judged, cases), strict=True):
            worst = next(each for each in ("wrong", "says so", "right") if each in found.values())
            counts.update((case[2], *pair) for pair in (*found.items(), ("all", worst)))
            print(*case, worst, *(name for name, each in found.items() if each != "right"), flush=True)
    print(f"{'Given by':10}{'Answer':10}{'Right':>8}{'Says so':>8}{'Wrong':>8}")
    for kind in options.kinds:
        for name in (*QUANTITIES, "all"):
            print(f"{kind:10}{name:10}", *(f"{counts[kind, name, each]:7}" for each in ("right", "says so", "wrong")))
    if any(verdict == "wrong" for _, _, verdict in counts):
        raise SystemExit("some answers are wrong")


if __name__ == "__main__":
    main()
