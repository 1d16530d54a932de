"""Keeping a pilot's steps from running away, where the curvature is not what it was at the start.

A state here is a named tuple with the iterate as `point`, and `diagnostics`. Its arrays have a row
for each run.
"""

from collections.abc import Callable
from typing import Any

from simopt._core.arrays import Array
from simopt._problem.full import FullProblem
from simopt.solvers._progress_check import check_progress

_SHARE, _LEAST_LEFT = 0.7, 6  # of the reserve; the rest are for the answer's check
_MOST_CHECKS, _LEAST_SAMPLES = 8, 4
_WORSE, _KEPT, _BETTER = -2.5, 0.5, 1.5  # gains, in standard errors
_DRIFT = 3  # times the longest move since the last check
_SLACK = 0.02  # of the gain so far: a smaller change is no cause to go back
_CUT, _RECOVERY = 0.25, 2.0
_LONGEST_MOVE, _AHEAD = 0.5, 4.0  # times the reach, and times the distance from the start


class StepSafeguard:
    """Shortens each run's steps by the factor `pace`, for two reasons.

    Its moves may add up to `reach`, as the root of their sum of squares; past that the steps
    shrink, much as in AdaGrad. And a few times the iterate is compared with the last good one on
    common samples. If it is worse, the run goes back there, with shorter steps. If it is better,
    the steps recover, and `reach` stays ahead of the distance from the start.

    A check is too short to see rare events, so it may find fault with a point that allows for
    them. With `trusts_drift` it is overruled if the run came there in many short moves. That is no
    sign of too long a step, unless each step hands its errors on to the next.
    """

    trusts_drift = True

    def __init__(
        self, problem: FullProblem, radius: Array, outer: Callable[[Array], Array]
    ) -> None:
        self._problem, self._outer, self.reach = problem, outer, radius
        checks, self._cost = _checks(problem)
        # Shares of the budget, the next one last. They crowd at the start, where most goes wrong.
        self._due = [(number / checks) ** 2 for number in range(checks, 0, -1)]
        self.pace = self._cut = problem.backend.full((problem.runs, 1), 1.0)

    @staticmethod
    def is_affordable(problem: FullProblem) -> bool:
        """Whether the reserve pays for a check on the way, without which `reach` can't grow."""
        return _checks(problem)[0] > 1

    def begin(self, state: Any) -> None:
        """Start afresh from `state`: at first, and whenever the method goes back to its start."""
        self._good, self._start, self._previous = state, state.point, state.point
        self._travel = self._longest = self._gain = 0 * self._cut
        self._set_pace()

    def limited(self, x: Array, moved: Array) -> Array:
        backend, xp = self._problem.backend, self._problem.xp
        excess = backend.ratio(backend.norm(moved - x), _LONGEST_MOVE * self.reach)
        return xp.where(excess > 1, x + (moved - x) / xp.maximum(excess, 1.0), moved)

    def after_step(self, state: Any) -> Any:
        problem, xp = self._problem, self._problem.xp
        move = xp.linalg.vector_norm(state.point - self._previous, axis=1, keepdims=True)
        self._travel = xp.hypot(self._travel, move)
        self._longest = xp.maximum(self._longest, move)
        if len(self._due) > 1 and problem.account.progress >= self._due[-1]:
            state = self._checked(state)
        self._previous = state.point
        self._set_pace()
        return state

    def at_end(self, state: Any) -> Any | None:
        """The state after the last check, unless that has been made or there was no step."""
        if not self._due or not state.number:
            return None
        del self._due[1:]
        return self._checked(state)

    def _checked(self, state: Any) -> Any:
        problem, xp = self._problem, self._problem.xp
        self._due.pop()
        good, x = self._outer(self._good.point), self._outer(state.point)
        gain, slack = check_progress(problem, good, [x], self._cost), _SLACK * self._gain
        is_worse = gain.less_errors(_WORSE) < -slack
        distance = problem.backend.norm(state.point - self._good.point)
        has_drifted = (distance > _DRIFT * self._longest) & self.trusts_drift
        is_overruled = (gain.is_partial & state.diagnostics.has_descended) | has_drifted
        is_worse = is_worse & ~is_overruled | ~xp.isfinite(gain.means)
        self._longest = 0 * self._longest
        is_kept, is_better = gain.less_errors(_KEPT) >= -slack, gain.less_errors(_BETTER) > 0
        self._gain = xp.where(is_kept, xp.maximum(self._gain + gain.means, 0.0), self._gain)
        cut = xp.where(is_better, xp.minimum(_RECOVERY * self._cut, 1.0), self._cut)
        self._cut = xp.where(is_worse, _CUT * cut, cut)
        ahead = _AHEAD * problem.backend.norm(state.point - self._start)
        self.reach = xp.where(is_better, xp.maximum(self.reach, ahead), self.reach)
        state = _chosen(xp, is_worse, self._good, state)
        self._good = _chosen(xp, is_kept, state, self._good)
        return state

    def _set_pace(self) -> None:
        excess = self._problem.backend.ratio(self._travel, self.reach)
        self.pace = self._cut / self._problem.xp.maximum(excess * excess, 1.0)


def _checks(problem: FullProblem) -> tuple[int, int]:
    """The number of checks, and the replications for each."""
    reserve = problem.account.reserve
    budget = min(int(_SHARE * reserve), reserve - _LEAST_LEFT)
    samples = min(_LEAST_SAMPLES, problem.evaluator.terms or _LEAST_SAMPLES)
    count = min(_MOST_CHECKS, budget // (2 * samples))
    return count, budget // max(count, 1)


def _chosen(xp: Any, flags: Array, these: Any, others: Any) -> Any:
    """`others`, with the rows of `these` in the flagged runs. Counts, which all share, go on."""
    if these is others:
        return others
    if isinstance(others, tuple):
        parts = [_chosen(xp, flags, *pair) for pair in zip(these, others, strict=True)]
        return others._make(parts) if hasattr(others, "_make") else tuple(parts)
    axes = max(getattr(these, "ndim", 0), getattr(others, "ndim", 0))
    return xp.where(xp.reshape(flags, (-1, *[1] * (axes - 1))), these, others) if axes else others
