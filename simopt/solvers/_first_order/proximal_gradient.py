"""Proximal gradient methods on the whole sum, or on a growing sample of it."""

import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from simopt._core.arrays import Array
from simopt._problem.full import FullProblem
from simopt.solvers._diagnostics import Diagnostics
from simopt.solvers._estimators import WHOLE_BASIS
from simopt.solvers._first_order.gradient_view import Batch, Composite
from simopt.solvers._first_order.options import FirstOrder, Kept, keep
from simopt.solvers._first_order.pilot import exact_lipschitz, run_pilot
from simopt.solvers._step_width import step_width

_LEAST_PASSES = 50  # over a sampled sum, of which a tenth then measure its whole curvature


class _Setup(NamedTuple):
    view: Composite
    size: Array | float
    terms: int
    whole: Batch | None
    is_bold: bool  # the step is that of the whole sum, on samples of it


class _State(NamedTuple):
    x: Array
    setup: _Setup
    number: int
    point: Array
    ahead: Array  # FISTA's y
    t: Array | float
    kept: Kept
    uses: Array  # of each term of a sampled sum

    @property
    def diagnostics(self) -> Diagnostics:
        return self.setup.view.diagnostics


@dataclass(frozen=True, kw_only=True)
class ProximalGradient(FirstOrder):
    """``x = prox(y - grad f(y) / L)``: PG, ISTA and ProxGD, with momentum FISTA, and SPGA.

    With `momentum`, ``t' = (1 + sqrt(1 + 4 t**2)) / 2`` and ``y = x + (t - 1) / t' * (x - x_old)``
    (Beck and Teboulle 2009); otherwise `y` is `x`. Without it, the published output is the iterate
    of least gradient mapping (Ghadimi, Lan and Zhang 2016). An expectation has no exact gradient,
    so the sum is then over a fixed sample.

    Args:
        lipschitz: `L`. By default from a power iteration. A batch below ``N / 2`` then gets a step
            that is shorter in proportion.
        momentum: As above.
        sampled: Use a batch that starts at ``N / log N`` terms and grows by ``log N`` up to
            ``N / 2`` (Deshmukh's SPGA). It has the terms that were used least, so that the errors
            of successive steps cancel.
        restart: Drop the momentum when a step turns back. By default only where it would
            amplify noise without limit: when sampling an expectation or probing at random.

    >>> import simopt
    >>> lasso = simopt.scenario("block-lasso")
    >>> r = lasso.solve(solver=simopt.solvers.ProximalGradient(momentum=True), seed=0)
    >>> bool(r.fun < 1.01 * lasso.mean(lasso.optimum))
    True
    """

    lipschitz: float | None = None
    momentum: bool = False
    sampled: bool = False
    restart: bool | None = None

    _hands_errors_on: ClassVar[bool] = True

    def init(self, problem: FullProblem) -> _State:
        if self.momentum and self.geometry == "entropy":
            raise ValueError("momentum leaves the simplex, so it can't have entropy geometry")
        view = self._view(problem, "sphere" if self.sampled else "coordinate")
        whole, terms = None, view.terms
        is_bold = self.sampled and self._sets_own_steps and view.estimator is None
        is_bold = is_bold and terms is not None and _LEAST_PASSES * terms <= view.affordable
        if is_bold:
            lipschitz = self.lipschitz or exact_lipschitz(view, view.every_term())
            terms = terms or 0
        elif self.sampled:
            terms = terms or max(8, int(12 * step_width(view.affordable)))
            lipschitz = self.lipschitz or run_pilot(view).lipschitz(_batch_size(terms, 0))
        else:
            problem.account.require(view.cost * (terms or 1) * (1 if self.lipschitz else 3))
            whole = view.every_term() if terms else view.draw(max(1, view.affordable // 50))
            lipschitz, terms = self.lipschitz or exact_lipschitz(view, whole), whole.size
        self._report(view, lipschitz=lipschitz)
        setup = _Setup(view, 1 / lipschitz, terms, whole, is_bold)
        kept = Kept(view.x0, problem.backend.full((problem.runs, 1), math.inf))
        return _State(problem.x0, setup, 0, view.x0, view.x0, 1.0, kept, 0.0)

    def _step(self, problem: FullProblem, state: _State) -> _State:
        xp, (view, size, terms, whole, is_bold), y = problem.xp, state.setup, state.ahead
        count, uses = _batch_size(terms, state.number), state.uses
        if whole:
            batch = view.batch_of(whole.samples)
        elif view.terms is None:
            batch = view.draw(count)
        else:
            batch, uses = view.least_used(count, uses)
        if is_bold:  # no batch's curvature is more than `terms / count` times the whole sum's
            size = size * min(1.0, 2 * count / terms)
        gradient = view.gradient(y, batch)
        if whole and view.terms:
            view.note_whole_gradient(y, gradient, size)
        ahead = x = view.step(y, gradient, size)
        t = state.t
        if self.momentum:
            noisy = (self.sampled and view.terms is None) or view.estimator not in (
                None,
                *WHOLE_BASIS,
            )
            if noisy if self.restart is None else self.restart:
                turned = xp.sum((y - x) * (x - state.point), axis=1, keepdims=True) > 0
                t = xp.where(turned, 1.0, t + xp.zeros_like(view.radius))
            if view.retreat:  # momentum would turn each step back into a leap
                t = xp.where(view.retreat.wary, 1.0, t + xp.zeros_like(view.radius))
            t, before = (1 + (1 + 4 * t * t) ** 0.5) / 2, t
            ahead = x + (before - 1) / t * (x - state.point)
        if self.output == "paper" and not self.momentum:
            moved = view.norm(x - y)
            better = moved < state.kept.weight
            kept = Kept(xp.where(better, y, state.kept.x), xp.minimum(moved, state.kept.weight))
        else:
            rule = "average" if self.output == "average" else "last"
            progress = problem.account.progress if state.number else 0
            kept = keep(view, state.kept, rule, x, 1.0, progress)
        answer = view.recommended(kept.x, self.output)
        return _State(answer, state.setup, state.number + 1, x, ahead, t, kept, uses)


def _batch_size(terms: int, number: int) -> int:
    log = math.log(max(terms, 2))
    return max(1, min(int(terms / log + number * log), terms // 2))
