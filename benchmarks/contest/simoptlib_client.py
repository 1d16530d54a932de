"""Talks to simoptlib, which also imports as `simopt`, and so lives in an environment of its own."""

import functools
import json
import os
import subprocess
import sys
from pathlib import Path

HOME = Path(__file__).parents[2] / ".peers"


@functools.cache
def _server():
    python = HOME / "simoptlib" / "bin" / "python"
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", HOME / "simoptlib"], check=True)
        subprocess.run(
            [python, "-m", "pip", "install", "-q", "simoptlib==1.2.4", "mrg32k3a[rust]"], check=True
        )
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
        message = sample(reply["x"], reply["seed"])
