"""Child processes that can be ended together with all that they started."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from simopt._execution import reaper

_NEW_PROCESS_GROUP = 0x200


class Children:
    """The live children of one run. Each is in a group of its own, so Ctrl-C reaches only us."""

    def __init__(self) -> None:
        self._lock, self._closed = threading.Lock(), False
        self._live: set[subprocess.Popen[bytes]] = set()
        self._reaper: Any = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Children, ()

    def start(self, arguments: list[str], **options: Any) -> subprocess.Popen[bytes]:
        with self._lock:
            if self._closed:
                raise InterruptedError("the run has ended")
            self._start_reaper()
            process = subprocess.Popen(arguments, **apart(os.name), **options)
            self._live.add(process)
            self._tell_reaper(True, process.pid)
        return process

    @contextmanager
    def folder(self) -> Iterator[Path]:
        """A temporary folder, which goes even if this process is killed."""
        name = None
        try:
            with tempfile.TemporaryDirectory(prefix="simopt-", ignore_cleanup_errors=True) as name:
                with self._lock:
                    self._start_reaper()
                    self._tell_reaper(True, name)
                yield Path(name)
        finally:
            with self._lock:
                self._tell_reaper(False, name)

    def end(self, process: subprocess.Popen[bytes]) -> None:
        with self._lock:
            if process not in self._live:
                return
            self._live.remove(process)
        reaper.kill_family(process.pid, process.returncode is None)
        with self._lock:
            self._tell_reaper(False, process.pid)
        process.wait()

    def close(self) -> None:
        with self._lock:
            self._closed, live = True, list(self._live)
        for process in live:
            self.end(process)
        with self._lock:
            if self._reaper is not None:
                self._reaper.kill()  # it has nothing left to do
                self._reaper = self._dismiss()

    def _start_reaper(self) -> None:
        if self._reaper is None and not self._closed:
            command = [sys.executable, "-P", reaper.__file__, str(os.getpid())]
            quiet: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            self._reaper = subprocess.Popen(
                command, 0, stdin=subprocess.PIPE, **quiet | apart(os.name)
            )
            self._dismiss = weakref.finalize(self, _dismiss, self._reaper, os.getpid())

    def _tell_reaper(self, is_added: bool, charge: int | str | None) -> None:
        if self._reaper is not None:
            with suppress(OSError):
                self._reaper.stdin.write(f"{json.dumps([is_added, charge])}\n".encode())


def apart(system: str) -> dict[str, Any]:
    """Windows has no sessions, and sends Ctrl-C to all on a console but those in a new group."""
    return {"creationflags": _NEW_PROCESS_GROUP} if system == "nt" else {"start_new_session": True}


def _dismiss(process: Any, owner: int) -> None:
    process.stdin.close()
    if os.getpid() == owner:
        with suppress(subprocess.TimeoutExpired):
            process.wait(1)


def ending(status: int) -> str:
    if status >= 0:
        return f"exited with status {status}"
    return f"was killed by signal {-status} ({signal.strsignal(-status)})"


def overran(timeout: float) -> str:
    return f"ran past the timeout of {timeout:g} s"
