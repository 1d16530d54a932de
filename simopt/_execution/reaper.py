"""Ends a run's children when the run can't, as after `kill -9`. This file is run as a script.

Each line on its input is JSON: whether to add or drop, and a process id or a folder. When the input
ends, or its parent does, it kills those processes and removes those folders.
"""

import json
import os
import shutil
import signal
import sys
import threading
from contextlib import suppress


def kill_family(pid: int, is_alive: bool = True) -> None:
    """A process that leads its own group, and all that it started."""
    import psutil

    family = []
    if is_alive:  # descendants in other sessions are found only this way
        with suppress(psutil.Error):
            family = [psutil.Process(pid)]
            family += family[0].children(recursive=True)
    if hasattr(os, "killpg"):
        with suppress(OSError):
            os.killpg(pid, signal.SIGKILL)
    for member in family:
        with suppress(psutil.Error):
            member.kill()


def _watch(parent: int) -> None:
    charges: set[int | str] = set()

    def listen() -> None:
        with suppress(ValueError):  # a last line that was cut off
            for line in sys.stdin:
                is_added, charge = json.loads(line)
                (charges.add if is_added else charges.discard)(charge)

    listener = threading.Thread(target=listen, daemon=True)
    listener.start()
    # A fork of the parent may hold the pipe open. On Windows there is none, but may be a launcher.
    while listener.is_alive() and (os.name == "nt" or os.getppid() == parent):
        listener.join(0.5)
    listener.join(0.1)
    for charge in sorted(charges, key=lambda charge: isinstance(charge, str)):
        if isinstance(charge, int):
            kill_family(charge)
        else:
            shutil.rmtree(charge, ignore_errors=True)
    os._exit(0)


if __name__ == "__main__":
    _watch(int(sys.argv[1]))
