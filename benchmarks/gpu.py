"""A GPU beside all of the CPU's cores: `python benchmarks/gpu.py speed layouts minimize [--quick]`.

`.ci/gpu` runs these. Each timed call ends with its result on the host, so the device's work is
inside the time. A row is printed as soon as it is measured. A wrong value fails the whole part.
"""

import functools
import math
import multiprocessing
import os
import runpy
import sys
import time
import traceback
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from unittest.mock import patch

import cupy
import numpy as np
from timing import print_row

import simopt
from oracles import _mm1 as mm1
from simopt._simulators.kernel import layout
from simopt._simulators.kernel.launcher import Launcher

EXAMPLES = Path(__file__).parents[1] / "examples"
IS_QUICK = "--quick" in sys.argv
CORES = len(os.sched_getaffinity(0))
STYLES = sorted((EXAMPLES / "simpy_styles").glob("mmc.py" if IS_QUICK else "*.py"))
QUEUE = {"rate": 2.0}
LANES = [1, 4, 32]  # of a warp


def model(file):
    """Its name, simulator and point."""
    style = runpy.run_path(file)
    return f"SimPy `{file.stem}`", simopt.kernel(style["model"]), style["POINT"]


def fill_caches(file):
    for backend in ("numpy", "cupy"):
        samples(*model(file)[1:], 4, backend=backend)


def timed(work):
    """Its result and its seconds: the best of up to five calls, as long as they are brief."""
    times = []
    while len(times) < (1 if IS_QUICK else 5) and sum(times) < 1:
        began, result = time.perf_counter(), work()
        times.append(time.perf_counter() - began)
    return result, min(times)


def samples(simulator, point, rows, **options):
    e = simopt.evaluate(simulator, point, rows, seed=0, progress=False, **options)
    return cupy.asnumpy(e.samples).reshape(rows, -1)


def compared(found, expected):
    """A last digit can change the order of two events, so one row in a thousand may differ."""
    differing = np.sum(~np.isclose(found, expected, 1e-9, equal_nan=True).all(axis=1))
    verdict = f"{differing:,} rows differ" if differing else "the same"
    return verdict if differing <= len(found) // 1000 else f"WRONG: {verdict}"


def speed(name, simulator, point, sizes, processes=None):
    """NumPy keeps a batched simulator on one core, so it is also timed on `processes`."""
    ways = [{}, *[{"workers": processes}] * bool(processes), {"backend": "cupy"}]
    for options in ways:
        samples(simulator, point, 16 * CORES, **options)  # compiles, and starts the workers
    for rows in [32, 200] if IS_QUICK else sizes:
        *on_cpu, (found, on_gpu) = (
            timed(functools.partial(samples, simulator, point, rows, **options)) for options in ways
        )
        expected, best = min(on_cpu, key=lambda each: each[1])
        figures = f"{best:.4f}", f"{on_gpu:.4f}", f"{best / on_gpu:.2f}"
        yield name, f"{rows:,}", *figures, compared(found, expected)


def layouts(name, simulator, point):
    """Seconds on the card in the layout that simopt chooses, and each other's time over that."""

    def fixed(lanes, card, rows, most_threads, has_events):
        return layout.Layout(math.ceil(min(rows, most_threads) / lanes), lanes)

    def in_one_launch(rows):
        times, fill = [], Launcher.fill

        def timed_fill(launcher, *arguments):
            times.append(timed(lambda: (fill(launcher, *arguments), launcher.wait()))[1])

        with patch.multiple(Launcher, most_rows=rows, fill=timed_fill):
            return samples(simulator, point, rows, backend="cupy"), sum(times)

    in_one_launch(70 if IS_QUICK else 4000)  # compiles, and sizes the arenas
    for rows in [70] if IS_QUICK else [1000, 6000, 24_000]:
        (expected, chosen), ratios, verdicts = in_one_launch(rows), [], set()
        for lanes in LANES:
            with patch.object(layout, "choose_layout", functools.partial(fixed, lanes)):
                found, seconds = in_one_launch(rows)
            ratios.append(f"{seconds / chosen:.2f}")
            verdicts.add(np.array_equal(found, expected, equal_nan=True))
        yield name, f"{rows:,}", f"{chosen:.4f}", *ratios, "the same" if all(verdicts) else "WRONG"


