"""Answers of `auto` with its wide steps, against narrow ones that only a CPU could afford.

`python benchmarks/wide_steps.py PARAMETERS BUDGET RUNS [PATTERN]`, as in `4 1e6 16`.
"""

import contextlib
import math
import re
import sys
import warnings
from unittest.mock import patch

import numpy as np
from contest.entry import unrelated
from timing import print_table

import simopt

# Steps then follow the budget's power 0.8, and hold at most 2**20 elements.
NARROW = {
    "_probes.plan._WIDE_FROM": math.inf,
    "_probes.plan._ELEMENTS": 2**62,
    "_probes.plan._LARGEST_BASIS": 2**19,
    "_cma.generation._GENERATIONS": (math.inf, math.inf),
}
WITHOUT_ES = {"_auto.policy._CROWD": math.inf}  # whose steps have no narrow form
FLOOR, TILTS = 1e-10, 4096


def shapes(dim):
    """Functions whose least value is 0, at 0."""
    rng = np.random.default_rng(1)
    turn, weights = np.linalg.qr(rng.normal(size=(dim, dim)))[0], np.geomspace(1, 1000, dim)
    return {
        "scaled": lambda z: (z * z) @ weights,
        "turned": lambda z: (z @ turn) ** 2 @ weights,
        "quartic": lambda z: np.sum(z**2, axis=1) ** 2 + 0.1 * (z @ turn[0]) ** 2,
        "kinked": lambda z: np.abs(z @ turn) @ np.sqrt(weights),
        "bent": lambda z: np.sum(30 * (z[:, 1:] - z[:, :-1] ** 2) ** 2, axis=1) + z[:, 0] ** 2,
        "rippled": lambda z: np.sum(z * z + 3 * (1 - np.cos(4 * z)), axis=1),
    }


def noises(dim):
    """Each has a mean of 0. Tilts come from a table, since 1e11 draws would take an hour."""
    tilts = np.random.default_rng(2).uniform(-2, 2, size=(TILTS, dim))
    tilts -= tilts.mean(axis=0)

    def tilted(z, y, rng):
        return np.einsum("ij,ij->i", z, tilts[rng.integers(TILTS)])

    return {
        "none": lambda z, y, rng: 0.0,
        "tilted": tilted,
        "smooth": lambda z, y, rng: tilted(z, y, rng) + dim * rng.normal(),
        "rough": lambda z, y, rng: (1 + y / 10) * unrelated(z, rng),
    }


def log_gaps(shape, noise, settings, dim, budget, runs):
    """Of each run, and the number of steps."""
    best, steps = 2 * np.cos(np.arange(dim)), []

    @simopt.batched
    def simulate(X, rng):
        y = shape(z := X - best)
        return y + noise(z, y, rng)

    with contextlib.ExitStack() as stack:
        for name, value in (settings | WITHOUT_ES).items():
            stack.enter_context(patch(f"simopt.solvers.{name}", value))
        options = {"budget": budget, "runs": runs, "seed": 7, "progress": False}
        r = simopt.minimize(simulate, np.full(dim, 3.0), (-5, 5), callback=steps.append, **options)
    return np.log(np.maximum(shape(r.x - best), FLOOR)), len(steps)


if __name__ == "__main__":
    warnings.simplefilter("ignore", simopt.SimoptWarning)
    sizes, rows, changes = [int(float(text)) for text in sys.argv[1:4]], [], []
    for shape_name, shape in shapes(sizes[0]).items():
        for noise_name, noise in noises(sizes[0]).items():
            if re.search("".join(sys.argv[4:]), name := f"{shape_name}, {noise_name}"):
                (wide, steps), (narrow, many) = (
                    log_gaps(shape, noise, settings, *sizes) for settings in ({}, NARROW)
                )
                changes.append(wide - narrow)
                gaps = (f"{np.exp(each.mean()):.2g}" for each in (wide, narrow))
                rows.append([name, steps, many, *gaps, f"{np.exp(changes[-1].mean()):.2f}"])
    print_table(["problem", "steps", "narrow steps", "gap", "narrow gap", "ratio"], rows)
    by_run = np.mean(changes, axis=0)
    error = 2 * by_run.std(ddof=1) / len(by_run) ** 0.5 if len(by_run) > 1 else math.nan
    low, ratio, high = np.exp(by_run.mean() + np.array([-error, 0, error]))
    print(
        f"geometric mean of the ratios: {ratio:.2f} (two standard errors: {low:.2f} to {high:.2f})"
    )
