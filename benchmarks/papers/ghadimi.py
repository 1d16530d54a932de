"""Ghadimi, Lan and Zhang (2016): RSG and RSPG.

As in the paper, a budget counts only the gradients of the search, and the constants are given.
"""

import bisect
import math

import numpy as np
from timing import print_table

import simopt
from papers.drawing import draw
from simopt._search.budget import BudgetSplit
from simopt.solvers._first_order.rspg import VALIDATION_SHARE

BUDGETS, SEED = (1000, 5000, 25_000), 1
PUBLISHED = {
    "scad-least-squares": {
        "rspg": (0.1564, 0.0113, 0.0006),
        "2-rspg": (0.3176, 0.0164, 0.0010),
        "2-rspg-v": (0.0422, 0.0009, 0.0004),
        "rsg": (0.2509, 0.0828, 0.0056),
        "2-rsg": (0.3184, 0.0841, 0.0070),
        "2-rsg-v": (0.0794, 0.0042, 0.0002),
    },
    "semi-supervised-svm": {
        "rspg": (1.355, 0.1032, 0.0352),
        "2-rspg": (0.2107, 0.1174, 0.0699),
        "2-rspg-v": (0.1277, 0.0899, 0.0239),
    },
}
# Bounds on the curvature. SCAD: 0.1 from the data, and 1 from the penalty. SVM: along the offset, 2
# from the hinge and 5 from the unlabelled term; and 1 from the ridge.
LIPSCHITZ = {"scad-least-squares": 1.1, "semi-supervised-svm": 8.0}
# Fitted to the table, under seed 0: the instances, and each family's share of SCAD's true sigma.
OPTIONS = {"scad-least-squares": {"spread": 1}, "semi-supervised-svm": {"offset": 1}}
FITTED_SIGMA = {"rsg": 1 / 2, "rspg": 1 / 3}


class Instance:
    def __init__(self, name, **options):
        self.name, self.scenario = name, simopt.scenario(name, **OPTIONS[name] | options)
        pilots = self.scenario.solve(solver="rspg", runs=50, seed=0, callback=lambda step: True)
        self.sigma = math.sqrt(np.mean(pilots.constants["sigma"] ** 2))

    def qualities(self, solver, runs, is_fitted=True):
        """At each budget."""
        is_fitted &= self.name == "scad-least-squares"
        sigma = self.sigma * (
            FITTED_SIGMA["rspg" if "rspg" in solver else "rsg"] if is_fitted else 1
        )
        lipschitz, scenario = LIPSCHITZ[self.name], self.scenario
        diameter = math.sqrt(2 * scenario.mean(scenario.x0) / lipschitz)
        given = f"{solver}:output=paper:lipschitz={lipschitz}:sigma={sigma}:diameter={diameter}"
        share = 1 - VALIDATION_SHARE * solver.startswith("2-")
        budgets = [_budget_for(samples / share) for samples in BUDGETS]
        results = [scenario.solve(solver=given, budget=b, runs=runs, seed=SEED) for b in budgets]
        return [scenario.quality(r.history._solver_end) for r in results]


def _budget_for(search):
    return bisect.bisect_left(range(10**6), search, key=lambda b: BudgetSplit.of(b).search)


def _row(name, label, qualities, published):
    ours = [quality["squared gradient"] for quality in qualities]
    cells = [
        f"{np.mean(own):.2g}, {np.median(own):.2g} ({theirs:.2g})"
        for own, theirs in zip(ours, published, strict=True)
    ]
    return [name, label, *cells]


def published_table():
    rows, panels = [], {}
    for name, table in PUBLISHED.items():
        instance, panels[name] = Instance(name), {}
        for solver, published in table.items():
            qualities = instance.qualities(solver, 100)
            rows.append(_row(name, solver, qualities, published))
            panels[name][solver] = (BUDGETS, [q["squared gradient"].mean() for q in qualities])
    print_table(["mean, median (published)", "solver", *(f"{b:,}" for b in BUDGETS)], rows)
    draw("ghadimi", panels, "budget", "mean squared gradient", log_x=True)


def without_the_fits():
    """Each undoes one more."""
    rows = []
    for name, label, options in (
        ("scad-least-squares", "true sigma", {}),
        ("scad-least-squares", "true sigma, spread=5", {"spread": 5}),
        ("semi-supervised-svm", "offset=0", {"offset": 0}),
    ):
        instance = Instance(name, **options)
        for solver, published in PUBLISHED[name].items():
            if solver.endswith("-v"):
                qualities = instance.qualities(solver, 100, is_fitted=False)
                rows.append(_row(label, solver, qualities, published))
    print_table(["mean, median (published)", "solver", *(f"{b:,}" for b in BUDGETS)], rows)


def larger_and_noisier():
    rows = []
    for n in (100, 500, 1000):
        for noise in (0.1, 1):
            instance = Instance("scad-least-squares", n=n, noise=noise)
            start = instance.scenario.quality(instance.scenario.x0)["squared gradient"]
            rows.append([f"{n:,}", f"{noise:g}", f"{start:.2g}"])
            for solver in ("2-rsg-v", "2-rspg-v"):
                *early, last = instance.qualities(solver, 20)
                means = [f"{q['squared gradient'].mean():.2g}" for q in (*early, last)]
                rows[-1] += [", ".join(means), f"{last['zeros found'].mean():.0%}"]
    print_table(["n", "noise", "start", "2-rsg-v", "zeros", "2-rspg-v", "zeros"], rows)


def run():
    published_table()
    without_the_fits()
    larger_and_noisier()
