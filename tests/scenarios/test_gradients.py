import tracemalloc

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import minimize

import simopt
from oracles._linear import CLASSIFICATION_LOSSES
from simopt._core.backend import Backend
from simopt._streams.batch_rng import BatchRng, draws_for

NAMES = [
    "phase-retrieval",
    "blind-deconvolution",
    "scad-least-squares:n=30",
    "semi-supervised-svm:n=30",
    "block-lasso:blocks=6:scales=2",
    "vector-field:blocks=6:scales=2",
    "nonnegative-pca",
    *(f"sparse-classification:loss={loss}" for loss in CLASSIFICATION_LOSSES),
    "neural-network:hidden=5",
    "bellman-residual",
    "sparse-additive",
]


def rng():
    return BatchRng(draws_for(Backend(), 0), np.arange(6))


def value_and_gradient(oracle):
    if isinstance(oracle, simopt.FiniteSum):
        index = np.arange(6)[None]
        return lambda x: oracle.values(x[None], index).mean(), lambda x: oracle.mean_gradient(
            x[None], index
        )[0]
    if isinstance(oracle, simopt.StochasticGradient):
        return [
            lambda x, f=f: f(np.tile(x, (6, 1)), rng()).mean(axis=0)
            for f in (oracle.value, oracle.gradient)
        ]

    def inner(x):
        return oracle.inner(np.tile(x, (6, 1)), rng()).mean(axis=0, keepdims=True)

    def chain(x):
        u = np.tile(oracle.outer_gradient(inner(x)), (6, 1))
        return oracle.inner_vjp(np.tile(x, (6, 1)), u, rng()).mean(axis=0)

    return lambda x: oracle.outer(inner(x))[0], chain


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("size", [0.02, 0.5])
def test_the_gradient_matches_finite_differences(name, size):
    scenario = simopt.scenario(name)
    value, gradient = value_and_gradient(scenario.simulator)
    x, *directions = np.random.default_rng(0).normal(size=(4, len(scenario.x0))) * size
    for v in directions:
        slope = (value(x + 1e-6 * v) - value(x - 1e-6 * v)) / 2e-6
        assert gradient(x) @ v == pytest.approx(slope, rel=1e-5, abs=1e-7)


@pytest.mark.parametrize("loss", CLASSIFICATION_LOSSES.values())
def test_a_losss_constant_is_its_largest_curvature(loss):
    t = np.linspace(-10, 10, 20_001)
    assert np.abs(np.gradient(loss.slope(np, t), t)).max() == pytest.approx(
        loss.lipschitz, rel=1e-4
    )


@pytest.mark.parametrize(
    "name", ["sparse-classification", "neural-network:hidden=4", "nonnegative-pca"]
)
def test_sparse_dense_and_libsvm_data_give_the_same_run(name, tmp_path):
    from sklearn.datasets import dump_svmlight_file

    features = sparse.random_array((80, 12), density=0.4, rng=0, format="csr")
    labels = 1 + (features @ np.arange(-5, 7) > 0)
    dump_svmlight_file(features, labels, str(tmp_path / "data.txt"), zero_based=False)
    forms = [
        (features.toarray(), labels),
        (sparse.coo_matrix(features), labels),
        tmp_path / "data.txt",
    ]
    scenarios = [simopt.scenario(name, data=data) for data in forms]
    first, *others = (scenario.solve(solver="prox-sarah", seed=0, runs=2) for scenario in scenarios)
    assert np.all(first.improvement > 0)
    for other in others:
        np.testing.assert_allclose(other.x, first.x, atol=1e-8)


def test_sparse_data_stays_sparse():
    features = sparse.random_array((3000, 20_000), density=0.001, rng=0, format="csr")
    data, options = (features, np.arange(3000) % 2), {"solver": "prox-sarah", "seed": 0}
    simopt.scenario("sparse-classification", data=data).solve(budget=2000, **options)
    tracemalloc.start()
    simopt.scenario("sparse-classification", data=data).solve(budget=20_000, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3000 * 20_000 * 8 / 5


def test_real_data_is_learnt():
    scenario = simopt.scenario("sparse-classification")
    assert scenario.quality(scenario.solve(solver="prox-sarah", seed=0).x)["accuracy"] > 0.95


@pytest.mark.parametrize("name", ["phase-retrieval", "blind-deconvolution"])
def test_the_envelopes_gradient_is_that_of_a_direct_search_for_the_prox(name):
    scenario = simopt.scenario(name, d=2, m=6)
    oracle, x = scenario.simulator, np.asarray(scenario.x0)
    tables = (oracle._a, oracle._a) if name == "phase-retrieval" else (oracle._u, oracle._v)
    concavity = np.prod([np.linalg.norm(table.host, 2) for table in tables]) / 6
    concavity *= 2 if name == "phase-retrieval" else 1
    prox = x
    for _ in range(5):  # Nelder and Mead's simplex can stall at a kink
        prox = minimize(
            lambda y: scenario.mean(y) + concavity * np.sum((y - x) ** 2),
            prox,
            method="Nelder-Mead",
            tol=1e-7,
        ).x
    measured = scenario.quality(np.stack([x, scenario.optimum]))["envelope gradient"]
    assert measured == pytest.approx([2 * concavity * np.linalg.norm(x - prox), 0], abs=1e-3)


def test_a_lassos_density_and_noise_are_as_asked():
    def instance(**options):
        return simopt.scenario("block-lasso", weight=1e-9, **options)

    assert np.sum(np.abs(instance(density=0.5, noise=0).optimum) > 1e-4) == 20
    quiet, loud = (instance(noise=noise) for noise in (0.1, 1))
    assert loud.mean(loud.optimum) == pytest.approx(100 * quiet.mean(quiet.optimum), rel=1e-3)
    with pytest.raises(ValueError, match="density must be"):
        instance(density=10)
