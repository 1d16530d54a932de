"""Talks to simoptlib, which also imports as `simopt`, and so lives in an environment of its own."""

import functools
import json
import os
import subprocess
import sys
from pathlib import Path

from filelock import FileLock

from contest.entry import HOME
from simopt.solvers import Adapter


@functools.cache
def _server():
    python = HOME / "simoptlib" / "bin" / "python"
    with FileLock(HOME / "simoptlib.lock"):
        if not python.exists():
            subprocess.run([sys.executable, "-m", "venv", HOME / "simoptlib"], check=True)
            packages = ["simoptlib==1.2.4", "mrg32k3a[rust]"]
            subprocess.run([python, "-m", "pip", "install", "-q", *packages], check=True)
    return subprocess.Popen(
        [python, "-I", Path(__file__).with_name("simoptlib_server.py").resolve()],
        cwd=HOME,
        env={**os.environ, "MRG32K3A_BACKEND": "rust"},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def call(command, *arguments, sample=None):
    """`sample(x, seed)` answers its requests for replications."""
    server, message = _server(), [command, arguments]
    while True:
        print(json.dumps(message), file=server.stdin, flush=True)
        reply = json.loads(server.stdout.readline())
        if "result" in reply:
            return reply["result"]
        try:
            message = sample(reply["x"], reply["seed"])
        except BaseException:  # it would wait for the replication
            print(json.dumps(None), file=server.stdin, flush=True)
            server.stdout.readline()
            raise


def solver(name, problem=None):
    """One of its solvers. Given one of its problems, the two meet in its own harness: there random
    search draws from the problem's own distribution, and FCSA sees the limits' true gradients.
    """
    optimize = functools.partial(_optimize, name, problem)
    return Adapter(optimize, replications=1, takes_constraints=name != "ASTRODF")


def _optimize(name, problem, box):
    def sample(x, seed):
        cost, excesses = box.with_limits(x, sample=seed)
        return [cost, *excesses.tolist()]

    run = box.seed % 10_000  # it steps through this many streams
    if problem is not None:
        answer = call("solve", problem, box.trials, name, run)
    else:
        known = [each.tolist() for each in (box.x0, box.low, box.high)]
        answer = call("solve_yours", *known, box.limits, box.trials, name, run, sample=sample)
    if answer is None:
        raise ValueError("simoptlib refuses it")
    return answer
