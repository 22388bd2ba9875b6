"""All 192 cases of tests/test_combinations.py: each is accepted or refused as stated there, and recovers the truth.

`python bench/combinations.py` needs the `test` extra, compiles without optimisation as the tests do, and takes about
twenty minutes on one core. Other arguments go to pytest, as in `-k gamma`.
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workers", type=int, default=1, help="processes (default %(default)s)")
    parser.add_argument("--refusals", action="store_true", help="only check which are accepted, and run no study")
    options, others = parser.parse_known_args()
    if options.workers < 1:
        parser.error("--workers must be at least 1")
    tests = "tests/test_combinations.py" + "::test_a_combination_is_accepted_or_refused_as_stated" * options.refusals
    workers = ["-n", str(options.workers)] if options.workers > 1 else []
    command = [sys.executable, "-m", "pytest", "-q", "--tb=short", tests, *workers, *others]
    sys.exit(subprocess.run(command, cwd=ROOT, env=os.environ | {"JCENS_ALL_COMBINATIONS": "1"}).returncode)


if __name__ == "__main__":
    main()
