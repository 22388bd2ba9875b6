"""A process that imports jcens and does nothing else, and whose forks each run one case. That saves the import."""

import json
import os
import runpy
import sys

import jcens  # noqa: F401

if __name__ == "__main__":
    for line in sys.stdin:
        folder, (kind, what, *arguments) = json.loads(line)
        if child := os.fork():
            print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
            continue
        os.chdir(folder)
        for number, name in ((1, "stdout"), (2, "stderr")):
            os.dup2(os.open(name, os.O_WRONLY | os.O_CREAT), number)
        sys.argv = [what, *arguments]
        exec(what) if kind == "-c" else runpy.run_module(what, run_name="__main__")
        break
