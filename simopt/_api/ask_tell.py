"""Ask and tell, for those who run the replications themselves."""

import queue
import threading
import weakref
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

from simopt._api import optimize
from simopt._core.arrays import HostArray
from simopt._core.checks import whole_number
from simopt._execution.work import Deliver
from simopt._search.result import Result
from simopt._simulators.forms import Supplied
from simopt._simulators.oracle import Job, Oracle
from simopt._simulators.plain import checked_outputs
from simopt._simulators.recorded import RowOracle
from simopt._streams.plain_rng import PlainRng


@dataclass(frozen=True)
class Trial:
    """One replication to run: at `params` (a dict, or without names a list) and under `seed`.

    Trials with the same seed must get the same random numbers. `id` is the same after a restart.
    """

    id: int
    params: Any
    seed: int


@dataclass(frozen=True)
class _Request:
    trials: dict[int, tuple[int, Trial]]  # by id, with the row
    deliver: Deliver
    needed: tuple[str, ...] | None


class AskTell:
    """A search that hands out its replications. The arguments are those of `minimize`.

    With `journal`, each result is saved as it is told, and making the same `AskTell` again carries
    on from there. It reaches the answer that `minimize` would on ``f(params, seed)``.

    >>> import random, simopt
    >>> with simopt.AskTell(bounds={"rate": (0, 5)}, budget=200, seed=0) as search:
    ...     while not search.done:
    ...         for trial in search.ask():
    ...             target = random.Random(trial.seed).gauss(2, 0.1)
    ...             search.tell(trial, (trial.params["rate"] - target) ** 2)
    >>> round(search.result.params["rate"])
    2
    """

    def __init__(
        self, x0: Any = None, bounds: Any = None, *, maximize: bool = False, **options: Any
    ) -> None:
        for name in {"workers", "timeout", "on_error"} & set(options):
            raise ValueError(
                f"AskTell takes no {name}: you run the replications, and tell any failure"
            )
        # The search runs in a thread, which only ever moves while this one waits for it.
        self._events: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._resume: queue.SimpleQueue[bool] = queue.SimpleQueue()
        solve = optimize.maximize if maximize else optimize.minimize
        options = {"progress": False, "on_error": "skip", "x0": x0, "bounds": bounds} | options
        thread = threading.Thread(
            target=_search, args=(solve, options, self._events, self._resume), daemon=True
        )
        thread.start()
        self._stop = weakref.finalize(self, _stop, thread, self._resume)
        self._request: _Request | None = None
        self._result: Result | None = None
        self._asked: set[int] = set()
        self._wait()

    @property
    def done(self) -> bool:
        return self._request is None

    @property
    def pending(self) -> list[Trial]:
        """The trials of this step that have no result yet, whether or not they were asked for."""
        return [trial for _, trial in self._request.trials.values()] if self._request else []

    @property
    def result(self) -> Result:
        """The result at the end; after an early `close`, the best so far, marked as interrupted."""
        if self._result is None:
            raise RuntimeError("there is no result until the search is done, or closed")
        return self._result

    def ask(self, most: int | None = None) -> list[Trial]:
        """Trials not handed out before. None are left when the step waits for its results."""
        most = None if most is None else whole_number("most", most, 1, 10**12)
        trials = [trial for trial in self.pending if trial.id not in self._asked][:most]
        self._asked.update(trial.id for trial in trials)
        return trials

    def tell(self, trial: Trial | int, value: Any) -> None:
        """Give a trial's output, in any order: NaN or an exception if it failed."""
        number, request = trial.id if isinstance(trial, Trial) else trial, self._request
        if request is None or number not in request.trials:
            raise ValueError(f"trial {number} is not pending: it was told already, or never issued")
        row, issued = request.trials[number]
        if isinstance(trial, Trial) and trial.seed != issued.seed:
            raise ValueError(f"trial {number} belongs to another search")
        failed = isinstance(value, BaseException)
        request.deliver(row, value if failed else checked_outputs(value, request.needed))
        del request.trials[number]
        if not request.trials:
            self._resume.put(True)
            self._wait()

    def close(self) -> None:
        """End the search and release the journal."""
        self._stop()
        if self._request is not None:
            self._wait()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def _wait(self) -> None:
        self._request, self._asked, event = None, set(), self._events.get()
        if isinstance(event, BaseException):
            raise event
        if isinstance(event, Result):
            self._result = event
        else:
            self._request = event


class _HandedOut(RowOracle):
    def __init__(self, job: Job, events: Any, resume: Any) -> None:
        super().__init__(job)
        self._events, self._resume, self._rng = events, resume, PlainRng(job.key)

    def replicate(
        self, points: HostArray, ids: HostArray, positions: HostArray, deliver: Deliver
    ) -> None:
        trials = {
            number: (
                row,
                Trial(number, self.job.space.describe(points[row]), self._rng.restart(sample)),
            )
            for row, (number, sample) in enumerate(
                zip(positions.tolist(), ids.tolist(), strict=True)
            )
        }
        self._events.put(_Request(trials, deliver, self.job.needed))
        if not self._resume.get():
            raise KeyboardInterrupt


def _search(
    solve: Callable[..., Result], options: dict[str, Any], events: Any, resume: Any
) -> None:
    def make(job: Job) -> Oracle:
        return _HandedOut(job, events, resume)

    try:
        events.put(solve(Supplied(make, "ask and tell"), **options))
    except BaseException as error:  # to be raised in the user's thread
        events.put(error)


def _stop(thread: threading.Thread, resume: Any) -> None:
    resume.put(False)
    if thread is not threading.current_thread():
        thread.join()
