"""`auto` against simoptlib, pycma and Nevergrad, from values alone: the share of the gap left.

`python benchmarks/peers.py [simoptlib] [scenarios] [hard]`. The peers' answers are kept in .peers,
so a second run repeats only ours; delete .peers/answers to repeat theirs.
"""

import contextlib
import functools
import hashlib
import io
import json
import sys
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from hard_problems import PROBLEMS
from simoptlib_client import HOME, call
from timing import print_table

import simopt
from simopt._compare.run import DEFAULT_SCENARIOS
from simopt._core.backend import Backend
from simopt._simulators.dispatch import make_oracle
from simopt._simulators.oracle import Job
from simopt._simulators.outputs import Needed
from simopt._space.declaration import make_space
from simopt._space.space import Space

# Each with the replications that score an answer, on common random numbers.
SIMOPTLIB = {
    "EXAMPLE-1": 100,
    "CNTNEWS-1": 10_000,
    "SSCONT-1": 1500,
    "SAN-1": 1500,
    "IRONORECONT-1": 600,
    "MM1-1": 100,
}
RUNS, PEER_RUNS_ON_OURS = 20, 5
NEVERGRAD_RUNS = 4  # it spends milliseconds on each replication
MOST_PEER_BUDGET, MOST_MODEL_DIM = 10_000, 20  # past these a peer takes hours


class Task(NamedTuple):
    """A minimization. `least` is None where the best answer of all solvers stands in for it."""

    name: str
    space: Space
    budget: int
    sample: Callable
    score: Callable
    least: float | None
    ours: Callable


def theirs(name):
    facts = call("describe", name)
    sign, bounds = facts["sign"], list(zip(facts["low"], facts["high"], strict=True))

    def sample(x, seed):
        return sign * call("simulate", name, list(map(float, x)), int(seed))

    def score(x):
        key = f"{name} {hashlib.sha1(np.asarray(x, float).tobytes()).hexdigest()}"
        return kept(
            key, lambda: sign * call("simulate", name, list(map(float, x)), 2**32, SIMOPTLIB[name])
        )

    def ours():
        return [
            simopt.minimize(sample, facts["x0"], bounds, budget=facts["budget"], seed=s).x
            for s in range(RUNS)
        ]

    return Task(name, make_space(facts["x0"], bounds), facts["budget"], sample, score, None, ours)


def own(name, scenario):
    space, sign = make_space(scenario.x0, scenario.bounds), -1 if scenario.maximize else 1
    oracle = make_oracle(
        scenario.simulator, Job(space, Backend(), 1, Needed(), True, None, lambda n: None)
    )

    def allowed(x):
        return space.clip(np.where(space.integer, np.round(x), x))

    def sample(x, seed):
        return sign * float(oracle.run(allowed(x)[None], np.array([seed])).outputs[""][0])

    def score(x):
        return sign * float(scenario.mean(allowed(x)))

    least = 0.0 if scenario.optimum is None else score(scenario.optimum)
    return Task(
        name,
        space,
        scenario.budget,
        sample,
        score,
        least,
        lambda: scenario.solve(runs=RUNS, seed=0).x,
    )


def by_simoptlib(solver, task, runs):
    if task.name in SIMOPTLIB:
        return call("solve", task.name, solver, runs)
    problem = [values.tolist() for values in (task.space.start[0], task.space.low, task.space.high)]
    return call("solve_yours", *problem, task.budget, solver, runs, sample=task.sample)


def by_pycma(task, runs):
    """One seed a generation. It needs two dimensions, so one parameter gets an idle partner."""
    import cma

    space, answers = task.space, []
    x0, scale, low, high = (
        np.resize(v, max(2, space.dim))
        for v in (space.start[0], space.scale()[0], space.low, space.high)
    )
    for run in range(runs):
        options = {"CMA_stds": scale, "bounds": [low, high], "seed": run + 1, "verbose": -9}
        search = cma.CMAEvolutionStrategy(x0, 0.25, options)
        for generation in range(task.budget // search.popsize):
            points = search.ask()
            search.tell(
                points, [task.sample(x[: space.dim], run * 10**6 + generation) for x in points]
            )
        answers.append(search.result.xfavorite[: space.dim].tolist())
    return answers


def by_nevergrad(task, runs):
    """NGOpt, told that the function is noisy."""
    import nevergrad as ng

    space, answers = task.space, []
    for run in range(runs):
        point = ng.p.Array(init=space.start[0]).set_mutation(sigma=0.25 * space.scale()[0])
        if np.isfinite(space.low).all():
            point.set_bounds(space.low, space.high if np.isfinite(space.high).all() else None)
        point.function.deterministic = False
        point.random_state.seed(run)
        search = ng.optimizers.NGOpt(point, budget=task.budget)
        for number in range(task.budget):
            candidate = search.ask()
            search.tell(candidate, task.sample(candidate.value, run * 10**6 + number))
        answers.append(search.recommend().value.tolist())
    return answers


PEERS = {
    "ASTRO-DF": functools.partial(by_simoptlib, "ASTRODF"),
    "Nelder-Mead": functools.partial(by_simoptlib, "NELDMD"),
    "pycma": by_pycma,
    "Nevergrad": by_nevergrad,
}


def kept(key, work):
    file = HOME / "answers" / f"{key}.json"
    if not file.exists():
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(json.dumps(work()))
    return json.loads(file.read_text())


def peer_answers(task):
    answers, runs = {}, RUNS if task.name in SIMOPTLIB else PEER_RUNS_ON_OURS
    for peer, solve in PEERS.items():
        if task.budget <= MOST_PEER_BUDGET and (
            peer == "pycma" or task.space.dim <= MOST_MODEL_DIM
        ):
            with contextlib.redirect_stdout(io.StringIO()):
                answers[peer] = kept(
                    f"{task.name} {peer}",
                    functools.partial(solve, task, NEVERGRAD_RUNS if peer == "Nevergrad" else runs),
                )
    return {peer: found for peer, found in answers.items() if found}


def gaps(task):
    answers = {"auto": task.ours(), **peer_answers(task)}
    scores = {
        name: np.array([task.score(np.array(x)) for x in found]) for name, found in answers.items()
    }
    least = min(map(np.min, scores.values())) if task.least is None else task.least
    start = task.score(task.space.start[0])
    return {
        name: np.clip((values - least) / (start - least), 0, 1) for name, values in scores.items()
    }


def table(tasks):
    found, solvers = {task.name: gaps(task) for task in tasks}, ["auto", *PEERS]

    def cell(values):
        return (
            ""
            if values is None
            else f"{values.mean():.4f} ± {values.std(ddof=1) / len(values) ** 0.5:.4f}"
        )

    rows = [[name, *(cell(each.get(solver)) for solver in solvers)] for name, each in found.items()]
    shared = [each for each in found.values() if len(each) == len(solvers)]
    rows.append(
        [
            "mean, where all ran",
            *(f"{np.mean([each[s].mean() for each in shared]):.4f}" for s in solvers),
        ]
    )
    print_table(["problem", *solvers], rows)


SUITES = {
    "simoptlib": lambda: map(theirs, SIMOPTLIB),
    "scenarios": lambda: (own(name, simopt.scenario(name)) for name in DEFAULT_SCENARIOS),
    "hard": lambda: (own(name, scenario) for name, scenario in PROBLEMS.items()),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for suite in sys.argv[1:] or SUITES:
        table(SUITES[suite]())
