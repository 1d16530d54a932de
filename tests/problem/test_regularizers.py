import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.optimize import LinearConstraint, minimize

import simopt
from simopt import L1, Ball, Box, ElasticNet, GroupL1, NonNegative, Simplex, SquaredL2
from simopt._core.arrays import to_host
from simopt._core.backend import Backend
from simopt._problem.proximal import Proximal
from simopt._space.declaration import make_space

norm = np.linalg.norm
GROUPS, WEIGHTS = [[0, 3], [1]], np.array([0, 1, 3, 4])


def on_simplex(u, total=1):
    return u.min() >= 0 and abs(u.sum() - total) < 1e-9


# The regularizer, bounds, and what they mean, written out again: h, and whether u is allowed.
CASES = {
    "L1": (L1(0.7), None, lambda u: 0.7 * abs(u).sum(), None),
    "weighted L1": (L1(WEIGHTS), None, lambda u: abs(u) @ WEIGHTS, None),
    "squared L2": (SquaredL2(3), None, lambda u: 1.5 * u @ u, None),
    "elastic net": (ElasticNet(0.5, 2), None, lambda u: 0.5 * abs(u).sum() + u @ u, None),
    "groups": (GroupL1(2, GROUPS), None, lambda u: 2 * (norm(u[[0, 3]]) + abs(u[1])), None),
    "box": (Box(-1, WEIGHTS), None, None, lambda u: np.all((u >= -1) & (u <= WEIGHTS))),
    "nonnegative": (NonNegative(), None, None, lambda u: u.min() >= 0),
    "ball": (Ball(2), None, None, lambda u: norm(u) <= 2 + 1e-9),
    "part of a ball": (
        Ball(nonnegative=True),
        None,
        None,
        lambda u: u.min() >= 0 and norm(u) <= 1 + 1e-9,
    ),
    "simplex": (Simplex(3), (0, 3), None, lambda u: on_simplex(u, 3)),
    "L1 in bounds": (
        L1(1),
        (0.5, 2),
        lambda u: abs(u).sum(),
        lambda u: np.all((u >= 0.5) & (u <= 2)),
    ),
    "groups in a cone": (
        [GroupL1(2, GROUPS), NonNegative()],
        None,
        lambda u: 2 * (norm(u[[0, 3]]) + abs(u[1])),
        lambda u: u.min() >= 0,
    ),
}
vectors = arrays(float, 4, elements=st.floats(-10, 10))


def proximal(case, backend=Backend()):  # noqa: B008
    regularizer, bounds, *_ = CASES[case]
    return Proximal(regularizer, make_space(np.ones(4), bounds), backend)


@pytest.mark.parametrize("case", CASES)
@given(x=vectors, other=vectors, step=st.floats(0.01, 5))
def test_the_prox_meets_its_optimality_condition(case, x, other, step):
    """`(x - p) / step` must be a subgradient at `p`, of `h` on the allowed set."""
    layer, (_, _, h, allowed) = proximal(case), CASES[case]
    h, allowed = h or (lambda u: 0.0), allowed or (lambda u: True)
    p, far = layer.prox(x, step), layer.project(other)
    assert allowed(p)
    assert allowed(far)
    assert layer.value(p) == pytest.approx(h(p))
    for u in (far, p + 0.001 * (far - p)):
        assert h(u) >= h(p) + (x - p) @ (u - p) / step - 1e-9


@pytest.mark.parametrize("case", CASES)
@pytest.mark.cuda
def test_every_backend_agrees(case, backend):
    x, step = np.random.default_rng(0).normal(size=(3, 4)) * 3, np.array([[0.1], [0.5], [2]])
    layer, reals = proximal(case, backend.arrays), backend.arrays.reals
    own = layer.prox(reals(x), reals(step))
    assert backend.holds(own)
    expected = proximal(case).prox(x, step)
    np.testing.assert_allclose(to_host(own), expected, atol=backend.rounding)
    np.testing.assert_allclose(
        to_host(layer.value(own)), proximal(case).value(expected), atol=backend.rounding
    )


def test_the_entropy_step_minimizes_its_bregman_model():
    x, gradient = np.array([0.1, 0.2, 0.3, 0.4]), np.array([1.0, -2.0, 0.5, 0.0])
    expected = minimize(
        lambda u: gradient @ u + u @ np.log(u / x) / 0.5,
        x,
        bounds=[(1e-9, 1)] * 4,
        constraints=LinearConstraint(np.ones(4), 1, 1),
        tol=1e-12,
    )
    layer = Proximal(Simplex(), make_space(x, None), Backend())
    np.testing.assert_allclose(layer.entropy_step(x, gradient, 0.5), expected.x, atol=1e-6)


@pytest.mark.parametrize(
    ("regularizer", "bounds", "named"),
    [
        (lambda: [L1(1), Simplex()], None, "no exact prox"),
        (lambda: Ball(2), (-1, 1), "no exact prox together with the bounds"),
        (lambda: Simplex(), (0, 0.6), "no exact prox together with the bounds"),
        (lambda: GroupL1(1, [[0, 1], [1]]), None, "two groups"),
        (lambda: GroupL1(1, [[0, 7]]), None, r"x\[7\]"),
        (lambda: L1([1, 2, 3]), None, "3 values for 2"),
        (lambda: L1(-1), None, ">= 0"),
        (lambda: Box(2, 3), (0, 1), "no value"),
    ],
)
def test_what_has_no_exact_prox_is_refused_before_any_call(regularizer, bounds, named):
    calls = []
    with pytest.raises(ValueError, match=named):
        simopt.minimize(lambda x: calls.append(x), [0.5, 0.5], bounds, regularizer=regularizer())
    assert not calls


TARGET = np.array([2.0, 0.1, -1.0, 0.05])
bowl = simopt.batched(lambda X, rng: np.sum((X - TARGET + 0.2 * rng.normal(size=4)) ** 2, axis=1))


@pytest.mark.parametrize("case", CASES)
def test_auto_reaches_the_prox_of_a_bowls_centre_with_its_exact_zeros(case):
    regularizer, bounds, h, _ = CASES[case]
    r = simopt.minimize(
        bowl, np.ones(4), bounds, regularizer=regularizer, budget=4000, seed=0, runs=5
    )
    expected = proximal(case).prox(TARGET, 0.5)
    assert np.abs(r.x - expected).max() < 0.1
    if h is not None and case != "squared L2":
        assert np.all(r.x[:, expected == 0] == 0)
    truth = np.sum((r.x - TARGET) ** 2, axis=1) + 0.16 + [h(x) if h else 0 for x in r.x]
    assert np.all(np.abs(r.fun - truth) < r.ci[:, 1] - r.ci[:, 0])


def test_a_users_own_regularizer_and_maximize():
    class Toward(simopt.Regularizer):
        def value(self, x):
            return np.sum((x - 1) ** 2, axis=-1)

        def prox(self, x, step):
            return (x + 2 * step) / (1 + 2 * step)

    profit = simopt.batched(lambda X, rng: -bowl(X, rng))
    r = simopt.maximize(
        profit, np.zeros(4), regularizer=Toward(), solver="rspg", budget=9000, seed=0
    )
    np.testing.assert_allclose(r.x, (TARGET + 1) / 2, atol=0.15)
    assert r.fun == pytest.approx(-0.16 - np.sum((TARGET - 1) ** 2) / 2, abs=0.15)
