"""Peak memory against the budget."""

import tracemalloc

from timing import print_table

import simopt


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
    memory()
