"""One simulator in all three forms: how fast should a single server work, at a price?

python examples/three_forms.py
"""

import time

from array_api_compat import array_namespace

import simopt

CUSTOMERS = 200


def plain(rate, rng):
    stay = total = 0.0
    for _ in range(CUSTOMERS):
        stay = max(stay - rng.exponential(), 0.0) + rng.exponential(1 / rate)
        total += stay
    return total / CUSTOMERS + rate


# The same function, compiled. It is usually written as a decorator.
kernel = simopt.kernel(plain)


@simopt.batched
def batched(rate, rng):
    """`rate` and each draw hold one value for each replication."""
    xp = array_namespace(rate)
    stay = total = xp.zeros_like(rate)
    for _ in range(CUSTOMERS):
        stay = xp.maximum(stay - rng.exponential(), 0.0) + rng.exponential(1 / rate)
        total = total + stay
    return total / CUSTOMERS + rate


if __name__ == "__main__":
    for name, simulator in {"plain": plain, "kernel": kernel, "batched": batched}.items():
        simopt.evaluate(simulator, {"rate": 2.0}, n=10)  # compile before timing
        began = time.perf_counter()
        result = simopt.minimize(simulator, bounds={"rate": (1, 8)}, budget=20_000, seed=0)
        print(f"{name}, in {time.perf_counter() - began:.2f} s\n{result}\n")
