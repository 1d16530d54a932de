"""The solver `es`."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from simopt._core.arrays import Array, HostArray, to_host
from simopt._problem.full import FullProblem
from simopt.solvers._diagnostics import Diagnostics
from simopt.solvers._es import pilot
from simopt.solvers._es.control import AHEAD, BEHIND, Control, Schedule, adapted, first_control
from simopt.solvers._es.probing import PAIR, Layout, Prober
from simopt.solvers._step_width import WIDEST_STEP

_STEPS, _LEAST_PROBES = (140, 400), 8
_GROUP = 8  # probes on one sample, where they aren't mirrored
_PROBES_A_CHECK, _CHECKED_POINTS, _LEAST_CHECKS = {PAIR: 32, _GROUP: 64}, 3, 6
_REMEMBERED = 48  # probes, from which their typical change is judged
_DECAY = 0.7  # the power of the share of the budget that is left
_WINDOW = 0.1  # the share of the budget that the trail remembers


class _Plan(NamedTuple):
    prober: Prober
    unit: Array  # (runs, dim)
    groups: int
    members: int
    budget: int  # after the pilot


class _State(NamedTuple):
    x: Array
    trail: Array  # from a running mean of the earlier points to `x`
    control: Control
    plan: _Plan
    number: int

    @property
    def diagnostics(self) -> Diagnostics:
        probes = self.number * self.plan.groups * self.plan.members
        checks = probes // _PROBES_A_CHECK[self.plan.members]
        return Diagnostics(checks_itself=checks >= _LEAST_CHECKS)

    def widths(self) -> HostArray:
        """Of a probe along each parameter, in the median run. This waits for a device."""
        return np.median(to_host(self.control.width * self.plan.unit), axis=0).astype(float)


@dataclass(frozen=True, kw_only=True)
class EvolutionStrategy:
    """Stochastic gradient descent on the cost smoothed by random signs (Salimans et al., 2017).

    Each step probes at ``x ± width * signs``, and moves by ``x -= stride * Σ change * signs``, with
    the changes in units of their recent size. A pilot sets the first width and stride. Then the
    width follows the curvature, and the stride grows while going on along the recent path beats
    going back (Hansen, 2008). Steps shrink to zero with the budget.

    Args:
        mirrored: Whether probes come in opposite pairs. If not, eight share a sample and are held
            against their mean, which gives nearly twice the directions. By default they are
            mirrored, unless the pilot finds that neither noise nor curvature calls for it.

    >>> import numpy as np, simopt
    >>> bowl = simopt.batched(lambda X, rng: np.sum((X - rng.normal(1, 1, 200)) ** 2, axis=1))
    >>> r = simopt.minimize(bowl, np.zeros(200), budget=20_000, seed=0, solver="es")
    >>> round(float(r.x.mean()), 1)
    1.0
    """

    mirrored: bool | None = None

    name: ClassVar[str] = "es"

    def __post_init__(self) -> None:
        if not isinstance(self.mirrored, bool | None):
            raise ValueError(f"mirrored must be true or false, not {self.mirrored!r}")

    def init(self, problem: FullProblem) -> _State:
        if problem.domain.discrete.any():
            raise ValueError("this solver takes only real parameters: use the solver auto")
        xp, prober = problem.xp, Prober(problem)
        unit = problem.backend.reals(pilot.units(pilot.lengthened(problem)))
        unit = xp.broadcast_to(unit, problem.x0.shape)
        terrain, mirrored = pilot.explored(problem, prober, unit), self.mirrored
        if mirrored is None:
            mirrored = bool(np.mean(terrain.is_quiet & terrain.is_even) <= 0.5)
        members, budget = (PAIR if mirrored else _GROUP), max(1, problem.remaining)
        probes = max(_LEAST_PROBES, min(budget / np.clip(budget**0.5, *_STEPS), WIDEST_STEP))
        if problem.batch_size is not None:
            probes = min(problem.batch_size, budget) / (
                1 + _CHECKED_POINTS / _PROBES_A_CHECK[members]
            )
        plan = _Plan(prober, unit, max(1, int(probes / members)), members, budget)
        control = first_control(problem, terrain, budget * (2 if mirrored else 1))
        return _State(problem.x0, xp.zeros_like(problem.x0), control, plan, 0)

    def step(self, problem: FullProblem, state: _State) -> _State:
        x, trail, control, plan, number = state
        probes = plan.groups * plan.members
        spacing = _PROBES_A_CHECK[plan.members]
        checked = (number + 1) * probes // spacing - number * probes // spacing
        widths = control.width * plan.unit
        centre = plan.prober.centre(x, widths)
        ends = [x + AHEAD * trail, x - BEHIND * trail] if checked else []
        # A point outside the regularizer's set would win unfairly.
        others = [centre, *map(problem.domain.proximal.project, ends)] if checked else []
        layout = Layout(plan.groups, plan.members, checked)
        left = problem.remaining / plan.budget
        probed = plan.prober.run(centre, widths, layout, others)

        now = Schedule(left, left**_DECAY, max(1 / (number + 1), min(1.0, probes / _REMEMBERED)))
        costs = probed.others
        if checked and problem.domain.proximal.term is not None:
            penalties = problem.penalty(problem.xp.stack(others, axis=1))
            costs = costs + (penalties - penalties[:, :1])[:, :, None]
        control, weights, rate = adapted(problem, control, now, probed.values, costs)
        new = _allowed(problem, x - plan.unit * plan.prober.combined(probed, weights), rate, plan)
        forgotten = min(0.5, max(probes / (_WINDOW * plan.budget), 2 / (number + 1)))
        trail = (1 - forgotten) * (trail + (new - x))
        return _State(new, trail, control, plan, number + 1)

    def rivals(self, problem: FullProblem, state: _State) -> list[Array]:
        return []


def _allowed(problem: FullProblem, x: Array, rate: Array, plan: _Plan) -> Array:
    """`x` after the regularizer's prox, within the bounds and the rules."""
    proximal = problem.domain.proximal
    if proximal.term is not None:
        rate = rate * plan.unit**2
        rate = rate if proximal.separable else problem.xp.mean(rate, axis=1, keepdims=True)
    x = problem.prox(x, rate)
    return problem.domain.project(x) if problem.domain.ruled.any() else x
