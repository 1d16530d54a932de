"""Randomized stochastic projected gradient methods."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from simopt._core.arrays import Array
from simopt._problem.full import FullProblem
from simopt._streams.address import Role
from simopt.solvers._diagnostics import Diagnostics
from simopt.solvers._first_order.gradient_view import Composite
from simopt.solvers._first_order.options import FirstOrder, Kept, keep
from simopt.solvers._first_order.pilot import run_pilot

VALIDATION_SHARE = 0.15
_LEAST_MOVES = {"rspg": 10, "rspgf": 100}  # on a batch from the pilot


class _Setup(NamedTuple):
    """Runs differ in their batch, so a step takes `piece` samples and each moves when it's full."""

    view: Composite
    size: Array | float
    batch: Array | float
    piece: int
    steps: int  # in each independent run
    validation: int


class _State(NamedTuple):
    x: Array
    setup: _Setup
    number: int
    point: Array
    total: Array | float  # of the gradients since the last move
    gathered: Array | float
    candidates: tuple[Kept, ...]

    @property
    def diagnostics(self) -> Diagnostics:
        return self.setup.view.diagnostics


@dataclass(frozen=True, kw_only=True)
class RSPG(FirstOrder):
    """A Bregman step of size ``1 / (2 L)`` on the mean of `m` gradients, for `N` samples in all.

    Ghadimi, Lan and Zhang (2016). ``m = sigma * sqrt(6 N) / (4 L D)``, and the published output is
    an iterate drawn uniformly. RSG has ``m = 1`` and the step ``min(1 / L, D / (sigma *
    sqrt(N)))``. RSPGF takes Gaussian forward differences of width ``D / sqrt((d + 4) N)``, and has
    ``m = max(sqrt((d + 4) (M**2 + sigma**2) N) / (L D), d + 4)``, for a gradient of norm `M`.

    Args:
        variant: "rspg", "rsg" or "rspgf".
        selection: For two phases, in which a fresh sample picks the candidate of least gradient
            mapping: candidates come from independent "runs", or from one run's "path" (the -V
            forms). Unless `output` is "paper", they include where each run ends.
        candidates: How many.
        lipschitz, sigma, diameter: `L`, `sigma` and `D`. By default from a pilot. For RSPGF,
            `sigma` stands for ``sqrt(M**2 + sigma**2)``.
        batch, step_size: In place of the formulas. A batch from the pilot is at most ``N / 10``,
            for RSPGF ``N / 100``, and is rounded to a multiple of a piece that grows with the
            budget.

    >>> import simopt
    >>> solver = simopt.solvers.RSPG(selection="path", lipschitz=0.1)
    >>> scad = simopt.scenario("scad-least-squares")
    >>> bool(scad.quality(scad.solve(solver=solver, seed=0).x)["squared gradient"] < 0.01)
    True
    """

    variant: str = "rspg"
    selection: str | None = None
    candidates: int = 5
    lipschitz: float | None = None
    sigma: float | None = None
    diameter: float | None = None
    batch: int | None = None
    step_size: float | None = None

    def _choices(self) -> dict[str, tuple[str | None, ...]]:
        return {"variant": ("rspg", "rsg", "rspgf"), "selection": (None, "runs", "path")}

    def init(self, problem: FullProblem) -> _State:
        if self.variant == "rsg" and problem.domain.proximal.term is not None:
            raise ValueError("RSG has no proximal step, so it takes no regularizer: use rspg")
        free = self.variant == "rspgf"
        view = self._view(problem, "gaussian" if free else "sphere", never_exact=free)
        kept = (Kept(view.x0),) * (self.candidates if self.selection == "path" else 1)
        return _State(problem.x0, self._setup(view), 0, view.x0, 0.0, 0.0, kept)

    def _step(self, problem: FullProblem, state: _State) -> _State:
        xp, (view, size, batch, piece, steps, _) = problem.xp, state.setup
        _, _, number, x, total, gathered, candidates = state
        if self.selection and number == steps * (
            self.candidates if self.selection == "runs" else 1
        ):
            return state._replace(x=view.outer(self._validated(state)))
        samples = view.draw(piece)
        if self.selection == "runs" and number and number % steps == 0:
            x, total, gathered, candidates = view.x0, 0.0, 0.0, (Kept(view.x0), *candidates)
            if view.safeguard:
                view.safeguard.begin(_State(state.x, state.setup, number, x, 0.0, 0.0, candidates))
        total = total + piece * view.gradient(x, samples)
        gathered = gathered + piece + xp.zeros_like(view.radius)
        full = gathered > batch - piece / 2
        moved = xp.where(full, view.step(x, total / gathered, size), x)
        weight, progress = problem.backend.cast(full), (number % steps + 1) / steps
        offered = x if self.output == "paper" else moved
        rest = candidates[1:]
        if self.selection == "path":
            rest = tuple(keep(view, kept, "paper", x, weight, progress) for kept in rest)
        candidates = (keep(view, candidates[0], self.output, offered, weight, progress), *rest)
        best = candidates[min(1, len(rest)) if self.selection == "runs" else 0].x
        total, gathered = xp.where(full, 0.0, total), xp.where(full, 0.0, gathered)
        return _State(
            view.recommended(best, self.output),
            state.setup,
            number + 1,
            moved,
            total,
            gathered,
            candidates,
        )

    def _validated(self, state: _State) -> Array:
        view, xp = state.setup.view, state.setup.view.problem.xp
        view.problem.account.require(state.setup.validation * view.cost * len(state.candidates))
        batch = view.draw(state.setup.validation, Role.SELECTION)
        best, least = state.candidates[0].x, math.inf
        for x, _ in state.candidates:
            mapping = view.mapping_norm(x, view.gradient(x, batch), state.setup.size)
            best, least = xp.where(mapping < least, x, best), xp.minimum(mapping, least)
        return best

    def _setup(self, view: Composite) -> _Setup:
        problem, xp, backend = view.problem, view.problem.xp, view.problem.backend
        batch: Array = self.batch or (1 if self.variant == "rsg" else None)
        lipschitz: Array = self.lipschitz
        sigma: Array = self.sigma
        diameter: Array = self.diameter
        known = None not in (lipschitz, sigma, diameter) or (
            batch is not None and (self.step_size or (lipschitz and self.variant != "rsg"))
        )
        pilot = None if known else run_pilot(view)
        validation = int(VALIDATION_SHARE * view.affordable / self.candidates)
        validation = max(1, validation) if self.selection else 0
        samples = view.affordable - validation * self.candidates
        samples = max(1, samples // self.candidates if self.selection == "runs" else samples)
        wide = problem.dim + 4
        if pilot is not None:
            lipschitz = lipschitz or pilot.curvature
            # The pilot's sigma is that of the estimator, which is already sqrt(d + 4) times larger.
            sigma = sigma or pilot.sigma / (math.sqrt(wide) if self.variant == "rspgf" else 1)
            diameter = diameter or xp.maximum(3 * pilot.slope / lipschitz, 0.01 * view.radius)
            diameter = diameter + backend.tiny**0.25
        if batch is None:
            noise = sigma / lipschitz / diameter * math.sqrt(samples)
            batch, least = (math.sqrt(6) / 4 * noise, 1.0)
            if self.variant == "rspgf":
                batch, least = math.sqrt(wide) * noise, float(wide)
            if isinstance(batch, float):
                batch = math.ceil(min(max(batch, least), samples))
            else:
                most = max(1.0, samples / _LEAST_MOVES[self.variant])
                batch = xp.ceil(backend.clip(batch, least, most))
        if pilot is not None and self.lipschitz is None:
            is_single = self.variant == "rsg" and self.batch is None
            lipschitz = pilot.single_lipschitz if is_single else pilot.lipschitz(batch)
        if self.variant == "rspgf" and self.width is None and diameter is not None:
            known_within = xp.minimum(view.radius, diameter) if self._sets_own_steps else diameter
            view.width = known_within / math.sqrt(wide * samples)
        size = self.step_size or 1 / (2 * lipschitz)
        if self.variant == "rsg" and self.step_size is None:
            spread = sigma * math.sqrt(samples) / diameter + xp.zeros_like(view.radius)
            size = 1 / xp.maximum(spread, lipschitz)
        if pilot is not None:
            found = {"lipschitz": lipschitz, "sigma": sigma, "diameter": diameter}
            self._report(view, **(found if self.variant == "rsg" else found | {"batch": batch}))
        piece = batch if isinstance(batch, int) else view.default_batch(6)
        return _Setup(view, size, batch, piece, max(1, samples // piece), validation)
