"""How often a solver at its defaults ends worse than its start, in the mean of 10 runs.

The instances and the seeds are not those on which the guard was tuned and is tested.
"""

import argparse
import inspect
import warnings

import numpy as np
from timing import print_table

import simopt
from simopt._api.names import entries
from simopt._core.errors import Refusal
from simopt.solvers._catalogue import SOLVERS

SEED = 11


def scenarios():
    for name, entry in entries("scenario").items():
        offered = inspect.signature(entry.load()).parameters
        options = {k: v for k, v in {"seed": SEED, "hidden": 4}.items() if k in offered}
        yield name, simopt.scenario(name, **options)
        if "values_only" in offered:
            yield f"{name} from values", simopt.scenario(name, **options, values_only=True)


def gaps_left(budget):
    """Without a reference optimum, the gap is down to 0, below which those losses can't go."""
    for name, scenario in scenarios():
        least = 0 if scenario.optimum is None else scenario.mean(scenario.optimum)
        for solver in SOLVERS:
            try:
                r = scenario.solve(solver=solver, budget=budget, runs=10, seed=SEED)
            except Refusal:
                continue
            gaps = [scenario.mean(x) - least for x in (r.history._solver_end, r.history.x[0, 0])]
            yield np.mean(gaps[0] / gaps[1]), f"`{solver}` on {name}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("budgets", nargs="*", type=int, default=[100, 1000, 10_000])
    warnings.simplefilter("ignore", simopt.SimoptWarning)
    rows = []
    for budget in parser.parse_args().budgets:
        gaps = sorted(gaps_left(budget), reverse=True)
        worse = [f"{pair} ({gap:.2%})" for gap, pair in gaps if gap > 1 + 1e-9]
        rows.append([f"{budget:,}", len(gaps), len(worse), "; ".join(worse)])
    print_table(["budget", "pairs", "worse", "which, and the gap left"], rows)
