"""Other libraries' solvers. Each takes a task and a run, and returns its answer or None."""

import functools
import itertools
import logging

import numpy as np

from contest.simoptlib_client import call

_OPEN_SIDE = 4  # scales from the start, for a peer that needs a box
_MOST_MODEL_DIM = 20  # past this, one that fits models takes hours


def _oracle(task, run):
    """One replication, on a new seed unless one is given."""
    seeds = itertools.count(run * 10**6)

    def replicate(x, seed=None):
        seed = next(seeds) if seed is None else seed
        return task.sample(run, task.allowed(np.ravel(x))[None], np.array([seed]))[0]

    return replicate


def _box(task):
    """With room for each integer's ends to be reached by rounding."""
    space = task.space
    reach, margin = _OPEN_SIDE * space.scale[0], 0.49 * space.integer
    low = np.where(np.isfinite(space.low), space.low, task.start - reach)
    return low - margin, np.where(np.isfinite(space.high), space.high, task.start + reach) + margin


def pybads(task, run):
    if task.limits or task.space.dim > _MOST_MODEL_DIM or task.budget > 20_000:
        return None
    from pybads import BADS

    logging.disable(logging.WARNING)
    np.random.seed(run)
    (low, high), replicate = _box(task), _oracle(task, run)
    margin = 0.05 * (high - low)
    options = {
        "max_fun_evals": task.budget,
        "uncertainty_handling": not task.exact,
        "display": "off",
        "random_seed": run,
    }
    start, plausible = task.start, (low + margin, high - margin)
    return (
        BADS(lambda x: replicate(x)[0], start, low, high, *plausible, options=options).optimize().x
    )


def pycma(task, run):
    """With IPOP restarts and one seed a generation. It needs two dimensions, so one parameter
    gets an idle partner. Limits enter by its augmented Lagrangian.
    """
    if task.budget > 20_000:
        return None
    import cma

    space, replicate, dim = task.space, _oracle(task, run), task.space.dim
    x0, scale, low, high, integer = (
        np.resize(v, max(2, dim))
        for v in (task.start, space.scale[0], space.low, space.high, space.integer)
    )
    options = {"CMA_stds": scale, "bounds": [low, high], "verbose": -9}
    options["integer_variables"] = np.flatnonzero(integer).tolist()
    left, ends, population = task.budget, [], 4 + int(3 * np.log(len(x0)))
    while left >= population:
        search = cma.CMAEvolutionStrategy(
            x0, 0.25, options | {"seed": 1 + 100 * run + len(ends), "popsize": population}
        )
        lagrangian, outputs = cma.constraints_handler.AugmentedLagrangian(len(x0)), None
        while left >= population and (outputs is None or not search.stop()):
            points, left = search.ask(), left - population
            outputs = np.array([replicate(x[:dim], run * 10**6 + left) for x in points])
            values = outputs[:, 0]
            if task.limits:
                lagrangian.set_coefficients(values, outputs[:, 1:])
                values = values + [sum(lagrangian(excess)) for excess in outputs[:, 1:]]
                lagrangian.update(outputs[:, 0].mean(), outputs[:, 1:].mean(axis=0))
            search.tell(points, list(values))
        ends.append((np.median(values), search.result.xfavorite[:dim]))
        if task.exact:
            ends.append((search.result.fbest, search.result.xbest[:dim]))
        population *= 2
    return min(ends, key=lambda end: end[0])[1]


def _optuna(sampler, most_budget, task, run):
    if task.budget > most_budget or (sampler == "GPSampler" and task.space.dim > _MOST_MODEL_DIM):
        return None
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    space, replicate, ends = task.space, _oracle(task, run), list(zip(*_box(task), strict=True))

    def suggest(trial, k):
        if not space.integer[k]:
            return trial.suggest_float(str(k), *ends[k])
        low, high = map(round, ends[k])
        if space.unordered[k]:
            return trial.suggest_categorical(str(k), range(low, high + 1))
        return trial.suggest_int(str(k), low, high)

    def objective(trial):
        cost, *excesses = replicate([suggest(trial, k) for k in range(space.dim)])
        trial.set_user_attr("excesses", excesses)
        return cost

    options = {"deterministic_objective": task.exact} if sampler == "GPSampler" else {}
    if task.limits:
        options["constraints_func"] = lambda trial: trial.user_attrs["excesses"]
    study = optuna.create_study(sampler=getattr(optuna.samplers, sampler)(seed=run, **options))
    start = [int(v) if whole else v for v, whole in zip(task.start, space.integer, strict=True)]
    study.enqueue_trial({str(k): value for k, value in enumerate(start)})
    study.optimize(objective, task.budget)
    best = min(study.trials, key=lambda t: (max([0, *t.user_attrs["excesses"]]), t.value))
    return [best.params[str(k)] for k in range(space.dim)]


def _simoptlib(solver, task, run):
    """On its own problems, random search draws from each problem's own distribution, and FCSA
    sees the limits' true gradients.
    """
    if solver == "ASTRODF" and (task.limits or task.space.dim > _MOST_MODEL_DIM):
        return None
    if task.group.startswith("simoptlib"):
        return call("solve", task.name.split()[0], task.budget, solver, run)
    if solver == "FCSA" or task.budget > 10_000:
        return None
    problem = [values.tolist() for values in (task.start, task.space.low, task.space.high)]
    replicate = _oracle(task, run)
    arguments = (*problem, task.limits, task.budget, solver, run)
    return call("solve_yours", *arguments, sample=lambda x, seed: replicate(x, seed).tolist())


PEERS = {
    "PyBADS": pybads,
    "pycma": pycma,
    "Optuna TPE": functools.partial(_optuna, "TPESampler", 1000),
    "Optuna GP": functools.partial(_optuna, "GPSampler", 100),
    "random search": functools.partial(_simoptlib, "RNDSRCH"),
    "ASTRO-DF": functools.partial(_simoptlib, "ASTRODF"),
    "FCSA": functools.partial(_simoptlib, "FCSA"),
}
