"""Finding a point that keeps the rules, at 100 parameters, beside SciPy's general solvers."""

import numpy as np
from scipy import optimize
from timing import best_seconds, print_table

from simopt import Int, Real
from simopt._core.backend import Backend
from simopt._space.declaration import make_space
from simopt._space.rules.start import ruled

BATCH = 200
RNG = np.random.default_rng(0)
FIXED = {"A": RNG.random((10, 100)), "wages": RNG.integers(10, 40, 100)}
TABLE = ["sum(w, axis=0) == 40", "sum(w, axis=1) == 40"]
CASES = {
    "reals, a fixed total": (Real(0, 9, shape=100), ["sum(w) == 200"]),
    "reals, ten inequalities": (Real(0, 9, shape=100), ["A @ w <= 120"]),
    "reals, a table's totals": (Real(0, 9, shape=(10, 10)), TABLE),
    "reals, all in order": (Real(0, 9, shape=100), ["w[:-1] <= w[1:]"]),
    "integers, a fixed total": (Int(1, 9, shape=100), ["sum(w) == 300"]),
    "integers, a total and a wage bill": (
        Int(1, 9, shape=100),
        ["sum(w) == 300", "wages @ w <= 6500"],
    ),
    "integers, a table's totals": (Int(0, 9, shape=(10, 10)), TABLE),
    "reals, a function for a ball": (Real(-9, 9, shape=100), [lambda w: w @ w <= 400]),
}


def by_scipy(region, target):
    """The seconds that HiGHS takes for one point with integers, or SLSQP for one without."""
    if region.linear is not None and region.space.integer.any():
        return best_seconds(lambda: region.linear.program.nearest(target), repeats=1)
    limits = optimize.NonlinearConstraint(lambda w: w @ w, 0, 400, jac=lambda w: 2 * w)
    if region.linear is not None:
        system = region.linear.system
        # SLSQP refuses equalities that follow from the others, as a table's last does.
        rows = slice(np.linalg.matrix_rank(system.matrix))
        lower = np.where(system.is_equality, system.limit, -np.inf)
        limits = optimize.LinearConstraint(system.matrix[rows], lower[rows], system.limit[rows])
    box = optimize.Bounds(region.space.low, region.space.high)

    def distance(w):
        return (w - target) @ (w - target), 2 * (w - target)

    return best_seconds(
        lambda: optimize.minimize(distance, target, jac=True, bounds=box, constraints=limits), 1
    )


def row(name, bound, rules):
    space = make_space(None, {"w": bound}, fixed=FIXED)
    region = ruled(rules, space, np.zeros(100, dtype=bool), Backend())[1]

    def mend(count):
        """New points each time, from anywhere in the box, so that none is remembered."""
        return region.on_host(RNG.uniform(space.low, space.high, (count, 100)))

    assert not any(region.broken(mend(BATCH), 0.0))
    together = best_seconds(lambda: mend(BATCH)) / BATCH
    alone = best_seconds(lambda: [mend(1) for _ in range(50)], repeats=3) / 50
    general = by_scipy(region, RNG.uniform(space.low, space.high))
    return [name, f"{1e3 * together:.2f}", f"{1e3 * alone:.2f}", f"{general / together:.0f}"]


if __name__ == "__main__":
    header = ["rules", f"ms a point, in a batch of {BATCH}", "ms alone", "SciPy, times a batch's"]
    print_table(header, [row(name, *case) for name, case in CASES.items()])
