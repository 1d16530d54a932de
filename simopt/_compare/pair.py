"""One solver on one scenario at one budget: all its runs, and their scores."""

import importlib
import time
import warnings
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, cast

import numpy as np
from threadpoolctl import threadpool_limits

from simopt._api.scenario import Scenario
from simopt._compare.scoring import Scorer
from simopt._core.arrays import HostArray, to_host
from simopt._core.errors import Refusal, SimoptWarning, SimulationError
from simopt._problem.interface import Solver
from simopt._results.result import Reason
from simopt._streams.address import Streams
from simopt.solvers import Adapter
from simopt.solvers._peers.peer import Confined, Peer

CHECKPOINTS = 40
_MOST_STORED_PARAMETERS = 1000
_MOST_WARNINGS = 2


@dataclass(frozen=True)
class Settings:
    """What must be the same for all pairs. `budget` is None for each scenario's own, and a list
    for a ladder.
    """

    runs: int
    budget: int | list[int] | None
    seed: int
    samples: int
    dtype: str
    checkpoints: int = CHECKPOINTS

    @property
    def shares(self) -> HostArray:
        """Of the budget, at which recommendations are scored."""
        return np.linspace(0, 1, self.checkpoints + 1)

    @property
    def rungs(self) -> list[int | None]:
        return [*self.budget] if isinstance(self.budget, list) else [None]


@dataclass(frozen=True)
class Pair:
    """All that is stored of one pair, as JSON's own types. `status` is "ok", "unfit" or "failed".

    `scores` and `feasible` are `[run][share]`. `best` has the reference optimum's score in each
    run. `rung` is its budget if that is one of a ladder. `nfev` is the most that a run spent, and
    `nfev_by_run` is empty if all spent that. `warned` has another library's first warnings, and
    `reads` a digest of each thing that the user's code reads.
    """

    scenario: str
    solver: str
    status: str
    note: str = ""
    fingerprint: str = ""
    budget: int = 0
    maximize: bool = False
    exact: bool = False
    seconds: float = 0.0
    nfev: int = 0
    njev: int = 0
    shares: list[float] = field(default_factory=list)
    scores: list[list[float | None]] = field(default_factory=list)
    feasible: list[list[bool]] = field(default_factory=list)
    best: list[float | None] | None = None
    reasons: list[str] = field(default_factory=list)
    x: list[list[float]] | None = None
    quality: dict[str, list[float | None]] = field(default_factory=dict)
    rung: int | None = None
    nfev_by_run: list[int] = field(default_factory=list)
    warned: list[str] = field(default_factory=list)
    reads: dict[str, str] = field(default_factory=dict)

    @property
    def key(self) -> "Key":
        return Key(self.scenario, self.solver, self.rung)


class Key(NamedTuple):
    """What tells a pair from the others: its labels, and its rung of any ladder."""

    scenario: str
    solver: str
    rung: int | None

    def without_results(self, status: str, note: str = "") -> Pair:
        return Pair(self.scenario, self.solver, status, note, rung=self.rung)


@dataclass(frozen=True)
class Task:
    """`solver_seed` moves the search, but not the scoring, to other random numbers."""

    key: Key
    fingerprint: str
    scenario: Scenario
    solver: Solver
    solver_seed: int | None
    settings: Settings
    reads: dict[str, str]


class _Runs(NamedTuple):
    """`path` is `(runs, shares, d)`: the recommendation at each share of the budget."""

    path: HostArray
    reasons: list[str]
    nfev: list[int]
    njev: int = 0
    note: str = ""


def run_pair(task: Task, options: dict[str, Any]) -> Pair:
    is_peer = isinstance(task.solver, Peer)
    with warnings.catch_warnings(record=is_peer) as caught:
        if is_peer:  # what it tells its users may explain its score
            warnings.simplefilter("always")
            warnings.simplefilter("ignore", DeprecationWarning)
        warnings.simplefilter("ignore", SimoptWarning)  # the report itself says what these would
        warnings.simplefilter("always", Confined)
        warnings.filterwarnings("ignore", ".* encountered in " if is_peer else "", RuntimeWarning)
        try:
            pair = _solved(task, options)
        except Refusal as refusal:
            return task.key.without_results("unfit", str(refusal))
        except Exception as error:  # one pair must not end the rest
            return task.key.without_results("failed", _cause(error))
    first: dict[tuple[str, int], str] = {}
    for warning in caught or []:
        first.setdefault((warning.filename, warning.lineno), " ".join(str(warning.message).split()))
    return replace(pair, warned=list(first.values())[:_MOST_WARNINGS])


