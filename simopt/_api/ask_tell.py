"""Ask and tell, for those who run the replications themselves."""

import queue
import threading
import weakref
from collections.abc import Callable
from typing import Any, Self

from simopt._api import optimize
from simopt._api.handed_out import HandedOut, Request, Trial
from simopt._core.checks import whole_number
from simopt._results.result import Result
from simopt._simulators.forms import Supplied
from simopt._simulators.oracle import Job, Oracle
from simopt._simulators.plain import checked_outputs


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
        for name in {"workers", "timeout", "time_limit", "on_error"} & set(options):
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
        self._request: Request | None = None
        self._result: Result | None = None
        self._asked: set[int] = set()
        self._wait()

    @property
    def done(self) -> bool:
        return self._request is None

    @property
    def pending(self) -> list[Trial]:
        """The trials of this step that have no result yet, whether or not they were asked for."""
        if self._request is not None and not self._request.trials:
            self._go_on()
        return [trial for _, trial in self._request.issued().values()] if self._request else []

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

    def tell(self, trial: Trial | int, value: Any, *, params: Any = None) -> None:
        """Give a trial's output, in any order: NaN or an exception if it failed.

        `params` is the point that it ran at. It is checked, and needed only when an error asks.
        """
        number, request = trial.id if isinstance(trial, Trial) else trial, self._request
        params = trial.params if isinstance(trial, Trial) else params
        if request is None or not (number in request.trials or request.oracle.is_untied(number)):
            raise ValueError(f"trial {number} is not pending: it was told already, or never issued")
        failed = isinstance(value, BaseException)
        outcome = value if failed else checked_outputs(value, request.oracle.job.needed)
        if number not in request.trials:
            request.oracle.record_untied(number, params, outcome)
            return
        row, issued = request.issued()[number]
        is_other_seed = isinstance(trial, Trial) and trial.seed != issued.seed
        if is_other_seed or not (params is None or request.oracle.is_same(params, issued.params)):
            raise ValueError(f"trial {number} belongs to another search: it is at {issued.params}")
        request.deliver(row, outcome)
        del request.trials[number]
        if not request.trials:
            self._go_on()

    def close(self) -> None:
        """End the search and release the journal."""
        self._stop()
        if self._request is not None:
            self._wait()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def _go_on(self) -> None:
        self._resume.put(True)
        self._wait()

    def _wait(self) -> None:
        self._request, self._asked, event = None, set(), self._events.get()
        if isinstance(event, BaseException):
            raise event
        if isinstance(event, Result):
            self._result = event
        else:
            self._request = event


def _search(
    solve: Callable[..., Result], options: dict[str, Any], events: Any, resume: Any
) -> None:
    def make(job: Job) -> Oracle:
        return HandedOut(job, options.get("solver", "auto"), events, resume)

    try:
        events.put(solve(Supplied(make, "ask and tell"), **options))
    except BaseException as error:  # to be raised in the user's thread
        events.put(error)


def _stop(thread: threading.Thread, resume: Any) -> None:
    resume.put(False)
    if thread is not threading.current_thread():
        thread.join()
