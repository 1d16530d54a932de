"""One solver on one scenario: all its runs in lock-step, and their scores."""

import time
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from simopt._api.scenario import Scenario
from simopt._compare.scoring import Scorer
from simopt._core.arrays import to_host
from simopt._core.errors import Refusal
from simopt._problem.interface import Solver
from simopt._results.result import Reason

SHARES = np.linspace(0, 1, 41)  # of the budget, at which recommendations are scored
_MOST_STORED_PARAMETERS = 1000


@dataclass(frozen=True)
class Settings:
    """What must be the same for all pairs. `budget` is None for each scenario's own."""

    runs: int
    budget: int | None
    seed: int
    samples: int
    dtype: str


@dataclass(frozen=True)
class Pair:
    """All that is stored of one pair, as JSON's own types. `status` is "ok", "unfit" or "failed".

    `scores` and `feasible` are `[run][share]`. `best` has the reference optimum's score in each
    run.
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


@dataclass(frozen=True)
class Task:
    """`solver_seed` moves the search, but not the scoring, to other random numbers."""

    labels: tuple[str, str]
    fingerprint: str
    scenario: Scenario
    solver: Solver
    solver_seed: int | None
    settings: Settings


def run_pair(task: Task, options: dict[str, Any]) -> Pair:
    try:
        return _solved(task, options)
    except Refusal as refusal:
        return Pair(*task.labels, "unfit", str(refusal))
    except Exception as error:  # one pair must not end the rest
        return Pair(*task.labels, "failed", f"{type(error).__name__}: {error}")


def _solved(task: Task, options: dict[str, Any]) -> Pair:
    scenario, settings = task.scenario, task.settings
    budget = scenario.budget if settings.budget is None else settings.budget
    options = options | {"dtype": settings.dtype, "progress": False}
    scorer = Scorer(scenario, settings.seed, settings.samples, settings.runs, options)
    scorer.warm_up()
    seed = settings.seed if task.solver_seed is None else task.solver_seed
    began = time.perf_counter()
    result = scenario.solve(
        solver=task.solver, runs=settings.runs, budget=budget, seed=seed, **options
    )
    seconds = time.perf_counter() - began
    if Reason.INTERRUPTED in list(result.reason):
        raise KeyboardInterrupt
    latest = np.searchsorted(result.history.nfev, np.round(SHARES * budget), side="right") - 1
    path = result.history.x.copy()
    path[:, -1] = answers = result.history._solver_end  # a solver gets no credit for the start
    latest[0] = 0
    scores, feasible = scorer(path[:, latest])
    best = None
    if scenario.optimum is not None:
        optimum = np.asarray(to_host(scenario.optimum), dtype=float)
        best = _listed(scorer(np.tile(optimum, (settings.runs, 1, 1)))[0][:, 0])
    quality = scenario.quality(answers) if scenario.quality else {}
    return Pair(
        *task.labels,
        "ok",
        fingerprint=task.fingerprint,
        budget=int(budget),
        maximize=bool(scenario.maximize),
        exact=scorer.is_exact,
        seconds=seconds,
        nfev=int(result.nfev[0]),
        njev=int(result.njev[0]),
        shares=SHARES.tolist(),
        scores=_listed(scores),
        feasible=feasible.tolist(),
        best=best,
        reasons=[str(reason) for reason in result.reason],
        x=answers.tolist() if answers.shape[1] <= _MOST_STORED_PARAMETERS else None,
        quality={name: _listed(values) for name, values in quality.items()},
    )


def _listed(values: Any) -> Any:
    numbers = np.asarray(values, dtype=float)
    listed = numbers.astype(object)
    listed[~np.isfinite(numbers)] = None
    return listed.tolist()
