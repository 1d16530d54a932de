"""Kungurtsev and Rinaldi (2021): zeroth-order proximal steps."""

import numpy as np
from timing import print_table

import simopt
from papers.drawing import draw


def run():
    """Best of ten runs. The published steps are constant; ours come from the pilot and decay."""
    solvers = {
        "zo-prox, step 5e-4": ("zo-prox:step=5e-4", 20_000),
        "subgradient, step 1e-3": ("subgradient:step=1e-3", 10_000),
        "prox-point, step 1e-3": ("prox-point:step=1e-3", 10_000),
        "zo-prox, default": ("zo-prox", 400_000),
    }
    rows, panels = [], {}
    for name in ("phase-retrieval", "blind-deconvolution"):
        for d, m in ((10, 30), (20, 60), (40, 120)):
            scenario, curves = simopt.scenario(name, d=d, m=m), {}
            for label, (solver, budget) in solvers.items():
                r = scenario.solve(solver=solver, budget=budget, runs=10, seed=0)
                best = np.argmin(r.fun)
                curves[label] = (r.history.nfev / budget, scenario.mean(r.history.x[best]))
            rows.append([f"{name} ({d}, {m})", *(f"{y[-1]:.1e}" for _, y in curves.values())])
            if d == 10:
                panels[f"{name} (10, 30)"] = curves
    print_table(["objective", *(f"{label} ({b:,})" for label, (_, b) in solvers.items())], rows)
    draw("kungurtsev", panels, "share of the budget", "objective, best of ten runs")
