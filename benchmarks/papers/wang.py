"""Wang, Fang and Liu (2017), and Wang, Liu and Fang (2016): rates on compositions.

A slope is of log error against log steps, from 100 to 10,000.
"""

import numpy as np
from timing import print_table

import simopt
from papers.drawing import draw

STEPS = np.geomspace(100, 10_000, 7).astype(int)
THEORY = {
    "scgd:schedule=convex": -1 / 4,
    "accelerated-scgd:schedule=convex": -2 / 7,
    "asc-pg:schedule=convex": -4 / 9,
    "asc-pg:schedule=linear": -1 / 2,
    "scgd:schedule=strongly-convex": -2 / 3,
    "accelerated-scgd:schedule=strongly-convex": -4 / 5,
    "asc-pg:schedule=strongly-convex": -4 / 5,
    "asc-pg:schedule=linear-strongly-convex": -1,
}


def kinked():
    """The outer slope has a kink at the optimum, so noise in the inner estimate biases the step."""

    def outer(y):
        return np.sum(y**2 / 2 + 2 * np.maximum(y, 0) ** 2, axis=-1)

    parts = (
        lambda x, rng: x + rng.normal(size=1),
        outer,
        lambda x, u, rng: u,
        lambda y: y + 4 * np.maximum(y, 0),
    )
    oracle = simopt.Compositional(*map(simopt.batched, parts))
    return simopt.Scenario(simulator=oracle, x0=[1.0], mean=outer, find_optimum=lambda: np.zeros(1))


def errors(scenario, solver, runs):
    path = []
    scenario.solve(
        solver=f"{solver}:output=last",
        budget=3 * STEPS[-1],
        runs=runs,
        seed=0,
        callback=lambda step: path.append(step.x) or step.number == STEPS[-1],
    )
    if "strongly" in solver:
        return [np.sum((path[k - 1] - scenario.optimum) ** 2, axis=1).mean() for k in STEPS]
    halves = np.array([np.mean(path[k // 2 : k], axis=0) for k in STEPS])
    return scenario.mean(halves).mean(axis=1) - scenario.mean(scenario.optimum)


def run():
    # Each has its runs, and its constants for the convex and the strongly convex schedules.
    problems = {
        "kinked": (kinked(), 200, "step=0.5:delay=10", "step=2:averaging=2:delay=10"),
        "bellman-residual": (
            simopt.scenario("bellman-residual", discount=0.5),
            20,
            "step=0.05:delay=50",
            "step=0.5:averaging=3:delay=50",
        ),
    }
    rows, panels = [], {"kinked, convex": {}, "kinked, strongly convex": {}}
    for solver, bound in THEORY.items():
        is_strong = "strongly" in solver
        curves = {
            name: errors(scenario, f"{solver}:{constants[is_strong]}", runs)
            for name, (scenario, runs, *constants) in problems.items()
        }
        slopes = [np.polyfit(np.log(STEPS), np.log(curve), 1)[0] for curve in curves.values()]
        rows.append([f"`{solver}`", *(f"{slope:.2f}" for slope in (bound, *slopes))])
        label = solver.partition(":")[0] + ", linear" * ("linear" in solver)
        list(panels.values())[is_strong][label] = (STEPS, curves["kinked"])
    print_table(["solver", "theory", *problems], rows)
    draw("wang", panels, "steps", "gap; squared distance", log_x=True)
