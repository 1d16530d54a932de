"""One backend's speed against NumPy's: `python benchmarks/backends.py cupy`.

Each call ends by reading its result on the host, so the device's work is inside the time.
"""

import sys

from timing import best_seconds, print_table

import simopt
from oracles import _mm1 as mm1

network = simopt.scenario("activity-network")
WORK = {
    "mm1 kernel, 2e5 replications": lambda **o: simopt.evaluate(
        mm1.kernel, {"rate": 2.0}, 2e5, **o
    ),
    "mm1 batched, 2e5 replications": lambda **o: simopt.evaluate(
        mm1.batched, {"rate": 2.0}, 2e5, **o
    ),
    "activity-network, 200 runs of auto": lambda **o: network.solve(runs=200, **o),
}


def seconds(work, **options):
    return best_seconds(lambda: work(seed=0, progress=False, **options), repeats=2)


if __name__ == "__main__":
    backend, rows = sys.argv[1], []
    for title, work in WORK.items():
        base = seconds(work)
        own = [seconds(work, backend=backend, dtype=dtype) for dtype in ("float64", "float32")]
        rows.append([title, f"{base:.2f}", *(f"{base / time:.2f}" for time in own)])
    print_table(["work", "NumPy seconds", f"{backend} float64, times NumPy", "float32"], rows)
