"""Newton's method on a model, within the bounds, the rules and the regularizer's set."""

from collections.abc import Callable
from functools import cache

import numpy as np

from simopt._core.arrays import HostArray
from simopt.solvers._kriging.composed.cloud import Cloud
from simopt.solvers._kriging.composed.feasible import Feasible, Variables

Costs = Callable[[HostArray], HostArray]

_DAMPINGS = np.array([1e-4, 0.03, 0.3, 2.0])  # in units of the gradient
_STEPS, _FACES = 4, 6
# In the cloud's deviations: of the differences, of a move that ends the search, and the longest.
_WIDTH, _SETTLED, _TRUST = 0.1, 0.1, 1.5


def descended(smooth: Costs, costs: Costs, feasible: Feasible, cloud: Cloud) -> HostArray:
    """Descend from the cloud's centre. `costs` are the `smooth` ones, plus what has no slope."""
    point = cloud.centre
    for _ in range(_STEPS):
        here = cloud._replace(centre=point)
        gradient, bends, directions = curvature(smooth, here, _WIDTH)
        unit = np.linalg.norm(gradient) / len(bends) ** 0.5 + 1e-3 * np.abs(bends).mean()
        if not 0 < unit < np.inf:
            break
        variables = feasible.variables(point)
        turn = variables.slopes @ cloud.inverse @ directions
        hessians = (turn * (np.abs(bends) + unit * _DAMPINGS[:, None])[:, None, :]) @ turn.T
        ends = variables.encode(
            _proximal_points(turn @ (gradient @ directions), hessians, variables)
        )
        is_far = cloud.distances(ends)[:, None] > _TRUST
        ends = np.where(is_far, cloud.at(_TRUST * _unit_vectors(cloud, ends)), ends)
        tries = feasible.relaxed(np.vstack([ends, (ends + point) / 2]), cloud.centre)
        tries = np.vstack([point, tries[np.isfinite(tries).all(axis=1)]])
        point = tries[np.argmin(costs(tries))]
        if here.distances(point) < _SETTLED:
            break
    return point


def curvature(costs: Costs, cloud: Cloud, width: float) -> tuple[HostArray, HostArray, HostArray]:
    """The gradient, and the Hessian's eigenvalues and eigenvectors, in the cloud's deviations.

    The eigenvalues are infinite if some cost is.
    """
    size = len(cloud.axes)
    values = costs(cloud.at(width * _stencil(size)))
    ahead, behind = np.split(values[1:] - values[0], 2)
    sums, (first, second) = (ahead + behind) / width**2, np.triu_indices(size, 1)
    gradient, hessian = (ahead - behind)[:size] / (2 * width), np.diag(sums[:size])
    hessian[second, first] = (sums[size:] - sums[first] - sums[second]) / 2
    if not np.isfinite(hessian).all():
        return gradient, np.full(size, np.inf), np.eye(size)
    return gradient, *np.linalg.eigh(hessian)


@cache
def _stencil(size: int) -> HostArray:
    """The origin, each axis, each sum of two axes, and then the mirror images of those."""
    first, second = np.triu_indices(size, 1)
    half = np.vstack([np.eye(size), np.eye(size)[first] + np.eye(size)[second]])
    return np.vstack([np.zeros(size), half, -half])


def _unit_vectors(cloud: Cloud, points: HostArray) -> HostArray:
    return np.asarray(cloud.deviations(points) / cloud.distances(points)[:, None])


def _proximal_points(gradient: HostArray, hessians: HostArray, variables: Variables) -> HostArray:
    """Minimize each quadratic plus the term whose proximal operator is given.

    This is Newton's method on the normal map (Robinson, 1992), which needs one step for each change
    of face, however narrow the valley. It may cycle, so the point of least residual is kept.
    """
    start, eye = variables.start, np.eye(len(gradient))
    sizes = np.abs(hessians.diagonal(axis1=1, axis2=2))
    hessians = hessians + eye * (sizes == 0)[:, None, :] * sizes.max()
    rate = 1 / sizes[1].max()
    free = start - np.linalg.pinv(hessians, 1e-14, hermitian=True) @ gradient
    nudge = 1e-5 * np.abs(free[-1] - start).max() + 1e-11 * np.abs(start).max()
    best, least = np.tile(start, (len(free), 1)), np.full(len(free), np.inf)
    for _ in range(_FACES):
        nearby = free[:, None, :] + nudge * np.vstack([0 * start, eye])
        points, *moved = (
            variables.prox(nearby.reshape(-1, len(eye)), rate).reshape(nearby.shape).swapaxes(0, 1)
        )
        residuals = (
            gradient + (hessians @ (points - start)[:, :, None])[:, :, 0] + (free - points) / rate
        )
        errors = np.linalg.norm(residuals, axis=1)
        best[errors < least], least = points[errors < least], np.fmin(least, errors)
        if not errors.max() > 1e-5 * np.linalg.norm(gradient):
            break
        slopes = np.moveaxis((np.array(moved) - points) / nudge, 0, 2)
        jacobians = np.nan_to_num(hessians @ slopes + (eye - slopes) / rate)
        free = free - (np.linalg.pinv(jacobians, 1e-13) @ residuals[:, :, None])[:, :, 0]
    return best
