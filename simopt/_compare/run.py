"""`compare`."""

import os
import warnings
from collections.abc import Iterator, Mapping
from concurrent.futures import as_completed
from contextlib import nullcontext
from pathlib import Path
from typing import Any, Literal

from simopt._api.names import find_solver, is_users, split_options
from simopt._api.scenario import find_scenario
from simopt._compare.comparison import Comparison
from simopt._compare.folder import Folder
from simopt._compare.pair import Pair, Settings, Task, run_pair
from simopt._core.backend import Backend, choose_backend
from simopt._core.checks import whole_number
from simopt._core.errors import SimoptWarning, warn
from simopt._core.progress import progress_bar
from simopt._execution.options import Execution, Workers, as_executor
from simopt._execution.parcel import Parcel
from simopt._journal.fingerprints import fingerprint, matches
from simopt._simulators.dispatch import is_plain, takes_worker_count
from simopt._streams.address import MAX_SAMPLES, Streams

DEFAULT_SCENARIOS = (
    "mm1",
    "mmc-staffing",
    "tandem-line",
    "inventory-ss",
    "newsvendor",
    "activity-network",
)
DEFAULT_SOLVERS = ("auto", "spsa", "random-search")
MAX_RUNS = 10_000


def compare(
    scenarios: Any = DEFAULT_SCENARIOS,
    solvers: Any = DEFAULT_SOLVERS,
    *,
    runs: int = 30,
    budget: int | None = None,
    seed: int = 0,
    samples: int = 100,
    out: str | os.PathLike[str] | None = None,
    backend: Any = None,
    device: Any = None,
    dtype: Any = None,
    workers: Workers = None,
    on_error: Literal["raise", "skip"] = "raise",
    timeout: float | None = None,
    progress: bool | None = None,
) -> Comparison:
    """Run each solver on each scenario, with the same budget and random numbers.

    Args:
        scenarios, solvers: Each is one, a list, or a dict that gives them labels. An item is an
            object, or text: ``"name"``, ``"name:option=value"`` or ``"file.py:object"``. A solver's
            option ``seed`` gives it other random numbers.
        runs: Independent runs of each pair, made in lock-step.
        budget: In place of each scenario's own.
        samples: Replications that score a point, where the scenario has no `mean`.
        out: A folder for the results and the report. Pairs already there are not run again.
        workers: As in `minimize`. An executor or a Dask client takes a plain simulator's
            replications, and for other simulators whole pairs.
        on_error: ``"skip"`` for all. A scenario that is meant to fail at times skips anyway.

    >>> import simopt
    >>> c = simopt.compare("activity-network", ["auto", "random-search"], runs=5, budget=2000)
    >>> c.ranking()[0].solver, c.differences()[0].is_real
    ('auto', True)
    """
    settings = Settings(
        runs=whole_number("runs", runs, 2, MAX_RUNS),
        budget=None if budget is None else whole_number("budget", budget, 1, MAX_SAMPLES),
        seed=Streams.from_seed(0 if seed is None else seed).seed,
        samples=whole_number("samples", samples, 2, 10**6),
        dtype=(arrays := choose_backend(backend, device, dtype, None)).precision,
    )
    workers = Execution(workers, on_error, progress, timeout).workers
    problems, methods = _labelled(scenarios, "scenario"), _labelled(solvers, "solver")
    tasks = _tasks(problems, methods, settings)
    _warn_of_unused_options(tasks, arrays, workers, timeout)
    options = {"backend": backend, "device": device}
    if on_error == "skip":
        options["on_error"] = on_error
    folder = None if out is None else Folder(Path(out))
    if folder is not None:
        folder.join(settings, [], [])  # a folder that is refused gets no lock
        with folder.locked():
            names = folder.join(settings, list(problems), list(methods))
            tasks = [task for task in tasks if not _is_done(task, folder)]
            folder.write_manifest(settings, *names)
    pairs = {}
    with progress_bar(progress, len(tasks), "pairs") as advance:
        for pair in _run(tasks, options, workers, timeout, folder):
            pairs[pair.scenario, pair.solver] = pair
            advance(1)
    if folder is None:
        return Comparison(settings, [pairs[task.labels] for task in tasks])
    with folder.locked():  # read again, for what other processes have added meanwhile
        comparison = Comparison.load(folder.path)
        comparison.report(folder.path)
    return comparison


