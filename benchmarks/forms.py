"""The speed of each simulator form against the SimPy model, and memory against the budget."""

import tracemalloc

from timing import best_seconds, print_table

import simopt
from oracles import mm1


def customers_per_second(simulator, n, **options):
    seconds = best_seconds(lambda: simopt.evaluate(simulator, {"rate": 2.0}, n, seed=0, **options))
    return n * mm1.CUSTOMERS / seconds


def speed():
    rates = {
        "SimPy": customers_per_second(mm1.model, 100),
        "kernel": customers_per_second(mm1.kernel, 100_000),
        "batched": customers_per_second(mm1.batched, 100_000),
    }
    rows = [[form, f"{rate:.2g}", f"{rate / rates['SimPy']:.0f}"] for form, rate in rates.items()]
    print_table(["mm1 as", "customers a second", "times SimPy"], rows)


def peak_megabytes(work, size):
    tracemalloc.start()
    result = work(size)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return (peak - (result.samples.nbytes if hasattr(result, "samples") else 0)) / 1e6


def memory():
    scenario = simopt.scenario("activity-network")
    calls = {
        "evaluate": lambda n: simopt.evaluate(scenario.simulator, scenario.x0, n, seed=0),
        "minimize": lambda n: scenario.solve(budget=n, seed=0),
    }
    rows = []
    for name, work in calls.items():
        work(1000)
        small, large = (peak_megabytes(work, size) for size in (10**6, 10**7))
        rows.append([name, f"{small:.1f}", f"{large:.1f}", f"{large / small:.2f}"])
    print_table(["peak MB, less the samples returned", "1e6", "1e7", "ratio"], rows)


if __name__ == "__main__":
    speed()
    memory()
