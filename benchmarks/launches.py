"""Launches and waits of whole runs, counted on the emulated GPU. It can't say how long they take.

`tests/cuda_emulator/run python benchmarks/launches.py`
"""

import warnings

import cupy
from cuda_emulator.driver import counts
from timing import print_table

import simopt


def bowl(is_rough):
    @simopt.batched
    def simulate(X, rng):
        z = rng.normal(size=X.shape[1])
        noise = cupy.sin(1e6 * X[:, 0] + 7 * z[:, 0]) if is_rough else (X * z).sum(axis=1)
        return {"cost": ((X - 1) ** 2).sum(axis=1) + noise, "size": X[:, 0] + z[:, 1]}

    return simulate


def solving(is_rough=False, **given):
    options = {"x0": [3] * 4, "bounds": (-9, 9), "objective": "cost"} | given
    return lambda **common: simopt.minimize(bowl(is_rough), **options, **common)


RUNS = {
    "smooth noise": solving(),
    "rough noise": solving(is_rough=True),
    "integers": solving(bounds=simopt.Int(-9, 9)),
    "a constraint": solving(constraints=simopt.Constraint("size", lower=2)),
    "CVaR": solving(objective=simopt.CVaR("cost", 0.9)),
    "the kernel `tandem-line`": simopt.scenario("tandem-line").solve,
}


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "the steps had about")
    rows = []
    for name, solve in RUNS.items():
        before, steps = counts(), []
        solve(budget=10**6, seed=0, backend="cupy", progress=False, callback=steps.append)
        made = counts() - before
        rows.append([name, len(steps), f"{made['launches']:,}", made["waits"]])
    print_table(["1e6 replications", "steps", "launches", "waits"], rows)
