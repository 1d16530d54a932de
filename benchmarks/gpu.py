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
MODELS = ["mmc"] if IS_QUICK else ["mmc", "triage", "job_shop"]
LONGEST_CALL = 45.0  # seconds; a size that would take longer is left out

# Lanes of a warp, whether they are interleaved, and warps on each multiprocessor.
LAYOUTS = [(1, False, 8), (4, False, 8), (4, True, 8), (32, False, 8), (32, True, 8)]
LAYOUTS += [(32, True, 4), (32, True, 32)]


def kernels():
    """Each one's name, simulator and point."""
    yield "queue kernel", mm1.kernel, {"rate": 2.0}
    for name in MODELS:
        style = runpy.run_path(EXAMPLES / "simpy_styles" / f"{name}.py")
        yield f"SimPy `{name}`", simopt.kernel(style["model"]), style["POINT"]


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


def speed(name, simulator, point, processes=None):
    """NumPy keeps a batched simulator on one core, so it is also timed on `processes`."""
    ways = [{}, *[{"workers": processes}] * bool(processes), {"backend": "cupy"}]
    for options in ways:
        samples(simulator, point, 16 * CORES, **options)  # compiles, and starts the workers
    longest = 0.0
    for rows in [32, 200] if IS_QUICK else [32, 1000, 32_000, 10**6]:
        if 32 * longest > LONGEST_CALL:
            yield name, f"{rows:,}", "", "", "", "left out for time"
            continue
        *on_cpu, (found, on_gpu) = (
            timed(functools.partial(samples, simulator, point, rows, **options)) for options in ways
        )
        expected, best = min(on_cpu, key=lambda each: each[1])
        figures = f"{best:.4f}", f"{on_gpu:.4f}", f"{best / on_gpu:.2f}"
        yield name, f"{rows:,}", *figures, compared(found, expected)
        longest = 0 if IS_QUICK else max(best, on_gpu)


def layouts(name, simulator, point):
    """Seconds in the layout that simopt chooses, and each other layout's time over that."""

    def fixed(lanes, is_interleaved, warps, card, rows, most_threads, has_arenas):
        blocks = min(math.ceil(rows / lanes), most_threads // lanes, warps * card.multiprocessors)
        return layout.Layout(blocks, lanes, is_interleaved)

    def in_one_launch(rows):
        with patch.object(Launcher, "most_rows", rows):
            return samples(simulator, point, rows, backend="cupy")

    in_one_launch(70)  # compiles, and sizes the arenas
    for rows in [70] if IS_QUICK else [336, 4000, 64_000]:
        work = functools.partial(in_one_launch, rows)
        (expected, chosen), ratios, verdicts = timed(work), [], set()
        for each in LAYOUTS:
            with patch.object(layout, "choose_layout", functools.partial(fixed, *each)):
                found, seconds = timed(work)
            ratios.append(f"{seconds / chosen:.2f}")
            verdicts.add(np.array_equal(found, expected, equal_nan=True))
        yield name, f"{rows:,}", f"{chosen:.4f}", *ratios, "the same" if all(verdicts) else "WRONG"


def searches():
    """Each one's name, and a function that runs it."""
    queue = {"bounds": {"rate": (1.2, 5)}}
    yield "queue kernel", functools.partial(simopt.minimize, mm1.kernel, **queue)
    if IS_QUICK:
        return
    yield "batched queue", functools.partial(simopt.minimize, mm1.batched, **queue)
    clinic = {"objective": "cost", "constraints": simopt.Constraint("late", upper=0.05)}
    clinic["bounds"] = {"nurses": simopt.Int(1, 6), "doctors": simopt.Int(2, 9), "tested": (0, 1)}
    model = simopt.kernel(runpy.run_path(EXAMPLES / "walk_in.py")["walk_in"])
    yield "the tutorial's model", functools.partial(simopt.minimize, model, **clinic)
    ferry = runpy.run_path(EXAMPLES / "ferry.py")
    policy = functools.partial(simopt.minimize, ferry["crossing"], {"net": ferry["NET"]})
    yield "the ferry's policy", policy


def whole_runs(name, solve):
    plans = [(2000, 200)] if IS_QUICK else [(10**5, None), (10**6, None), (10**6, 5000)]
    solve = functools.partial(solve, seed=0, progress=False)
    for backend in [] if IS_QUICK else ["numpy", "cupy"]:
        solve(budget=10**5, backend=backend)  # compiles
    for budget, batch_size in plans:
        (cpu, on_cpu), (gpu, on_gpu) = (
            timed(functools.partial(solve, budget=budget, batch_size=batch_size, backend=backend))
            for backend in ("numpy", "cupy")
        )
        # Two searches may part ways at a last digit, and end at different local optima.
        is_as_good = gpu.success >= cpu.success and gpu.ci[0] < 1.05 * cpu.ci[1]
        answers = f"{cpu.fun:.5g} and {gpu.fun:.5g}" if is_as_good else f"WRONG: {gpu.fun:.5g}"
        figures = f"{on_cpu:.2f}", f"{on_gpu:.2f}", f"{on_cpu / on_gpu:.2f}"
        yield name, f"{budget:,}", batch_size or "", *figures, answers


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
    if part == "layouts":
        titles = [f"{n} lanes{', interleaved' if i else ''}, {w} warps" for n, i, w in LAYOUTS]
        header = ["simulator", "rows", "chosen, seconds", *titles, "values"]
        return report(header, (layouts(*each) for each in kernels()))
    if part == "minimize":
        header = ["simulator", "budget", "batch_size", *times, "objectives"]
        return report(header, (whole_runs(*each) for each in searches()))
    with ProcessPoolExecutor(CORES, multiprocessing.get_context("spawn")) as processes:
        simulators = [("batched queue", mm1.batched, {"rate": 2.0}, processes), *kernels()]
        return report(["simulator", "rows", *times, "values"], (speed(*s) for s in simulators))


if __name__ == "__main__":
    parts = [word for word in sys.argv[1:] if word != "--quick"]
    if not parts or set(parts) - {"speed", "layouts", "minimize"}:
        sys.exit(__doc__)
    warnings.filterwarnings("ignore", "the steps had about")
    sys.exit(sum(not main(part) for part in parts))
