"""Optuna."""

import inspect
from typing import Any

from simopt._core.checks import known_options, named, required
from simopt.solvers._adapter.black_box import BlackBox
from simopt.solvers._peers.peer import LIMITS, OPEN_SIDES, Peer, library_options, peer

# By name: the class, any package that it needs, and the trials that take it seconds to a minute.
_SAMPLERS = {
    "tpe": ("TPESampler", None, 1000),
    "gp": ("GPSampler", "torch", 100),
    "cmaes": ("CmaEsSampler", "cmaes", 10_000),
    "nsgaii": ("NSGAIISampler", None, 10_000),
    "qmc": ("QMCSampler", None, 10_000),
    "random": ("RandomSampler", None, 10_000),
}


def optuna(sampler: str = "tpe", **options: Any) -> Peer:
    """A study whose first trial is the start, and whose answer is its best trial.

    Args:
        sampler: One of tpe, gp, cmaes, nsgaii, qmc and random.
        options: The sampler's own, such as ``n_startup_trials``.
    """
    sampler = named("Optuna sampler", sampler, _SAMPLERS)
    kind, package, trials = _SAMPLERS[sampler]
    label = f"optuna:sampler={sampler}"
    modules = ["optuna", *filter(None, [package])]
    library, *_ = [required(m, f"the solver {label}", is_peer=m == "optuna") for m in modules]
    offered = inspect.signature(getattr(library.samplers, kind)).parameters
    known_options(label, library_options(options, "constraints_func"), offered)
    lacks = (OPEN_SIDES, LIMITS) if sampler == "cmaes" else (OPEN_SIDES,)
    return peer(f"Optuna's {kind}", _optimize, lacks, {"kind": kind} | options, modules, trials)


def _optimize(box: BlackBox, kind: str, **options: Any) -> None:
    import optuna

    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.WARNING)  # or it announces the study
    try:
        sampler = getattr(optuna.samplers, kind)(seed=box.seed, **options)
        study = optuna.create_study(sampler=sampler)
    finally:
        optuna.logging.set_verbosity(verbosity)
    columns = range(len(box.x0))
    start = [int(x) if whole else x for x, whole in zip(box.x0.tolist(), box.integer, strict=True)]
    study.enqueue_trial({f"x{column}": start[column] for column in columns})
    for _ in range(box.trials):
        trial = study.ask()
        cost, excesses = box.with_limits([_suggested(trial, box, column) for column in columns])
        for number, excess in enumerate(excesses):
            trial.set_constraint(str(number), excess)
        study.tell(trial, cost)


def _suggested(trial: Any, box: BlackBox, column: int) -> Any:
    name, low, high = f"x{column}", box.finite_low[column].item(), box.finite_high[column].item()
    if box.unordered[column]:
        return trial.suggest_categorical(name, range(int(low), int(high) + 1))
    if box.integer[column]:
        return trial.suggest_int(name, int(low), int(high))
    return trial.suggest_float(name, low, high)
