"""Compiled SimPy models against SimPy itself. `python benchmarks/compiled.py [NAME ...]`."""

import importlib
import inspect
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from timing import print_table

import simopt

STYLES = Path(__file__).parents[1] / "examples" / "simpy_styles"
ROUNDS, SECONDS = 9, 0.5  # the three ways take turns, so that a slow spell hits them alike


def evaluator(name):
    style = importlib.import_module(name)
    sources = {"rng": np.random.default_rng(0), "seed": 1}
    taken = {
        key: sources[key] for key in inspect.signature(style.model).parameters.keys() & sources
    }
    result = style.model(**style.POINT, **taken)
    outputs = getattr(result, "_fields", None) or getattr(result, "__dict__", result)
    objective = None if isinstance(result, float) else next(iter(outputs))

    def seconds_each(simulator, count, **options):
        began = time.perf_counter()
        simopt.evaluate(simulator, style.POINT, count, seed=0, objective=objective, **options)
        return (time.perf_counter() - began) / count

    return style.model, seconds_each


def first_use(name, cache):
    """In a new process that has run the model in Python, with the check against SimPy."""
    command = [sys.executable, __file__, "--first-use", name]
    return float(subprocess.check_output(command, env=os.environ | {"SIMOPT_CACHE": cache}))


def row(name):
    with tempfile.TemporaryDirectory() as cache:
        new, cached = first_use(name, cache), first_use(name, cache)
    model, seconds_each = evaluator(name)
    kernel = simopt.kernel(model)
    ways = [(model, {}), (kernel, {"workers": 1}), (kernel, {"workers": 2})]
    seconds_each(kernel, 5000)
    counts = [20] * len(ways)
    rounds = []
    for _ in range(2 + ROUNDS):  # the first two find how many replications fill the time
        rounds.append([seconds_each(f, n, **w) for (f, w), n in zip(ways, counts, strict=True)])
        counts = [max(2, int(SECONDS / each)) for each in rounds[-1]]
    real, one, two = np.array(rounds[2:]).T
    middle = np.median([1e3 * real, real / one, one / two], axis=1)
    figures = "{:.1f} {:.0f} {:.2f} {:.1f} {:.2f}".format(*middle, new, cached)
    return [f"`{name}`", *figures.split()]


if __name__ == "__main__":
    sys.path.insert(0, str(STYLES))
    if sys.argv[1:2] == ["--first-use"]:
        model, seconds_each = evaluator(sys.argv[2])
        print(2 * seconds_each(simopt.kernel(model), 2))
    else:
        names = sys.argv[1:] or sorted(file.stem for file in STYLES.glob("*.py"))
        header = ["model", "SimPy, ms", "times SimPy", "two cores, times one"]
        print_table([*header, "first use, s", "from the cache, s"], list(map(row, names)))
