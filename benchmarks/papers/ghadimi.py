"""Ghadimi, Lan and Zhang (2016): RSG and RSPG."""

from timing import print_table

import simopt
from papers.drawing import draw


def run():
    published = {
        "rsg": (0.2509, 0.0828, 0.0056),
        "2-rsg": (0.3184, 0.0841, 0.0070),
        "2-rsg-v": (0.0794, 0.0042, 0.0002),
        "rspg": (0.1564, 0.0113, 0.0006),
        "2-rspg": (0.3176, 0.0164, 0.0010),
        "2-rspg-v": (0.0422, 0.0009, 0.0004),
    }
    published_svm = {
        "rspg": (1.355, 0.1032, 0.0352),
        "2-rspg": (0.2107, 0.1174, 0.0699),
        "2-rspg-v": (0.1277, 0.0899, 0.0239),
    }
    budgets, rows, panels = (1000, 5000, 25_000), [], {}
    for name, table in (("scad-least-squares", published), ("semi-supervised-svm", published_svm)):
        scenario, panels[name] = simopt.scenario(name), {}
        for solver, theirs in table.items():
            answers = [
                scenario.solve(solver=f"{solver}:output=paper", budget=b, runs=20, seed=0).x
                for b in budgets
            ]
            ours = [scenario.quality(x)["squared gradient"].mean() for x in answers]
            rows.append(
                [name, solver, *(f"{a:.2g} ({b:.2g})" for a, b in zip(ours, theirs, strict=True))]
            )
            panels[name][solver] = (budgets, ours)
    print_table(["ours (published)", "solver", *(f"{b:,}" for b in budgets)], rows)
    order = list(published_svm) + list(published)[:3]
    panels = {name: {s: curves[s] for s in order if s in curves} for name, curves in panels.items()}
    draw("ghadimi", panels, "budget", "mean squared gradient", log_x=True)
