"""Variance-reduced methods: a large batch now and then, and cheap corrections in between."""

import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from simopt._core.arrays import Array
from simopt._problem.full import FullProblem
from simopt.solvers._diagnostics import Diagnostics
from simopt.solvers._first_order.gradient_view import Composite
from simopt.solvers._first_order.options import FirstOrder, Kept, keep
from simopt.solvers._first_order.pilot import run_pilot

# Each preset's rule, its gamma, and the powers of n that give its batch and inner length.
_PRESETS = {
    "v1": ("constant", None, 0, 1),
    "v2": ("fixed", 0.95, 1 / 2, 1 / 2),
    "v3": ("fixed", 0.99, 1 / 2, 1 / 2),
    "v4": ("fixed", 0.95, 1 / 3, 1 / 3),
    "v5": ("fixed", 0.99, 1 / 3, 1 / 3),
    "a-v1": ("adaptive", 0.99, 0, 1),
    "a-v2": ("adaptive", 0.99, 1 / 2, 1 / 2),
    "a-v3": ("adaptive", 0.99, 1 / 3, 1 / 3),
    "spiderboost": ("spiderboost", 1.0, 1 / 2, 1 / 2),
    "svrg": ("svrg", 1.0, 2 / 3, 1 / 3),
}
_ADAPTIVE_CAUTION = 0.7  # that rule's last steps leave no room for an error in a pilot's L


class _Setup(NamedTuple):
    view: Composite
    snapshot: int | None  # None for every term
    batch: int
    steps: list[tuple[float, float]]  # eta and gamma, through one outer loop
    unit: Array | float  # turns eta into a step
    recursive: bool


class _State(NamedTuple):
    x: Array
    setup: _Setup
    number: int
    point: Array
    anchor: Array  # the point at which `estimate` holds
    estimate: Array
    kept: Kept

    @property
    def diagnostics(self) -> Diagnostics:
        return self.setup.view.diagnostics


