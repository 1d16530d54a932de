"""Stochastic model-based methods: one small step for each sample or small batch."""

from dataclasses import dataclass
from typing import NamedTuple

from simopt._core.arrays import Array
from simopt._problem.full import FullProblem
from simopt.solvers._first_order.gradient_view import Composite
from simopt.solvers._first_order.options import FirstOrder, Kept, keep, progress_of
from simopt.solvers._first_order.pilot import run_pilot

_FINAL_SHARE = 1e-3  # of the first step, under the geometric schedule
_HOT_MOVE, _HOTTEST = 0.25, 30.0  # a share of the scale, and a multiple of the stable step


class _Setup(NamedTuple):
    view: Composite
    first: Array | float
    width: Array | float
    batch: int
    steps: int
    heat: Array | None = None
    longest: Array | None = None


class _State(NamedTuple):
    x: Array
    setup: _Setup
    number: int
    point: Array
    kept: Kept


@dataclass(frozen=True, kw_only=True)
class ProxSGD(FirstOrder):
    """``x = prox(x - a * g)``: the stochastic subgradient method, ProxSGD, and ZO-prox.

    The published output is an iterate drawn in proportion to its step (Davis and Drusvyatskiy
    2019). ZO-prox (Kungurtsev and Rinaldi 2021) has the "double-smoothing" estimator; when
    `step_size` is given and `width` is not, its widths are the paper's ``a**2`` and ``a**3``.

    Args:
        step_size: The first `a`. By default from a pilot.
        schedule: "constant"; "geometric", which ends at a thousandth of it or less; or "epochs",
            which divides by ``1 + decay * epoch`` (Pham et al. 2020). An expectation has 30 epochs.
            By default a given step is constant, and one from the pilot geometric.
        decay: For "epochs".
        batch: By default 1 with a given step, and otherwise growing with the budget.
        proximal_point: Minimize the sampled term itself plus ``|u - x|**2 / (2 a)``, for finite
            sums with a method ``proximal_point(x, index, a)``.

    >>> import simopt
    >>> phase = simopt.scenario("phase-retrieval")
    >>> r = phase.solve(solver=simopt.solvers.ProxSGD(), runs=10, budget=5000, seed=0)
    >>> bool(phase.quality(r.x)["error"].min() < 0.01)
    True
    """

    step_size: float | None = None
    schedule: str | None = None
    decay: float = 1.0
    batch: int | None = None
    proximal_point: bool = False

    def _choices(self) -> dict[str, tuple[str | None, ...]]:
        return {"schedule": (None, "constant", "geometric", "epochs")}

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.decay, int | float) or not self.decay >= 0:
            raise ValueError(f"decay must be a number >= 0, not {self.decay!r}")

    def init(self, problem: FullProblem) -> _State:
        view = self._view(problem)
        if self.proximal_point:
            self._check_proximal_point(problem)
        single = self.step_size is not None or self.proximal_point
        batch = self.batch or (1 if single else view.default_batch(12))
        if self.step_size is not None:
            setup = _Setup(
                view, self.step_size, view.width, batch, max(1, view.affordable // batch)
            )
        else:
            setup = self._from_pilot(view, batch)
        return _State(problem.x0, setup, 0, view.x0, Kept(view.x0))

    def step(self, problem: FullProblem, state: _State) -> _State:
        (view, first, width, batch, steps, heat, longest), x = state.setup, state.point
        share = self._share(state.setup, state.number)
        size = (
            first * share
            if heat is None
            else first * share * heat ** max(0, 1 - state.number / steps)
        )
        scheduled = size
        if view.estimator == "double-smoothing" and self.width is None:
            if self.step_size is None:
                view.smooth_twice(width * share**0.5, 0.1)
            else:
                view.smooth_twice(size * size, min(size, 0.5))
        if self.proximal_point:
            moved = problem.proximal_point(x, view.draw(1).samples, size)
        else:
            gradient = view.gradient(x, view.draw(batch))
            if longest is not None:
                size = size / problem.xp.maximum(view.norm(size * gradient) / longest, 1.0)
            moved = view.step(x, gradient, size)
        offered, weight = (x, scheduled / first) if self.output == "paper" else (moved, 1.0)
        kept = keep(view, state.kept, self.output, offered, weight, progress_of(problem))
        return _State(
            view.recommended(kept.x, self.output), state.setup, state.number + 1, moved, kept
        )

    def _from_pilot(self, view: Composite, batch: int) -> _Setup:
        """A geometric schedule can afford to start hot, with moves of a quarter of the scale, which
        gets it out of shallow minima. That may be past the stable step, so moves are limited.
        """
        backend, xp, pilot = view.problem.backend, view.problem.xp, run_pilot(view)
        stable = 0.5 / pilot.lipschitz(batch)
        setup = _Setup(view, stable, view.width, batch, max(1, view.affordable // batch))
        if self.schedule not in (None, "geometric"):
            return setup
        move = stable * xp.hypot(pilot.slope, pilot.sigma / batch**0.5)
        heat = backend.clip(backend.ratio(_HOT_MOVE * view.radius, move), 1.0, _HOTTEST)
        longest = xp.maximum(2 * _HOT_MOVE * view.radius, 10 * move) + backend.tiny
        return setup._replace(heat=heat, longest=longest)

    def _share(self, setup: _Setup, number: int) -> float:
        schedule = self.schedule or ("geometric" if self.step_size is None else "constant")
        if schedule == "epochs":
            epoch = setup.view.terms or max(1, setup.steps * setup.batch // 30)
            if self.step_size is None:  # a pilot's step must not fade before it has done its work
                epoch = max(epoch, setup.steps * setup.batch // 100)
            return 1 / (1 + self.decay * (number * setup.batch // epoch))
        return float(_FINAL_SHARE ** (number / setup.steps)) if schedule == "geometric" else 1.0

    def _check_proximal_point(self, problem: FullProblem) -> None:
        if problem.terms is None or not problem.has_proximal_point:
            raise ValueError(
                "prox-point needs a finite sum with a method proximal_point(x, index, step), such "
                "as phase-retrieval: for values or gradients alone, use zo-prox or subgradient"
            )
        if problem.proximal.term is not None or problem.proximal.bounded:
            raise ValueError("prox-point has no exact step with bounds or a regularizer")
        if self.batch not in (None, 1) or self.estimator is not None:
            raise ValueError("prox-point takes one term at a time, and no estimator")
