"""Child processes that can be ended together with all that they started."""

import os
import signal
import subprocess
import threading
from contextlib import suppress
from typing import Any


class Children:
    """The live children of one run. Each has a session of its own, so Ctrl-C reaches only us."""

    def __init__(self) -> None:
        self._lock, self._closed = threading.Lock(), False
        self._live: set[subprocess.Popen[bytes]] = set()

    def __reduce__(self) -> tuple[Any, ...]:
        return Children, ()

    def start(self, arguments: list[str], **options: Any) -> subprocess.Popen[bytes]:
        with self._lock:
            if self._closed:
                raise InterruptedError("the run has ended")
            process = subprocess.Popen(arguments, start_new_session=True, **options)
            self._live.add(process)
        return process

    def end(self, process: subprocess.Popen[bytes]) -> None:
        import psutil

        with self._lock:
            if process not in self._live:
                return
            self._live.remove(process)
        family = []
        if process.returncode is None:  # descendants in other sessions are found only this way
            with suppress(psutil.Error):
                family = psutil.Process(process.pid).children(recursive=True)
        if hasattr(os, "killpg"):
            with suppress(OSError):
                os.killpg(process.pid, signal.SIGKILL)
        for member in (process, *family):
            with suppress(OSError, psutil.Error):
                member.kill()
        process.wait()

    def close(self) -> None:
        with self._lock:
            self._closed, live = True, list(self._live)
        for process in live:
            self.end(process)


def ending(status: int) -> str:
    if status >= 0:
        return f"exited with status {status}"
    return f"was killed by signal {-status} ({signal.strsignal(-status)})"


def overran(timeout: float) -> str:
    return f"ran past the timeout of {timeout:g} s"
