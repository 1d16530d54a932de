"""Runs inside simoptlib's own environment, where `simopt` is that package. It talks in JSON."""

import json
import sys
import time

from mrg32k3a.mrg32k3a import MRG32k3a
from simopt.base import Objective, RepResult, Solution
from simopt.directory import problem_directory, solver_directory
from simopt.experiment.run_solver import run_solver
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
        "sign": -problem.minmax[0],
    }


def simulate(name, x, seed, count=1):
    """The mean of `count` replications. Solvers use streams from 3 on, so these are apart."""
    problem = problem_named(name)
    solution = Solution(tuple(x), problem)
    streams = range(problem.model.n_rngs)
    solution.attach_rngs([MRG32k3a(s_ss_sss_index=[0, j, seed]) for j in streams], copy=False)
    problem.simulate(solution, count)
    return float(solution.objectives_mean[0])


def answers(problem, solver, runs):
    problem.gradient_available = False
    try:
        history, _ = run_solver(solver_directory[solver](), problem, runs, n_jobs=1)
    except ValueError as refusal:  # as of a budget that it finds too small
        print(solver, refusal, file=sys.stderr)
        return []
    return [list(map(float, run.solution.iloc[-1])) for _, run in history.groupby("mrep")]


def solve(name, solver, runs):
    return answers(problem_directory[name](), solver, runs)


def solve_yours(x0, low, high, budget, solver, runs):
    """Minimize a problem of the caller's, who answers each request for a replication."""

    class Remote(problem_directory["EXAMPLE-1"]):
        dim, lower_bounds, upper_bounds = len(x0), tuple(low), tuple(high)

        def replicate(self, x):
            send({"x": list(map(float, x)), "seed": int(self.stream.random() * 2**31)})
            return RepResult(objectives=[Objective(stochastic=json.loads(sys.stdin.readline()))])

        def before_replicate(self, rng_list):
            self.stream = rng_list[0]

        def get_random_solution(self, rng):
            return tuple(
                rng.uniform(a, b) if b - a < float("inf") else rng.normalvariate(c, max(abs(c), 1))
                for a, b, c in zip(low, high, x0, strict=True)
            )

    return answers(
        Remote(fixed_factors={"initial_solution": tuple(x0), "budget": budget}), solver, runs
    )


def time_comparison(runs, samples):
    """Seconds for its random search on MM1-1, and for scoring the recommendations."""
    experiment = ProblemSolver("RNDSRCH", "MM1-1", create_pickle=False)
    began = time.perf_counter()
    experiment.run(runs)
    experiment.post_replicate(samples)
    return time.perf_counter() - began


if __name__ == "__main__":
    commands = {f.__name__: f for f in (describe, simulate, solve, solve_yours, time_comparison)}
    while line := sys.stdin.readline():
        name, arguments = json.loads(line)
        send({"result": commands[name](*arguments)})
