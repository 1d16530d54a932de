"""Reruns each paper's experiment: prints its table, and draws it into docs/plots.

`python benchmarks/papers.py [NAME ...]`, with names from ghadimi, kungurtsev, pham, deshmukh and
wang. `--data FILE` gives Pham's experiment a LIBSVM file in place of the shipped data.
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from timing import print_table

import simopt
from oracles._linear import CLASSIFICATION_LOSSES
from simopt._search.plot import line_style

PLOTS = Path(__file__).parent.parent / "docs" / "plots"


def draw(name, panels, xlabel, ylabel, log_x=False):
    """`panels` maps a title to its curves, each a label with its x and y."""
    figure = Figure(figsize=(3.5 * len(panels) + 1.8, 3.2), layout="constrained")
    for axes, (title, curves) in zip(
        figure.subplots(1, len(panels), squeeze=False)[0], panels.items(), strict=True
    ):
        for number, (label, (x, y)) in enumerate(curves.items()):
            axes.plot(x, np.maximum(y, 1e-16), label=label, **line_style(number, len(x)))
        axes.set(title=title, xlabel=xlabel, yscale="log", xscale="log" if log_x else "linear")
        axes.grid(alpha=0.25)
    figure.axes[0].set_ylabel(ylabel)
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(), loc="outside right upper", frameon=False
    )
    figure.savefig(PLOTS / f"{name}.png", dpi=80)


def ghadimi(data):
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


def kungurtsev(data):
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


def pham(data):
    presets = ["v1", "v2", "v3", "v4", "v5", "a-v1", "a-v2", "a-v3"]
    solvers = {preset: f"prox-sarah:preset={preset}" for preset in presets}
    solvers |= {name: name for name in ("prox-spiderboost", "prox-svrg", "prox-gd", "prox-sgd")}
    problems = {"nonnegative-pca": (simopt.scenario("nonnegative-pca", data=data), 1.0)}
    for name, loss in CLASSIFICATION_LOSSES.items():
        problems[name] = (
            simopt.scenario("sparse-classification", loss=name, data=data),
            loss.lipschitz,
        )
    problems["neural-network"] = (simopt.scenario("neural-network"), None)
    panels = {}
    for title, (scenario, lipschitz) in problems.items():
        panels[title], n = {}, scenario.simulator.n
        for label, solver in solvers.items():
            if lipschitz is None and label.endswith("v1"):
                continue  # the paper runs the network on batches only
            given = f":lipschitz={lipschitz}" if lipschitz and label != "prox-sgd" else ""
            history = scenario.solve(solver=solver + given, budget=22 * n, seed=0).history
            shown = np.unique(np.linspace(0, len(history) - 2, 12).astype(int))
            panels[title][label] = (
                history.nfev[shown] / n,
                scenario.quality(history.x[shown])["squared gradient"],
            )
    rows = [
        [s, *(f"{c[s][1][-1]:.0e}" if s in c else "" for c in panels.values())] for s in solvers
    ]
    print_table(["squared gradient mapping", *panels], rows)
    drawn = ["v2", "a-v2", "a-v3", "prox-spiderboost", "prox-svrg", "prox-gd", "prox-sgd"]
    panels = {
        t: {s: panels[t][s] for s in drawn}
        for t in ("nonnegative-pca", "sigmoid", "neural-network")
    }
    draw("pham", panels, "epochs", "squared gradient mapping")


def deshmukh(data):
    rows, panels, steps = [], {}, 150
    for name in ("block-lasso", "vector-field"):
        scenario, panels[name] = simopt.scenario(name, blocks=500, scales=3), {}
        for solver in ("ista", "fista", "spga"):
            seen = []
            scenario.solve(
                solver=solver,
                budget=10**5,
                seed=0,
                callback=lambda s, seen=seen: seen.append(s) or s.number == steps,
            )
            shown = seen[::10] + seen[-1:]
            values = scenario.mean([step.x for step in shown])
            panels[name][solver] = ([step.number for step in shown], values)
            rows.append([name, solver, f"{values[-1]:.3g}", f"{seen[-1].nfev:,}"])
    print_table([f"after {steps} iterations", "solver", "objective", "gradients"], rows)
    draw("deshmukh", panels, "iterations", "objective")


def wang(data):
    """The slope of log error against log steps, from 100 to 10,000, in the mean of 20 runs."""
    scenario = simopt.scenario("bellman-residual", discount=0.5)
    theory = {
        "scgd:schedule=convex": -1 / 4,
        "accelerated-scgd:schedule=convex": -2 / 7,
        "asc-pg:schedule=convex": -4 / 9,
        "asc-pg:schedule=linear": -1 / 2,
        "scgd:schedule=strongly-convex": -2 / 3,
        "accelerated-scgd:schedule=strongly-convex": -4 / 5,
        "asc-pg:schedule=strongly-convex": -4 / 5,
        "asc-pg:schedule=linear-strongly-convex": -1,
    }
    steps, rows, panels = (
        np.geomspace(100, 10_000, 7).astype(int),
        [],
        {"convex": {}, "strongly convex": {}},
    )
    for solver, slope in theory.items():
        strong, path = "strongly" in solver, []
        constants = ":step=0.5:delay=50:averaging=3" if strong else ":step=0.05:delay=50"
        scenario.solve(
            solver=f"{solver}{constants}:output=last",
            budget=30_000,
            runs=20,
            seed=0,
            callback=lambda step, path=path: path.append(step.x) or step.number == steps[-1],
        )
        if strong:
            errors = [np.sum((path[k - 1] - scenario.optimum) ** 2, axis=1).mean() for k in steps]
        else:
            halves = np.array([np.mean(path[k // 2 : k], axis=0) for k in steps])
            errors = scenario.mean(halves).mean(axis=1) - scenario.mean(scenario.optimum)
        rows.append(
            [
                f"`{solver}`",
                f"{slope:.2f}",
                f"{np.polyfit(np.log(steps), np.log(errors), 1)[0]:.2f}",
            ]
        )
        label = solver.partition(":")[0] + ", linear" * ("linear" in solver)
        panels["strongly convex" if strong else "convex"][label] = (steps, errors)
    print_table(["solver", "theory", "measured"], rows)
    draw("wang", panels, "steps", "gap; squared distance", log_x=True)


if __name__ == "__main__":
    experiments = {f.__name__: f for f in (ghadimi, kungurtsev, pham, deshmukh, wang)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(experiments))
    parser.add_argument("--data")
    arguments = parser.parse_args()
    for name in arguments.names:
        experiments[name](arguments.data)
