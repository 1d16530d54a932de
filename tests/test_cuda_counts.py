"""Launches and waits, which only the emulated device counts."""

import contextlib
from dataclasses import replace

import numpy as np
import pytest
from cuda_emulator.driver import counts
from twins import job_for

import simopt
from simopt._api.names import entries
from simopt._core.backend import choose_backend
from simopt._simulators.kernel.oracles import kernel_oracle
from simopt._simulators.outputs import Needed
from simopt.solvers._catalogue import SOLVERS

pytestmark = pytest.mark.cuda

SMALL = {"neural-network": {"hidden": 4}, "scad-least-squares": {"n": 20}}
SMALL["semi-supervised-svm"] = {"n": 20}
SMALL |= {
    name: {"hidden": 2} for name in ("pendulum", "drone", "warehouse", "robot-arm", "trailer")
}
SMALL |= {"fine-tuning": {"hidden": 2}, "circuit": {"qubits": 2, "layers": 2}}
KERNELS = ["mmc-staffing", "tandem-line", "call-center"]  # slow to compile, and launched as mm1 is
RULED = ["line-buffers"]  # a rule on integers is kept on the host, with a wait for each batch
FITS = ["queue-fit", "predator-prey", "opinions"]  # a Composition of arrays is called on the host
ON_HOST = ("coco",)  # whose functions are C code


def bowl(noise):
    @simopt.batched
    def simulate(X, rng):
        z = rng.normal(size=5)
        cost = ((X - 1 - z[:, :4] * (noise == "smooth")) ** 2).sum(axis=1) + z[:, 4]
        if noise == "rough":
            cost = cost + np.sin(1e6 * X.sum(axis=1) + 7 * z[:, 0])
        return {"cost": cost, "size": X[:, 0] + z[:, 1]}

    return simulate


@pytest.mark.parametrize(
    ("noise", "options", "first"),
    [
        ("smooth", {}, 1),
        ("rough", {"bounds": [simopt.Int(-9, 9), None, (-9, 9), (0, None)]}, 1),
        ("shared", {"dtype": "float32"}, 1),
        ("smooth", {"constraints": simopt.Constraint("size", lower=2)}, 2),
        ("smooth", {"objective": simopt.CVaR("cost", 0.9)}, 1),
    ],
)
@pytest.mark.sampled(3)
def test_a_million_replications_take_at_most_20_000_launches(noise, options, first):
    before, options = counts(), {"objective": "cost", "bounds": (-9, 9), "seed": 0} | options
    r = simopt.minimize(bowl(noise), [3] * 4, budget=10**6, backend="cupy", **options)
    assert 1000 < (counts() - before)["launches"] <= 20_000
    np.testing.assert_allclose(r.x.get(), [first, 1, 1, 1], atol=0.1)


REGULARIZERS = [
    simopt.ElasticNet(0.1, 0.1),
    simopt.GroupL1(0.1, [[0, 1], [2, 3]]),
    simopt.Box([0, 0, 1, 1], 9),
    simopt.Ball(9),
    simopt.Simplex(12),
]


@pytest.mark.parametrize("regularizer", REGULARIZERS, ids=lambda each: type(each).__name__)
@pytest.mark.parametrize("solver", ["probes", "cma-es"])
def test_steps_are_fused_under_each_regularizer(solver, regularizer):
    launches = []

    def note(step):
        launches.append(counts()["launches"])
        return len(launches) == 3

    options = {"objective": "cost", "solver": solver, "regularizer": regularizer, "seed": 0}
    simopt.minimize(bowl("smooth"), [3] * 4, backend="cupy", callback=note, **options)
    assert launches[2] - launches[1] < 60


def waits_in_20_steps(scenario, **options):
    """After a first few, which may make a pilot."""
    waits = []

    def note(step):
        waits.append(counts()["waits"])
        if len(waits) == 25:
            raise InterruptedError

    with contextlib.suppress(InterruptedError):
        scenario.solve(seed=0, backend="cupy", callback=note, progress=False, **options)
    return waits[24] - waits[4]


@pytest.mark.parametrize("solver", sorted(SOLVERS.keys() - {"gp", "kriging", "race"}))
def test_no_solver_waits_more_than_once_in_ten_steps(solver):
    scenario = simopt.scenario("phase-retrieval", d=3, m=9)
    assert waits_in_20_steps(scenario, solver=solver, budget=20_000) <= 2


@pytest.mark.parametrize(
    "name", sorted(set(entries("scenario")) - {*KERNELS, *RULED, *FITS, *ON_HOST})
)
@pytest.mark.sampled(3)
def test_no_scenario_waits_more_than_once_in_ten_steps(name, monkeypatch):
    # A kernel's checks against Python wait ever more seldom, at steps that the clock decides.
    monkeypatch.setattr("simopt._simulators.kernel.python_check._SECONDS", 0.0)
    monkeypatch.setattr("simopt._simulators.kernel.model_check._PAUSE", 1e100)
    scenario = simopt.scenario(name, **SMALL.get(name, {}))
    assert waits_in_20_steps(scenario, solver="cma-es", budget=20_000, batch_size=8) <= 2
    if not callable(scenario.simulator):  # it has gradients too
        assert waits_in_20_steps(scenario, solver="scgd:step=1e-4:batch=2", budget=20_000) <= 2


@pytest.mark.long
def test_the_shape_of_a_kernels_array_is_checked_with_no_wait():
    @simopt.kernel
    def simulate(n, seed):
        return {"series": [1.0] * n, "unread": [2.0] * n}

    job = job_for({"n": 3}, choose_backend("cupy", None, None, None))
    job = replace(job, needed=Needed(("series",), arrays=("series",)))
    job.shapes.keeps_spare = False
    points, ids = job.backend.reals([[3.0], [4.0]]), job.backend.arange(0, 2)
    with contextlib.closing(kernel_oracle(simulate, job)) as oracle:
        oracle.run(points[:1], ids[:1])
        before = counts()
        batches = [oracle.run(points, ids) for _ in range(10)]
        assert (counts() - before)["waits"] == 0
        np.testing.assert_array_equal(batches[0].outputs["series"].get(), [[1] * 3, [np.nan] * 3])
        with pytest.raises(TypeError, match=r"'series' had the shape \(3,\), and now has \(4,\)"):
            job.halt_checks[-1]()


def test_the_surrogate_is_seen_to_wait():
    assert waits_in_20_steps(simopt.scenario("newsvendor"), solver="gp", budget=200) >= 20
