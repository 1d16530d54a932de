"""The processor time of a search by ask and tell, over that of the same search by `minimize`."""

import statistics
import time
import warnings

import numpy as np
from timing import print_table

import simopt

# The solver, its parameters, the rows of a step, and the budget.
CASES = [
    *((solver, dim, 100, 10**4) for solver in ("spsa", "cma-es") for dim in (100, 1000, 5000)),
    *((solver, 5, 10**4, 3 * 10**5) for solver in ("spsa", "cma-es")),
]


def bowl(X, noise):
    return np.sum((X - 1) ** 2, axis=1) + noise


def batched(options):
    simopt.minimize(simopt.batched(lambda X, rng: bowl(X, rng.random())), **options)


def by_arrays(options):
    with simopt.AskTell(**options) as search:
        while not search.done:
            trials = search.ask()
            search.tell(trials.ids, bowl(trials.x, trials.seeds / 2**31))


def one_by_one(options):
    with simopt.AskTell(**options) as search:
        while not search.done:
            for trial in search.ask():
                search.tell(trial, bowl(np.array([trial.params]), trial.seed / 2**31)[0])


def seconds(drive, options):
    began = time.process_time()
    drive(options)
    return time.process_time() - began


def row(solver, dim, rows, budget):
    options = {"x0": np.zeros(dim), "solver": solver, "batch_size": rows, "budget": budget}
    options |= {"seed": 0, "progress": False}
    # In turns, so that a change in the machine's load touches both. The first turn warms up.
    turns = [(seconds(batched, options), seconds(by_arrays, options)) for _ in range(8)][1:]
    base = statistics.median(first for first, _ in turns)
    ratio = statistics.median(second / first for first, second in turns)
    singly = seconds(one_by_one, options) / base
    return [
        solver,
        f"{dim:,}",
        f"{rows:,}",
        f"{base / budget * 1e6:.2f}",
        f"{ratio:.2f}",
        f"{singly:.1f}",
    ]


if __name__ == "__main__":
    warnings.simplefilter("ignore", simopt.SimoptWarning)
    header = ["solver", "parameters", "rows a step", "batched, µs a row", "by arrays", "one by one"]
    print_table(header, [row(*case) for case in CASES])
