"""Runs inside simoptlib's own environment, where `simopt` is that package. It talks in JSON."""

import json
import math
import sys
import time

import numpy as np
from mrg32k3a.mrg32k3a import MRG32k3a
from simopt.base import Objective, RepResult, Solution, StochasticConstraint
from simopt.directory import problem_directory, solver_directory
from simopt.experiment.run_solver import _run_mrep
from simopt.experiment_base import ProblemSolver

PROBLEMS = {}


def problem_named(name):
    if name not in PROBLEMS:
        PROBLEMS[name] = problem_directory[name]()
    return PROBLEMS[name]


def send(message):
    print(json.dumps(message), flush=True)


def describe(name):
    problem = problem_named(name)
    return {
        "x0": problem.factors["initial_solution"],
        "low": problem.lower_bounds,
        "high": problem.upper_bounds,
        "budget": problem.factors["budget"],
        "kind": problem.variable_type.name,
        "limits": problem.n_stochastic_constraints,
    }


def simulated(name, x, seed, count):
    """A row for each replication: the cost, and the excess over each limit. Solvers use streams
    from 3 on, so these are apart.
    """
    problem = problem_named(name)
    solution = Solution(tuple(x), problem)
    streams = range(problem.model.n_rngs)
    solution.attach_rngs([MRG32k3a(s_ss_sss_index=[0, j, seed]) for j in streams], copy=False)
    problem.simulate(solution, count)
    excesses = [solution.stoch_constraints[:count]] if problem.n_stochastic_constraints else []
    return np.hstack([-problem.minmax[0] * solution.objectives[:count], *excesses])


def replicate(name, points, seeds):
    return [simulated(name, x, seed, 1)[0].tolist() for x, seed in zip(points, seeds, strict=True)]


def score(name, x, count):
    """The mean cost; infinite if a rule is broken, or a limit by two standard errors."""
    if name == "RMITD-1" and not problem_named(name).check_deterministic_constraints(x):
        return math.inf
    rows = simulated(name, x, 2**32, count)
    least = rows.mean(axis=0) - 2 * rows.std(axis=0) / count**0.5
    return math.inf if (least[1:] > 0).any() else rows[:, 0].mean()


def answer(problem, solver, run):
    problem.gradient_available = False
    try:
        history, _ = _run_mrep(solver_directory[solver](), problem, run)
    except Exception as refusal:  # as of a budget that it finds too small
        print(solver, repr(refusal), file=sys.stderr)
        return None
    return list(map(float, history.solution.iloc[-1]))


def solve(name, budget, solver, run):
    return answer(problem_directory[name](fixed_factors={"budget": budget}), solver, run)


def solve_yours(x0, low, high, limits, budget, solver, run):
    """Minimize a problem of the caller's, who answers each request for a replication."""

    class Remote(problem_directory["EXAMPLE-1"]):
        dim, lower_bounds, upper_bounds = len(x0), tuple(low), tuple(high)
        n_stochastic_constraints = limits

        def replicate(self, x):
            send({"x": list(map(float, x)), "seed": int(self.stream.random() * 2**31)})
            if (row := json.loads(sys.stdin.readline())) is None:
                raise RuntimeError("the caller has ended the search")
            cost, *excesses = row
            return RepResult([Objective(cost)], list(map(StochasticConstraint, excesses)) or None)

        def before_replicate(self, rng_list):
            self.stream = rng_list[0]

        def get_random_solution(self, rng):
            return tuple(
                rng.uniform(a, b) if b - a < math.inf else rng.normalvariate(c, max(abs(c), 1))
                for a, b, c in zip(low, high, x0, strict=True)
            )

    factors = {"initial_solution": tuple(x0), "budget": budget}
    return answer(Remote(fixed_factors=factors), solver, run)


def time_comparison(runs, samples):
    """Seconds for its random search on MM1-1, and for scoring the recommendations."""
    experiment = ProblemSolver("RNDSRCH", "MM1-1", create_pickle=False)
    began = time.perf_counter()
    experiment.run(runs)
    experiment.post_replicate(samples)
    return time.perf_counter() - began


if __name__ == "__main__":
    commands = {
        f.__name__: f for f in (describe, replicate, score, solve, solve_yours, time_comparison)
    }
    while line := sys.stdin.readline():
        name, arguments = json.loads(line)
        send({"result": commands[name](*arguments)})
