"""Objectives that are functions of means (Wang, Fang and Liu 2017; Wang, Liu and Fang 2016)."""

from typing import Any

import numpy as np

import oracles
import simopt
from oracles._additive import additive_model
from oracles._design import taken
from scenarios._common import choice, generator, l1_minimum, measures, size
from simopt import Scenario
from simopt._toolkit import Resident, namespace

_SUCCESSORS = 4


def _random_chain(rng: np.random.Generator, states: int) -> tuple[Any, Any, Any]:
    following = rng.integers(states, size=(states, _SUCCESSORS))
    return following, rng.dirichlet(np.ones(_SUCCESSORS), states), rng.random((states, _SUCCESSORS))


def _grid_chain(rng: np.random.Generator, states: int) -> tuple[Any, Any, Any]:
    """A walk that drifts to the far corner, is paid there, and starts again."""
    side = round(states**0.5)
    if side * side != states:
        raise ValueError(f"a grid needs a square number of states, not {states}")
    row, column = np.divmod(np.arange(states)[:, None], side)
    row, column = (
        np.clip(v, 0, side - 1)
        for v in (row + np.array([1, 0, -1, 0]), column + np.array([0, 1, 0, -1]))
    )
    following = row * side + column
    following[-1] = 0
    return following, np.tile([0.4, 0.4, 0.1, 0.1], (states, 1)), 1.0 * (following == states - 1)


def bellman_residual(
    world: str = "random",
    states: int | None = None,
    features: int | None = 10,
    discount: float = 0.9,
    weight: float = 0.0,
    values_only: bool = False,
    seed: int = 0,
) -> Scenario:
    """`world` is "random" or "grid"; `features=None` is tabular, and `weight` is that of L1."""
    make, usual = choice("world", world, {"random": (_random_chain, 50), "grid": (_grid_chain, 16)})
    count, rng = size("states", states or usual, 3000), generator(seed)
    following, chances, rewards = make(rng, count)
    phi = np.eye(count)
    if features is not None:
        phi = rng.normal(size=(count, size("features", features, count))) / np.sqrt(features)
        phi[:, 0] = 1
    tables = [
        Resident(t)
        for t in (np.cumsum(chances, axis=1)[:, :-1], following.ravel(), rewards.ravel())
    ]

    @simopt.batched
    def transition(state: Any, rng: Any) -> tuple[Any, Any]:
        u = rng.random(size=count)
        xp = namespace(u)
        move = xp.sum(xp.astype(u[:, :, None] > tables[0].like(u), xp.int64), axis=2)
        return taken(tables[1], state * _SUCCESSORS + move, u), taken(
            tables[2], state * _SUCCESSORS + move, u
        )

    oracle = oracles.bellman_residual(transition, phi, discount)
    a = phi - discount * np.einsum("sm,smd->sd", chances, phi[following])
    b = (chances * rewards).sum(axis=1)

    def solve() -> Any:
        if not weight:
            return np.linalg.lstsq(a, b)[0]
        return l1_minimum(
            lambda x: (np.sum((a @ x - b) ** 2), 2 * (a @ x - b) @ a), weight, a.shape[1]
        )

    scenario = Scenario(
        description="A policy's value function, from sampled transitions",
        simulator=oracle.values_only() if values_only else oracle,
        x0=np.zeros(phi.shape[1]),
        regularizer=simopt.L1(weight) if weight else None,
        budget=20_000,
        mean=lambda x: np.sum((x @ a.T - b) ** 2, axis=-1) + weight * np.abs(x).sum(axis=-1),
        quality=measures(
            error=lambda x: (
                np.linalg.norm(x - scenario.optimum, axis=-1) / np.linalg.norm(scenario.optimum)
            )
        ),
        find_optimum=solve,
    )
    return scenario


def mean_variance_portfolio(assets: int = 8, weight: float = 5.0, seed: int = 0) -> Scenario:
    assets, rng = size("assets", assets, 1000), generator(seed)
    risk = np.linspace(0.08, 0.3, assets)
    expected = 0.02 + 0.35 * risk + 0.02 * rng.normal(size=assets)
    loadings = np.vstack([0.5 * risk * rng.uniform(0, 1, assets), np.diag(risk)])
    covariance, tables = loadings.T @ loadings, (Resident(expected), Resident(loadings))

    @simopt.batched
    def gain(x: Any, rng: Any) -> Any:
        returns = tables[0].like(x) + rng.normal(size=assets + 1) @ tables[1].like(x)
        return namespace(x).sum(x * returns, axis=1)

    def mean(x: Any) -> Any:
        return x @ expected - weight * np.sum((x @ covariance) * x, axis=-1)

    def quadratic_program() -> Any:
        from scipy.optimize import LinearConstraint, minimize

        whole, start = LinearConstraint(np.ones(assets), 1, 1), np.full(assets, 1 / assets)
        return minimize(
            lambda x: -mean(x), start, bounds=[(0, 1)] * assets, constraints=whole, tol=1e-14
        ).x

    scenario = Scenario(
        description="Shares of assets, for the most return less variance",
        simulator=gain,
        x0=np.eye(assets)[-1],
        regularizer=simopt.Simplex(),
        objective=simopt.MeanVariance(weight=weight),
        maximize=True,
        budget=100_000,
        mean=mean,
        quality=measures(error=lambda x: np.abs(x - scenario.optimum).sum(axis=-1)),
        find_optimum=quadratic_program,
    )
    return scenario


def sparse_additive(
    features: int = 8,
    relevant: int = 3,
    basis: int = 3,
    weight: float = 0.2,
    values_only: bool = False,
    seed: int = 0,
) -> Scenario:
    """The basis is orthonormal, so the optimum shrinks each function's norm by `weight / 2`."""
    shape, rng, noise = (
        (size("features", features, 1000), size("basis", basis, 100)),
        generator(seed),
        0.3,
    )
    truth = rng.normal(size=shape)
    truth /= np.linalg.norm(truth, axis=1, keepdims=True)
    matters = rng.permutation(shape[0]) < size("relevant", relevant, shape[0])
    truth[~matters] = 0
    oracle = additive_model(truth, weight, noise)

    def norms(x: Any) -> Any:
        return np.linalg.norm(np.reshape(x, (*np.shape(x)[:-1], *shape)), axis=-1)

    return Scenario(
        description="A sum of a few functions of single features",
        simulator=oracle.values_only() if values_only else oracle,
        x0=np.full(truth.size, 0.1),
        budget=40_000,
        mean=lambda x: (
            np.sum((x - truth.ravel()) ** 2, axis=-1) + noise**2 + weight * norms(x).sum(axis=-1)
        ),
        quality=measures(features_right=lambda x: np.mean((norms(x) > 0.1) == matters, axis=-1)),
        find_optimum=lambda: max(0, 1 - weight / 2) * truth.ravel(),
    )
