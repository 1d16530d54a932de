"""The Bellman residual of a fixed policy, from sampled transitions alone."""

from collections.abc import Callable
from typing import Any

import numpy as np

import simopt
from oracles._design import taken
from simopt._toolkit import Array, Batched, Resident, namespace


def bellman_residual(
    transition: Callable[..., Any], features: Any, discount: float
) -> simopt.Compositional:
    """``|E(V(s) - discount * V(next) - reward)|**2``, summed over the states, for ``V = features @
    x``.

    One replication samples one transition from each state.

    Args:
        transition: ``(state, rng)`` to ``(next state, reward)``, with states numbered from zero.
            Under `simopt.batched` it gets and returns arrays of shape ``(B, states)``.
        features: A matrix with one row for each state, or for a table the number of states.
        discount: From 0 up to 1.

    >>> import oracles, simopt
    >>> swap = oracles.bellman_residual(lambda s, rng: (1 - s, rng.normal(1, 0.1)), 2, 0.5)
    >>> simopt.minimize(swap, [0, 0], solver="asc-pg", budget=3000, seed=0).x.round(1)
    array([2., 2.])
    """
    matrix = np.eye(features) if np.ndim(features) == 0 else np.array(features, dtype=float)
    if matrix.ndim != 2 or not np.isfinite(matrix).all():
        raise ValueError(
            "features must be a number of states, or a finite matrix with a row for each"
        )
    if not 0 <= discount < 1:
        raise ValueError(f"discount must be at least 0 and below 1, not {discount!r}")
    table, count = Resident(matrix), len(matrix)

    def sampled(x: Array, rng: Any) -> tuple[Array, Array]:
        """The next states and the rewards, `(B, states)`, for `x` of shape `(B, d)`."""
        xp = namespace(x)
        if x.shape[1] != matrix.shape[1]:
            raise ValueError(f"x0 must have {matrix.shape[1]} values, one for each feature")
        if isinstance(transition, Batched):
            states = xp.arange(count, dtype=xp.int64, device=x.device)
            following, rewards = transition(xp.broadcast_to(states, (x.shape[0], count)), rng)
        else:
            following, rewards = np.array([transition(s, rng) for s in range(count)]).T[:, None, :]
        if xp is np and not np.all((following >= 0) & (following < count) & (following % 1 == 0)):
            raise ValueError(f"transition must return a next state from 0 to {count - 1}")
        return xp.astype(following, xp.int64), xp.astype(rewards, x.dtype)

    def inner(x: Array, rng: Any) -> Array:
        (following, rewards), values = sampled(x, rng), x @ table.like(x).mT
        return values - discount * namespace(x).take_along_axis(values, following, axis=1) - rewards

    def inner_vjp(x: Array, u: Array, rng: Any) -> Array:
        ahead = u[:, None, :] @ taken(table, sampled(x, rng)[0], x)
        return u @ table.like(x) - discount * ahead[:, 0, :]

    outer = simopt.batched(lambda y: namespace(y).sum(y * y, axis=1))
    slope = simopt.batched(lambda y: 2 * y)
    if isinstance(transition, Batched):
        return simopt.Compositional(simopt.batched(inner), outer, simopt.batched(inner_vjp), slope)
    return simopt.Compositional(
        lambda x, rng: inner(x[None], rng)[0],
        outer,
        lambda x, u, rng: inner_vjp(x[None], u[None], rng)[0],
        slope,
    )