def _warn_of_unused_options(
    tasks: list[Task], backend: Backend, workers: Workers, timeout: float | None
) -> None:
    simulators = {task.labels[0]: task.scenario.simulator for task in tasks}
    not_plain = [label for label, simulator in simulators.items() if not is_plain(simulator)]
    if timeout is not None and not_plain:
        warn(f"timeout is not used for {', '.join(not_plain)}: it needs a plain simulator")
    wide = [label for label, each in simulators.items() if not takes_worker_count(each, backend)]
    if isinstance(workers, int) and workers > 1 and wide:
        warn(
            f"workers={workers} is not used for {', '.join(wide)}, where one call runs a whole "
            "batch. To share pairs among processes, pass a Dask client or an executor"
        )


def _labelled(given: Any, kind: str) -> dict[str, Any]:
    if isinstance(given, Mapping):
        labelled = {str(label): item for label, item in given.items()}
    else:
        labelled = {}
        for item in given if isinstance(given, list | tuple) else [given]:
            label = base = _label(item)
            while not isinstance(item, str) and label in labelled:
                label = f"{base} ({len(labelled) + 1})"
                base = label
            labelled[label] = item
    if not labelled:
        raise ValueError(f"give at least one {kind}")
    return labelled


def _label(item: Any) -> str:
    if isinstance(item, str):
        return item.strip()
    named = getattr(item, "simulator", item)
    return str(getattr(named, "__name__", type(named).__name__))


def _tasks(problems: dict[str, Any], methods: dict[str, Any], settings: Settings) -> list[Task]:
    """Everything is looked up now, so that a misspelt name costs no waiting."""
    solvers = {}
    for label, given in methods.items():
        name, options = split_options(given) if isinstance(given, str) else (given, {})
        seed = Streams.from_seed(options.pop("seed")).seed if "seed" in options else None
        solver = find_solver(name, **options)
        solvers[label] = (solver, seed, fingerprint(solver) if is_users(given) else str(given))
    tasks = []
    for problem, given in problems.items():
        scenario = find_scenario(given)
        mark = fingerprint(scenario) if is_users(given) else str(given)
        for label, (solver, seed, own) in solvers.items():
            tasks.append(
                Task((problem, label), f"{mark} / {own}", scenario, solver, seed, settings)
            )
    return tasks


def _is_done(task: Task, folder: Folder) -> bool:
    saved = folder.load(*task.labels, task.settings.runs)
    if saved.status == "ok" and saved.fingerprint != task.fingerprint:
        marks = (each.split(" / ", 1) for each in (saved.fingerprint, task.fingerprint))
        same = [
            a == b or matches(a, own)
            for a, b, own in zip(*marks, (task.scenario, task.solver), strict=False)
        ]
        held = f"{folder.path} holds {saved.solver!r} on {saved.scenario!r}"
        advice = "give it another label, or use another folder"
        if False in same:
            raise ValueError(f"{held}, but one has changed since: {advice}")
        message = f"{held} from an earlier release, whose options can't be checked"
        if None in same:
            warnings.warn(f"{message}; if one has changed, {advice}", SimoptWarning, stacklevel=4)
    return saved.status == "ok"


def _run(
    tasks: list[Task],
    options: dict[str, Any],
    workers: Workers,
    timeout: float | None,
    folder: Folder | None,
) -> Iterator[Pair]:
    def saved(pair: Pair) -> Pair:
        if folder is not None:
            folder.save(pair)
        return pair

    executor = as_executor(workers)
    sent = [
        task for task in tasks if executor is not None and not is_plain(task.scenario.simulator)
    ]
    futures = {}
    try:
        for task in sent if executor else ():
            parcel = Parcel(task, task.scenario.simulator, task.solver, travel=True)
            futures[executor.submit(_run_parcel, parcel, options)] = task  # type: ignore[union-attr]
        for task in tasks:
            if not any(task is other for other in sent):
                limit = timeout if is_plain(task.scenario.simulator) else None
                with folder.locked(*task.labels) if folder else nullcontext():
                    if folder is not None and _is_done(task, folder):  # by another process
                        pair = folder.load(*task.labels, task.settings.runs)
                    else:
                        pair = saved(
                            _quietly(task, options | {"workers": workers, "timeout": limit})
                        )
                yield pair
        for future in as_completed(futures):
            error = future.exception()
            yield saved(
                Pair(*futures[future].labels, "failed", repr(error)) if error else future.result()
            )
    finally:
        for future in futures:
            future.cancel()


def _run_parcel(parcel: Parcel, options: dict[str, Any]) -> Pair:
    return _quietly(parcel.open(), options)


def _quietly(task: Task, options: dict[str, Any]) -> Pair:
    """The report itself says what these warnings would."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SimoptWarning)
        warnings.simplefilter("ignore", RuntimeWarning)
        return run_pair(task, options)
