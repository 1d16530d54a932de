"""Each published rule against a few steps worked out here, on the terms that the solver drew."""

import math

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import minimize
from sklearn.linear_model import Lasso

import simopt

N, WEIGHT, L = 64, 0.1, 4.0
RNG = np.random.default_rng(0)
A, B, START = RNG.normal(size=(N, 3)), RNG.normal(size=N), np.array([1.0, -2.0, 0.5])
EVERY = list(range(N))


def gradient(x, terms):
    return A[terms].T @ (A[terms] @ x - B[terms]) / len(terms)


def objective(x):
    return np.mean((A @ x - B) ** 2) / 2 + WEIGHT * abs(x).sum()


def prox(x, step):
    return np.sign(x) * np.maximum(abs(x) - step * WEIGHT, 0)


def trace(solver, steps, regularizer=simopt.L1(WEIGHT), budget=2000, **options):  # noqa: B008
    """The recommendation after each step, and the terms of each call for gradients."""
    drawn, path = [], []

    @simopt.batched
    def gradients(X, i):
        drawn.append(i.tolist())
        return A[i] * ((A[i] * X).sum(axis=1) - B[i])[:, None]

    def note(step):
        path.append(step.x)
        return len(path) == steps

    values = simopt.batched(lambda X, i: ((A[i] * X).sum(axis=1) - B[i]) ** 2 / 2)
    oracle = simopt.FiniteSum(N, values, gradients)
    options = {"seed": 0, "x0": START} | options
    simopt.minimize(
        oracle, solver=solver, regularizer=regularizer, budget=budget, callback=note, **options
    )
    return np.array(path), drawn


