"""Choices, and integers under rules, in `auto`: races between points that differ in them.

A slope says nothing across a choice, and a step along one axis breaks a fixed total. So races come
before the search by slopes, to find which choices deserve it, and after it, among the neighbours.
Both are forms of iterated racing (López-Ibáñez, Dubois-Lacoste, Pérez Cáceres, Birattari and
Stützle, 2016).
"""

import math
from typing import NamedTuple

import numpy as np

from simopt._core.arrays import Array
from simopt._problem.full import FullProblem
from simopt.solvers._auto.selection import ranking, take, winner

_EXPLORING, _CLIMBING = 0.35, 0.3  # shares of the budget
_MOST_ROUNDS, _MOST_REPLICATIONS, _MOST_ELEMENTS = 12, 2**15, 2**20
_MOST_ELITES = 8
_SPREADS = (0.25, 0.04)  # of each parameter's scale, in the second round and in the last
_REDRAWN = 0.3  # the share of children that differ from their parent in a choice
_LEADERS = 4
_LIMITED_COST, _MOST_LIMITED = 6, 3


class Races(NamedTuple):
    """How many rounds there are before the search by slopes and after it, and the cost of one."""

    explorations: int = 0
    exploration_cost: int = 0
    climbs: int = 0
    climb_cost: int = 0

    @property
    def cost(self) -> int:
        return self.explorations * self.exploration_cost + self.climbs * self.climb_cost


