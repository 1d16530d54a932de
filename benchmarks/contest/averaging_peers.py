"""Other libraries' solvers as a careful modeller would use them on a noisy simulator: each trial is
the mean of several replications, and must keep each limit by two of its standard errors.
"""

import dataclasses
import functools
import math

import numpy as np

from contest import peers
from contest.task import Task

_MARGIN, _LEAST_REPLICATIONS = 2, 5
_FAILED = 1e6  # the cost of a trial in which every replication fails


def _averaged(peer, most_trials, task, run):
    """A trial on a seed of its own has samples of its own, and trials on one seed share them."""
    each = max(_LEAST_REPLICATIONS, task.budget // most_trials)

    def trial(x, seed):
        rows = task.sample(run, np.tile(x, (each, 1)), seed * each + np.arange(each))
        rows = rows[np.isfinite(rows[:, 0])]
        if not len(rows):
            return np.full(1 + task.limits, _FAILED)
        margins = _MARGIN * rows.std(axis=0, ddof=len(rows) > 1) / math.sqrt(len(rows))
        return rows.mean(axis=0) + margins * (np.arange(1 + task.limits) > 0)

    def sample(run, X, seeds):
        return np.array([trial(x, seed) for x, seed in zip(X, seeds, strict=True)])

    fields = {field.name: getattr(task, field.name) for field in dataclasses.fields(Task)}
    return peer(Task(**fields | {"sample": sample, "budget": task.budget // each}), run)


PEERS = {
    name: functools.partial(_averaged, peers.PEERS[name], most_trials)
    for name, most_trials in (("Optuna GP", 80), ("Optuna TPE", 250), ("pycma", 500))
}
