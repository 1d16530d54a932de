"""JAX compiles each call for each shape, so only a part of the contract is tested on it."""

import runpy

import numpy as np
import pytest
from scipy.optimize import minimize

import simopt
from simopt._core import backend as backends

jax = pytest.importorskip("jax")

COMMON = {"objective": "cost", "budget": 400, "seed": 0}


@simopt.batched
def valley(X, rng):
    z = X - 1 - 0.3 * rng.normal(size=X.shape[1])
    return {"cost": (z * z).sum(axis=1) + (z[:, 0] - z[:, 1]) ** 2, "size": X[:, 0] + rng.random()}


def test_without_64_bits_the_error_names_the_setting():
    with jax.enable_x64(False), pytest.raises(ValueError, match="jax_enable_x64"):
        simopt.evaluate(valley, [1.0, 2.0], backend="jax")


@pytest.mark.slow
@pytest.mark.long
def test_the_doctor_finds_that_setting_missing(run_simopt, monkeypatch):
    monkeypatch.delenv("JAX_ENABLE_X64")
    done = run_simopt("doctor", "--require", "jax")
    assert done.returncode == 1
    assert "jax_enable_x64" in done.stdout


def test_a_device_is_taken_by_name_or_number():
    found = {backends.choose_backend(jax, name, None, None).device for name in (0, "cpu", "cpu:0")}
    assert found == {jax.devices()[0]}
    with pytest.raises(ValueError, match="JAX has no device 'cpu:7'"):
        backends.choose_backend("jax", "cpu:7", None, None)


@pytest.mark.slow
def test_evaluate_follows_a_jax_start_and_draws_numpys_numbers():
    @simopt.batched
    def draws(X, rng):
        real = rng.normal() + rng.exponential(X[:, 0]) + rng.gamma(0.5)
        return {"real": real, "whole": rng.poisson(30.0) + rng.integers(2**40)}

    own, expected = (
        simopt.evaluate(draws, x, 50, seed=2**64 - 1) for x in (jax.numpy.ones(1), np.ones(1))
    )
    assert isinstance(own.samples, jax.Array)
    np.testing.assert_allclose(own.samples, expected.samples, rtol=1e-12, atol=1e-12)


@pytest.mark.parametrize(
    "options",
    [
        {"solver": "probes", "constraints": simopt.Constraint("size", lower=2)},
        {"solver": "cma-es", "bounds": [simopt.Int(0, 9), None, None], "dtype": "float32"},
        {"solver": "cma-es", "bounds": [simopt.Choice([1, 3, 2, 5]), (0, 9), (0, None)], "runs": 2},
        {"solver": "spsa", "regularizer": simopt.L1(1.0)},
    ],
    ids=lambda options: options["solver"],
)
@pytest.mark.slow
@pytest.mark.sampled(4)
def test_a_search_is_numpys_and_its_steps_are_jitted(options, monkeypatch):
    monkeypatch.setattr(backends.Backend, "traces", traces := {})
    monkeypatch.setattr(backends.Backend, "forget_traces", lambda *arguments: None)
    given = COMMON | options | {"x0": [3, 3, 3]}
    own = simopt.minimize(valley, **given, backend="jax")
    assert traces
    assert None not in traces.values()
    monkeypatch.undo()
    expected = simopt.minimize(valley, **given)
    assert (type(own.x), own.x.dtype) == (type(jax.numpy.ones(1)), expected.x.dtype)
    np.testing.assert_allclose(own.history.x, expected.history.x, atol=1e-3)


@pytest.mark.slow
@pytest.mark.long
def test_the_example_finds_the_gains_of_the_exact_cost(examples):
    example = runpy.run_path(examples / "hover.py")
    tick, price = example["TICK"], example["THRUST_PRICE"]

    def cost(gains):
        """From the recursion of the state's covariance."""
        step = np.array([[1, tick], [-tick * gains[0], 1 - tick * gains[1]]])
        covariance, total = np.zeros((2, 2)), 0.0
        for _ in range(example["TICKS"]):
            total += covariance[0, 0] + price * gains @ covariance @ gains
            covariance = step @ covariance @ step.T + np.diag([0, tick**2])
        return total / example["TICKS"]

    bounds = [(0.5, 8), (1, 8)]
    r = simopt.minimize(example["hover"], [1, 6], bounds, budget=6000, seed=0, backend="jax")
    assert cost(np.asarray(r.x)) < 1.005 * minimize(cost, [3, 3], bounds=bounds).fun
    assert r.fun == pytest.approx(cost(np.asarray(r.x)), abs=r.ci[1] - r.ci[0])
