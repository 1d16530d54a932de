"""Speed, as ratios within one run. `python benchmarks/speed.py [NAME ...]`."""

import subprocess
import sys
import sysconfig
import time
from pathlib import Path

import numpy as np
from timing import best_seconds, print_table

import simopt
from oracles import _call_center as call_center
from oracles import _mm1 as mm1
from oracles import _mmc as mmc
from oracles import _tandem as tandem


def each(simulator, params, n, **options):
    """Seconds for one replication."""
    objective = "late" if "night" in params else None
    return (
        best_seconds(
            lambda: simopt.evaluate(simulator, params, n, seed=0, objective=objective, **options), 3
        )
        / n
    )


def hand_written(n=8192):
    rng, stay, total = np.random.default_rng(0), np.zeros(n), np.zeros(n)
    for number in range(mm1.CUSTOMERS):
        stay = np.maximum(stay - rng.exponential(size=n), 0) + rng.exponential(0.5, size=n)
        if number >= mm1.WARMUP_CUSTOMERS:
            total += stay
    return total


def queues():
    points = {
        mm1: {"rate": 2.0},
        mmc: {"servers": 12},
        tandem: {"cut": 2.0, "weld": 3.0, "paint": 2.5},
        call_center: {"morning": 19, "day": 31, "night": 12},
    }
    rows = []
    for queue, params in points.items():
        model, both = each(queue.model, params, 20), each(queue.kernel, params, 20_000)
        one, name = each(queue.kernel, params, 10_000, workers=1), queue.__name__.split("._")[1]
        rows.append(
            [
                f"{name} kernel, times SimPy (and times one core)",
                f"{model / both:.0f} ({one / both:.2f})",
            ]
        )
        if queue is mm1:
            batched, loop = each(mm1.batched, params, 32_768), best_seconds(hand_written) / 8192
            rows.append(["mm1 batched, times SimPy", f"{model / batched:.0f}"])
            rows.append(["mm1 batched, times a hand-written NumPy loop", f"{loop / batched:.2f}"])
    return rows


def calls():
    from noisyopt import minimizeSPSA

    noise, rows = np.random.default_rng(0), []
    theirs = (
        best_seconds(
            lambda: minimizeSPSA(
                lambda x: x[0] * x[0] + noise.random(),
                np.ones(2),
                niter=5000,
                paired=False,
                disp=False,
            ),
            3,
        )
        / 10_000
    )
    for budget in (10**3, 2 * 10**4, 10**5):
        ours = (
            best_seconds(
                lambda b=budget: simopt.minimize(
                    lambda x, rng: x[0] * x[0] + rng.random(), np.ones(2), budget=b, seed=0
                ),
                3,
            )
            / budget
        )
        figure = f"{ours / theirs:.2f} ({ours * 1e6:.0f} µs against {theirs * 1e6:.0f})"
        rows.append([f"time a trivial call at budget {budget:,}, times noisyopt's SPSA", figure])
    return rows


def imports():
    def seconds(*command):
        return best_seconds(lambda: subprocess.run(command, check=True, capture_output=True), 7)

    numpy = seconds(sys.executable, "-c", "import numpy")
    package = seconds(sys.executable, "-c", "import simopt")
    command = seconds(Path(sysconfig.get_path("scripts")) / "simopt", "--help")
    return [
        ["`import simopt`, times `import numpy`", f"{package / numpy:.2f}"],
        ["`simopt --help`, times `import numpy`", f"{command / numpy:.2f}"],
    ]


@simopt.batched
def their_mm1(X, rng):
    """simoptlib's MM1-1: arrivals at 1.5, 50 customers of warm-up and 200 more, and 0.1 rate**2."""
    rate, stay, total = np.maximum(X[:, 0], 1e-3), 0.0, 0.0
    for number in range(250):
        stay = np.maximum(stay - rng.exponential(1 / 1.5), 0) + rng.exponential() / rate
        total = total + stay * (number >= 50)
    return total / 200 + 0.1 * rate**2


def comparison():
    """30 runs of random search with a budget of 1,000, and 50 replications to score each point."""
    from contest.simoptlib_client import call

    scenario = simopt.Scenario(simulator=their_mm1, x0=[5.0], bounds=[(0, None)], budget=1000)
    ours = {}
    for which in ("first", "second"):  # the first also loads Numba and SciPy
        began = time.perf_counter()
        simopt.compare(scenario, "random-search", runs=30, samples=50, progress=False)
        ours[which] = time.perf_counter() - began
    theirs = call("time_comparison", 30, 50)
    return [
        [
            f"a process's {which} comparison on M/M/1, times simoptlib",
            f"{theirs / seconds:.0f} ({seconds:.1f} s against {theirs:.0f})",
        ]
        for which, seconds in ours.items()
    ]


if __name__ == "__main__":
    parts = {f.__name__: f for f in (queues, calls, imports, comparison)}
    print_table(
        ["measure", "figure"], [row for name in sys.argv[1:] or parts for row in parts[name]()]
    )
