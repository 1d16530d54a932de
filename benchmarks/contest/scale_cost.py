"""The solver's own time and memory with many parameters, beside evosax's and MeZO's.

From `benchmarks/`: `python -m contest.scale_cost`. The simulator's time is left out, and so is
compiling.
"""

import itertools
import multiprocessing
import threading
import time

import numpy as np
import psutil
from timing import print_table

import simopt
from contest.scale_peers import POPULATION, evosax_strategy, mezo

_BUDGET, _REPEATS = 10_000, 5
_WEIGHTS, _CALLS = 10**6, 600


class Timed:
    """A function, and the seconds spent in it."""

    def __init__(self, function):
        self._function, self.seconds = function, 0.0

    def __call__(self, x, rng):
        began = time.perf_counter()
        result = self._function(x, rng)
        self.seconds += time.perf_counter() - began
        return result


def _own_seconds(search, function):
    timed, began = Timed(function), time.perf_counter()
    search(timed)
    return time.perf_counter() - began - timed.seconds


def _generation_times(hidden):
    scenario = simopt.scenario("drone", hidden=hidden)

    def ours(timed):
        simulator = simopt.batched(lambda x, rng: timed(x, rng))
        simopt.maximize(simulator, scenario.x0, budget=_BUDGET, seed=0, progress=False)

    def theirs(name, rate):
        first, ask, tell = evosax_strategy(name, scenario.x0, 0.1, rate)

        def search(timed):
            state = first
            for number in range(_BUDGET // POPULATION):
                points, state = ask(number, state)
                state = tell(points, timed(np.asarray(points), None), state)
            state.mean.block_until_ready()

        return search, lambda x, rng: x[:, 0].copy()

    searches = [(ours, scenario.simulator), theirs("Open_ES", 0.03), theirs("Sep_CMA_ES", None)]
    times = [min(_own_seconds(*each) for _ in range(_REPEATS)) for each in searches]
    cells = [f"{1000 * each * POPULATION / _BUDGET:.2f}" for each in times]
    return [f"{len(scenario.x0):,}", *cells, f"{times[0] / times[1]:.2f}"]


def _million(is_ours):
    """In a new process: own seconds, and the most megabytes above those after the import."""
    process, is_done = psutil.Process(), threading.Event()
    sizes = [process.memory_info().rss]

    def watch():
        while not is_done.wait(0.005):
            sizes.append(process.memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    start = np.random.default_rng(0).standard_normal(_WEIGHTS, dtype="float32") / 32

    def loss(x, rng):
        return float(np.sum((x[::100] - 0.05) ** 2)) * rng.lognormal(0, 0.1)

    def ours(timed):
        simopt.minimize(lambda x, rng: timed(x, rng), start, budget=_CALLS, seed=0, progress=False)

    def theirs(timed):
        seeds = itertools.count()

        def pair(points):
            seed = next(seeds)
            return [timed(x, np.random.default_rng(seed)) for x in points]

        mezo(pair, start, _CALLS // 2, 1e-5, np.random.default_rng(0))

    seconds = _own_seconds(ours if is_ours else theirs, loss)
    is_done.set()
    return seconds, (max(sizes) - sizes[0]) / 1e6


def main():
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        ours, theirs = pool.map(_million, [True, False], chunksize=1)
    rows = [[name, f"{s:.1f}", f"{mb:.0f}"] for name, (s, mb) in (("auto", ours), ("MeZO", theirs))]
    print_table([f"{_WEIGHTS:,} weights, {_CALLS} calls", "own seconds", "MB"], rows)
    header = ["weights", "auto, ms for 100 episodes", "OpenES", "Sep-CMA", "auto over OpenES"]
    print_table(header, [_generation_times(hidden) for hidden in (8, 32, 64)])


if __name__ == "__main__":
    main()