@dataclass(frozen=True, kw_only=True)
class VarianceReduced(FirstOrder):
    """ProxSARAH, ProxSpiderBoost and ProxSVRG, as in Pham, Nguyen, Phan and Tran-Dinh (2020).

    An outer loop starts from `v`, the gradient of all `n` terms, or of a snapshot of `n` samples.
    It then adds `m` times the change in `b` samples' gradient since the last iterate (for SVRG,
    since the first). After each `v`, ``w = (1 - gamma) w + gamma prox(w - eta v)``. The published
    output is an iterate drawn in proportion to `gamma`; "last" is the last prox, with its zeros.

    Args:
        preset: "v1" to "v5", "a-v1" to "a-v3", "spiderboost" or "svrg".
        rule: In place of the preset's: "constant", "adaptive", or without a regularizer
            "non-composite", which has one step size.
        lipschitz: `L`. By default the objective is divided by a pilot's, and `L` is 1.
        batch, inner, snapshot, gamma, step_size: `b`, `m`, `n`, `gamma` and `eta`, in place of
            the formulas. A snapshot is by default a twentieth of the budget.

    >>> import simopt
    >>> lasso = simopt.scenario("block-lasso")
    >>> r = lasso.solve(solver=simopt.solvers.VarianceReduced(preset="v3"), seed=0)
    >>> bool(r.improvement > 0.99 * r.history.fun[0])
    True
    """

    preset: str = "a-v2"
    rule: str | None = None
    lipschitz: float | None = None
    batch: int | None = None
    inner: int | None = None
    snapshot: int | None = None
    gamma: float | None = None
    step_size: float | None = None

    _hands_errors_on: ClassVar[bool] = True

    def _choices(self) -> dict[str, tuple[str | None, ...]]:
        return {"preset": tuple(_PRESETS), "rule": (None, "constant", "adaptive", "non-composite")}

    def __post_init__(self) -> None:
        object.__setattr__(self, "preset", str(self.preset).lower())
        super().__post_init__()
        if self.gamma is not None and self.gamma > 1:
            raise ValueError(f"gamma must be at most 1, not {self.gamma}")

    def init(self, problem: FullProblem) -> _State:
        if self.rule == "non-composite" and not problem.domain.proximal.is_plain:
            raise ValueError("rule='non-composite' takes no regularizer: use 'adaptive'")
        view = self._view(problem)
        rule, gamma, batch_power, inner_power = _PRESETS[self.preset]
        rule, gamma = self.rule or rule, self.gamma or gamma or 0.99
        given = None if self.from_pilot else self.lipschitz
        finite = self.snapshot is None and view.terms is not None
        finite = finite and (given is not None or 4 * (view.terms or 0) <= view.affordable)
        n = (view.terms or 0) if finite else self.snapshot or max(1, view.affordable // 20)
        lipschitz = given or 1.0
        if rule == "adaptive" and self.step_size is not None:
            raise ValueError("the adaptive rule sets eta from gamma: give gamma, or use preset v3")
        divisor = min(max(2 / (3 * (lipschitz * gamma) ** 2), 0.5), 4) if rule == "fixed" else 1
        batch = self.batch or max(1, int(n**batch_power / divisor + 1e-9))
        single_svrg = rule == "svrg" and batch == 1
        inner = self.inner or (n if single_svrg else max(1, int(n**inner_power + 1e-9)))
        spread = (n - batch) / (batch * (n - 1)) if finite and n > batch else 1 / batch
        if rule == "svrg":  # whose first step is one of its m
            steps = [(1 / (3 * lipschitz * (n if single_svrg else 1)), gamma)] * inner
        else:
            steps = _sarah_steps(
                rule, lipschitz, gamma, inner, 0.0 if finite and n == batch else spread
            )
        steps = [
            (self.step_size or eta, self.gamma or g if rule == "constant" else g)
            for eta, g in steps
        ]
        unit: Array | float = 1.0
        if given is None and self.step_size is None:
            piloted = self.lipschitz or _piloted_lipschitz(view, batch)
            unit = (_ADAPTIVE_CAUTION if rule == "adaptive" else 1) / piloted
            self._report(view, lipschitz=piloted)
        setup = _Setup(view, None if finite else n, batch, steps, unit, rule != "svrg")
        return _State(problem.x0, setup, 0, view.x0, view.x0, 0 * view.x0, Kept(view.x0))

    def _step(self, problem: FullProblem, state: _State) -> _State:
        view, snapshot, batch, steps, unit, recursive = state.setup
        w, anchor, estimate = state.point, state.anchor, state.estimate
        place = state.number % len(steps)
        if place == 0:
            v = view.gradient(w, view.every_term() if snapshot is None else view.draw(snapshot))
        else:
            v = estimate + view.gradient(w, view.draw(batch), before=anchor)
        if recursive or place == 0:
            anchor, estimate = w, v
        eta, gamma = steps[place]
        if snapshot is None:
            view.note_whole_gradient(w, v, eta * unit)
        stepped = view.step(w, v, eta * unit)
        moved = stepped if gamma == 1 else w + gamma * (stepped - w)
        offered = w if self.output == "paper" else stepped
        kept = keep(view, state.kept, self.output, offered, gamma, problem.account.progress)
        return _State(
            view.recommended(kept.x, self.output),
            state.setup,
            state.number + 1,
            moved,
            anchor,
            estimate,
            kept,
        )


def _piloted_lipschitz(view: Composite, batch: int) -> Array:
    xp, pilot = view.problem.xp, run_pilot(view)
    return xp.minimum(pilot.lipschitz(batch), xp.hypot(pilot.curvature, pilot.scatter))


def _sarah_steps(
    rule: str, lipschitz: float, gamma: float, inner: int, spread: float
) -> list[tuple[float, float]]:
    """Steps 0 to `inner`. `spread` is a batch's variance, as a share of one sample's."""
    if rule == "spiderboost":
        return [(1 / (2 * lipschitz), gamma)] * (inner + 1)
    if rule == "fixed":
        return [(2 / (4 + lipschitz * gamma), gamma)] * (inner + 1)
    if rule == "constant":
        root = math.sqrt(1.5 * spread * inner)
        return [(2 * root / (4 * root + 1) or 0.5, 1 / max(1.0, lipschitz * root))] * (inner + 1)
    # Both other rules work back from the last step, through the sum of those that come later.
    if rule == "non-composite":
        later = size = 1 / lipschitz
        sizes = [size]
        for _ in range(inner):
            sizes.append(size := 1 / (lipschitz * (1 + spread * lipschitz * later)))
            later += size
        return [(size, 1.0) for size in reversed(sizes)]
    # As in the authors' program. Their theorem's steps are up to ten times shorter.
    eta, later, gammas = 1 / (lipschitz * gamma), gamma, [gamma]
    for _ in range(inner):
        gammas.append(1 / (lipschitz * (eta + (1 + 2 * eta * eta) * spread * lipschitz * later)))
        later += gammas[-1]
    return [(eta, gamma) for gamma in reversed(gammas)]
