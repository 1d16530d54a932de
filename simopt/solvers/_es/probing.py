"""Running points around a centre, along random signs, with at most one chunk in memory."""

import math
from typing import NamedTuple

import numpy as np

from simopt._core.arrays import Array
from simopt._problem.full import FullProblem
from simopt._streams.address import Role

PAIR = 2
_SIGNS_OF_A_BYTE = 2.0 * (np.arange(256)[:, None] >> np.arange(8) & 1) - 1
_BYTES_A_DRAW = 3


class Layout(NamedTuple):
    """The `members` of a group share a sample. Two mirror each other; more go separate ways.

    The samples of the first `checked` groups are also run at some other points.
    """

    groups: int
    members: int
    checked: int


class Probed(NamedTuple):
    values: Array  # (runs, members, groups)
    others: Array  # (runs, other points, checked)
    ids: Array  # (runs, directions), from which they can be drawn again
    signs: Array | None  # the directions themselves, if they fit in one chunk


class Prober:
    """One draw gives 24 signs, so a direction costs little more than writing it down."""

    def __init__(self, problem: FullProblem) -> None:
        backend = problem.backend
        self._problem, self._table = problem, backend.reals(_SIGNS_OF_A_BYTE)
        self._shifts = 8 * backend.arange(0, _BYTES_A_DRAW)
        self._most_rows = backend.chunk_elements // (problem.runs * problem.dim)

    def centre(self, x: Array, widths: Array) -> Array:
        """The nearest point to `x` whose probes keep the bounds, since a cut one would mislead."""
        problem = self._problem
        if not problem.domain.proximal.bounded:
            return x
        room = problem.xp.minimum(widths, (problem.high - problem.low) / 2)
        return problem.backend.clip(x, problem.low + room, problem.high - room)

    def run(self, x: Array, widths: Array, layout: Layout, others: list[Array]) -> Probed:
        """Probe at `x` plus or minus `widths`. Those and the `others` are `(runs, dim)` each."""
        problem, xp, (groups, members, checked) = self._problem, self._problem.xp, layout
        problem.account.require(groups * members + len(others) * checked)
        sides, samples = (2 if members == PAIR else 1), problem.new_samples(groups)
        ids = problem.evaluator.new_ids(Role.PROBES, groups * members // sides)
        owners = xp.tile(samples, (1, members // sides))
        repeated = [samples[:, :checked]] * len(others) if checked else []

        def around(signs: Array) -> list[Array]:
            offsets = widths[:, None, :] * signs
            mirrors = [x[:, None, :] - offsets] if members == PAIR else []
            offsets += x[:, None, :]  # in place where the library allows, which saves an array
            return [offsets, *mirrors]

        signs = None
        if groups * members <= self._most_rows:
            signs, shape = self._signs(ids), (problem.runs, checked, problem.dim)
            copies = [xp.broadcast_to(each[:, None, :], shape) for each in others if checked]
            values = problem.evaluate(
                xp.concat(around(signs) + copies, axis=1),
                xp.concat([owners] * sides + repeated, axis=1),
            )
        else:
            parts = [
                problem.evaluate(
                    xp.concat(around(self._signs(ids[:, own])), axis=1),
                    xp.tile(owners[:, own], (1, sides)),
                )
                for own in self._chunks(ids.shape[1], sides)
            ]
            sided = xp.concat([xp.reshape(p, (problem.runs, sides, -1)) for p in parts], axis=2)
            places = xp.zeros_like(ids[0, :checked])
            rest = [
                problem.evaluator.measure(each[:, None, :], own, places)[0]
                for each, own in zip(others, repeated, strict=False)
            ]
            values = xp.concat([xp.reshape(sided, (problem.runs, -1)), *rest], axis=1)
        probes = xp.reshape(values[:, : groups * members], (problem.runs, members, groups))
        rest = xp.reshape(values[:, groups * members :], (problem.runs, len(others), checked))
        return Probed(probes, rest, ids, signs)

    def combined(self, probed: Probed, weights: Array) -> Array:
        """The sum of the directions, `(runs, dim)`, under `weights` `(runs, 1, directions)`."""
        if probed.signs is not None:
            return (weights @ probed.signs)[:, 0, :]
        total = self._problem.xp.zeros_like(self._problem.x0)
        for own in self._chunks(probed.ids.shape[1], 1):
            signs, share = self._signs(probed.ids[:, own]), weights[:, :, own]
            # NumPy's product of matrices is slow when their common length is 1.
            total += (share * signs if signs.shape[1] == 1 else share @ signs)[:, 0, :]
        return total

    def _chunks(self, count: int, sides: int) -> list[slice]:
        size = max(1, self._most_rows // sides)
        return [slice(first, min(first + size, count)) for first in range(0, count, size)]

    def _signs(self, ids: Array) -> Array:
        xp, dim = self._problem.xp, self._problem.dim
        rng = self._problem.evaluator.rng_for(xp.reshape(ids, (-1,)))
        draws = rng.integers(256**_BYTES_A_DRAW, size=(math.ceil(dim / (8 * _BYTES_A_DRAW)), 1))
        signs = xp.take(self._table, xp.reshape(draws >> self._shifts & 255, (-1,)), axis=0)
        return xp.reshape(signs, (*ids.shape, -1))[:, :, :dim]