@pytest.mark.parametrize("name", ["ista", "prox-gd", "fista", "spga"])
def test_proximal_gradient(name):
    path, drawn = trace(f"{name}:lipschitz={L}", 7)
    x = y = START
    t = 1
    for k, terms in enumerate(drawn):
        size = min(int(N / math.log(N) + k * math.log(N)), N // 2) if name == "spga" else N
        assert len(set(terms)) == len(terms) == size
        x, old = prox(y - gradient(y, terms) / L, 1 / L), x
        t, before = (1 + math.sqrt(1 + 4 * t * t)) / 2, t
        y = x + (before - 1) / t * (x - old) if name in ("fista", "spga") else x
        np.testing.assert_allclose(path[k], x)


def test_spga_uses_each_term_as_often_as_any_other():
    _, drawn = trace(f"spga:lipschitz={L}", 20)
    uses = np.cumsum([np.bincount(terms, minlength=N) for terms in drawn], axis=0)
    assert np.ptp(uses, axis=1).max() == 1
    assert len({frozenset(terms) for terms in drawn}) == 20


def test_pg_returns_the_iterate_of_least_gradient_mapping():
    iterates = [START, *trace("ista:lipschitz=0.5", 6)[0]]  # too long a step, so it isn't the last
    least = np.argmin(np.linalg.norm(np.diff(iterates, axis=0), axis=1))
    assert 0 < least < 5
    np.testing.assert_allclose(trace("pg:lipschitz=0.5", 6)[0][-1], iterates[least])


def test_fista_keeps_its_bound_and_agrees_with_scikit_learn():
    best = Lasso(WEIGHT, fit_intercept=False, tol=1e-14).fit(A, B).coef_
    true_l = np.linalg.eigvalsh(A.T @ A / N).max()
    path, _ = trace(f"fista:lipschitz={30 * true_l}", 50, budget=10_000)
    bounds = 2 * 30 * true_l * np.sum((START - best) ** 2) / np.arange(2, 52) ** 2
    assert np.all([objective(x) - objective(best) for x in path] <= bounds)
    np.testing.assert_allclose(trace("fista", 100, budget=10_000)[0][-1], best, atol=1e-9)


@pytest.mark.parametrize("name", ["rspg", "rsg"])
def test_randomized_stochastic_gradient(name):
    samples, sigma, diameter = 2000 - 2 * N, 3.0, 2.0
    regularizer = simopt.L1(WEIGHT) if name == "rspg" else None
    path, drawn = trace(f"{name}:lipschitz={L}:sigma={sigma}:diameter={diameter}", 4, regularizer)
    x = START
    for k, terms in enumerate(drawn):
        if name == "rspg":
            assert len(terms) == math.ceil(sigma * math.sqrt(6 * samples) / (4 * L * diameter))
            x = prox(x - gradient(x, terms) / (2 * L), 1 / (2 * L))
        else:
            assert len(terms) == 1
            x = x - min(1 / L, diameter / (sigma * math.sqrt(samples))) * gradient(x, terms)
        np.testing.assert_allclose(path[k], x)


def test_rspg_with_entropy():
    solver, x = f"rspg:lipschitz={L}:batch=5:geometry=entropy", np.full(3, 1 / 3)
    path, drawn = trace(solver, 3, simopt.Simplex(), x0=x)
    for k, terms in enumerate(drawn):
        x = x * np.exp(-gradient(x, terms) / (2 * L))
        x /= x.sum()
        np.testing.assert_allclose(path[k], x)


def probed(solver, steps, budget):
    """The path on a bowl from values alone, and each step's probes."""
    probes, path = [], []
    simulator = simopt.batched(
        lambda X, rng: probes.append(X.copy()) or (X**2).sum(axis=1) + rng.normal()
    )
    note = lambda step: path.append(step.x) or len(path) == steps  # noqa: E731
    simopt.minimize(simulator, START, solver=solver, budget=budget, callback=note, seed=0)
    return path, [np.split(points, 2) for points in probes[:steps]]


def test_rspgf_has_the_published_width_and_batch():
    samples, x = (5000 - 600) // 2, START
    width, batch = 2 / math.sqrt(7 * samples), math.ceil(math.sqrt(7 * 9 * samples) / (L * 2))
    path, probes = probed(f"rspgf:lipschitz={L}:sigma=3:diameter=2", 3, 5000)
    for k, (plus, base) in enumerate(probes):
        v = (plus - x) / width
        assert len(v) == batch
        assert v.std() == pytest.approx(1, abs=0.2)
        x = x - ((plus**2).sum(axis=1) - (base**2).sum(axis=1)) / width @ v / batch / (2 * L)
        np.testing.assert_allclose(path[k], x, atol=1e-9)


def test_zo_prox_has_the_published_widths():
    path, probes = probed("zo-prox:step=0.02", 300, 1000)
    before, (plus, base) = (
        np.array([START, *path[:-1]]),
        np.array(probes)[:, :, 0].transpose(1, 0, 2),
    )
    outer, inner = (base - before) / 0.02**2, (plus - base) / 0.02**3
    assert (outer.std(), inner.std()) == pytest.approx((1, 1), abs=0.1)
    slope = ((plus**2).sum(axis=1) - (base**2).sum(axis=1))[:, None] / 0.02**3 * inner
    np.testing.assert_allclose(path, before - 0.02 * slope, atol=1e-8)


def test_the_two_phase_forms_pick_the_candidate_of_least_gradient_mapping():
    solver = f"2-rspg:lipschitz={20 * L}:batch=32"
    path, drawn = trace(solver, 999)
    steps = (len(path) - 1) // 5
    ends = []
    for run in range(5):
        x = START
        for terms in drawn[run * steps : (run + 1) * steps]:
            x = prox(x - gradient(x, terms) / (40 * L), 1 / (40 * L))
        ends.append(x)
    moves = [x - prox(x - gradient(x, drawn[-1]) / (40 * L), 1 / (40 * L)) for x in ends]
    np.testing.assert_allclose(path[-1], ends[np.argmin(np.linalg.norm(moves, axis=1))])


@pytest.mark.parametrize("solver", ["rspg:step=1:batch=1", "subgradient:step=1"])
def test_the_published_output_is_a_uniform_iterate(solver):
    slope = simopt.StochasticGradient(
        simopt.batched(lambda X, rng: X[:, 0] + rng.normal()),
        simopt.batched(lambda X, rng: 0 * X + 1),
    )
    r = simopt.minimize(slope, [0.0], solver=f"{solver}:output=paper", budget=12, runs=2000, seed=0)
    counts = np.bincount(-r.x[:, 0].astype(int))
    assert len(counts) == r.njev[0] == 8
    assert stats.chisquare(counts).pvalue > 0.001
    assert simopt.minimize(slope, [0.0], solver=f"{solver}:output=average", budget=12).x == -6


def test_prox_sgd_slows_each_epoch():
    path, drawn = trace("prox-sgd:step=0.1:decay=0.5:batch=32", 6)
    x = START
    for k, terms in enumerate(drawn):
        step = 0.1 / (1 + 0.5 * (k // 2))
        x = prox(x - step * gradient(x, terms), step)
        np.testing.assert_allclose(path[k], x)


def adaptive(b, m):
    eta = 1 / (L * 0.99)
    omega, gammas = (1 + 2 * eta**2) * (N - b) / (b * (N - 1)), [0.99]
    while len(gammas) <= m:
        gammas.insert(0, 1 / (L * (eta + omega * L * sum(gammas))))
    return b, [(eta, gamma) for gamma in gammas]


def non_composite(b, m):
    etas = [1 / L]
    while len(etas) <= m:
        etas.insert(0, 1 / (L * (1 + (N - b) / (b * (N - 1)) * L * sum(etas))))
    return b, [(eta, 1) for eta in etas]


ROOT = math.sqrt(1.5 * N)
SARAH = {
    "prox-sarah:preset=v1": (1, [(2 * ROOT / (4 * ROOT + 1), 1 / (L * ROOT))] * (N + 1)),
    "prox-sarah:preset=v2": (16, [(2 / (4 + L * 0.95), 0.95)] * 9),
    "prox-sarah:preset=v3": (16, [(2 / (4 + L * 0.99), 0.99)] * 9),
    "prox-sarah:preset=v4": (8, [(2 / (4 + L * 0.95), 0.95)] * 5),
    "prox-sarah:preset=v5": (8, [(2 / (4 + L * 0.99), 0.99)] * 5),
    "prox-sarah:preset=A-v1": adaptive(1, N),
    "prox-sarah:preset=a-v2": adaptive(8, 8),
    "prox-sarah:preset=a-v3": adaptive(4, 4),
    "prox-sarah:rule=non-composite": non_composite(8, 8),
    "prox-spiderboost": (8, [(1 / (2 * L), 1)] * 9),
    "prox-svrg": (16, [(1 / (3 * L), 1)] * 4),
    "prox-svrg:batch=1": (1, [(1 / (3 * N * L), 1)] * N),
}


@pytest.mark.parametrize("solver", SARAH)
def test_variance_reduction(solver):
    (batch, steps), plain = SARAH[solver], "non-composite" in solver
    path, drawn = trace(
        f"{solver}:lipschitz={L}", len(steps) + 3, None if plain else simopt.L1(WEIGHT)
    )
    w, calls = START, iter(drawn)
    for k, recommended in enumerate(path):
        terms, (eta, gamma) = next(calls), steps[k % len(steps)]
        if k % len(steps) == 0:
            assert terms == EVERY
            v = reference = gradient(w, terms)
            anchor = w
        else:
            assert (len(terms), next(calls)) == (batch, terms)
            v = reference + gradient(w, terms) - gradient(anchor, terms)
            if "svrg" not in solver:
                reference, anchor = v, w
        stepped = w - eta * v if plain else prox(w - eta * v, eta)
        w = (1 - gamma) * w + gamma * stepped
        np.testing.assert_allclose(recommended, stepped)


@pytest.mark.parametrize("name", ["phase-retrieval", "blind-deconvolution"])
@pytest.mark.parametrize("step", [0.01, 0.1, 0.4])
def test_the_proximal_point_solves_its_subproblem(name, step):
    scenario = simopt.scenario(name, d=2, m=6)
    oracle, x = scenario.simulator, scenario.x0
    for index in np.arange(6).reshape(-1, 1, 1):

        def subproblem(u, index=index):
            return oracle.values(u[None], index)[0, 0] + np.sum((u - x) ** 2) / (2 * step)

        found = subproblem(oracle.proximal_point(x[None], index, step)[0])
        assert found <= minimize(subproblem, x, method="Nelder-Mead", tol=1e-8).fun + 1e-9


@pytest.mark.parametrize(
    ("solver", "p", "q"),
    [
        ("scgd", 3 / 4, 1 / 2),
        ("scgd:schedule=strongly-convex", 1, 2 / 3),
        ("accelerated-scgd", 5 / 7, 4 / 7),
        ("accelerated-scgd:schedule=strongly-convex", 1, 4 / 5),
        ("asc-pg", 5 / 9, 4 / 9),
        ("asc-pg:schedule=strongly-convex", 1, 4 / 5),
        ("asc-pg:schedule=linear", 1 / 2, 1 / 2),
        ("asc-pg:schedule=linear-strongly-convex", 1, 1),
    ],
)
def test_compositional(solver, p, q):
    noises, path = {"inner": [], "vjp": []}, []

    def inner(x, rng):
        noises["inner"].append(rng.normal(1, 0.3))
        return noises["inner"][-1] * np.sin(x)

    def vjp(x, u, rng):
        noises["vjp"].append(rng.normal(1, 0.3))
        return noises["vjp"][-1] * np.cos(x) * u

    oracle = simopt.Compositional(inner, lambda y: np.sum(y**4) / 4, vjp, lambda y: y**3)
    options = {
        "regularizer": simopt.L1(WEIGHT),
        "callback": lambda s: path.append(s.x) or len(path) == 5,
    }
    simopt.minimize(oracle, START, solver=f"{solver}:step=0.3:output=last", seed=0, **options)
    x, y = START, noises["inner"][0] * np.sin(START)
    for k in range(1, 6):
        alpha, beta, w = 0.3 * k**-p, k**-q, noises["inner"][k]
        if solver.startswith("scgd"):
            y = (1 - beta) * y + beta * w * np.sin(x)
        x, old = prox(x - alpha * noises["vjp"][k - 1] * np.cos(x) * y**3, alpha), x
        if not solver.startswith("scgd"):
            y = (1 - beta) * y + beta * w * np.sin((1 - 1 / beta) * old + x / beta)
        np.testing.assert_allclose(path[k - 1], x)
