"""What the default solver loses without each of its mechanisms, on the tuned part.

From `benchmarks/`: `python -m contest.ablation [--seed 0] [PATTERN]`, where the pattern picks
trials or mechanisms by name.
"""

import argparse
import contextlib
import functools
import re
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from unittest.mock import patch

import numpy as np
from timing import print_table

from contest.entry import together
from contest.mechanisms import TRIALS
from contest.suites import SUITES

# Added to each gap, or the last digits of a few exact answers would decide.
_FLOORS = {"gap": 1e-3, "log gap": 1e-6}


@functools.cache
def _entries(pattern):
    every = (entry for suite in ("coco", "scenarios", "ladder") for entry in SUITES[suite]())
    return [e for e in every if not e.is_set_aside and re.search(pattern, e.title)]


def _comparison(trial, label, settings, seed, place):
    with contextlib.ExitStack() as stack:
        for name, value in settings.items():
            stack.enter_context(patch(f"simopt.solvers.{name}", value))
        entry = _entries(trial.pattern)[place]
        return entry.compare({label: trial.solver}, 1, runs=trial.runs, seed=seed)


def _loss(entry, whole, without):
    """The mean logarithm of the ratio of the gaps."""
    gaps = np.clip([row["gap"] or 0 for row in together(whole, without).results], 0, 1)
    with_it, without_it = np.log(gaps + _FLOORS[entry.measure]).reshape(2, -1)
    return np.mean(without_it - with_it)


def _rows(pool, trial, mechanisms, seed):
    entries = _entries(trial.pattern)

    def comparisons(label, settings):
        job = functools.partial(_comparison, trial, label, settings, seed)
        return list(pool.map(job, range(len(entries))))

    whole = comparisons("whole", {})
    for name in mechanisms:
        losses = np.array(
            list(map(_loss, entries, whole, comparisons(name, trial.mechanisms[name])))
        )
        error, worst = losses.std(ddof=1) / len(losses) ** 0.5, losses.argmax()
        ratios = np.exp([losses.mean(), losses.mean() - 2 * error, losses.mean() + 2 * error])
        figure = "{:.2f} ({:.2f} to {:.2f})".format(*ratios)
        yield [name, figure, f"{np.exp(losses[worst]):.2g}, {entries[worst].title}"]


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