def plan_races(problem: FullProblem) -> Races:
    space = problem.space
    is_free = space.low < space.high
    is_tied = problem.discrete & (problem.ruled | ~space.integer)
    has_choices = (is_free & space.unordered).any() and not is_switching(problem)
    if not has_choices and not (is_free & is_tied).any():
        return Races()
    shares = (_EXPLORING * bool(has_choices), _CLIMBING)
    if not (is_free & ~space.unordered).any():  # there is no slope to follow
        shares = (0.5, 0.5)
    exploring, climbing = (int(share * problem.budget) for share in shares)
    explorations = min(round(exploring**0.5 / 4), _MOST_ROUNDS) or int(exploring >= 8)
    if exploring > (cost := 2 * _combinations(problem) + 4):  # a first round can try them all
        explorations = min(explorations, exploring // cost)
    # Each race may drop a good point that only seems to break a limit, so those get few and long.
    least_cost = (3 * len(_moves(problem)[0]) + 40) * (_LIMITED_COST if problem.limits else 1)
    climbs = int(
        np.clip(climbing // least_cost, 1, _MOST_LIMITED if problem.limits else _MOST_ROUNDS)
    )
    return Races(
        explorations,
        min(exploring // max(explorations, 1), _MOST_REPLICATIONS),
        climbs * (climbing >= 6),
        min(climbing // climbs, _MOST_REPLICATIONS),
    )


def is_switching(problem: FullProblem) -> bool:
    """Whether choices are left to `switches`: under limits, with other parameters to search."""
    is_free, unordered = problem.space.low < problem.space.high, problem.space.unordered
    return bool(problem.limits and (is_free & unordered).any() and (is_free & ~unordered).any())


def explored(problem: FullProblem, elites: Array, races: Races, number: int) -> Array:
    """The next elites, `(runs, k, d)`: the best points, as far as can be with different choices.

    The first round spreads its points over the whole space, and each later one around the elites.
    """
    xp, backend, rng = problem.xp, problem.backend, problem.rng
    budget, progress = races.exploration_cost, number / max(1, races.explorations - 1)
    count = int(budget**0.9 / 1.3) if number else budget
    count = max(2, min(count, budget // 2 - elites.shape[1], _MOST_ELEMENTS // problem.dim))
    parents = xp.take(elites, backend.arange(0, count) % elites.shape[1], axis=1)
    unordered, scale = backend.flags(problem.space.unordered), problem.scale[:, None, :]
    spread = _SPREADS[0] * (_SPREADS[1] / _SPREADS[0]) ** progress
    reach = xp.maximum(spread * scale, 0.6 * backend.cast(problem.integer))
    children = parents + reach * rng.normal(size=(count, problem.dim))
    # Each column of `shares` has one point in each of `count` equal parts of the range.
    ranks = xp.argsort(rng.random(size=(count, problem.dim)), axis=1)
    shares = (backend.cast(ranks) + rng.random(size=(count, problem.dim))) / count
    bounded, margin = xp.isfinite(problem.high - problem.low), 0.5 * backend.cast(problem.integer)
    anywhere = xp.where(bounded, problem.low, 0.0) - margin + shares * (scale + 2 * margin)
    if number:
        has_slopes = np.any((problem.space.low < problem.space.high) & ~problem.space.unordered)
        chance = (_REDRAWN if has_slopes else 1.5) / int(problem.space.unordered.sum())
        is_redrawn = rng.random(size=(count, problem.dim)) < chance
        children = xp.where(unordered, xp.where(is_redrawn, xp.round(anywhere), parents), children)
    else:
        if _combinations(problem) <= count:
            sizes = np.where(problem.space.unordered, problem.space.high + 1, 1)
            in_turn = backend.reals(
                np.arange(count)[:, None] // (np.cumprod(sizes) / sizes) % sizes
            )
            anywhere = xp.where(unordered, in_turn, anywhere)
        children = xp.where(bounded, xp.where(unordered, xp.round(anywhere), anywhere), children)
    candidates = xp.concat([elites, problem.feasible(children)], axis=1)
    wanted = max(2, round(min(_MOST_ELITES, count / 3) * (1 - progress) + 2 * progress))
    heat = max(budget // 2, candidates.shape[1])
    ranked = take(problem, candidates, ranking(problem, candidates, heat, 0.0, 1))
    leaders = _first(_different_first(problem, _first(ranked, 16 * _MOST_ELITES)), wanted)
    finalists = xp.concat([_first(elites, wanted), leaders, _first(ranked, wanted)], axis=1)
    finalists = _first(finalists, max(2, budget - heat))
    ranked = take(problem, finalists, ranking(problem, finalists, budget - heat, 0.0, 1))
    return _first(_different_first(problem, ranked), wanted)


def climbed(problem: FullProblem, points: Array, budget: int, number: int) -> Array:
    """The first of `points`, unless another of them or a neighbour of it is clearly better.

    A heat ranks the neighbours. The final also tries sums of the best moves, which is how a move
    up and a move down become an exchange, and how many small gains are taken at once.
    """
    xp, x = problem.xp, points[:, :1, :]
    most = min(int(0.6 * budget) - points.shape[1], _MOST_ELEMENTS // problem.dim)
    if budget < 30 or most < 2:
        candidates = xp.concat([points, _neighbours(problem, x, budget // 2, number)], axis=1)
        candidates = _first(candidates, budget // 2)
        return winner(problem, candidates, budget, 0.5, 2)
    candidates = xp.concat([points, _neighbours(problem, x, most, number)], axis=1)
    if (problem.ruled & problem.discrete).any() and 4 * candidates.shape[1] < most:
        # With room to spare, other ways of giving way; reversed, they also take up what is freed.
        others = _neighbours(problem, x, most, number)
        candidates = xp.concat([candidates, problem.feasible(2 * x - others)], axis=1)
    before = problem.remaining
    order = ranking(problem, candidates, int(0.6 * budget), 0.0, 1)
    moves = take(problem, candidates, order) - x
    is_still = xp.astype(xp.all(moves == 0, axis=2), xp.int8)
    moves = take(problem, moves, xp.argsort(is_still, axis=1, stable=True))
    leaders, size = min(_LEADERS, moves.shape[1]), moves.shape[1]
    pairs = [moves[:, i : i + 1, :] + moves[:, i + 1 : leaders, :] for i in range(leaders - 1)]
    lengths = [n for n in (3, 5, 8, 16, 32) if n <= size // 2]
    sums = [xp.sum(moves[:, :n, :], axis=1, keepdims=True) for n in lengths]
    tried = [
        moves[:, :2, :],
        pairs[0],
        *sums,
        2 * moves[:, :1, :],
        moves[:, 2:leaders, :],
        *pairs[1:],
    ]
    left = budget - (before - problem.remaining)
    finalists = problem.feasible(x + _first(xp.concat(tried, axis=1), max(1, left // 3 - 1)))
    finalists = xp.concat([x, finalists], axis=1)
    return winner(problem, finalists, left, 0.5)


def _first(points: Array, most: int) -> Array:
    return points[:, : min(most, points.shape[1]), :]


def _combinations(problem: FullProblem) -> int:
    space = problem.space
    return round(math.exp(min(np.log(space.high[space.unordered] + 1).sum(), 30)))


def _different_first(problem: FullProblem, ranked: Array) -> Array:
    """The best of each combination of choices, and then the rest."""
    xp, backend, size = problem.xp, problem.backend, ranked.shape[1]
    choices = xp.take(ranked, backend.indices(np.flatnonzero(problem.space.unordered)), axis=2)
    is_same = xp.all(choices[:, :, None, :] == choices[:, None, :, :], axis=3)
    is_later = backend.arange(0, size)[:, None] > backend.arange(0, size)
    repeats = xp.sum(xp.astype(is_same & is_later, xp.int64), axis=2)
    return take(problem, ranked, xp.argsort(repeats, axis=1, stable=True))


def _moves(problem: FullProblem) -> tuple[Array, Array]:
    """Each move's column, on the host, and its shift: up, down, or that far round a choice."""
    space = problem.space
    columns = np.flatnonzero(problem.discrete & (space.low < space.high))
    counts = np.where(space.unordered, space.high, 2)[columns].astype(np.int64)
    places = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    columns = np.repeat(columns, counts)
    return columns, np.where(space.unordered[columns], places + 1, 1 - 2 * places)


def _neighbours(problem: FullProblem, x: Array, most: int, number: int) -> Array:
    """One step from `x`, `(runs, 1, d)`, in each discrete parameter; if too many, the next part."""
    xp, backend = problem.xp, problem.backend
    columns, shifts = _moves(problem)
    part = (number * most + np.arange(min(most, len(columns)))) % len(columns)
    is_moved = backend.flags(columns[part, None] == np.arange(problem.dim))
    shift, unordered = backend.reals(shifts[part, None]), backend.flags(problem.space.unordered)
    around = (x + shift) % xp.where(unordered, problem.high + 1, math.inf)
    # The rules may need another parameter to give way. A little more than a step keeps the move
    # itself, and one nudge to all the others makes it the same one for moves up and down.
    beside = xp.where(shift > 0, problem.beside(x, 1.45), problem.beside(x, -1.45))
    nudge = (problem.rng.random(size=(1, problem.dim)) - 0.5) * backend.cast(
        problem.integer & ~unordered
    )
    others = x + 0.5 * nudge * xp.where(shift > 0, xp.ones_like(shift), -1.0)
    return problem.feasible(xp.where(is_moved, xp.where(unordered, around, beside), others))
