"""A process that runs replications.

No pool in a library can end one hung replication with its children, and carry on with the rest.
"""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from simopt._core.arrays import HostArray
from simopt._core.errors import Outcome, ReplicationFailed, SimulatorError
from simopt._execution.children import Children, ending, overran
from simopt._execution.parcel import Parcel, packed, unpacked
from simopt._streams.plain_rng import PlainRng

_MAIN = "import sys; sys.path.append(sys.argv[1]); import simopt._execution.worker as w; w.serve()"


class Worker:
    """Started on first use, and again after each death. That is a failure after `retries`."""

    def __init__(
        self, parcel: Parcel, timeout: float | None, children: Children, retries: int = 0
    ) -> None:
        self._retries = retries
        self._parcel, self._timeout, self._children = parcel, timeout, children
        self._process: Any = None
        self._overran = self._is_used = False

    def outcomes(
        self, points: HostArray, ids: HostArray, stop_on_failure: bool
    ) -> Iterator[Outcome]:
        done = deaths = 0
        while done < len(ids):
            self._send((points[done:], ids[done:]))
            while done < len(ids) and self._process is not None:
                outcome, was_used, self._is_used = self._next(), self._is_used, True
                if isinstance(outcome, MemoryError):
                    self.close()
                    if was_used:  # the replications before may have leaked it all
                        break
                if (
                    self._process is None
                    and isinstance(outcome, ReplicationFailed)
                    and not self._overran
                    and deaths < self._retries
                ):
                    deaths += 1
                    break
                yield outcome
                done, deaths = done + 1, 0
                if stop_on_failure and not isinstance(outcome, dict):
                    return

    def close(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            self._children.end(process)
            for pipe in (process.stdin, process.stdout):
                with suppress(OSError):
                    pipe.close()

    def _send(self, message: Any) -> None:
        if self._process is not None and self._process.poll() is not None:
            self.close()  # it died while idle, which is no replication's fault
        if self._process is None:
            self._is_used = False
            command = [sys.executable, "-P", "-u", "-c", _MAIN, str(Path(__file__).parents[2])]
            self._process = self._children.start(
                command, stdin=subprocess.PIPE, stdout=subprocess.PIPE
            )
            self._write((sys.path, self._parcel))
            try:
                self._read()  # so that starting up doesn't count against the timeout
            except EOFError:
                raise SimulatorError(
                    f"a worker {ending(self._process.wait())} on starting"
                ) from None
        self._write(message)

    def _write(self, message: Any) -> None:
        with suppress(OSError):  # a dead pipe, which on Windows is EINVAL; reading will tell
            pickle.dump(message, self._process.stdin)
            self._process.stdin.flush()

    def _read(self) -> Any:
        try:
            ok, message = pickle.load(self._process.stdout)
        except pickle.UnpicklingError:
            raise EOFError from None
        if not ok:
            raise SimulatorError(message)
        return message

    def _next(self) -> Outcome:
        process, timer, self._overran = self._process, None, False
        if self._timeout is not None:
            timer = threading.Timer(self._timeout, self._expire, [process])
            timer.start()
        outcome: Outcome | None = None
        try:
            outcome = unpacked(self._read())
        except EOFError:
            with suppress(subprocess.TimeoutExpired):
                process.wait(1)
        finally:
            if timer is not None:
                timer.cancel()
                timer.join()
        if outcome is None or self._overran:
            self.close()
        if outcome is not None:
            return outcome
        if self._timeout is not None and self._overran:
            return ReplicationFailed(overran(self._timeout))
        return ReplicationFailed(f"ended its worker, which {ending(process.wait())}")

    def _expire(self, process: Any) -> None:
        self._overran = True
        self._children.end(process)


def serve() -> None:
    """The worker's side. The pipes move off the standard streams, which the model may use."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    if hasattr(os, "register_at_fork"):  # a fork that kept the pipe open would hide our death
        os.register_at_fork(after_in_child=lambda: os.dup2(0, replies.fileno()))
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, inbox), daemon=True).start()

    def reply(message: Any, ok: bool = True) -> None:
        pickle.dump((ok, message), replies)
        replies.flush()

    try:
        import cloudpickle  # noqa: F401 (before the user's folders, which may shadow its imports)

        sys.path[:], parcel = inbox.get()
        work = parcel.open()
        rng = PlainRng(work.key)
        reply(None)
        while True:
            for outcome in work.outcomes(rng, *inbox.get()):
                reply(packed(outcome))
    except SimulatorError as error:
        reply(str(error), ok=False)
        threading.Event().wait()


def _listen(requests: Any, inbox: queue.SimpleQueue[Any]) -> None:
    """Take requests until the run's process is gone, then end, even in mid-replication."""
    with suppress(EOFError, pickle.UnpicklingError):
        while True:
            inbox.put(pickle.load(requests))
    if hasattr(os, "killpg"):
        os.killpg(0, signal.SIGKILL)
    os._exit(1)
