"""The nearest point of a box that keeps linear limits, in array calls that never wait.

Each row gets a slack variable that costs next to nothing to move, which leaves equalities and a
box. The dual of that is a concave, piecewise quadratic function. Newton's method with an exact line
search climbs it: in one round for one row, and otherwise in a few.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from simopt._core.arrays import Array, namespace

_SLACK = 5.0  # how much more easily than its row a slack variable moves
_MOST_ELIMINATED = 32
_FAR = 1e12  # units, in place of an open side
_RIDGES = {64: 1e-8, 32: 1e-5}  # by a float's bits; for rows in which nothing is free


class _Scaled(NamedTuple):
    """Find the shortest `move` between `below` and `above` with ``miss + rows @ move == 0``."""

    rows: Array
    below: Array
    above: Array
    miss: Array
    enough: Array


def projected(
    points: Array,
    units: Array,
    box: tuple[Array, Array],
    matrix: Array,
    limits: tuple[Array, Array],
    enough: Array,
    rounds: int,
) -> Array:
    """`points`, `(P, k)`, moved the least in `units`; a unit of zero holds an entry still.

    `limits` are on ``points @ matrix.T``, and a miss within `enough` is none. Points that don't get
    there in these `rounds` come back part of the way.
    """
    xp, (count, size), height = namespace(points), points.shape, matrix.shape[0]
    activity, scaled = points @ matrix.mT, matrix * units[:, None, :]
    norms = xp.sqrt(xp.sum(scaled * scaled, axis=2))
    norms = xp.where(norms > 0, norms, math.inf)
    slack = _clip(xp, activity, *limits)
    eye = xp.eye(height, dtype=points.dtype, device=points.device)
    slack_rows = xp.broadcast_to(-_SLACK * eye, (count, height, height))
    sizes = xp.concat([xp.where(units > 0, units, math.inf), _SLACK * norms], axis=1)
    room = (
        xp.concat([end - points, limit - slack], axis=1)
        for end, limit in zip(box, limits, strict=True)
    )
    below, above = (_clip(xp, _clip(xp, side, -1e30, 1e30) / sizes, -_FAR, _FAR) for side in room)
    rows = xp.concat([scaled / norms[:, :, None], slack_rows], axis=2)
    problem = _Scaled(rows, below, above, (activity - slack) / norms, enough / norms)
    move = _climbed(xp, problem, xp.zeros_like(sizes), eye, rounds)
    return _clip(xp, points + units * move[:, :size], *box)


def _clip(xp: Any, values: Array, low: Array | float, high: Array | float) -> Array:
    return xp.minimum(xp.maximum(values, low), high)


def _climbed(xp: Any, problem: _Scaled, move: Array, eye: Array, rounds: int) -> Array:
    """`move` is not clipped, since how far it is past the box holds the dual variables."""
    rows, below, above, first_miss, enough = problem
    ridge = _RIDGES[xp.finfo(move.dtype).bits]
    for number in range(rounds):
        miss = first_miss + (rows @ _clip(xp, move, below, above)[:, :, None])[:, :, 0]
        is_open = xp.any(xp.abs(miss) > enough, axis=1)
        if xp is np and not is_open.all():  # on the host, looking is free
            if is_open.any():
                rest = _Scaled(*(part[is_open] for part in problem))
                move[is_open] = _climbed(xp, rest, move[is_open], eye, rounds - number)
            break
        worst = xp.max(xp.abs(miss), axis=1, keepdims=True)
        direction = miss / xp.where(is_open[:, None], worst, math.inf)
        if eye.shape[0] > 1:
            is_free = xp.astype((move > below) & (move < above), move.dtype)
            curvature = (rows * is_free[:, None, :]) @ rows.mT + ridge * eye
            direction = _solved(xp, curvature, direction, eye)
        heading = -(direction[:, None, :] @ rows)[:, 0, :]
        longest = xp.max(xp.abs(heading), axis=1, keepdims=True)
        longest = xp.where(longest > 0, longest, math.inf)
        heading, direction = heading / longest, direction / longest
        rise = xp.sum(direction * miss, axis=1, keepdims=True)
        move = move + heading * _best_length(xp, heading, below - move, above - move, rise)
    return move


def _solved(xp: Any, matrices: Array, sides: Array, eye: Array) -> Array:
    """On a device, small systems are eliminated in plain array calls, which are known not to wait.

    They are positive definite, so they need no pivoting.
    """
    size = eye.shape[0]
    if xp is np or size > _MOST_ELIMINATED:
        return xp.linalg.solve(matrices, sides[:, :, None])[:, :, 0]
    table = xp.concat([matrices, sides[:, :, None]], axis=2)
    for k in range(size):
        pivot = xp.maximum(table[:, k : k + 1, k : k + 1], _RIDGES[xp.finfo(eye.dtype).bits])
        row = table[:, k : k + 1, :] / pivot
        table = xp.where(eye[:, k : k + 1] > 0, row, table - table[:, :, k : k + 1] * row)
    return table[:, :, size]


def _best_length(xp: Any, heading: Array, below: Array, above: Array, rise: Array) -> Array:
    """Where the dual's slope, which starts at `rise`, reaches zero.

    It falls by the square of an entry's heading while that entry is inside its box. If it never
    gets there, since the limits can't be kept, the step ends once nothing more can move.
    """
    speed = xp.where(xp.abs(heading) > 1e-9, heading, math.inf)
    first, second, squares = below / speed, above / speed, heading * heading
    times = xp.concat([xp.minimum(first, second), xp.maximum(first, second)], axis=1)
    order = xp.argsort(times, axis=1, stable=False)
    times = xp.maximum(xp.take_along_axis(times, order, axis=1), 0.0)
    changes = xp.take_along_axis(xp.concat([squares, -squares], axis=1), order, axis=1)
    rates = xp.maximum(xp.cumulative_sum(changes, axis=1)[:, :-1], 0.0)
    spans = times[:, 1:] - times[:, :-1]
    left = rise - xp.cumulative_sum(rates * spans, axis=1, include_initial=True)[:, :-1]
    is_used = (left > 0) & (rates > 100 * xp.finfo(rates.dtype).eps)
    ends = times[:, :-1] + xp.minimum(left / xp.where(is_used, rates, 1.0), spans)
    return xp.max(xp.where(is_used & (spans > 0), ends, 0.0), axis=1, keepdims=True)
