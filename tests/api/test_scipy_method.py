import numpy as np
import pytest
from scipy import optimize

import simopt


def bowl(x, centre=(1, 2.5)):
    return np.sum((x - centre) ** 2)


def noisy(x, *args):
    return bowl(x, *args) + 0.1 * x[0] * (np.random.exponential() - 1)


def solve(fun=noisy, x0=(2, 0), **given):
    options = {"budget": 600, "seed": 0, "solver": "cma-es"} | given.pop("options", {})
    return optimize.minimize(fun, x0, method=simopt.scipy_method, options=options, **given)


def test_it_is_minimize_with_scipys_result():
    calls = []
    found = solve(lambda x: calls.append(x) or np.array([noisy(x)]))
    own = simopt.minimize(lambda x: noisy(x), [2, 0], budget=600, seed=0, solver="cma-es")
    assert isinstance(found, optimize.OptimizeResult)
    assert (found.x.tolist(), found.fun, found.ci) == (own.x.tolist(), own.fun, own.ci)
    assert (found.success, found.status, found.nfev, len(calls)) == (True, 0, 600, 600)


@pytest.mark.parametrize(
    "given",
    [
        {"bounds": [(None, 0.5), (None, None)], "args": ([3, -1],)},
        {"bounds": optimize.Bounds(-1, [3, 2])},
        {
            "constraints": [
                optimize.LinearConstraint([1, 1], 1, 1),
                optimize.LinearConstraint([1, 0], 0),
            ]
        },
        {"constraints": optimize.NonlinearConstraint(lambda x: [x @ x, x[0]], -np.inf, [1, 9])},
        {"constraints": [{"type": "ineq", "fun": lambda x, a: x[0] - a * x[1] + 2, "args": (2,)}]},
    ],
)
def test_bounds_arguments_and_constraints_mean_what_they_do_to_slsqp(given):
    exact = optimize.minimize(bowl, (2, 0), method="SLSQP", **given)
    np.testing.assert_allclose(solve(**given).x, exact.x, atol=0.1)


def test_a_gradient_is_unused_and_scipys_memory_of_it_hides_no_noise():
    with pytest.warns(simopt.SimoptWarning, match="doesn't use jac, xatol and tol"):
        found = solve(lambda x: (noisy(x), 2 * x), jac=True, tol=1e-3, options={"xatol": 1})
    assert (found.x.tolist(), found.ci) == (solve().x.tolist(), solve().ci)


def test_a_function_gets_a_generator_if_it_asks_for_one():
    found = solve(lambda x, size, rng: bowl(x) + size * rng.normal(), args=(0.1,))
    np.testing.assert_allclose(found.x, [1, 2.5], atol=0.01)
    seeds = set()
    solve(lambda x, seed=1: seeds.add(seed) or noisy(x))
    assert seeds == {1}


def test_both_styles_of_callback():
    points, results = [], []

    def stop(intermediate_result):
        results.append(intermediate_result)
        if len(results) == 3:
            raise StopIteration

    assert solve(callback=points.append).nit == len(points) > 3
    assert solve(callback=stop).nit == 3
    np.testing.assert_array_equal([each.x for each in results], points[:3])
    assert all(0 < each.fun < 50 for each in results)


def test_bad_input_is_explained():
    with pytest.raises(ValueError, match="budget and maxfev are the same option"):
        solve(options={"maxfev": 9})
    with pytest.raises(ValueError, match="x0 has 2 entries, but there are 3 bounds"):
        solve(bounds=[(0, 1)] * 3)
    with pytest.raises(ValueError, match="LinearConstraint has 1 columns"):
        solve(constraints=optimize.LinearConstraint([1], 0, 1))
    with pytest.raises(ValueError, match="type of 'eq' or 'ineq'"):
        solve(constraints={"type": "less", "fun": bowl})
