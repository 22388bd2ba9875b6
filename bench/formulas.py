"""Families from a formula against mpmath: 221 laws, each by its cdf, hazard and density, in three units of time.

An answer is right to 1e-6, or is NaN with a warning, or is wrong, and then the benchmark fails. It measures no time.
Nearly all its work is compiling, about half a minute for a law. The laws come in a seeded order, of which a stretch
can be run. Give words to run only the laws whose names have them.

    python bench/formulas.py [--workers 2] [--start 0] [--stop 221] [WORD ...]
"""

import argparse
import gc
import multiprocessing
import os
import random
import sys
from collections import Counter
from pathlib import Path

sys.path.append(str(Path(__file__).parent.parent / "tests"))

from generated_laws import BASELINES, GENERATORS, QUANTITIES, GeneratedLaw, verdicts

KINDS = ("cdf", "hazard", "pdf")


def judged(names: tuple[str, str]) -> dict[str, dict[str, str]]:
    gc.set_threshold(200_000, 50, 50)  # tracing makes millions of objects that live on
    law = GeneratedLaw(*names)
    return {kind: verdicts(law, kind) for kind in KINDS}


def main() -> None:
    import compiling

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--start", type=int, default=0)
    parser.add_argument("--stop", type=int)
    options = parser.parse_args()
    os.environ.setdefault("XLA_FLAGS", f"{compiling.XLA_FLAGS} --xla_llvm_disable_expensive_passes=true")
    laws = [(g, b) for g in GENERATORS for b in BASELINES if any(w in f"{g}-{b}" for w in options.words or [""])]
    random.Random(0).shuffle(laws)
    laws = laws[options.start : options.stop]
    counts: Counter[tuple[str, str, str]] = Counter()
    # A process is replaced now and then, since it keeps every program.
    with multiprocessing.get_context("spawn").Pool(options.workers, maxtasksperchild=12) as pool:
        for names, by_kind in zip(laws, pool.imap(judged, laws), strict=True):
            for kind, found in by_kind.items():
                worst = next(each for each in ("wrong", "says so", "right") if each in found.values())
                counts.update((kind, *pair) for pair in (*found.items(), ("all", worst)))
                print(*names, kind, worst, *(name for name, each in found.items() if each != "right"), flush=True)
    print(f"{'Given by':10}{'Answer':10}{'Right':>8}{'Says so':>8}{'Wrong':>8}")
    for kind in KINDS:
        for name in (*QUANTITIES, "all"):
            print(f"{kind:10}{name:10}", *(f"{counts[kind, name, each]:7}" for each in ("right", "says so", "wrong")))
    if any(verdict == "wrong" for _, _, verdict in counts):
        raise SystemExit("some answers are wrong")


if __name__ == "__main__":
    main()
