"""Twelve of simoptlib's problems. The others are kept for independent checks."""

import math

import numpy as np

import simopt
from contest.simoptlib_client import call
from contest.task import Task

# Each with the replications that score an answer, on common random numbers.
SCORING = {
    "EXAMPLE-1": 100,
    "CNTNEWS-1": 10_000,
    "SSCONT-1": 1000,
    "SAN-1": 1500,
    "IRONORECONT-1": 300,
    "MM1-1": 60,
    "HOTEL-1": 20,
    "SAN-2": 2000,
    "DYNAMNEWS-1": 600,
    "RMITD-1": 10_000,
    "CONTAM-2": 4000,
    "IRONORE-1": 300,
}
SET_ASIDE = ("DYNAMNEWS-1", "RMITD-1", "CONTAM-2", "IRONORE-1")
_RULES = {"RMITD-1": ["x[0] >= x[1]", "x[1] >= x[2]"]}
_START_COSTS = {"SAN-2": 54.0}
_SMALL_BUDGET = 100


def _tasks_of(name):
    facts = call("describe", name)
    integer = [facts["kind"] == "DISCRETE"] * len(facts["x0"])
    if name == "IRONORE-1":  # its second parameter is a stock level
        integer[1] = True
    bounds = [
        simopt.Int(low, high if math.isfinite(high) else None) if whole else (low, high)
        for low, high, whole in zip(facts["low"], facts["high"], integer, strict=True)
    ]

    def plain(x):
        return [int(v) if whole else float(v) for v, whole in zip(x, integer, strict=True)]

    def sample(run, X, seeds):
        return np.array(call("replicate", name, list(map(plain, X)), list(map(int, seeds))))

    def score(run, x):
        return call("score", name, plain(x), SCORING[name])

    for budget in dict.fromkeys([facts["budget"], _SMALL_BUDGET]):
        yield Task(
            name=f"{name} {budget}",
            group="simoptlib" + f" {_SMALL_BUDGET}" * (budget != facts["budget"]),
            is_set_aside=name in SET_ASIDE,
            x0=facts["x0"],
            bounds=bounds,
            budget=budget,
            sample=sample,
            score=score,
            start_cost=_START_COSTS.get(name),
            limits=facts["limits"],
            rules=_RULES.get(name, []),
        )


def tasks():
    for name in SCORING:
        yield from _tasks_of(name)