def searches():
    """Each one's name, its budgets, and a function that runs it."""
    queue = functools.partial(simopt.minimize, bounds={"rate": (1.2, 5)})
    yield "queue kernel", [10**5, 10**7], functools.partial(queue, mm1.kernel)
    if IS_QUICK:
        return
    yield "batched queue", [10**5, 3 * 10**6], functools.partial(queue, mm1.batched)
    ferry = runpy.run_path(EXAMPLES / "ferry.py")
    policy = functools.partial(simopt.minimize, ferry["crossing"], {"net": ferry["NET"]})
    yield "the ferry's policy", [20_000, 200_000], policy
    clinic = {"objective": "cost", "constraints": simopt.Constraint("late", upper=0.05)}
    clinic["bounds"] = {"nurses": simopt.Int(1, 6), "doctors": simopt.Int(2, 9), "tested": (0, 1)}
    walk_in = simopt.kernel(runpy.run_path(EXAMPLES / "walk_in.py")["walk_in"])
    yield "the tutorial's model", [10**5], functools.partial(simopt.minimize, walk_in, **clinic)


def whole_runs(name, budgets, solve):
    solve = functools.partial(solve, seed=0, progress=False)
    for backend in [] if IS_QUICK else ["numpy", "cupy"]:
        solve(budget=budgets[0], backend=backend)  # compiles
    for plan in (
        [{"budget": 2000, "batch_size": 200}] if IS_QUICK else [{"budget": b} for b in budgets]
    ):
        (cpu, on_cpu), (gpu, on_gpu) = (
            timed(functools.partial(solve, **plan, backend=backend))
            for backend in ("numpy", "cupy")
        )
        # Two searches may part ways at a last digit, and end at different local optima.
        is_as_good = gpu.success >= cpu.success and gpu.ci[0] < 1.05 * cpu.ci[1]
        answers = f"{cpu.fun:.5g} and {gpu.fun:.5g}" if is_as_good else f"WRONG: {gpu.fun:.5g}"
        figures = f"{on_cpu:.2f}", f"{on_gpu:.2f}", f"{on_cpu / on_gpu:.2f}"
        yield name, f"{plan['budget']:,}", *figures, answers


def report(header, cases):
    """Prints each case's rows, going on past one that raises. Returns whether all were right."""
    card = cupy.cuda.runtime.getDeviceProperties(cupy.cuda.Device().id)["name"].decode()
    print(f"{card}, beside {CORES} cores\n")
    print_row(header)
    print_row(["---"] * len(header))
    is_right = True
    for case in cases:
        try:
            for row in case:
                print_row(row)
                is_right &= "WRONG" not in row[-1]
        except Exception:
            traceback.print_exc()
            is_right = False
    return is_right


def main(part):
    times = ["CPU seconds", "GPU seconds", "GPU's speed, times CPU's"]
    kernel = "queue kernel", mm1.kernel, QUEUE
    if part == "layouts":
        header = ["simulator", "rows", "chosen, seconds", *(f"{n} lanes" for n in LANES), "values"]
        kernels = [kernel, *map(model, STYLES[::5])]
        return report(header, (layouts(*each) for each in kernels))
    if part == "minimize":
        header = ["simulator", "budget", *times, "objectives"]
        return report(header, (whole_runs(*each) for each in searches()))
    with ProcessPoolExecutor(CORES, multiprocessing.get_context("spawn")) as processes:
        list(processes.map(fill_caches, [] if IS_QUICK else STYLES))
        sizes = [1000, 32_000, 10**6]
        cases = [
            (*kernel, [*sizes, 10**7]),
            ("batched queue", mm1.batched, QUEUE, sizes, processes),
        ]
        cases += [(*model(file), [1000, 64_000]) for file in STYLES]
        return report(["simulator", "rows", *times, "values"], (speed(*each) for each in cases))


if __name__ == "__main__":
    parts = [word for word in sys.argv[1:] if word != "--quick"]
    if not parts or set(parts) - {"speed", "layouts", "minimize"}:
        sys.exit(__doc__)
    warnings.filterwarnings("ignore", "the steps had about")
    sys.exit(sum(not main(part) for part in parts))
