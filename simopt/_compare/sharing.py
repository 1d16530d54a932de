"""Whole pairs on workers."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, as_completed
from contextlib import closing, nullcontext
from typing import Any

import numpy as np

from simopt._compare.pair import Key, Pair, Task, run_pair
from simopt._compare.tasks import code_of
from simopt._core.backend import Backend
from simopt._core.errors import Outcome, SimulatorError, cause_of, warn
from simopt._core.formatting import listed
from simopt._execution.options import Workers, as_executor, has_many_workers
from simopt._execution.parcel import Parcel, Unsendable
from simopt._execution.pool import Pool
from simopt._simulators.dispatch import is_plain, takes_worker_count
from simopt.solvers import Adapter

# An adapter has the global generators to itself, which a pair in another thread might reseed.
_TURN = threading.Lock()


def sent_whole(tasks: list[Task], backend: Backend, workers: Workers) -> list[Task]:
    """The others run here, and share out their replications.

    That suits a plain simulator, unless its solver asks for a few trials at a time.
    """
    whole = [
        t for t in tasks if isinstance(t.solver, Adapter) or not is_plain(t.scenario.simulator)
    ]
    if as_executor(workers) is not None:
        return whole
    return whole if has_many_workers(workers) and len(whole) > 1 and not backend.is_cuda else []


def warn_of_unused_options(
    tasks: list[Task], backend: Backend, workers: Workers, timeout: float | None
) -> None:
    simulators = {task.key.scenario: task.scenario.simulator for task in tasks}
    not_plain = [label for label, simulator in simulators.items() if not is_plain(simulator)]
    if timeout is not None and not_plain:
        warn(f"timeout is not used for {listed(not_plain)}: it needs a plain simulator")
    wide = [label for label, each in simulators.items() if not takes_worker_count(each, backend)]
    if has_many_workers(workers) and wide and not sent_whole(tasks, backend, workers):
        why = "they would share one GPU" if backend.is_cuda else "there is only one such pair"
        warn(
            f"workers={workers} is not used for {listed(wide)}, where one call runs a whole "
            f"batch, and {why}"
        )


def run_on_workers(
    jobs: list[tuple[Task, dict[str, Any]]], workers: Workers, keep: Callable[[Pair], None]
) -> None:
    """Each job is a task with its options. One that can't be pickled is left out."""
    executor, parcels = as_executor(workers), {}
    takes_turns = any(isinstance(task.solver, Adapter) for task, _ in jobs)
    for task, options in jobs:
        models = task.scenario.simulator, code_of(task.solver)
        threads = {"workers": 1} if executor is None else {}  # of a kernel
        try:
            parcels[task.key] = Parcel((task, options | threads, takes_turns), *models, travel=True)
        except Unsendable as error:
            warn(f"workers is not used for {task.key.solver} on {task.key.scenario}: {error}")
    if executor is not None:
        _on_executor(parcels, executor, keep)
    elif parcels:
        _on_processes(parcels, workers, keep)


def _on_executor(
    parcels: dict[Key, Parcel], executor: Executor, keep: Callable[[Pair], None]
) -> None:
    futures = {}
    try:
        for key, parcel in parcels.items():
            futures[executor.submit(_run_parcel, parcel)] = key
        for future in as_completed(futures):
            error = future.exception()
            keep(
                futures[future].without_results("failed", repr(error)) if error else future.result()
            )
    finally:
        for future in futures:
            future.cancel()


def _on_processes(parcels: dict[Key, Parcel], count: int, keep: Callable[[Pair], None]) -> None:
    keys = list(parcels)

    def deliver(row: int, outcome: Outcome) -> bool:
        if isinstance(outcome, dict):
            keep(outcome["pair"])
        else:
            keep(keys[row].without_results("failed", f"it {cause_of(outcome)}"))
        return True

    with closing(Pool(_Pairs(), min(count, len(keys)), None, patience=0)) as pool:
        pool.replicate(np.array([*parcels.values()], object), np.arange(len(keys)), deliver)


class _Pairs:
    """A pool's work, in which each row is the parcel of a pair."""

    function: Any = None
    programs: Any = None
    key, stop_on_failure = 0, False

    @property
    def models(self) -> list[Any]:
        return []

    def outcomes(self, rng: Any, points: Any, ids: Any, seed: Any = None) -> Iterator[Outcome]:
        for parcel in points:
            try:
                yield {"pair": _run_parcel(parcel)}
            except SimulatorError as error:  # it can't be opened here
                yield error


def _run_parcel(parcel: Parcel) -> Pair:
    task, options, takes_turns = parcel.open()
    with _TURN if takes_turns else nullcontext():
        return run_pair(task, options)
