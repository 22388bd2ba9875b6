"""Every public command, function and method, run twice with the cache at its default, each time in a new process.

The second process finds the programs that the first one stored. It must end well and give the same answer, to the last
bit. `python bench/second_process.py` runs all cases, and exits with 1 if one fails or if a public name has no case.
Patterns choose cases, as in `'*Posterior*'` or `'jcens fit*'`.
"""

import argparse
import hashlib
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from fnmatch import fnmatchcase
from pathlib import Path

import processes.cases

ROOT = Path(__file__).resolve().parent.parent
CALL = [sys.executable, "-m", "processes.call"]
COMMAND = [sys.executable, "-c", "from jcens._cli import main; main()"]


def cases() -> Iterator[tuple[str, list[str]]]:
    """The name and the command line of each. Raises if something public is forgotten."""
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


def run(command: list[str], home: Path) -> tuple[subprocess.CompletedProcess[bytes], dict[Path, bytes]]:
    """The process, and a digest of each file in its folder."""
    settings = {name: value for name, value in os.environ.items() if not name.endswith("_CACHE_DIR")}
    paths = os.pathsep.join([str(ROOT), str(ROOT / "bench")])
    settings |= {"XDG_CACHE_HOME": str(home / "cache"), "PYTHONPATH": paths, "MPLBACKEND": "agg"}
    folder = shutil.copytree(ROOT / "examples", home / "work")
    for name, text in processes.cases.FILES.items():
        (folder / name).write_text(text, "utf-8")
    done = subprocess.run(command, cwd=folder, env=settings, capture_output=True)
    files = {path: hashlib.sha256(path.read_bytes()).digest() for path in folder.rglob("*") if path.is_file()}
    shutil.rmtree(folder)
    return done, files


def check(command: list[str], home: Path) -> tuple[str | None, int]:
    """What is wrong, if anything, and how many stored programs the second process used."""

    def stored() -> dict[Path, int]:  # loading a program touches its file
        return {path: path.stat().st_mtime_ns for path in (home / "cache" / "jcens").glob("*")}

    first, written = run(command, home)
    before = stored()
    second, again = run(command, home)
    used = sum(before.get(path, time) != time for path, time in stored().items())
    for which, done in (("first", first), ("second", second)):
        if done.returncode:
            last = done.stderr.decode(errors="replace").strip().splitlines()[-1:]
            return f"the {which} process ended with {done.returncode}: {''.join(last)}", used
    if first.stdout != second.stdout or written != again:
        return "the answers differ", used
    return None, used


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("patterns", nargs="*", default=["*"], help="of the names of cases; by default all")
    parser.add_argument("--list", action="store_true", help="name the chosen cases, and run nothing")
    options, known = parser.parse_args(), dict(cases())
    for pattern in options.patterns:
        if not any(fnmatchcase(name, pattern) for name in known):
            parser.error(f"nothing is called {pattern}: see --list")
    chosen = [name for name in known if any(fnmatchcase(name, pattern) for pattern in options.patterns)]
    if options.list:
        print(*chosen, sep="\n")
        return
    failed = loading = 0
    with tempfile.TemporaryDirectory(prefix="jcens-") as home:
        for name in chosen:
            problem, used = check(known[name], Path(home))
            failed, loading = failed + bool(problem), loading + bool(used)
            print(f"{'FAILED' if problem else 'ok':<6} {used:>3} loaded  {name}  {problem or ''}".rstrip(), flush=True)
    print(f"{len(chosen) - failed} of {len(chosen)} cases pass. In {loading}, the second process used stored programs.")
    if failed:
        raise SystemExit(1)


if __name__ == "__main__":
    main()
