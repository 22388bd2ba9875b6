"""The working tree against a released commit: the same numbers, study folders that still extend, and no more time.

`python bench/release.py` takes about ten minutes on two quiet cores, and exits with 1 if anything misses its target.
Names choose parts and workloads: `numbers`, `time/batch`, `'numbers/fit-*'`, or `regression` for that of every part.
"""

import argparse
from fnmatch import fnmatch

from harness import show
from releases import calls, folders, timing
from releases.sides import WORKING_TREE, extracted

PARTS = {"numbers": calls, "folders": folders, "time": timing}


def matches(pattern: str, part: str, workload: str) -> bool:
    return any(fnmatch(name, pattern) for name in (part, workload, f"{part}/{workload}"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=["*"], help="parts and workloads; by default all")
    parser.add_argument("--commit", default="0304aa8", help="the release (default %(default)s)")
    parser.add_argument("--cores", type=int, default=2, help="for each side (default %(default)s)")
    parser.add_argument("--rounds", type=int, default=3, help="fresh processes for each time (default %(default)s)")
    parser.add_argument("--list", action="store_true", help="name the chosen workloads, and run nothing")
    options = parser.parse_args()
    if min(options.cores, options.rounds) < 1:
        parser.error("--cores and --rounds must be at least 1")

    known = [(part, workload) for part, module in PARTS.items() for workload in module.WORKLOADS]
    for pattern in options.names:
        if not any(matches(pattern, *each) for each in known):
            parser.error(f"nothing is called {pattern}: see --list")
    chosen = [each for each in known if any(matches(pattern, *each) for pattern in options.names)]
    if options.list:
        print(*map("/".join, chosen), sep="\n")
        return

    missed = 0
    with extracted(options.commit) as release:
        for part, module in PARTS.items():
            if names := [workload for its_part, workload in chosen if its_part == part]:
                for (what, figure, target), met in module.measure(names, (release, WORKING_TREE), options):
                    show([(f"{part}/{what}", figure, target if met else f"{target}: MISSED")])
                    missed += not met
    if missed:
        raise SystemExit(f"Targets missed against {options.commit}: {missed}")


if __name__ == "__main__":
    main()
