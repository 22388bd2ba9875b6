"""Every public command, function and method, run twice with the cache at its default, each time in a new process.

The second process finds the programs that the first one stored. It must end well and give the same answer, apart
from the rounding of a study's sums, whose chunks are added as they arrive. `python bench/second_process.py` runs all
cases, and exits with 1 if one fails or if a public name has no case. Patterns choose cases, as in `'jcens fit*'`.
"""

import argparse
import json
import math
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from fnmatch import fnmatchcase
from pathlib import Path

import processes.cases

ROOT = Path(__file__).resolve().parent.parent
Start = Callable[[list[str], Path], int]
CALL = ["-m", "processes.call"]
COMMAND = ["-c", "from jcens._cli import main; main()"]


def cases() -> Iterator[tuple[str, list[str]]]:
    """The name and Python's arguments for each. Raises if something public is forgotten."""
    listed = (ROOT / "tests" / "public-names.txt").read_text("utf-8").splitlines()
    commands = list(processes.cases.commands())
    forgotten = {line.split()[1] for line in listed if line.startswith("jcens ")} - {c.split()[0] for c in commands}
    for name, parameters in (found.groups() for line in listed if (found := re.match(r"([\w.]+)\((.*)\)$", line))):
        try:
            for variant, code in processes.cases.calls(name, parameters).items():
                yield f"{name} {variant}".strip(), [*CALL, code]
        except KeyError:
            forgotten.add(name)
    if forgotten:
        raise SystemExit(f"bench/processes/cases.py has no case for {', '.join(sorted(forgotten))}")
    yield from ((f"jcens {line}", [*COMMAND, *shlex.split(line)]) for line in commands)


@contextmanager
def starter(home: Path, forked: bool) -> Iterator[Start]:
    """A function that runs Python's arguments in a folder, leaves `stdout` and `stderr` there, and gives the status."""
    settings = {name: value for name, value in os.environ.items() if not name.endswith("_CACHE_DIR")}
    paths = os.pathsep.join([str(ROOT), str(ROOT / "bench")])
    settings |= {"XDG_CACHE_HOME": str(home / "cache"), "PYTHONPATH": paths, "MPLBACKEND": "agg"}

    def start(arguments: list[str], folder: Path) -> int:
        with (folder / "stdout").open("wb") as out, (folder / "stderr").open("wb") as err:
            return subprocess.call([sys.executable, *arguments], cwd=folder, env=settings, stdout=out, stderr=err)

    def fork(arguments: list[str], folder: Path) -> int:
        print(json.dumps([str(folder), arguments]), file=parent.stdin, flush=True)
        return int(parent.stdout.readline())

    if not forked:
        yield start
        return
    command = [sys.executable, "-m", "processes.forks"]
    with subprocess.Popen(command, env=settings, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as parent:
        yield fork


def agree(first: bytes, second: bytes) -> bool:
    """The same bytes, but for the last few digits of a decimal, and so for a file's checksum."""
    a, b = (re.split(rb"(\d+\.\d+(?:e-?\d+)?)", re.sub(rb"[0-9a-f]{64}", b"", each)) for each in (first, second))
    numbers = zip(a[1::2], b[1::2], strict=True)
    return a[::2] == b[::2] and all(math.isclose(float(x), float(y), rel_tol=1e-12) for x, y in numbers)


def check(arguments: list[str], home: Path, starts: list[Start]) -> tuple[str | None, int]:
    """What is wrong, if anything, and how many stored programs the second process used."""

    def stored() -> dict[Path, int]:  # loading a program touches its file
        return {path: path.stat().st_mtime_ns for path in (home / "cache" / "jcens").glob("*")}

    answers = []
    for which, start in zip(("first", "second"), starts, strict=True):
        before, folder = stored(), shutil.copytree(ROOT / "examples", home / "work")
        for name, text in processes.cases.FILES.items():
            (folder / name).write_text(text, "utf-8")
        status = start(arguments, folder)
        files = {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
        shutil.rmtree(folder)
        last = files.pop("stderr").decode(errors="replace").strip().rpartition("\n")[2]
        if status:
            return f"the {which} process ended with {status}: {last}", 0
        answers.append(files)
    names = sorted(answers[0] | answers[1])
    differing = [name for name in names if not agree(*(files.get(name, b"absent") for files in answers))]
    used = sum(before.get(path, time) != time for path, time in stored().items())
    return f"they differ in {', '.join(differing)}" if differing else None, used


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("patterns", nargs="*", default=["*"], help="of the names of cases; by default all")
    parser.add_argument("--list", action="store_true", help="name the chosen cases, and run nothing")
    parser.add_argument("--forked", action="store_true", help="fork each process just after `import jcens`: quicker")
    options, known = parser.parse_args(), dict(cases())
    for pattern in options.patterns:
        if not any(fnmatchcase(name, pattern) for name in known):
            parser.error(f"nothing is called {pattern}: see --list")
    chosen = [name for name in known if any(fnmatchcase(name, pattern) for pattern in options.patterns)]
    if options.list:
        print(*chosen, sep="\n")
        return
    failed = loading = 0
    with ExitStack() as stack:
        home = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="jcens-")))
        # Two, so that forks of the first and of the second run share no addresses and no seed of hashes.
        starts = [stack.enter_context(starter(home, options.forked)) for _ in range(2)]
        for name in chosen:
            problem, used = check(known[name], home, starts)
            failed, loading = failed + bool(problem), loading + bool(used)
            print(f"{'FAILED' if problem else 'ok':<6} {used:>3} loaded  {name}  {problem or ''}".rstrip(), flush=True)
    print(f"{len(chosen) - failed} of {len(chosen)} cases pass. In {loading}, the second process used stored programs.")
    if failed:
        raise SystemExit(1)


if __name__ == "__main__":
    main()
