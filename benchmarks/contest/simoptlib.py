"""Twelve of simoptlib's problems. The others are kept for independent checks."""

import functools
import math

import numpy as np

import simopt
from contest.entry import Entry
from contest.peers import peers_for
from contest.simoptlib_client import call
from scenarios._common import at_each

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
_SMALL_BUDGET = 100


@functools.cache
def _score(name, *x):
    return call("score", name, x, SCORING[name])


def _scenario(name, facts):
    integer = [facts["kind"] == "DISCRETE"] * len(facts["x0"])
    if name == "IRONORE-1":  # its second parameter is a stock level
        integer[1] = True
    bounds = [
        simopt.Int(low, high if math.isfinite(high) else None) if whole else (low, high)
        for low, high, whole in zip(facts["low"], facts["high"], integer, strict=True)
    ]
    limited = [f"excess{k}" for k in range(facts["limits"])]

    def plain(x):
        return [round(v) if whole else float(v) for v, whole in zip(x, integer, strict=True)]

    @simopt.batched
    def simulator(X, rng):
        rows = call("replicate", name, list(map(plain, X)), rng.integers(2**31).tolist())
        return dict(zip(["cost", *limited], np.array(rows).T, strict=True))

    mean = at_each(lambda x: _score(name, *plain(x)))
    return simopt.Scenario(
        simulator=simulator,
        x0=facts["x0"],
        bounds=bounds,
        objective="cost",
        constraints=[simopt.Constraint(output, upper=0) for output in limited],
        rules=_RULES.get(name),
        mean=mean,
        quality=lambda x: {"feasible": np.isfinite(mean(x))},
    )


def entries():
    for name in SCORING:
        facts = call("describe", name)
        scenario = functools.partial(_scenario, name, facts)
        for budget in dict.fromkeys([facts["budget"], _SMALL_BUDGET]):
            group = "simoptlib" if budget == facts["budget"] else f"simoptlib {budget}"
            peers = peers_for(len(facts["x0"]), budget, False, bool(facts["limits"]), name)
            yield Entry(group, name, name in SET_ASIDE, scenario, budget, peers)
