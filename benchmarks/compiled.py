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
ROUNDS, SECONDS = 7, 0.25  # the three ways take turns, so that a slow spell hits them alike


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
    counts = [max(2, int(SECONDS / seconds_each(f, 20, **options))) for f, options in ways]
    times = [
        [
            seconds_each(f, count, **options)
            for (f, options), count in zip(ways, counts, strict=True)
        ]
        for _ in range(ROUNDS)
    ]
    real, one, two = np.min(times, axis=0)
    figures = f"{real * 1e3:.1f} {real / one:.0f} {one / two:.2f} {new:.1f} {cached:.2f}"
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
