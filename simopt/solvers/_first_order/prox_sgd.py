"""Stochastic model-based methods: one small step for each sample or small batch."""

from dataclasses import dataclass
from typing import NamedTuple

from simopt._core.arrays import Array
from simopt._problem.full import FullProblem
from simopt.solvers._diagnostics import Diagnostics
from simopt.solvers._first_order.gradient_view import Composite
from simopt.solvers._first_order.options import FirstOrder, Kept, keep
from simopt.solvers._first_order.pilot import run_pilot

_FINAL_SHARE = 1e-3  # of the first step, under the geometric schedule
_HOT_MOVE, _HOTTEST = 0.25, 30.0  # a share of the scale, and a multiple of the stable step
_LEAST_MEMORY, _MEMORY = 20, 0.15  # of the root mean square: steps, and a share of those so far


class _Setup(NamedTuple):
    view: Composite
    first: Array | float | None  # None for normalized steps
    width: Array | float
    batch: int
    steps: int
    pull: Array  # about the regularizer's slope, which moves `x` where the gradient does not


class _State(NamedTuple):
    x: Array
    setup: _Setup
    number: int
    point: Array
    kept: Kept
    slope: Array  # the root mean square of the latest gradients' norms

    @property
    def diagnostics(self) -> Diagnostics:
        return self.setup.view.diagnostics


@dataclass(frozen=True, kw_only=True)
class ProxSGD(FirstOrder):
    """``x = prox(x - a * g)``: the stochastic subgradient method, ProxSGD, and ZO-prox.

    The published output is an iterate drawn in proportion to its step (Davis and Drusvyatskiy
    2019). ZO-prox (Kungurtsev and Rinaldi 2021) has the "double-smoothing" estimator; when
    `step_size` is given and `width` is not, its widths are the paper's ``a**2`` and ``a**3``.

    With neither `step_size` nor `schedule` there is no pilot, and the steps are normalized (Hazan,
    Levy and Shalev-Shwartz 2015): ``a = R (1 - t / N) / (sqrt(N) rms |g|)`` for `N` steps and
    parameters of scale `R`.

    Args:
        step_size: The first `a`. With a `schedule` or `proximal_point`, by default from a pilot.
        schedule: "constant"; "geometric", which ends at a thousandth of it; or "epochs", which
            divides by ``1 + decay * epoch`` (Pham et al. 2020). An expectation has 30 epochs. By
            default a given step is constant, and one from the pilot geometric.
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
        view, xp = self._view(problem), problem.xp
        if self.proximal_point:
            self._check_proximal_point(problem)
        single = self.step_size is not None or self.proximal_point
        batch = self.batch or (1 if single else view.default_batch(12))
        first: Array | float | None = self.step_size
        if first is None and (self.schedule or self.proximal_point):
            first = self._piloted_step(view, batch)
            self._report(view, step_size=first, batch=batch)
        pull = problem.backend.ratio(
            xp.abs(problem.penalty(problem.x0))[:, None], view.norm(view.x0)
        )
        setup = _Setup(view, first, view.width, batch, max(1, view.affordable // batch), pull)
        return _State(problem.x0, setup, 0, view.x0, Kept(view.x0), 0 * view.radius)

    def _step(self, problem: FullProblem, state: _State) -> _State:
        (view, first, width, batch, steps, pull), x, slope = state.setup, state.point, state.slope
        share = self._share(state.setup, state.number)
        size: Array = None if first is None else first * share
        if view.estimator == "double-smoothing" and self.width is None:
            if self._sets_own_steps:
                view.smooth_twice(width * share**0.5, 0.1)
            else:
                view.smooth_twice(size * size, problem.xp.minimum(size + 0 * slope, 0.5))
        if self.proximal_point:
            moved = problem.gradients.proximal_point(x, view.draw(1).samples, view.paced(size))
        else:
            gradient = view.gradient(x, view.draw(batch))
            if first is None:
                divisor, slope = _normalizing(problem, gradient, pull, slope, state.number)
                size = problem.backend.ratio(share / steps**0.5 * view.reach, divisor)
            moved = view.step(x, gradient, size)
        offered, weight = (x, share) if self.output == "paper" else (moved, 1.0)
        kept = keep(view, state.kept, self.output, offered, weight, problem.account.progress)
        answer = view.recommended(kept.x, self.output)
        return _State(answer, state.setup, state.number + 1, moved, kept, slope)

    def _piloted_step(self, view: Composite, batch: int) -> Array:
        """A proximal point is stable at any step, so a schedule that decays fast can start hot,
        with moves of a quarter of the scale, which gets it out of shallow minima.
        """
        backend, pilot = view.problem.backend, run_pilot(view)
        stable = 0.5 / pilot.lipschitz(batch)
        if not self.proximal_point or self.schedule not in (None, "geometric"):
            return stable
        move = stable * backend.xp.hypot(pilot.slope, pilot.sigma)
        return stable * backend.clip(backend.ratio(_HOT_MOVE * view.radius, move), 1.0, _HOTTEST)

    def _share(self, setup: _Setup, number: int) -> float:
        if setup.first is None:
            return max(setup.steps - number, 1) / setup.steps
        schedule = self.schedule or ("geometric" if self._sets_own_steps else "constant")
        if schedule == "epochs":
            epoch = setup.view.terms or max(1, setup.steps * setup.batch // 30)
            if self._sets_own_steps:  # a pilot's step must not fade before it has done its work
                epoch = max(epoch, setup.steps * setup.batch // 100)
            return 1 / (1 + self.decay * (number * setup.batch // epoch))
        return float(_FINAL_SHARE ** (number / setup.steps)) if schedule == "geometric" else 1.0

    def _check_proximal_point(self, problem: FullProblem) -> None:
        if problem.evaluator.terms is None or not problem.gradients.has_proximal_point:
            raise ValueError(
                "prox-point needs a finite sum with a method proximal_point(x, index, step), such "
                "as phase-retrieval: for values or gradients alone, use zo-prox or subgradient"
            )
        if problem.domain.proximal.term is not None or problem.domain.proximal.bounded:
            raise ValueError("prox-point has no exact step with bounds or a regularizer")
        if self.batch not in (None, 1) or self.estimator is not None:
            raise ValueError("prox-point takes one term at a time, and no estimator")


def _normalizing(
    problem: FullProblem, gradient: Array, pull: Array, slope: Array, number: int
) -> tuple[Array, Array]:
    """What to divide this gradient by, and the next root mean square.

    Dividing by its own norm would aim at a median, so that counts only for an outlier. The memory
    grows, so that rare events cease to be outliers.
    """
    xp = problem.xp
    norm = xp.maximum(problem.backend.norm(gradient), pull)
    weight = 1 / min(number + 1, max(_LEAST_MEMORY, _MEMORY * number))
    divisor = xp.maximum(slope, norm * weight**0.5)
    return divisor, xp.hypot(slope * (1 - weight) ** 0.5, norm * weight**0.5)
