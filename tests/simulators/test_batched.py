import numpy as np
import pytest

import simopt
from simopt import Int
from simopt._simulators import batched


def test_results_do_not_depend_on_chunks(monkeypatch):
    @simopt.batched
    def simulate(X, rng):
        return np.sum((X - rng.normal(size=2)) ** 2, axis=1) + rng.gamma(2, size=30).sum(axis=1)

    whole = simopt.minimize(simulate, [3.0, 3.0], budget=400, seed=0, runs=2, solver="cma-es")
    monkeypatch.setattr(batched, "_MOST_ROWS", 3)
    cut = simopt.minimize(simulate, [3.0, 3.0], budget=400, seed=0, runs=2, solver="cma-es")
    np.testing.assert_array_equal(whole.x, cut.x)
    np.testing.assert_array_equal(whole.ci, cut.ci)


def test_named_parameters_are_columns_of_their_own_kind():
    @simopt.batched
    def simulate(count, rate, rng):
        assert (count.dtype, rate.dtype, count.ndim) == (np.int64, np.float64, 1)
        return {"cost": (count - 3) ** 2 + (rate - rng.normal(2, 0.1)) ** 2, "count": count}

    bounds = {"count": Int(0, 9), "rate": (0, 9)}
    r = simopt.minimize(simulate, bounds=bounds, objective="cost", seed=0)
    assert r.params == {"count": 3, "rate": pytest.approx(2, abs=0.05)}


@pytest.mark.parametrize(
    ("function", "named"),
    [
        (lambda X, rng: None, "None"),
        (lambda X, rng: X.sum(), "float64"),
        (lambda X, rng: X, r"shape \(\d+, 2\)"),
        (lambda X, rng: X[:, 0].astype(str), "type <U"),
    ],
)
def test_a_wrong_return_is_named(function, named):
    with pytest.raises(TypeError, match=f"one number for each row, but returned .*{named}"):
        simopt.minimize(simopt.batched(function), [0.0, 0.0])


def test_only_the_rows_that_raise_are_skipped():
    @simopt.batched
    def picky(X, rng):
        if np.any((u := rng.random()) < 0.1):
            raise ArithmeticError
        return u

    skipped = simopt.evaluate(picky, [0.0], n=200, seed=0, on_error="skip").samples
    every = simopt.evaluate(simopt.batched(lambda X, rng: rng.random()), [0.0], 200, seed=0).samples
    np.testing.assert_array_equal(skipped, np.where(every < 0.1, np.nan, every))


def test_global_generators_are_seeded_and_put_back():
    simulate = simopt.batched(lambda X, rng: np.random.rand(len(X)))
    before = np.random.get_state()[1].copy()
    first, again = (simopt.evaluate(simulate, [0.0], n=600, seed=0).samples for _ in range(2))
    np.testing.assert_array_equal(first, again)
    assert len(set(first)) == 600
    np.testing.assert_array_equal(np.random.get_state()[1], before)


def test_running_out_of_memory_narrows_the_chunks_for_good():
    sizes = []

    @simopt.batched
    def greedy(X, rng):
        sizes.append(len(X))
        if len(X) > 1000:
            raise MemoryError
        return rng.random()

    assert simopt.evaluate(greedy, [0.0], n=20_000, seed=0).failures == 0
    assert sum(size > 1000 for size in sizes) <= 3


def test_a_method_can_be_batched():
    class Model:
        level = 5.0

        @simopt.batched
        def simulate(self, X, rng):
            return self.level + rng.random()

    assert 5 < simopt.evaluate(Model().simulate, [0.0], n=10).mean < 6
