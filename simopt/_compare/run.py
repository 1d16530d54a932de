"""`compare`."""

import os
from collections.abc import Iterable, Sequence
from contextlib import nullcontext
from itertools import islice
from pathlib import Path
from typing import Any, Literal

from simopt._compare.comparison import Comparison
from simopt._compare.folder import Folder
from simopt._compare.pair import CHECKPOINTS, Key, Pair, Settings, Task, run_pair
from simopt._compare.sharing import run_on_workers, sent_whole, warn_of_unused_options
from simopt._compare.tasks import labelled, tasks_for
from simopt._core.backend import choose_backend
from simopt._core.checks import whole_number
from simopt._core.errors import warn
from simopt._core.formatting import listed
from simopt._core.progress import progress_bar
from simopt._execution.options import Execution, Workers
from simopt._journal.fingerprints import matches
from simopt._journal.identity import changed
from simopt._simulators.dispatch import is_plain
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
MAX_RUNS, MAX_RUNGS = 10_000, 50
_MOST_CHECKPOINTS = 200  # that a history has


def compare(
    scenarios: Any = DEFAULT_SCENARIOS,
    solvers: Any = DEFAULT_SOLVERS,
    *,
    runs: int = 30,
    budget: int | Sequence[int] | None = None,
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
    checkpoints: int = CHECKPOINTS,
) -> Comparison:
    """Run each solver on each scenario, with the same budget and random numbers.

    Args:
        scenarios, solvers: Each is one, a list, or a dict that gives them labels. An item is an
            object, or text: ``"name"``, ``"name:option=value"`` or ``"file.py:object"``. A solver's
            option ``seed`` gives it other random numbers. A group's name, such as ``"queues"``,
            stands for its scenarios.
        runs: Independent runs of each pair.
        budget: In place of each scenario's own. A list is a ladder: each pair runs afresh at each.
        samples: Replications that score a point, where the scenario has no `mean`.
        out: A folder for the results and the report. Pairs already there are not run again.
        workers: A count of processes, an executor or a Dask client. They take whole pairs, or the
            replications of a plain simulator, and change no result.
        on_error: ``"skip"`` for all. A scenario that is meant to fail at times skips anyway.
        checkpoints: How often a run is scored after its start. Where that is costly, 1 scores only
            the answer.

    >>> import simopt
    >>> c = simopt.compare("activity-network", ["auto", "random-search"], runs=5, budget=2000)
    >>> c.ranking()[0].solver, c.differences()[0].is_real
    ('auto', True)
    """
    settings = Settings(
        runs=whole_number("runs", runs, 2, MAX_RUNS),
        budget=_checked_budget(budget),
        seed=Streams.from_seed(0 if seed is None else seed).seed,
        samples=whole_number("samples", samples, 2, 10**6),
        dtype=(arrays := choose_backend(backend, device, dtype, None)).precision,
        checkpoints=whole_number("checkpoints", checkpoints, 1, _MOST_CHECKPOINTS),
    )
    workers = Execution(workers, on_error, progress, timeout).workers
    problems, methods = labelled(scenarios, "scenario"), labelled(solvers, "solver")
    tasks = tasks_for(problems, methods, settings, are_saved=out is not None)
    warn_of_unused_options(tasks, arrays, workers, timeout)
    options = {"backend": backend, "device": device}
    if on_error == "skip":
        options["on_error"] = on_error
    folder = None if out is None else Folder(Path(out))
    if folder is not None:
        folder.join(settings, [], [])  # a folder that is refused gets no lock
        with folder.locked():
            manifest = folder.join(settings, list(problems), list(methods))
            tasks = [task for task in tasks if not _is_done(task, folder)]
            folder.write_manifest(*manifest)
    pairs: dict[Key, Pair] = {}

    def own_options(task: Task) -> dict[str, Any]:
        return options | {"timeout": timeout if is_plain(task.scenario.simulator) else None}

    with progress_bar(progress, len(tasks), "pairs") as advance:

        def keep(pair: Pair) -> None:
            if folder is not None:
                folder.save(pair)
            pairs[pair.key] = pair
            advance(1)

        sent = sent_whole(tasks, arrays, workers)
        run_on_workers([(task, own_options(task)) for task in sent], workers, keep)
        for task in (task for task in tasks if task.key not in pairs):
            with folder.locked(task.key) if folder else nullcontext():
                if folder is not None and _is_done(task, folder):  # by another process
                    advance(1)
                else:
                    keep(run_pair(task, own_options(task) | {"workers": workers}))
    if folder is None:
        return Comparison(settings, [pairs[task.key] for task in tasks])
    with folder.locked():  # read again, for what other processes have added meanwhile
        comparison = Comparison.load(folder.path)
        comparison.report(folder.path)
    return comparison


def _checked_budget(budget: Any) -> int | list[int] | None:
    if budget is None:
        return None
    if isinstance(budget, str) or not isinstance(budget, Iterable):
        return whole_number("budget", budget, 1, MAX_SAMPLES)
    rungs = [whole_number("budget", rung, 1, MAX_SAMPLES) for rung in islice(budget, MAX_RUNGS + 1)]
    if not 1 <= len(rungs) <= MAX_RUNGS:
        raise ValueError(f"a ladder must have from 1 to {MAX_RUNGS} budgets")
    return sorted(set(rungs))


def _is_done(task: Task, folder: Folder) -> bool:
    saved = folder.load(task.key, task.settings.runs)
    if saved.status != "ok":
        return False
    held = f"{folder.path} holds {saved.solver!r} on {saved.scenario!r}"
    advice = "give it another label, or use another folder"
    if saved.fingerprint != task.fingerprint:
        marks = (each.split(" / ", 1) for each in (saved.fingerprint, task.fingerprint))
        same = [
            a == b or matches(a, own)
            for a, b, own in zip(*marks, (task.scenario, task.solver), strict=False)
        ]
        if False in same:
            raise ValueError(f"{held}, but one has changed since: {advice}")
        if None in same:
            unchecked = "from an earlier release, whose options can't be checked"
            warn(f"{held} {unchecked}; if one has changed, {advice}")
    if parts := changed(saved.reads, task.reads):
        warn(
            f"{held} from before a change in {listed(parts)}, and those old results are shown. "
            f"Unless that can't matter, {advice}"
        )
    return True
