"""What the default solver loses without each of its mechanisms, on the tuned part.

From `benchmarks/`: `python -m contest.ablation [--seed 0] [PATTERN]`, where the pattern picks
trials or mechanisms by name.
"""

import argparse
import contextlib
import functools
import re
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from unittest.mock import patch

import numpy as np
from timing import print_table

from contest import report
from contest.__main__ import chosen_tasks
from contest.kept import read_scores
from contest.ladder import TUNED_ON, Rung
from contest.mechanisms import TRIALS

_FLOOR = 1e-3  # added to each gap, or the last digits of a few exact answers would decide
_RUNGS = (1000, 10_000)


@functools.cache
def _tasks(pattern):
    rungs = [Rung(name, budget) for budget in _RUNGS for name in TUNED_ON]
    return chosen_tasks(pattern, set_aside=False, others=rungs)


def _scores(trial, settings, seed, place):
    warnings.simplefilter("ignore")
    task = _tasks(trial.pattern)[place]
    with contextlib.ExitStack() as stack:
        for name, value in settings.items():
            stack.enter_context(patch(f"simopt.solvers.{name}", value))
        answers = task.solve(trial.solver, seed, runs=trial.runs).x
    return [task.score(seed, x) for x in np.asarray(answers)]


def _loss(task, peers, whole, without):
    """The mean logarithm of the ratio of the gaps."""
    gaps = report.gaps(task, peers | {(task.name, 1): whole, (task.name, 0): without})
    return np.mean(np.log((gaps[0] + _FLOOR) / (gaps[1] + _FLOOR)))


def _rows(pool, trial, mechanisms, seed):
    tasks, peers = _tasks(trial.pattern), read_scores()

    def scores(settings):
        return list(pool.map(functools.partial(_scores, trial, settings, seed), range(len(tasks))))

    whole = scores({})
    for name in mechanisms:
        pairs = zip(tasks, whole, scores(trial.mechanisms[name]), strict=True)
        losses = np.array([_loss(task, peers, *both) for task, *both in pairs])
        error, worst = losses.std(ddof=1) / len(losses) ** 0.5, losses.argmax()
        ratios = np.exp([losses.mean(), losses.mean() - 2 * error, losses.mean() + 2 * error])
        figure = "{:.2f} ({:.2f} to {:.2f})".format(*ratios)
        yield [name, figure, f"{np.exp(losses[worst]):.2g}, {tasks[worst].name}"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pattern", nargs="?", default="")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for trial in TRIALS:
            names = [
                m for m in trial.mechanisms if re.search(options.pattern, f"{trial.name}: {m}")
            ]
            if names:
                header = [f"{trial.name}, without", "times the gap", "at worst"]
                print_table(header, list(_rows(pool, trial, names, options.seed)))


if __name__ == "__main__":
    main()