def _solved(task: Task, options: dict[str, Any]) -> Pair:
    scenario, settings = task.scenario, task.settings
    budget = task.key.rung or cast(int | None, settings.budget) or scenario.budget
    options = options | {"dtype": settings.dtype, "progress": False}
    scorer = Scorer(scenario, settings.seed, settings.samples, settings.runs, options)
    scorer.warm_up()
    for module in task.solver.modules if isinstance(task.solver, Peer) else ():
        importlib.import_module(module)
    seed = settings.seed if task.solver_seed is None else task.solver_seed
    options = options | {"solver": task.solver, "budget": budget}
    if isinstance(task.solver, Adapter):
        with threadpool_limits(1):  # the same sums on any worker
            began = time.perf_counter()
            runs = _one_by_one(task, scorer.starts, Streams(seed), options)
    else:
        began = time.perf_counter()
        runs = _in_lock_step(task, runs=settings.runs, seed=seed, **options)
    seconds, answers = time.perf_counter() - began, runs.path[:, -1]
    scores, feasible = scorer(runs.path)
    best = None
    if scenario.optimum is not None:
        optimum = np.asarray(to_host(scenario.optimum), dtype=float)
        best = _listed(scorer(np.tile(optimum, (settings.runs, 1, 1)))[0][:, 0])
    quality = scenario.quality(answers) if scenario.quality else {}
    return Pair(
        task.key.scenario,
        task.key.solver,
        "ok",
        note=runs.note,
        fingerprint=task.fingerprint,
        budget=int(budget),
        maximize=bool(scenario.maximize),
        exact=scorer.is_exact,
        seconds=seconds,
        nfev=max(runs.nfev),
        njev=runs.njev,
        shares=settings.shares.tolist(),
        scores=_listed(scores),
        feasible=feasible.tolist(),
        best=best,
        reasons=runs.reasons,
        x=answers.tolist() if answers.shape[1] <= _MOST_STORED_PARAMETERS else None,
        quality={name: _listed(values) for name, values in quality.items()},
        rung=task.key.rung,
        reads=task.reads,
        nfev_by_run=runs.nfev if len(set(runs.nfev)) > 1 else [],
    )


def _in_lock_step(task: Task, **options: Any) -> _Runs:
    result = task.scenario.solve(**options)
    if Reason.INTERRUPTED in list(result.reason):
        raise KeyboardInterrupt
    spent = np.round(task.settings.shares * options["budget"])
    latest = np.searchsorted(result.history.nfev, spent, side="right") - 1
    latest[0] = 0
    path = result.history.x.copy()
    path[:, -1] = result.history._solver_end  # a solver gets no credit for the start
    reasons = [str(reason) for reason in result.reason]
    return _Runs(path[:, latest], reasons, result.nfev.tolist(), int(result.njev[0]))


def _one_by_one(task: Task, starts: HostArray, streams: Streams, options: dict[str, Any]) -> _Runs:
    """On the samples that they would have in lock-step. One that raises stays at its start."""
    runs, errors = [], []
    has_own_starts = bool(np.any(starts != starts[0]))
    for number, start in enumerate(starts):
        own = {"x0": start[None]} if has_own_starts else {}
        try:
            runs.append(_in_lock_step(task, runs=1, seed=streams.run_seed(number), **options | own))
        except (Refusal, SimulationError):
            raise
        except Exception as error:
            errors.append(error)
            path = np.tile(start, (1, len(task.settings.shares), 1))
            runs.append(_Runs(path, [str(Reason.FAILED)], [0]))
    if len(errors) == len(runs):
        raise errors[0]
    paths, reasons, nfev, _, _ = zip(*runs, strict=True)
    note = _cause(errors[0]) if errors else ""
    return _Runs(np.concatenate(paths), [r for (r,) in reasons], [n for (n,) in nfev], note=note)


def _cause(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"


def _listed(values: Any) -> Any:
    numbers = np.asarray(values, dtype=float)
    listed = numbers.astype(object)
    listed[~np.isfinite(numbers)] = None
    return listed.tolist()
