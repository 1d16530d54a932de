"""Long searches, whose fused steps are replayed many times, follow NumPy's; and the commands."""

import gc

import cupy
import numpy as np
import pytest

import simopt
from simopt import Int


@simopt.batched
def valley(X, rng):
    z = X - 1 - 0.3 * rng.normal(size=X.shape[1])
    return {"cost": (z * z).sum(axis=1) + (z[:, 0] - z[:, 1]) ** 2, "size": X[:, 0] + rng.random()}


GOALS = {
    "reals": {},
    "integers": {"bounds": [Int(0, 9), (0, 9), None]},
    "limits": {"constraints": simopt.Constraint("size", lower=2)},
    "risk": {"objective": simopt.CVaR("cost", 0.7)},
    "regularizer": {"regularizer": simopt.L1(1.0)},
}


@pytest.mark.parametrize("solver", ["probes", "cma-es"])
@pytest.mark.parametrize("goal", GOALS.values(), ids=GOALS)
@pytest.mark.sampled(3)
def test_the_whole_way_is_numpys(goal, solver):
    options = {
        "bounds": (-9, 9),
        "objective": "cost",
        "solver": solver,
        "seed": 0,
        "runs": 2,
    } | goal
    own, expected = (
        simopt.minimize(valley, [3, 3, 3], budget=2500, **options, backend=backend).history.x
        for backend in ("cupy", "numpy")
    )
    assert expected.shape[1] > 20
    np.testing.assert_allclose(own, expected, atol=1e-6)


@pytest.mark.parametrize("limit", [None, simopt.Constraint("size", lower=3)], ids=["free", "limit"])
def test_races_on_a_lattice_are_numpys(limit):
    options = {"objective": "cost", "constraints": limit, "solver": "race:survey=false", "seed": 0}
    own, expected = (
        simopt.minimize(valley, [7, 7, 7], Int(0, 9), budget=2000, **options, backend=backend)
        for backend in ("cupy", "numpy")
    )
    assert len(np.unique(expected.history.x, axis=0)) > 2
    np.testing.assert_array_equal(own.history.x, expected.history.x)


def test_gp_searches_as_on_numpy_if_the_values_agree_to_the_last_bit():
    """Its fits magnify any difference in rounding, and this simulator leaves room for none."""
    simulator = simopt.batched(lambda X, rng: abs(X[:, 0] - X[:, 1] - rng.random()) + abs(X[:, 1]))
    own, expected = (
        simopt.minimize(simulator, [3, 3], [None, Int(-9, 9)], budget=70, seed=0, backend=backend)
        for backend in ("cupy", "numpy")
    )
    assert own.found_by == "gp"
    np.testing.assert_allclose(own.history.x, expected.history.x, atol=1e-12)


def test_a_search_gives_back_its_memory_without_pythons_collector():
    def used_after_a_search():
        simopt.minimize(valley, [3] * 20, objective="cost", solver="cma-es", backend="cupy")
        return cupy.get_default_memory_pool().used_bytes()

    gc.disable()
    try:
        first = used_after_a_search()
        assert used_after_a_search() < first + 100_000
    finally:
        gc.enable()


def test_a_comparison_has_numpys_scores():
    scenarios = ["newsvendor", "phase-retrieval:d=3:m=9"]
    own, expected = (
        simopt.compare(scenarios, ["probes", "spsa"], runs=3, budget=200, backend=backend).results
        for backend in ("cupy", "numpy")
    )
    assert len(own) == len(expected) > 0
    for row, theirs in zip(own, expected, strict=True):
        assert row["objective"] == pytest.approx(theirs["objective"], rel=1e-6)
